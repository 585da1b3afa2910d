"""Optimising over the blocks that matter, and proving that the others cost nothing."""

from dataclasses import replace

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.methods.diagnose import suspects
from smpscopf.methods.feasibility import BlockSearch
from smpscopf.methods.full import Answer, Effort, solve_blocks
from smpscopf.program.instance import Instance
from smpscopf.program.quadratic import Point
from smpscopf.progress import Heartbeat
from smpscopf.solvers.interior_point import Approach, approach
from smpscopf.solvers.protocol import Ending

MOST_ROUNDS = 30
# With more than this share of new blocks, the last round's point hinders more than it helps.
_MOST_NEW_FOR_WARM_START = 0.1
# Rounds that add nothing, and only let a wandering approach go on.
_MOST_IDLE_ROUNDS = 3
_NEARLY = 0.9


class _Selection:
    """What is optimised so far: at first the normal state, and then whatever proves to matter."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._search = instance, BlockSearch(instance)
        self.blocks = np.zeros(instance.shape, bool)
        self.blocks[:, 0] = True
        # Under one plan, ramp limits tie all scenarios and hours into a dense web, and few bind.
        ramps = instance.family("ramp_limit")[1]
        self.unstated = ramps[(ramps >= 0) & instance.shares_a_plan]
        self._started = False

    def grow(self, x: Floats) -> bool:
        """Give the other blocks feasible points in `x`; take in what cannot be met, if anything."""
        if not self._started:
            self._search.start_from_normal(x, ~self.blocks)
            self._started = True
        failed = self._search.run(x, ~self.blocks)
        self.blocks = self.blocks | failed
        used = self._ramps_used(x)
        if grown := bool(failed.any() or (used > 1 + 1e-8).any()):
            self.unstated = self.unstated[used < _NEARLY]
        return grown

    def _ramps_used(self, x: Floats) -> Floats:
        """How much of each unstated ramp limit `x` uses."""
        if not len(self.unstated):
            return np.zeros(0)
        instance, pattern = self._instance, self._instance.model.normal_day
        parts = np.nonzero(self.blocks[:, :1, 0])
        coefficient, _, limit = instance.numbers(pattern, parts)
        value = pattern.evaluate(np.append(x, 1.0)[instance.columns(pattern, parts)], coefficient)
        used = np.zeros(instance.rows)
        used[instance.row_index[pattern][parts]] = abs(value[:, : pattern.rows]) / limit.clip(1e-9)
        return used[self.unstated]


def solve_screened(instance: Instance, start: Point, effort: Effort) -> Answer:
    """Optimise over some blocks, add those that have no feasible point at no cost, and repeat.

    The program over some blocks is a relaxation, as no block has a negative cost. So once every
    other block is feasible for free, its optimum is an optimum of the whole.
    """
    selection, heartbeat = _Selection(instance), Heartbeat()
    point, before, idle = start, 0, 0
    solver_iterations = approach_iterations = 0
    for rounds in range(1, MOST_ROUNDS + 1):
        blocks = selection.blocks
        heartbeat.say(f"  round {rounds}: optimising {blocks.sum()} of {blocks.size} blocks")
        afresh, before = blocks.sum() > (1 + _MOST_NEW_FOR_WARM_START) * before, blocks.sum()
        subproblem = instance.subproblem(blocks, selection.unstated)
        here = subproblem.restrict(start if afresh else point)
        near = approach(subproblem.program, here, effort.deadline) if effort.quick else Approach()
        approach_iterations += near.steps
        if near.point is not None and rounds < MOST_ROUNDS:
            point = subproblem.extend(near.point, point)
            if selection.grow(point.x):
                continue
            if not near.settled and idle < _MOST_IDLE_ROUNDS:
                idle += 1
                continue
        if near.point is None and effort.quick and rounds > 1:
            # A solver is slow to call a large program infeasible, so show it the suspects alone.
            few = suspects(instance, blocks, effort.deadline)
            few[:, 0] = True
            trial = solve_blocks(instance, few, start, effort)
            if trial.outcome.ending is Ending.INFEASIBLE:
                return trial

        outcome = effort.solve(
            subproblem, near.point or Point.without_duals(here.x, len(here.duals))
        )
        solver_iterations += outcome.iterations
        point = subproblem.extend(outcome.point, point)
        if outcome.ending is not Ending.SOLVED or not selection.grow(point.x):
            break
    else:
        status = f"screening had not settled after {MOST_ROUNDS} rounds"
        outcome = replace(outcome, ending=Ending.FAILED, status=status)
    return Answer(
        outcome, point, blocks, subproblem, rounds, solver_iterations, approach_iterations
    )
