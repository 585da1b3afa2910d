"""What a table's time columns say together of each row."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.day_periods import hour_starts, period_starts
from smpscopf.series.time_columns import (
    HOUR,
    MINUTE,
    SAMPLE_ROWS,
    calendar_columns,
    mostly,
    resembles_times,
    sample,
    stated_columns,
)
from smpscopf.series.timestamps import (
    SECONDS_A_DAY,
    SECONDS_AN_HOUR,
    duration_text,
    formatted_time,
    interval_ends,
    month_number,
    numbers_as_times,
    read_times,
)
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column
from smpscopf.tables.keys import Stated
from smpscopf.tables.problems import quoted
from smpscopf.tables.table import Table
from smpscopf.tables.zones import Zone, zone_in, zone_named

NAME_THE_TIMES = "name the columns of its times with `time_columns`, and their `time_format`"
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_END_WORD = re.compile(r"(hour|interval|period|time)?end(e|ing|time|date|zeit)?")
# These mark an end only as the first or the last word, unlike in `Time rounded to the hour`.
_OUTER_END_WORDS = {"to", "until", "bis", "fin", "he"}
_ABOUT_TIMES = re.compile(r"time|zone|zeit|hour", re.IGNORECASE)
_ZONE_LIKE = re.compile(r"[(\[]([A-Z][A-Za-z ]*)[)\]]")
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")


@dataclass(frozen=True)
class Labels:
    """A time or a period number for each row."""

    texts: list[str]
    places: list[str]  # for messages
    stated: Stated = field(default_factory=Stated)
    column: Column | None = None  # that holds them as they are
    zone: Zone | None = None  # as the header says
    ends: list[str] | None = None  # other times, at which the rows may end
    note: str = ""  # what was decided from the data
    are_starts: bool = False  # whether they were made so, from numbers within a day
    rivals: tuple["Labels", ...] = ()  # the first rows of other columns that could have been taken

    @property
    def in_hours(self) -> bool:
        return self.column is not None and bool(HOUR.fullmatch(spelling.key(self.column.name)))

    @property
    def reaches_24_00(self) -> bool:
        return any(" 24:00" in text or "T24:00" in text for text in self.texts)

    @property
    def marks_ends(self) -> bool:
        return self.column is not None and _marks_ends(self.column)


def row_labels(table: Table, columns: Sequence[Column], usual_step: float | None) -> Labels:
    """A date joined to its time of day, else a time, else a number, else the row's position."""
    places, stated = [f"row {row.number}" for row in table.rows], table.stated
    if stated.time_columns is not None:
        columns = stated_columns(table)
    if not columns:
        if stated.time_format:
            raise table.problems.fatal("has no column in the `time_format`; give `time_columns`")
        return Labels([str(i) for i in range(len(places))], places, stated)
    cells = _cells(table, columns)
    columns = list(cells)
    if stated.time_columns is None:
        columns.sort(key=lambda column: (not column.name, _marks_ends(column)))
    timed = [c for c in columns if mostly(map(spelling.is_time, cells[c][:SAMPLE_ROWS]))]
    clocks = [c for c in timed if not read_times(cells[c][:SAMPLE_ROWS]).dated]
    dated = [c for c in timed if c not in clocks]
    days = [c for c in dated if not any(":" in _MIDNIGHT.sub("", cell) for cell in cells[c])]
    calendar = [[c for c in part if c in columns] for part in calendar_columns(table)]
    if stated.time_columns and not dated and not all(calendar) and len(columns) - len(clocks) > 2:
        calendar = [[column] for column in columns[:3]]
    counts = {c: cells[c] for c in columns if c not in timed and [c] not in calendar}

    def labels(texts: list[str], *sources: Column) -> Labels:
        later = [cells[c] for c in timed if c not in sources and c not in days]
        ends = interval_ends(cells[sources[0]]) or next(iter(later), None)
        return _zoned(table, Labels(texts, places, stated, sources[0], _zone(table, sources), ends))

    dates = [_MIDNIGHT.sub("", cell) for cell in cells[days[0]]] if days else None
    if not dates and all(calendar):
        dates = list(map(cache(_date), *(cells[part[0]] for part in calendar)))
    if dates and clocks:
        texts = [f"{date} {clock}" for date, clock in zip(dates, cells[clocks[0]], strict=True)]
        return labels(texts, clocks[0], *days[:1])
    if stamped := [column for column in dated if column not in days]:
        taken, *others = (labels(cells[column], column) for column in stamped)
        rivals = (replace(other, texts=other.texts[:SAMPLE_ROWS], ends=None) for other in others)
        return taken if stated.time_columns else replace(taken, rivals=tuple(rivals))
    if not dates:
        _refuse_unreadable(table, list(counts))
        if calendar[1] and calendar[2]:
            _require_one_day(table, [*calendar[1], *calendar[2]], counts.values())
    if numbered := _numbered(table, dates, counts, usual_step or SECONDS_AN_HOUR):
        texts, note, are_starts = numbered
        return replace(labels(texts, *columns), column=None, note=note, are_starts=are_starts)
    if dates:
        return labels(dates, *(days[:1] or calendar[2]))
    first = (clocks or list(counts) or columns[::-1])[0]
    return labels(cells[first], first)


def header_labels(table: Table, columns: Sequence[Column]) -> Labels:
    """Those of a table that has a column for each period."""
    names = [column.name for column in columns]
    if form := table.stated.time_format:
        names = [formatted_time(name, form) or name for name in names]
    return Labels(names, ["the header"] * len(names), table.stated, zone=_zone(table, []))


