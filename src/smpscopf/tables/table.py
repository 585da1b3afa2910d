"""A user's table of numbers: its columns, and their cells as values."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.files.cells import from_text
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column, named_column
from smpscopf.tables.grid import LIMIT_CELLS, TOO_MANY_CELLS, UNSAVED_FORMULA, Row
from smpscopf.tables.header import Parts, split_header, without_total
from smpscopf.tables.keys import Stated
from smpscopf.tables.numbers import (
    FLAGS,
    STATE_THE_MARK,
    jumps_at_points,
    may_have_thousands,
    meaning_of_marks,
    number_with,
    shown_marks,
    why_not_a_number,
)
from smpscopf.tables.problems import Problems, quoted
from smpscopf.tables.source import Source, read_cells
from smpscopf.tables.units import split_unit, unit_named

log = logging.getLogger(__name__)

_LIKE_A_NUMBER = re.compile(r"\W*\d|.*\d[.,]\d|\W*inf(inity)?$", re.IGNORECASE)
_MOST_NOTES = 20


@dataclass(frozen=True)
class Table:
    """The header and rows of a source, and the problems found in them so far."""

    columns: list[Column]  # without those left out
    chosen: list[Column]  # the only columns of values that are wanted, if any
    rows: list[Row]
    has_header: bool
    is_frame: bool
    is_part: bool  # whether the source chooses columns or leaves some out
    separator: str  # empty unless the source is text
    problems: Problems
    stated: Stated
    notes: list[str]  # the rows above the header, and comments

    def cells(self, column: Column) -> list[str]:
        index = column.index
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def named(self, keys: Collection[str]) -> list[Column]:
        return [column for column in self.columns if spelling.key(column.name) in keys]

    def value_columns(self, *, besides: Collection[Column], switches: bool = False) -> list[Column]:
        """The chosen columns, or else the others, without those that hold only remarks.

        Words like `on` and `off` are remarks beside numbers, but not beside `switches` of 0 and 1.
        """
        besides = set(besides)
        columns = self.chosen or self._without_remarks(
            [column for column in self.columns if column not in besides], switches
        )
        if not columns:
            raise self.problems.fatal("has no column of values")
        if self.has_header and (unnamed := [column for column in columns if not column.name]):
            row = max(self.rows, key=lambda row: bool(row.cell(unnamed[0].index)))
            raise self.problems.fatal(
                f"row {row.number}, {unnamed[0]}: {quoted(row.cell(unnamed[0].index))} has no name "
                "in the header; name the column, or give `header_row` if the header is another "
                "row, or separate the cells by semicolons if commas are also the decimal marks"
            )
        for name, count in Counter(column.name for column in columns).items():
            if name and count > 1:
                self.problems.add(f"{count} columns are named {quoted(name)}; give each its own")
        return columns

    def without_empty(self, columns: list[Column]) -> list[Column]:
        """The columns that have a value in some row. A warning names the rest."""
        if self.chosen or not self.has_header or len(self.rows) == 1:
            return columns
        empty = [c for c in columns if all(spelling.is_missing(r.cell(c.index)) for r in self.rows)]
        if len(empty) in (0, len(columns)):
            return columns
        self.warn_left_out(empty)
        return [column for column in columns if column not in empty]

    def warn_left_out(self, columns: list[Column]) -> None:
        if columns:
            names = ", ".join(map(str, columns[:10])) + (" and more" if columns[10:] else "")
            log.warning("%s: left out for having no numbers: %s", self.problems.source, names)

    def numbers(
        self,
        columns: Sequence[Column],
        *,
        rows: Iterable[int] | None = None,
        gaps: bool = False,
        units: bool = False,
    ) -> Floats:
        """The values by [row, column], of all rows or those at the given positions.

        A bad cell is NaN and a problem; an allowed gap is NaN. With `units`, a cell may end in
        one, which is left to the caller.
        """
        rows = range(len(self.rows)) if rows is None else list(rows)
        cells = [[self.rows[i].cell(column.index) for column in columns] for i in rows]
        if units:
            cells = [[split_unit(cell)[0] for cell in row] for row in cells]
        known = self._values({cell for row in cells for cell in row}, columns)
        values = np.array([[known[cell] for cell in row] for row in cells], dtype=np.float64)
        is_flags = cache(self._is_flags)
        for i, j in np.argwhere(np.isnan(values)).tolist():
            cell = cells[i][j]
            if cell.lower() in FLAGS and is_flags(columns[j]):
                values[i, j] = FLAGS[cell.lower()]
            elif not (gaps and spelling.is_missing(cell)) or cell == UNSAVED_FORMULA:
                fault = why_not_a_number(cell, self.stated.decimal)
                self.problems.add(f"{self.place(rows[i], columns[j])}: {fault}")
        return values

    def warn_of_thousands(self, columns: Sequence[Column]) -> None:
        """Warn if `1.050` is read as a decimal in a text file that gives no sign of being so."""
        if self.stated.decimal or not self.separator or self.problems.count:
            return
        distinct = self._distinct(columns)
        cells = set().union(*distinct)
        pointed = [cell for cell in cells if may_have_thousands(cell) and "." in cell]
        # Where commas separate the cells, points are hardly ever anything else.
        has_commas = self.separator == "," and len(self.columns) > 1
        is_usual = has_commas and not any(map(jumps_at_points, distinct))
        if pointed and not is_usual and not any(shown_marks(cells)):
            log.warning(
                "%s: %r is read with decimals, but may have thousands; %s",
                *(self.problems.source, min(pointed), STATE_THE_MARK),
            )

    def place(self, row: int, column: Column) -> str:
        return f"row {self.rows[row].number}, {column}"

    def _values(self, cells: set[str], columns: Sequence[Column]) -> dict[str, float | None]:
        """Each cell's value. `1,234` has one only if the rest of the columns show which."""
        # A workbook's own numbers have a point, whatever the mark in its cells of text.
        if (mark := self.stated.decimal) and self.separator:
            return {cell: number_with(cell, mark) for cell in cells}
        values = {cell: spelling.number(cell) for cell in cells}
        if unsure := list(filter(may_have_thousands, cells)):
            grouping, doubtful = meaning_of_marks(self._distinct(columns), self.separator)
            if mark:
                grouping, doubtful = (grouping | doubtful) - {mark}, set()
            for cell in unsure:
                if cell[-4] in grouping:
                    values[cell] = float(cell.replace(cell[-4], ""))
                elif cell[-4] in doubtful:
                    values[cell] = None
        return values

    def _distinct(self, columns: Sequence[Column]) -> list[set[str]]:
        return [{split_unit(cell)[0] for cell in set(self.cells(column))} for column in columns]

    def _without_remarks(self, columns: list[Column], switches: bool) -> list[Column]:
        words = set(filter(self._is_words, columns))
        numeric = [column for column in columns if column not in words]
        if words and (not numeric or (switches and all(map(self._is_flags, numeric)))):
            words = {column for column in words if not self._is_flags(column)}
        return [column for column in columns if column not in words]

    def _is_words(self, column: Column) -> bool:
        if any(
            _LIKE_A_NUMBER.match(row.cell(column.index)[: spelling.LONGEST_VALUE])
            for row in self.rows
        ):
            return False
        is_empty = all(map(spelling.is_missing, self.cells(column)))
        return not is_empty or (self.has_header and not column.name)

    def _is_flags(self, column: Column) -> bool:
        filled = [cell for cell in self.cells(column) if not spelling.is_missing(cell)]
        switches = sum(cell.lower() in FLAGS or spelling.number(cell) in (0, 1) for cell in filled)
        words = any(cell.lower() in FLAGS for cell in filled)
        return switches == len(filled) > 0 or (words and self._is_words(column))


