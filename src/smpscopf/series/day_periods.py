"""The time of day of rows that are numbered within their day: by Hour, or by Period."""

from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.clock_changes import change_on
from smpscopf.series.timestamps import SECONDS_A_DAY, SECONDS_AN_HOUR

_USUAL_COUNTS = (24, 48, 96, 144, 288, 1440)


def hour_starts(
    days: Floats, hours: Floats, clocks: Sequence[tzinfo], *, ending: bool, stated: str | None
) -> tuple[Floats, int]:
    """Seconds since midnight for an Hour column, and the number of a day's first hour."""
    hours = _within_days(days, hours)
    known = hours[np.isfinite(hours)]
    from_one = (
        known.size > 0 and known.min() > 0 and (ending or known.min() == 1 or known.max() > 23)
    )
    if stated:
        from_one = stated == "end"
    return _on_the_clock(days, hours - from_one, SECONDS_AN_HOUR, clocks), int(from_one)


def period_starts(
    days: Floats, periods: Floats, clocks: Sequence[tzinfo], usual_step: float
) -> tuple[Floats, float]:
    """Seconds since midnight for a Period column, and the step that the count in a day gives.

    Part of one day does not show that count, so its periods are taken to be `usual_step` long.
    """
    periods = _within_days(days, periods)
    periods = periods - (not (periods == 0).any())
    counts = _counts(days, periods)
    if not counts:
        return periods * np.nan, usual_step
    # The last day may be cut short, and a day on which the clocks change is an hour off.
    whole = [counts[day] for day in sorted(counts)[:-1]] or list(counts.values())
    count = max(Counter(whole).items(), key=lambda item: item[::-1])[0]
    changing = next((day for day in counts if counts[day] == count), 0)
    if change := change_on(changing, clocks):
        hours = 24 - change[1] / SECONDS_AN_HOUR
        count = next((n for n in _USUAL_COUNTS if n * hours == 24 * count), count)
    count = max(count, counts[max(counts)]) if counts[max(counts)] in _USUAL_COUNTS else count
    step = SECONDS_A_DAY / count
    if len(counts) == 1 and count not in _USUAL_COUNTS and usual_step < step:
        step = usual_step
    elif SECONDS_A_DAY % (60 * count):
        return periods * np.nan, step
    return _on_the_clock(days, periods, step, clocks), step


def _within_days(days: Floats, numbers: Floats) -> Floats:
    """Numbers that run on from one day to the next, counted from 1 within each."""
    distinct, sizes = np.unique(days, return_counts=True)
    if len(distinct) < 2 or not (np.diff(numbers) == 1).all():
        return numbers
    later, within = np.divmod(numbers - numbers[np.argmax(days == distinct[1])], sizes.max())
    return within + 1 if (days == distinct[1] + later * SECONDS_A_DAY).all() else numbers


def _counts(days: Floats, positions: Floats) -> dict[float, int]:
    """The number of periods that each day reaches."""
    known = np.isfinite(days) & np.isfinite(positions)
    counts: dict[float, int] = {}
    for day, position in zip(days[known].tolist(), positions[known].tolist(), strict=True):
        counts[day] = max(counts.get(day, 1), int(position) + 1)
    return counts


def _on_the_clock(days: Floats, positions: Floats, step: float, clocks: Sequence[tzinfo]) -> Floats:
    """Markets number a day of 23 or 25 hours straight through, while the clock jumps."""
    seconds = positions * step
    for day, count in _counts(days, positions).items():
        jump = SECONDS_A_DAY - count * step
        change = change_on(day, clocks) if abs(jump) == SECONDS_AN_HOUR else None
        if change and change[1] == jump:
            seconds[(days == day) & (seconds >= change[0] - min(jump, 0))] += jump
    return seconds
