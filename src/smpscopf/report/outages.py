"""What each outage adds to the normal state: its cost, and what is done about it."""

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Bools, Floats
from smpscopf.findings.broken import broken_limits, gravity
from smpscopf.findings.violations import UNSECURED
from smpscopf.problem.added import added_to
from smpscopf.problem.labels import label
from smpscopf.problem.outages import kept, lost
from smpscopf.problem.vocabulary import ACTIONS, BLOCK, VIOLATIONS, Arrays, is_assessed, power_base
from smpscopf.report.added import added_rates, largest_term
from smpscopf.results.layout import pieces
from smpscopf.results.read import inputs_of

# An interior-point solver stops just short of the limits that bind, and leaves a tiny price on the
# others. So a limit binds if it is this near, in per unit, and is worth this much an hour for one
# per unit: 0.01 a MWh on a base of 100 MVA. An action is taken if it is more than NOISE_PU.
NOISE_PU = 1e-4
LEAST_PRICE = 1.0

PAYMENTS = (*ACTIONS, "violation", "extensions")
_CURTAILMENTS = {
    "load_curtailment": "load_shed_mw",
    "renewable_curtailment": "renewable_curtailed_mw",
}
_COLUMNS = (
    *("secured", "cost", "payment", *_CURTAILMENTS.values()),
    *(f"added_{name}" for name in _CURTAILMENTS.values()),
    *("redispatch_up_mw", "redispatch_down_mw", "storage_mw", "flexible_load_mw"),
    *("violation_mva", "corrective_price"),
)


def outage_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each scenario, outage and period, in the result's order. See docs/report.md."""
    effects = outage_effects(result).isel(state=slice(1, None))
    table = effects[["outage", "probability", *_COLUMNS]].reset_coords(drop=True)
    table = table.to_dataframe(["scenario", "state", "period"]).reset_index()
    if "time" in result.coords:
        table.insert(3, "time", np.resize(result.time.values, len(table)))
        table["time"] = table.time.dt.tz_localize(result.time.attrs.get("time_zone"))
    return table


def outage_effects(result: xr.Dataset, broken: pd.DataFrame | None = None) -> xr.Dataset:
    """The columns of `outage_table` by scenario, state and period, with the normal state.

    For each of `PAYMENTS` there are also `<action>_cost` and `<action>_payment`, the parts of
    `cost` and `payment`. `acts` says where more is paid than a solver's noise. `gravity` is
    that of an assessment's gravest broken limit; `broken` has those, if they are at hand.
    """
    problem = inputs_of(result)
    scenarios = [_of_scenario(problem, result, at) for at in range(problem.sizes["scenario"])]
    found = {name: np.stack([each[name] for each in scenarios]) for name in scenarios[0]}
    found["gravity"] = np.zeros_like(found["cost"])
    if is_assessed(result):
        _mark_broken(found, broken_limits(result) if broken is None else broken)
    states = range(problem.sizes["state"])
    return xr.Dataset(
        {name: (BLOCK, values) for name, values in found.items()}
        | {
            "probability": (("scenario",), problem.probability.values),
            "outage": (("state",), np.array([label(problem, "state", at) for at in states])),
        },
        coords={dim: problem[dim].values for dim in BLOCK},
    )


def _mark_broken(found: Arrays, broken: pd.DataFrame) -> None:
    """An assessment keeps no violations but its balances, so they come from its flows."""
    blocks = tuple(broken[dim].to_numpy() for dim in BLOCK)
    found["secured"][blocks] = False
    np.maximum.at(found["gravity"], blocks, gravity(broken))
    excess = abs(broken.value - broken.limit).where(~broken.unit.isin(["pu", "degrees"]), 0)
    np.add.at(found["violation_mva"], blocks, excess.to_numpy())
    unsolved = np.isnan(found["violation_mva"])
    found["redispatch_up_mw"][unsolved] = found["redispatch_down_mw"][unsolved] = np.nan
    found["corrective_price"][:] = np.nan


