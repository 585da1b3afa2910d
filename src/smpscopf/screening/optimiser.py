"""Solving the program of some blocks, carrying the lazy rows that prove to matter."""

import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats, union
from smpscopf.program.assembly import assemble
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import Bounds
from smpscopf.program.selection import Assembled, Iterate, Selection
from smpscopf.screening.accuracy import blurring_actions, needless
from smpscopf.screening.sides import EXACT, Change, Sides
from smpscopf.screening.starts import StartingPoint
from smpscopf.screening.strategy import Strategy
from smpscopf.screening.working_set import Watch
from smpscopf.solvers.interior_point import InteriorPoint
from smpscopf.solvers.protocol import NEARLY_FEASIBLE, Options, Solver, SolverResult, Termination

# Once the barrier is this low, an iterate shows which limits the optimum would break.
_TELLING_BARRIER = 3.0
# An inexact solve goes on from earlier values at the first of these, and ends at the second.
_INEXACT_BARRIERS = 0.1, 1e-3
_RELATIVE_GAP = 1e-5
_LIKELY_MOVE = 0.01  # per unit, after a switch of sides
_CONTRADICTION = "no variable can meet a constraint"


class Try(NamedTuple):
    """A way to solve a program."""

    by_solver: bool  # the study's, and not our interior-point method
    warm: bool  # from earlier duals


# Each is tried if the one before fails, or leaves a subproblem unfinished. After the last, a
# subproblem joins the master, and a master ends the attempt.
RETRIES = (Try(False, warm=True), Try(False, warm=False), Try(True, warm=False))
CONFIRM = (Try(True, warm=True),)


@dataclass(frozen=True)
class Attempt:
    """One try at a group of scenarios."""

    start: str
    strategy: Strategy
    seed: int = 0
    changes: Options = field(default_factory=dict)  # to the solver's options
    deadline: float = np.inf  # on the monotonic clock
    bounds: Bounds = field(default_factory=dict)  # in place of the model's


@dataclass(frozen=True)
class Request:
    """How one program is to be solved."""

    tries: tuple[Try, ...] = RETRIES
    gap: float = 0.0  # a duality gap that is small enough for a subproblem, in currency
    patience: int | None = None
    inexact: bool = False
    widths: tuple[float, ...] = ()  # of `Sides`, before the exact one


@dataclass(frozen=True)
class Optimum:
    """Where the solve of a program ended, which may be short of its optimum."""

    termination: Termination
    status: str
    options: Options
    selection: Selection  # with the rows that were carried in the end
    iterate: Iterate
    objective: float  # this and the next two are in currency
    duality_gap: float
    bound: float | None
    variables: int
    constraints: int
    by_solver: bool
    iterations: Counter[bool]  # by whether they are the study's solver's
    blurring: tuple[int, ...] = ()  # unused actions, without which it would be more exact

    @property
    def is_solved(self) -> bool:
        return self.termination is Termination.SOLVED

    @property
    def is_usable(self) -> bool:
        return self.is_solved or self.termination in NEARLY_FEASIBLE


