"""Quadratic functions as sparse coefficients, and the program that solvers are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Floats, Ints


class LinearMatrix(NamedTuple):
    """A sparse matrix whose entries, in column-major order, are `entries @ argument`."""

    shape: tuple[int, int]
    row: Ints
    column: Ints
    entries: sparse.csr_array

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        row: Ints,
        column: Ints,
        factor: Floats,
        source: Ints,
        size: int,
    ) -> "LinearMatrix":
        """Sum `factor * argument[source]` into each (row, column); `size` is the argument's."""
        order = _counting_order(row, shape[0])
        order = order[_counting_order(column[order], shape[1])]
        starts = np.flatnonzero(np.diff((column * shape[0] + row)[order], prepend=-1, append=-1))
        starts = starts if len(starts) else np.zeros(1, np.int64)
        entries = sparse.csr_array((factor[order], source[order], starts), (len(starts) - 1, size))
        first = order[starts[:-1]]
        entries.sum_duplicates()
        return cls(shape, row[first], column[first], entries)

    def column_starts(self) -> Ints:
        return np.searchsorted(self.column, np.arange(self.shape[1] + 1))

    def at(self, argument: Floats) -> sparse.csc_array:
        return sparse.csc_array(
            (self.entries @ argument, self.row, self.column_starts()), self.shape
        )


def _counting_order(keys: Ints, count: int) -> Ints:
    """A stable `argsort` of keys below `count`. SciPy transposes by counting, in linear time."""
    each = np.zeros(len(keys), bool), keys, np.arange(len(keys) + 1)
    return sparse.csr_array(each, (len(keys), count)).tocsc().indices


@dataclass(frozen=True)
class Quadratic:
    """Functions of x, each the sum over its terms of `coefficient * x[first] * x[second]`.

    The index `size`, one past the last variable, stands for the constant 1.
    """

    rows: int
    size: int
    row: Ints
    first: Ints
    second: Ints
    coefficient: Floats

    def __call__(self, x: Floats) -> Floats:
        x = np.append(x, 1.0)
        terms = self.coefficient * x[self.first] * x[self.second]
        return np.bincount(self.row, terms, self.rows).astype(float)

    def jacobian(self) -> LinearMatrix:
        """The Jacobian, as a linear function of [x, 1]."""
        by, other = np.r_[self.first, self.second], np.r_[self.second, self.first]
        keep = by < self.size
        row, factor = np.tile(self.row, 2)[keep], np.tile(self.coefficient, 2)[keep]
        return LinearMatrix.of(
            (self.rows, self.size), row, by[keep], factor, other[keep], self.size + 1
        )

    def hessian(self) -> LinearMatrix:
        """The upper triangle of the weighted sum of Hessians, as a function of the weights."""
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        keep = high < self.size
        factor = self.coefficient * np.where(low == high, 2, 1)
        shape = self.size, self.size
        return LinearMatrix.of(
            shape, low[keep], high[keep], factor[keep], self.row[keep], self.rows
        )

    def expressions(self, variables: list[Any], total: Callable[[list[Any]], Any]) -> list[Any]:
        """The functions in the `variables` of a modelling library, whose sum is `total`."""
        rows: list[list[Any]] = [[] for _ in range(self.rows)]
        x, arrays = [*variables, 1.0], (self.row, self.first, self.second, self.coefficient)
        for row, first, second, coefficient in zip(*(a.tolist() for a in arrays), strict=True):
            rows[row].append(coefficient * x[first] * x[second])
        return list(map(total, rows))

    def above(self, other: "Quadratic") -> "Quadratic":
        """These functions followed by `other`'s."""
        return Quadratic(
            self.rows + other.rows,
            self.size,
            np.r_[self.row, other.row + self.rows],
            np.r_[self.first, other.first],
            np.r_[self.second, other.second],
            np.r_[self.coefficient, other.coefficient],
        )


class Linearisation:
    """Quadratic functions g at a point that moves. g(x) is g(0) + (J(0) + J(x)) x / 2."""

    def __init__(self, function: Quadratic) -> None:
        jacobian, origin = function.jacobian(), np.zeros(function.size)
        self.row, self.column, self._entries = jacobian.row, jacobian.column, jacobian.entries
        self._at_origin, self._slope = function(origin), jacobian.at(np.append(origin, 1.0))
        # J at the last point. The transpose shares its entries.
        self.matrix, self._bend = self._slope.copy(), self._slope.copy()
        self.transposed = self.matrix.T
        self._slope = self._slope.tocsr()
        self._slope.eliminate_zeros()

    def linearise(self, x: Floats) -> Floats:
        """Move to `x`, and return g there."""
        self.matrix.data[:] = self._entries @ np.append(x, 1.0)
        return self._at_origin + (self._slope @ x + self.matrix @ x) / 2

    def curvature(self, step: Floats) -> Floats:
        """What g changes by over `step`, beyond what J says."""
        self._bend.data = self._entries @ np.append(step, 0.0)
        return self._bend @ step / 2


@dataclass(frozen=True)
class Program:
    """Minimise `objective` with `lower <= x <= upper` and `low <= constraints <= high`."""

    objective: Quadratic
    constraints: Quadratic
    lower: Floats
    upper: Floats
    low: Floats
    high: Floats

    @cached_property
    def linearised(self) -> tuple[Linearisation, Linearisation]:
        """The objective and the constraints. Who uses them moves them to its own point."""
        return Linearisation(self.objective), Linearisation(self.constraints)

    @cached_property
    def hessian(self) -> LinearMatrix:
        """The Lagrangian's, as a function of the objective's weight and then the duals."""
        return self.objective.above(self.constraints).hessian()

    def duality_gap(self, point: "Point") -> float:
        """What the objective could still fall by at a stationary point. 0 with no duals."""
        values = np.r_[point.x, self.constraints(point.x)]
        duals = np.nan_to_num(np.r_[point.bound_duals, point.duals])
        limits = np.where(duals > 0, np.r_[self.upper, self.high], np.r_[self.lower, self.low])
        return float(abs(duals) @ np.nan_to_num(abs(limits - values), posinf=0))


@dataclass(frozen=True)
class Point:
    """Values of the variables, and the duals of their bounds and of the constraints.

    A dual is what the objective falls by when the limit that binds is raised by one, so it is
    positive at an upper limit. NaN means that it is not known.
    """

    x: Floats
    bound_duals: Floats
    duals: Floats

    @classmethod
    def without_duals(cls, x: Floats, rows: int) -> "Point":
        return cls(x, np.full(len(x), np.nan), np.full(rows, np.nan))

    @property
    def has_duals(self) -> bool:
        return not np.isnan(self.duals).all()
