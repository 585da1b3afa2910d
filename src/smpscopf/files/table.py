"""A user's table, from CSV, xlsx or ods: its columns, and their cells as numbers."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.files import spelling
from smpscopf.files.cells import from_text
from smpscopf.files.delimited import split_text
from smpscopf.files.grid import LIMIT_BYTES, LIMIT_CELLS, LIMIT_COLUMNS, Row
from smpscopf.files.header import split_header
from smpscopf.files.problems import Problems, quoted
from smpscopf.files.text import decode, read_bytes

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LIKE_A_NUMBER = re.compile(r"\W*\d|.*\d[.,]\d|\W*inf(inity)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int  # in each row's cells
    name: str  # empty if the header gives none

    def __str__(self) -> str:
        return f"column {quoted(self.name) if self.name else self.index + 1}"


@dataclass(frozen=True)
class Table:
    """The header and rows of a file, and the problems found in them so far."""

    columns: list[Column]
    rows: list[Row]
    has_header: bool
    separator: str  # empty for a workbook
    problems: Problems

    def cells(self, column: Column) -> list[str]:
        return [row.cell(column.index) for row in self.rows]

    def named(self, keys: Collection[str]) -> list[Column]:
        return [column for column in self.columns if spelling.key(column.name) in keys]

    def value_columns(self, *, besides: Collection[Column]) -> list[Column]:
        """The other columns, without those that hold only remarks."""
        besides = set(besides)
        columns = [c for c in self.columns if c not in besides and not self._is_remarks(c)]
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

    def numbers(self, columns: Sequence[Column], *, gaps: bool = False) -> Floats:
        """The values by [row, column]. A bad cell is NaN and a problem; an allowed gap is NaN."""
        cells = [[row.cell(column.index) for column in columns] for row in self.rows]
        values = np.array([[spelling.number(c) for c in row] for row in cells], dtype=np.float64)
        for i, j in np.argwhere(np.isnan(values)).tolist():
            if not (gaps and spelling.is_missing(cells[i][j])):
                self.problems.add(f"{self.place(i, columns[j])}: {_not_a_number(cells[i][j])}")
        self._check_decimal_marks(cells, columns)
        return values

    def place(self, row: int, column: Column) -> str:
        return f"row {self.rows[row].number}, {column}"

    def _is_remarks(self, column: Column) -> bool:
        cells = self.cells(column)
        numeric = any(_LIKE_A_NUMBER.match(cell[:80]) for cell in cells)
        return not numeric and not all(map(spelling.is_missing, cells))

    def _check_decimal_marks(self, cells: list[list[str]], columns: Sequence[Column]) -> None:
        """Refuse `1,234` or `1.234` unless the rest of the file shows it to be a fraction."""

        def is_decimal_mark(mark: str) -> bool:
            marked = (cell for row in cells for cell in row if mark in cell)
            return any(spelling.number(c) and not _MAYBE_THOUSANDS.fullmatch(c) for c in marked)

        if is_decimal_mark(","):
            doubtful = "."
        else:
            # Semicolons come from the countries that group thousands by points.
            doubtful = ",." if self.separator == ";" and not is_decimal_mark(".") else ","
        for i, row in enumerate(cells):
            for cell, column in zip(row, columns, strict=True):
                if len(cell) > 4 and cell[-4] in doubtful and _MAYBE_THOUSANDS.fullmatch(cell):
                    self.problems.add(
                        f"{self.place(i, column)}: {cell!r} may have decimals or thousands; "
                        "remove the thousands separator, or write a fourth decimal"
                    )


def read_table(path: Path) -> Table:
    """The file's table. Its format is told by its contents, not by its name."""
    data = read_bytes(path, limit_bytes=LIMIT_BYTES)
    problems, separator = Problems(str(path)), ""
    if data.startswith(_OLE):
        raise problems.fatal("is an xls workbook or has a password; save it as xlsx, ods or CSV")
    if data.startswith(_ZIP):
        from smpscopf.files.workbook import read_sheet  # most jobs never need calamine

        sheet, rows = read_sheet(data, path)
        problems = Problems(f"{path}, sheet {quoted(sheet)}")
    else:
        separator, rows = split_text(decode(data, path), path)
    if not rows:
        raise problems.fatal("is empty")
    if max(len(row.cells) for row in rows) > LIMIT_COLUMNS:
        raise problems.fatal(f"has more than the limit of {LIMIT_COLUMNS:,} columns")
    header, body = split_header(rows)
    body = [row for row in body if not _is_comment(row)]
    if len(body) > 1 and _is_total(body[-1]) and not _is_total(body[-2]):
        body.pop()
    if not body:
        raise problems.fatal("has no rows of numbers")
    names = header or Row(0, [])
    used = {index for row in (names, *body) for index, cell in enumerate(row.cells) if cell}
    if len(used) * len(body) > LIMIT_CELLS:
        raise problems.fatal(f"has more than the limit of {LIMIT_CELLS:,} cells")
    columns = [Column(index, from_text(names.cell(index))) for index in sorted(used)]
    return Table(columns, body, header is not None, separator, problems)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") and not any(map(spelling.is_value, row.cells))


def _is_total(row: Row) -> bool:
    return row.cells[0].lower() in ("total", "total:", "sum")


def _not_a_number(cell: str) -> str:
    if not cell:
        return "is blank; every cell needs a number"
    if spelling.is_missing(cell):
        return f"{quoted(cell)} is a missing value; every cell needs a number"
    return f"{quoted(cell)} is not a finite number; write it like 1234.5, without a unit"
