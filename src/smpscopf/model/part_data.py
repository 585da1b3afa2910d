"""Data that differ between the parts of a problem, held once for all parts that are alike."""

from dataclasses import dataclass
from math import prod

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats, Ints

Parts = tuple[Ints, ...]  # an index array for each dimension of a scope
Data = xr.DataArray | float


def normal_of(blocks: Parts) -> Parts:
    """The normal state's parts in the same scenarios and periods."""
    return blocks[0], 0 * blocks[1], *blocks[2:]


def among(parts: Parts, which: object) -> Parts:
    return tuple(index[which] for index in parts)  # type: ignore[call-overload]


@dataclass(frozen=True)
class PartData:
    """A row of values for each part. Most outages share theirs, so only distinct rows are kept."""

    index: Ints  # an axis for each dimension of the scope, of length 1 where nothing varies
    rows: Floats

    @classmethod
    def of(cls, values: Data, scope: tuple[str, ...]) -> "PartData":
        array = values.variable if isinstance(values, xr.DataArray) else xr.Variable((), values)
        spread = array.set_dims((*scope, *(d for d in array.dims if d not in scope))).values
        parts = spread.shape[: len(scope)]
        rows = spread.reshape(prod(parts), prod(spread.shape[len(scope) :]))
        first: dict[bytes, int] = {}
        like = [first.setdefault(row.tobytes(), place) for place, row in enumerate(rows)]
        distinct, index = np.unique(like, return_inverse=True)
        return cls(index.reshape(parts), rows[distinct].astype(float))

    def __getitem__(self, parts: Parts) -> Floats:
        """A row for each part, or one for all if they are alike."""
        return self.rows[np.atleast_1d(self._row_numbers(parts))]

    def pick(self, parts: Parts, elements: Ints) -> Floats:
        """One element of each part's row. A row of one value stands for all elements."""
        return self.rows[self._row_numbers(parts), 0 if self.rows.shape[1] == 1 else elements]

    def clipped(self, most: float, width: int) -> "PartData":
        """Within `most` either way, and with a value for each of `width` elements."""
        rows = np.broadcast_to(self.rows, (len(self.rows), width))
        return PartData(self.index, rows.clip(-most, most))

    def _row_numbers(self, parts: Parts) -> Ints:
        axes = zip(parts, self.index.shape, strict=False)
        return self.index[tuple(at if length > 1 else 0 for at, length in axes)]
