"""The master program: the normal state, the outages that have joined it, and cuts for the rest."""

from collections import Counter
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from smpscopf.arrays import Bools, Floats, union
from smpscopf.model.table import Parts
from smpscopf.model.units import COST_UNIT
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import OPTIONAL
from smpscopf.program.subproblem import Iterate, Selection
from smpscopf.screening.cuts import Cut, Outage, as_rows, outage_cost_numbers
from smpscopf.screening.limits import (
    block_rows,
    is_large,
    limits_reached,
    network_rows,
    ramp_limits,
)
from smpscopf.screening.optimiser import Aim, Optimiser, Optimum
from smpscopf.screening.store import as_entries, record_numbers, record_voltages
from smpscopf.screening.tasks import Spread
from smpscopf.solvers.protocol import Termination

NOTHING = Entries.joined()

# With more than this share of new blocks, the last point hinders more than it helps.
_MOST_NEW_FOR_WARM_START = 0.1
# Buses x blocks. In a smaller program, a further round costs more than a draft saves.
_LEAST_FOR_DRAFTS = 1000
# A cut is dropped once it has been slack in this many solves on end.
_MOST_SLACK_SOLVES = 3
_PATIENCE = 30
# The share of the change that a cut foresees by which it may be wrong.
_CUT_ERROR = 0.03


