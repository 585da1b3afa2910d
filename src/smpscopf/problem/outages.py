"""What each state has lost. A problem lists it along `lost`, a row for each state and element."""

import numpy as np
import xarray as xr

from smpscopf.arrays import Ints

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
    """The positions of states, in order, and of an element of this kind that each has lost."""
    (rows,) = np.nonzero(problem.variables["outage_kind"].values == kind)
    if not len(rows):
        return rows, rows
    state = problem.indexes["state"].get_indexer(problem.outage_state.values[rows])
    number = problem.outage_element.values[rows[state >= 0]]
    if kind == "renewable":  # farms have names, so they are counted from 1
        return state[state >= 0], number - 1
    return state[state >= 0], problem.indexes[KINDS[kind]].get_indexer(number)


def kept(problem: xr.Dataset, kind: str) -> xr.DataArray:
    """Whether each element of a kind is in service, by state unless no state loses any."""
    dim, at = KINDS[kind], lost(problem, kind)
    if not len(at[0]):
        return xr.DataArray(np.ones(problem.sizes[dim], bool), dims=dim)
    mask = np.ones((problem.sizes["state"], problem.sizes[dim]), bool)
    mask[at] = False
    return xr.DataArray(mask, dims=("state", dim))


def connected(problem: xr.Dataset, buses: xr.DataArray) -> xr.DataArray:
    """Whether the devices at `buses` are still on the grid."""
    positions = problem.indexes["bus"].get_indexer(buses.values)
    return kept(problem, "bus").isel(bus=xr.DataArray(positions, dims=buses.dims))


def cut_off_weight(problem: xr.Dataset, kind: str) -> xr.DataArray:
    """For each bus or farm, the sum of the weights of the states that lose it."""
    (state, element), dim = lost(problem, kind), KINDS[kind]
    weights = np.bincount(element, problem.state_weight.values[state], problem.sizes[dim])
    return xr.DataArray(weights, dims=dim)
