"""Which units and buses of an outage are at a limit, in a study that holds them to a rule.

The rule and the limit are complementary, which defeats a local solver. So a program is told the
side of each `Saturation`: 1 at its upper limits, -1 at its lower, and 0 for one that follows the
rule. What that side rules out is kept within a narrow `width`, and so still has a dual.
"""

from collections.abc import Callable

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.points import Points
from smpscopf.program.selection import Iterate

# The width at the end. The independent check allows a hundred times as much.
EXACT = 1e-7
_AT_A_CORNER = 1e-6

# It changes sides at an optimum, where that may gain a given price, and says whether it has.
Change = Callable[[Iterate, float], bool]


class Sides:
    """Those of the outages among `blocks`."""

    def __init__(self, instance: Instance, blocks: Bools) -> None:
        self._instance, self._saturations = instance, instance.model.saturations
        parts = np.nonzero(blocks & (np.arange(instance.shape[1]) > 0)[:, None])
        self._at = Points(instance, instance.model.block, parts, NOTHING)
        self._sides: list[Floats] = []
        self.exist = bool(self._saturations and len(parts[0]))

    def copy(self) -> list[Floats]:
        return [each.copy() for each in self._sides]

    def restore(self, sides: list[Floats]) -> None:
        self._sides = [each.copy() for each in sides]

    def choose(self, iterate: Iterate, _: float = 0) -> bool:
        """Take those that a point is nearest to."""
        self._at.move(iterate)
        before, self._sides = self._sides, []
        for each in self._saturations:
            amount, (down, up) = (
                self._at.value(each.up) - self._at.value(each.down),
                each.rooms(self._at),
            )
            self._sides.append(np.sign(amount) * (abs(amount) > np.where(amount > 0, up, down)))
        return not all(map(np.array_equal, before, self._sides))

    def switch(self, iterate: Iterate, least_price: float) -> bool:
        """Go round the corners, in the blocks where one holds the optimum back by `least_price`."""
        at, changed = self._at, False
        at.move(iterate)
        for each, sides in zip(self._saturations, self._sides, strict=True):
            pull, before = each.gathered(at, at.bound_dual), sides.copy()
            for side, name, room in zip((-1, 1), (each.down, each.up), each.rooms(at), strict=True):
                is_there = before == side
                distance = np.where(is_there, at.value(name), room)
                presses = np.where(is_there, -at.bound_dual(name), side * pull) > least_price
                possible = (at.ranges(name)[1] > 0) & (before != -side)
                held_back = (presses & possible).any(axis=1, keepdims=True)
                turns = possible & (presses | held_back & (distance < _AT_A_CORNER))
                sides[turns] = (side * ~is_there)[turns]
            changed |= bool((sides != before).any())
        return changed

    def release(self, iterate: Iterate, least_price: float) -> bool:
        """Let go of what the optimum wants off its limit, however far the corner is.

        Until the corner, moving it in the normal state gains nothing, so no local step would.
        """
        self._at.move(iterate)
        before = self.copy()
        for each, sides in zip(self._saturations, self._sides, strict=True):
            sides *= sides * each.gathered(self._at, self._at.bound_dual) > -least_price
        return not all(map(np.array_equal, before, self._sides))

    def release_all(self, *_: object) -> bool:
        """So that the optimum is no dearer than the one at which nothing reaches a limit."""
        before, self._sides = self._sides, [0 * each for each in self._sides]
        return any(each.any() for each in before)

    def bounds(self, width: float) -> tuple[Entries, Entries]:
        instance, parts = self._instance, self._at.parts
        lower, upper = [], []

        def narrowed(name: str, which: Bools, end: int) -> Entries:
            """Its other bound, `width` from the lower end or the upper."""
            ends = instance.ranges(name, parts)
            bound = (ends[end] + (-width if end else width)).clip(*ends)
            numbers = instance.numbers(name, parts)
            return Entries(numbers[which], np.broadcast_to(bound, numbers.shape)[which])

        for each, sides in zip(self._saturations, self._sides, strict=True):
            upper += [narrowed(each.up, sides <= 0, 0), narrowed(each.down, sides >= 0, 0)]
            for name, owners in each.members.items():
                lower.append(narrowed(name, sides[:, owners] * (owners >= 0) > 0, 1))
                upper.append(narrowed(name, sides[:, owners] * (owners >= 0) < 0, 0))
        return Entries.joined(*lower), Entries.joined(*upper)
