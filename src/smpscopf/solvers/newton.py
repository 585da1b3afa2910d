"""One iteration of the interior-point method: Mehrotra's predictor and corrector."""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat

from smpscopf.arrays import Floats
from smpscopf.program.quadratic import Point, Program
from smpscopf.solvers.kkt import KktSystem
from smpscopf.validation import Count, Positive, Section, Size

# Each is inside the tolerance that IPOPT is given.
_GRADIENT_TOLERANCE, _FEASIBILITY_TOLERANCE, _LEAST_BARRIER = 8e-6, 5e-8, 1e-7
# Where a duality gap is allowed. The independent check allows ten times as much.
_LOOSE_FEASIBILITY = 1e-6
# Up to this many variables a factorisation is cheap, so care costs little and correctors much.
_SMALL_PROGRAM = 5000
_NEAR_PATH = 0.3


class InteriorPointOptions(Section):
    most_iterations: Count = 150
    # A duality gap that is small enough, in the objective's units and as a share of it.
    gap: NonNegativeFloat = 0.0
    relative_gap: Size = 0.0
    # After so many iterations, one whose barrier is still high is wandering among local optima.
    patience: Count | None = None
    # A more central start and damped multipliers. They find better local optima on small grids,
    # and stall on large ones.
    damped: bool = False
    # The barrier coefficient at a start that has no duals.
    first_barrier: Positive = 10.0
    # Whether iterations are logged at the level INFO, and not DEBUG.
    log: bool = False

    @property
    def is_rough(self) -> bool:
        return bool(self.gap or self.relative_gap)


class _Direction(NamedTuple):
    variables: Floats
    multipliers: Floats
    distances: Floats
    bound_multipliers: Floats


