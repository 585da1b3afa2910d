"""Which limits bind in each state, in which periods, and what the state pays."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Bools
from smpscopf.errors import InputError
from smpscopf.files.atomic import require_replaceable, write_text
from smpscopf.problem.added import added_to
from smpscopf.problem.labels import label, ranges
from smpscopf.problem.vocabulary import ACTIONS, is_assessed, power_base
from smpscopf.report.limits import Limits, limits
from smpscopf.report.outages import LEAST_PRICE, NOISE_PU, PAYMENTS, outage_effects
from smpscopf.report.ranking import expected
from smpscopf.results.layout import pieces
from smpscopf.results.read import inputs_of, open_result, open_unchecked
from smpscopf.verify.states import States

COLUMNS = (
    *("rank", "state", "limit", "periods", "probability", "payment", *ACTIONS),
    *("shadow_price", "unit", "saving", "added_cost"),
)
# Less than this is what an interior-point solver leaves of an action that is not taken.
_LEAST_PAYMENT = 0.005


class BindingLimit(NamedTuple):
    """The price is NaN if the solver gave no duals. There is no unit if a result keeps none."""

    limit: str
    when: Bools
    probability: float
    shadow_price: float
    unit: str
    saving: float
    is_added: bool


class Binding(NamedTuple):
    # For each state, those that would save most first.
    limits: list[list[BindingLimit]]
    # Whether any binds, by scenario, state and period.
    anywhere: Bools


@dataclass
class _Tally:
    """Sums over the scenarios for a family of limits, by state and element."""

    family: Limits
    when: Any = False
    probability: Any = 0.0
    price: Any = 0.0
    saving: Any = 0.0

    def add(self, probability: float, binds: Bools, family: Limits) -> None:
        self.when = self.when | binds
        self.probability = self.probability + probability * binds.any(axis=1)
        if family.price is not None:
            price, bound = (np.where(binds, each, 0) for each in (family.price, family.bound))
            self.price = self.price + probability * price.sum(axis=1)
            self.saving = self.saving + probability * (price * abs(bound)).sum(axis=1) / 100


def binding_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each state, by payment, followed by a row for each limit that binds in it.

    Only a state's row has payments, so the columns add up to the result's costs. Only a limit's
    row has a shadow price. See docs/report.md.
    """
    effects, binding = outage_effects(result), binding_limits(result)
    periods = effects.period.values
    has = {"violation": "violation_cost" in result, "extensions": added_to(result).costs}
    payments = [name for name in PAYMENTS if has.get(name, True)]
    paid = {action: expected(effects, f"{action}_payment").sum(axis=1) for action in payments}
    payment = expected(effects, "payment").sum(axis=1)
    payment[abs(payment) < _LEAST_PAYMENT] = 0
    added = expected(effects, "cost").sum(axis=1)
    happens = (binding.anywhere | effects.acts.values).any(axis=2)
    probability = effects.probability.values @ happens
    saving = [np.nansum([limit.saving for limit in own]) for own in binding.limits]

    rows = []
    for rank, state in enumerate(np.lexsort(np.negative([probability, saving, payment])), start=1):
        head = {"rank": rank, "state": str(effects.outage.values[state])}
        rows.append(
            head
            | {"limit": "", "periods": ranges(periods[binding.anywhere[:, state].any(axis=0)])}
            | {"probability": probability[state], "payment": payment[state], "unit": ""}
            | {action: amounts[state] for action, amounts in paid.items()}
            | {"added_cost": added[state]}
        )
        rows += [
            head | limit._asdict() | {"periods": ranges(periods[limit.when])}
            for limit in binding.limits[state]
        ]
    return pd.DataFrame(rows, columns=[*COLUMNS, *payments[len(ACTIONS) :]])


def require_binding_or_nothing(result: Path, out: Path) -> None:
    with open_unchecked(result) as opened:
        if is_assessed(opened):
            raise InputError(
                f"{result}: is an assessment, in which no limit binds or has a price; "
                "`smpscopf tables --table violations` lists those that are broken"
            )
    require_replaceable(out, (",".join(COLUMNS[:3]).encode(),), "a table of binding limits", ".csv")


