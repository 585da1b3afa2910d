"""What is done after each outage and why, packed to a bounded size for the page's script."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from smpscopf.findings.actions import Comparison, compared, described, kinds_of
from smpscopf.findings.broken import gravity, with_block_labels
from smpscopf.findings.reasons import left_broken, other_reasons, would_break
from smpscopf.report.charts.source import Source
from smpscopf.report.page.assessment import limit_in_words
from smpscopf.report.page.packing import zipped

# Days are added until they have this many bytes, or until their power flows would take too long.
MOST_BYTES = 4_000_000
# The work of a block is its buses, and that of a scenario's period as much as this many more.
MOST_WORK, _SET_UP = 8_000_000, 5_000


class Actions:
    """`days` has the scenarios and states that are wanted, the most important first."""

    def __init__(self, source: Source, days: Iterable[tuple[int, int]], ranked: list[int]) -> None:
        self._source, self._kinds = source, kinds_of(source.problem)
        self._elements: dict[str, tuple[int, str, str]] = {}
        self._days: dict[int, dict[int, str]] = defaultdict(dict)
        self._acting: set[int] = set()
        self._bytes, first = 0, set(ranked)
        for scenario, states in _affordable(source, days).items():
            in_order = sorted(states, key=lambda state: (state not in first, state))
            for comparison in compared(source.result, scenario, in_order):
                if not self._hold(comparison):
                    return

    @property
    def data(self) -> dict[str, Any]:
        problem, count = self._source.problem, self._source.problem.sizes["period"]
        periods = pd.DataFrame({"scenario": 0, "state": 0, "period": np.arange(count)})
        return {
            "days": self._days,
            "kinds": [
                kind._asdict() | {"decimals": self._decimals(kind.unit)} for kind in self._kinds
            ],
            "elements": self._elements,
            "periods": with_block_labels(problem, periods)
            .iloc[:, 2:]
            .astype(str)
            .to_dict("records"),
            "held": sum(map(len, self._days.values())),
            "acting": len(self._acting),
        }

    def _hold(self, comparison: Comparison) -> bool:
        """Whether there was room for all of its days."""
        days: dict[int, dict[int, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
        for name, rows in self._parts(comparison):
            cells = rows.iloc[:, 2:].astype(object).where(rows.notna(), None).to_numpy()
            for (state, period), at in rows.groupby(["state", "period"]).indices.items():
                days[state][int(period)][name] = cells[at].tolist()
        for state in comparison.states.tolist():
            if self._bytes > MOST_BYTES:
                return False
            packed = zipped(json.dumps(days[state], separators=(",", ":")).encode())
            self._days[comparison.scenario][state] = packed
            self._bytes += len(packed)
            if any(block.keys() & {"actions", "left"} for block in days[state].values()):
                self._acting.add(state)
        return True

    def _parts(self, comparison: Comparison) -> Iterator[tuple[str, pd.DataFrame]]:
        """Tables that begin with the state and period. The script takes the rest in order."""
        yield "actions", self._changes(comparison.actions)
        yield "lost", self._changes(comparison.lost)
        yield "breaks", self._limits(would_break(comparison))
        yield "left", self._limits(left_broken(comparison))
        yield "reasons", other_reasons(comparison)

    def _changes(self, rows: pd.DataFrame) -> pd.DataFrame:
        for kind, at in rows[["kind", "element"]].drop_duplicates().to_numpy().tolist():
            if (key := f"{kind} {at}") not in self._elements:
                self._elements[key] = described(self._source.problem, self._kinds[kind], at)
        scale = 10.0 ** np.array([self._decimals(kind.unit) for kind in self._kinds])[rows.kind]
        figures = {k: np.rint(rows[k] * scale) / scale + 0.0 for k in ("before", "after")}
        return rows.drop(columns="scenario").assign(**figures)

    def _limits(self, broken: pd.DataFrame) -> pd.DataFrame:
        broken = broken.iloc[np.argsort(-gravity(broken), kind="stable")]
        words = [limit_in_words(self._source, row) for row in broken.itertuples()]
        decimals = broken.unit.map(self._decimals).tolist()
        figures = {k: list(map(round, broken[k], decimals)) for k in ("value", "limit")}
        return broken[["state", "period"]].assign(what=words, **figures, unit=broken.unit)

    def _decimals(self, unit: str) -> int:
        """Enough to show the least difference that counts."""
        return self._source.power_decimals + 2 if unit in ("MW", "Mvar", "MVA") else 5


def _affordable(source: Source, days: Iterable[tuple[int, int]]) -> dict[int, set[int]]:
    """The states of each scenario, for as many of `days` as `MOST_WORK` allows."""
    found: dict[int, set[int]] = defaultdict(set)
    work, sizes = 0, source.problem.sizes
    for scenario, state in days:
        if work > MOST_WORK:
            break
        if state and state not in found[scenario]:
            work += sizes["period"] * (sizes["bus"] + _SET_UP * (not found[scenario]))
            found[scenario].add(state)
    return found
