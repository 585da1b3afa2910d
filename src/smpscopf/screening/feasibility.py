"""Finding, for many blocks at once, a point that meets the AC equations at no extra cost.

A block that is left out of the optimisation needs one feasible point, not a best one. Everything
that has a price, or that other blocks share, is held; voltages and generators move. Each step is
the shortest that would meet the linearised equations and the limits now broken: the method of
Levenberg and Marquardt. All blocks have one sparsity pattern, which is analysed once.

The search may miss a point that exists. That only sends the block to the optimiser.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.model.part_data import Parts, among
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points
from smpscopf.screening.store import by_family, record_bounds
from smpscopf.screening.working_set import reached_by_records
from smpscopf.solvers.ldl import Ldl

_TOLERANCE = 2e-7
_MOST_STEPS = 30
_PATIENCE = 6  # steps in which the violation must fall by a tenth
_MARGIN = 3e-3  # aiming inside a limit reaches it in finitely many steps
_DAMPING = 0.02
_MOST_ERROR = 0.1  # of a step's equations, beside the violation that it is to remove
# How long a step of one per unit is, beside one of power.
_VOLTAGE_METRIC, _DEFINED_METRIC = 10.0, 0.01
_BATCH_TERMS = 300_000  # so that a batch's numbers fit in the processor's cache
_ROWS_TOGETHER = 300


def search(instance: Instance, x: Entries, blocks: Parts, records: Floats) -> Bools:
    """Move the `records` of `blocks` to their best points, and say which are feasible.

    `x` has the normal state and the days. The search carries the limits that some block is near.
    """
    pattern = instance.model.block
    rows, found, pending = pattern.essential, np.zeros(len(records), bool), np.arange(len(records))
    while len(pending):
        near, broken = reached_by_records(instance, x, among(blocks, pending), records[pending])
        again = ~found[pending] | (broken & ~rows).any(axis=1)
        if not again.any():
            break
        pending, rows = pending[again], rows | near[again].any(axis=0)
        method = _Search(instance, rows)
        for batch in np.array_split(pending, -(-len(pending) // method.batch)):
            with np.errstate(all="ignore"):
                records[batch], found[batch] = method.run(x, among(blocks, batch), records[batch])
        pending = pending[found[pending]]
    return found


class _Numbers(NamedTuple):
    """A column for each block. The limits are the moving variables', and then the constraints'."""

    coefficient: Floats
    low: Floats
    high: Floats


class _Search:
    """Over some rows of the block pattern. A block's x is what moves, what is given, and 1."""

    def __init__(self, instance: Instance, rows: Bools) -> None:
        self._instance, self._rows = instance, np.flatnonzero(rows)
        model = instance.model
        pattern = self._pattern = model.block
        # In order: the free variables and the defined ones, which move; the given ones; and 1.
        moving = [(name, False) for name in (*model.free, *model.having(Role.DEFINED))]
        given = [
            slot for slot in pattern.slots if slot in pattern.links or slot[0] in model.scheduled
        ]
        every = np.arange(len(pattern.periods))
        order = np.r_[*(every[pattern.slots[slot]] for slot in (*moving, *given)), every[-1]]
        is_free, stays = pattern.columns_in(*moving[: len(model.free)]), np.isin(every, order)
        term, row = pattern.terms_of(self._rows)
        keep = stays[pattern.first[term]] & stays[pattern.second[term]]
        self._term, row = term[keep], row[keep]
        sides = pattern.first[self._term], pattern.second[self._term]
        self._columns = order[is_free[order] | np.isin(order, np.r_[*sides, every[-1]])]
        place = np.zeros(len(every), np.int64)
        place[self._columns] = np.arange(len(self._columns))
        self._first, self._second = place[sides[0]], place[sides[1]]
        count = self._count = int(pattern.columns_in(*moving)[self._columns].sum())
        metric = np.where(is_free, 1.0, _DEFINED_METRIC)
        metric[pattern.columns_in(("e", False), ("f", False))] = _VOLTAGE_METRIC
        self._metric = metric[self._columns[:count]]
        self._sum = _adding(row, len(self._rows))
        self.batch = max(1, _BATCH_TERMS // len(row))

        # Each term gives two entries of the Jacobian: by its first variable, and by its second.
        by = np.r_[self._first, self._second]
        self._entry_term = np.tile(np.arange(len(row)), 2)[by < count]
        self._other = np.r_[self._second, self._first][by < count]
        places, entry = np.unique(
            row[self._entry_term] * count + by[by < count], return_inverse=True
        )
        self._gather = _adding(entry, len(places))
        self._row, self._column = count + places // count, places % count

        # The upper triangle of [[damping, J'], [J, -1]]: the diagonal, then the entries of J.
        # It stands several times along the diagonal, if a call would outweigh its arithmetic.
        diagonal = np.arange(count + len(self._rows))
        self._together = max(1, _ROWS_TOGETHER // len(diagonal))
        offsets = len(diagonal) * np.arange(self._together)[:, None]
        at = [(offsets + np.r_[diagonal, side]).ravel() for side in (self._column, self._row)]
        self._matrix = sparse.csc_matrix((np.arange(1.0, len(at[0]) + 1), at))
        self._order = self._matrix.data[: len(at[0]) // self._together].astype(np.int64) - 1
        self._factors = Ldl(self._matrix)

    def run(self, given: Entries, blocks: Parts, records: Floats) -> tuple[Floats, Bools]:
        instance, pattern, (count, width) = self._instance, self._pattern, records.shape
        points = Points(instance, pattern, blocks, given, by_family(instance, records))
        data = instance.data(pattern, blocks)
        limits = np.empty((2, self._count + len(self._rows), count))
        limits[0], limits[1] = -np.inf, np.inf
        limits[:, :width] = [bound.T for bound in record_bounds(instance, blocks)]
        (priced,) = np.nonzero(pattern.priced[self._columns[:width]])
        limits[:, priced] = records.T[priced]
        limits[:, self._count :] = [side.T[self._rows] for side in pattern.limits(data)]
        coefficient = pattern.factor[self._term, None] * data.T[pattern.parameter[self._term]]
        best, found = self._search(
            points.columns().T[self._columns], _Numbers(coefficient, *limits)
        )
        return best[:width].T, found

    def _evaluate(self, x: Floats, coefficient: Floats) -> Floats:
        terms = x.take(self._first, axis=0)
        terms *= x.take(self._second, axis=0)
        terms *= coefficient
        return self._sum @ terms

    def _search(self, x: Floats, numbers: _Numbers) -> tuple[Floats, Bools]:
        """The best point of each block, and whether it is feasible."""
        count, blocks = self._count, x.shape[1]
        fixed = (numbers.low == numbers.high)[:count]
        best = x[:count] = np.where(fixed, numbers.low[:count], x[:count])
        found, live = np.zeros(blocks, bool), np.arange(blocks)
        least = [np.full(blocks, np.inf)] * _PATIENCE
        for _ in range(_MOST_STEPS):
            value = np.vstack([x[:count], self._evaluate(x, numbers.coefficient)])
            broken = value - value.clip(numbers.low, numbers.high)
            size = np.linalg.norm(broken, axis=0)
            found[live] = done = abs(broken).max(axis=0) <= _TOLERANCE
            better = done | (size < least[-1][live])
            best[:, live[better]] = value[:count, better]
            least.append(least[-1].copy())
            least[-1][live[better]] = size[better]
            go = ~done & np.isfinite(size) & (least[-1] < 0.9 * least[-1 - _PATIENCE])[live]
            if not go.any():
                break
            if not go.all():
                live, size = live[go], size[go]
                x, value, *rest = (array.compress(go, axis=1) for array in (x, value, *numbers))
                numbers = _Numbers(*rest)
            x[:count] += self._steps(x, value, size, numbers)
        return best, found

    def _steps(self, x: Floats, value: Floats, size: Floats, numbers: _Numbers) -> Floats:
        (coefficient, low, high), count = numbers, self._count
        margin = np.minimum(np.minimum(_MARGIN, size), (high - low) / 4)
        residual = value - value.clip(low + margin, high - margin)
        active = (residual != 0) | (low == high)
        slopes = coefficient.take(self._entry_term, axis=0)
        slopes *= x.take(self._other, axis=0)
        jacobian = self._gather @ slopes
        jacobian *= active.take(self._row, axis=0) & (low != high).take(self._column, axis=0)
        damping = _DAMPING * np.minimum(size, 1) * self._metric[:, None] + active[:count]
        entries = np.vstack([damping, -np.ones((len(self._rows), len(size))), jacobian])
        rights = residual.T
        solutions = self._solutions(entries.take(self._order, axis=0).T, rights)
        # After a zero pivot the factors are partly another block's, and the sum of the equations
        # J step - y = residual fails.
        steps = solutions[:, :count].T.copy()
        error = np.einsum("ij,ij->j", jacobian, steps.take(self._column, axis=0))
        error -= (solutions + rights)[:, count:].sum(axis=1)
        return np.where(abs(error) < _MOST_ERROR * size, -steps, 0)

    def _solutions(self, matrices: Floats, rights: Floats) -> Floats:
        """A row for each block. The last group is filled up with the first blocks again."""
        groups = -(-len(rights) // self._together)
        blocks = np.arange(groups * self._together) % len(rights)
        matrices, sides = (each[blocks].reshape(groups, -1) for each in (matrices, rights))
        solutions = np.zeros_like(sides)
        for group, values in enumerate(matrices):
            self._matrix.data = values
            if self._factors.factorise():
                solutions[group] = self._factors.solve(sides[group])
        return solutions.reshape(len(blocks), -1)[: len(rights)]


def _adding(into: Ints, size: int) -> sparse.csr_array:
    """The matrix that adds each of some values into its place."""
    return sparse.csr_array((np.ones(len(into)), (into, np.arange(len(into)))), (size, len(into)))
