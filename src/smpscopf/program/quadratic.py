"""Quadratic functions as sparse coefficients, and the program that solvers are given."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Floats, Ints


class LinearMatrix(NamedTuple):
    """A sparse matrix whose entries, in column-major order, are `entries @ argument`."""

    row: Ints
    column: Ints
    entries: sparse.csc_array

    @classmethod
    def of(cls, row: Ints, column: Ints, factor: Floats, source: Ints, size: int) -> "LinearMatrix":
        """Sum `factor * argument[source]` into each (row, column); `size` is the argument's."""
        height = int(row.max(initial=0)) + 1
        places, entry = np.unique(column * height + row, return_inverse=True)
        entries = sparse.csc_array((factor, (entry, source)), shape=(len(places), size))
        return cls(places % height, places // height, entries)

    def column_starts(self, columns: int) -> Ints:
        return np.searchsorted(self.column, np.arange(columns + 1))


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
        return LinearMatrix.of(row, by[keep], factor, other[keep], self.size + 1)

    def hessian(self) -> LinearMatrix:
        """The upper triangle of the weighted sum of Hessians, as a function of the weights."""
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        keep = high < self.size
        factor = self.coefficient * np.where(low == high, 2, 1)
        return LinearMatrix.of(low[keep], high[keep], factor[keep], self.row[keep], self.rows)

    def terms(self) -> Iterator[tuple[int, int, int, float]]:
        """(row, first, second, coefficient) of each term, for solvers that take expressions."""
        arrays = self.row, self.first, self.second, self.coefficient
        return zip(*(array.tolist() for array in arrays), strict=True)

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


@dataclass(frozen=True)
class Program:
    """Minimise `objective` with `lower <= x <= upper` and `low <= constraints <= high`."""

    objective: Quadratic
    constraints: Quadratic
    lower: Floats
    upper: Floats
    low: Floats
    high: Floats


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
