"""Which period each row belongs to, when a whole file is taken."""

import re
from collections.abc import Iterable

import numpy as np

from smpscopf.arrays import Ints
from smpscopf.errors import InputError
from smpscopf.series.lengths import usual_step
from smpscopf.series.stamps import JITTER, Stamps, read_stamps
from smpscopf.series.timestamps import SECONDS_A_DAY, SECONDS_AN_HOUR, duration_text
from smpscopf.tables.grid import LIMIT_ROWS
from smpscopf.tables.problems import Problems, quoted

_START_NAME = re.compile(r"start|begin|from", re.IGNORECASE)


def row_periods(stamps: Stamps, problems: Problems, *, gaps: bool = False) -> Ints | None:
    """The period of each row, from 0, if they rise or fall evenly. After a problem, None."""
    ticks, texts = stamps.ticks, stamps.labels.texts
    found = problems.count

    def report(faults: Iterable[int], message: str) -> None:
        for i in faults:
            fault = message.format(before=quoted(texts[i - 1]))
            problems.add(f"{stamps.labels.places[i]}: {quoted(texts[i])} {fault}")

    if (unread := np.flatnonzero(np.isnan(ticks))).size:
        report_unreadable(stamps, unread, problems)
        return None
    if len(ticks) == 1:
        return np.arange(1)
    direction = -1 if np.median(np.diff(ticks)) < 0 else 1
    steps = direction * np.diff(ticks)
    hint = clock_hint(stamps)
    if (steps <= 0).any():
        report(np.flatnonzero(steps == 0) + 1, f"repeats the period before it{hint}")
        report(np.flatnonzero(steps < 0) + 1, f"is out of order after {{before}}{hint}")
        return None
    from_one = not stamps.timed and ticks.min() == 1 and steps.min() >= 1
    step = 1.0 if from_one else finest_step(stamps)
    if not gaps and step < stamps.lengths.max() * (1 - JITTER) and step < SECONDS_A_DAY / 2:
        problems.add(f"has {stamps.summary()}; give `start` to average or repeat the rows")
        return None
    if steps.sum() > step * LIMIT_ROWS:
        report([int(steps.argmax()) + 1], f"makes the table span over {LIMIT_ROWS:,} periods")
        return None
    counts = np.maximum(np.rint(steps / step), 1).astype(np.int64)
    uneven = np.abs(steps / step - counts) > JITTER
    report(np.flatnonzero(uneven) + 1, "is not a whole number of periods after {before}")
    if not gaps:
        for i in np.flatnonzero(~uneven & (counts > 1)).tolist():
            an_hour = steps[i] - step == SECONDS_AN_HOUR
            report([i + 1], f"leaves a gap after {{before}}{hint if an_hour else ''}")
    elif counts.max() > 1 and stamps.doubt == "gaps":
        problems.add(day_or_month(stamps))
    periods = np.concatenate([[0], np.cumsum(counts)])
    if problems.count > found:
        return None
    return periods if direction > 0 else periods[-1] - periods


def finest_step(stamps: Stamps) -> float:
    """The usual step, unless it changes to a shorter one."""
    usual, finest = usual_step(stamps.ticks) or 1.0, float(stamps.lengths.min())
    return finest if finest < usual * (1 - JITTER) else usual


def clock_hint(stamps: Stamps) -> str:
    """The likely remedy for a time that repeats, or for a missing hour."""
    if stamps.dated and not np.nansum(stamps.clock % SECONDS_A_DAY):
        return "; rows within a day need a time, a column named Hour or Period, or `time_columns`"
    if stamps.kind in ("local", "times of day"):
        return "; if the clocks changed, give `time_zone`; if a column is missed, `time_columns`"
    return ""


def hours_doubt(stamps: Stamps, seconds: float) -> str | None:
    """A warning if plain numbers under `Hour` do not rise by the length of a period."""
    step = usual_step(stamps.ticks) if stamps.labels.in_hours and not stamps.timed else None
    if step is None or abs(step * SECONDS_AN_HOUR / seconds - 1) <= JITTER:
        return None
    return (
        f"{stamps.labels.column} rises by {step:g}, but each row is taken as one period of "
        f"{duration_text(seconds)}; if those are hours, give times like 2024-01-31 13:00"
    )


def ends_doubt(stamps: Stamps) -> str | None:
    """A warning if stamps that are taken as starts look like ends, by their name or their days."""
    labels, step = stamps.labels, stamps.step
    if labels.stated.stamps or labels.are_starts or labels.ends or stamps.moved:
        return None
    first, last = np.nanmin(stamps.clock) % SECONDS_A_DAY, np.nanmax(stamps.clock) % SECONDS_A_DAY
    # Whole days from 01:00 to 24:00 have that shape, but so have days of UTC on another clock.
    is_shaped = first == step and last == 0 and not _START_NAME.search(str(labels.column))
    if not (labels.marks_ends or is_shaped or labels.reaches_24_00):
        return None
    return (
        f"{labels.column or 'its times'} may mark the ends of periods, but each stamp is taken as "
        "a start; state which with `stamps: end` or `stamps: start`"
    )


def column_doubt(stamps: Stamps, by_instant: bool) -> str | None:
    """A warning if another column, which does not end the rows, would put them at other times.

    Another zone's clock is no rival if it is UTC, or if the rows are chosen `by_instant`.
    """
    for rival in stamps.labels.rivals:
        try:
            other = read_stamps(rival, Problems(""), near=np.nanmin(stamps.clock))
        except InputError:
            continue
        count = len(other.ticks)
        ahead = other.clock - stamps.clock[:count]
        if by_instant or (other.kind == "utc" and (other.clock == other.ticks).all()):
            ahead = (other.ticks - stamps.ticks[:count]) * (other.kind == stamps.kind)
        is_parallel = count > 2 and (ahead == ahead[0]).mean() > 1 / 2
        if is_parallel and ahead[0] not in (0, stamps.lengths[0]):
            return (
                f"its rows go by {stamps.labels.column}, but {rival.column} gives them other "
                "times; state which with `time_columns`"
            )
    return None


def report_unreadable(stamps: Stamps, rows: Iterable[int], problems: Problems) -> None:
    example = "a period number; if it is a time, give its `time_format`"
    if form := stamps.labels.stated.time_format:
        example = f"a time in the `time_format` {form!r}"
    elif stamps.timed:
        example = "a time that can be read; write it like 2024-01-31 13:00, or give `time_format`"
    for i in rows:
        problems.add(
            f"{stamps.labels.places[i]}: {quoted(stamps.labels.texts[i])} is not {example}"
        )


def day_or_month(stamps: Stamps) -> str:
    return (
        f"{stamps.labels.places[0]}: dates like {quoted(stamps.labels.texts[0])} may have the day "
        "or the month first; state which with a `time_format` like '%d/%m/%Y %H:%M'"
    )
