"""Solving the program of some blocks, carrying the limits that prove to matter."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smpscopf.arrays import Floats, Ints, union
from smpscopf.program.assembly import assemble
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.subproblem import Iterate, Selection, Subproblem
from smpscopf.screening.accuracy import blurring_actions, idle_cycling
from smpscopf.screening.limits import among, is_large, limits_reached
from smpscopf.screening.starts import Start, starting_point
from smpscopf.solvers.interior_point import COLD_BARRIER, Goal, interior_point
from smpscopf.solvers.protocol import Options, Solver, SolverResult, Termination

# Once the barrier is this low, an iterate shows which limits the optimum would break.
_TELLING_BARRIER = 3.0
# A draft goes on from an earlier one's values at the first of these, and ends at the second.
_DRAFT_BARRIERS = 0.1, 1e-3
_EMPTY_ROW = "no variable can meet a constraint"


@dataclass(frozen=True)
class Attempt:
    """One try at a group of scenarios."""

    start: str
    seed: int = 0
    changes: Options | None = None  # to the solver's options
    deadline: float = np.inf  # on the monotonic clock
    # Whether our interior-point method goes before the solver.
    quick: bool = True
    proves: bool = False  # whether the solver bounds the global optimum


@dataclass(frozen=True)
class Aim:
    """What one solve is after, and by which means."""

    ours: bool = True  # our interior-point method
    solver: bool = True  # the study's solver: if ours is not used, or fails
    # A duality gap that is small enough, in currency and as a share; else a solver's tolerance.
    gap: float = 0.0
    relative_gap: float = 0.0
    patience: int | None = None  # see `Goal`
    draft: bool = False  # only near enough to the optimum to show which outages are hard


@dataclass(frozen=True)
class Optimum:
    """Where the solve of a program ended, which may be short of its optimum."""

    termination: Termination
    status: str
    options: Options
    selection: Selection  # with the limits that were carried in the end
    iterate: Iterate
    objective: float  # this and the next two are in currency
    duality_gap: float
    bound: float | None
    variables: int
    constraints: int
    by_solver: bool
    solver_iterations: int
    interior_point_iterations: int
    blurring: tuple[int, ...] = ()  # unused actions, without which it would be more exact

    @property
    def is_usable(self) -> bool:
        return self.termination in (Termination.SOLVED, Termination.INTERRUPTED)


class Optimiser:
    def __init__(self, instance: Instance, solver: Solver, attempt: Attempt) -> None:
        self.instance, self.attempt, self._solver = instance, attempt, solver
        self._last: tuple[Selection, Subproblem] | None = None

    @cached_property
    def start(self) -> Start:
        return starting_point(self.instance, self.attempt.start, self.attempt.seed)

    def subproblem(self, selection: Selection) -> Subproblem:
        """The last one is kept, as a solver goes on with it once our own method has finished."""
        if self._last is None or self._last[0] is not selection:
            self._last = None
            self._last = selection, assemble(self.instance, selection)
        return self._last[1]

    def optimise(self, selection: Selection, begin: Iterate | Entries, aim: Aim) -> Optimum:
        """Solve from `begin`, and from the attempt's start for the variables that it lacks."""
        if self.attempt.proves:
            selection = replace(selection, withheld=())
        optimum = self._with_limits(selection, begin, aim)
        while optimum.blurring:
            optimum = self._without(optimum.blurring, optimum, begin, aim)
        if optimum.termination is Termination.SOLVED and (
            idle := idle_cycling(self.instance, selection.blocks, optimum.iterate)
        ):
            trial = self._without(idle, optimum, optimum.iterate, aim)
            blur = optimum.duality_gap + trial.duality_gap + 1e-7 * abs(optimum.objective)
            if (
                trial.termination is Termination.SOLVED
                and trial.objective <= optimum.objective + blur
            ):
                return trial
        return optimum

    def _without(
        self, variables: tuple[int, ...], optimum: Optimum, begin: Iterate | Entries, aim: Aim
    ) -> Optimum:
        """Solve again with `variables` held at zero. Only the first bound is on the whole."""
        selection = replace(optimum.selection, withheld=optimum.selection.withheld + variables)
        again = self._with_limits(selection, _values(begin), aim)
        return replace(_after(optimum, again), bound=optimum.bound)

    def _with_limits(self, selection: Selection, begin: Iterate | Entries, aim: Aim) -> Optimum:
        """Solve, and again for as long as a limit that is not carried is broken."""
        optimum = self._once(selection, begin, aim)
        while optimum.is_usable and len(more := self._to_carry(selection, optimum.iterate.x)):
            selection = replace(selection, carried=more)
            spent = optimum.interior_point_iterations
            rest = replace(aim, patience=aim.patience and max(1, aim.patience - spent))
            optimum = _after(optimum, self._once(selection, optimum.iterate, rest))
        return optimum

    def _to_carry(self, selection: Selection, x: Entries) -> Ints:
        """The limits to carry from now on, or none if `x` breaks no other than those carried."""
        if selection.carried is not None:
            near, broken = limits_reached(self.instance, x, selection.blocks)
            if not among(broken, selection.carried).all():
                return union(selection.carried, near)
        return np.zeros(0, np.int64)

    def _once(self, selection: Selection, begin: Iterate | Entries, aim: Aim) -> Optimum:
        subproblem = self.subproblem(selection)
        program, start = subproblem.program, self.start(subproblem.columns)
        cold = subproblem.start_at(_values(begin).get(subproblem.columns, start))
        point = subproblem.restrict(begin, start) if isinstance(begin, Iterate) else cold
        result = SolverResult(Termination.INFEASIBLE, _EMPTY_ROW, cold, 0, {})
        iterations, by_solver = 0, False
        instance = self.instance
        omits_limits = is_large(instance) or instance.shares_a_plan or selection.normal is not None

        goes_on = aim.draft and len(_values(begin).numbers) > 0

        def interrupt(x: Floats, barrier: float) -> bool:
            if aim.draft and barrier < _DRAFT_BARRIERS[1]:
                return True
            telling = omits_limits and barrier < _TELLING_BARRIER
            return telling and len(self._to_carry(selection, subproblem.values(x))) > 0

        if np.bincount(program.constraints.row, minlength=len(program.low)).all():
            ours = aim.ours and self.attempt.quick
            goal = Goal(
                aim.gap / subproblem.currency,
                aim.relative_gap,
                interrupt,
                aim.patience,
                damped=not is_large(instance) and not aim.gap,
                first_barrier=_DRAFT_BARRIERS[0] if goes_on else COLD_BARRIER,
            )
            for first in [point, cold][not point.has_duals :] if ours else []:
                result = interior_point(program, first, self.attempt.deadline, goal)
                iterations += result.iterations
                if result.termination is not Termination.FAILED:
                    break
            if by_solver := not ours or (aim.solver and result.termination is Termination.FAILED):
                seconds, changes = self.attempt.deadline - time.monotonic(), self.attempt.changes
                result = self._solver.solve(
                    program, cold if aim.ours else point, changes or {}, seconds
                )

        iterate, currency = subproblem.extend(result.point), subproblem.currency
        return Optimum(
            result.termination,
            result.status,
            result.options,
            selection,
            iterate,
            float(program.objective(result.point.x)[0] * currency),
            program.duality_gap(result.point) * currency,
            None if result.bound is None else result.bound * currency,
            program.constraints.size,
            program.constraints.rows,
            by_solver,
            result.iterations * by_solver,
            iterations,
            blurring_actions(self.instance, subproblem, iterate, aim.gap) if result.solved else (),
        )


def _values(begin: Iterate | Entries) -> Entries:
    return begin.x if isinstance(begin, Iterate) else begin


def _after(earlier: Optimum, later: Optimum) -> Optimum:
    """`later`, with the iterations of both."""
    return replace(
        later,
        solver_iterations=earlier.solver_iterations + later.solver_iterations,
        interior_point_iterations=earlier.interior_point_iterations
        + later.interior_point_iterations,
    )
