"""What the blocks of one period come to if nobody acts, in the model's own variables."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.model.part_data import Parts, normal_of
from smpscopf.powerflow.jacobian import felt_branches
from smpscopf.powerflow.response import Flows, Response
from smpscopf.problem.vocabulary import response_weights
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points

_BATCH = 96
_NO_LIMIT = 1e4  # per unit: where several have no reactive limit, they share alike


class Responded(NamedTuple):
    """Some blocks' free variables by family, and what each island lacks, in per unit."""

    states: Ints
    free: dict[str, Floats]
    unmet: Floats
    converged: Bools


def as_in_normal_state(instance: Instance, x: Entries, blocks: Parts, name: str) -> Floats:
    """A family's values, but for what an outage has taken away."""
    normal = normal_of(blocks)
    values, ranges = instance.values(x, name, normal), instance.ranges(name, blocks)
    is_lost = (
        (ranges[0] == 0)
        & (ranges[1] == 0)
        & np.any(np.broadcast_arrays(*instance.ranges(name, normal)), axis=0)
    )
    values = np.where(is_lost, 0, values)
    if cut_off := instance.model.variables[name].cut_off:  # the model pays for it as a constant
        values.T[instance.model.network.losses[cut_off[0]].among(blocks[1])] = 0
    return values


class AutomaticResponse:
    """From the normal state in `x`, with a voltage set-point for each bus."""

    def __init__(
        self, instance: Instance, x: Entries, scenario: int, period: int, set_points: Floats
    ) -> None:
        self._instance, self._x, self._at = instance, x, (scenario, period)
        model, normal = instance.model, self._blocks(np.zeros(1, np.int64))
        self._steady = [
            name
            for name in model.scales
            if name in model.outputs and "scenario" in model.variables[name].scope
        ]
        self._voltage = (instance.values(x, "e", normal) + 1j * instance.values(x, "f", normal)).T
        buses = np.concatenate(list(model.regulators.values()))
        low, high = self._reactive_rooms(normal, self._as_normal(normal))
        held = np.unique(buses[(high > low)[0]])
        self._to_held = sparse.csr_array(held[:, None] == buses, dtype=float)
        self._set_point = set_points[held, None]
        self._response = Response(model.network, held, response_weights(model.problem)[period])

    def normal_state(self) -> Responded:
        """With its own imbalance shared."""
        flows, values = self._flows(np.zeros(1, np.int64))
        with np.errstate(all="ignore"):
            return self._responded(flows, values, np.array([self._response.solve_alone(flows)]))

    def outages(self, states: Ints) -> Iterator[Responded]:
        """For a normal state that is balanced."""
        # A batch's compensation is as large as that of its largest outage.
        sizes = np.bincount(
            felt_branches(self._instance.model.network, states)[1], minlength=len(states)
        )
        states, chord = states[np.argsort(sizes, kind="stable")], None
        with suppress(RuntimeError), np.errstate(all="ignore"):  # the Jacobian is singular
            chord = self._response.chord(self._voltage[:, 0], for_many=len(states) > _BATCH)
        for first in range(0, len(states), _BATCH):
            flows, values = self._flows(states[first : first + _BATCH])
            with np.errstate(all="ignore"):
                responded = self._responded(flows, values, self._response.solve_near(chord, flows))
            yield responded

    def _blocks(self, states: Ints) -> Parts:
        return np.full(len(states), self._at[0]), states, np.full(len(states), self._at[1])

    def _as_normal(self, blocks: Parts) -> dict[str, Floats]:
        return {
            name: as_in_normal_state(self._instance, self._x, blocks, name) for name in self._steady
        }

    def _room(self, blocks: Parts, name: str, values: Floats) -> Floats:
        """How far each may fall and rise. One that is beyond a limit goes no further."""
        lower, upper = self._instance.ranges(name, blocks)
        room = np.array([(lower - values).clip(max=0), (upper - values).clip(min=0)])
        if name.startswith("generator"):  # a dispatchable load stays as it is
            room *= np.isnan(self._instance.model.given("generator_reactive_ratio"))
        return room

    def _reactive_rooms(self, blocks: Parts, values: dict[str, Floats]) -> Floats:
        rooms = [
            self._room(blocks, name, values[name]).clip(-_NO_LIMIT, _NO_LIMIT)
            for name in self._instance.model.regulators
        ]
        return np.concatenate(rooms, axis=-1)

    def _flows(self, states: Ints) -> tuple[Flows, dict[str, Floats]]:
        instance, blocks, count = self._instance, self._blocks(states), len(states)
        network, held, values = instance.model.network, self._response.held, self._as_normal(blocks)
        points = Points(instance, instance.model.block, blocks, self._x, values).hold(0, "e", "f")
        reactive_room = np.array(
            [self._to_held @ side.T for side in self._reactive_rooms(blocks, values)]
        )
        # What is cut off needs no limits. A bus starts at the limit where the normal state left it.
        is_dead = ~network.losses["bus"].kept(states)[held]
        reactive_room[0, is_dead], reactive_room[1, is_dead] = -np.inf, np.inf
        lacking = self._set_point - abs(self._voltage[held])
        side = np.sign(lacking) * (abs(lacking) > 1e-6) * (states > 0) * ~is_dead
        flows = Flows(
            np.arange(count),
            states,
            points.fed(),
            self._room(blocks, "generator_p", values["generator_p"]).transpose(0, 2, 1),
            np.repeat(self._set_point, count, axis=1),
            reactive_room,
            np.repeat(self._voltage, count, axis=1),
            np.zeros((len(network.references), count)),
            np.zeros((len(held), count)),
            side,
        )
        return flows, values

    def _responded(self, flows: Flows, values: dict[str, Floats], converged: Bools) -> Responded:
        model, (moves, unmet) = self._instance.model, self._response.moves(flows)
        voltage: Complexes = flows.voltage * model.network.losses["bus"].kept(flows.state)
        # Those at one bus share its reactive power by the room that each has.
        rooms = self._reactive_rooms(self._blocks(flows.state), values).transpose(0, 2, 1)
        room = np.where(self._to_held.T @ flows.reactive > 0, rooms[1], rooms[0])
        added = room * (
            self._to_held.T
            @ np.nan_to_num(flows.reactive / (self._to_held @ room), posinf=0, neginf=0)
        )
        edges = np.cumsum([len(buses) for buses in model.regulators.values()])[:-1]
        unknown = np.where(converged, 0, np.nan)[:, None]
        for name, each in zip(model.regulators, np.split(added, edges), strict=True):
            values[name] = values[name] + each.T + unknown
        values["generator_p"] = values["generator_p"] + np.where(converged, moves, 0).T
        values |= {"e": voltage.real.T + unknown, "f": voltage.imag.T + unknown}
        free = {name: values[name] for name in model.free}
        return Responded(flows.state, free, np.where(converged, unmet, 0).T, converged)
