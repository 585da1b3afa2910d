"""Numbers by period, from a file that is taken whole and checked against no study."""

from pathlib import Path

from smpscopf.arrays import Floats
from smpscopf.series.horizon import Horizon
from smpscopf.tables.source import Source


def read_series(path: Path) -> Floats:
    return Horizon(None, None).read_one(Source(path))


def read_columns(path: Path) -> tuple[tuple[str, ...], Floats]:
    columns = Horizon(None, None).read(Source(path))
    return columns.names, columns.values
