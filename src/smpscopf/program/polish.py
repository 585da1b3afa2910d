"""Taking out of a solution what an interior-point method's barrier leaves in it."""

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points

# Less of an action than this, in per unit, is what a barrier leaves.
_NOISE = 1e-7


def tightened(instance: Instance, blocks: Bools, x: Entries) -> Entries:
    """`x` without the common part of opposites, and with what only measures a cost at its least."""
    model, tight = instance.model, Entries(x.numbers, x.values.copy())

    def lower(numbers: Ints, to: Floats) -> None:
        at, present = x.find(numbers)
        np.minimum.at(tight.values, at[present], to[present])

    for (first, second), cancels in model.opposites.items():
        numbers, (start, _) = x.within(*instance.span(first)).numbers, instance.span(first)
        others, width = numbers - start + instance.span(second)[0], model.variables[first].width
        both = np.minimum(x.get(numbers), x.get(others))
        both *= np.broadcast_to(cancels, width)[(numbers - start) % max(1, width)]
        for each in (numbers, others):
            lower(each, x.get(each) - both)
    for pattern, parts in instance.parts(blocks):
        for name, (declared, _) in pattern.families.items():
            if declared.measures and len(x.within(*instance.span(declared.measures)).numbers):
                least = _least(Points(instance, pattern, parts, x), name, declared.measures)
                floor, _ = instance.ranges(declared.measures, parts)
                lower(instance.numbers(declared.measures, parts), np.maximum(least, floor))
    is_violation = instance.belong_to(x.numbers, *model.having(Role.VIOLATION))
    tight.values[is_violation & (tight.values < _NOISE)] = 0
    return tight


def _least(points: Points, constraint: str, variable: str) -> Floats:
    """The least value that meets its rows. Each is quadratic in it, so three values tell."""
    excess = []
    for value in (-1, 0, 1):
        low, row, high = points.hold(value, variable).family(constraint)
        excess.append(np.maximum(low - row, row - high))
    with np.errstate(all="ignore"):
        before, c, after = excess
        a, b = (after + before) / 2 - c, (after - before) / 2
        root = 2 * c / (np.sqrt((b**2 - 4 * a * c).clip(min=0)) - b)
    return np.fmax.reduce(root, axis=-1, initial=-np.inf).reshape(len(root), -1)


def actions(instance: Instance, x: Entries, normal: Entries) -> Entries:
    """What an outage's blocks do beyond their free variables, and is no noise, and their day."""
    model = instance.model
    acts = instance.belong_to(x.numbers, *model.having(Role.ACTION, Role.VIOLATION))
    x = x.only(acts & ~normal.find(x.numbers)[1])
    (effect,) = instance.look_up(x.numbers, {k: v.effect for k, v in model.variables.items()})
    return x.only((x.values * effect > _NOISE) | instance.belong_to(x.numbers, *model.scheduled))
