"""Starting points. The problem is not convex, so the start decides which optimum is found."""

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.model.part_data import PartData
from smpscopf.program.instance import Instance

# A limit of more than this many per unit stands for none, and says nothing of where to start.
_NO_LIMIT = 1e4


class StartingPoint:
    """The one called `flat`, `published` or `random N`, from each family's declared `Start`.

    Every bus has one voltage: 1 pu, the authors' 0.9, or any near 1.
    """

    def __init__(self, instance: Instance, name: str, seed: int = 0) -> None:
        self._instance, (kind, _, number) = instance, name.partition(" ")
        random = np.random.default_rng((seed, int(number or 0)))
        magnitude = {"flat": 1.0, "published": 0.9}.get(kind) or random.uniform(0.9, 1.1)
        voltage = magnitude * np.exp(1j * instance.model.network.no_load_angles)
        self._values = {"e": _alike(voltage.real), "f": _alike(voltage.imag)}
        self._shares = {}
        for key, family in instance.model.variables.items():
            share, published, at_rest, is_drawn = family.start
            if at_rest:
                self._values[key] = family.rest
            elif kind == "published" and published is not None:
                self._values[key] = PartData.of(published, family.scope)
            elif kind == "random" and is_drawn:
                self._shares[key] = _alike(random.uniform(size=family.width))
            elif share is not None:
                self._shares[key] = _alike(share)

    def __call__(self, numbers: Ints) -> Floats:
        """The values of some variables, which are given in order."""
        value, share = self._instance.look_up(numbers, self._values, self._shares)
        lower, upper = self._instance.bounds(numbers)
        ranged = ~np.isnan(share) & (upper - lower < _NO_LIMIT)
        value[ranged] = (1 - share[ranged]) * lower[ranged] + share[ranged] * upper[ranged]
        return np.nan_to_num(value).clip(lower, upper)


def _alike(row: Floats | float) -> PartData:
    return PartData(np.zeros((), np.int64), np.atleast_2d(row))
