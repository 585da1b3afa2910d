"""Keeping a huge penalty price from blurring the rest of the objective.

A solver's tolerances apply to the scaled objective, so they grow with its largest coefficient. With
load shedding at 1e9, it would stop far from the optimum and call that solved. What is so dear
that it is not used can be held at zero, which changes no optimum and takes its price out.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from smpscopf.methods.full import Answer, Effort
from smpscopf.program.instance import Instance
from smpscopf.program.quadratic import Point
from smpscopf.solvers.protocol import Ending

Method = Callable[[Instance, Point, Effort], Answer]

# What a solver leaves of the scaled objective at each limit, at most.
_LEFT_AT_A_LIMIT = 1e-7
# The share of the cost that all of that may come to. Few limits bind, so it is about a tenth.
_MOST_BLUR = 1e-4
_NOT_USED = 1e-6


def solve_sharply(method: Method, instance: Instance, start: Point, effort: Effort) -> Answer:
    """Solve by `method`, and again for as long as unused prices blur the answer."""
    answer = method(instance, start, effort)
    while answer.outcome.ending is Ending.SOLVED and (sharper := _sharpened(instance, answer)):
        instance, rough = sharper, answer
        start = replace(start, x=start.x.clip(max=instance.upper))
        answer = method(instance, start, effort)
        # Only the first bound is on the problem as it was given.
        bound, rescale = rough.outcome.bound, rough.subproblem.currency / answer.subproblem.currency
        answer = replace(
            answer,
            outcome=replace(answer.outcome, bound=bound and bound * rescale),
            rounds=rough.rounds + answer.rounds,
            solver_iterations=rough.solver_iterations + answer.solver_iterations,
            approach_iterations=rough.approach_iterations + answer.approach_iterations,
        )
    return answer


def _sharpened(instance: Instance, answer: Answer) -> Instance | None:
    """`instance` without the unused actions whose prices blur `answer`, or None if none does."""
    subproblem, x = answer.subproblem, np.append(answer.outcome.point.x, 1.0)
    program, terms = subproblem.program, subproblem.program.objective
    inequality = program.low != program.high
    sides = (program.lower, program.upper, program.low[inequality], program.high[inequality])
    blur = _LEFT_AT_A_LIMIT * sum(np.isfinite(side).sum() for side in sides)
    cost = abs(terms.coefficient * x[terms.first] * x[terms.second]).sum()
    allowed = _MOST_BLUR * max(cost, float(instance.model.problem.base_mva) / subproblem.currency)
    if blur <= allowed:
        return None
    linear = (terms.second == terms.size) & (terms.first < terms.size)
    dear = terms.first[linear & (terms.coefficient > terms.coefficient.max() * allowed / blur / 10)]
    unused = dear[(program.lower[dear] == 0) & (x[dear] < _NOT_USED)]
    if not len(unused):
        return None
    sharper = copy(instance)
    sharper.upper = instance.upper.copy()
    sharper.upper[subproblem.columns[unused]] = 0
    return sharper