def read_table(source: Source) -> Table:
    """The source's table, without the titles, notes and totals around it."""
    cells = read_cells(source)
    problems, parts = cells.problems, Parts([], cells.header, [], cells.rows)
    if cells.header is None:
        parts = split_header(cells.rows, source.stated.header_row, problems)
        comments = list(filter(_is_comment, parts.body))
        data = without_total([row for row in parts.body if not _is_comment(row)])
        parts = parts._replace(notes=parts.notes + comments, body=data)
    notes, header, lines, body = parts
    if not body:
        raise problems.fatal("has no rows of numbers")
    names = header or Row(0, [])
    is_frame = cells.header is not None
    used = {index for index, name in enumerate(names.cells) if name or is_frame}
    named = len(used) if len(used) == len(names.cells) else 0
    used.update(i for row in body for i, cell in enumerate(row.cells[named:], named) if cell)
    if len(used) * len(body) > LIMIT_CELLS:
        raise problems.fatal(TOO_MANY_CELLS)
    columns = _columns(sorted(used), names, lines)
    left_out = {named_column(name, columns, problems) for name in source.left_out}
    chosen = dict.fromkeys(named_column(name, columns, problems) for name in source.columns)
    if left_out.issuperset(chosen or columns):
        raise problems.fatal("has no column that is not left out")
    return Table(
        [column for column in columns if column not in left_out],
        [column for column in chosen if column not in left_out],
        body,
        any(names.cells[-1:]),
        is_frame,
        bool(chosen or left_out),
        cells.separator,
        problems,
        source.stated,
        [" ".join(row.cells) for row in notes[:_MOST_NOTES]],
    )


def _columns(used: list[int], header: Row, lines: list[Row]) -> list[Column]:
    """Where the header gives one name to several columns, its other rows tell them apart."""

    def repeats(row: Row) -> bool:
        names = [row.cell(index) for index in used[1:]]
        return len(set(names)) < len(names) or not all(names)

    def is_worded(row: Row) -> bool:
        return not any(map(unit_named, row.cells))

    lowest = max([header, *filter(is_worded, lines)])
    header, *lines = (_spread(row, lowest) for row in (header, *lines))
    worded = list(filter(is_worded, lines))
    naming = [header]
    if worded and repeats(header):
        distinct = [row for row in worded if not repeats(row)]
        naming = distinct[:1] or sorted([header, *worded])
    columns = []
    for index in used:
        parts = dict.fromkeys(filter(None, (row.cell(index) for row in naming)))
        name = " ".join(parts) or header.cell(index)
        others = (row.cell(index) for row in (header, *lines))
        columns.append(Column(index, from_text(name), tuple(c for c in others if c and c != name)))
    return columns


def _spread(row: Row, lowest: Row) -> Row:
    """A name in an upper row holds for the blank cells after it, as if they were merged."""
    if row.number >= lowest.number:
        return row
    cells = [row.cell(index) for index in range(max(len(row.cells), len(lowest.cells)))]
    for index in range(2, len(cells)):
        if not cells[index] and lowest.cell(index) and lowest.cell(index - 1):
            cells[index] = cells[index - 1]
    return Row(row.number, cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") and not any(map(spelling.is_value, row.cells))
