"""Which outages and limits bind, in which periods, and what is paid for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Bools, Floats
from smpscopf.files.atomic import require_replaceable, write_text
from smpscopf.results.layout import ACTIONS, Arrays, pieces, power_base
from smpscopf.results.outages import kept
from smpscopf.results.read import inputs_of, open_result, scenario_solutions
from smpscopf.study.labels import label, ranges

# An interior-point solver stops just short of the limits that bind, and leaves a tiny price on the
# others. So a limit binds if it is this near, in per unit, and is worth this much an hour for one
# per unit: 0.01 a MWh on a base of 100 MVA. An action is taken if it is more than _NEAR.
_NEAR = 1e-4
_LEAST_PRICE = 1.0

COLUMNS = (
    *("rank", "state", "limit", "periods", "probability", "payment", *ACTIONS),
    *("shadow_price", "unit", "saving"),
)


class _Limits(NamedTuple):
    """One side of a family of limits in one scenario. Arrays broadcast to (state, period, dim)."""

    name: str
    dim: str
    unit: str
    bound: Floats
    slack: Floats
    price: Floats


@dataclass
class _Tally:
    """Sums over the scenarios, for something that may happen in each (state, period, element)."""

    when: Any = False
    probability: Any = 0.0
    amount: Any = 0.0

    def add(self, probability: float, happens: Bools, amount: Floats) -> None:
        self.when = self.when | happens
        self.probability = self.probability + probability * happens.any(axis=1)
        self.amount = self.amount + probability * amount.sum(axis=1)

    def columns(self, periods: Any, state: int, *element: int) -> dict[str, Any]:
        return {
            "periods": ranges(periods[self.when[state, :, *element]]),
            "probability": self.probability[state, *element],
        }


def binding_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each state, dearest first, followed by a row for each limit that binds in it.

    Only a state's row has payments, so the columns add up to the result's costs. Only a limit's
    row has a shadow price, which is NaN if the solver gave no duals. See docs/report.md.
    """
    problem = inputs_of(result)
    payments = [*ACTIONS, *(["violation"] if "violation_cost" in problem else [])]
    groups = []
    for piece in pieces(problem):
        some = problem.isel(state=piece)
        states, families = _tally(some, result, piece)
        for state in range(some.sizes["state"]):
            paid = dict(zip(payments, states.amount[state], strict=True))
            head = {"limit": "", "payment": sum(paid.values()), **paid}
            head |= states.columns(problem.period.values, state)
            limits = sorted(
                _limit_rows(some, families, state),
                key=lambda row: (-np.nan_to_num(row["saving"]), -row["probability"]),
            )
            # Rounded, so that the solver's noise does not order the states that pay nothing.
            saving = np.nansum([row["saving"] for row in limits])
            order = (np.round(head["payment"], 1), saving, head["probability"])
            groups.append((order, label(some, "state", state), [head, *limits]))
    groups.sort(key=lambda group: group[0], reverse=True)
    return pd.DataFrame(
        [
            {"rank": rank, "state": name, "unit": "", **row}
            for rank, (_, name, rows) in enumerate(groups, start=1)
            for row in rows
        ],
        columns=[*COLUMNS, *payments[len(ACTIONS) :]],
    )


def write_binding(result: Path, out: Path) -> None:
    """Write `binding_table` as CSV. No text in it can start a spreadsheet's formula."""
    require_replaceable(out, (",".join(COLUMNS[:3]).encode(),), "a table of binding limits", ".csv")
    with open_result(result) as opened:
        table = binding_table(opened)
    write_text(out, table.to_csv(index=False, lineterminator="\n", float_format="%.10g"))


