"""The limits that the states of a result break, whether it was solved or assessed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Floats, Ints
from smpscopf.problem.labels import label
from smpscopf.problem.vocabulary import BLOCK, power_base
from smpscopf.results.layout import pieces
from smpscopf.verify import limits, rules
from smpscopf.verify.states import States
from smpscopf.verify.verdict import TOLERANCE

# Each kind's dimension.
KINDS = {
    "no_solution": "",
    "balance": "bus",
    "rating": "branch",
    "voltage_min": "bus",
    "voltage_max": "bus",
    "angle": "branch",
    "interface": "interface",
}
# An outage of less `gravity` than this only repeats a limit that the normal state breaks.
SLIGHT = 0.001


def broken_limits(
    result: xr.Dataset, scenarios: Sequence[int] | None = None, states: Sequence[int] | None = None
) -> pd.DataFrame:
    """A row for each broken limit in these scenarios and states, or in all. All go by position."""
    found: list[pd.DataFrame] = []
    sizes, base = result.sizes, power_base(result)
    wanted = np.arange(sizes["state"]) if states is None else np.array(states, np.int64)
    for scenario in range(sizes["scenario"]) if scenarios is None else scenarios:
        normal = States(result, scenario, [0])
        for piece in pieces(result):
            if len(some := wanted[(piece.start <= wanted) & (wanted < piece.stop)]):
                found += broken_in(States(result, scenario, some), normal, scenario, some, base)
    return pd.concat(found).sort_values(list(BLOCK), kind="stable", ignore_index=True)


def broken_in(
    v: States, normal: States, scenario: int, states: Ints, base: float
) -> Iterator[pd.DataFrame]:
    """Those rows for each kind of limit. `v` has `states` of `scenario`."""
    both = zip(_limits(v, TOLERANCE * base), _limits(normal, 0), strict=True)
    for (kind, unit, value, limit, broken), (_, _, before, *_) in both:
        at = np.nonzero(broken)
        place = {"state": states[at[0]], "period": at[1], "kind": kind, "element": at[2]}
        figures = {"value": value, "limit": limit, "normal_value": before}
        figures = {name: np.broadcast_to(each, broken.shape)[at] for name, each in figures.items()}
        yield pd.DataFrame({"scenario": scenario} | place | figures | {"unit": unit})


def _limits(v: States, least_mw: float) -> Iterator[tuple[str, str, Floats, Any, Any]]:
    """Kind, unit, value, limit, and where it is broken by more than the check would allow."""
    shape = *v.voltage_magnitude.shape[:2], 1
    unsolved = ~np.reshape(getattr(v, "converged", np.ones(shape)), shape).astype(bool)
    yield "no_solution", "", np.full(shape, np.nan), np.nan, unsolved
    for name, unit in (("active_violation", "MW"), ("reactive_violation", "Mvar")):
        lacking = np.broadcast_to(getattr(v, name), v.voltage_magnitude.shape)
        yield "balance", unit, lacking, 0.0, abs(lacking) > least_mw
    rating = limits.rating(v)
    flow = v.branch_loading * np.where(np.isfinite(rating), rating, np.nan)
    yield "rating", "MVA", flow, rating, flow > rating + least_mw
    voltage, low, high, on = limits.voltage(v)
    yield "voltage_min", "pu", voltage, low, on & (voltage < low - TOLERANCE)
    yield "voltage_max", "pu", voltage, high, on & (voltage > high + TOLERANCE)
    angle = limits.angle(v)
    yield "angle", "degrees", angle.value, _passed(angle), np.radians(angle.beyond()) > TOLERANCE
    if hasattr(v, "interface_direction"):
        through = rules.interface(v)
        yield "interface", "MW", through.value, _passed(through), through.beyond() > least_mw


def _passed(limit: limits.Limit) -> Floats:
    """The side of its range that a value would be beyond."""
    return np.where(limit.value > limit.high, limit.high, limit.low)


def labelled(result: xr.Dataset, broken: pd.DataFrame) -> pd.DataFrame:
    """Those rows with labels for positions, and with each element's number and name."""
    number, name, where = np.zeros(len(broken), np.int64), *np.full((2, len(broken)), "", object)
    for dim in {KINDS[kind] for kind in broken.kind.unique()} - {""}:
        here = (broken.kind.map(KINDS) == dim).to_numpy()
        distinct, which = np.unique(broken.element[here], return_inverse=True)
        numbers, names = result[dim].values, result.get(f"{dim}_name", result[dim]).values
        if dim == "interface":  # they have names, so they are counted from 1
            numbers = 1 + np.arange(len(names))
        number[here], name[here] = numbers[distinct][which], names[distinct][which]
        where[here] = np.array([label(result, dim, at) for at in distinct], object)[which]
    table = broken.assign(element=number, where=where)
    table.insert(5, "name", name)
    return with_block_labels(result, table)


