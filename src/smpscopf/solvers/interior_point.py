"""A primal-dual interior-point method: Mehrotra's predictor-corrector, with inertia correction.

IPOPT spends nine tenths of its time in MUMPS, whose pivoting and dense kernels are wasted on a
power network. This method factorises in one fixed order, and is many times quicker for each
iteration. It has no line search and no restoration phase, so it may fail where IPOPT would not.
"""

import logging
import time
from collections.abc import Callable

import numpy as np

from smpscopf import __version__
from smpscopf.arrays import Floats
from smpscopf.program.quadratic import Point, Program
from smpscopf.progress import Heartbeat
from smpscopf.solvers.newton import InteriorPointOptions, NewtonIterate
from smpscopf.solvers.protocol import Options, SolverResult, Termination
from smpscopf.validation import validate

logger = logging.getLogger(__name__)

_NEARLY_FEASIBLE, _SETTLED_BARRIER = 1e-2, 1e-4
_MOST_SHORT_STEPS, _SHORT_STEP = 10, 1e-3
_HEADER = "iteration       objective  feasibility  gradient   barrier  correction    step"
_LINE = "%9d  %14.7e  %11.2e  %8.2e  %8.2e  %10.2e  %6.4f"


class InteriorPoint:
    version = f"smpscopf's interior-point method {__version__}"
    retries: tuple[Options, ...] = ({"damped": True}, {"first_barrier": 0.1})

    def __init__(
        self, options: Options, interrupt: Callable[[Floats, float], bool] | None = None
    ) -> None:
        """`interrupt` is given each nearly feasible iterate, and its barrier coefficient."""
        validate(InteriorPointOptions, options, "solver.options")
        self.options, self._interrupt = options, interrupt

    def solve(
        self, program: Program, start: Point, changes: Options, seconds: float
    ) -> SolverResult:
        options = InteriorPointOptions(**changes | self.options)
        deadline = time.monotonic() + seconds
        level, heartbeat = logging.INFO if options.log else logging.DEBUG, Heartbeat()
        logger.log(level, _HEADER)
        step, short_steps = 0.0, 0
        with np.errstate(all="ignore"):
            at = NewtonIterate(program, start, options)
            for iteration in range(options.most_iterations):
                at.evaluate()
                conditions = at.cost, at.infeasibility, at.dual_infeasibility, at.barrier
                logger.log(level, _LINE, iteration, *conditions, at.kkt.correction, step)
                if ending := self._ending(at, iteration, options, deadline):
                    break
                heartbeat.beat(iteration)
                step = at.newton_iteration()
                short_steps = short_steps + 1 if step < _SHORT_STEP else 0
                if not step > 0 or short_steps > _MOST_SHORT_STEPS:
                    ending = Termination.FAILED, "the steps became too short"
                    break
            else:
                usable = at.infeasibility < _NEARLY_FEASIBLE
                ending = (
                    Termination.UNFINISHED if usable else Termination.FAILED,
                    "too many iterations",
                )
        logger.log(level, ending[1])
        return SolverResult(*ending, at.point(), iteration, changes | self.options)

    def close(self) -> None:
        pass

    def _ending(
        self, at: NewtonIterate, iteration: int, options: InteriorPointOptions, deadline: float
    ) -> tuple[Termination, str] | None:
        if at.has_converged():
            return Termination.SOLVED, "converged"
        wandering = iteration >= (options.patience or np.inf) and at.barrier > _SETTLED_BARRIER
        if at.infeasibility < _NEARLY_FEASIBLE and (
            wandering or (self._interrupt and self._interrupt(at.x, at.barrier))
        ):
            return Termination.INTERRUPTED, "interrupted"
        return (Termination.TIME_LIMIT, "out of time") if time.monotonic() > deadline else None
