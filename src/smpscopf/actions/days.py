"""Where rows tie an outage's periods together: the day that is nearest to the normal state's."""

from collections.abc import Iterable

import numpy as np

from smpscopf.actions.levers import NO_ACTION
from smpscopf.arrays import Bools, Floats
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points
from smpscopf.solvers.linear import Departures, LinearRows, least_departure

_MET = 1e-7


def nearest_day(instance: Instance, x: Entries, scenario: int, state: int, kept: Bools) -> Entries:
    """Its scheduled families at no more cost than in `x`, and as they are there in `kept` periods.

    Those rows and costs are linear.
    """
    model, day = instance.model, (np.array([scenario]), np.array([state]))
    pattern, solved = model.day, Points(instance, model.day, day, x)

    def joined(families: Iterable[Floats]) -> Floats:
        shapes = (solved.members(name).shape for name in model.scheduled)
        return np.hstack(list(map(np.broadcast_to, families, shapes)))[0]

    numbers = np.hstack([instance.numbers(name, day) for name in model.scheduled])[0]
    now = joined(map(solved.members, model.scheduled))
    lower, upper = (joined(solved.ranges(name)[end] for name in model.scheduled) for end in (0, 1))
    base = joined(map(solved.normal, model.scheduled)).clip(lower, upper)
    base[abs(base) < _MET] = 0
    slots = [pattern.slots[name, False] for name in model.scheduled]
    columns = np.concatenate([np.arange(slot.start, slot.stop) for slot in slots])
    is_kept = kept[pattern.periods[columns]]
    acts = joined(np.array(float(name in model.controls)) for name in model.scheduled) > 0
    lower, upper = (np.where(is_kept & acts, now, end) for end in (lower, upper))

    rows, low, value, high = solved.rows(*pattern.own)
    every = np.r_[rows, pattern.rows + np.arange(len(pattern.costs))]
    slopes = solved.slopes(0 * every, every)[:, columns].toarray()
    slopes, price = slopes[: len(rows)], slopes[len(rows) :].sum(axis=0)
    shift = slopes @ (now - base) - value[0]
    found = least_departure(
        Departures(np.where(acts, 1, NO_ACTION), lower - base, upper - base),
        LinearRows(slopes, low[0] + shift, high[0] + shift),
        np.array([price, -price]),
        price @ (now - base),
    )
    values = now if found is None or found[1] > _MET else base + found[0]
    return Entries.joined(Entries(numbers, values))
