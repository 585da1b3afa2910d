"""The two ways to solve some scenarios: every block in one program, or only those that matter."""

import time
from dataclasses import dataclass, replace

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.model.instance import Instance, Subproblem
from smpscopf.model.quadratic import Point
from smpscopf.solve.approach import approach
from smpscopf.solve.feasibility import BlockSearch
from smpscopf.solve.progress import Heartbeat
from smpscopf.solve.solver import Ending, Options, Outcome, Solver

MOST_ROUNDS = 30
# With more than this share of new blocks, the last round's point hinders more than it helps.
_MOST_NEW_FOR_WARM_START = 0.1


@dataclass(frozen=True)
class Effort:
    """A solver, and how one attempt is to use it."""

    solver: Solver
    changes: Options
    deadline: float  # on the monotonic clock

    def solve(self, subproblem: Subproblem, start: Point) -> Outcome:
        constraints = subproblem.program.constraints
        if not np.bincount(constraints.row, minlength=constraints.rows).all():
            return Outcome(Ending.INFEASIBLE, "no variable can meet a constraint", start, 0, {})
        seconds = self.deadline - time.monotonic()
        return self.solver.solve(subproblem.program, start, self.changes, seconds)


@dataclass(frozen=True)
class Answer:
    outcome: Outcome  # of the last call to the solver
    point: Point  # over the whole instance
    blocks: Bools  # those optimised
    subproblem: Subproblem
    rounds: int
    solver_iterations: int
    approach_iterations: int = 0


def solve_in_full(instance: Instance, start: Point, effort: Effort) -> Answer:
    blocks = np.ones(instance.shape, bool)
    subproblem = instance.subproblem(blocks)
    outcome = effort.solve(subproblem, subproblem.restrict(start))
    point = subproblem.extend(outcome.point, start)
    return Answer(outcome, point, blocks, subproblem, 1, outcome.iterations)


def solve_screened(instance: Instance, start: Point, effort: Effort) -> Answer:
    """Optimise over some blocks, add those that have no feasible point at no cost, and repeat.

    The program over some blocks is a relaxation, as no block has a negative cost. So once every
    other block is feasible for free, its optimum is an optimum of the whole.
    """
    search, heartbeat = BlockSearch(instance), Heartbeat()
    blocks = np.zeros(instance.shape, bool)
    added = blocks | (np.arange(instance.shape[1]) == 0)[:, None]
    point, solver_iterations, approach_iterations = start, 0, 0
    for rounds in range(1, MOST_ROUNDS + 1):
        afresh = added.sum() > _MOST_NEW_FOR_WARM_START * blocks.sum()
        blocks = blocks | added
        heartbeat.say(f"  round {rounds}: optimising {blocks.sum()} of {blocks.size} blocks")
        subproblem = instance.subproblem(blocks)
        here = subproblem.restrict(start if afresh else point)
        near, steps = approach(subproblem.program, here, effort.deadline)
        approach_iterations += steps
        if near is not None:
            point = subproblem.extend(near, point)
            if rounds == 1:
                search.start_from_normal(point.x, ~blocks)
            added = search.run(point.x, ~blocks)
            if added.any() and rounds < MOST_ROUNDS:
                continue

        outcome = effort.solve(subproblem, near or Point.without_duals(here.x, len(here.duals)))
        solver_iterations += outcome.iterations
        point = subproblem.extend(outcome.point, point)
        if outcome.ending is not Ending.SOLVED:
            break
        if near is None and rounds == 1:
            search.start_from_normal(point.x, ~blocks)
        added = search.run(point.x, ~blocks)
        if not added.any():
            break
    else:
        status = f"screening had not settled after {MOST_ROUNDS} rounds"
        outcome = replace(outcome, ending=Ending.FAILED, status=status)
    return Answer(
        outcome, point, blocks, subproblem, rounds, solver_iterations, approach_iterations
    )
