"""Where a table comes from, and its cells as text."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from smpscopf.errors import InputError
from smpscopf.files.cells import from_text
from smpscopf.files.paths import user_path
from smpscopf.files.text import decode, read_bytes
from smpscopf.tables.columns import Column, named_column
from smpscopf.tables.delimited import split_text
from smpscopf.tables.grid import (
    LIMIT_BYTES,
    LIMIT_CELLS,
    LIMIT_COLUMNS,
    TOO_MANY_CELLS,
    UNSAVED_FORMULA,
    UNSAVED_FORMULA_FAULT,
    Row,
)
from smpscopf.tables.header import split_list_header
from smpscopf.tables.keys import Stated
from smpscopf.tables.problems import Problems, quoted
from smpscopf.validation import fold_keys, validate

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, eq=False)
class Frame:
    """A table given from Python."""

    name: str  # for messages
    data: Any  # a pandas DataFrame or Series, or a NumPy array of one or two dimensions

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Source:
    file: Path | Frame
    sheet: str | None = None
    columns: tuple[str, ...] = ()  # only these, in any case and with or without their units
    left_out: tuple[str, ...] = ()
    stated: Stated = field(default_factory=Stated)
    scale: float = 1.0  # by which the study multiplies the values


@dataclass(frozen=True)
class Cells:
    rows: list[Row]
    header: Row | None  # a frame's; a file has its own somewhere among the rows
    separator: str  # empty unless the source is text
    problems: Problems


@dataclass(frozen=True)
class Records:
    """A table of text, such as a list of outages."""

    source: str
    header: tuple[str, ...]
    rows: list[tuple[int, tuple[str, ...]]]  # each row's number, and a cell for each name
    separator: str  # as in `Cells`


def file_or_frame(given: Any, name: str) -> Path | Frame:
    """An argument from Python, which messages call `name` unless it is a file."""
    return user_path(given) if isinstance(given, str | os.PathLike) else Frame(name, given)


def source_with(file: Path | Frame | None, keys: Mapping[str, Any] | None) -> Source | None:
    """An optional table, with its `sheet` and the keys of `Stated`."""
    stated = fold_keys(dict(keys or {}))
    if file is None:
        if stated:
            raise InputError("`table` (--table) says how to read a file, but none is given")
        return None
    sheet = stated.pop("sheet", None)
    return Source(file, sheet and str(sheet), stated=validate(Stated, stated, file))


def read_cells(source: Source, *, numeric: bool = True) -> Cells:
    """The rows that are not blank. A file's format is told by its contents, not by its name."""
    file, problems = source.file, Problems(str(source.file))
    header, separator = None, ""
    data = b"" if isinstance(file, Frame) else read_bytes(file, limit_bytes=LIMIT_BYTES)
    if data.startswith(_OLE):
        raise problems.fatal("is an xls workbook or has a password; save it as xlsx, ods or CSV")
    if source.sheet is not None and not data.startswith(_ZIP):
        raise problems.fatal(f"is not a workbook, so it has no sheet {quoted(source.sheet)}")
    if isinstance(file, Frame) and source.stated.header_row is not None:
        raise problems.fatal("has its own names of columns, so it takes no `header_row`")
    # Most jobs need neither pandas nor calamine.
    if isinstance(file, Frame):
        from smpscopf.tables.frame import split_frame

        header, rows = split_frame(file.data, problems)
    elif data.startswith(_ZIP):
        from smpscopf.tables.workbook import read_sheet

        sheet, rows = read_sheet(data, file, source.sheet, numeric=numeric)
        problems = Problems(f"{file}, sheet {quoted(sheet)}")
    else:
        text, decimal = decode(data, file), source.stated.decimal
        separator, rows = split_text(text, file, numeric=numeric, decimal=decimal)
    if not rows:
        raise problems.fatal("is empty")
    if max(len(row.cells) for row in rows) > LIMIT_COLUMNS:
        raise problems.fatal(f"has more than the limit of {LIMIT_COLUMNS:,} columns")
    return Cells(rows, header, separator, problems)


def read_records(source: Source, *allowed: str) -> Records:
    """The header and the rows below it, without titles, comments, totals and empty columns.

    Of the keys of `Stated`, it takes `header_row` and those `allowed`.
    """
    cells = read_cells(source, numeric=False)
    problems, header = cells.problems, cells.header
    for key in sorted(source.stated.model_fields_set - {"header_row", *allowed}):
        raise problems.fatal(f"is a list and not a series, so it takes no `{key}`")
    rows = [row for row in cells.rows if row.cells and not row.cells[0].startswith("# ")]
    if header is None:
        if not rows:
            raise problems.fatal("has nothing but comments")
        header, rows = split_list_header(rows, source.stated.header_row, problems)
    columns = [Column(i, from_text(name)) for i, name in enumerate(header.cells) if name]
    if len(columns) * len(rows) > LIMIT_CELLS:
        raise problems.fatal(TOO_MANY_CELLS)
    for row in rows:
        # An unnamed first column is the index that pandas writes.
        for i in (i for i, cell in enumerate(row.cells) if i and cell and not header.cell(i)):
            problems.add(
                f"row {row.number}, column {i + 1}: {quoted(row.cells[i])} has no name in the "
                "header; name the column, or put a cell that holds the separator in quotes"
            )
    problems.raise_if_any()
    left_out = {named_column(name, columns, problems) for name in source.left_out}
    chosen = [named_column(name, columns, problems) for name in source.columns]
    columns = [column for column in chosen or columns if column not in left_out]
    for row, column in product(rows, columns):
        if row.cell(column.index) == UNSAVED_FORMULA:
            problems.add(f"row {row.number}, {column}: {UNSAVED_FORMULA_FAULT}")
    problems.raise_if_any()
    return Records(
        problems.source,
        tuple(column.name for column in columns),
        [(row.number, tuple(_name(row.cell(c.index)) for c in columns)) for row in rows],
        cells.separator,
    )


def _name(cell: str) -> str:
    return from_text(cell.replace("\N{NO-BREAK SPACE}", " "))
