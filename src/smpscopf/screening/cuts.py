"""Benders cuts: what the master program knows of the cost of an outage that is a subproblem.

A cut is linear in whichever variables link the outage's blocks to the normal state. Where the link
is a `Range`, it is linear in the range's ends, and so stays exact when one runs into a bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints, union
from smpscopf.model.declarations import Range
from smpscopf.model.part_data import Parts, normal_of
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points
from smpscopf.program.selection import Terms
from smpscopf.program.solution import Price

# A (scenario, state, period) block. Where outages have days it is the whole day, and period is 0.
Outage = tuple[int, int, int]
_AT_A_LIMIT, _NEAR_CORNER = 1e-5, 0.01  # per unit


@dataclass(frozen=True)
class Cut:
    """The outage costs at least `cost - savings @ (x[point.numbers] - point.values)`."""

    outage: Outage
    cost: float
    point: Entries
    savings: Floats
    rows: Ints  # those that tie the ends of ranges to the normal state
    prices: list[Price]  # of the solve that gave it
    # One from a power flow also follows these products, and is for this row of the block pattern.
    products: Terms | None = None
    limit: int | None = None

    def moves(self, x: Entries) -> Floats:
        return x.get(self.point.numbers) - self.point.values

    def at(self, x: Entries) -> float:
        curved = self.curved(x) - self.curved(self.point)
        return float(self.cost - self.savings @ self.moves(x) + curved)

    def curved(self, x: Entries) -> float:
        if (terms := self.products) is None:
            return 0.0
        return float(terms.coefficient @ (x.get(terms.first) * x.get(terms.second)))


def links(instance: Instance, x: Entries, blocks: Parts) -> Entries:
    """The normal state in `x`, as `blocks` see it: its free variables, and those that link."""
    model, periods = instance.model, instance.shape[2]
    scenario, period = np.divmod(union(blocks[0] * periods + blocks[2]), periods)
    normal, names = (scenario, 0 * scenario, period), {*model.free, *dict(model.block.links)}
    return Entries.joined(*(instance.entries(x, name, normal) for name in names))


def cut_point(instance: Instance, x: Entries, blocks: Parts) -> Entries:
    """The same, with the ends of the ranges that it leaves them."""
    found = [links(instance, x, blocks)]
    for each in instance.model.ranges:
        before = instance.values(x, each.variable, normal_of(blocks))
        for name, sign in ((each.lowest, -1), (each.highest, 1)):
            end = (before + sign * each.reach).clip(*instance.ranges(name, blocks))
            found.append(Entries(instance.numbers(name, blocks).ravel(), end.ravel()))
    return Entries.joined(*found)


def cut_from(
    instance: Instance,
    outage: Outage,
    optimum: Points,
    point: Entries,
    cost: float,
    prices: list[Price],
    tolerance: float,
) -> Cut:
    """From the `optimum` of an outage's blocks. Slopes worth less than `tolerance` are left out."""
    slopes, rows = [_by_links(instance, optimum)], [np.zeros(0, np.int64)]
    for each in instance.model.ranges:
        savings, ties, given_up = _by_ends(instance, optimum, each, point, tolerance)
        slopes, rows, cost = [*slopes, savings], [*rows, ties], cost - given_up
    savings = Entries.summed(*slopes, *_past_corners(instance, optimum, cost))
    at = Entries(savings.numbers, point.get(savings.numbers))
    return Cut(outage, cost, at, savings.values, np.concatenate(rows), prices)