def with_block_labels(result: xr.Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that begin with a block's positions, with its labels and any time in their place."""
    table = rows.assign(**{dim: result[dim].values[rows[dim]] for dim in BLOCK})
    if "time" in result.coords:
        times = result.time.to_index().tz_localize(result.time.attrs.get("time_zone"))
        table.insert(3, "time", times[rows.period])
    return table


def gravity(broken: pd.DataFrame) -> Floats:
    """How far each row is beyond its limit, as a share of it. 1% of a voltage counts as 10%.

    An outage answers only for what it adds to the normal state's excess. A broken balance and a
    state with no solution are infinitely grave, unless the normal state has the same fault.
    """
    state, value, limit, before = (
        broken[name].to_numpy() for name in ("state", "value", "limit", "normal_value")
    )
    excess = abs(value - limit)
    inherited = (np.sign(value - limit) * (before - limit)).clip(min=0) * (state > 0)
    with np.errstate(all="ignore"):
        added = np.where(excess - inherited > TOLERANCE, (excess - inherited) / abs(limit), 0)
    # Once the units are spent, the least change of the losses adds to what lacks.
    added[np.isinf(added) & (inherited > TOLERANCE)] = 2 * SLIGHT
    unsolved = (broken.kind == "no_solution").to_numpy()
    when = pd.MultiIndex.from_frame(broken[["scenario", "period"]])
    is_own = (state == 0) | ~when.isin(when[unsolved & (state == 0)])
    return np.where(unsolved & is_own, np.inf, added * np.where(broken.unit == "pu", 10, 1))


def worst_rows(broken: pd.DataFrame) -> pd.DataFrame:
    """For each state and limit its gravest row, with all the `periods` in which it is broken.

    The normal state comes first, and then the gravest.
    """
    amount = broken.value - broken.limit
    table = broken.assign(amount=amount.fillna(0), gravity=gravity(broken))
    table["size"] = abs(amount).fillna(table.gravity)
    table["place"] = table.groupby(["state", "kind", "element", "unit"]).ngroup()
    worst = table.sort_values(["gravity", "size"], ascending=False, kind="stable")
    worst = worst.drop_duplicates("place")
    rank = {state: at for at, state in enumerate(dict.fromkeys([0, *worst.state]))}
    worst = worst.iloc[np.argsort(worst.state.map(rank), kind="stable")]
    place, period = np.unique(table[["place", "period"]].to_numpy(np.int64), axis=0).T
    periods = np.split(period, np.flatnonzero(np.diff(place)) + 1)
    return worst.assign(periods=[periods[at] for at in worst.place]).reset_index(drop=True)


def worst_of_each(result: xr.Dataset) -> list[dict[str, Any]]:
    """As `violations`: a record for each state and limit. The gravest states come first."""
    worst, numbers = labelled(result, worst_rows(broken_limits(result))), result.period.values
    worst["periods"] = [numbers[each].tolist() for each in worst.periods]
    keys = ["state", "kind", "where", "amount", "unit", "scenario", "period", "periods"]
    return worst[keys].to_dict("records")  # type: ignore[no-any-return, unused-ignore]
