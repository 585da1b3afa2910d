"""The power flow of the grid's automatic response to an outage.

A bus whose voltage is held keeps its set-point, unless its reactive power is at the limit on that
side. Units share the imbalance of their island, and each stops at its limit. Which buses are at a
limit is a small complementarity problem, which is solved within each step of the chord method.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import linalg

from smpscopf.arrays import Bools, Complexes, Floats, Ints, Reals, fill_level
from smpscopf.powerflow.factors import Factors
from smpscopf.powerflow.jacobian import Jacobian, SideBySide, advance, mismatch
from smpscopf.powerflow.newton import Newton
from smpscopf.problem.network import Network

# Of every balance and set-point, in per unit. The independent check allows a hundred times as much.
_TOLERANCE = 1e-7
_MOST_ITERATIONS, _PATIENCE = 40, 4  # the second without a smaller mismatch
_MOST_JACOBIANS, _NEWTON_PATIENCE = 60, 2  # the same in Newton's method
_NEARLY = 1e-2  # a mismatch at which it is clear which buses are beyond a limit
_LEAST_STRIDE = 0.05  # of the way from a start to the solution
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

    def on(self, network: Network) -> "Response":
        return Response(network, self.held, self._weights)

    def moves(self, flows: Flows) -> tuple[Floats, Floats]:
        """What each unit adds, and what each island is left to find beyond all their limits."""
        moves = np.zeros(flows.active_room.shape[1:])
        for units, shared in zip(self._members & (self._weights > 0), flows.shared, strict=True):
            room = abs(
                np.where(shared > 0, flows.active_room[1, units], flows.active_room[0, units])
            )
            weight = self._weights[units, None]
            level = fill_level(room, weight, abs(shared))
            moves[units] = np.sign(shared) * np.minimum(room, weight * level)
        return moves, flows.shared - self._members @ moves

    def solve_near(self, chord: "Chord | None", flows: Flows) -> Bools:
        """Solve with `chord`, and with more effort those that need it. Says which are solved."""
        start, solved = flows.copy(), np.zeros(len(flows), bool)
        with suppress(np.linalg.LinAlgError):
            solved = chord.converge(flows) if chord else solved
        for position in flows.position[~solved]:
            alone = start.only(start.position == position).copy()
            if self.solve_alone(alone):
                flows.take(alone)
                solved[flows.position == position] = True
        return solved

    def solve_alone(self, flow: Flows) -> bool:
        """By Newton's method: at once, then from no bus at a limit, then in small steps."""
        newton = Newton(self.network, flow.state)
        for side in (flow.side, 0 * flow.side)[: 1 + flow.side.any()]:
            if self._newton(newton, trial := replace(flow.copy(), side=side)):
                flow.take(trial)
                return True
        # The mismatch of the start is fed in, and then taken away bit by bit.
        missed = mismatch(self.network, flow.state, flow.voltage, self.fed(flow))
        reached, left, stride = flow, 1.0, 0.25
        while left and stride >= _LEAST_STRIDE:
            less = max(0, left - stride)
            trial = replace(reached.copy(), injection=flow.injection + less * missed)
            if self._newton(newton, trial):
                reached, left = trial, less
            else:
                stride = (left - less) / 4
        flow.take(flow if left else reached)
        return not left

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

    def _newton(self, newton: Newton, flow: Flows) -> bool:
        """Buses reach and leave their limits whenever the balances are nearly met."""
        held, (low, high), tried = self.held, flow.reactive_room, set()
        history = [np.inf] * _NEWTON_PATIENCE
        with suppress(RuntimeError):
            for _ in range(_MOST_JACOBIANS):
                free = flow.side[:, 0] == 0
                flow.voltage[held[free]] *= flow.set_point[free] / abs(flow.voltage[held[free]])
                flow.reactive[~free] = np.where(flow.side > 0, high, low)[~free]
                fed = self.fed(flow)
                missed = mismatch(self.network, flow.state, flow.voltage, fed)[:, 0]
                worst = abs(missed).max()
                if worst < _NEARLY:
                    above = abs(flow.voltage[held]) - flow.set_point
                    side = _sides(flow, flow.reactive, above)
                    if (side != flow.side).any():
                        if (key := side.astype(np.int8).tobytes()) in tried:
                            break
                        tried.add(key)
                        flow.side, history = side, [np.inf] * _NEWTON_PATIENCE
                        continue
                    if worst < _TOLERANCE:
                        return True
                if not worst < max(history[-_NEWTON_PATIENCE:]):
                    break
                history.append(worst)
                shares = (self.fed(replace(flow, shared=flow.shared + 1e-6)) - fed).real / 1e-6
                holding = held[free & newton.live[held]]
                step = newton.step(flow.voltage[:, 0], missed, shares[:, 0], holding)[:, None]
                reactive = step[held] * free[:, None]
                step[holding] = 0
                _take_step(flow, step, newton.loss_places, reactive)
        return False


