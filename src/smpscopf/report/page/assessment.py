"""What the page of an assessment says in words: which states break what, where and when."""

from typing import Any, NamedTuple

import numpy as np

from smpscopf.findings.broken import KINDS, SLIGHT, worst_rows
from smpscopf.report import ranking
from smpscopf.report.charts.source import Source
from smpscopf.report.ranking import View
from smpscopf.validation import listing

_MOST_STATES = 50
# Of the normal state, and of an outage.
_MOST_LIMITS = 10, 4
_WORDS = {
    "balance": "balance at",
    "rating": "rating of",
    "voltage_min": "minimum voltage of",
    "voltage_max": "maximum voltage of",
    "angle": "angle across",
    "interface": "flow through",
}


class BrokenLimit(NamedTuple):
    """The figures are those of `view`, where it is gravest. With no solution there are none."""

    what: str
    view: View
    when: str
    value: float
    limit: float
    normal_value: float
    unit: str


class BrokenState(NamedTuple):
    name: str
    cuts_off: str
    limits: list[BrokenLimit]
    limits_left_out: int


def limit_in_words(source: Source, row: Any) -> str:
    """That of a row of `broken_limits`."""
    dim = KINDS[row.kind]
    return f"{_WORDS[row.kind]} {source.labels(dim)[row.element]}" if dim else "no solution"


class Assessment:
    def __init__(self, source: Source) -> None:
        self._source, effects, broken = source, source.effects, source.broken
        worst = worst_rows(broken)
        place = ["scenario", "period", "kind", "element"]
        inherited = broken[broken.state == 0].set_index(place).index
        is_new = ~worst.set_index(place).index.isin(inherited)
        self._own = worst[(worst.state == 0) | is_new | (worst.gravity > SLIGHT)]
        self._listed: list[int] = self._own.state.unique().tolist()
        self.unsecured: list[int] = worst.state.unique().tolist()
        self.ranked = list(dict.fromkeys([*self.unsecured, *ranking.ranked_outages(effects)]))
        unsolved = self._own.state[self._own.kind == "no_solution"]
        self.normal_limits = int(((worst.state == 0) & (worst.kind != "no_solution")).sum())
        self.normal_unsolved = self._when(
            broken.period[(broken.state == 0) & (broken.kind == "no_solution")]
        )
        # Counts of outages. Those with no solution are among the first.
        self.breaking = len(set(self._listed) - {0})
        self.unsolved = int((unsolved > 0).sum())
        self.repeating = len(self.unsecured) - len(self._listed)
        self._lost_load = effects.added_load_shed_mw.values.max(axis=(0, 2))

    def states(self) -> tuple[list[BrokenState], int]:
        """Gravest first, and how many more there are."""
        shown = [self._state(at) for at in self._listed[:_MOST_STATES]]
        return shown, len(self._listed) - len(shown)

    def losing_load(self) -> list[tuple[str, View, float]]:
        """The outages that cut off load, each where it loses most, the largest first."""
        lost, found = self._source.effects.added_load_shed_mw.values, []
        for state in np.argsort(-self._lost_load)[: np.count_nonzero(self._lost_load)].tolist():
            scenario, period = divmod(int(lost[:, state].argmax()), lost.shape[2])
            view = View(scenario, state, period)
            found.append((self._name(state), view, float(lost[view])))
        return found

    def _state(self, state: int) -> BrokenState:
        source, rows = self._source, self._own[self._own.state == state]
        limits = [self._limit(row) for row in rows[: _MOST_LIMITS[state > 0]].itertuples()]
        lost = source.lost(state, limits[0].view.period)
        cut_off = listing([source.labels("bus")[at] for at in lost["bus"]], 2)
        return BrokenState(self._name(state), cut_off, limits, len(rows) - len(limits))

    def _limit(self, row: Any) -> BrokenLimit:
        view = View(row.scenario, row.state, row.period)
        figures = row.value, row.limit, row.normal_value, row.unit
        return BrokenLimit(
            limit_in_words(self._source, row), view, self._when(row.periods), *figures
        )

    def _name(self, state: int) -> str:
        return self._source.labels("state")[state].removeprefix("outage of ")

    def _when(self, periods: Any) -> str:
        hours = self._source.hours
        return hours.spans(np.isin(np.arange(len(hours.numbers)), periods))
