"""AC power flows after many outages, from one factorisation of the normal state's Jacobian.

This is the chord method in polar coordinates, with a low-rank compensation for
what is lost. Nothing here need hold a voltage exactly, so buses have no types: the units that have
room share the losses, and follow their bus's voltage on a droop. A part that is cut off
follows the bus that it hung from, and its mismatch is ignored.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smpscopf.arrays import Bools, Complexes, Floats, Ints, Reals
from smpscopf.powerflow.factors import Factors
from smpscopf.problem.network import Network
from smpscopf.problem.outages import SHUNT_PARTS

# A unit reaches a reactive limit when its voltage has moved by this many per unit.
_DROOP = 0.02
_STIFFEST = 5.0  # per unit of reactive power in that much voltage
_MOST_ITERATIONS = 25
# A limit that is missed by less than this many per unit is met.
MET = 1e-7


@dataclass
class Cases:
    """Power flows side by side. Every array has a column for each, on its last axis."""

    position: Ints
    state: Ints
    voltage: Complexes  # by bus
    injection: Complexes  # by bus, of all but the generators
    # By generator: the output before its share of the losses and its droop, and the limits.
    set_point: Complexes
    running: Bools
    lowest: Complexes
    highest: Complexes
    voltage_limits: Floats  # by side and bus
    losses: Floats  # by island: what the units share
    # The compensation: the step is `x - response @ weights @ x[places]`, where x is the intact one.
    places: Ints
    weights: Reals
    response: Reals

    def __len__(self) -> int:
        return len(self.position)

    def only(self, keep: Bools) -> "Cases":
        if keep.all():
            return self
        return replace(
            self, **{f.name: getattr(self, f.name).compress(keep, axis=-1) for f in fields(self)}
        )

    def joined(self, *others: "Cases") -> "Cases":
        every = [cases for cases in (self, *others) if len(cases)] or [self]
        arrays = ([getattr(cases, f.name) for cases in every] for f in fields(self))
        return Cases(*(np.concatenate(each, axis=-1) for each in arrays)) if every[1:] else every[0]


class PowerFlow:
    """The unknowns are each bus's relative change of magnitude, and then its change of angle.

    An island's losses take the place of its reference bus's angle.
    """

    def __init__(self, network: Network, voltage: Complexes, room: Complexes) -> None:
        """`room` weighs each unit's share of the losses, and as imaginary is its reactive room."""
        self._lost_branch, self._lost_unit, self.can_solve = _compensated(network)
        self.network, self._voltage, size = network, voltage, network.buses
        at_bus, units = network.generator_bus, np.arange(len(room))
        self._to_buses = sparse.csr_array((np.ones(len(room)), (at_bus, units)), (size, len(room)))
        _, island = csgraph.connected_components(abs(network.admittance))
        share = (island[at_bus, None] == island[network.references]) * (room.real[:, None] + 1e-9)
        self.participation = share / share.sum(axis=0).clip(min=1e-9)
        self.droop = room.imag.clip(1e-9, _STIFFEST) / _DROOP
        self.loss_places = size + network.references

        across = sparse.diags_array(voltage) @ network.admittance.conj()
        across = across @ sparse.diags_array(voltage.conj())
        own = sparse.diags_array(across.sum(axis=1))
        droop = sparse.diags_array(self._to_buses @ self.droop)
        is_angle = sparse.diags_array(1.0 * ~np.isin(np.arange(size), network.references))
        shared = sparse.csr_array(self._to_buses @ self.participation)
        losses = shared @ sparse.eye_array(size, format="csr")[network.references]
        self.factors = Factors(
            sparse.block_array(
                [
                    [(own + across).real, (across - own).imag @ is_angle - losses],
                    [(own + across).imag + droop, (own - across).real @ is_angle],
                ]
            )
        )

    def compensation(self, states: Ints) -> tuple[Ints, Reals, Reals]:
        """The `places`, `weights` and `response` for what each state has lost."""
        network, count = self.network, len(states)
        branch, unit = self._lost_branch[states], self._lost_unit[states]
        buses = np.tile(network.generator_bus[unit], (2, 1))
        across = np.zeros((2, 2, count), complex)
        lost = branch >= 0
        buses[:, lost] = network.ends[:, branch[lost]]
        ends = self._voltage[buses[:, lost]]
        across[..., lost] = ends[:, None] * (network.two_port[..., branch[lost]] * ends).conj()
        own = np.eye(2)[..., None] * across.sum(axis=1)[:, None]
        by_angle = 1j * (own - across) * ~np.isin(buses, network.references)
        gone = np.concatenate([own + across, by_angle], axis=1)
        gone *= network.losses["bus"].kept(states)[buses, np.arange(count)][:, None]
        gone = np.concatenate([gone.real, gone.imag])
        gone[2, 0] += self.droop[unit] * (unit >= 0)

        places, each = np.concatenate([buses, network.buses + buses]), np.arange(count)
        impulses = np.zeros((2 * network.buses, 4, count), np.float32)
        impulses[places, np.arange(4)[:, None], each] = 1
        response = self.factors.solve(impulses.reshape(len(impulses), -1)).reshape(impulses.shape)
        change, seen = -gone.transpose(2, 0, 1), response[places.T, :, each[:, None]]
        weights = np.linalg.pinv(np.eye(4) + change @ seen) @ change
        return places, weights.transpose(1, 2, 0).astype(np.float32), response

    def output(self, cases: Cases) -> Complexes:
        bus = self.network.generator_bus
        rise = abs(cases.voltage[bus]) / abs(self._voltage[bus, None]) - 1
        moved = self.participation @ cases.losses - 1j * self.droop[:, None] * rise
        return (cases.set_point + moved) * cases.running

    def converge(self, cases: Cases, tolerance: float) -> Cases:
        """The cases in which no balance is missed by more than `tolerance`."""
        converged, before = [], np.full((2, len(cases)), np.inf)
        for iteration in range(_MOST_ITERATIONS):
            mismatch = self._mismatch(cases)
            worst = abs(mismatch).max(axis=0, initial=0)
            done = worst < tolerance
            going = ~done & (worst < 0.8 * before[0]) & (iteration + 1 < _MOST_ITERATIONS)
            before = np.array([before[1], worst])
            # Setting cases aside takes about as long as an iteration.
            if (done | going).all() and 2 * going.sum() > len(going):
                before[:, done] = np.inf
            else:
                converged.append(cases.only(done))
                if not going.any():
                    break
                cases, mismatch, before = cases.only(going), mismatch[:, going], before[:, going]
            self._step(cases, mismatch)
        return Cases.joined(*converged)

    def sensitivities(self, cases: Cases, case: Ints, places: Ints, slopes: Floats) -> Reals:
        """How some functions move with each unit's active set-point, and then its reactive one.

        Each function belongs to a `case`, and has `slopes` by the unknowns at `places`.
        The angle of a reference bus is no unknown, so minus its place means the losses.
        """
        each, bus = np.arange(len(case)), self.network.generator_bus
        slopes = slopes * ~np.isin(places, self.loss_places)
        places = abs(places)
        seen = np.einsum("pf,pfk->fk", slopes, cases.response[places, :, case])
        gradient = np.zeros((2 * self.network.buses, len(case)), np.float32)
        np.add.at(gradient, (places, each), slopes)
        compensated = np.einsum("fk,kpf->pf", seen, cases.weights[..., case])
        np.subtract.at(gradient, (cases.places[:, case], each), compensated)
        return self.factors.solve_transposed(gradient)[np.r_[bus, self.network.buses + bus]].T

    def _mismatch(self, cases: Cases) -> Reals:
        network, voltage = self.network, cases.voltage
        current = network.admittance @ voltage
        (case,) = np.nonzero(self._lost_branch[cases.state] >= 0)
        branch = self._lost_branch[cases.state[case]]
        ends = network.ends[:, branch]
        current[ends, case] -= (network.two_port[..., branch] * voltage[ends, case]).sum(axis=1)
        power = np.conjugate(current, out=current)
        power *= voltage
        power -= cases.injection
        power -= self._to_buses @ self.output(cases)
        power[network.losses["bus"].among(cases.state)] = 0
        return np.concatenate([power.real, power.imag], dtype=np.float32)

    def _step(self, cases: Cases, mismatch: Reals) -> None:
        step = self.factors.solve(mismatch)
        seen = step[cases.places, np.arange(len(cases))]
        step -= np.einsum(
            "bkc,kc->bc", cases.response, np.einsum("kpc,pc->kc", cases.weights, seen)
        )
        cases.losses -= step[self.loss_places]
        step[self.loss_places] = 0
        change = np.empty(cases.voltage.shape, np.complex64)
        change.real, change.imag = np.split(step, 2)
        # exp(-change) - 1, to second order
        cases.voltage += cases.voltage * (change * (change / 2 - 1))


def _compensated(network: Network) -> tuple[Ints, Ints, Bools]:
    """By state: the branch and the unit that the surviving grid lacks, or -1; is that all?"""
    dead, branches, units = (network.losses[kind] for kind in ("bus", "branch", "generator"))
    count, lacking = np.zeros(dead.states, np.int64), np.full((2, dead.states), -1)
    cut_off = dead.state * network.buses + dead.element
    for one, losses, buses in (
        (lacking[0], branches, network.ends),
        (lacking[1], units, network.generator_bus[None]),
    ):
        places = losses.state * network.buses + buses[:, losses.element]
        felt = ~np.isin(places, cut_off).all(axis=0)
        one[losses.state[felt]] = losses.element[felt]
        np.add.at(count, losses.state[felt], 1)
    for kind in ("shunt", *SHUNT_PARTS):
        count[network.losses[kind].state] += 2
    return lacking[0], lacking[1], count <= 1
