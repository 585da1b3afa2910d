"""The least actions in some blocks of one period, by successive linear programs.

Each trial is a power flow of the automatic response with some departures from it. An LP in the
departures alone then mends the rows that it breaks. The model's own rows and costs accept a trial,
and a block for which none is found keeps the point that it was solved at.
"""

from functools import cached_property

import numpy as np

from smpscopf.actions.levers import Levers
from smpscopf.actions.linearised import WITHIN_LIMIT, WITHIN_ROW, Linear, Linearised, within
from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.powerflow.automatic import Responded, Values
from smpscopf.problem.vocabulary import has_participation, has_response
from smpscopf.program.points import Points
from smpscopf.screening.free_points import ACCEPTED
from smpscopf.solvers.linear import Departures, LinearRows, least_departure

_NOISE, _PAID = 1e-9, 1e-5  # per unit
# The first steps choose the least departures. The others are Newton's: they go the shortest way
# from the last trial to one that is feasible, as LPs would else go on swapping like levers.
_CHOOSING, _MOST_STEPS, _MOST_IF_PAID = 2, 10, 5
_IN_USE = 0.2  # of its weight, for a lever that the last trial has moved

# Some trials, how far they are beyond each row and with what slope, and the cost left to spare.
_Judged = tuple[Points, tuple[Floats, Floats], Floats]


