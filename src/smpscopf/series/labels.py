"""Which columns say when a row is, and what they say together."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.day_periods import hour_starts, period_starts
from smpscopf.series.timestamps import (
    SECONDS_A_DAY,
    SECONDS_AN_HOUR,
    duration_text,
    month_number,
    numbers_as_times,
    read_times,
)
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column
from smpscopf.tables.problems import quoted
from smpscopf.tables.table import Table

_CALENDAR = (spelling.YEAR_KEYS, spelling.MONTH_KEYS, spelling.DAY_KEYS)
_HOUR = re.compile(r"(delivery|trading)?(hours?|hr|hh|h)(ending|beginning|ofday)?|he")
_PERIOD = re.compile(r"(settlement|trading|delivery)(period|interval)")
_MINUTE = re.compile(r"minutes?")
_TIME_NAME = re.compile(r"time|date|datum|zeit|unix|epoch|^utc|^$")
_END_NAME = re.compile(r"(?i:(?<![a-z])(end|ending|to|until|bis)(?![a-z]))|End(ing)?(?![a-z])")
_UTC_NAME = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])", re.IGNORECASE)
# What exporters call a column that has no name.
_FILLER_NAME = re.compile(r"\D*|(column|unnamed|field|var|[vx])\W*\d+", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_SAMPLE_ROWS = 50


@dataclass(frozen=True)
class Labels:
    """A time or a period number for each row."""

    texts: list[str]
    places: list[str]  # for messages
    column: Column | None = None  # that holds them as they are
    in_utc: bool = False  # as the header says
    note: str = ""  # what was decided from the data

    @property
    def in_hours(self) -> bool:
        return self.column is not None and bool(_HOUR.fullmatch(spelling.key(self.column.name)))

    @property
    def marks_ends(self) -> bool:
        return self.column is not None and bool(_END_NAME.search(self.column.name))


def period_columns(table: Table) -> list[Column]:
    """The columns that label the rows, by their names or by what they hold."""
    columns = [column for column in table.columns if column not in table.chosen]
    found = {
        column
        for column in columns
        if spelling.key(column.name) in spelling.PERIOD_KEYS or _holds_times(table, column)
    }
    calendar = [table.named(keys)[:1] for keys in _CALENDAR]
    if calendar[1] and calendar[2]:
        found.update(*calendar)
    if found:
        found.update(
            column
            for column in columns
            if any(form.fullmatch(spelling.key(column.name)) for form in (_HOUR, _PERIOD, _MINUTE))
            and all(cell.isdecimal() for cell in _sample(table, column))
        )
    if columns[:1] == table.columns[:1] and table.columns[1:] and _is_index(table, columns[0]):
        found.add(columns[0])
    return [column for column in table.columns if column in found]


def row_labels(table: Table, columns: Sequence[Column], usual_step: float | None) -> Labels:
    """A date joined to its time of day, else a time, else a number, else the row's position."""
    places = [f"row {row.number}" for row in table.rows]
    if not columns:
        return Labels([str(i) for i in range(len(places))], places)
    columns = sorted(columns, key=lambda c: (not c.name, bool(_END_NAME.search(c.name))))
    cells = {
        c: numbers_as_times(table.cells(c), named_date=spelling.key(c.name) == "date")
        for c in columns
    }
    timed = [c for c in columns if _mostly(map(spelling.is_time, cells[c][:_SAMPLE_ROWS]))]
    clocks = [c for c in timed if not read_times(cells[c][:_SAMPLE_ROWS]).dated]
    dated = [c for c in timed if c not in clocks]
    days = [c for c in dated if not any(":" in _MIDNIGHT.sub("", cell) for cell in cells[c])]
    calendar = [[c for c in columns if spelling.key(c.name) in keys][:1] for keys in _CALENDAR]
    counts = {c: cells[c] for c in columns if c not in timed and [c] not in calendar}

    def labels(texts: list[str], *sources: Column) -> Labels:
        return Labels(texts, places, sources[0], any(_UTC_NAME.search(c.name) for c in sources))

    dates = [_MIDNIGHT.sub("", cell) for cell in cells[days[0]]] if days else None
    if not dates and all(calendar):
        dates = list(map(cache(_date), *(cells[part[0]] for part in calendar)))
    if dates and clocks:
        texts = [f"{date} {clock}" for date, clock in zip(dates, cells[clocks[0]], strict=True)]
        return labels(texts, clocks[0], *days[:1])
    if stamped := [column for column in dated if column not in days]:
        return labels(cells[stamped[0]], stamped[0])
    if not dates:
        _refuse_unreadable(table, list(counts))
        if calendar[1] and calendar[2]:
            _require_one_day(table, [*calendar[1], *calendar[2]], counts.values())
    if numbered := _numbered(table, dates, counts, usual_step or SECONDS_AN_HOUR):
        return replace(labels(numbered[0], *columns), column=None, note=numbered[1])
    if dates:
        return labels(dates, *(days[:1] or calendar[2]))
    first = (clocks or list(counts) or columns[::-1])[0]
    return labels(cells[first], first)