class Optimiser:
    def __init__(self, instance: Instance, solver: Solver, attempt: Attempt) -> None:
        self.instance, self.attempt, self._solver = instance, attempt, solver
        self._last: tuple[Selection, Assembled] | None = None

    @cached_property
    def start(self) -> StartingPoint:
        return StartingPoint(self.instance, self.attempt.start, self.attempt.seed)

    def assembled(self, selection: Selection) -> Assembled:
        """The last one is kept, as a solver goes on with it once our own method has finished."""
        if self._last is None or self._last[0] is not selection:
            self._last = None
            self._last = selection, assemble(self.instance, selection)
        return self._last[1]

    def optimise(self, selection: Selection, begin: Iterate, request: Request) -> Optimum:
        """Solve from `begin`, and from the attempt's start for the variables that it lacks."""
        strategy = self.attempt.strategy
        if strategy.searches_globally:
            selection = replace(selection, withheld=(), sides=None)
        if selection.sides or not (sides := Sides(self.instance, selection.blocks)).exist:
            return self._sharply(selection, begin, request)
        if not strategy.searches_globally:
            return self._by_sides(sides, selection, begin, request)
        # A global search chooses the sides, but meets their rows too roughly.
        whole = self._sharply(selection, begin, replace(request, tries=RETRIES[-1:]))
        if not whole.is_solved:
            return whole
        exact = self._by_sides(sides, whole.selection, whole.iterate, replace(request, widths=()))
        return replace(exact, iterations=whole.iterations + exact.iterations, bound=whole.bound)

    def _by_sides(
        self, sides: Sides, selection: Selection, begin: Iterate, request: Request
    ) -> Optimum:
        """Solve with the sides of `begin`, and switch them for as long as that saves anything.

        At the request's greater widths a point can cut the corners, and so goes round many at once.
        """
        request, spent = replace(request, patience=None, inexact=False), Counter[bool]()
        once = replace(request, tries=RETRIES[:1])  # a switch that fails is given up

        def solved(width: float, start: Optimum | None, how: Request) -> Optimum:
            nonlocal spent
            carried = (start.selection if start else selection).carried
            sided = replace(selection, carried=carried, sides=sides.bounds(width))
            optimum = self._sharply(sided, start.iterate if start else begin, how)
            spent += optimum.iterations
            return optimum

        def noise(optimum: Optimum) -> float:
            return max(request.gap, _RELATIVE_GAP / 10 * abs(optimum.objective))

        def improved(best: Optimum, width: float, *changes: Change) -> Optimum:
            """By the first of `changes` that saves anything, again and again."""
            for _ in range(self.attempt.strategy.most_switches):
                kept = sides.copy()
                for change in changes:
                    if change(best.iterate, noise(best) / _LIKELY_MOVE):
                        trial = solved(width, best, once)
                        if trial.is_solved and trial.objective < best.objective - noise(best):
                            best = trial
                            break
                        sides.restore(kept)
                else:
                    break
            return best

        sides.choose(begin)
        best = None
        for width in (*request.widths, EXACT):
            if not (best := solved(width, best, request)).is_solved:
                break
            bold = (sides.release, sides.release_all) if request.widths else ()
            best = improved(
                best, width, *((sides.choose,) if width > EXACT else (sides.switch, *bold))
            )
        assert best is not None
        return replace(best, iterations=spent, bound=None)

    def _sharply(self, selection: Selection, begin: Iterate, request: Request) -> Optimum:
        """Solve, and again without the variables that only blur the optimum."""
        optimum = self._with_limits(selection, begin, request)
        while optimum.blurring:
            optimum = self._without(optimum.blurring, optimum, begin.x, request)
        idle = needless(self.instance, selection.blocks, optimum.iterate)
        if idle and optimum.is_solved:
            trial = self._without(idle, optimum, optimum.iterate.x, request)
            blur = optimum.duality_gap + trial.duality_gap + 1e-7 * abs(optimum.objective)
            if trial.is_solved and trial.objective <= optimum.objective + blur:
                return trial
        return optimum

    def _without(
        self, variables: tuple[int, ...], optimum: Optimum, x: Entries, request: Request
    ) -> Optimum:
        """Solve again with `variables` held at zero. Only the first bound is on the whole."""
        selection = replace(optimum.selection, withheld=optimum.selection.withheld + variables)
        again = self._with_limits(selection, Iterate(x), request)
        return replace(again, iterations=optimum.iterations + again.iterations, bound=optimum.bound)

    def _with_limits(self, selection: Selection, begin: Iterate, request: Request) -> Optimum:
        """Solve, and again for as long as a row that is not carried is broken."""
        watch, spent = Watch(self.instance, selection.blocks), Counter[bool]()
        while True:
            patience = request.patience and max(1, request.patience - spent[False])
            optimum = self._once(selection, begin, replace(request, patience=patience), watch)
            begin, spent = optimum.iterate, spent + optimum.iterations
            if not (optimum.is_usable and watch.breaks_another(begin.x, selection.carried)):
                return replace(optimum, iterations=spent)
            selection = replace(selection, carried=union(selection.carried, watch.near(begin.x)))

    def _once(
        self, selection: Selection, begin: Iterate, request: Request, watch: Watch
    ) -> Optimum:
        assembled, attempt = self.assembled(selection), self.attempt
        program, start = assembled.program, self.start(assembled.columns)
        cold = assembled.start_at(begin.x.get(assembled.columns, start))
        warm = assembled.restrict(begin, start) if len(begin.duals.numbers) else cold
        ours = self._ours(selection, begin, request, watch)
        tries = [
            each for each in request.tries if each.by_solver or attempt.strategy.interior_point
        ]
        result = SolverResult(Termination.INFEASIBLE, _CONTRADICTION, cold, 0, {})
        iterations, by_solver = Counter[bool](), False
        for by_solver, is_warm in () if assembled.is_contradictory else tries or RETRIES[-1:]:
            if is_warm and not (by_solver or warm.has_duals or len(tries) == 1):
                continue
            solver, changes = (self._solver, attempt.changes) if by_solver else (ours, {})
            seconds = attempt.deadline - time.monotonic()
            result = solver.solve(program, warm if is_warm else cold, changes, seconds)
            iterations[by_solver] += result.iterations
            if result.termination is Termination.UNFINISHED and request.gap:
                cold = assembled.start_at(result.point.x)
            elif result.termination is not Termination.FAILED:
                break
        iterate, currency = assembled.extend(result.point), assembled.currency
        blurring = result.solved and blurring_actions(
            self.instance, assembled, iterate, request.gap
        )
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
            iterations,
            blurring or (),
        )

    def _ours(self, selection: Selection, begin: Iterate, request: Request, watch: Watch) -> Solver:
        strategy, assembled = self.attempt.strategy, self.assembled(selection)
        is_subproblem, looks = selection.normal is not None, count()

        def interrupt(x: Floats, barrier: float) -> bool:
            if request.inexact and barrier < _INEXACT_BARRIERS[1]:
                return True
            telling = (strategy.watches_limits or is_subproblem) and barrier < _TELLING_BARRIER
            # A look takes a tenth as long as an iteration.
            telling = telling and (next(looks) % 2 == 0 or not is_subproblem)
            return telling and watch.breaks_another(assembled.values(x), selection.carried)

        options: Options = {"patience": request.patience, "damped": strategy.damped}
        if is_subproblem:
            options = {"gap": request.gap / assembled.currency, "relative_gap": _RELATIVE_GAP}
        elif request.inexact and len(begin.x.numbers):
            options["first_barrier"] = _INEXACT_BARRIERS[0]
        given = self._solver.options if isinstance(self._solver, InteriorPoint) else {}
        return InteriorPoint(options | given, interrupt)
