"""The power flow of the grid's automatic response to an outage.

A bus whose voltage is held keeps its set-point, unless its reactive power is at the limit on that
side. Units share the imbalance of their island, and each stops at its limit. Which buses are at a
limit is a small complementarity problem, which is solved within each step of the chord method.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from smpscopf.arrays import Bools, Complexes, Floats, Ints, Reals
from smpscopf.powerflow.factors import Factors
from smpscopf.powerflow.jacobian import Jacobian, SideBySide, advance, mismatch
from smpscopf.problem.network import Network

# Of every balance and set-point, in per unit. The independent check allows a hundred times as much.
_TOLERANCE = 1e-7
_MOST_ITERATIONS, _PATIENCE = 40, 4  # the second without a smaller mismatch
_MOST_JACOBIANS = 15  # in Newton's method
_LONGEST_STEP = 0.25, 1.0  # of a magnitude in per unit, and of an angle in radians


@dataclass
class Flows(SideBySide):
    """In per unit. Rooms have the most that an output may fall, as a negative number, and rise."""

    state: Ints
    injection: Complexes  # by bus, before the response
    active_room: Floats  # by side and unit
    set_point: Floats  # this and the next by held bus
    reactive_room: Floats
    # What is solved for.
    voltage: Complexes
    shared: Floats  # by island: what its units add in all
    reactive: Floats  # by held bus: what it adds
    side: Floats  # by held bus: 1 at its upper reactive limit, -1 at its lower, else 0

    def take(self, others: "Flows") -> None:
        """Take over their solutions."""
        for name in ("voltage", "shared", "reactive", "side"):
            getattr(self, name)[:, np.searchsorted(self.position, others.position)] = getattr(
                others, name
            )

    def copy(self) -> "Flows":
        solved = {
            name: getattr(self, name).copy() for name in ("voltage", "shared", "reactive", "side")
        }
        return replace(self, **solved)


@dataclass
class _Compensation(SideBySide):
    places: Ints
    weights: Reals
    response: Reals
    by_held: Reals  # how the magnitudes and angles at the places move with each held magnitude
    on_held: Reals  # how the held buses' reactive power moves with those


class Response:
    """For one set of held buses, and one weight for each unit."""

    def __init__(self, network: Network, held: Ints, weights: Floats) -> None:
        self.network, self.held, self._weights = network, held, weights
        self._members = (
            network.islands[network.generator_bus] == np.arange(len(network.references))[:, None]
        )
        # An island in which no unit has a weight leaves its imbalance at its reference bus.
        shares = network.units_to_buses @ (self._members * weights).T
        shares[network.references, np.arange(shares.shape[1])] += ~shares.any(axis=0)
        self._shares = shares / shares.sum(axis=0)

    def moves(self, flows: Flows) -> tuple[Floats, Floats]:
        """What each unit adds, and what each island is left to find beyond all their limits."""
        moves = np.zeros(flows.active_room.shape[1:])
        for units, shared in zip(self._members & (self._weights > 0), flows.shared, strict=True):
            room = abs(
                np.where(shared > 0, flows.active_room[1, units], flows.active_room[0, units])
            )
            moves[units] = np.sign(shared) * _filled(room, self._weights[units, None], abs(shared))
        return moves, flows.shared - self._members @ moves

    def solve_near(self, chord: "Chord", flows: Flows) -> Bools:
        """Solve with `chord`, and with more effort those that need it. Says which are solved."""
        start, solved = flows.copy(), chord.converge(flows)
        for position in flows.position[~solved]:
            alone = start.only(start.position == position).copy()
            if self.solve_alone(alone):
                flows.take(alone)
                solved[flows.position == position] = True
        return solved

    def solve_alone(self, flow: Flows) -> bool:
        """By Newton's method: at once, then with the reactive limits last, then in small steps."""
        unlimited = replace(
            flow, reactive_room=flow.reactive_room + np.array([-np.inf, np.inf])[:, None, None]
        )
        missed = mismatch(self.network, flow.state, flow.voltage, self.fed(flow))
        steps = [
            replace(flow, injection=flow.injection + left * missed)
            for left in (0.75, 0.5, 0.25, 0.1, 0)
        ]
        for stages in ([flow], [unlimited, flow], steps):
            reached = flow
            for stage in stages:
                trial = stage.copy()
                trial.take(reached)
                trial.side *= np.isfinite(trial.reactive_room).any(axis=0)
                if not self._newton(reached := trial):
                    break
            else:
                flow.take(reached)
                return True
        return False

    def fed(self, flows: Flows) -> Complexes:
        moves, unmet = self.moves(flows)
        fed = flows.injection + self.network.units_to_buses @ moves
        fed[self.network.references] += unmet
        fed[self.held] += 1j * flows.reactive
        return fed

    def chord(self, voltage: Complexes, *, for_many: bool = True) -> "Chord":
        """Raises `RuntimeError` if the Jacobian at `voltage` is singular."""
        factorise = Factors if for_many else lambda matrix: linalg.splu(sparse.csc_array(matrix))
        return Chord(
            self, Jacobian(self.network, voltage, self._shares, held=self.held, factorise=factorise)
        )

    def _newton(self, flow: Flows) -> bool:
        with suppress(RuntimeError, np.linalg.LinAlgError):
            for _ in range(_MOST_JACOBIANS):
                if not abs(flow.voltage).min() > 0.05:
                    break
                if (
                    self.chord(flow.voltage[:, 0].copy(), for_many=False)
                    .converge(flow, most=1)
                    .all()
                ):
                    return True
        return False


