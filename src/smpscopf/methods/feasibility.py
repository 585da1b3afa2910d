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
from smpscopf.methods.limits import network_rows
from smpscopf.methods.store import record_voltages
from smpscopf.model.table import Parts
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import DEFINITIONS
from smpscopf.solvers.ldl import Ldl

_TOLERANCE = 2e-7
_MOST_STEPS = 30
_PATIENCE = 6  # steps in which the violation must fall by a tenth
_MARGIN = 3e-3  # aiming inside a limit reaches it in finitely many steps
_DAMPING = 0.02
# How long a step of one per unit is, beside one of power.
_METRIC = {"e": 10.0, "f": 10.0} | dict.fromkeys(DEFINITIONS.values(), 0.01)
_BATCH_TERMS = 300_000  # so that a batch's numbers fit in the processor's cache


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
    """A row for each block. The limits are the moving variables', and then the constraints'."""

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
        diagonal = np.arange(count + len(self._rows))
        at = np.r_[diagonal, self._column], np.r_[diagonal, self._row]
        self._matrix = sparse.csc_matrix((np.arange(1.0, len(at[0]) + 1), at))
        self._order = self._matrix.data.astype(np.int64) - 1
        self._factors = Ldl(self._matrix)

    def run(self, given: Entries, blocks: Parts, records: Floats) -> tuple[Floats, Bools]:
        instance, pattern, width = self._instance, self._pattern, records.shape[1]
        model, data = instance.model, instance.data(pattern, blocks)
        x = np.zeros((len(records), len(self._columns)))
        x[:, :width] = records
        held = instance.columns(pattern, blocks)[:, self._columns[self._count :]]
        x[:, self._count :], x[:, -1] = given.get(held), 1
        coefficient = pattern.factor[self._term] * data[:, pattern.parameter[self._term]]
        x[:, self._flows] -= self._evaluate(x, coefficient)[:, self._definitions]

        parts, limits = (instance.scenarios[blocks[0]], *blocks[1:]), []
        families = [model.variables[name] for name in model.free]
        for side, of_rows in zip((-1, 1), pattern.limits(data), strict=True):
            tables = ((f.lower if side < 0 else f.upper, f.width) for f in families)
            bounds = [np.broadcast_to(table[parts], (len(x), size)) for table, size in tables]
            none = np.full((len(x), self._count - width), side * np.inf)
            limits.append(np.hstack([*bounds, none, of_rows[:, self._rows]]))
        best, found = self._search(x, _Numbers(coefficient, *limits))
        return best[:, :width], found

    def _evaluate(self, x: Floats, coefficient: Floats) -> Floats:
        return (self._sum @ (coefficient * x[:, self._first] * x[:, self._second]).T).T

    def _search(self, x: Floats, numbers: _Numbers) -> tuple[Floats, Bools]:
        """The best point of each block, and whether it is feasible."""
        count = self._count
        fixed = (numbers.low == numbers.high)[:, :count]
        best = x[:, :count] = np.where(fixed, numbers.low[:, :count], x[:, :count])
        found, live = np.zeros(len(x), bool), np.arange(len(x))
        least = [np.full(len(x), np.inf)] * _PATIENCE
        for _ in range(_MOST_STEPS):
            value = np.hstack([x[:, :count], self._evaluate(x, numbers.coefficient)])
            broken = value - value.clip(numbers.low, numbers.high)
            size = np.linalg.norm(broken, axis=1)
            found[live] = done = abs(broken).max(axis=1) <= _TOLERANCE
            better = done | (size < least[-1][live])
            best[live[better]] = value[better, :count]
            least.append(least[-1].copy())
            least[-1][live[better]] = size[better]
            go = ~done & np.isfinite(size) & (least[-1] < 0.9 * least[-1 - _PATIENCE])[live]
            if not go.any():
                break
            live, x, numbers = live[go], x[go], _Numbers(*(array[go] for array in numbers))
            x[:, :count] += self._steps(x, value[go], size[go, None], numbers)
        return best, found

    def _steps(self, x: Floats, value: Floats, size: Floats, numbers: _Numbers) -> Floats:
        (coefficient, low, high), count = numbers, self._count
        margin = np.minimum(np.minimum(_MARGIN, size), (high - low) / 4)
        residual = value - value.clip(low + margin, high - margin)
        active = (residual != 0) | (low == high)
        jacobian = (self._gather @ (coefficient[:, self._entry_term] * x[:, self._other]).T).T
        jacobian *= active[:, self._row] & (low != high)[:, self._column]
        damping = _DAMPING * np.minimum(size, 1) * self._metric + active[:, :count]
        entries = np.hstack([damping, -np.ones((len(x), len(self._rows))), jacobian])
        steps = np.zeros((len(x), count))
        for block, values in enumerate(entries[:, self._order]):
            self._matrix.data[:] = values
            if self._factors.factorise() is not None:
                steps[block] = self._factors.solve(-residual[block])[:count]
        return steps


def _adding(into: Ints, size: int) -> sparse.csr_array:
    """The matrix that adds each of some values into its place."""
    return sparse.csr_array((np.ones(len(into)), (into, np.arange(len(into)))), (size, len(into)))
