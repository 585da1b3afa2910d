"""LU factors that are quick to apply to many right-hand sides.

SuperLU substitutes one column at a time, which makes the power flows a third slower. Here each
triangular factor is a short product of sparse inverses (a partitioned inverse), so that a solve is
a few sparse matrix products. They are in single precision, which is enough for a step that the
next mismatch corrects.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from smpscopf.arrays import Ints, Reals

# The levels of the elimination tree at which a new partition starts. The inverse of a deeper one
# would be lost in rounding.
_PARTITIONS, _DEEPEST = (4, 10, 24), 32


class Factors:
    def __init__(self, matrix: sparse.sparray) -> None:
        """Raises `RuntimeError` if `matrix` is singular."""
        lu = linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True})
        pivots = lu.U.diagonal()
        identity = sparse.eye_array(len(pivots), format="csr")
        below = sparse.csr_array(lu.L) - identity
        above = sparse.csr_array(lu.U.T) @ sparse.diags_array(1 / pivots)
        above = sparse.tril(above, -1, "csr")
        level = _levels(abs(below) + abs(above))
        order = np.argsort(level, kind="stable")
        firsts = [*_PARTITIONS, *range(_PARTITIONS[-1], level.max(), _DEEPEST)]
        edges = np.unique([0, *np.searchsorted(level[order], firsts), len(order)]).tolist()
        self._lower, self._upper = (_Triangle(t[order][:, order], edges) for t in (below, above))
        self._pivots = pivots[order, None].astype(np.float32)
        self._rows, self._columns = np.argsort(lu.perm_r)[order], np.argsort(lu.perm_c)[order]
        self._unrows, self._uncolumns = np.argsort(self._rows), np.argsort(self._columns)

    def solve(self, right: Reals) -> Reals:
        middle = self._lower.solve(right[self._rows])
        middle /= self._pivots
        return self._upper.solve_transposed(middle)[self._uncolumns]

    def solve_transposed(self, right: Reals) -> Reals:
        middle = self._upper.solve(right[self._columns])
        middle /= self._pivots
        return self._lower.solve_transposed(middle)[self._unrows]


class _Triangle:
    """The identity plus a strictly lower triangular matrix. Solves overwrite their argument."""

    def __init__(self, below: sparse.csr_array, edges: list[int]) -> None:
        self._below = below.astype(np.float32)
        self._parts = [slice(*ends) for ends in pairwise(edges)]
        self._inverses = [_inverse(below[part, part]) for part in self._parts]
        self._left = [self._below[part, : part.start] for part in self._parts]

    def solve(self, x: Reals) -> Reals:
        for part, left, inverse in zip(self._parts, self._left, self._inverses, strict=True):
            x[part] = inverse @ (x[part] - left @ x[: part.start] if part.start else x[part])
        return x

    def solve_transposed(self, x: Reals) -> Reals:
        for part, right, inverse in self._transposed:
            x[part] = inverse @ (x[part] - right @ x[part.stop :])
        return x

    @cached_property
    def _transposed(self) -> list[tuple[slice, sparse.csr_array, sparse.csr_array]]:
        above = sparse.csr_array(self._below.T)
        pairs = zip(self._parts, self._inverses, strict=True)
        return [(part, above[part, part.stop :], inverse.T.tocsr()) for part, inverse in pairs][
            ::-1
        ]


def _levels(below: sparse.csr_array) -> Ints:
    """For each row, the longest chain of earlier rows that it depends on."""
    level = [0] * below.shape[0]
    starts, columns = below.indptr.tolist(), below.indices.tolist()
    for row, (start, stop) in enumerate(pairwise(starts)):
        if stop > start:
            level[row] = 1 + max([level[column] for column in columns[start:stop]])
    return np.array(level)


def _inverse(below: sparse.csr_array) -> sparse.csr_array:
    """Of I + N, as (I - N)(I + N^2)(I + N^4)..., which ends since N is nilpotent."""
    inverse = sparse.eye_array(below.shape[0], format="csr") - below
    power = below @ below
    while power.nnz:
        inverse, power = inverse + inverse @ power, power @ power
    return inverse.astype(np.float32)