class Master:
    """Periods are solved apart, in runs that only a ramp that is carried ties together."""

    def __init__(
        self, instance: Instance, spread: Spread, in_full: Bools | None, drafts: bool = False
    ) -> None:
        """`in_full` has the states that are in it from the start, with all of their limits.

        `drafts` lets a solve with many new blocks stop early, and start from the last one's values.
        That is quicker, but leaves the attempt's start less of a say in the optimum.
        """
        self._instance, self._spread = instance, spread
        self._lazy = is_large(instance) and in_full is None
        self._separable = self._lazy and not (instance.model.has_devices or instance.shares_a_plan)
        self.blocks = np.zeros(instance.shape, bool)
        self.blocks[:, 0 if in_full is None else in_full] = True
        self._drafts = (
            drafts
            and self.blocks.sum() * instance.sizes["bus"] >= _LEAST_FOR_DRAFTS
            and not (self._lazy or self.blocks.all())
            # Under one plan, a draft's values lead to a far longer walk among the local optima.
            and not instance.shares_a_plan
        )
        self.iterate = Iterate.joined()
        self.cuts: dict[int, Cut] = {}  # by their row's number
        # In a strict study, what violations cost once the program has needed them.
        self.violation_price: float | None = None
        self.optima: dict[int, Optimum] = {}  # by the first period of each run
        self.solver_iterations = self.interior_point_iterations = 0

        # The first solve carries every branch and angle limit: without them it may stray to a poor
        # local optimum. Ramps would tie a large grid's periods, or all scenarios under one plan.
        every, ramps = instance.model.block.rows_in(*OPTIONAL), instance.ramp_rows
        tied = in_full is not None or not (self._lazy or instance.shares_a_plan)
        network = block_rows(instance, np.nonzero(self.blocks), every)
        self._carried = np.concatenate([network, ramps[(ramps >= 0) & tied]])
        self._stale = np.ones(instance.shape[2], bool)
        self._new_values, self._blocks_solved = NOTHING, 0
        self._row_numbers, self._slack_solves = count(instance.rows), Counter[int]()
        self._loosened: set[int] = set()

    @property
    def x(self) -> Entries:
        return self.iterate.x

    @property
    def objective(self) -> float:
        return sum(optimum.objective for optimum in self.optima.values())

    @property
    def is_stale(self) -> bool:
        return bool(self._stale.any())

    def join(self, blocks: Bools, records: Floats) -> None:
        """Take in `blocks`, which start at `records`, in place of any cuts for them."""
        instance, at = self._instance, np.nonzero(blocks)
        rows = instance.model.block.rows_in(*OPTIONAL)
        if self._lazy:
            rows, _ = network_rows(instance, record_voltages(instance, records), at[1])
        self.blocks = self.blocks | blocks
        self._carried = union(self._carried, block_rows(instance, at, rows))
        whole = blocks | (blocks.any(axis=2, keepdims=True) & instance.model.outages_have_days)
        self.cuts = {row: cut for row, cut in self.cuts.items() if not whole[cut.outage]}
        self._new_values = Entries.joined(as_entries(instance, at, records), self._new_values)
        self._stale |= blocks.any(axis=(0, 1))

    def add_cuts(self, cuts: list[Cut]) -> None:
        self.cuts |= {next(self._row_numbers): cut for cut in cuts}
        outages = [cut.outage for cut in cuts]
        costs = np.array([cut.cost for cut in cuts]) / COST_UNIT
        met = Entries(outage_cost_numbers(self._instance, outages), costs)
        self._new_values = Entries.joined(met, *(cut.ends for cut in cuts), self._new_values)
        self._stale[[period for _, _, period in outages]] = True

    def lower_cuts(self, outage: Outage, ends: Entries, cost: float) -> None:
        """Make the outage's cuts claim no more than `cost` at `ends`."""
        for row, cut in self.cuts.items():
            if cut.outage == outage and (excess := cut.at(ends) - cost) > 0:
                self.cuts[row] = replace(cut, cost=cut.cost - excess)
                self._stale[outage[2]] = True

    def loosen_distant_cuts(self, tolerance: float) -> int:
        """Lower the cuts that bind far from where they were made. Returns how many.

        An outage's cost need not be convex, so such a cut may hold the master back from points at
        which the outage is still free. The master then oversteps, and gets a cut from close by.
        """
        weights, doubts = self.cut_weights(), {}
        for row, cut in self.cuts.items():
            if row not in self._loosened:
                doubts[row] = _CUT_ERROR * abs(cut.cost - cut.at(self.x))
        if sum(weights[row] * doubt for row, doubt in doubts.items()) <= tolerance:
            return 0
        rows = [row for row in doubts if weights[row] * doubts[row] > tolerance / len(doubts)]
        for row in rows:
            self.cuts[row] = replace(self.cuts[row], cost=self.cuts[row].cost - doubts[row])
            self._stale[self.cuts[row].outage[2]] = True
        self._loosened.update(rows)
        return len(rows)

    def let_violations_in(self, price: float) -> None:
        self.violation_price, self._blocks_solved = price, 0
        self._stale[:] = True

    def normal_state(self, blocks: Parts) -> Entries:
        """Its voltages, dispatch and stores' levels, in the scenarios and periods of `blocks`."""
        scenario, period = np.unique([blocks[0], blocks[2]], axis=1)
        instance, normal = self._instance, (scenario, 0 * scenario, period)
        numbers = union(
            record_numbers(instance, normal), instance.numbers("state_of_charge", normal)
        )
        return Entries(numbers, self.x.get(numbers))

    def foreseen(self, outages: list[Outage]) -> Floats:
        """What the cuts say that each outage costs."""
        return self.x.get(outage_cost_numbers(self._instance, outages)) * COST_UNIT

    def cut_weights(self) -> dict[int, float]:
        """Each cut's multiplier: those of an outage add up to at most its scenario's weight."""
        cuts = self.cuts
        duals = self.iterate.duals.get(np.array(list(cuts), np.int64))
        return {row: -dual / cuts[row].scale for row, dual in zip(cuts, duals, strict=True)}

    def optimise(self, patient: bool) -> tuple[Bools, Optimum | None]:
        """Solve what has changed. Returns the periods that did, and a solve that failed."""
        moved = np.zeros_like(self._stale)
        size = int(self.blocks.sum())
        afresh = size > (1 + _MOST_NEW_FOR_WARM_START) * self._blocks_solved and not self.cuts
        self._blocks_solved = size
        # Before a solver labours over a strict program, see whether it has a solution at all.
        doubtful = (
            self._instance.is_strict and not self.violation_price and self.blocks[:, 1:].any()
        )
        aim = Aim(solver=not doubtful, patience=None if patient else _PATIENCE)
        while self.is_stale:
            runs = [run for run in self._runs() if self._stale[run].any()]
            values = Entries.joined(self._new_values, self.x)
            draft = afresh and self._drafts and not self.violation_price
            begin = values if draft else NOTHING if afresh else replace(self.iterate, x=values)
            tasks = [(self._selection(run), begin, replace(aim, draft=draft)) for run in runs]
            if failure := self._solve(runs, tasks, moved):
                return moved, failure
            self._new_values, afresh = NOTHING, False
        self._drop_slack_cuts(moved)
        self._stale |= self._unsettled()
        return moved, None

    def confirm(self) -> tuple[Bools, Optimum | None]:
        """Let the solver go on from each optimum that it has not seen, and decide."""
        runs = [run for run in self._runs() if not self.optima[run.start].by_solver]
        moved, before = np.zeros_like(self._stale), self.x
        if not runs:
            return moved, None
        optima = [self.optima[run.start] for run in runs]
        failure = self._solve(
            runs, [(o.selection, o.iterate, Aim(ours=False)) for o in optima], moved
        )
        unmoved = abs(self.x.values - before.get(self.x.numbers)).max() < 1e-7
        return moved & (not unmoved), failure

    @property
    def is_settled(self) -> bool:
        return not self._unsettled().any()

    def _unsettled(self) -> Bools:
        periods = np.zeros_like(self._stale)
        for run in self._runs():
            periods[run] = self.optima[run.start].termination is not Termination.SOLVED
        return periods

    def _solve(
        self, runs: list[slice], tasks: list[tuple[Any, ...]], moved: Bools
    ) -> Optimum | None:
        instance, first_solve = self._instance, not self.optima
        carried = [self._carried]
        for run, optimum in zip(runs, self._spread(Optimiser.optimise, tasks), strict=True):
            self.solver_iterations += optimum.solver_iterations
            self.interior_point_iterations += optimum.interior_point_iterations
            if not optimum.is_usable:
                return optimum
            self.optima = {
                first: o for first, o in self.optima.items() if not run.start < first < run.stop
            }
            self.optima[run.start] = optimum
            assert optimum.selection.carried is not None
            carried.append(optimum.selection.carried)
            moved[run], self._stale[run] = True, False
        self.iterate = Iterate.joined(*(optimum.iterate for optimum in self.optima.values()))
        if not (first_solve and self._lazy):
            self._carried = union(*carried)
        else:
            near, _ = limits_reached(instance, self.x, self.blocks)
            # Periods that were solved apart are tied only once a ramp is broken.
            between = np.isin(near, instance.ramp_rows) & self._separable
            self._carried = np.sort(near[~between])
        near, broken = ramp_limits(instance, self.x, self.blocks[:, 0])
        if not np.isin(broken, self._carried).all():
            new = np.setdiff1d(near, self._carried)
            self._stale |= np.isin(instance.ramp_rows, new).any(axis=(0, 2))
            self._carried = union(self._carried, new)
        return None

    def _runs(self) -> list[slice]:
        firsts = [0]
        if self._separable:
            tied = np.isin(self._instance.ramp_rows, self._carried).any(axis=(0, 2))
            firsts = np.flatnonzero(~tied).tolist()
        return list(map(slice, firsts, [*firsts[1:], len(self._stale)]))

    def _selection(self, run: slice) -> Selection:
        blocks = np.zeros_like(self.blocks)
        blocks[..., run] = self.blocks[..., run]
        cuts = {row: cut for row, cut in self.cuts.items() if run.start <= cut.outage[2] < run.stop}
        carried = union(self._carried, *(cut.rows for cut in cuts.values()))
        rows = as_rows(self._instance, cuts) if cuts else None
        return Selection(blocks, carried, None, rows, self.violation_price)

    def _drop_slack_cuts(self, solved: Bools) -> None:
        cuts, weights = self.cuts, self.cut_weights()
        for row, cut in list(cuts.items()):
            if solved[cut.outage[2]]:
                slack = weights[row] < 1e-4 * self._instance.weights[cut.outage[0]]
                self._slack_solves[row] = self._slack_solves[row] + 1 if slack else 0
                if self._slack_solves[row] >= _MOST_SLACK_SOLVES:
                    del cuts[row]