class Chord:
    """Steps from one Jacobian."""

    def __init__(self, response: Response, jacobian: Jacobian) -> None:
        self._response, self._jacobian, self._held = response, jacobian, response.held
        # How the unknowns fall as each held magnitude rises, in the intact grid.
        self._by_held = jacobian.factors.solve(jacobian.by_held.toarray().astype(np.float32))
        self._stiffness = -self._by_held[self._held]

    def converge(self, flows: Flows, most: int = _MOST_ITERATIONS) -> Bools:
        """Take `most` steps at most, and say which of `flows` are solved."""
        live, compensation = flows.copy(), self._compensation(flows)
        solved, history = np.zeros(len(flows), bool), np.full((_PATIENCE, len(flows)), np.inf)
        for iteration in range(most + 1):
            fed = self._response.fed(live)
            power = mismatch(self._response.network, live.state, live.voltage, fed)
            missed = np.concatenate([power.real, power.imag], dtype=np.float32)
            worst = np.maximum(abs(missed).max(axis=0), self._off_set_point(live))
            done = worst < _TOLERANCE
            going = ~done & (worst < history.max(axis=0)) & (iteration < most)
            history = np.vstack([history[1:], np.where(done, np.inf, worst)])
            # Setting flows aside takes about as long as an iteration.
            if not (done | going).all() or 4 * going.sum() <= 3 * len(going):
                flows.take(live.only(~going))
                solved[np.searchsorted(flows.position, live.position[done])] = True
                if not going.any():
                    break
                live, compensation = live.only(going), compensation.only(going)
                missed, history = missed[:, going], history[:, going]
            self._step(live, compensation, missed)
        return solved

    def _compensation(self, flows: Flows) -> _Compensation:
        jacobian = self._jacobian
        places, weights, response = jacobian.compensation(*jacobian.lost_terms(flows.state))
        by_held = (places[..., None] == self._held) - (
            self._by_held[places] * jacobian.is_voltage[places, None]
        )
        on_held = np.einsum("hkc,kpc->hpc", response[self._held], weights)
        return _Compensation(
            flows.position, places, weights, response, by_held.transpose(0, 2, 1), on_held
        )

    def _off_set_point(self, flows: Flows) -> Floats:
        """Zero if each held bus is at its set-point, or at its reactive limit on that side."""
        wanted = flows.reactive + flows.set_point - abs(flows.voltage[self._held])
        return abs(flows.reactive - wanted.clip(*flows.reactive_room)).max(axis=0, initial=0)

    def _step(self, flows: Flows, lost: _Compensation, missed: Reals) -> None:
        jacobian, held = self._jacobian, self._held
        step = -jacobian.factors.solve(missed)
        moved = step[lost.places, np.arange(len(flows))] * jacobian.is_voltage[lost.places]
        reactive = flows.reactive + step[held] - np.einsum("hpc,pc->hc", lost.on_held, moved)
        rise = self._rises(flows, lost, reactive).astype(np.float32)
        moved += np.einsum("phc,hc->pc", lost.by_held, rise)
        step -= self._by_held @ rise
        step -= np.einsum("bkc,kc->bc", lost.response, np.einsum("kpc,pc->kc", lost.weights, moved))
        shared, reactive = step[jacobian.loss_places], step[held]
        step[jacobian.loss_places], step[held] = 0, rise
        sizes = (
            abs(half).max(axis=0) / most
            for half, most in zip(np.split(step, 2), _LONGEST_STEP, strict=True)
        )
        length = 1 / np.maximum(1, np.maximum(*sizes))
        flows.shared += length * shared
        flows.reactive += length * reactive
        advance(flows.voltage, length * step)

    def _rises(self, flows: Flows, lost: _Compensation, reactive: Floats) -> Floats:
        """The held buses' relative changes of magnitude, by a few steps of an active-set method.

        `reactive` is what they would give with no such change.
        """
        to_set_point = np.log(flows.set_point / abs(flows.voltage[self._held]))
        each, (low, high) = np.arange(len(flows)), flows.reactive_room

        def with_rise(rise: Floats) -> Floats:
            seen = np.einsum("phc,hc->pc", lost.by_held, rise)
            return reactive + self._stiffness @ rise - np.einsum("hpc,pc->hc", lost.on_held, seen)

        for _ in range(3):
            limited = flows.side != 0
            rise = to_set_point * ~limited
            given = with_rise(rise)
            if limited.any():
                # Each flow's limited buses come first, and others pad them to one number.
                bus = np.argsort(~limited, axis=0, kind="stable")[: limited.sum(axis=0).max()].T
                real = limited[bus, each[:, None]]
                on, by = lost.on_held[bus, :, each[:, None]], lost.by_held[:, bus, each[:, None]]
                matrix = self._stiffness[bus[..., None], bus[:, None]] - on @ by.transpose(1, 0, 2)
                matrix *= real[..., None] & real[:, None]
                matrix[:, *np.diag_indices(bus.shape[1])] += np.where(real, 1e-6, 1)
                lacking = np.where(limited, np.where(flows.side > 0, high, low) - given, 0)
                solved = np.linalg.solve(
                    matrix, lacking[bus, each[:, None], None].astype(matrix.dtype)
                )
                rise[bus, each[:, None]] += solved[..., 0]
                given = with_rise(rise)
            beyond = (given > high + _TOLERANCE / 2) * 1.0 - (given < low - _TOLERANCE / 2)
            released = flows.side * (rise - to_set_point) > _TOLERANCE / 2
            side = np.where(
                limited, np.where(released, -flows.side * (low == high), flows.side), beyond
            )
            if (side == flows.side).all():
                break
            flows.side = side
        return rise


def _filled(room: Floats, weight: Floats, total: Floats) -> Floats:
    """`total` shared by `weight`, with no share beyond its `room`."""
    full = room <= 0
    while True:
        level = (total - room.sum(axis=0, where=full)) / (weight * ~full).sum(axis=0).clip(
            min=1e-300
        )
        if not (more := (weight * level > room) & ~full).any():
            return np.where(full, room, weight * level)
        full |= more
