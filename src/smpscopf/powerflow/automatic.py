"""What the states of one period come to if nobody acts, unit by unit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.powerflow.jacobian import felt_branches
from smpscopf.powerflow.response import Chord, Flows, Response
from smpscopf.problem.network import Network
from smpscopf.problem.vocabulary import response_weights

_BATCH = 96
_NO_LIMIT = 1e4  # per unit: where several have no reactive limit, they share alike

Values = dict[str, Floats]  # by family, with a row for each state, in per unit


class NormalState(Protocol):
    """One period of one scenario, as some states find it."""

    problem: xr.Dataset
    network: Network  # in per unit
    period: int
    voltage: Complexes
    # The families of reactive power that hold a voltage, and the bus of each member.
    regulators: Mapping[str, Ints]

    def values(self, states: Ints) -> Values:
        """At least `generator_p` and the regulators, less what each state has lost."""

    def ranges(self, name: str, states: Ints) -> tuple[Floats, Floats]: ...

    def fed(self, states: Ints, values: Values) -> Complexes:
        """By bus and state: what all devices feed in at these values, less the load."""


class Responded(NamedTuple):
    """Some states' values, with their voltages as `e` and `f`, and what each island lacks."""

    states: Ints
    values: Values
    unmet: Floats
    converged: Bools


class AutomaticResponse:
    def __init__(self, normal: NormalState, set_points: Floats | None = None) -> None:
        """`set_points` has a voltage for each bus. The default is the normal state's."""
        self.normal, intact = normal, np.zeros(1, np.int64)
        self._is_load = np.isfinite(normal.problem.variables["generator_reactive_ratio"].values)
        buses = np.concatenate(list(normal.regulators.values()))
        low, high = self._reactive_rooms(intact, normal.values(intact))
        held = np.unique(buses[(high > low)[0]])
        self._to_held = sparse.csr_array(held[:, None] == buses, dtype=float)
        self._set_point = (abs(normal.voltage) if set_points is None else set_points)[held, None]
        weights = response_weights(normal.problem)[normal.period]
        self.response = Response(normal.network, held, weights)

    @cached_property
    def chord(self) -> Chord | None:
        """None if the normal state's Jacobian is singular."""
        with suppress(RuntimeError), np.errstate(all="ignore"):
            for_many = self.normal.problem.sizes["state"] > _BATCH
            return self.response.chord(self.normal.voltage, for_many=for_many)
        return None

    def normal_state(self) -> Responded:
        """With its own imbalance shared."""
        intact = np.zeros(1, np.int64)
        flows = self.flows(intact, values := self.normal.values(intact))
        with np.errstate(all="ignore"):
            return self.responded(flows, values, np.array([self.response.solve_alone(flows)]))

    def outages(self, states: Ints) -> Iterator[Responded]:
        """For a normal state that is balanced. They come in batches, and in another order."""
        for some in self.batches(states):
            flows = self.flows(some, values := self.normal.values(some))
            yield self.solve(flows, values)

    def batches(self, states: Ints) -> Iterator[Ints]:
        """Of like outages, since a compensation is as large as that of the largest."""
        sizes = np.bincount(felt_branches(self.normal.network, states)[1], minlength=len(states))
        states = states[np.argsort(sizes, kind="stable")]
        return (states[first : first + _BATCH] for first in range(0, len(states), _BATCH))

    def solve(
        self, flows: Flows, values: Values, grids: Mapping[int, Network] | None = None
    ) -> Responded:
        """The flows at some positions may have `grids` of their own."""
        converged, usual = np.zeros(len(flows), bool), ~np.isin(flows.position, list(grids or ()))
        with np.errstate(all="ignore"):
            for position, grid in (grids or {}).items():
                alone = flows.only(flows.position == position)
                converged[position] = self.response.on(grid).solve_alone(alone)
                flows.take(alone)
            if usual.any():
                converged[usual] = self.response.solve_near(self.chord, others := flows.only(usual))
                flows.take(others)
            return self.responded(flows, values, converged)

    def flows(self, states: Ints, values: Values, set_point: Floats | None = None) -> Flows:
        """The power flows to solve. With a `set_point` they start from the voltages in `values`."""
        network, held, count = self.normal.network, self.response.held, len(states)
        is_live = network.losses["bus"].kept(states)
        voltage = np.repeat(self.normal.voltage[:, None], count, axis=1)
        if set_point is None:
            set_point = np.repeat(self._set_point, count, axis=1)
        else:
            np.copyto(voltage, (values["e"] + 1j * values["f"]).T, where=is_live)
        room = self.reactive_room(states, values)
        # What is cut off needs no limits. A bus starts at the limit where it has been left.
        room[0, ~is_live[held]], room[1, ~is_live[held]] = -np.inf, np.inf
        lacking = set_point - abs(voltage[held])
        is_limited = abs(np.where(lacking > 0, room[1], room[0])) < 1e-5
        return Flows(
            np.arange(count),
            states,
            self.normal.fed(states, values),
            self._room(states, "generator_p", values).transpose(0, 2, 1),
            set_point,
            room,
            voltage,
            np.zeros((len(network.references), count)),
            np.zeros((len(held), count)),
            np.sign(lacking) * (abs(lacking) > 1e-6) * (states > 0) * is_limited,
        )

    def reactive_room(self, states: Ints, values: Values) -> Floats:
        """By side, held bus and state."""
        return np.array([self._to_held @ side.T for side in self._reactive_rooms(states, values)])

    def responded(self, flows: Flows, values: Values, converged: Bools) -> Responded:
        """`values` as the solved `flows` leave them. With no solution, voltages are NaN."""
        regulators, (moves, unmet) = self.normal.regulators, self.response.moves(flows)
        voltage = flows.voltage * self.normal.network.losses["bus"].kept(flows.state)
        # Those at one bus share its reactive power by the room that each has.
        rooms = self._reactive_rooms(flows.state, values).transpose(0, 2, 1)
        room = np.where(self._to_held.T @ flows.reactive > 0, rooms[1], rooms[0])
        share = np.nan_to_num(flows.reactive / (self._to_held @ room), posinf=0, neginf=0)
        edges = np.cumsum([len(buses) for buses in regulators.values()])[:-1]
        added = np.split(room * (self._to_held.T @ share), edges)
        unknown = np.where(converged, 0, np.nan)[:, None]
        solved = {
            k: values[k] + each.T + unknown for k, each in zip(regulators, added, strict=True)
        }
        solved["generator_p"] = values["generator_p"] + np.where(converged, moves, 0).T
        solved |= {"e": voltage.real.T + unknown, "f": voltage.imag.T + unknown}
        return Responded(flows.state, values | solved, np.where(converged, unmet, 0).T, converged)

    def _room(self, states: Ints, name: str, values: Values) -> Floats:
        """How far each may fall and rise. One that is beyond a limit goes no further."""
        lower, upper = self.normal.ranges(name, states)
        room = np.array([(lower - values[name]).clip(max=0), (upper - values[name]).clip(min=0)])
        # A dispatchable load stays as it is.
        return np.where(self._is_load, 0, room) if name.startswith("generator") else room

    def _reactive_rooms(self, states: Ints, values: Values) -> Floats:
        rooms = [self._room(states, name, values) for name in self.normal.regulators]
        return np.concatenate(rooms, axis=-1).clip(-_NO_LIMIT, _NO_LIMIT)
