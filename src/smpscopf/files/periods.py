"""Which period each row belongs to, from period numbers or timestamps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.files import spelling
from smpscopf.files.grid import LIMIT_ROWS
from smpscopf.files.problems import Problems, quoted
from smpscopf.files.table import Column, Table
from smpscopf.files.timestamps import SECONDS_A_DAY, readings

# Spreadsheets count days from 1900; these are the years 1968 to 2119.
_SERIAL_DAYS = (25_000, 80_000)
# Labels rounded to a few decimals miss their period by a little.
_JITTER = 0.05
_HOURS = frozenset(f"{hour:02}" for hour in range(25))


@dataclass(frozen=True)
class Timeline:
    periods: Ints  # of each label, from 0
    step_hours: float | None  # known only from timestamps


def period_columns(table: Table) -> list[Column]:
    """The columns that label the rows, by their names or by what they hold."""
    first = table.columns[0]
    found = [
        column
        for column in table.columns
        if spelling.key(column.name) in spelling.PERIOD_KEYS
        or spelling.is_time(table.rows[0].cell(column.index))
    ]
    if first not in found and len(table.columns) > 1 and _is_index(table, first):
        found.insert(0, first)
    return found


def row_timeline(table: Table, columns: Sequence[Column], *, gaps: bool = False) -> Timeline:
    """The rows' periods by their `period_columns`, or by their order if there are none."""
    if not columns:
        return Timeline(np.arange(len(table.rows)), None)
    places = [f"row {row.number}" for row in table.rows]
    return timeline(_labels(table, columns), places, table.problems, gaps=gaps)


def timeline(
    labels: list[str], places: list[str], problems: Problems, *, gaps: bool = False
) -> Timeline:
    """The periods of labels that rise or fall evenly. After a problem, their order as given."""
    as_given = Timeline(np.arange(len(labels)), None)

    def report(faults: Ints, message: str) -> None:
        for i in faults:
            before = quoted(labels[i - 1])
            problems.add(f"{places[i]}: {quoted(labels[i])} {message.format(before=before)}")

    candidates, timed = _ticks(labels)
    ticks = min(candidates, key=_irregularity)
    if (unread := np.flatnonzero(np.isnan(ticks))).size:
        example = "a time like the others, or 2024-01-31 13:00" if timed else "a period number"
        report(unread, f"is not {example}")
        return as_given
    if len(labels) == 1:
        return as_given
    direction = -1 if np.median(np.diff(ticks)) < 0 else 1
    steps = direction * np.diff(ticks)
    if (steps <= 0).any():
        hint = "; if the clocks changed, give times in UTC or with their offsets" if timed else ""
        report(np.flatnonzero(steps == 0) + 1, f"repeats the period before it{hint}")
        report(np.flatnonzero(steps < 0) + 1, f"is out of order after {{before}}{hint}")
        return as_given
    step = 1.0 if not timed and ticks.min() == 1 and steps.min() >= 1 else _usual(steps)
    if steps.sum() > step * LIMIT_ROWS:
        report(
            steps.argmax(0, keepdims=True) + 1, f"makes the table span over {LIMIT_ROWS:,} periods"
        )
        return as_given
    counts = np.maximum(np.rint(steps / step), 1).astype(np.int64)
    uneven = np.abs(steps / step - counts) > _JITTER
    report(np.flatnonzero(uneven) + 1, "is not a whole number of periods after {before}")
    if not gaps:
        report(np.flatnonzero(~uneven & (counts > 1)) + 1, "leaves a gap after {before}")
    elif counts.max() > 1 and _is_ambiguous(candidates):
        problems.add(f"{places[0]}: dates like {quoted(labels[0])} may have the day or the month "
                     "first; write them like 2024-01-31")  # fmt: skip
    periods = np.concatenate([[0], np.cumsum(counts)])
    return Timeline(
        periods if direction > 0 else periods[-1] - periods, step / 3600 if timed else None
    )


def _is_index(table: Table, column: Column) -> bool:
    if table.has_header and not column.name:
        return True
    cells = table.cells(column)
    if all(spelling.period_label(cell) is not None for cell in cells):
        return True
    # Under a name of its own, a column of 0 and 1 could well be values.
    if len(cells) < (3 if table.has_header else 2):
        return False
    start = spelling.number(cells[0])
    return start in (0, 1) and all(spelling.number(c) == start + i for i, c in enumerate(cells))


def _labels(table: Table, columns: Sequence[Column]) -> list[str]:
    """One label a row: a date joined to its time of day, else a time, else a number."""
    columns = sorted(columns, key=lambda column: not column.name)
    cells = [table.cells(column) for column in columns]
    times = [column for column in cells if spelling.is_time(column[0])]
    dates = [column for column in times if not any(":" in cell for cell in column)]
    clocks = [column for column in times if ":" in column[0][:3]]
    counts = [column for column in cells if all(cell.isdigit() for cell in column)]
    hours = [column for column in counts if _HOURS.issuperset(cell.zfill(2) for cell in column)]
    if dates and clocks:
        return [f"{date} {clock}" for date, clock in zip(dates[0], clocks[0], strict=True)]
    if dates and counts and len(set(dates[0])) < len(dates[0]):
        if not hours:
            return counts[0]
        return [f"{date} {hour}:00" for date, hour in zip(dates[0], hours[0], strict=True)]
    return (times or cells)[0]


def _ticks(labels: list[str]) -> tuple[list[Floats], bool]:
    """Each way to read the labels as numbers, and whether those are seconds."""
    if 2 * sum(map(spelling.is_time, labels)) > len(labels):
        return readings(labels), True
    numbers = [spelling.period_label(label) for label in labels]
    ticks = np.array(
        [
            spelling.number(label) if n is None else n
            for n, label in zip(numbers, labels, strict=True)
        ],
        dtype=np.float64,
    )
    ticks[np.abs(ticks) > 1e18] = np.nan
    if ((ticks > _SERIAL_DAYS[0]) & (ticks < _SERIAL_DAYS[1])).all() and (ticks % 1).any():
        return [np.rint(ticks * SECONDS_A_DAY / 60) * 60], True
    return [ticks], False


def _usual(steps: Floats) -> float:
    """The commonest step, or the shortest of several."""
    values, counts = np.unique(steps, return_counts=True)
    return float(values[counts.argmax()])


def _irregularity(ticks: Floats) -> tuple[int, float]:
    """Swapping day and month scatters a record, so the true reading is the most compact."""
    return int(np.isnan(ticks).sum()), float(np.nansum(np.abs(np.diff(ticks))))


def _is_ambiguous(candidates: list[Floats]) -> bool:
    """Whether both readings keep the rows in order, but with different gaps."""
    first, last = np.diff(candidates[0]), np.diff(candidates[-1])
    return bool((first * last > 0).all() and (first != last).any())
