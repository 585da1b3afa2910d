"""A quick walk to an optimum, from which the solver has little or nothing left to do.

IPOPT spends nine tenths of its time in MUMPS, whose pivoting and dense kernels are wasted on
thousands of tiny blocks. This primal-dual interior-point iteration regularises the KKT matrix so
that it factorises in one fixed order, and is about five times quicker for each step. It has no line
search and guarantees nothing: its point is only ever a start, and the solver's status decides.
"""

import time
from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse

from smpscopf.arrays import Floats
from smpscopf.program.quadratic import Point, Program
from smpscopf.progress import Heartbeat

_MOST_STEPS = 100
# A walk whose barrier is still above this after so many steps is wandering among local optima. Its
# point is good enough to screen with.
_PATIENCE, _SETTLING = 60, 1e-5
_LEAST_BARRIER = 1e-7
# Each is inside the tolerance that IPOPT is given.
_STATIONARY, _FEASIBLE = 5e-7, 5e-8
_PRIMAL_SHIFT, _DUAL_SHIFT = 1e-7, 3e-5


@dataclass(frozen=True)
class Approach:
    point: Point | None = None  # None if it got nowhere near a feasible one
    settled: bool = False  # at an optimum, or close enough for the solver to finish
    steps: int = 0


def approach(program: Program, start: Point, deadline: float) -> Approach:
    heartbeat = Heartbeat()
    with np.errstate(all="ignore"):
        walk = _Walk(program, start)
        jammed = 0
        for step in range(_MOST_STEPS):
            if walk.measure():
                return Approach(walk.point(), True, step)
            wandering = step >= _PATIENCE and walk.barrier > _SETTLING
            if (wandering or step == _MOST_STEPS - 1) and walk.is_nearly_feasible:
                return Approach(walk.point(), not wandering, step)
            heartbeat.beat(step)
            length = walk.advance()
            jammed = jammed + 1 if length < 1e-3 else 0
            if not length > 0 or jammed > 10 or time.monotonic() > deadline:
                break
    return Approach(steps=step + 1)


