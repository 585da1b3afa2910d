"""The page's tables, cut to a length that can be read."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

_MOST_STATES = 50
_MOST_LIMITS = 15


class BindingState(NamedTuple):
    row: Any
    limits: list[Any]
    limits_left_out: int


class Binding(NamedTuple):
    states: list[BindingState]
    states_left_out: int
    # States in which nothing binds and nothing is paid.
    quiet: int
    # Outages in which something does.
    outages: int


class StartSpread(NamedTuple):
    each: int
    # The most by which a verified start's objective is above the one kept, in any scenario.
    widest: float
    failed: int


def binding_states(table: pd.DataFrame) -> Binding:
    """The head of a `binding_table`, grouped by state."""
    active = table[table.periods != ""]
    groups = list(active.groupby("rank"))
    states = []
    for _, rows in groups[:_MOST_STATES]:
        head, *limits = rows.itertuples()
        states.append(BindingState(head, limits[:_MOST_LIMITS], len(limits[_MOST_LIMITS:])))
    quiet = table.state.nunique() - len(groups)
    outages = active.state[active.state.str.startswith("outage")].nunique()
    return Binding(states, len(groups) - len(states), quiet, outages)


def start_spread(result: xr.Dataset) -> StartSpread | None:
    """How much the starts disagree, if there were several."""
    if result.sizes.get("start", 1) == 1:
        return None
    cost = result.start_cost.values
    spread = np.fmax.reduce(cost, axis=1) - np.fmin.reduce(cost, axis=1)
    return StartSpread(cost.shape[1], float(np.fmax.reduce(spread)), int(np.isnan(cost).sum()))