def _tally(
    problem: xr.Dataset, result: xr.Dataset, piece: slice
) -> tuple[_Tally, list[tuple[_Limits, _Tally]]]:
    """Over the states of `piece`, to which `problem` is cut."""
    base, hours = power_base(problem), float(problem.period_hours)
    states, families = _Tally(), dict[str, tuple[_Limits, _Tally]]()
    for at, (probability, whole) in enumerate(
        zip(problem.probability.values, scenario_solutions(result), strict=True)
    ):
        normal = result.variables["generator_p"][at, 0].values
        solution = whole.overall | whole.piece(piece) | {"normal_p": normal}
        acts, paid = _actions(problem, solution)
        optimised = solution["optimised"].astype(bool)[..., None]
        for limits in _limits(problem, solution):
            per_unit = 1 if limits.unit == "pu" else base
            matters = np.where(
                np.isnan(limits.price), optimised, limits.price * per_unit > _LEAST_PRICE
            )
            binds = matters & (limits.slack < _NEAR * per_unit)
            _, tally = families.setdefault(limits.name, (limits, _Tally()))
            tally.add(probability, binds, np.where(binds, limits.price * hours, 0))
            acts |= binds.any(axis=-1)
        states.add(probability, acts, paid * hours)
    return states, list(families.values())


def _actions(problem: xr.Dataset, v: Arrays) -> tuple[Bools, Floats]:
    """Where a paid action is taken, and each action's term of eq. (1) for an hour."""
    power = {
        "load_curtailment": v["load_curtailment"],
        "renewable_curtailment": v["renewable_curtailment"],
        "flexible_load": v["load_increase"] + v["load_decrease"],
        "storage": v["storage_charge"] + v["storage_discharge"],
    }
    prices = {action: np.nan_to_num(problem[f"{action}_cost"].values) for action in ACTIONS}
    if "violation_cost" in problem:
        power["violation"] = v["total_violation"][..., None]
        prices["violation"] = problem.violation_cost.values[None]
    least = _NEAR * power_base(problem)
    taken = np.any([(power[a] > least) @ (prices[a] != 0) for a in power], axis=0)
    paid = np.stack([power[action] @ prices[action] for action in power], axis=-1)
    return taken, paid * problem.state_weight.values[:, None, None]


def _limits(problem: xr.Dataset, v: Arrays) -> Iterator[_Limits]:
    """Eq. (8)-(11). A result's price is positive at an upper limit and negative at a lower one."""
    is_normal = problem.state.values == "normal"
    rating = np.where(is_normal[:, None, None], problem.rating, problem.emergency_rating)
    slack = (1 - v["branch_loading"]) * rating
    yield _Limits("rating", "branch", "MVA", rating, slack, v["branch_price"])

    for name, sign in (("max", 1), ("min", -1)):
        bound = problem[f"voltage_{name}"].values[:, None]
        slack = sign * (bound - v["voltage_magnitude"])
        yield _Limits(f"{name}imum voltage", "bus", "pu", bound, slack, sign * v["voltage_price"])

    output = v["generator_p"]
    exempt = ~kept(problem, "generator").values | is_normal[:, None]
    if "participation" in problem:
        output = output - problem.participation.values * v["common_move"][..., None]
    # A change is NaN where its limit does not apply, and so never reaches it.
    correction = np.where(exempt[:, None], np.nan, output - v["normal_p"])
    ramp = np.full_like(output, np.nan)
    ramp[is_normal, 1:] = np.diff(v["normal_p"], axis=0)
    for kind, change in (("corrective", correction), ("ramp", ramp)):
        bound, price = problem[f"{kind}_limit"].values, v[f"{kind}_price"]
        for way, sign in (("upward", 1), ("downward", -1)):
            name = f"{way} {kind} limit"
            yield _Limits(name, "generator", "MW", bound, bound - sign * change, sign * price)


def _limit_rows(
    problem: xr.Dataset, families: list[tuple[_Limits, _Tally]], state: int
) -> Iterator[dict[str, Any]]:
    for limits, tally in families:
        bound = np.broadcast_to(limits.bound, tally.when.shape)[state, 0]
        for element in np.flatnonzero(tally.when[state].any(axis=0)).tolist():
            price = tally.amount[state, element]
            yield {
                "limit": f"{limits.name} of {label(problem, limits.dim, element)}",
                **tally.columns(problem.period.values, state, element),
                "shadow_price": price,
                "unit": f"currency/{limits.unit}",
                "saving": price * bound[element] / 100,
            }