def _cells(table: Table, columns: Sequence[Column]) -> dict[Column, list[str]]:
    """Each column's cells. Those that `time_format` describes become one column in ISO form."""
    cells = {
        c: numbers_as_times(table.cells(c), named_date=spelling.key(c.name) == "date")
        for c in columns
    }
    if not (form := table.stated.time_format):
        return cells
    read = cache(lambda *parts: formatted_time(" ".join(parts), form))
    for first, end in combinations(range(min(len(columns), 6) + 1), 2):
        group = columns[first:end]
        if mostly(map(read, *(sample(table, column) for column in group))):
            rows = zip(*map(table.cells, group), strict=True)
            # Marked, a cell that does not fit is not read in some other way.
            cells[group[-1]] = [read(*row) or f"{' '.join(row)} (?)" for row in rows]
            return {column: texts for column, texts in cells.items() if column not in group[:-1]}
    written = " ".join(table.rows[0].cell(column.index) for column in columns)
    raise table.problems.fatal(
        f"{table.place(0, columns[0])}: {quoted(written)} does not fit the `time_format` {form!r}"
    )


def _marks_ends(column: Column) -> bool:
    name = re.sub(r"[(\[].*", "", column.name)
    outer = [word.lower() for word in _WORD.findall(name)]
    words = map(str.lower, _WORD.findall(" ".join((column.name, *column.lines))))
    return any(map(_END_WORD.fullmatch, words)) or bool(
        _OUTER_END_WORDS & {*outer[:1], *outer[-1:]}
    )


def _zone(table: Table, columns: Sequence[Column]) -> Zone | None:
    """That in the columns' header, or in a note on the times. One with a time is on the export."""
    headings = [text for column in columns for text in (column.name, *column.lines)]
    notes = [n for n in table.notes if _ABOUT_TIMES.search(n) and not re.search(r" \d+:\d\d", n)]
    unknown = (Zone(name, ()) for heading in headings for name in _ZONE_LIKE.findall(heading))
    return next(filter(None, map(zone_in, headings + notes)), next(unknown, None))


def _zoned(table: Table, labels: Labels) -> Labels:
    """The labels with their zones, if these have a column of their own and no other place."""
    if (labels.zone and labels.zone.clocks) or np.isfinite(read_times(labels.texts[:1]).offsets[0]):
        return labels
    for column in table.named({"timezone", "tz", "zeitzone", "utcoffset"}):
        zones = table.cells(column)
        if ":" in labels.texts[0] and all(zone_named(zone).clocks for zone in set(zones)):
            rows = zip(labels.texts, zones, strict=True)
            return replace(labels, texts=[f"{text} {zone}" for text, zone in rows])
    return labels


def _numbered(
    table: Table, dates: list[str] | None, counts: dict[Column, list[str]], usual_step: float
) -> tuple[list[str], str, bool] | None:
    """The times that an Hour, Minute or Period column gives, a note, and `are_starts`."""
    numbers = {column: _whole_numbers(cells) for column, cells in counts.items()}
    numbers = {column: values for column, values in numbers.items() if mostly(values >= 0)}
    hour, minute = (
        next((c for c in numbers if form.fullmatch(spelling.key(c.name))), None)
        for form in (HOUR, MINUTE)
    )
    if table.stated.time_columns and len(numbers) == 2 and not hour:
        hour, second = numbers
        minute = second if np.nanmin(numbers[second]) == 0 else minute
    period = next((c for c in numbers if c not in (hour, minute)), None)
    if hour and minute and np.nanmax(numbers[hour]) < 24:
        return _joined(dates, SECONDS_AN_HOUR * numbers[hour] + 60 * numbers[minute]), "", False
    if not dates or not (hour or period):
        return None
    days, zone = _midnights(dates), table.stated.time_zone or _zone(table, table.columns)
    clocks = zone.clocks if zone else ()
    if hour:
        seconds, first = hour_starts(
            days, numbers[hour], clocks, ending=_marks_ends(hour), stated=table.stated.stamps
        )
        if minute:
            seconds += 60 * numbers[minute]
        elif period and mostly(np.diff(seconds) == 0) and np.nanmin(numbers[period]) == 1:
            seconds += (numbers[period] - 1) * SECONDS_AN_HOUR / np.nanmax(numbers[period])
        return _joined(dates, seconds), f"hour {first} begins at 00:00", True
    assert period is not None
    # Beside dates that all differ, rising numbers only count the rows.
    only_counts = len(set(dates)) == len(dates) and (np.diff(numbers[period]) > 0).all()
    if np.isnan(days).all() or (only_counts and (dates[1:] or not period.name)):
        return None
    seconds, step = period_starts(days, numbers[period], clocks, usual_step)
    if np.isnan(seconds).all():
        raise table.problems.fatal(
            f"{period}: {SECONDS_A_DAY / step:.0f} periods do not divide a day into whole minutes; "
            "give every period of the day, or a time for each row"
        )
    note = f"the periods of a day are taken as {duration_text(step)} each, from 00:00"
    return _joined(dates, seconds), note if len(set(dates)) == 1 else "", True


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
        if resembles_times(column, cells := sample(table, column)):
            raise table.problems.fatal(
                f"{column}: {quoted(cells[0])} is not a time that can be read; give its "
                "`time_format`, or `time_columns: []` to take the rows in their order"
            )


def _require_one_day(table: Table, month_day: list[Column], counts: Iterable[list[str]]) -> None:
    """Without a year, several days can only be ordered by a column that numbers all the rows."""
    several = any(len(set(table.cells(column))) > 1 for column in month_day)
    if several and not any(len(set(cells)) == len(cells) for cells in counts):
        raise table.problems.fatal("has a month and a day but no year; add a column named Year")