class NewtonIterate:
    """For: minimise f(w) with c(w) = 0 and bounds on w, which is x and then a slack for each
    inequality. Each finite bound has its distance from w, and a multiplier."""

    def __init__(self, program: Program, start: Point, options: InteriorPointOptions) -> None:
        self._options, self._size = options, program.constraints.size
        is_small = self._size <= _SMALL_PROGRAM
        self._correctors = 1 if is_small else 3
        # Plain Mehrotra steps are more, but studies that hardly differ then reach the same optimum.
        self._is_plain = is_small and options.damped
        self._inequalities = slack = np.flatnonzero(program.low != program.high)
        self._objective, self._constraints = program.linearised
        self._right = np.where(program.low == program.high, program.low, 0)
        lower = np.concatenate([program.lower, program.low[slack]])
        upper = np.concatenate([program.upper, program.high[slack]])
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._bounded = np.concatenate([below, above])
        self._side = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.kkt = KktSystem(
            np.concatenate([self._constraints.row, slack]),
            np.concatenate([self._constraints.column, np.arange(self._size, len(lower))]),
            len(program.low),
            program.hessian,
            np.isfinite(lower) | np.isfinite(upper),
            damped=options.damped,
            along_branches=not self._is_plain,
        )

        self._bounds = np.concatenate([lower[below], upper[above]])
        self._start(start, lower, upper)

    def _start(self, start: Point, lower: Floats, upper: Floats) -> None:
        """Inside the bounds, on the central path or as near to the given duals as that allows."""
        size, inequalities, warm = self._size, self._inequalities, start.has_duals
        self._y = np.nan_to_num(start.duals)
        given = -np.nan_to_num(np.concatenate([start.bound_duals, start.duals[inequalities]]))
        w = np.concatenate([start.x, self._constraints.linearise(start.x)[inequalities]])
        barrier, push = self._options.first_barrier, 0.1
        if warm:
            # A solve that was interrupted goes on at the barrier that it had reached.
            products = given[self._bounded] * (w[self._bounded] - self._bounds)
            products = products[(products > 0) & (self._side * given[self._bounded] > 0)]
            reached = float(np.median(products)) if len(products) else 0.0
            barrier = max(reached, 1e-2 if self._options.is_rough else 1e-4)
            push = min(push, barrier)

        # What has a price starts where the barrier would balance it, if that is nearer its bound.
        self._objective.linearise(start.x * warm)
        price = np.where(given == 0, self._lagrangian_gradient(), given)
        price *= warm | (lower == 0) & (not self._options.damped)
        room = push * np.minimum(1, upper - lower)
        balanced = barrier / abs(price)
        inner = (
            lower + np.where(price > 0, np.minimum(room, balanced), room),
            upper - np.where(price < 0, np.minimum(room, balanced), room),
        )
        x = start.x.clip(*(bound[:size] for bound in inner))
        w = np.concatenate([x, self._constraints.linearise(x)[inequalities]])
        self._w = w.clip(*inner)
        if warm:
            # A limit that is broken starts as far inside, so that it does not block the step.
            self._w += (self._w - w).clip((lower - upper) / 3, (upper - lower) / 3)
        self._distances = self._side * (self._w[self._bounded] - self._bounds)
        self._z = np.maximum(barrier / self._distances, warm * self._side * price[self._bounded])
        self._y[inequalities] = -self._by_variable(self._z)[size:]

    @property
    def x(self) -> Floats:
        return self._w[: self._size]

    def point(self) -> Point:
        return Point(self.x, -self._by_variable(self._z)[: self._size], self._y)

    def evaluate(self) -> None:
        """The residuals of the feasibility, gradient and complementarity conditions."""
        self.cost = float(self._objective.linearise(self.x)[0])
        self._residual = self._constraints.linearise(self.x) - self._right
        self._residual[self._inequalities] -= self._w[self._size :]
        self._gradient = self._lagrangian_gradient()
        self.infeasibility = float(abs(self._residual).max(initial=0))
        self.dual_infeasibility = abs(self._gradient - self._by_variable(self._z)).max()
        self._products = self._distances * self._z
        self.barrier = float(self._products.sum() / max(1, len(self._z)))
        # The barrier coefficient at which to stop.
        gap = max(self._options.gap, self._options.relative_gap * abs(self.cost))
        self._least_barrier = gap / (2 * max(1, len(self._z))) or _LEAST_BARRIER

    def _lagrangian_gradient(self) -> Floats:
        """Without the bounds' terms, where the functions were last linearised."""
        gradient = self._constraints.transposed @ self._y
        gradient[self._objective.column] += self._objective.matrix.data
        return np.concatenate([gradient, -self._y[self._inequalities]])

    def has_converged(self) -> bool:
        tolerance = _LOOSE_FEASIBILITY if self._options.is_rough else _FEASIBILITY_TOLERANCE
        return self.infeasibility < tolerance and self._is_optimal()

    def _is_optimal(self) -> bool:
        """By the gradient and complementarity conditions."""
        least = self._least_barrier
        if self._options.is_rough:
            stationary = self.dual_infeasibility < 0.04 * least * len(self._z)
        else:
            stationary = self.dual_infeasibility < _GRADIENT_TOLERANCE
            stationary &= self._products.max(initial=0) < 5 * least
        return bool(stationary and self.barrier < 2 * least)

    def newton_iteration(self) -> float:
        """Take one step, and return its length as a share of the Newton step."""
        distances, z, barrier = self._distances, self._z, self.barrier
        least_barrier = self._least_barrier
        jacobian = np.concatenate(
            [self._constraints.matrix.data, -np.ones(len(self._inequalities))]
        )
        weights = np.concatenate([[1.0], self._y])
        diagonal = self._by_variable(self._side * z / distances)
        # Where only feasibility is lacking, a long step along a flat valley would only spoil it.
        if not self.kkt.factorise(jacobian, weights, diagonal, shorten=self._is_optimal()):
            return 0.0

        # Predictor: the affine-scaling step.
        affine = self._direction(np.zeros(len(z)), self._residual)
        primal = _step_length(distances, affine.distances, 1)
        dual = _step_length(z, affine.bound_multipliers, 1)
        reached = (distances + primal * affine.distances) @ (z + dual * affine.bound_multipliers)

        # Centring parameter. A barrier that falls ahead of the gradient condition jams the iterate,
        # as does one that falls only because the inertia correction has shortened the step.
        centring = min(max((reached / self._products.sum()) ** 2, 0.05), 0.8)
        floor: float = self.dual_infeasibility / 100
        if not self._is_plain:
            held_back = min(self.kkt.correction_term(affine.variables), self.dual_infeasibility)
            floor = max(self.dual_infeasibility / 1e4, held_back / 30)
        target = max(centring * barrier, min(barrier, floor), least_barrier)

        # Corrector: towards the central path.
        products = np.full(len(z), target)
        if target > least_barrier:
            products -= primal * dual * affine.distances * affine.bound_multipliers
        step, primal, dual = self._corrected(products, target, max(0.99, 1 - barrier))

        self.kkt.adapt_regularisation(
            step.multipliers, max(self.infeasibility, _FEASIBILITY_TOLERANCE), barrier
        )
        self._w += primal * step.variables
        self._distances += primal * step.distances
        if self._is_plain:
            self._y += primal * step.multipliers
            self._z += dual * step.bound_multipliers
        else:
            # No multiplier holds up the others: one that would fall too far stops near the path.
            dual, least = max(primal, dual), np.minimum(z, _NEAR_PATH * target / self._distances)
            self._y += dual * step.multipliers
            self._z = np.maximum(z + dual * step.bound_multipliers, least)
        return primal

    def _corrected(
        self, products: Floats, target: float, to_boundary: float
    ) -> tuple[_Direction, float, float]:
        """The step for `products`, and its primal and dual lengths, after further correctors.

        Each is Gondzio's centrality corrector together with a second-order correction, which is
        exact as the constraints are quadratic.
        """
        distances, z = self._distances, self._z
        step = self._direction(products, self._residual)
        primal = _step_length(distances, step.distances, to_boundary)
        for _ in range(self._correctors):
            if not self._is_plain:
                dual = _step_length(z, step.bound_multipliers, to_boundary)
                reached = distances + min(1, 1.3 * primal + 0.1) * step.distances
                reached *= z + min(1, 1.3 * dual + 0.1) * step.bound_multipliers
                outlying = reached.clip(target / 10, target * 10) - reached
                products = products + outlying.clip(min=-10 * target)
            curvature = primal * self._constraints.curvature(step.variables[: self._size])
            corrected = self._direction(products, self._residual + curvature)
            length = _step_length(distances, corrected.distances, to_boundary)
            if length < 0.9 * primal:
                break
            step, primal = corrected, length
            if primal > 0.9:
                break
        return step, primal, _step_length(z, step.bound_multipliers, to_boundary)

    def _direction(self, products: Floats, residual: Floats) -> _Direction:
        """The Newton step that removes `residual`, and makes each distance times z `products`."""
        ratio = products / self._distances
        variables, multipliers = self.kkt.solve(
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
