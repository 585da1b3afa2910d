"""The outages that are solved apart from the master program, and what they pass back to it."""

from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.program.instance import NOTHING, Entries
from smpscopf.program.selection import Iterate
from smpscopf.screening.cuts import Outage, cut_point, links
from smpscopf.screening.free_points import ACCEPTED
from smpscopf.screening.master import Master, penalty
from smpscopf.screening.recourse import Recourse, day_at, day_of, solve_subproblem
from smpscopf.screening.state import State, Status, Unsolved
from smpscopf.screening.store import as_entries
from smpscopf.solvers.protocol import Termination


class _Estimated(NamedTuple):
    """A subproblem's solution, beside what the master's cuts say that it costs."""

    recourse: Recourse
    estimate: float

    @property
    def shortfall(self) -> float:
        return self.recourse.cost - self.estimate

    @property
    def hides_a_violation(self) -> bool:
        """However little it costs, a violation that the master did not choose must not stay."""
        return 0 < self.recourse.at_stake < 2 * self.shortfall


class Subproblems:
    def __init__(self, state: State, master: Master) -> None:
        self._state, self._master, instance = state, master, state.instance
        self.solved: dict[Outage, Recourse] = {}
        self._each_tolerance = 0.0
        self._price = penalty(instance, state.strategy.penalty) if instance.is_strict else None
        # By period: the rows of the block pattern that some outage has come very near.
        self._likely = np.zeros((instance.shape[2], instance.model.block.rows), bool)

    @property
    def blocks(self) -> Bools:
        return self._state.status >= Status.DUE

    @property
    def cost(self) -> float:
        weights = self._state.instance.weights
        return sum(each.cost * weights[outage[0]] for outage, each in self.solved.items())

    def values(self, *some: Recourse) -> Entries:
        every = some or self.solved.values()
        free = (as_entries(self._state.instance, each.blocks, each.records) for each in every)
        return Entries.joined(*free, *(each.actions for each in every))

    def gaps(self) -> Floats:
        """By scenario: how much more these outages may cost than they must."""
        gaps = np.zeros(self._state.instance.shape[0])
        for outage, gap in self._gaps().items():
            gaps[outage[0]] += gap
        return gaps

    def solve(self, moved: Bools, tolerance: float, goes_on: bool) -> list[Recourse]:
        """Solve the new ones, and those that the `moved` periods have put out of date."""
        state, count = self._state, len(self._outages(self.blocks))
        self._each_tolerance = state.strategy.for_duality_gaps * tolerance / max(1, count)
        for each in self._estimated(*self.solved.values()):
            state.status[each.recourse.blocks] = self._status(each, moved, tolerance)
        fresh = self._solve(Status.DUE)
        # The deferred ones can wait, as long as another round is certain.
        estimated, weights = self._estimated(*fresh), state.instance.weights
        short = sum(max(0, each.shortfall) * weights[each.recourse.outage[0]] for each in estimated)
        if goes_on or short > tolerance or any(each.hides_a_violation for each in estimated):
            return fresh
        return fresh + self._solve(Status.DEFERRED)

    def pass_back(self, fresh: list[Recourse], tolerance: float) -> int:
        """Correct the master's estimates with cuts. Returns how many outages that concerns."""
        state, master, strategy = self._state, self._master, self._state.strategy
        failed = [each for each in fresh if each.termination is not Termination.SOLVED]
        solved = self._estimated(*(r for r in fresh if r.termination is Termination.SOLVED))
        under = [each for each in solved if self._is_underestimated(each)]
        # The cost need not be convex, so a cut from far away may claim too much.
        slack = 2 * self._each_tolerance
        over = [each for each in solved if -each.shortfall > slack + 1e-4 * each.recourse.cost]
        gap = self.gaps() @ state.instance.weights - sum(each.shortfall for each in over)
        if not failed and gap <= tolerance and not any(each.hides_a_violation for each in under):
            return state.pool.loosen_distant(master.iterate, tolerance)
        if not (under or over or failed):
            # The cost has fallen since these were solved, and the tolerance with it.
            loose = [o for o, gap in self._gaps().items() if gap > tolerance / len(self.solved)]
            for outage in loose:
                state.status[self.solved[outage].blocks] = Status.DEFERRED
            return len(loose)
        for recourse, _ in over:
            point = cut_point(state.instance, master.x, day_of(state.instance, recourse.outage))
            state.pool.lower(recourse.outage, point, recourse.cost)
        master.add_cuts([recourse.cut for recourse, _ in under if recourse.cut])
        worst = [each.recourse for each in sorted(under, key=lambda each: -each.shortfall)]
        joining = strategy.joining if state.rounds >= strategy.rounds_of_cuts else 0
        for recourse in failed + worst[:joining]:
            blocks = np.zeros(state.instance.shape, bool)
            blocks[recourse.blocks] = True
            master.join(blocks, recourse.records)
            self.solved.pop(recourse.outage, None)
        return len(under) + len(over) + len(failed)

    def _status(self, each: _Estimated, moved: Bools, tolerance: float) -> Status:
        """That of one which was solved in an earlier round."""
        recourse = each.recourse
        status = Status(self._state.status[recourse.blocks][0])
        if status is Status.DUE or (status is Status.SOLVED and not moved[recourse.periods].any()):
            return status
        if self._is_underestimated(each):
            return Status.DUE
        if status is Status.SOLVED and self._still_holds(recourse):
            return status
        return Status.DUE if self._drift(recourse) > tolerance else Status.DEFERRED

    def _solve(self, status: Status) -> list[Recourse]:
        """Those with this status, until a few have failed: the master is about to move for them."""
        state, instance, fresh, failures = self._state, self._state.instance, [], 0
        tasks = [
            (
                state.store,
                links(instance, self._master.x, day_of(instance, outage)),
                outage,
                periods,
                np.flatnonzero(self._likely[periods].any(axis=0)),
                self.solved[outage].warm_start if outage in self.solved else Iterate(NOTHING),
                self._each_tolerance,
                self._price,
            )
            for outage, periods in self._outages(state.status == status).items()
        ]
        for recourse in state.spread(solve_subproblem, tasks):
            state.iterations += recourse.iterations
            fresh.append(recourse)
            if recourse.termination is Termination.TIME_LIMIT:
                raise Unsolved(recourse.termination, recourse.status)
            if recourse.termination is not Termination.SOLVED:
                if (failures := failures + 1) >= state.strategy.joining:
                    break
                continue
            self.solved[recourse.outage] = recourse
            state.status[recourse.blocks] = Status.FREE if recourse.is_free else Status.SOLVED
            if recourse.is_free:
                del self.solved[recourse.outage]  # the store has its point
            self._likely[np.ix_(np.flatnonzero(recourse.periods), recourse.near)] = True
            state.heartbeat.say(
                f"    solved {len(fresh):,} of {len(tasks):,} outages by themselves"
            )
        return fresh

    def _outages(self, blocks: Bools) -> dict[Outage, Bools]:
        """Those that `blocks` belong to, each with its periods."""
        found: dict[Outage, Bools] = {}
        for scenario, state, period in np.argwhere(blocks).tolist():
            outage = scenario, state, 0 if self._state.instance.model.outages_have_days else period
            found.setdefault(outage, np.zeros(blocks.shape[2], bool))[period] = True
        return found

    def _estimated(self, *some: Recourse) -> list[_Estimated]:
        estimates = self._state.pool.estimates(self._master.x, [each.outage for each in some])
        return list(map(_Estimated, some, estimates.tolist()))

    def _gaps(self) -> dict[Outage, float]:
        return {
            r.outage: min(r.cost, max(0, r.cost - estimate) + r.duality_gap)
            for r, estimate in self._estimated(*self.solved.values())
        }

    def _is_underestimated(self, each: _Estimated) -> bool:
        return each.shortfall > self._each_tolerance or each.hides_a_violation

    def _still_holds(self, recourse: Recourse) -> bool:
        """Whether its point is feasible with the present normal state, and costs what it did."""
        instance = self._state.instance
        normal = links(instance, self._master.x, day_of(instance, recourse.outage))
        x = Entries.joined(self.values(recourse), normal)
        at = day_at(instance, self._state.store, recourse.outage, x)
        change = (at.rates().sum() - recourse.rate) * instance.state_weights[recourse.outage[1]]
        is_feasible = at.excess(*at.pattern.linking).max() <= ACCEPTED
        return is_feasible and abs(change) <= self._each_tolerance

    def _drift(self, recourse: Recourse) -> float:
        """How far the normal state has moved since its solve, in terms of its cost."""
        if (cut := recourse.cut) is None:
            return 0.0
        point = cut_point(self._state.instance, self._master.x, recourse.blocks)
        return float(abs(cut.savings) @ abs(cut.moves(point)))