def _numbered(
    table: Table, dates: list[str] | None, counts: dict[Column, list[str]], usual_step: float
) -> tuple[list[str], str] | None:
    """The times that an Hour, Minute or Period column gives, and a note on how."""
    numbers = {column: _whole_numbers(cells) for column, cells in counts.items()}
    numbers = {column: values for column, values in numbers.items() if _mostly(values >= 0)}
    hour, minute = (
        next((c for c in numbers if form.fullmatch(spelling.key(c.name))), None)
        for form in (_HOUR, _MINUTE)
    )
    period = next((c for c in numbers if c not in (hour, minute)), None)
    if hour and minute and np.nanmax(numbers[hour]) < 24:
        return _joined(dates, SECONDS_AN_HOUR * numbers[hour] + 60 * numbers[minute]), ""
    if not dates or not (hour or period):
        return None
    days = _midnights(dates)
    if hour:
        ending = bool(re.search("ending|^he$", spelling.key(hour.name)))
        seconds, first = hour_starts(days, numbers[hour], ending=ending)
        if minute:
            seconds += 60 * numbers[minute]
        elif period and _mostly(np.diff(seconds) == 0) and np.nanmin(numbers[period]) == 1:
            seconds += (numbers[period] - 1) * SECONDS_AN_HOUR / np.nanmax(numbers[period])
        return _joined(dates, seconds), f"hour {first} begins at 00:00"
    assert period is not None
    # Beside dates that all differ, rising numbers only count the rows.
    only_counts = len(set(dates)) == len(dates) and (np.diff(numbers[period]) > 0).all()
    if np.isnan(days).all() or (only_counts and (dates[1:] or not period.name)):
        return None
    seconds, step = period_starts(days, numbers[period], usual_step)
    if np.isnan(seconds).all():
        raise table.problems.fatal(
            f"{period}: {SECONDS_A_DAY / step:.0f} periods do not divide a day into whole minutes; "
            "give every period of the day, or a time for each row"
        )
    note = f"the periods of a day are taken as {duration_text(step)} each, from 00:00"
    return _joined(dates, seconds), note if len(set(dates)) == 1 else ""


def _midnights(dates: list[str]) -> Floats:
    """Each date in seconds. If day and month could be swapped, the more compact reading."""
    positions = {date: i for i, date in enumerate(dict.fromkeys(dates))}
    rows = [positions[date] for date in dates]
    readings = [days[rows] for days in read_times(list(positions)).readings]
    return min(readings, key=lambda days: np.nansum(np.abs(np.diff(days))))


def _joined(dates: list[str] | None, seconds: Floats) -> list[str]:
    distinct, rows = np.unique(seconds, return_inverse=True)
    texts = [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}" if s >= 0 else "?" for s in distinct]
    clocks = [texts[i] for i in rows.tolist()]
    return (
        [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)] if dates else clocks
    )


def _date(year: str, month: str, day: str) -> str:
    parts = (year, str(month_number(month) or month), day)
    return "-".join(part.removesuffix(".0").zfill(2) for part in parts)


def _whole_numbers(cells: list[str]) -> Floats:
    known = {cell: spelling.period_number(cell) for cell in set(cells)}
    values = np.array([known[cell] for cell in cells], dtype=np.float64)
    return np.where((values >= 0) & (values < 1e9) & (values == np.floor(values)), values, np.nan)


def _refuse_unreadable(table: Table, columns: list[Column]) -> None:
    for column in columns:
        if _resembles_times(column, sample := _sample(table, column)):
            raise table.problems.fatal(
                f"{column}: {quoted(sample[0])} is not a time that can be read; write it like "
                "2024-01-31 13:00, or remove the column (`except`) to take the rows in their order"
            )


def _require_one_day(table: Table, month_day: list[Column], counts: Iterable[list[str]]) -> None:
    """Without a year, several days can only be ordered by a column that numbers all the rows."""
    several = any(len(set(table.cells(column))) > 1 for column in month_day)
    if several and not any(len(set(cells)) == len(cells) for cells in counts):
        raise table.problems.fatal("has a month and a day but no year; add a column named Year")


def _holds_times(table: Table, column: Column) -> bool:
    sample = _sample(table, column)
    if spelling.is_time(table.rows[0].cell(column.index)) or _resembles_times(column, sample):
        return True
    # A real-time load of 30,000.5 MW is no spreadsheet's date.
    long_numbers = all(len(cell) >= 8 and cell.isdecimal() for cell in sample)
    if long_numbers and _TIME_NAME.search(spelling.key(column.name)):
        return numbers_as_times(sample) != sample
    return column == table.columns[0] and bool(table.columns[1:]) and spelling.is_unix_time(sample)


def _resembles_times(column: Column, sample: list[str]) -> bool:
    """Unlike a remark that happens to hold a date, times change from row to row."""
    if _mostly(map(spelling.resembles_time, sample)):
        return len(set(sample) - {""}) > 1 or bool(_TIME_NAME.search(spelling.key(column.name)))
    return False


def _is_index(table: Table, column: Column) -> bool:
    if table.has_header and not column.name:
        return True
    cells = table.cells(column)
    if all(spelling.period_label(cell) is not None for cell in cells):
        return True
    # A frame has an index of its own, and `G1` or `101` names a unit or a bus.
    if table.is_frame or not _FILLER_NAME.fullmatch(column.name):
        return False
    # Under a name of its own, a column of 0 and 1 could well be values.
    if len(cells) < (3 if table.has_header else 2):
        return False
    start = spelling.number(cells[0])
    return start in (0, 1) and all(spelling.number(c) == start + i for i, c in enumerate(cells))


def _sample(table: Table, column: Column) -> list[str]:
    return [row.cell(column.index) for row in table.rows[:_SAMPLE_ROWS]]


def _mostly(flags: Iterable[object]) -> bool:
    truths = [bool(flag) for flag in flags]
    return any(truths) and 2 * sum(truths) >= len(truths)