def _by_links(instance: Instance, optimum: Points) -> Entries:
    """Minus the Lagrangian's gradient in the linking variables, but for the rows of ranges."""
    pattern, blocks = optimum.pattern, optimum.parts
    weights = np.zeros((len(blocks[0]), pattern.rows + len(pattern.costs) + 1))
    weights[:, pattern.rows : -1] = instance.state_weights[blocks[1], None]
    for name in set(pattern.linking) - {each.rows for each in instance.model.ranges}:
        weights[:, pattern.families[name].rows] = np.nan_to_num(optimum.dual(name))
    is_link, columns = pattern.columns_in(*pattern.links), instance.columns(pattern, blocks)
    (term,) = np.nonzero(is_link[pattern.first] | is_link[pattern.second])
    term = term[weights[:, pattern.row[term]].any(axis=0)]
    if not len(term):
        return Entries.joined()
    x, data = optimum.columns(), instance.data(pattern, blocks)
    factor = weights[:, pattern.row[term]] * pattern.factor[term] * data[:, pattern.parameter[term]]
    savings = np.zeros(columns.shape)
    for by, other in ((pattern.first, pattern.second), (pattern.second, pattern.first)):
        np.subtract.at(savings.T, by[term], (factor * x[:, other[term]]).T)
    sloping = is_link & (savings != 0)
    return Entries.joined(Entries(columns[sloping], savings[sloping]))


def _past_corners(instance: Instance, optimum: Points, cost: float) -> Iterator[Entries]:
    """The savings by what is at a limit both before and after the outage, as if it followed.

    It does so only once the normal state has moved some way. A cut that said that it never does
    would claim too much there, and the master would not go. The way must be short beside that to
    where the cut has saved all of its `cost`.
    """
    for name in {name for each in instance.model.saturations for name in each.members}:
        pull = np.nan_to_num(optimum.bound_dual(name))
        reach = (cost / 2 / abs(pull).clip(min=1e-9)).clip(min=_NEAR_CORNER)
        pull *= is_near_corner(instance, optimum, name, reach)
        lower, upper = optimum.ranges(name)
        inwards = (pull < 0) == (optimum.value(name) > (lower + upper) / 2)
        numbers = instance.numbers(name, normal_of(optimum.parts))
        yield Entries(numbers.ravel(), pull.ravel()).only((inwards & (pull != 0)).ravel())


def is_near_corner(
    instance: Instance, at: Points, name: str, reach: Floats | float = _NEAR_CORNER
) -> Bools:
    """Which of a family are as in the normal state, and within `reach` of their rule."""
    near = abs(at.value(name) - at.normal(name)) < _AT_A_LIMIT
    for each in instance.model.saturations:
        if (owners := each.members.get(name)) is not None:
            near &= (at.value(each.up) + at.value(each.down))[:, owners] < reach
    return near


def _by_ends(
    instance: Instance, optimum: Points, ends: Range, point: Entries, tolerance: float
) -> tuple[Entries, Ints, float]:
    """The savings by the ends that bind, their rows, and the cost of leaving out the others."""
    model, blocks = instance.model, optimum.parts
    saving = optimum.dual(ends.rows) + (0 if ends.is_shifted else optimum.bound_dual(ends.variable))
    saving = np.nan_to_num(saving) * (model.block.families[ends.rows].rows >= 0)
    up, days, each = saving > 0, normal_of(blocks[:2]), np.arange(len(saving))
    both = ends.highest, ends.lowest
    numbers = np.where(up, *(instance.numbers(name, blocks) for name in both))
    ties = (instance.family_rows(model.normal_day, f"{name}_limit", days) for name in both)
    rows = np.where(up, *(rows[each, blocks[2]] for rows in ties))
    # Leaving one out, as if it were free to go to its bound, keeps the cut valid.
    most = instance.ranges(ends.highest, blocks)[1]
    bound = np.where(up, most, instance.ranges(ends.lowest, blocks)[0])
    loss = abs(saving * (bound - point.get(numbers))).ravel()
    worth = loss + abs(saving * np.minimum(most, 1e2)).ravel()
    order = np.argsort(worth)
    kept = np.ones(len(worth), bool)
    kept[order[np.cumsum(worth[order]) <= tolerance]] = False
    savings = Entries(numbers.ravel()[kept], saving.ravel()[kept])
    return savings, rows.ravel()[kept], float(loss[~kept].sum())