class Search:
    """For blocks that are `solved`, and whose days give them the `scheduled` values."""

    def __init__(
        self, levers: Levers, solved: Points, scheduled: Values, most_if_paid: float
    ) -> None:
        """A block that pays is given up if its paid actions leave a limit broken by the last."""
        self._most_if_paid = most_if_paid
        self._levers, self._solved, self._states = levers, solved, solved.parts[1]
        normal, automatic, model = levers.normal, levers.automatic, levers.normal.model
        struck = normal.values(self._states)
        for name in struck.keys() & model.having(Role.ACTION):
            struck[name] = scheduled.get(name, struck[name] * (struck[name] > 100 * _NOISE))
        self._flows = automatic.flows(self._states, struck)
        self._response = response = automatic.solve(self._flows, struck)
        # Where the model has no rule for it, and there is a response to keep to, the units that act
        # take all that actions change. Elsewhere all units share it, as they do the imbalance.
        only_share = has_participation(model.problem) and not model.given("corrective_limit").any()
        self._shares = ~response.converged | has_response(model.problem) | only_share
        before = np.where(
            self._shares[:, None], struck["generator_p"], response.values["generator_p"]
        )
        self._before = before
        self._base = levers.of(
            normal.points(self._states, response.values | {"generator_p": before})
        )
        set_point = self._flows.set_point.T[:, : len(levers.buses)]
        self._base[~response.converged, levers.set_points] = set_point[~response.converged]
        self._budget, self.found = solved.rates().sum(axis=1), np.zeros(len(self._states), bool)
        self._pays = self.found.copy()
        self.best = {name: solved.members(name).copy() for name in levers.own}

    def run(self) -> None:
        """Try the response itself, and else steps from it with the paid actions as solved.

        Where that has no power flow either, the steps start from the solved point.
        """
        every, solved, response = np.arange(len(self._states)), self._solved, self._response
        judged = self._judge(every, response, is_response=True)
        if self.found.all():
            return
        departure = self._levers.of(solved) - self._base
        if "departure_up" in self.best:
            moved = solved.members("departure_up") - solved.members("departure_down")
            departure[:, self._levers.units] = moved
        paid = departure * (self._linearised.is_priced & (abs(departure) > _PAID))
        # What the block's bounds keep from the response departs from the start.
        paid += (self._base.clip(*self._levers.ranges(solved)) - self._base) * self._levers.shapes
        self._pays = self._budget > _PAID * self._linearised.prices[0].max(axis=1, initial=1)
        collapsed = ~response.converged[:, None]
        values = response.values | {
            name: np.where(collapsed, solved.members(name), response.values[name])
            for name in ("e", "f", *self._levers.normal.regulators)
        }
        is_solved = ~response.converged & ~self._pays
        self._steps(
            every[~self.found],
            values,
            np.where(is_solved[:, None], departure, paid),
            is_solved,
            judged,
        )

    @cached_property
    def _linearised(self) -> Linearised:
        return Linearised(self._levers, self._solved, self._base)

    def _steps(
        self, position: Ints, values: Values, departure: Floats, is_solved: Bools, judged: _Judged
    ) -> None:
        levers, linearised = self._levers, self._linearised
        room, moved = np.zeros((2, *departure.shape)), 0 * departure
        history = np.full((len(departure), 2), np.inf)
        values = {name: each[position] for name, each in values.items()}
        for step in range(_MOST_STEPS + 1):
            if not len(position):
                return
            if step or departure[position].any():
                trial = self._flow(position, values, departure, room, moved)
                at, beyond, spare = self._judge(
                    position, trial, may_do=~is_solved[position] | (step > 0)
                )
            else:
                position, trial, (at, beyond, spare) = (
                    np.arange(len(self.found)),
                    self._response,
                    judged,
                )
            going = trial.converged & ~self.found[position]
            going &= step < np.where(self._pays[position], _MOST_IF_PAID, _MOST_STEPS)
            # Newton's steps must gain: each time in a block that pays, and else every other time.
            worst, last = np.maximum(beyond[0].max(axis=1), WITHIN_ROW), history[position]
            if not step:
                limits = beyond[0][:, within(at.pattern) == WITHIN_LIMIT]
                going &= ~self._pays[position] | (limits < self._most_if_paid).all(axis=1)
            if step >= _CHOOSING:
                going &= worst <= np.where(
                    self._pays[position], last[:, 1] / 3, last.max(axis=1) / 2
                )
            if step:
                history[position] = np.column_stack([last[:, 1], worst])
            if not going.any():
                return
            ends = levers.ranges(at).clip(*linearised.bounds[:, position]) - levers.of(at)
            self._release(position, departure, ends)
            hopeful = np.zeros(len(position), bool)
            for linear in linearised.blocks(at, position, going, beyond, trial.unmet):
                own, used = position[linear.block], linear.used
                now, reach = departure[own, used], ends[:, linear.block, used]
                move = self._move(own, linear, now, reach, spare[linear.block], step)
                if move is not None:
                    hopeful[linear.block], moved[own, used] = True, move
                    room[:, own, used] = reach - move
                    departure[own, used] = (now + move) * (abs(now + move) > _NOISE)
            position = position[hopeful]
            values = {name: each[hopeful] for name, each in trial.values.items()}

    def _judge(
        self,
        position: Ints,
        trial: Responded,
        *,
        may_do: Bools | bool = True,
        is_response: bool = False,
    ) -> _Judged:
        """Keep those that are feasible and no dearer. Returns also what each has to spare."""
        model, budget = self._levers.normal.model, self._budget[position]
        at = self._levers.normal.described(trial.states, trial.values)
        beyond, spare = at.beyond(*at.pattern.checked), budget - at.rates().sum(axis=1)
        good = spare >= -(1e-6 * abs(budget) + ACCEPTED * model.free_point_price + _NOISE)
        # A state without weight pays nothing for its response, but acts as if it paid.
        good |= is_response & (model.given("state_weight")[trial.states] == 0)
        good &= may_do & trial.converged & (beyond[0] <= within(at.pattern)).all(axis=1)
        for name in self.best:
            value, (lower, upper) = at.members(name), at.ranges(name)
            good &= np.maximum(lower - value, value - upper).max(axis=1) <= ACCEPTED
        self.found[position[good]] = True
        for name, best in self.best.items():
            best[position[good]] = at.members(name)[good]
        return at, beyond, spare

    def _release(self, position: Ints, departure: Floats, ends: Floats) -> None:
        """A bus that its reactive limit keeps from its set-point is not being acted on."""
        span = self._levers.set_points
        raised = departure[position, span]
        back = np.where(raised > 0, ends[0, :, span], ends[1, :, span])
        departure[position, span] = raised * (abs(back) > 1e-7)

    def _move(
        self, block: int, linear: Linear, now: Floats, reach: Floats, spare: float, step: int
    ) -> Floats | None:
        """The change of a block's departures, within their `reach` and the cost to `spare`."""
        levers, (_, used, slopes, excess, is_equality) = self._levers, linear
        network, high = levers.normal.network, -excess
        if self._shares[block]:
            # Unless the units that share are exhausted, it is the departures that balance.
            count, islands = len(network.references), np.full(levers.count, -1)
            islands[levers.units] = network.islands[network.generator_bus][levers.units]
            for island in np.flatnonzero(abs(excess[-count:]) < WITHIN_ROW).tolist():
                slopes[island - count] = islands[used] == island
                high[island - count] = -slopes[island - count] @ now
        rise, fall = self._linearised.prices[:, block, used]
        if step < _CHOOSING:
            origin, spare = now, spare + rise @ now.clip(min=0) - fall @ now.clip(max=0)
        else:
            # A block that pays may have a single feasible point, and needs a little room.
            origin, high = 0 * now, high + WITHIN_ROW / 2 * ~is_equality * self._pays[block]
            rise, fall = np.where(now < 0, -fall, rise), np.where(now > 0, -rise, fall)
        weights = levers.weights[used] * np.where((now != 0) & (step > 0), _IN_USE, 1)
        high += slopes @ origin
        rows = LinearRows(slopes, np.where(is_equality, high, -np.inf), high)
        variables = Departures(weights, *(origin + reach))
        found = least_departure(variables, rows, np.array([rise, fall]), spare)
        # An LP that cannot meet its rows must at least get nearer.
        hope = 0.1 if self._pays[block] else 0.5 if step > _CHOOSING else np.inf
        if found is None or found[1] > max(WITHIN_LIMIT, hope * abs(excess).max()):
            return None
        return found[0] - origin

    def _flow(
        self, position: Ints, last: Values, departure: Floats, room: Floats, moved: Floats
    ) -> Responded:
        """From the voltages and reactive power of the `last`, whose set-points have `moved` since.

        Departures that the power flow changes are brought up to date.
        """
        levers, automatic, span = self._levers, self._levers.automatic, self._levers.set_points
        own, shares, before = departure[position], self._shares[position], self._base[position]
        values = last | {"generator_p": self._before[position]}
        values |= levers.by_family((before + own) * (abs(before + own) > 100 * _NOISE))
        # A dispatchable load keeps its power factor, so it takes no part of the losses.
        ratio = levers.normal.model.given("generator_reactive_ratio")
        is_unit = np.isnan(ratio)
        values["generator_q"] = np.where(
            is_unit, last["generator_q"], ratio * values["generator_p"]
        )
        set_point = self._flows.set_point[:, position]
        raised = _magnitudes(last, levers.buses) + moved[position, span]
        np.copyto(set_point[: len(levers.buses)], raised.T, where=own[:, span].T != 0)
        flows = automatic.flows(self._states[position], values, set_point)
        flows.active_room = self._flows.active_room[..., position] * shares
        acting = room[:, position, levers.units] * (own[:, levers.units] != 0) * ~shares[:, None]
        flows.active_room[:, levers.units] += (acting * is_unit[levers.units]).transpose(0, 2, 1)
        at = levers.normal.points(flows.state, values)
        grids = {k: at.grid(k) for k in np.flatnonzero(own[:, levers.shapes].any(axis=1)).tolist()}
        trial = automatic.solve(flows, values, grids)
        output = trial.values["generator_p"][:, levers.units] - before[:, levers.units]
        np.copyto(own[:, levers.units], output, where=~shares[:, None])
        raised = _magnitudes(trial.values, levers.buses) - before[:, span]
        np.copyto(own[:, span], raised, where=own[:, span] != 0)
        departure[position] = own
        return trial


def _magnitudes(values: Values, buses: Ints) -> Floats:
    return np.hypot(values["e"][:, buses], values["f"][:, buses])
