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
from smpscopf.tables.grid import LIMIT_CELLS, TOO_MANY_CELLS, Row
from smpscopf.tables.header import split_header, without_total
from smpscopf.tables.numbers import FLAGS, may_have_thousands, meaning_of_marks, why_not_a_number
from smpscopf.tables.problems import Problems, quoted
from smpscopf.tables.source import Source, read_cells

log = logging.getLogger(__name__)

_LIKE_A_NUMBER = re.compile(r"\W*\d|.*\d[.,]\d|\W*inf(inity)?$", re.IGNORECASE)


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
                "in the header; name the column or, if commas are also the decimal marks, "
                "separate the cells by semicolons"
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
        self, columns: Sequence[Column], *, rows: Iterable[int] | None = None, gaps: bool = False
    ) -> Floats:
        """The values by [row, column], of all rows or those at the given positions.

        A bad cell is NaN and a problem; an allowed gap is NaN.
        """
        rows = range(len(self.rows)) if rows is None else list(rows)
        cells = [[self.rows[i].cell(column.index) for column in columns] for i in rows]
        known = self._values({cell for row in cells for cell in row}, columns)
        values = np.array([[known[cell] for cell in row] for row in cells], dtype=np.float64)
        is_flags = cache(self._is_flags)
        for i, j in np.argwhere(np.isnan(values)).tolist():
            cell = cells[i][j]
            if cell.lower() in FLAGS and is_flags(columns[j]):
                values[i, j] = FLAGS[cell.lower()]
            elif may_have_thousands(cell):
                self.problems.add(
                    f"{self.place(rows[i], columns[j])}: {cell!r} may have decimals or thousands; "
                    "remove the thousands separator, or write a fourth decimal"
                )
            elif not (gaps and spelling.is_missing(cell)):
                self.problems.add(f"{self.place(rows[i], columns[j])}: {why_not_a_number(cell)}")
        return values

    def place(self, row: int, column: Column) -> str:
        return f"row {self.rows[row].number}, {column}"

    def _values(self, cells: set[str], columns: Sequence[Column]) -> dict[str, float | None]:
        """Each cell's value. `1,234` has one only if the rest of the columns show which."""
        values = {cell: spelling.number(cell) for cell in cells}
        if unsure := list(filter(may_have_thousands, cells)):
            whole = {row.cell(column.index) for row in self.rows for column in columns}
            if self.separator != ";" and not any("," in c or c.count(".") > 1 for c in whole):
                return values
            grouping, doubtful = meaning_of_marks(whole, self.separator)
            for cell in unsure:
                if cell[-4] in grouping:
                    values[cell] = float(cell.replace(cell[-4], ""))
                elif cell[-4] in doubtful:
                    values[cell] = None
        return values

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
    problems, header, body = cells.problems, cells.header, cells.rows
    if header is None:
        header, body = split_header(body)
        body = without_total([row for row in body if not _is_comment(row)])
    if not body:
        raise problems.fatal("has no rows of numbers")
    names = header or Row(0, [])
    is_frame = cells.header is not None
    used = {index for index, name in enumerate(names.cells) if name or is_frame}
    named = len(used) if len(used) == len(names.cells) else 0
    used.update(i for row in body for i, cell in enumerate(row.cells[named:], named) if cell)
    if len(used) * len(body) > LIMIT_CELLS:
        raise problems.fatal(TOO_MANY_CELLS)
    columns = [Column(index, from_text(names.cell(index))) for index in sorted(used)]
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
    )


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") and not any(map(spelling.is_value, row.cells))
