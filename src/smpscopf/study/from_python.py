"""A study given from Python, restated in the plain values and tables that the schema knows."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.files.yaml import MAX_DEPTH
from smpscopf.study.branches import BranchSeries
from smpscopf.study.demand import Load
from smpscopf.study.fleet import Generators
from smpscopf.study.series import Series
from smpscopf.tables import spelling
from smpscopf.tables.source import Frame

_ONE_COLUMN = ("shape", "up_mw", "down_mw")
_OF_THE_MARKET = ("market_dispatch", "up_cost", "down_cost")
# The keys whose values run over time or are read as a table, and those that choose from a table.
_TABLES = {"file", "scenarios", *_ONE_COLUMN, *_OF_THE_MARKET} | {
    key
    for section in (Load, BranchSeries, Generators)
    for key, field in section.model_fields.items()
    if field.annotation == Series
}
_CHOICES = {"select", "probabilities", "column", "except", "time_columns"}
# The keys that list elements, whatever the index of the Series that holds them.
_LISTS = {"branches", "reversed", "shunts", "margin_exempt_buses", "generators", *_CHOICES} - {
    "probabilities"
}


def plain_study(study: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy, in which a pandapower net stays as it is."""
    return {
        str(key): value if str(key).lower() == "network" else _plain(value, (str(key),))
        for key, value in study.items()
    }


def _plain(value: Any, keys: tuple[str, ...]) -> Any:
    if len(keys) > MAX_DEPTH:
        raise InputError(f"study: {keys[0]}: is nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, xr.DataArray):
        value = value.to_pandas() if value.ndim in (1, 2) else value.values
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        return str(value.astype("datetime64[s]")) if value.dtype.kind == "M" else value.item()
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        if _is_table(value, keys):
            return Frame(f"the {type(value).__name__.replace('ndarray', 'array')}", value)
        value = _listed(value, keys[-1].lower())
    if isinstance(value, Mapping):
        return {_plain(k, keys): _plain(item, (*keys, str(k))) for k, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        return [_plain(item, (*keys, keys[-1])) for item in items]
    return value


def _is_table(data: Any, keys: tuple[str, ...]) -> bool:
    *parents, key = (key.lower() for key in keys)
    if key in _CHOICES or not _TABLES & {*parents, key}:
        return False
    if data.ndim > 1 or key == "file" or "scenarios" in (*parents, key):
        return True
    if isinstance(data, np.ndarray) or key in _OF_THE_MARKET:
        return False
    if key not in _TABLES - {*_ONE_COLUMN}:
        return True
    # A Series whose index has elements' names or numbers gives each one value for all periods.
    if pd.api.types.is_integer_dtype(data.index):
        return data.name is not None or data.index.name is not None or not _is_labelled(data)
    return all(spelling.resembles_time(at) for at in data.index[:1] if isinstance(at, str))


def _is_labelled(data: Any) -> bool:
    return isinstance(data, pd.Series) and list(data.index) != list(range(len(data)))


def _listed(data: Any, key: str) -> Any:
    """A DataFrame's rows, a labelled Series as a mapping, and anything else as a list."""
    if isinstance(data, pd.DataFrame):
        rows = (data.reset_index() if any(data.index.names) else data).to_dict("records")
        return [{k: v for k, v in row.items() if pd.isna(v) is not True} for row in rows]
    if _is_labelled(data) and key not in _LISTS:
        if not data.index.is_unique:
            raise InputError(f"study: {key}: the Series has the same label twice")
        return data.to_dict()
    return data.tolist()
