"""The cells of a pandas DataFrame or Series, or of a NumPy array."""

from typing import Any

import numpy as np
import pandas as pd

from smpscopf.tables import spelling
from smpscopf.tables.grid import LIMIT_CELLS, TOO_MANY_CELLS, Row, cell_text, trimmed
from smpscopf.tables.problems import Problems


def split_frame(data: Any, problems: Problems) -> tuple[Row, list[Row]]:
    """The header, with a blank for a column that has no name, and the rows, counted from 1."""
    frame = _as_frame(data, problems)
    unnamed = isinstance(frame.columns, pd.RangeIndex) and frame.columns.start == 0
    names = ["" if unnamed else cell_text(name) for name in frame.columns]
    columns = [_texts(column) for _, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if frame.index.nlevels > 1 or _has_meaning(index):
            default = "time" if frame.index.nlevels == 1 and not unnamed else ""
            names.insert(0, default if index.name is None else cell_text(index.name))
            columns.insert(0, _texts(index))
    rows = enumerate(zip(*columns, strict=True), 1)
    return Row(0, [name.strip() for name in names]), [
        Row(number, trimmed(list(cells))) for number, cells in rows
    ]


def _as_frame(data: Any, problems: Problems) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame | pd.Series | np.ndarray):
        raise problems.fatal(
            f"should be a DataFrame, a Series or an array, not a {type(data).__name__}"
        )
    if data.ndim not in (1, 2):
        raise problems.fatal(f"has {data.ndim} dimensions; give a row for each period")
    if data.size > LIMIT_CELLS:
        raise problems.fatal(TOO_MANY_CELLS)
    frame = pd.DataFrame(data)
    if frame.columns.nlevels > 1:
        raise problems.fatal("has several levels of column names; keep one")
    return frame


def _has_meaning(index: pd.Index) -> bool:
    """Whether the index holds times or labels, and does not just number the rows."""
    if spelling.key(str(index.name)) in spelling.LABEL_KEYS:
        return True
    if not pd.api.types.is_numeric_dtype(index):
        return any(
            spelling.resembles_time(cell) or spelling.key(cell) in spelling.PROBABILITY_KEYS
            for cell in _texts(index[:1].append(index[-1:]))
        )
    return spelling.is_unix_time(_texts(index[:100]))


def _texts(values: pd.Series | pd.Index) -> list[str]:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    return [
        "" if missing else cell_text(int(value) if isinstance(value, bool) else value)
        for value, missing in zip(values.tolist(), pd.isna(values), strict=True)
    ]