class _Kkt:
    """The upper triangle of [[H + diagonal, J'], [J, diagonal]], and its LDL' factors."""

    def __init__(self, program: Program) -> None:
        n, m = program.constraints.size, program.constraints.rows
        self._n = n
        self._jacobian = jacobian = program.constraints.jacobian()
        self._hessian = hessian = program.objective.above(program.constraints).hessian()
        self.jacobian = sparse.csc_array(
            (np.zeros(len(jacobian.row)), jacobian.row, jacobian.column_starts(n)), shape=(m, n)
        )
        size = n + m
        row = np.r_[np.arange(size), hessian.row, jacobian.column]
        column = np.r_[np.arange(size), hessian.column, n + jacobian.row]
        places, self._entry = np.unique(column * size + row, return_inverse=True)
        starts = np.searchsorted(places // size, np.arange(size + 1))
        self._matrix = sparse.csc_matrix((np.zeros(len(places)), places % size, starts))
        self._factors: qdldl.Solver | None = None
        self._convexity = 0.0

    def linearise(self, x: Floats) -> None:
        self.jacobian.data = self._jacobian.entries @ np.append(x, 1.0)

    def factorise(self, diagonal: Floats, duals: Floats) -> bool:
        """Add to H's diagonal until the factors' signs show that the step goes downhill."""
        n, matrix = self._n, self._matrix
        values = np.r_[diagonal, self._hessian.entries @ np.r_[1.0, duals], self.jacobian.data]
        plain = np.bincount(self._entry, values).astype(float, copy=False)
        plain[self._entry[n : len(diagonal)]] -= _DUAL_SHIFT
        self._convexity = self._convexity / 4 if self._convexity > 1e-5 else 0.0
        while self._convexity < 1e8 and np.isfinite(plain).all():
            matrix.data[:] = plain
            matrix.data[self._entry[:n]] += _PRIMAL_SHIFT + self._convexity
            try:
                if self._factors is None:
                    self._factors = qdldl.Solver(matrix, upper=True)
                else:
                    self._factors.update(matrix, upper=True)
                if (self._factors.factors()[1] > 0).sum() == n:
                    return True
            except RuntimeError:
                pass  # a zero pivot, which a larger shift cures
            self._convexity = max(1e-4, 8 * self._convexity)
        return False

    def solve(self, right: Floats) -> Floats:
        assert self._factors is not None
        return self._factors.solve(right)


@dataclass(frozen=True)
class _Step:
    w: Floats
    duals: Floats
    gap: Floats
    z: Floats


class _Walk:
    """The iterate. `w` is x and then each constraint's slack; `z` prices w's finite limits."""

    def __init__(self, program: Program, start: Point) -> None:
        self._program, self._kkt = program, _Kkt(program)
        self._gradient = program.objective.jacobian()
        n = self._n = program.constraints.size
        low, high = np.r_[program.lower, program.low], np.r_[program.upper, program.high]
        self._inequality = (low != high)[n:]
        below, above = (np.flatnonzero(np.isfinite(end) & (low != high)) for end in (low, high))
        self._at, self._limit = np.r_[below, above], np.r_[low[below], high[above]]
        self._sign = np.r_[np.ones(len(below)), -np.ones(len(above))]

        barrier, push = (1e-3, 1e-3) if start.has_duals else (10.0, 0.1)
        room = push * np.minimum(1, high - low)
        x = start.x.clip((low + room)[:n], (high - room)[:n])
        self.w = np.r_[x, program.constraints(x)].clip(low + room, high - room)
        known = np.nan_to_num(np.r_[start.bound_duals, start.duals])
        self.z = np.maximum(barrier / self._gaps(), -self._sign * known[self._at])
        self.duals = np.where(self._inequality, -self._onto_w(self.z)[n:], known[n:])

    def point(self) -> Point:
        return Point(self.w[: self._n], -self._onto_w(self.z)[: self._n], self.duals)

    @property
    def barrier(self) -> float:
        return float(self._gap @ self.z / len(self.z))

    @property
    def is_nearly_feasible(self) -> bool:
        return bool(abs(self._mismatch).max() < 1e-2)

    def measure(self) -> bool:
        """Find the residuals of the optimality conditions, and say whether they are small."""
        x, slack = np.split(self.w, [self._n])
        self._kkt.linearise(x)
        gradient = np.bincount(
            self._gradient.column, self._gradient.entries @ np.append(x, 1.0), self._n
        )
        self._slope = np.r_[
            gradient + self._kkt.jacobian.T @ self.duals, -self.duals * self._inequality
        ]
        self._mismatch = self._program.constraints(x) - slack
        self._gap = self._gaps()
        self._imbalance = abs(self._slope - self._onto_w(self.z)).max()
        stationary = max(self._imbalance, (self._gap * self.z).max(initial=0)) < _STATIONARY
        return bool(stationary and abs(self._mismatch).max() < _FEASIBLE)

    def advance(self) -> float:
        """Take a predictor-corrector step. Returns the share of it that the limits allowed."""
        n, gap, z = self._n, self._gap, self.z
        stiffness = np.bincount(self._at, z / gap, len(self.w))
        self._give = np.where(self._inequality, 1 / stiffness[n:], 0)
        if not self._kkt.factorise(np.r_[stiffness[:n], -self._give], self.duals):
            return 0.0

        barrier = self.barrier
        trial = self._newton(np.zeros(len(z)), self._mismatch)
        primal, dual = _longest(gap, trial.gap, 1), _longest(z, trial.z, 1)
        progress = (gap + primal * trial.gap) @ (z + dual * trial.z) / (gap @ z)
        # A barrier that falls ahead of the dual residual jams the iterate against its limits.
        target = max(np.clip(progress**2, 0.05, 0.8) * barrier, min(barrier, self._imbalance / 100))
        aim = np.full(len(z), max(target, _LEAST_BARRIER))
        if target > _LEAST_BARRIER:
            aim -= primal * dual * trial.gap * trial.z
        share = max(0.99, 1 - barrier)
        step = self._newton(aim, self._mismatch)
        primal = _longest(gap, step.gap, share)

        # The constraints are quadratic, so what their curvature adds over the step is exact.
        dx = primal * step.w[:n]
        reached = self._program.constraints(self.w[:n] + dx) - self.w[n:]
        bend = reached - self._mismatch - self._kkt.jacobian @ dx
        bent = self._newton(aim, self._mismatch + bend / primal)
        if _longest(gap, bent.gap, share) >= 0.9 * primal:
            step, primal = bent, _longest(gap, bent.gap, share)

        self.w += primal * step.w
        self.duals += primal * step.duals
        self.z += _longest(z, step.z, share) * step.z
        return primal

    def _newton(self, aim: Floats, mismatch: Floats) -> _Step:
        """The step that would remove `mismatch` and bring each `gap * z` to `aim`."""
        n = self._n
        force = self._onto_w(aim / self._gap) - self._slope
        dx, duals = np.split(
            self._kkt.solve(np.r_[force[:n], self._give * force[n:] - mismatch]), [n]
        )
        w = np.r_[dx, self._give * (duals + force[n:])]
        gap = self._sign * w[self._at]
        return _Step(w, duals, gap, (aim - self.z * gap) / self._gap - self.z)

    def _gaps(self) -> Floats:
        return self._sign * (self.w[self._at] - self._limit)

    def _onto_w(self, by_limit: Floats) -> Floats:
        return np.bincount(self._at, self._sign * by_limit, len(self.w)).astype(float, copy=False)


def _longest(positive: Floats, change: Floats, share: float) -> float:
    """The longest step, up to 1, that takes at most `share` of each positive value away."""
    return float(1 / np.maximum(1.0, (-change / positive).max() / share))
