"""The lazy rows that a program carries, such as branch limits: those that a point comes near."""

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.model.part_data import Parts
from smpscopf.program.assembly import rows_within
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.pattern import Pattern
from smpscopf.program.points import Points, batches
from smpscopf.screening.store import by_family

# A row that is missed by less is met. The independent check allows a hundred times as much.
_MET = 1e-7


def reached(points: Points, nearness: float = 1.0) -> Bools:
    """By part and row: the lazy rows that are near, and then those that are broken."""
    pattern = points.pattern
    masks = np.zeros((2, len(points.parts[0]), pattern.rows + 1), bool)
    for name in pattern.declaring("lazy"):
        lazy, (rows, low, value, high) = pattern.families[name].declared.lazy, points.rows(name)
        assert lazy is not None
        for limit, slack in ((low, value - low), (high, high - value)):
            if np.isfinite(limit).any():
                masks[0][:, rows] |= slack < nearness * lazy.near * (abs(limit) + (limit == 0))
                masks[1][:, rows] |= slack < -_MET
        if lazy.definitions:
            group = np.hstack([pattern.families[n].rows for n in (name, *lazy.definitions)])
            mask, part, element = np.nonzero(masks[..., pattern.families[name].rows].any(axis=-1))
            masks[mask[:, None], part[:, None], group[element]] = True
            masks[..., -1] = False
    return masks[..., :-1]


def reached_by_records(
    instance: Instance, x: Entries, blocks: Parts, records: Floats, nearness: float = 1.0
) -> Bools:
    pattern = instance.model.block
    each = (
        Points(instance, pattern, some, x, by_family(instance, records[at]))
        for at, some in batches(pattern, blocks)
    )
    return np.concatenate([reached(points, nearness) for points in each], axis=1)


class Watch:
    """The lazy rows of some blocks, at points that move. No violation counts as paid."""

    def __init__(self, instance: Instance, blocks: Bools, *patterns: Pattern) -> None:
        self._instance, unpaid = instance, instance.model.having(Role.VIOLATION)
        self._layers = [
            (
                Points(instance, pattern, parts, NOTHING).hold(0, *unpaid),
                rows_within(blocks, pattern, parts),
            )
            for pattern, parts in instance.parts(blocks)
            if pattern in (patterns or instance.model.patterns) and pattern.optional.any()
        ]

    def near(self, x: Entries) -> Ints:
        found = [np.zeros(0, np.int64)]
        for points, stated in self._layers:
            points.move(x)
            found.append(
                self._instance.row_numbers(
                    points.pattern, points.parts, reached(points)[0] & stated
                )
            )
        return np.concatenate(found)

    def breaks_another(self, x: Entries, carried: Ints) -> bool:
        """Whether `x` breaks a row that is not among `carried`."""
        for points, stated in self._layers:
            points.move(x)
            rows, low, value, high = points.rows(*points.pattern.declaring("lazy"))
            part, row = np.nonzero(((value < low - _MET) | (value > high + _MET)) & stated[:, rows])
            broken = self._instance.first_rows(points.pattern, points.parts)[part] + rows[row]
            if (carried.searchsorted(broken) == carried.searchsorted(broken, "right")).any():
                return True
        return False


def ties(instance: Instance, carried: Ints) -> Bools:
    """For each period, whether a cost or a row of the normal state ties it to the one before."""
    model, scenarios = instance.model, np.arange(instance.shape[0])
    starts_and_stops = np.zeros(instance.shape[2] + 1, np.int64)
    for pattern in (model.day, model.normal_day):
        stated = instance.marked_rows(pattern, (scenarios, 0 * scenarios), carried).any(axis=0)
        costs = pattern.term_spans[:, pattern.row >= pattern.rows]
        first, last = np.hstack([pattern.row_spans[:, stated | pattern.essential], costs])
        np.add.at(starts_and_stops, first + 1, 1)
        np.add.at(starts_and_stops, last + 1, -1)
    return starts_and_stops.cumsum()[:-1] > 0
