"""The time at which a study starts."""

from datetime import date, datetime, timedelta, timezone

import numpy as np

from smpscopf.series.timestamps import read_times
from smpscopf.series.zoned import zone_offsets
from smpscopf.tables.problems import quoted
from smpscopf.tables.zones import zone_named

_EPOCH = datetime(1970, 1, 1)
_EXAMPLE = "2024-01-31 13:00, or 2024-01-31 13:00+01:00"


def parse_time(given: object) -> datetime:
    """A date and time, with a fixed offset from UTC if one was given. A date means its 00:00."""
    if isinstance(given, np.datetime64):
        given = str(given.astype("datetime64[s]"))
    if not isinstance(given, str | date | int):
        raise ValueError(f"should be a date and time like {_EXAMPLE}, not {given!s:.60}")
    text = str(given).strip()
    readings, offsets, dated, zones = read_times([text])
    if not dated or np.isnan(readings[0][0]):
        raise ValueError(f"{quoted(text)} is not a date and time; write it like {_EXAMPLE}")
    if zones:
        clocks = zone_named(zones[0]).clocks
        possible = np.unique([zone_offsets(readings[0], clock) for clock in clocks])
        if len(possible) != 1:
            raise ValueError(
                f"{quoted(text)} needs an offset for its zone; write it like {_EXAMPLE}"
            )
        offsets = possible
    if readings[0][0] != readings[-1][0]:
        raise ValueError(
            f"{quoted(text)} may have the day or the month first; write it like {_EXAMPLE}"
        )
    zone = None if np.isnan(offsets[0]) else timezone(timedelta(seconds=offsets[0]))
    try:
        return (_EPOCH + timedelta(seconds=readings[0][0])).replace(tzinfo=zone)
    except OverflowError:
        raise ValueError(f"{quoted(text)} is past the end of the calendar") from None


def clock_seconds(time: datetime) -> float:
    """Seconds since the start of 1970 on the time's own clock."""
    return (time.replace(tzinfo=None) - _EPOCH).total_seconds()