def _of_scenario(problem: xr.Dataset, result: xr.Dataset, scenario: int) -> Arrays:
    # An assessment has no free states, which screening would have passed over.
    worked_out = "converged" if is_assessed(result) else "optimised"
    optimised = result.variables[worked_out][scenario].values > 0
    normal = {k: result.variables[k][scenario, 0].values for k in ("generator_p", *_CURTAILMENTS)}
    base = power_base(problem)
    least = NOISE_PU * base
    # Most of a large result is states that screening found free, whose buses need not be read.
    busy = np.asarray(optimised.any(axis=1) | (normal["load_curtailment"] > least).any())
    busy[lost(problem, "bus")[0]] = True
    shape = {dim: problem.sizes[dim] for dim in ("state", "period", "generator")}
    running = kept(problem, "generator").variable.set_dims(shape).values
    parts = [
        _totals(problem, result, (scenario, at), busy[at].any(), running[at], normal, base)
        for at in pieces(problem)
    ]
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    by_block, by_day = added_rates(result, scenario)
    found["extensions"] = by_block + by_day
    paid = {action: found.pop(action) for action in PAYMENTS}
    weight = problem.state_weight.values[:, None] * float(problem.period_hours)
    found["secured"] = found.pop("largest_violation") <= UNSECURED
    found["acts"] = ~found["secured"]

    for action in ACTIONS:
        price = problem[f"{action}_cost"].values
        noise = least * price[price > 0].min(initial=np.inf)
        noise *= 1 if action in _CURTAILMENTS else 2  # a device pays for both of its directions
        if action in _CURTAILMENTS:
            added = found.pop(f"added_{action}")
        elif "outage_hours" in problem:
            added = _beyond_normal(paid[action], noise)
        else:
            added = _beyond_normal_day(paid[action], noise, optimised)
        found[f"{action}_cost"] = weight * added
        found["acts"] |= paid[action] > noise
    found["violation_cost"] = weight * paid["violation"] * ~found["secured"]
    noise = NOISE_PU * largest_term(added_to(problem), base)
    found["extensions_cost"] = weight * _beyond_normal(by_block, noise)
    found["acts"] |= abs(paid["extensions"]) > noise
    found["cost"] = np.sum([found[f"{action}_cost"] for action in PAYMENTS], axis=0)
    found |= {f"{action}_payment": weight * paid[action] for action in PAYMENTS}
    found["payment"] = weight * sum(paid.values())

    # While an outage only repeats curtailment, every limit that could lessen it has a price.
    repeats, adds = np.zeros_like(optimised), ~found["secured"] | (found["extensions_cost"] > 0)
    for name in _CURTAILMENTS.values():
        repeats |= (found[name] > least) & (found[name][0] > least)
        adds = adds | (found[f"added_{name}"] > 0)
    found["corrective_price"] *= adds | ~repeats
    return found


def _beyond_normal(amount: Floats, noise: float) -> Floats:
    excess = amount - amount[0]
    return np.where(excess > noise, excess, 0)


def _beyond_normal_day(paid: Floats, noise: float, optimised: Bools) -> Floats:
    """A device may pay back in any period. So its day counts, in the periods that needed it."""
    excess = _beyond_normal(paid.sum(axis=1, keepdims=True), noise)
    used = np.where(paid > noise, paid, 0)
    needed = used * optimised
    share = np.where(needed.any(axis=1, keepdims=True), needed, used)
    return excess * share / share.sum(axis=1, keepdims=True).clip(min=1e-300)


def _totals(
    problem: xr.Dataset,
    result: xr.Dataset,
    where: tuple[int, slice],
    is_busy: np.bool_,
    running: Bools,
    normal: Arrays,
    base: float,
) -> Arrays:
    """Sums over the elements, by state and period, for the scenario and states of `where`."""
    stored, shape = result.variables, (len(running), problem.sizes["period"])

    def read(name: str, unless: bool = False) -> Floats:
        if unless or name not in stored or not stored[name].size:
            return np.zeros((*shape, 1))
        return stored[name][where].values

    def price(action: str, power: Floats) -> Floats:
        prices = np.nan_to_num(problem.variables[f"{action}_cost"].values)
        return (power * prices).sum(axis=-1)

    shed, spilt = read("load_curtailment", not is_busy), read("renewable_curtailment")
    charge, discharge = read("storage_charge"), read("storage_discharge")
    more, less = read("load_increase"), read("load_decrease")
    move = (read("generator_p") - normal["generator_p"]) * running
    violation = read("total_violation", not is_busy).reshape(shape)
    unmet = (
        abs(read(name, not (violation > UNSECURED).any())).max(axis=-1, initial=0)
        for name in VIOLATIONS
    )
    corrective = abs(read("corrective_price", not is_busy))
    corrective = np.where(corrective * base <= LEAST_PRICE, 0, corrective)
    found: Arrays = {}
    for (action, column), amount in zip(_CURTAILMENTS.items(), (shed, spilt), strict=True):
        # By element, since load that is reconnected at one bus is no help to those shed at another.
        added = amount - normal[action]
        added = np.where(added > NOISE_PU * base, added, 0)
        found |= {action: price(action, amount), column: amount.sum(axis=-1)}
        found |= {f"added_{action}": price(action, added), f"added_{column}": added.sum(axis=-1)}
    return found | {
        "flexible_load": price("flexible_load", more + less),
        "storage": price("storage", charge + discharge),
        "violation": violation * float(problem.get("violation_cost", 0)),
        "redispatch_up_mw": move.clip(min=0).sum(axis=-1),
        "redispatch_down_mw": (-move).clip(min=0).sum(axis=-1),
        "storage_mw": (discharge - charge).sum(axis=-1),
        "flexible_load_mw": (less - more).sum(axis=-1),
        "violation_mva": violation,
        "largest_violation": np.max(list(unmet), axis=0),
        "corrective_price": corrective.sum(axis=-1),
    }
