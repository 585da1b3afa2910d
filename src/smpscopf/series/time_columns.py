"""Which columns of a table say when its rows are."""

import re
from collections.abc import Collection, Iterable
from itertools import groupby

from smpscopf.series.timestamps import are_hour_ranges, formatted_time, numbers_as_times
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column, named_column
from smpscopf.tables.table import Table

_CALENDAR = (spelling.YEAR_KEYS, spelling.MONTH_KEYS, spelling.DAY_KEYS)
HOUR = re.compile(
    r"(delivery|trading)?(hours?|hr|hh|h)(end|ending|beginning|ofday)?|he|stunde|heure|h?ora|uur"
)
MINUTE = re.compile(r"minutes?")
SAMPLE_ROWS = 50
_COUNTED_ROWS = 600  # two days of five minutes
_PERIOD = re.compile(r"(settlement|trading|delivery)(period|interval)")
_TIME_NAME = re.compile(r"time|date|datum|zeit|unix|epoch|^utc|^$")
_YEAR_MONTH_DAY = re.compile(r"(19|20)\d\d (0?[1-9]|1[0-2]) [0-3]?\d")
# What exporters call a column that has no name.
_FILLER_NAME = re.compile(r"\D*|(column|unnamed|field|var|[vx])\W*\d+", re.IGNORECASE)


def period_columns(table: Table) -> list[Column]:
    """The columns that label the rows, by `time_columns`, by their names or by what they hold."""
    columns = [column for column in table.columns if column not in table.chosen]
    found = {
        column
        for column in columns
        if spelling.key(column.name) in spelling.PERIOD_KEYS or _holds_times(table, column)
    }
    if table.stated.time_columns is not None:
        found.update(stated_columns(table))
        return [column for column in table.columns if column in found]
    calendar = calendar_columns(table)
    if calendar[1] and calendar[2]:
        found.update(*calendar)
    if found:
        found.update(
            column
            for column in columns
            if any(form.fullmatch(spelling.key(column.name)) for form in (HOUR, _PERIOD, MINUTE))
            and all(cell.isdecimal() for cell in sample(table, column))
        )
    if len(found) == (3 if all(calendar) else 1) and len(table.columns) > len(found) + 1:
        others = (column for column in columns if column not in found)
        found.update([c for c in others if _counts_within(table, c, found)][:1])
    if columns[:1] == table.columns[:1] and table.columns[1:] and _is_index(table, columns[0]):
        found.add(columns[0])
    return [column for column in table.columns if column in found]


def calendar_columns(table: Table) -> list[list[Column]]:
    """Those of the year, the month and the day, if any: by name, or as dates before an hour."""
    named = [table.named(keys)[:1] for keys in _CALENDAR]
    if named[1] and named[2]:
        return named
    for at in range(min(len(table.columns) - 4, 3)):
        *parts, hour = table.columns[at : at + 4]
        for order in (parts, parts[::-1]):
            dates = zip(*(sample(table, column) for column in order), strict=True)
            are_dates = all(_YEAR_MONTH_DAY.fullmatch(" ".join(date)) for date in dates)
            if are_dates and _counts_within(table, hour, parts):
                return [[column] for column in order]
    return named


def stated_columns(table: Table) -> list[Column]:
    """Those that `time_columns` names, or numbers from 1."""
    names = {column.name for column in table.columns}
    numbered = {str(c.index + 1): c for c in table.columns if str(c.index + 1) not in names}
    return [
        numbered.get(name) or named_column(name, table.columns, table.problems)
        for name in table.stated.time_columns or ()
    ]


def resembles_times(column: Column, cells: list[str]) -> bool:
    """Unlike a remark that happens to hold a date, times change from row to row."""
    if mostly(map(spelling.resembles_time, cells)):
        return len(set(cells) - {""}) > 1 or bool(_TIME_NAME.search(spelling.key(column.name)))
    return False


def sample(table: Table, column: Column) -> list[str]:
    return [row.cell(column.index) for row in table.rows[:SAMPLE_ROWS]]


def mostly(flags: Iterable[object]) -> bool:
    truths = [bool(flag) for flag in flags]
    return any(truths) and 2 * sum(truths) >= len(truths)


def _holds_times(table: Table, column: Column) -> bool:
    cells, form = sample(table, column), table.stated.time_format
    if spelling.is_time(cells[0]) or resembles_times(column, cells) or are_hour_ranges(cells):
        return True
    if form and form != "%H" and mostly(formatted_time(cell, form) for cell in cells):
        return True
    is_first = column == table.columns[0] and bool(table.columns[1:])
    # A real-time load of 30,000.5 MW is no spreadsheet's date.
    if not all(len(cell) >= 8 and cell.isdecimal() for cell in cells):
        return is_first and spelling.is_unix_time(cells)
    times = numbers_as_times(cells)
    if _TIME_NAME.search(spelling.key(column.name)):
        return times != cells
    # Under any name, `20240131` is a date; as Unix time, a number must show more than its size.
    are_dates = all(spelling.is_time(time) and not time.endswith("Z") for time in times)
    return (are_dates and bool(table.columns[1:])) or (is_first and spelling.is_unix_time(cells))


def _counts_within(table: Table, column: Column, dates: Collection[Column]) -> bool:
    """Whether the column numbers the rows of each day from 0 or 1, in whatever language."""
    if not _FILLER_NAME.fullmatch(column.name):
        return False
    top = table.rows[:_COUNTED_ROWS]
    days = ([row.cell(part.index) for part in dates] for row in top)
    rows = zip(days, (spelling.period_number(row.cell(column.index)) for row in top), strict=True)
    counts = [[count for _, count in day] for _, day in groupby(rows, lambda row: row[0])]
    # The first day may be cut short, and a day on which the clocks change may skip an hour.
    return mostly(
        len(day) > 2 and day in (list(range(len(day))), list(range(1, len(day) + 1)))
        for day in counts
    )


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
