"""What the page says in words: which outages matter, where and when, and what is done."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Bools
from smpscopf.findings.actions import Kind, compared, described, kinds_of
from smpscopf.problem.vocabulary import power_base
from smpscopf.report import ranking
from smpscopf.report.binding import Binding, BindingLimit
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import COLOURS
from smpscopf.report.outages import NOISE_PU, PAYMENTS
from smpscopf.report.ranking import View
from smpscopf.validation import listing

_MOST_THREATS = 6
# An outage or a kind of action that is less than this share of the largest is not named at the top.
_MINOR = 0.02
_MOST_STATES = 50
_MOST_PRICED, _MOST_UNPRICED = 10, 5
# The few outages that are named first are those that make this share of all that outages add.
_BULK = 0.9


class Census(NamedTuple):
    """How many outages are of each kind. Each is counted once, as the first kind that fits."""

    unsecured: int
    costly: int
    constraining: int
    repeating: int
    harmless: int


class Threat(NamedTuple):
    name: str
    view: View
    secured: bool
    cost: float
    when: str
    where: list[str]
    # Each action, by which it is coloured, and what it amounts to in `view`.
    done: list[tuple[str, str]]


class StateLimits(NamedTuple):
    at: int
    name: str
    secured: bool
    when: Bools
    cost: float
    payments: dict[str, float]
    corrective_price: float
    limits: list[BindingLimit]
    limits_left_out: int


class Findings:
    """`violations` has the records of `results.violations`."""

    def __init__(self, source: Source, binding: Binding, violations: list[dict[str, Any]]) -> None:
        self._source, self._binding, self._violations = source, binding, violations
        effects = self._effects = source.effects
        self.ranked = ranking.ranked_outages(effects)
        self._cost = ranking.expected(effects, "cost").sum(axis=1)
        self.added_cost = float(self._cost.sum())
        paid = float(ranking.expected(effects, "payment")[1:].sum())
        self.repeated_cost = max(paid - self.added_cost, 0)
        self._unsecured = ~effects.secured.values.all(axis=(0, 2))
        self._harms, self._constrains = ranking.harms(effects), ranking.constrains(effects)
        curtailed = (effects.load_shed_mw + effects.renewable_curtailed_mw).values
        least = NOISE_PU * power_base(source.problem)
        self._curtails = (curtailed > least).any(axis=(0, 2))
        # At a weight of 0 shedding is free, so a solver sheds whether it must or not.
        sheds = (effects.load_shed_mw.values > least).any(axis=(0, 2))
        self.sheds_load = bool(sheds[source.problem.state_weight.values > 0].any())
        self.sheds_for_free = bool(sheds[source.problem.state_weight.values == 0].any())
        self.dearest = source.labels("state")[self._cost.argmax()]

    def census(self) -> Census:
        kinds = (self._harms.any(axis=(0, 2)), self._constrains.any(axis=(0, 2)), self._curtails)
        kind = np.select([self._unsecured, *kinds], range(4), 4)
        return Census(*np.bincount(kind[1:], minlength=5).tolist())

    def bulk(self) -> tuple[int, float]:
        """The fewest outages that make most of the added cost, and their share of it."""
        if not self.added_cost > 0:
            return 0, 0.0
        shares = np.sort(self._cost)[::-1].cumsum() / self.added_cost
        count = int(np.searchsorted(shares, _BULK)) + 1
        return count, float(shares[count - 1])

    def normal_curtailment(self) -> list[str]:
        """What is curtailed with no outage at all, as expected values."""
        source, found = self._source, []
        least, hours = NOISE_PU * power_base(source.problem), float(source.problem.period_hours)
        for name, verb in (
            ("load_shed_mw", "sheds {} of load"),
            ("renewable_curtailed_mw", "curtails {} of renewables"),
        ):
            if (self._effects[name].values[:, 0] > least).any():
                energy = hours * ranking.expected(self._effects, name)[0].sum()
                found.append(verb.format(_amount(energy, "MWh")))
        return found

    def threats(self) -> list[Threat]:
        major = self._unsecured | (self._cost >= _MINOR * self._cost.max())
        return [self._threat(state) for state in self.ranked[:_MOST_THREATS] if major[state]]

    def states(self) -> tuple[list[StateLimits], int]:
        """The normal state and the outages in their rank, and how many more there are."""
        binds = self._binding.anywhere.any(axis=(0, 2))
        others = np.flatnonzero(binds & ~self._curtails).tolist()
        states = list(dict.fromkeys([0, *self.ranked, *others]))
        return [self._limits(at) for at in states[:_MOST_STATES]], len(states[_MOST_STATES:])

    def _limits(self, state: int) -> StateLimits:
        own, limits = self._effects.isel(state=[state]), self._binding.limits[state]
        added = [row for row in limits if row.is_added]
        priced, unpriced = (
            [row for row in limits if bool(row.unit) is has and not row.is_added]
            for has in (True, False)
        )
        # A large grid has hundreds of units at a limit, which would hide its few devices.
        unpriced.sort(key=lambda row: " of generator " in row.limit)
        shown = added[:_MOST_PRICED] + priced[:_MOST_PRICED] + unpriced[:_MOST_UNPRICED]
        paid = {action: ranking.expected(own, f"{action}_payment").sum() for action in PAYMENTS}
        return StateLimits(
            state,
            self._source.labels("state")[state],
            not self._unsecured[state],
            np.asarray(self._binding.anywhere[:, state].any(axis=0)),
            self._cost[state],
            {action: amount for action, amount in paid.items() if abs(amount) >= 0.5},
            ranking.expected(own, "corrective_price").sum()
            * float(self._source.problem.period_hours),
            shown,
            len(limits) - len(shown),
        )

    def _threat(self, state: int) -> Threat:
        source, secured = self._source, not self._unsecured[state]
        view = ranking.dearest_view(source.result, self._effects, state=state)
        when = self._harms if self._harms[:, state].any() else self._constrains
        when = when if secured else ~self._effects.secured.values
        return Threat(
            source.labels("state")[state].removeprefix("outage of "),
            view,
            secured,
            self._cost[state],
            source.hours.spans(np.asarray(when[:, state].any(axis=0))),
            list(self._where(view)),
            list(self._done(view)),
        )

    def _where(self, view: View) -> Iterator[str]:
        source = self._source
        if cut_off := source.lost(view.state, view.period)["bus"]:
            yield f"cuts off {listing([source.labels('bus')[at] for at in cut_off], 2)}"
        name = source.problem.state.values[view.state]
        if left := [record for record in self._violations if record["state"] == name]:
            worst, more = left[0], f", and {len(left) - 1} more" if left[1:] else ""
            what = f"{worst['unit']} {'short' if worst['amount'] > 0 else 'in surplus'} at"
            what = "overloads" if worst["unit"] == "MVA" else what
            what = "breaks the limit of" if worst["where"].startswith("interface ") else what
            yield f"{what} {worst['where']}{more}"
            return
        limits = [row for row in self._binding.limits[view.state] if row.when[view.period]]
        before = {row.limit for row in self._binding.limits[0] if row.when[view.period]}
        # A voltage limit that binds beside a rating only lessens the current.
        limits.sort(
            key=lambda row: (
                not (row.limit.startswith("rating") or " of interface " in row.limit),
                -np.nan_to_num(row.saving),
                row.limit in before,
            )
        )
        yield from (row.limit for row in limits[:1])

    def _done(self, view: View) -> Iterator[tuple[str, str]]:
        """Each kind's rises and its falls. Curtailment includes what the outage cuts off."""
        source, block = self._source, self._effects.isel(view._asdict())
        if not block.secured:
            yield "violation", f"leaves {_amount(block.violation_mva, 'MVA')} of violations"
        (comparison,) = compared(source.result, view.scenario, [view.state], [view.period])
        groups = []
        for at, kind in enumerate(kinds_of(source.problem)):
            rows = [comparison.actions] + [comparison.lost] * kind.name.endswith("curtailment")
            own = pd.concat(rows).query(f"kind == {at}").set_index("element")
            for words, change in zip(
                kind.words, (own.after - own.before, own.before - own.after), strict=True
            ):
                if (change > 0).any():
                    groups.append((kind, words, change[change > 0]))
        largest = max((sizes.sum() for kind, _, sizes in groups if kind.unit == "MW"), default=0)
        smaller = 0
        for kind, words, sizes in groups:
            if (
                kind.unit == "MW"
                and sizes.sum() < _MINOR * largest
                and kind.name != "load_curtailment"
            ):
                smaller += len(sizes)
            else:
                colour = next(
                    (name for name in COLOURS if name.startswith(kind.name)), "generation"
                )
                yield colour, words.format(**self._together(kind, sizes))
        if smaller:
            yield "generation", f"and {smaller:,} smaller change{'s' * (smaller > 1)}"

    def _together(self, kind: Kind, sizes: "pd.Series[float]") -> dict[str, str]:
        *_, where = described(self._source.problem, kind, int(sizes.idxmax()))
        if len(sizes) == 1:
            return {"where": where, "amount": _amount(sizes.max(), kind.unit)}
        amount = f"{_amount(sizes.sum(), kind.unit)} in all"
        if kind.unit != "MW":
            amount = f"up to {_amount(sizes.max(), kind.unit)}"
        return {"where": f"{where} and {len(sizes) - 1} more", "amount": amount}


def _amount(value: float | xr.DataArray, unit: str) -> str:
    """To three digits, so that a small amount does not read as none."""
    value = float(value)
    digits = np.format_float_positional(value, 3, fractional=False, trim="-")
    return f"{value:,.0f} {unit}" if value >= 100 else f"{digits} {unit}"
