"""Numbers by period: a load shape, or a column for each generator."""

import csv
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.files.text import read_text


def read_columns(path: Path) -> tuple[tuple[str, ...], Floats]:
    """The header's names and the values by [row, column], without the period column."""
    header, *rows = csv.reader(read_text(path, limit_bytes=50_000_000).splitlines())
    start = int(header[0].lower() in {"", "t", "period", "hour"})
    try:
        return tuple(header[start:]), np.array([row[start:] for row in rows], dtype=np.float64)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def read_series(path: Path) -> Floats:
    """One number a period."""
    return read_columns(path)[1][:, 0]
