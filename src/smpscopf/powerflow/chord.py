"""Quick power flows after many outages, for screening: the chord method with a droop.

Nothing here need hold a voltage exactly, so buses have no types: the units that have room share the
losses, and follow their bus's voltage on a droop.
"""

from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats, Ints, Reals
from smpscopf.powerflow.jacobian import Jacobian, SideBySide, advance, felt_branches, mismatch
from smpscopf.problem.network import Network

# A unit reaches a reactive limit when its voltage has moved by this many per unit.
_DROOP = 0.02
_STIFFEST = 5.0  # per unit of reactive power in that much voltage
_MOST_ITERATIONS = 25
# A limit that is missed by less than this many per unit is met.
MET = 1e-7


@dataclass
class Cases(SideBySide):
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


class PowerFlow(Jacobian):
    def __init__(self, network: Network, voltage: Complexes, room: Complexes) -> None:
        """`room` weighs each unit's share of the losses, and as imaginary is its reactive room."""
        self._lost_unit, self.can_solve = _single_outages(network)
        island, to_buses = network.islands[network.generator_bus, None], network.units_to_buses
        share = (island == np.arange(len(network.references))) * (room.real[:, None] + 1e-9)
        self.participation = share / share.sum(axis=0).clip(min=1e-9)
        self.droop = room.imag.clip(1e-9, _STIFFEST) / _DROOP
        super().__init__(
            network, voltage, to_buses @ self.participation, droop=to_buses @ self.droop
        )

    def compensated(self, states: Ints) -> tuple[Ints, Reals, Reals]:
        """The `places`, `weights` and `response` for what each state has lost."""
        (buses, gone), unit = self.lost_terms(states), self._lost_unit[states]
        buses[:, unit >= 0] = self.network.generator_bus[unit[unit >= 0]]
        gone[len(buses), 0] += self.droop[unit] * (unit >= 0)
        places, weights, response = self.compensation(buses, gone)
        return places, weights * self.is_voltage[places], response

    def output(self, cases: Cases) -> Complexes:
        bus = self.network.generator_bus
        rise = abs(cases.voltage[bus]) / abs(self.voltage[bus, None]) - 1
        moved = self.participation @ cases.losses - 1j * self.droop[:, None] * rise
        return (cases.set_point + moved) * cases.running

    def converge(self, cases: Cases, tolerance: float) -> Cases:
        """The cases in which no balance is missed by more than `tolerance`."""
        converged, before = [], np.full((2, len(cases)), np.inf)
        for iteration in range(_MOST_ITERATIONS):
            missed = self._mismatch(cases)
            worst = abs(missed).max(axis=0, initial=0)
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
                cases, missed, before = cases.only(going), missed[:, going], before[:, going]
            self._step(cases, missed)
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
        fed = cases.injection + self.network.units_to_buses @ self.output(cases)
        power = mismatch(self.network, cases.state, cases.voltage, fed)
        return np.concatenate([power.real, power.imag], dtype=np.float32)

    def _step(self, cases: Cases, missed: Reals) -> None:
        step = self.factors.solve(missed)
        seen = step[cases.places, np.arange(len(cases))]
        step -= np.einsum(
            "bkc,kc->bc", cases.response, np.einsum("kpc,pc->kc", cases.weights, seen)
        )
        cases.losses -= step[self.loss_places]
        step[self.loss_places] = 0
        advance(cases.voltage, -step)


def _single_outages(network: Network) -> tuple[Ints, Bools]:
    """By state: the unit that the surviving grid lacks, or -1; does it lack one element only?"""
    states = np.arange(network.losses["bus"].states)
    unit, case = network.losses["generator"].among(states)
    felt = network.losses["bus"].kept(states)[network.generator_bus[unit], case]
    lacking = np.full(len(states), -1)
    lacking[case[felt]] = unit[felt]
    shunts = [network.losses[kind].state for kind in network.shunts]
    lost = np.concatenate([felt_branches(network, states)[1], case[felt], *shunts, *shunts])
    return lacking, np.bincount(lost, minlength=len(states)) <= 1
