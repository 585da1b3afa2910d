"""A primal-dual interior-point method: Mehrotra's predictor-corrector, with inertia correction.

IPOPT spends nine tenths of its time in MUMPS, whose pivoting and dense kernels are wasted on a
power network. This method factorises in one fixed order, and is many times quicker for each
iteration. It has no line search and no restoration phase, so it may fail where IPOPT would not.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.program.quadratic import Linearisation, Point, Program
from smpscopf.progress import Heartbeat
from smpscopf.solvers.kkt import KktSystem
from smpscopf.solvers.protocol import SolverResult, Termination

# Each is inside the tolerance that IPOPT is given.
_GRADIENT_TOLERANCE, _FEASIBILITY_TOLERANCE, _LEAST_BARRIER = 5e-7, 5e-8, 1e-7
# With a `Goal` that has a gap. The independent check allows ten times as much.
_LOOSE_FEASIBILITY = 1e-6
_NEARLY_FEASIBLE, _SETTLED_BARRIER = 1e-2, 1e-5
_MOST_ITERATIONS = 150
_MOST_SHORT_STEPS, _SHORT_STEP = 10, 1e-3

Interrupt = Callable[[Floats, float], bool]


@dataclass(frozen=True)
class Goal:
    """When to stop short of the tolerances that a solver would use."""

    # A duality gap that is small enough: in the objective's units, and as a share of it.
    gap: float = 0.0
    relative_gap: float = 0.0
    # Given each iterate that is nearly feasible, and its barrier coefficient.
    interrupt: Interrupt | None = None
    # After so many iterations, one whose barrier is still high is wandering among local optima.
    patience: int | None = None
    # A more central start and damped multipliers. They find better local optima on small grids,
    # and stall on large ones.
    damped: bool = False


def interior_point(
    program: Program, start: Point, deadline: float, goal: Goal | None = None
) -> SolverResult:
    goal, heartbeat, short_steps = goal or Goal(), Heartbeat(), 0
    termination, status = Termination.FAILED, "too many iterations"
    with np.errstate(all="ignore"):
        iterate = _Iterate(program, start, goal.damped)
        for iteration in range(_MOST_ITERATIONS):
            iterate.evaluate()
            least_barrier = iterate.barrier_for(goal)
            if iterate.has_converged(least_barrier):
                termination, status = Termination.SOLVED, "converged"
                break
            nearly_feasible = iterate.infeasibility < _NEARLY_FEASIBLE
            wandering = (
                iteration >= (goal.patience or np.inf) and iterate.barrier > _SETTLED_BARRIER
            )
            if nearly_feasible and (
                wandering or (goal.interrupt and goal.interrupt(iterate.x, iterate.barrier))
            ):
                termination, status = Termination.INTERRUPTED, "interrupted"
                break
            if time.monotonic() > deadline:
                termination, status = Termination.TIME_LIMIT, "out of time"
                break
            heartbeat.beat(iteration)
            step_length = iterate.newton_iteration(least_barrier)
            short_steps = short_steps + 1 if step_length < _SHORT_STEP else 0
            if not step_length > 0 or short_steps > _MOST_SHORT_STEPS:
                status = "the steps became too short"
                break
        else:
            if nearly_feasible:
                termination = Termination.INTERRUPTED
    return SolverResult(termination, status, iterate.point(), iteration, {})


class _Direction(NamedTuple):
    variables: Floats
    multipliers: Floats
    distances: Floats
    bound_multipliers: Floats


class _Iterate:
    """For: minimise f(w) with c(w) = 0 and bounds on w, which is x and then a slack for each
    inequality. Each finite bound has its distance from w, and a multiplier."""

    def __init__(self, program: Program, start: Point, damped: bool) -> None:
        self._size = program.constraints.size
        self._inequalities = inequalities = np.flatnonzero(program.low != program.high)
        standard = program.with_slacks()
        self._objective = Linearisation(standard.objective)
        self._constraints = Linearisation(standard.constraints)
        lower, upper = standard.lower, standard.upper
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._bounded = np.concatenate([below, above])
        self._side = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._kkt = KktSystem(
            self._constraints.linear,
            standard.objective.above(standard.constraints).hessian(),
            np.isfinite(lower) | np.isfinite(upper),
            damped,
        )

        # Start inside the bounds, on the central path or as near to the given duals as that allows.
        barrier, push = (1e-3, 1e-3) if start.has_duals else (10.0, 0.1)
        room = push * np.minimum(1, upper - lower)
        # What has a price starts where the barrier would balance it, if that is nearer its bound.
        self._objective.linearise(np.zeros(len(lower)))
        price = (self._objective.transposed @ np.ones(1)) * (lower == 0)
        balanced = np.where((price > 0) & (not damped), barrier / price, np.inf)
        inner = lower + np.minimum(room, balanced), upper - room
        x = start.x.clip(*(bound[: self._size] for bound in inner))
        self._w = np.concatenate([x, program.constraints(x)[inequalities]]).clip(*inner)
        bounds = np.concatenate([lower[below], upper[above]])
        self._distances = self._side * (self._w[self._bounded] - bounds)
        given = np.nan_to_num(np.concatenate([start.bound_duals, start.duals[inequalities]]))
        self._z = np.maximum(barrier / self._distances, -self._side * given[self._bounded])
        self._y = np.nan_to_num(start.duals)
        self._y[inequalities] = -self._by_variable(self._z)[self._size :]

    @property
    def x(self) -> Floats:
        return self._w[: self._size]

    def point(self) -> Point:
        return Point(self.x, -self._by_variable(self._z)[: self._size], self._y)

    def evaluate(self) -> None:
        """The residuals of the feasibility, gradient and complementarity conditions."""
        self._cost = self._objective.linearise(self._w)[0]
        self._residual = self._constraints.linearise(self._w)
        self._gradient = self._objective.transposed @ np.ones(1)
        self._gradient += self._constraints.transposed @ self._y
        self.infeasibility = float(abs(self._residual).max(initial=0))
        self._dual_infeasibility = abs(self._gradient - self._by_variable(self._z)).max()
        self._products = self._distances * self._z
        self.barrier = float(self._products.sum() / max(1, len(self._z)))

    def barrier_for(self, goal: Goal) -> float:
        """The barrier coefficient at which to stop."""
        gap = max(goal.gap, goal.relative_gap * abs(self._cost))
        return gap / (2 * max(1, len(self._z))) or _LEAST_BARRIER

    def has_converged(self, least_barrier: float) -> bool:
        if least_barrier != _LEAST_BARRIER:
            gap = 2 * least_barrier * len(self._z)
            return bool(
                self.infeasibility < _LOOSE_FEASIBILITY
                and self._dual_infeasibility < gap * 0.02
                and self.barrier < 2 * least_barrier
            )
        tolerance = _GRADIENT_TOLERANCE
        return bool(
            self.infeasibility < _FEASIBILITY_TOLERANCE
            and self._dual_infeasibility < tolerance
            and self.barrier < 2 * least_barrier
            and self._products.max(initial=0) < tolerance
        )

    def newton_iteration(self, least_barrier: float) -> float:
        """Take one step, and return its length as a share of the Newton step."""
        distances, z, barrier = self._distances, self._z, self.barrier
        jacobian, weights = self._constraints.matrix, np.concatenate([[1.0], self._y])
        diagonal = self._by_variable(self._side * z / distances)
        if not self._kkt.factorise(jacobian.data, weights, diagonal):
            return 0.0

        # Predictor: the affine-scaling step.
        affine = self._direction(np.zeros(len(z)), self._residual)
        primal = _step_length(distances, affine.distances, 1)
        dual = _step_length(z, affine.bound_multipliers, 1)
        reached = (distances + primal * affine.distances) @ (z + dual * affine.bound_multipliers)

        # Centring parameter. A barrier that falls ahead of the gradient condition jams the iterate.
        centring = min(max((reached / self._products.sum()) ** 2, 0.05), 0.8)
        lead = 100 if least_barrier == _LEAST_BARRIER else 1e4
        target = max(centring * barrier, min(barrier, self._dual_infeasibility / lead))

        # Corrector: towards the central path.
        products = np.full(len(z), max(target, least_barrier))
        if target > least_barrier:
            products -= primal * dual * affine.distances * affine.bound_multipliers
        to_boundary = max(0.99, 1 - barrier)
        step = self._direction(products, self._residual)
        primal = _step_length(distances, step.distances, to_boundary)

        # Second-order correction, which is exact as the constraints are quadratic.
        curvature = primal * self._constraints.curvature(step.variables)
        corrected = self._direction(products, self._residual + curvature)
        length = _step_length(distances, corrected.distances, to_boundary)
        if length >= 0.9 * primal:
            step, primal = corrected, length

        dual = _step_length(z, step.bound_multipliers, to_boundary)
        self._kkt.adapt_regularisation(
            step.multipliers, max(self.infeasibility, _FEASIBILITY_TOLERANCE)
        )
        self._w += primal * step.variables
        self._distances += primal * step.distances
        self._y += primal * step.multipliers
        self._z += dual * step.bound_multipliers
        return primal

    def _direction(self, products: Floats, residual: Floats) -> _Direction:
        """The Newton step that removes `residual`, and makes each distance times z `products`."""
        ratio = products / self._distances
        variables, multipliers = self._kkt.solve(
            self._by_variable(ratio) - self._gradient, -residual
        )
        distances = self._side * variables[self._bounded]
        bound_multipliers = ratio - self._z * (1 + distances / self._distances)
        return _Direction(variables, multipliers, distances, bound_multipliers)

    def _by_variable(self, by_bound: Floats) -> Floats:
        summed = np.bincount(self._bounded, self._side * by_bound, len(self._w))
        return summed.astype(float, copy=False)


def _step_length(positive: Floats, change: Floats, to_boundary: float) -> float:
    """The fraction-to-the-boundary rule: up to 1, and so that every value stays positive."""
    return float(1 / np.maximum(1.0, -(change / positive).min(initial=0) / to_boundary))
