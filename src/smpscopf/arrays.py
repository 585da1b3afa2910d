"""Names for the array types in signatures, and what NumPy lacks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]  # of either precision
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def runs(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The positions from each of `starts` up to its stop, and the run that each belongs to."""
    owner = np.repeat(np.arange(len(starts)), stops - starts)
    return np.arange(len(owner)) + (stops - (stops - starts).cumsum())[owner], owner


def union(*several: Ints) -> Ints:
    """The distinct values, in order. For large integers, sorting beats `np.unique` many times."""
    ordered = np.sort(np.concatenate([each.ravel() for each in several]))
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def as_complex(real: Floats, imaginary: Floats) -> Complexes:
    """Unlike `real + 1j * imaginary`, this takes infinities."""
    pair = np.empty(np.broadcast_shapes(real.shape, imaginary.shape), complex)
    pair.real, pair.imag = real, imaginary
    return pair


def by_parts(
    function: Callable[[Floats, Floats], Floats], first: Complexes, second: Complexes
) -> Complexes:
    """`function` of the real parts, and of the imaginary ones."""
    return as_complex(function(first.real, second.real), function(first.imag, second.imag))


def fill_level(room: Floats, weight: Floats, total: Floats) -> Floats:
    """For each column, the level at which the lesser of `weight * level` and `room` sum to `total`.

    If all the room is too little, it is the level that fills the last.
    """
    full = (room <= 0) | (weight <= 0)
    level = np.zeros(total.shape)
    while True:
        left = (weight * ~full).sum(axis=0)
        spare = total - room.sum(axis=0, where=full & (weight > 0))
        np.divide(spare, left, out=level, where=left > 0)
        if not (more := (weight * level > room) & ~full).any():
            brim = np.divide(room, weight, out=np.zeros(room.shape), where=full & (weight > 0))
            return np.where(left > 0, level, brim.max(axis=0, initial=0))
        full |= more
