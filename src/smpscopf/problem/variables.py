"""How the variables of a problem are made. Each has its units."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats

# It takes type arguments in the xarray pinned for Python 3.12, and none in that for 3.11.
Variable: TypeAlias = "xr.Variable[Any, Any, Any]"  # type: ignore[type-arg, unused-ignore]
Variables = dict[str, Variable]

# A problem's DC lines: dimensions and units.
DC_LINE = {
    **dict.fromkeys(("dc_line", "dc_from_bus", "dc_to_bus"), ("dc_line", "1")),
    **dict.fromkeys(("dc_p_min", "dc_p_max", "dc_loss_constant"), ("dc_line", "MW")),
    **dict.fromkeys(("dc_q_from_min", "dc_q_from_max"), ("dc_line", "Mvar")),
    **dict.fromkeys(("dc_q_to_min", "dc_q_to_max"), ("dc_line", "Mvar")),
    "dc_loss_linear": ("dc_line", "1"),
    "dc_cost_quadratic": ("dc_line", "currency/MW2h"),
    "dc_cost_linear": ("dc_line", "currency/MWh"),
    "dc_cost_constant": ("dc_line", "currency/h"),
    "dc_cost_slope": ("dc_line dc_segment", "currency/MWh"),
    "dc_cost_intercept": ("dc_line dc_segment", "currency/h"),
}


def variable(dims: str, values: Any, units: str) -> Variable:
    """`dims` has spaces between them."""
    return xr.Variable(dims.split(), values, {"units": units})


def labels(dim: str, names: Sequence[str]) -> Variable:
    return variable(dim, np.array(names, dtype=str), "1")


def each(values: Any, count: int, absent: float = np.nan) -> Floats:
    """A key that takes one value or one for each, as an array."""
    listed = values if isinstance(values, tuple) else (values,) * count
    return np.array([absent if value is None else value for value in listed], dtype=float)
