"""The offsets from UTC of times on the clock of a named zone."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.timestamps import SECONDS_A_DAY

_EPOCH = datetime(1970, 1, 1)


def zone_offsets(clock: Floats, zone: tzinfo) -> Floats:
    """Seconds ahead of UTC for each row. The order of the rows settles an hour that repeats."""
    rows = np.flatnonzero(np.isfinite(clock))
    if len(rows) > 1 and np.median(np.diff(clock[rows])) < 0:
        rows = rows[::-1]
    times = clock[rows]
    is_again = times <= np.append(-np.inf, np.maximum.accumulate(times)[:-1])
    days, day_of = np.unique(times // SECONDS_A_DAY * SECONDS_A_DAY, return_inverse=True)
    first = np.array([_offset(day, zone, False) for day in days])[day_of]
    last = np.array([_offset(day + SECONDS_A_DAY, zone, True) for day in days])[day_of]
    for i in np.flatnonzero(first != last):
        first[i] = _offset(times[i], zone, is_again[i])
    offsets = np.full(len(clock), np.nan)
    offsets[rows] = first
    return offsets


def _offset(clock: float, zone: tzinfo, is_again: bool) -> float:
    try:
        time = (_EPOCH + timedelta(seconds=clock)).replace(fold=int(is_again))
        return (zone.utcoffset(time) or timedelta()).total_seconds()
    except OverflowError:
        return 0
