"""Finding, for many blocks at once, a point that meets the AC equations at no extra cost.

A block that is left out of the optimisation needs one feasible point, not a best one. Everything
that has a price, or that other blocks share, is held; voltages and generators move. Each step is
the shortest that would meet the linearised equations and the limits now broken: the method of
Levenberg and Marquardt. All blocks have one sparsity pattern, which is analysed once.

The search may miss a point that exists. That only sends the block to the optimiser.
"""

from math import prod

import numpy as np
import qdldl
from scipy import sparse

from smpscopf.arrays import Bools, Floats
from smpscopf.program.instance import Instance
from smpscopf.program.pattern import Numbers

_TOLERANCE = 2e-7
_MOST_STEPS = 30
_PATIENCE = 6  # steps in which the violation must fall by a tenth
_MARGIN = 3e-3  # aiming inside a limit reaches it in finitely many steps
_DAMPING = 0.02
_VOLTAGE_DAMPING = 10  # a per-unit change of voltage is a far longer step than one of power


class BlockSearch:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        pattern = self._pattern = instance.model.block
        names = [name if not normal else "" for name, normal in pattern.slots]
        widths = [prod(instance.index[name].shape[3:]) for name, _ in pattern.slots]
        shared = ["", *(name for name, _ in instance.model.day.slots)]
        name, column = np.repeat(names, widths), np.arange(sum(widths))
        is_cost = pattern.row >= pattern.rows
        own = ~np.isin(name, shared)
        priced = np.isin(column, pattern.first[is_cost])
        moves = own & ~priced & np.isin(column, np.r_[pattern.first, pattern.second])
        self._moving, self._idle = np.flatnonzero(moves), np.flatnonzero(own & ~moves)
        self._metric = np.where(np.isin(name[moves], ["e", "f"]), _VOLTAGE_DAMPING, 1)

        # Each term gives two entries of the Jacobian: by its first variable, and by its second.
        count, place = len(self._moving), np.r_[np.where(moves, np.cumsum(moves) - 1, -1), -1]
        by = place[np.r_[pattern.first, pattern.second]]
        keep = by >= 0
        self._term = np.tile(np.arange(len(pattern.row)), 2)[keep]
        self._other = np.r_[pattern.second, pattern.first][keep]
        places, entry = np.unique(pattern.row[self._term] * count + by[keep], return_inverse=True)
        self._gather = sparse.csr_array((np.ones(len(entry)), (entry, np.arange(len(entry)))))
        self._row, self._column = count + places // count, places % count

        # The upper triangle of [[damping, J'], [J, -1]]: the diagonal, then the entries of J.
        diagonal = np.arange(count + pattern.rows)
        at = np.r_[diagonal, self._column], np.r_[diagonal, self._row]
        self._matrix = sparse.csc_matrix((np.arange(1.0, len(at[0]) + 1), at))
        self._order = self._matrix.data.astype(np.int64) - 1
        self._matrix.data[:] = np.r_[np.ones(count), -np.ones(pattern.rows), 0 * places][
            self._order
        ]
        self._factors = qdldl.Solver(self._matrix, upper=True)

    def start_from_normal(self, x: Floats, blocks: Bools) -> None:
        """Give `blocks` the normal state's voltages and dispatch, and no paid action."""
        for parts in self._pattern.batches(np.nonzero(blocks)):
            own = self._instance.columns(self._pattern, parts)
            normal = self._instance.columns(self._pattern, (parts[0], 0 * parts[1], parts[2]))
            x[own[:, self._moving]] = x[normal[:, self._moving]]
            x[own[:, self._idle]] = 0

    def run(self, x: Floats, blocks: Bools) -> Bools:
        """Move the variables of `blocks` in `x`, and return those that found no feasible point."""
        instance, failed = self._instance, np.zeros(blocks.shape, bool)
        extended = np.append(x, 1.0)
        for parts in self._pattern.batches(np.nonzero(blocks)):
            columns = instance.columns(self._pattern, parts)
            moving, numbers = columns[:, self._moving], instance.numbers(self._pattern, parts)
            low = np.hstack([instance.lower[moving], numbers.low])
            high = np.hstack([instance.upper[moving], numbers.high])
            with np.errstate(all="ignore"):
                x[moving], found = self._search(
                    extended[columns], Numbers(numbers.coefficient, low, high)
                )
            failed[parts] = ~found
        return failed

    def _search(self, x: Floats, numbers: Numbers) -> tuple[Floats, Bools]:
        """The best point of each block, and whether it is feasible.

        The limits in `numbers` are those of the moving variables and then of the constraints.
        """
        pattern, moving, count = self._pattern, self._moving, len(self._moving)
        fixed = (numbers.low == numbers.high)[:, :count]
        best = x[:, moving] = np.where(fixed, numbers.low[:, :count], x[:, moving])
        found, live = np.zeros(len(x), bool), np.arange(len(x))
        least = [np.full(len(x), np.inf)] * _PATIENCE
        for _ in range(_MOST_STEPS):
            rows = pattern.evaluate(x, numbers.coefficient)[:, : pattern.rows]
            value = np.hstack([x[:, moving], rows])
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
            live, x, numbers = live[go], x[go], Numbers(*(array[go] for array in numbers))
            x[:, moving] += self._steps(x, value[go], size[go, None], numbers)
        return best, found

    def _steps(self, x: Floats, value: Floats, size: Floats, numbers: Numbers) -> Floats:
        coefficient, low, high = numbers
        count = len(self._moving)
        margin = np.minimum(np.minimum(_MARGIN, size), (high - low) / 4)
        residual = value - value.clip(low + margin, high - margin)
        active = (residual != 0) | (low == high)
        jacobian = (self._gather @ (coefficient[:, self._term] * x[:, self._other]).T).T
        jacobian *= active[:, self._row] & (low != high)[:, self._column]
        damping = _DAMPING * np.minimum(size, 1) * self._metric + active[:, :count]
        entries = np.hstack([damping, -np.ones((len(x), self._pattern.rows)), jacobian])
        steps = np.empty((len(x), count))
        for block, values in enumerate(entries[:, self._order]):
            self._matrix.data[:] = values
            self._factors.update(self._matrix, upper=True)
            steps[block] = self._factors.solve(-residual[block])[:count]
        return steps
