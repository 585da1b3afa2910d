"""Dates and times of day as seconds, in whichever way a whole column can be read."""

import re
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from smpscopf.arrays import Floats

SECONDS_A_DAY = 86_400

_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"),
    *("%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y"),
)
_CLOCK = re.compile(
    r"(?:^|[ T])(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)


def readings(cells: list[str]) -> list[Floats]:
    """The cells' seconds under each date format that fits the most of them; NaN where it fails.

    There are two readings when the day and the month could be swapped.
    """
    # An interval, `00:00 - 01:00`, goes by its start.
    dates, clocks = zip(*(_split(cell.partition(" - ")[0]) for cell in cells), strict=True)
    seconds = np.array(clocks)
    if not any(dates):
        return [_past_midnight(seconds)]
    distinct = list(dict.fromkeys(dates))
    sample = distinct[:: 1 + len(distinct) // 100]
    fits = {form: sum(np.isfinite(_day(d, form)) for d in sample) for form in _DATE_FORMATS}
    best = max(fits.values())
    forms = [form for form, count in fits.items() if count == best][:2]
    return [seconds + [_day(date, form) for date in dates] for form in forms]


def _split(cell: str) -> tuple[str, float]:
    """The text of the date, and the seconds since its midnight in UTC."""
    if not (clock := _CLOCK.search(cell)):
        return cell, 0.0 if cell else np.nan
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    seconds = 3600 * hour + 60 * int(clock["minute"]) + round(float(clock["second"] or 0))
    return cell[: clock.start()].strip(", "), seconds + (
        offset if clock["sign"] == "-" else -offset
    )


@lru_cache(maxsize=256)
def _day(date: str, form: str) -> float:
    try:
        return datetime.strptime(date, form).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan


def _past_midnight(seconds: Floats) -> Floats:
    """Times of day without dates: a fall of half a day or more starts the next day."""
    falls = np.diff(seconds, prepend=seconds[0]) <= -SECONDS_A_DAY / 2
    return seconds + SECONDS_A_DAY * np.cumsum(falls)
