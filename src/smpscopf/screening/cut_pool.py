"""The cuts that the master program has, and when one is lowered or dropped."""

from collections import Counter
from dataclasses import replace
from itertools import count

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.estimates import OUTAGE_COST
from smpscopf.model.units import COST_UNIT
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.selection import Iterate, Rows, Terms
from smpscopf.screening.cuts import Cut, Outage
from smpscopf.screening.strategy import Strategy

_SLACK = 1e-4  # a cut's multiplier below this share of its scenario's weight


class CutPool:
    def __init__(self, instance: Instance, strategy: Strategy) -> None:
        self._instance, self._strategy = instance, strategy
        self.cuts: dict[int, Cut] = {}  # by their row's number
        self._row_numbers, self._slack_solves = count(instance.rows), Counter[int]()
        self._loosened: set[int] = set()

    def add(self, cuts: list[Cut]) -> Entries:
        """Returns values that meet them."""
        self.cuts |= {next(self._row_numbers): cut for cut in cuts}
        numbers = self._estimates([cut.outage for cut in cuts])
        met = Entries(numbers, np.array([cut.cost for cut in cuts]) / COST_UNIT)
        return Entries.joined(met, *(cut.point for cut in cuts))

    def discard(self, blocks: Bools) -> None:
        self.cuts = {row: cut for row, cut in self.cuts.items() if not blocks[cut.outage]}

    def estimates(self, x: Entries, outages: list[Outage]) -> Floats:
        """What the cuts say that each outage costs, at an optimum of the master."""
        return x.get(self._estimates(outages)) * COST_UNIT

    def multipliers(self, iterate: Iterate) -> dict[int, float]:
        """Those of one outage's cuts add up to at most its scenario's weight."""
        duals = iterate.duals.get(np.array(list(self.cuts), np.int64))
        return {
            row: -dual / _scale(self.cuts[row]) for row, dual in zip(self.cuts, duals, strict=True)
        }

    def binds(self, row: int, multiplier: float, x: Entries) -> bool:
        """Whether a cut holds back `x`, at which its outage is estimated to cost nothing."""
        cut = self.cuts[row]
        return multiplier > _SLACK**2 and cut.at(x) > -_SLACK * _scale(cut)

    def lower(self, outage: Outage, point: Entries, cost: float) -> None:
        """Make the outage's cuts claim no more than `cost` at `point`."""
        for row, cut in self.cuts.items():
            if cut.outage == outage and (excess := cut.at(point) - cost) > 0:
                self.cuts[row] = replace(cut, cost=cut.cost - excess)

    def loosen_distant(self, iterate: Iterate, tolerance: float) -> int:
        """Lower the cuts that bind far from where they were made. Returns how many.

        An outage's cost need not be convex, so such a cut may hold the master back from points at
        which the outage is still free. The master then oversteps, and gets a cut from close by.
        """
        multipliers = self.multipliers(iterate)
        doubts = {
            row: self._strategy.cut_error * abs(cut.cost - cut.at(iterate.x))
            for row, cut in self.cuts.items()
            if row not in self._loosened and cut.limit is None
        }
        if sum(multipliers[row] * doubt for row, doubt in doubts.items()) <= tolerance:
            return 0
        rows = [row for row in doubts if multipliers[row] * doubts[row] > tolerance / len(doubts)]
        for row in rows:
            self.cuts[row] = replace(self.cuts[row], cost=self.cuts[row].cost - doubts[row])
        self._loosened.update(rows)
        return len(rows)

    def drop_slack(self, iterate: Iterate, solved: Bools) -> None:
        """Of the periods that have just been `solved`."""
        for row, multiplier in self.multipliers(iterate).items():
            scenario, _, period = self.cuts[row].outage
            if solved[period] and self.cuts[row].limit is None:
                is_slack = multiplier < _SLACK * self._instance.weights[scenario]
                self._slack_solves[row] = self._slack_solves[row] + 1 if is_slack else 0
                if self._slack_solves[row] >= self._strategy.most_slack_solves:
                    del self.cuts[row]

    def within(self, periods: slice) -> tuple[list[Ints], tuple[Rows, Terms] | None]:
        """Those of some periods as a program takes them: rows to carry, constraints and costs."""
        cuts = {
            row: c for row, c in self.cuts.items() if periods.start <= c.outage[2] < periods.stop
        }
        if not cuts:
            return [], None
        every, one = list(cuts.values()), self._instance.size
        estimates = self._estimates([cut.outage for cut in every])
        row = np.repeat(np.arange(len(every)), [1 + len(cut.savings) for cut in every])
        pairs = zip(estimates, every, strict=True)
        first = np.concatenate([np.r_[estimate, cut.point.numbers] for estimate, cut in pairs])
        slopes = np.concatenate([np.r_[COST_UNIT, cut.savings] / _scale(cut) for cut in every])
        low = np.array(
            [(c.cost + c.savings @ c.point.values - c.curved(c.point)) / _scale(c) for c in every]
        )
        products = [
            Terms(terms.row + at, *terms[1:3], -terms.coefficient / _scale(cut))
            for at, cut in enumerate(every)
            if (terms := cut.products)
        ]
        terms = Terms.joined([Terms(row, first, np.full(len(row), one), slopes), *products])
        variables, at = np.unique(estimates, return_index=True)
        scenario = np.array([cut.outage[0] for cut in every])[at]
        costs = Terms(scenario, variables, np.full(len(at), one), np.full(len(at), COST_UNIT))
        rows = Rows(np.array(list(cuts)), low, np.full(len(low), np.inf), terms)
        return [cut.rows for cut in every], (rows, costs)

    def _estimates(self, outages: list[Outage]) -> Ints:
        """The master's variable for what each outage costs, in `COST_UNIT`."""
        if not outages:
            return np.zeros(0, np.int64)
        return self._instance.numbers(OUTAGE_COST, tuple(np.array(outages).T))[:, 0]


def _scale(cut: Cut) -> float:
    # The products' slopes are by voltages, which move far less than powers do.
    curved = abs(cut.products.coefficient).max(initial=0) / 30 if cut.products else 0
    return max(COST_UNIT, abs(cut.savings).max(initial=0), curved)
