"""What a method is given and gives back, and the plain one: every block in one program."""

import time
from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.program.instance import Instance, Subproblem
from smpscopf.program.quadratic import Point
from smpscopf.solvers.protocol import Ending, Options, Outcome, Solver


@dataclass(frozen=True)
class Effort:
    """A solver, and how one attempt is to use it."""

    solver: Solver
    changes: Options
    deadline: float  # on the monotonic clock
    quick: bool = True  # whether screening may approach the optimum before the solver does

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
    return solve_blocks(instance, np.ones(instance.shape, bool), start, effort)


def solve_blocks(instance: Instance, blocks: Bools, start: Point, effort: Effort) -> Answer:
    subproblem = instance.subproblem(blocks)
    outcome = effort.solve(subproblem, subproblem.restrict(start))
    point = subproblem.extend(outcome.point, start)
    return Answer(outcome, point, blocks, subproblem, 1, outcome.iterations)
