"""The network as admittance matrices, for what is worked out from voltages and not optimised."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from smpscopf.arrays import Bools, Complexes, Floats, Ints, runs
from smpscopf.network.admittance import two_port
from smpscopf.problem.outages import KINDS, lost

_RATINGS = ("rating", "emergency_rating")
# What may make one period's grid differ from another's.
_BY_PERIOD = (*_RATINGS, "branch_status", "outage_applies")


def _in_service(data: xr.Dataset) -> Bools:
    """By branch: whether it is in any period."""
    return np.atleast_2d(data.get("branch_status", np.ones(data.sizes["branch"]))).max(axis=0) > 0


class Losses:
    """The elements of one kind that each state has lost."""

    def __init__(self, data: xr.Dataset, kind: str) -> None:
        self.state, self.element = lost(data, kind)
        if kind == "branch":  # one that is out already is no loss
            counts = _in_service(data)[self.element]
            self.state, self.element = self.state[counts], self.element[counts]
        self.states, self._count = data.sizes["state"], data.sizes[KINDS[kind]]
        self._starts = np.searchsorted(self.state, np.arange(self.states + 1))

    def among(self, states: Ints) -> tuple[Ints, Ints]:
        """Lost elements, and for each the position in `states` of the state that lost it."""
        at, owner = runs(self._starts[states], self._starts[states + 1])
        return self.element[at], owner

    def kept(self, states: Ints) -> Bools:
        mask = np.ones((self._count, len(states)), bool)
        mask[self.among(states)] = False
        return mask


class Network:
    """In per unit. Voltages have a row for each bus and a column for each block.

    That of several periods has every branch that is ever in service, every loss and the tightest
    ratings. Whatever works with a period's flows takes `in_period`.
    """

    def __init__(self, data: xr.Dataset) -> None:
        buses = data.indexes["bus"]
        self.buses = len(buses)
        self.ends = np.array([buses.get_indexer(data[end]) for end in ("from_bus", "to_bus")])
        self.references = np.flatnonzero(data.is_reference.values)
        self._data, self._by_grid = data, dict[int, Network]()
        ratings = (np.atleast_2d(data[name]).min(axis=0) for name in _RATINGS)
        self._ratings = np.column_stack(list(ratings))
        self._in_service = _in_service(data)
        self.limits_power = data.branch_limit == "apparent_power"
        self.generator_bus = buses.get_indexer(data.generator_bus.values)
        self.losses = {kind: Losses(data, kind) for kind in KINDS}

        given = {
            name: data[name].values for name in ("tap_ratio", "phase_shift", "shunt_susceptance")
        }
        self._impedance = data.resistance.values + 1j * data.reactance.values
        self.series = 1 / self._impedance
        self._charging, self._conductance = (
            data.charging_susceptance.values,
            data.shunt_conductance.values,
        )
        self._settings: dict[str, Floats] = {}
        self._set(given)

    def _set(self, settings: dict[str, Floats]) -> None:
        self._settings = settings = self._settings | settings
        turn = np.exp(1j * np.radians(settings["phase_shift"])).astype(complex)
        self.tap = tap = turn * settings["tap_ratio"]
        # [a, b, branch] is the current into end a, for each unit of voltage at end b.
        self.two_port = two_port(self._impedance, self._charging, tap) * self._in_service
        # The same for the currents that ratings apply to.
        in_series = np.array([[self.series / tap, -self.series]])
        self.metered = self.two_port if self.limits_power else in_series
        shunt = self._conductance + 1j * settings["shunt_susceptance"]
        self.admittance = self.nodal(self.two_port) + sparse.diags_array(shunt)
        # What each kind of loss takes from a bus's shunt.
        self.shunts = {"shunt": shunt, "conductance": shunt.real, "susceptance": 1j * shunt.imag}
        self._meters = [self._by_branch(weights) for weights in self.metered]

    def in_period(self, period: int, **settings: Floats) -> "Network":
        """The grid as a period finds it. `settings` replace its taps, shifts or susceptances."""
        network = self
        if self._grids.any():
            if (grid := int(self._grids[period])) not in self._by_grid:
                self._by_grid[grid] = Network(self._data.isel(period=period))
            network = self._by_grid[grid]
        if settings:
            network = copy(network)
            network._set(settings)
        return network

    def by_block(
        self, of: Callable[..., NDArray[Any]], periods: Ints, *arrays: NDArray[Any]
    ) -> NDArray[Any]:
        """A method `of` the network, for blocks of any `periods`. Arrays have a column for each."""
        if not (self._grids.any() and len(periods)):
            return of(self, *arrays)
        grids, parts = self._grids[periods], []
        for grid in np.unique(grids).tolist():
            (own,) = np.nonzero(grids == grid)
            found = of(self.in_period(periods[own[0]]), *(each[..., own] for each in arrays))
            parts.append(np.broadcast_to(found, (*found.shape[:-1], len(own))))
        return np.concatenate(parts, axis=-1)[..., np.argsort(grids, kind="stable").argsort()]

    @cached_property
    def _grids(self) -> Ints:
        """For each period a number from 0, which those that find the same grid share."""
        known = (self._data.variables[name] for name in _BY_PERIOD if name in self._data)
        varying = [each.transpose("period", ...).values for each in known if "period" in each.dims]
        rows = np.hstack([np.zeros((self._data.sizes.get("period", 1), 0)), *varying])
        first: dict[bytes, int] = {}
        return np.array([first.setdefault(row.tobytes(), len(first)) for row in rows])

    def nodal(self, two_port: Complexes | Floats) -> sparse.csr_array:
        """The matrix between buses that adds up a 2 x 2 matrix for each branch."""
        row, column = np.broadcast_arrays(self.ends[:, None], self.ends[None])
        places = row.ravel(), column.ravel()
        return sparse.csr_array((two_port.ravel(), places), (self.buses, self.buses))

    @cached_property
    def units_to_buses(self) -> sparse.csr_array:
        """The matrix that adds up the units' outputs at each bus."""
        units = np.arange(len(self.generator_bus))
        return sparse.csr_array(
            (np.ones(len(units)), (self.generator_bus, units)), (self.buses, len(units))
        )

    @cached_property
    def islands(self) -> Ints:
        """For each bus, the position of its island's reference bus among `references`."""
        _, island = csgraph.connected_components(self.nodal(np.ones(self.two_port.shape)))
        return np.argsort(island[self.references])[island]

    def closed(self, states: Ints) -> Bools:
        return self.losses["branch"].kept(states) & self._in_service[:, None]

    def kept(self, kind: str, states: Ints, periods: Ints) -> Bools:
        """By element and block: whether its outage leaves it."""
        return self.by_block(lambda grid, own: grid.losses[kind].kept(own), periods, states)

    def shunt(self, state: Ints) -> Complexes:
        """By bus, in one state."""
        lost = (part * ~self.losses[kind].kept(state)[:, 0] for kind, part in self.shunts.items())
        return self.shunts["shunt"] - sum(lost)

    def running(self, states: Ints) -> Bools:
        return self.losses["generator"].kept(states)

    def ratings(self, states: Ints) -> Floats:
        """By branch and state, or in one column for all if they are alike."""
        is_outage = states.clip(max=1)
        return self._ratings[:, is_outage[:1] if is_outage.all() else is_outage]

    def flows(self, voltage: Complexes, states: Ints) -> Floats:
        """What each branch's rating applies to: its series current, or its larger end's power."""
        sizes = [abs(meter @ voltage) for meter in self._meters]
        if self.limits_power:
            magnitude = abs(voltage)
            sizes = [size * magnitude[bus] for size, bus in zip(sizes, self.ends, strict=True)]
        return np.maximum(sizes[0], sizes[-1]) * self.closed(states)

    def loadings(self, voltage: Complexes, states: Ints) -> Floats:
        return self.flows(voltage, states) / self.ratings(states)

    @cached_property
    def no_load_angles(self) -> Floats:
        """The angles that the phase shifts alone give the buses, by a DC power flow.

        A spanning tree goes first, since shifts around a loop may add up to a whole turn.
        """
        shift, (sending, receiving) = np.angle(self.tap), self.ends
        angle = np.zeros(self.buses)
        if not shift.any():
            return angle
        rise = dict(
            zip(zip(sending.tolist(), receiving.tolist(), strict=True), -shift, strict=True)
        )
        rise |= {(to, start): -step for (start, to), step in rise.items()}
        laplacian = self.nodal(np.array([[1, -1], [-1, 1]])[..., None] * abs(self.series))
        for reference in self.references:
            order, parent = csgraph.breadth_first_order(abs(laplacian), reference)
            for bus in order[1:].tolist():
                angle[bus] = angle[parent[bus]] + rise[parent[bus], bus]
        across = np.angle(np.exp(1j * (angle[sending] - angle[receiving] - shift)))
        flow = abs(self.series) * across
        leaving = np.bincount(sending, flow, len(angle)) - np.bincount(receiving, flow, len(angle))
        free = np.setdiff1d(np.arange(len(angle)), self.references)
        angle[free] -= linalg.spsolve(sparse.csc_array(laplacian[free][:, free]), leaving[free])
        return angle

    def _by_branch(self, weights: Complexes) -> sparse.csr_array:
        count = len(self.series)
        places = np.tile(np.arange(count), 2), self.ends.ravel()
        return sparse.csr_array((weights.ravel(), places), (count, self.buses))
