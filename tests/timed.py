"""Small series for tests, and short ways to read them."""

from datetime import datetime, timedelta

from smpscopf.series.horizon import Horizon
from smpscopf.series.start import parse_time
from smpscopf.tables.keys import Stated
from smpscopf.tables.source import Source
from smpscopf.validation import validate


def save(folder, text, name="load.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def stamped(first, values, minutes=60, form="%Y-%m-%d %H:%M", header="time,x"):
    """A table with a row for each value, on a clock that never jumps."""
    start = datetime.fromisoformat(first)
    times = (start + timedelta(minutes=minutes * i) for i in range(len(values)))
    return f"{header}\n" + "".join(f"{t:{form}},{v}\n" for t, v in zip(times, values, strict=True))


def horizon(periods=None, hours=None, start=None):
    return Horizon(periods, hours, start and parse_time(start))


def read_series(file, *when, **choice):
    return horizon(*when).read_one(Source(file, **choice))


def read_as(quantity, file, *when, column=None, **keys):
    """One column as a study reads it, under the keys of a table's mapping."""
    source = Source(file, None, (column,) if column else (), stated=validate(Stated, keys, file))
    return horizon(*when).read_one(source, quantity).tolist()


def read_columns(file, *when, **choice):
    columns = horizon(*when).read(Source(file, **choice))
    return columns.names, columns.values
