"""What a result says of the market and of the operating rules, for the tables and the page."""

import numpy as np
import xarray as xr

from smpscopf.problem.vocabulary import BLOCK, WAYS, bids
from smpscopf.verify.rules import interface
from smpscopf.verify.states import States


def redispatch(result: xr.Dataset) -> xr.Dataset:
    """Each unit's `change` from the market dispatch in MW, and its `cost` in each period."""
    change, (up, down) = result.generator_p - result.market_dispatch, bids(result)
    cost = up * change.clip(min=0) - down * change.clip(max=0)
    return xr.Dataset({"change": change, "cost": cost * result.period_hours})


def reserve_columns(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """What each reserve requires, the most that its members could give it, and its price."""
    columns: dict[str, xr.DataArray] = {}
    for way, limit in zip(WAYS, (result.output_max, result.output_min), strict=True):
        room = (WAYS[way] * (limit - result.generator_p)).clip(min=0)
        columns |= {
            f"{way}_mw": result[f"reserve_{way}_required"],
            f"{way}_available_mw": room.clip(max=result.reserve_unit_max).sum("generator"),
            f"{way}_price": result[f"reserve_{way}_price"],
        }
    return {name: column.where(result.state == "normal") for name, column in columns.items()}


def interface_columns(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """The flow through each interface, and its limits in that state."""
    states = range(result.sizes["state"])
    limits = [interface(States(result, at, states)) for at in range(result.sizes["scenario"])]
    flow, low, high = np.swapaxes([np.broadcast_arrays(*limit[:3]) for limit in limits], 0, 1)
    columns = {"flow_mw": flow, "min_mw": low, "max_mw": high}
    return {
        name: xr.DataArray(np.where(np.isfinite(mw), mw, np.nan), dims=(*BLOCK, "interface"))
        for name, mw in columns.items()
    }