class Chord:
    """Steps from one Jacobian."""

    def __init__(self, response: Response, jacobian: Jacobian) -> None:
        self._response, self._jacobian, self._held = response, jacobian, response.held
        # How the unknowns fall as each held magnitude rises, in the intact grid.
        self._by_held = jacobian.factors.solve(jacobian.by_held.toarray().astype(np.float32))
        # How their reactive power rises with them.
        self.stiffness = -self._by_held[self._held]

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
            flows.position, places, weights, response, by_held.transpose(0, 2, 1).copy(), on_held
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
        rise = self._rises(flows, lost, reactive)
        moved += np.einsum("phc,hc->pc", lost.by_held, rise)
        step -= self._by_held @ rise
        step -= np.einsum("bkc,kc->bc", lost.response, np.einsum("kpc,pc->kc", lost.weights, moved))
        reactive, step[held] = step[held], rise
        _take_step(flows, step, jacobian.loss_places, reactive)

    def _rises(self, flows: Flows, lost: _Compensation, reactive: Floats) -> Reals:
        """The held buses' relative changes of magnitude, by a few steps of an active-set method.

        `reactive` is what they would give with no such change.
        """
        to_set_point = np.log(flows.set_point / abs(flows.voltage[self._held])).astype(np.float32)
        (low, high), rise = flows.reactive_room, np.zeros_like(to_set_point)
        changed = np.ones(len(flows), bool)

        def with_rise() -> Floats:
            seen = np.einsum("phc,hc->pc", lost.by_held, rise)
            return reactive + (self.stiffness @ rise - np.einsum("hpc,pc->hc", lost.on_held, seen))

        for _ in range(3):
            limited = (flows.side != 0) & changed
            np.copyto(rise, to_set_point * ~limited, where=changed)
            lacking = (np.where(flows.side > 0, high, low) - with_rise()).astype(np.float32)
            for flow in np.flatnonzero(limited.any(axis=0)).tolist():
                (bus,) = limited[:, flow].nonzero()
                matrix = self.stiffness.take(bus, axis=0).take(bus, axis=1)
                matrix -= lost.on_held[bus, :, flow] @ lost.by_held[:, bus, flow]
                matrix.flat[:: len(bus) + 1] += 1e-6
                rise[bus, flow] = lapack.sgesv(matrix, lacking[bus, flow])[2]
            side = _sides(flows, with_rise(), rise - to_set_point)
            flows.side, changed = side, (side != flows.side).any(axis=0)
            if not changed.any():
                break
        return rise


def _sides(flows: Flows, reactive: Floats, above_set_point: Floats | Reals) -> Floats:
    """A bus that passes a limit goes to it, and leaves it when it passes its set-point."""
    (low, high), margin = flows.reactive_room, _TOLERANCE / 2
    beyond = (reactive > high + margin) * 1.0 - (reactive < low - margin)
    released = flows.side * above_set_point > margin
    kept = np.where(released, -flows.side * (low == high), flows.side)
    return np.where(flows.side != 0, kept, beyond)


def _take_step(flows: Flows, step: Reals, loss_places: Ints, reactive: Reals) -> None:
    shared, step[loss_places] = step[loss_places], 0
    sizes = (
        abs(half).max(axis=0) / most
        for half, most in zip(np.split(step, 2), _LONGEST_STEP, strict=True)
    )
    length = 1 / np.maximum(1, np.maximum(*sizes))
    flows.shared += length * shared
    flows.reactive += length * reactive
    advance(flows.voltage, length * step)
