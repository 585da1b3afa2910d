"""Numbers by period: a load shape, or a column for each generator."""

from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.files.periods import period_columns, row_timeline
from smpscopf.files.table import Column, Table, read_table


def read_series(path: Path) -> Floats:
    """One number a period, with or without a header and a period column."""
    table = read_table(path)
    columns, values = _read(table)
    if len(columns) > 1:
        table.problems.add(
            f"has {len(columns)} columns of values ({', '.join(map(str, columns[:5]))}) where one "
            "is expected; keep one row a period, and name a column of periods 't'"
        )
    table.problems.raise_if_any()
    return values[:, 0]


def read_columns(path: Path) -> tuple[tuple[str, ...], Floats]:
    """The header's names and the values by [period, column], without the period column.

    The names are empty if the file has no header.
    """
    table = read_table(path)
    columns, values = _read(table)
    table.problems.raise_if_any()
    return tuple(column.name for column in columns), values


def _read(table: Table) -> tuple[list[Column], Floats]:
    labels = period_columns(table)
    columns = table.value_columns(besides=labels)
    order = np.argsort(row_timeline(table, labels).periods)
    return columns, table.numbers(columns)[order]
