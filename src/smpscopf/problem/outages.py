"""What each state has lost. A problem lists it along `lost`, a row for each state and element.

Under maintenance, `outage_applies` may confine a row to some periods.
"""

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Ints

# Each kind of element that can be lost, and the dimension that it is numbered along.
KINDS = {
    "branch": "branch",
    "generator": "generator",
    "shunt": "bus",
    "conductance": "bus",  # of a shunt whose other part stays
    "susceptance": "bus",
    "bus": "bus",
    "dc_line": "dc_line",
    "renewable": "renewable",
}
SHUNT_PARTS = ("conductance", "susceptance")


def lost(problem: xr.Dataset, kind: str) -> tuple[Ints, Ints]:
    """The positions of states, in order, and of an element of this kind that each ever loses."""
    return _losses(problem, kind)[:2]


def _losses(problem: xr.Dataset, kind: str) -> tuple[Ints, Ints, Bools]:
    """Those, and in which periods, or in a single column if that is in all."""
    (rows,) = np.nonzero(problem.variables["outage_kind"].values == kind)
    when = np.ones((len(rows), 1), bool)
    if not len(rows):
        return rows, rows, when
    if "outage_applies" in problem.variables:
        when = problem.variables["outage_applies"].values[rows].reshape(len(rows), -1) > 0
    state = problem.indexes["state"].get_indexer(problem.outage_state.values[rows])
    holds = (state >= 0) & when.any(axis=1)
    element, when = problem.outage_element.values[rows[holds]], when[holds]
    if kind == "renewable":  # farms have names, so they are counted from 1
        element = element - 1
    else:
        element = problem.indexes[KINDS[kind]].get_indexer(element)
    return state[holds], element, when[:, :1] if when.all() else when


def kept(problem: xr.Dataset, kind: str) -> xr.DataArray:
    """Whether each element of a kind is in service, by state and by period where those differ."""
    dim, (state, element, when) = KINDS[kind], _losses(problem, kind)
    mask = np.ones(
        (problem.sizes["state"] if len(state) else 1, when.shape[1], problem.sizes[dim]), bool
    )
    mask[state, :, element] = ~when
    found = xr.DataArray(mask, dims=("state", "period", dim))
    found = found.squeeze(["state"] * (not len(state)) + ["period"] * (when.shape[1] == 1))
    if kind == "branch" and "branch_status" in problem.variables:
        return (found & (problem.variables["branch_status"] > 0)).transpose(..., dim)
    return found


def connected(problem: xr.Dataset, buses: xr.DataArray) -> xr.DataArray:
    """Whether the devices at `buses` are still on the grid."""
    positions = problem.indexes["bus"].get_indexer(buses.values)
    return kept(problem, "bus").isel(bus=xr.DataArray(positions, dims=buses.dims))


def cut_off_weight(problem: xr.Dataset, kind: str) -> xr.DataArray:
    """By bus or farm, and perhaps period: the sum of the weights of the states that lose it."""
    (state, element, when), dim = _losses(problem, kind), KINDS[kind]
    weights = np.zeros((problem.sizes[dim], when.shape[1]))
    np.add.at(weights, element, problem.state_weight.values[state, None] * when)
    return xr.DataArray(weights.T, dims=("period", dim)).squeeze(["period"] * (when.shape[1] == 1))
