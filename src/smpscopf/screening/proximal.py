"""A proximal term, which ends the master's zigzag once its cost has settled.

The cost hardly depends on the voltage set-points. So each round's cuts move them far, for next to
nothing, to where other limits are broken a little. A move as long as the last is therefore given a
price, which is a small share of the tolerance.
"""

import numpy as np

from smpscopf.program.instance import Entries, Instance
from smpscopf.program.selection import Terms

_SHARE = 0.1  # of the tolerance
_SHORTEST = 1e-2  # the least move that is priced so: a stiffer term would blur the master's duals


class Proximal:
    def __init__(self, instance: Instance) -> None:
        self._instance, (scenarios, _, periods) = instance, instance.shape
        self._scenario, self._period = np.indices((scenarios, periods)).reshape(2, -1)
        normal = self._scenario, 0 * self._scenario, self._period
        numbers = [instance.numbers(name, normal) for name in instance.model.flat]
        self._numbers = np.hstack([np.zeros((len(normal[0]), 0), np.int64), *numbers])
        self._centre, self._weight = np.zeros(self._numbers.shape), np.zeros(len(normal[0]))
        self._cost = np.inf

    def recentre(self, x: Entries, cost: float, tolerance: float) -> None:
        """At an optimum of the master, whose cost has its estimates in it."""
        before, self._centre = self._centre, x.get(self._numbers)
        if abs(cost - self._cost) < tolerance:
            move = ((self._centre - before) ** 2).sum(axis=1)
            weight = _SHARE * tolerance / len(move) / move.clip(min=_SHORTEST**2)
            self._weight = np.where(move > 0, np.maximum(self._weight, weight), self._weight)
        self._cost = cost

    def terms(self, periods: slice) -> Terms:
        """As costs, with their scenario as their row."""
        within = (periods.start <= self._period) & (self._period < periods.stop)
        block, member = np.nonzero(self._centre * (within * self._weight)[:, None])
        x, centre, weight = (
            self._numbers[block, member],
            self._centre[block, member],
            self._weight[block],
        )
        one = np.full(len(x), self._instance.size)
        coefficient = np.r_[weight, -2 * weight * centre, weight * centre**2]
        return Terms(
            np.tile(self._scenario[block], 3), np.r_[x, x, one], np.r_[x, one, one], coefficient
        )
