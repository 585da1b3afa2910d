"""Telling a change of the clocks from a missing or a repeated hour."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.timestamps import SECONDS_A_DAY, SECONDS_AN_HOUR
from smpscopf.tables.zones import place_clock

# One place for each of the widespread rules. All the world's would excuse too many gaps.
_PLACES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"),
    *("America/Mexico_City", "America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)


def summer_time(clock: Floats, step: float) -> Floats:
    """How far local times, oldest first, have been put forward since the first of them.

    A jump counts only on the day and at the hour at which some place changes its clocks, and all
    that count are those of one place.
    """
    jumps = np.diff(clock) - step
    suspects = np.flatnonzero((abs(jumps) == SECONDS_AN_HOUR) & (step <= SECONDS_AN_HOUR)).tolist()
    changes: list[int] = []
    for zone in _zones() if len(suspects) else ():
        # Either way, the hour that is skipped or repeated starts at the earlier of these.
        found = {
            clock[i] // SECONDS_A_DAY: i
            for i in suspects
            if _change_at(min(clock[i] + step, clock[i + 1]), zone) == jumps[i]
            and min(clock[i] + step, clock[i + 1]) % SECONDS_AN_HOUR < step
        }
        changes = max(changes, list(found.values()), key=len)
    shifts = np.zeros(len(clock))
    shifts[1:][changes] = jumps[changes]
    return np.cumsum(shifts)


def change_on(midnight: float, clocks: Sequence[tzinfo]) -> tuple[float, float] | None:
    """If some place changes its clocks that day: the hour skipped or repeated, and the jump.

    Both are in seconds, and the hour is counted from `midnight`. `clocks` are tried first.
    """
    for zone in (*clocks, *_zones()):
        for hour in range(0, SECONDS_A_DAY, SECONDS_AN_HOUR):
            if jump := _change_at(midnight + hour, zone):
                return hour, jump
    return None


def _change_at(clock: float, zone: tzinfo) -> float:
    """The jump that skips (+) or repeats (-) this local time, in seconds, or 0."""
    try:
        time = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=clock)
        return time.timestamp() - time.replace(fold=1).timestamp()
    except (OverflowError, ValueError):
        return 0


@cache
def _zones() -> list[ZoneInfo]:
    # Without a database of time zones, a change is reported as a gap or a repeat.
    return list(filter(None, map(place_clock, _PLACES)))
