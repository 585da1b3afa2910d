"""One factorisation of the intact grid's Jacobian, which serves the power flows of many outages.

It is in polar coordinates, with a low-rank compensation for the branches that each has lost. A part
that is cut off follows the bus that it hung from, and its mismatch is ignored.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Floats, Ints, Reals
from smpscopf.powerflow.factors import Factors
from smpscopf.problem.network import Network

_NONE = np.zeros(0, np.int64)


@dataclass
class SideBySide:
    """Power flows side by side. Every array has a column for each, on its last axis."""

    position: Ints

    def __len__(self) -> int:
        return len(self.position)

    def only(self, keep: Bools) -> Self:
        if keep.all():
            return self
        return replace(
            self, **{f.name: getattr(self, f.name).compress(keep, axis=-1) for f in fields(self)}
        )

    def joined(self, *others: Self) -> Self:
        every = [cases for cases in (self, *others) if len(cases)] or [self]
        arrays: Any = ([getattr(cases, f.name) for cases in every] for f in fields(self))
        return (
            type(self)(*(np.concatenate(each, axis=-1) for each in arrays))
            if every[1:]
            else every[0]
        )


class Jacobian:
    """The unknowns are each bus's relative change of magnitude, and then its change of angle.

    The power that an island's units share takes the place of its reference bus's angle. The
    reactive power of a bus whose voltage is `held` takes the place of its magnitude.
    """

    def __init__(
        self,
        network: Network,
        voltage: Complexes,
        shares: Floats,
        *,
        droop: Floats | None = None,
        held: Ints = _NONE,
        factorise: Any = Factors,
    ) -> None:
        """`shares` is by bus and island, and `droop` by bus. Raises `RuntimeError` if singular."""
        self.network, self.voltage, size = network, voltage, network.buses
        self.loss_places, self.is_voltage = size + network.references, np.ones(2 * size, bool)
        self.is_voltage[self.loss_places] = self.is_voltage[held] = False
        across = sparse.diags_array(voltage) @ network.admittance.conj()
        across = across @ sparse.diags_array(voltage.conj())
        own = sparse.diags_array(across.sum(axis=1))
        follows = sparse.diags_array(np.zeros(size) if droop is None else droop)
        by_voltage = sparse.block_array(
            [
                [(own + across).real, (across - own).imag],
                [(own + across).imag + follows, (own - across).real],
            ],
            format="csc",
        )
        bus, island = np.nonzero(shares)
        places = np.r_[bus, size + held], np.r_[self.loss_places[island], held]
        by_power = sparse.csc_array(
            (np.r_[shares[bus, island], np.ones(len(held))], places), by_voltage.shape
        )
        self.by_held = by_voltage[:, held]
        self.factors = factorise(by_voltage @ sparse.diags_array(1.0 * self.is_voltage) - by_power)

    def lost_terms(self, states: Ints) -> tuple[Ints, Floats]:
        """The ends of the branches that each state has lost, and their terms of the Jacobian."""
        network, count = self.network, len(states)
        branch, case = felt_branches(network, states)
        rank = np.arange(len(case)) - np.searchsorted(case, case)
        slots, size = 2 * rank + np.arange(2)[:, None], 2 * (rank.max(initial=0) + 1)
        buses, across = np.zeros((size, count), np.int64), np.zeros((size, size, count), complex)
        buses[slots, case] = network.ends[:, branch]
        ends = self.voltage[network.ends[:, branch]]
        across[slots[:, None], slots, case] = (
            ends[:, None] * (network.two_port[..., branch] * ends).conj()
        )
        own = np.eye(size)[..., None] * across.sum(axis=1)[:, None]
        gone = np.concatenate([own + across, 1j * (own - across)], axis=1)
        gone *= network.losses["bus"].kept(states)[buses, np.arange(count)][:, None]
        return buses, np.concatenate([gone.real, gone.imag])

    def compensation(self, buses: Ints, gone: Floats) -> tuple[Ints, Reals, Reals]:
        """The places, weights and responses for the terms that are `gone`.

        A step falls by `response @ weights @ v`, where v is what it does to the voltage at places.
        """
        places = np.concatenate([buses, self.network.buses + buses])
        each = np.arange(buses.shape[1])
        impulses = np.zeros((len(self.is_voltage), *places.shape), np.float32)
        impulses[places, np.arange(len(places))[:, None], each] = 1
        response = self.factors.solve(impulses.reshape(len(impulses), -1)).reshape(impulses.shape)
        change = -gone.transpose(2, 0, 1)
        seen = response[places.T, :, each[:, None]] * self.is_voltage[places.T, None]
        weights = np.linalg.pinv(np.eye(len(places)) + change @ np.nan_to_num(seen)) @ change
        return places, weights.transpose(1, 2, 0).astype(np.float32), response


def felt_branches(network: Network, states: Ints) -> tuple[Ints, Ints]:
    """The lost branches that have an end in the surviving grid, and whose each is."""
    branch, case = network.losses["branch"].among(states)
    felt = network.losses["bus"].kept(states)[network.ends[:, branch], case].any(axis=0)
    return branch[felt], case[felt]


def mismatch(network: Network, states: Ints, voltage: Complexes, fed: Complexes) -> Complexes:
    """What flows from each bus into its branches and shunt, beyond what it is `fed`."""
    current, (branch, case) = network.admittance @ voltage, network.losses["branch"].among(states)
    ends = network.ends[:, branch]
    np.subtract.at(
        current, (ends, case), (network.two_port[..., branch] * voltage[ends, case]).sum(axis=1)
    )
    for kind, admittance in network.shunts.items():
        at = network.losses[kind].among(states)
        current[at] -= admittance[at[0]] * voltage[at]
    power = np.conjugate(current, out=current)
    power *= voltage
    power -= fed
    power[network.losses["bus"].among(states)] = 0
    return power


def advance(voltage: Complexes, step: Reals) -> None:
    """Change the magnitudes and angles of `voltage` by a step of the unknowns, to second order."""
    change = np.empty(voltage.shape, np.complex64)
    change.real, change.imag = np.split(step, 2)
    voltage += voltage * (change * (change / 2 + 1))
