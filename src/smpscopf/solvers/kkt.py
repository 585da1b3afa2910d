"""The Newton system of the interior-point method, factorised by QDLDL in one fixed order."""

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.program.quadratic import LinearMatrix
from smpscopf.solvers.ldl import Ldl

# Regularisation makes the matrix quasi-definite, so that it needs no pivoting. A row's share grows
# with the square of its norm: less, and rounding swamps the Hessian; more, and feasibility lags.
_PRIMAL_REGULARISATION, _DUAL_REGULARISATION = 1e-7, 1e-10
_DAMPING = 3e-5
_LEAST_SHARE, _MOST_SHARE = 1e-13, 1e-10
_LEAST_CORRECTION, _MOST_CORRECTION = 1e-4, 1e8


class KktSystem:
    """[[H + S, J'], [J, 0]], where S is the barrier's diagonal.

    A bounded variable that enters one constraint linearly, as every slack does, is eliminated
    before the factorisation.
    """

    def __init__(
        self,
        rows: Ints,
        columns: Ints,
        constraints: int,
        hessian: LinearMatrix,
        bounded: Bools,
        *,
        damped: bool,
        along_branches: bool,
    ) -> None:
        """J's entries lie at `rows` and `columns`."""
        self._least_regularisation = _DAMPING if damped else _DUAL_REGULARISATION
        self._hessian, self._along_branches = hessian, along_branches
        self._rows = rows
        simple = bounded & (np.bincount(columns, minlength=len(bounded)) == 1)
        coupled = hessian.row != hessian.column
        simple[hessian.row] = simple[hessian.column] = False
        self._core, place = np.flatnonzero(~simple), np.cumsum(~simple) - 1
        self._simple_entries = np.flatnonzero(simple[columns])
        self._core_entries = np.flatnonzero(~simple[columns])
        self._simple = columns[self._simple_entries]
        self._simple_row = rows[self._simple_entries]

        # The upper triangle: the diagonal, then the rest of H, then J'.
        n = len(self._core)
        self._size = size = n + constraints
        self._coupled, self._own = np.flatnonzero(coupled), np.flatnonzero(~coupled)
        self._own_place = place[hessian.row[self._own]]
        self._pairs = place[hessian.row[coupled]], place[hessian.column[coupled]]
        row = np.arange(size), self._pairs[0], place[columns[self._core_entries]]
        column = np.arange(size), self._pairs[1], n + rows[self._core_entries]
        places = np.concatenate(row), np.concatenate(column)
        self._matrix = sparse.csc_matrix((np.arange(1.0, len(places[0]) + 1), places), (size, size))
        self._order = self._matrix.data.astype(np.int64) - 1
        self._factors = Ldl(self._matrix)
        self.correction, self._concave = 0.0, np.zeros(len(self._coupled))
        self._share = _LEAST_SHARE

    def factorise(
        self, jacobian: Floats, weights: Floats, barrier_diagonal: Floats, *, shorten: bool
    ) -> bool:
        """Correct H until the inertia shows that the step is one of descent.

        Where it pays to waste power, H is concave in the voltage across a branch: the entry for its
        two ends is positive. The correction is a multiple of the identity, and `along_branches` of
        the Laplacian of such entries too. It then hardly slows the blocks that are convex.

        `jacobian` has J's entries, and `weights` the weight of each function in H.
        `shorten` asks for more of a correction than the last.
        """
        n, hessian = len(self._core), self._hessian.entries @ weights
        self._pivot = barrier_diagonal[self._simple]
        self._coefficient = jacobian[self._simple_entries]
        eliminated = np.bincount(
            self._simple_row, self._coefficient**2 / self._pivot, self._size - n
        )
        diagonal = barrier_diagonal[self._core] + _PRIMAL_REGULARISATION
        diagonal[self._own_place] += hessian[self._own]
        norms = np.bincount(self._rows, jacobian**2, self._size - n)
        self._regularisation = self._least_regularisation + self._share * norms
        dual, coupling = -eliminated - self._regularisation, hessian[self._coupled]
        entries = np.concatenate([diagonal, dual, coupling, jacobian[self._core_entries]])
        if not np.isfinite(entries.sum()):
            return False
        self._concave, last = coupling.clip(min=0) * self._along_branches, self.correction
        self.correction = last / 4 if last > _LEAST_CORRECTION / 10 else 0.0
        if shorten:
            self.correction = max(_LEAST_CORRECTION, 4 * last)
        while self.correction < _MOST_CORRECTION:
            if correction := self.correction:
                degree = sum(np.bincount(end, self._concave, n) for end in self._pairs)
                entries[:n] = diagonal + correction * (1 + degree)
                entries[self._size :][: len(coupling)] = coupling - correction * self._concave
            self._matrix.data[:] = entries[self._order]
            pivots = self._factors.pivots()
            if pivots is not None and np.count_nonzero(pivots > 0) == n:
                return True
            self.correction = max(_LEAST_CORRECTION, (8 if last else 16) * correction)
        return False

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """The steps of the variables and of the multipliers."""
        n, alone = len(self._core), top[self._simple] / self._pivot
        bottom = bottom - np.bincount(self._simple_row, self._coefficient * alone, len(bottom))
        solution = self._factors.solve(np.concatenate([top[self._core], bottom]))
        step, multipliers = np.empty(len(top)), solution[n:]
        step[self._core] = solution[:n]
        step[self._simple] = alone - self._coefficient / self._pivot * multipliers[self._simple_row]
        return step, multipliers

    def correction_term(self, step: Floats) -> float:
        """What the inertia correction takes from the gradient condition, along `step`."""
        if not self.correction:
            return 0.0
        step, (first, second) = step[self._core], self._pairs
        pull = self._concave * (step[first] - step[second])
        term = step + np.bincount(first, pull, len(step)) - np.bincount(second, pull, len(step))
        return self.correction * float(abs(term).max())

    def adapt_regularisation(
        self, multipliers: Floats, infeasibility: float, barrier: float
    ) -> None:
        """Keep what it adds to the constraints' residual a small part of `infeasibility`."""
        self._least_regularisation = min(self._least_regularisation, barrier)
        added = abs(self._regularisation * multipliers).max(initial=0) / infeasibility
        if added > 0.1:
            self._share = max(self._share / 10, _LEAST_SHARE)
        elif added < 0.003:
            self._share = min(self._share * 10, _MOST_SHARE)