def write_binding(result: Path, out: Path) -> None:
    """Write `binding_table` as CSV. No text in it can start a spreadsheet's formula."""
    require_binding_or_nothing(result, out)
    with open_result(result) as opened:
        table = binding_table(opened)
    write_text(out, table.to_csv(index=False, lineterminator="\n", float_format="%.10g"))


def binding_limits(result: xr.Dataset) -> Binding:
    problem, optimised = inputs_of(result), result.optimised.values > 0
    base = power_base(problem)
    found = Binding([[] for _ in range(problem.sizes["state"])], np.zeros_like(optimised))
    # By scenario and family: what binds in the normal state, which the first piece has.
    normal: dict[tuple[int, str, str], Bools] = {}
    for piece in pieces(problem):
        # Screening leaves most states of a large result free, and nothing binds in those.
        states = piece.start + np.flatnonzero(optimised[:, piece].any(axis=(0, 2)))
        if not len(states):
            continue
        tallies: dict[tuple[str, str], _Tally] = {}
        for scenario, probability in enumerate(problem.probability.values):
            v, solved = States(result, scenario, states), optimised[scenario, states, :, None]
            for family, binds in _binding(v, base, solved, scenario, normal):
                tally = tallies.setdefault((family.name, family.dim), _Tally(family))
                tally.add(probability, binds, family)
                found.anywhere[scenario, states] |= binds.any(axis=-1)
        for at, state in enumerate(states):
            found.limits[state] += sorted(
                (limit for tally in tallies.values() for limit in _listed(problem, tally, at)),
                key=lambda row: (not row.unit, -np.nan_to_num(row.saving), -row.probability),
            )
    return found


def _binding(
    v: States,
    base: float,
    optimised: Bools,
    scenario: int,
    normal: dict[tuple[int, str, str], Bools],
) -> Iterator[tuple[Limits, Bools]]:
    """Where each family binds. The grid's families come before the devices'."""
    is_normal = (v.state == "normal")[:, None, None]
    stressed = is_normal | np.zeros_like(optimised)
    for family in limits(v):
        per_unit = {"pu": 1, "degree": 180 / np.pi, "unit": family.scale}.get(family.unit, base)
        binds = family.slack < NOISE_PU * per_unit
        if family.price is not None:
            priced = family.price * per_unit > LEAST_PRICE
            solved = optimised if binds.shape[1] > 1 else optimised.any(axis=1, keepdims=True)
            binds &= np.where(np.isnan(family.price), solved, priced)
        else:
            # With no price to go by, an outage is not blamed for what the normal state reaches.
            reached = normal.setdefault((scenario, family.name, family.dim), binds[0].copy())
            binds &= optimised & (is_normal | ~reached)
        if family.kind != "device":
            stressed = stressed | binds.any(axis=-1, keepdims=True)
        else:  # in other periods a device only pays back
            binds &= stressed
        yield family, binds


def _listed(problem: xr.Dataset, tally: _Tally, state: int) -> Iterator[BindingLimit]:
    family, hours = tally.family, float(problem.period_hours)
    for element in np.flatnonzero(tally.when[state].any(axis=0)).tolist():
        price, unit, saving = np.nan, "", np.nan
        if family.price is not None:
            price, saving = (hours * each[state, element] for each in (tally.price, tally.saving))
            unit = f"currency/{family.unit}"
        name, is_added = family.name, family.kind == "added"
        if not is_added:
            name += f" of {label(problem, family.dim, element)}"
        elif family.dim in problem.dims:
            name += f", row {problem[family.dim].values[element]}"
        when = np.resize(tally.when[state, :, element], problem.sizes["period"])
        probability = tally.probability[state, element]
        yield BindingLimit(name, when, probability, price, unit, saving, is_added)
