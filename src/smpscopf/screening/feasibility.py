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
from smpscopf.model.table import Parts
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import DEFINITIONS
from smpscopf.screening.limits import network_rows
from smpscopf.screening.store import record_voltages
from smpscopf.solvers.ldl import Ldl

_TOLERANCE = 2e-7
_MOST_STEPS = 30
_PATIENCE = 6  # steps in which the violation must fall by a tenth
_MARGIN = 3e-3  # aiming inside a limit reaches it in finitely many steps
_DAMPING = 0.02
_MOST_ERROR = 0.1  # of a step's equations, beside the violation that it is to remove
# How long a step of one per unit is, beside one of power.
_METRIC = {"e": 10.0, "f": 10.0} | dict.fromkeys(DEFINITIONS.values(), 0.01)
_BATCH_TERMS = 300_000  # so that a batch's numbers fit in the processor's cache
_ROWS_TOGETHER = 300


def find_free_points(instance: Instance, x: Entries, blocks: Parts, records: Floats) -> Bools:
    """Move the `records` of `blocks` to their best points, and say which are feasible.

    `x` has the normal state and the devices. The search carries the limits that some block is near.
    """
    pattern = instance.model.block
    rows, found = np.zeros(pattern.rows, bool), np.zeros(len(records), bool)
    rows[pattern.essential] = True
    pending = np.arange(len(records))
    while True:
        voltage = record_voltages(instance, records[pending])
        near, broken = network_rows(instance, voltage, blocks[1][pending])
        again = ~found[pending] | (broken & ~rows).any(axis=1)
        if not again.any():
            return found
        pending, rows = pending[again], rows | near[again].any(axis=0)
        search = _Search(instance, rows)
        for batch in np.array_split(pending, -(-len(pending) // search.batch)):
            with np.errstate(all="ignore"):
                some = tuple(index[batch] for index in blocks)
                records[batch], found[batch] = search.run(x, some, records[batch])
        pending = pending[found[pending]]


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
        widths = [model.variables[name].width for name, _ in pattern.slots]
        moving = [*model.free, *DEFINITIONS.values()]
        # Each column's place among the families that move; then the given ones, 1, and the zeros.
        given, zero = len(moving), len(moving) + 2
        kinds = [
            given if normal or name in model.devices else [*moving, "", "", name].index(name)
            for name, normal in pattern.slots
        ]
        kind = np.append(np.repeat(kinds, widths), given + 1)
        term, row = pattern.terms_of(self._rows)
        keep = (kind[pattern.first[term]] < zero) & (kind[pattern.second[term]] < zero)
        self._term, row = term[keep], row[keep]
        used = kind < len(model.free)
        used[pattern.first[self._term]] = used[pattern.second[self._term]] = used[-1] = True
        self._columns = np.flatnonzero(used)[np.argsort(kind[used], kind="stable")]
        place = np.zeros(len(kind), np.int64)
        place[self._columns] = np.arange(len(self._columns))
        self._first, self._second = (
            place[pattern.first[self._term]],
            place[pattern.second[self._term]],
        )
        count = self._count = int((kind[used] < given).sum())
        self._metric = np.array([_METRIC.get(name, 1.0) for name in moving])[
            kind[self._columns[:count]]
        ]
        self._sum = _adding(row, len(self._rows))
        self.batch = max(1, _BATCH_TERMS // len(row))
        is_flow = (kind[self._columns] >= len(model.free)) & (kind[self._columns] < given)
        defines = is_flow[self._first] & (self._second == place[-1])
        self._flows, self._definitions = self._first[defines], row[defines]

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
        instance, pattern, width = self._instance, self._pattern, records.shape[1]
        model, data = instance.model, instance.data(pattern, blocks)
        x = np.zeros((len(records), len(self._columns)))
        x[:, :width] = records
        held = instance.columns(pattern, blocks)[:, self._columns[self._count :]]
        x[:, self._count :], x[:, -1] = given.get(held), 1
        coefficient = pattern.factor[self._term] * data[:, pattern.parameter[self._term]]
        x, coefficient = x.T.copy(), coefficient.T.copy()
        x[self._flows] -= self._evaluate(x, coefficient)[self._definitions]

        parts, limits = (instance.scenarios[blocks[0]], *blocks[1:]), []
        families = [model.variables[name] for name in model.free]
        for side, of_rows in zip((-1, 1), pattern.limits(data), strict=True):
            tables = ((f.lower if side < 0 else f.upper, f.width) for f in families)
            bounds = [np.broadcast_to(table[parts], (len(records), size)) for table, size in tables]
            none = np.full((len(records), self._count - width), side * np.inf)
            limits.append(np.hstack([*bounds, none, of_rows[:, self._rows]]).T.copy())
        best, found = self._search(x, _Numbers(coefficient, *limits))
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
