"""The least actions in some blocks of one period, by successive linear programs.

Each trial is a power flow of the automatic response with some departures from it. An LP in the
departures alone then mends the rows that it breaks. The model's own rows and costs accept a trial,
so a block for which none is found keeps the point that it was solved at.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smpscopf.actions.levers import BALANCES, Levers
from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.powerflow.automatic import AutomaticResponse, Values
from smpscopf.powerflow.jacobian import SideBySide
from smpscopf.problem.vocabulary import has_participation, has_response, holds
from smpscopf.program.points import Points
from smpscopf.screening.free_points import ACCEPTED
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.sensitivity import Sensitivities
from smpscopf.solvers.linear import Departures, LinearRows, least_departure

# Per unit. The first is for a voltage or a flow: `assess` calls it broken from 1e-5.
_WITHIN_LIMIT, _WITHIN_ROW = 9.9e-6, 5e-6
_NOISE = 1e-9
_MOST_STEPS = 8
_SET_POINT = 10.0  # a change of 0.01 pu counts as much as a move of 0.1 pu
_ONCE_USED = 0.5  # of its weight, so that steps do not swap one lever for another like it
_PENALTY = 1e5
_NEAR = 0.02  # per unit: an LP has no row that is further inside its limit


class Search:
    """For one period of one scenario."""

    def __init__(self, normal: ModelledState) -> None:
        self.normal, self.automatic = normal, AutomaticResponse(normal)
        intact, model, problem = np.zeros(1, np.int64), normal.model, normal.problem
        self.levers = Levers(normal, normal.points(intact, normal.values(intact)))
        # Whether a rule of the model has the units share what actions change. If not, those that
        # do not act stay exactly at their response.
        self.shares = has_response(problem) or (
            has_participation(problem) and not model.given("corrective_limit").any()
        )
        held, chord = self.automatic.response.held, self.automatic.chord
        self.buses = held[: 0 if holds(problem, "voltages") else None]
        self.stiffness = chord.stiffness.diagonal().clip(min=1) if chord else np.full(len(held), 20)
        pattern, defined = model.block, model.having(Role.DEFINED)
        on_grid = pattern.families_with(*(s for s in pattern.slots if s[0] in ("e", "f", *defined)))
        met = (*BALANCES, *pattern.declaring("derived"))
        self.direct = tuple(name for name in pattern.checked if name not in (*on_grid, *met))
        self.rows = np.flatnonzero(pattern.rows_in(*pattern.checked))
        self.voltage_rows = np.searchsorted(self.rows, pattern.families["voltage_limit"].rows)
        self.is_set = np.isin(np.arange(normal.network.buses), self.buses)
        network = normal.network
        self.in_island = network.islands[:, None] == np.arange(len(network.references))
        self.moves_in_island = np.zeros((len(network.references), self.levers.count + len(held)))
        if span := self.levers.spans.get("generator_p"):
            self.moves_in_island[:, span] = self.in_island[network.generator_bus].T
        self.is_met = pattern.rows_in(*met)[self.rows]
        self.within = np.where(pattern.squares[self.rows] > 0, _WITHIN_LIMIT, _WITHIN_ROW)

    def least(self, solved: Points, scheduled: Values) -> tuple[Values, Bools]:
        """For blocks that are `solved`, and whose days give them the `scheduled` values.

        Also says for which the values hold.
        """
        with np.errstate(all="ignore"):
            batch = _Batch(self, solved, scheduled)
            batch.step_from_response()
            batch.step_from_solved()
        return batch.best, batch.found


@dataclass
class _Trials(SideBySide):
    """Arrays have the levers and then the set-points along their first axis."""

    departure: Floats
    weights: Floats
    room: Floats  # by side first: how much further the departures may go
    carried: Bools  # by row
    set_point: Floats  # by held bus


class _Batch:
    def __init__(self, search: Search, solved: Points, scheduled: Values) -> None:
        self._search, self._solved, self._states = search, solved, solved.parts[1]
        normal, automatic, levers = search.normal, search.automatic, search.levers
        struck = normal.values(self._states) | scheduled
        for name in struck.keys() & normal.model.having(Role.ACTION) - scheduled.keys():
            struck[name] = np.where(struck[name] > 100 * _NOISE, struck[name], 0)
        self._struck, self._flows = struck, automatic.flows(self._states, struck)
        _, self._response, _, self._converged = automatic.solve(self._flows, struck)
        self._shares = search.shares | ~self._converged
        self._before = np.where(
            self._shares[:, None], struck["generator_p"], self._response["generator_p"]
        )
        self._base = levers.of(normal.points(self._states, struck | {"generator_p": self._before}))
        self._voltage = np.where(
            self._converged[:, None], self._magnitudes(self._response), self._flows.set_point.T
        )
        self._budget, self.found = solved.rates().sum(axis=1), np.zeros(len(self._states), bool)
        self.best = {name: solved.members(name).copy() for name in normal.model.own}

    def step_from_response(self) -> None:
        levers = self._search.levers
        departure = levers.of(self._solved) * levers.is_violation
        self._step(self._converged, self._response, departure, from_response=True)

    def step_from_solved(self) -> None:
        """Where the response is too far from any answer to show the way."""
        solved, levers = self._solved, self._search.levers
        values = self._struck | {name: solved.members(name) for name in ("e", "f")}
        values |= {name: solved.members(name) for name in self._search.normal.regulators}
        departure = levers.of(solved) - self._base
        if "departure_up" in self.best and "generator_p" in levers.spans:
            moved = solved.members("generator_p") - solved.members("response_p")
            departure[:, levers.spans["generator_p"]] = moved
        self._step(~self.found, values, departure, from_response=False)

    def _step(
        self, which: Bools, values: Values, departure: Floats, *, from_response: bool
    ) -> None:
        search, count = self._search, len(which)
        set_point = self._flows.set_point.copy()
        if not from_response:
            set_point[: len(search.buses)] = self._magnitudes(values).T[: len(search.buses)]
        raised = (set_point - self._voltage.T)[: len(search.buses)] * (not from_response)
        weights = np.r_[search.levers.weights, np.full(len(search.buses), _SET_POINT)]
        trials = _Trials(
            np.arange(count),
            np.vstack([departure.T, raised]),
            np.repeat(weights[:, None], count, axis=1),
            np.zeros((2, len(weights), count)),
            np.zeros((len(search.rows), count), bool),
            set_point,
        ).only(which)
        values, converged = _among(values, which), np.ones(len(trials), bool)
        for step in range(_MOST_STEPS + 1):
            if not len(trials):
                return
            if step or trials.departure.any():
                values, converged = self._flow(trials, values)
            at = self._points(trials.position, values)
            excess, factor = at.beyond(*at.pattern.checked)
            dearer = self._dearer(at, trials.position, is_response=from_response and not step)
            good = converged & (excess <= search.within).all(axis=1) & self._fits(at) & ~dearer
            good &= from_response or step > 0
            self.found[trials.position[good]] = True
            for name, best in self.best.items():
                best[trials.position[good]] = at.members(name)[good]
            going = converged & ~good & (step < _MOST_STEPS)
            if going.any():
                going &= self._mend(trials, at, going, excess, factor, step)
            trials, values = trials.only(going), _among(values, going)

    def _points(self, position: Ints, values: Values) -> Points:
        normal, states = self._search.normal, self._states[position]
        records = normal.records(states, values)
        free = {name: records[:, members] for name, members in normal.model.free.items()}
        return normal.points(states, values | free)

    def _dearer(self, at: Points, position: Ints, *, is_response: bool) -> Bools:
        """A state without weight pays nothing for its response, but acts as if it paid."""
        model, budget = self._search.normal.model, self._budget[position]
        blur = 1e-6 * abs(budget) + ACCEPTED * model.free_point_price + _NOISE
        pays = (model.given("state_weight")[at.parts[1]] > 0) | (not is_response)
        return pays & (at.rates().sum(axis=1) > budget + blur)

    def _fits(self, at: Points) -> Bools:
        fits = np.ones(len(at.parts[0]), bool)
        for name in self.best:
            value, (lower, upper) = at.members(name), at.ranges(name)
            fits &= np.maximum(lower - value, value - upper).max(axis=1) <= ACCEPTED
        return fits

    def _magnitudes(self, values: Values) -> Floats:
        held = self._search.automatic.response.held
        return np.hypot(values["e"][:, held], values["f"][:, held])

    def _flow(self, trials: _Trials, last: Values) -> tuple[Values, Bools]:
        """The power flow of `trials`, from the voltages and reactive power of the `last`."""
        search, levers, position = self._search, self._search.levers, trials.position
        pulled = self._base[position] + trials.departure[: levers.count].T
        values = last | {"generator_p": self._before[position]} | levers.by_family(pulled)
        flows = search.automatic.flows(self._states[position], values, trials.set_point)
        span, own = levers.spans.get("generator_p"), 0 * flows.active_room
        if span:
            own = trials.room[:, span] * (trials.departure[span] != 0)
        flows.active_room = np.where(
            self._shares[position], self._flows.active_room[..., position], own
        )
        _, values, _, converged = search.automatic.solve(flows, values)
        if span:
            moved = (values["generator_p"] - self._before[position]).T
            np.copyto(trials.departure[span], moved, where=~self._shares[position])
        raised = trials.departure[levers.count :]
        moved = (self._magnitudes(values) - self._voltage[position]).T[: len(raised)]
        np.copyto(raised, moved, where=raised != 0)
        return values, converged

    def _mend(
        self, trials: _Trials, at: Points, going: Bools, excess: Floats, factor: Floats, step: int
    ) -> Bools:
        """Change the departures of the trials that are `going`. Says which have hope."""
        search, levers, network = self._search, self._search.levers, at.network
        position, hopeful = trials.position, np.zeros(len(trials), bool)
        sensitivities, (_, low, _, high) = (
            Sensitivities(search.normal, at),
            at.rows(*at.pattern.checked),
        )
        lower, upper, is_bound = self._room(at, going)
        prices, movable = self._prices(at, going, position)

        is_equality, broken = low == high, excess > search.within
        reach = (4 * np.where(search.is_met, 0, excess).max(axis=1, keepdims=True)).clip(
            1e-3, _NEAR
        )
        near = np.where(is_equality, broken, excess > -reach) & ~search.is_met & ~is_bound
        near[:, search.voltage_rows] &= ~sensitivities.holding | ~search.is_set
        trials.carried |= near.T
        islands = len(network.references)
        wanted = np.hstack([trials.carried.T, np.ones((len(trials), islands), bool)])
        part, place = np.nonzero(wanted & going[:, None])
        row = np.r_[search.rows, -1 - np.arange(islands)][place]
        unmet = -(at.fed().real.T @ search.in_island)
        excess = np.hstack([excess, unmet])[part, place]
        is_equality = np.hstack([is_equality, np.ones(unmet.shape, bool)])[part, place]
        factor = np.hstack([factor, np.ones(unmet.shape)])[part, place]
        direct, by_block = sensitivities.of(part, row, factor)
        direct, costs = levers.slopes(direct).tocsr(), at.rates().sum(axis=1)

        voltage, buses = self._magnitudes({k: at.members(k) for k in "ef"}), search.buses
        stiffness = search.stiffness[: len(buses)]
        for each, own, (_, by_injection, by_set_point) in by_block:
            (used,) = np.nonzero(movable[each])
            fed = np.hstack([by_injection.real, by_injection.imag])
            by_voltage = np.where(
                sensitivities.holding[each, buses],
                by_set_point[:, buses],
                by_injection.imag[:, buses] * stiffness,
            )
            slopes = np.hstack(
                [
                    direct[own].toarray()[:, used] + fed @ levers.injection[:, used],
                    by_voltage / voltage[each, : len(buses)].clip(min=0.1),
                ]
            )
            if not np.isfinite(slopes).all():
                continue
            used = np.r_[used, levers.count + np.arange(len(buses))]
            now = trials.departure[used, each]
            limit = slopes @ now - excess[own]
            if self._shares[position[each]]:
                # Unless the units that share are exhausted, it is the departures that balance.
                (balanced,) = np.nonzero(abs(unmet[each]) < _WITHIN_ROW)
                slopes[balanced - islands] = search.moves_in_island[balanced][:, used]
                limit[balanced - islands] = 0
            price = prices[:, each, used]
            paid = price[0] @ now.clip(min=0) - price[1] @ now.clip(max=0)
            found = least_departure(
                Departures(
                    trials.weights[used, each], now + lower[each, used], now + upper[each, used]
                ),
                LinearRows(slopes, np.where(is_equality[own], limit, -np.inf), limit),
                price,
                self._budget[position[each]] - costs[each] + paid,
                _PENALTY,
            )
            if found is None or (step > 1 and found[1] > _WITHIN_LIMIT):
                continue
            hopeful[each], departure = True, np.where(abs(found[0]) > _NOISE, found[0], 0)
            trials.weights[used, each] *= np.where((departure != 0) & (now == 0), _ONCE_USED, 1)
            trials.departure[used, each] = departure
            trials.room[:, used, each] = now - departure + [lower[each, used], upper[each, used]]
            raised, was = departure[len(used) - len(buses) :], now[len(used) - len(buses) :]
            trials.set_point[: len(buses), each] = np.where(
                raised != 0,
                voltage[each, : len(buses)] + raised - was,
                self._flows.set_point[: len(buses), position[each]],
            )
        return hopeful

    def _room(self, at: Points, going: Bools) -> tuple[Floats, Floats, Bools]:
        """How far each lever and set-point may fall and rise, and the rows that this stands for."""
        search, levers, model = self._search, self._search.levers, self._search.normal.model
        lower, upper = np.array(levers.ranges(at)) - levers.of(at)
        rows, low, value, high = at.rows(*search.direct)
        part, place = np.nonzero((np.isfinite(low) | np.isfinite(high)) & going[:, None])
        slopes = levers.slopes(at.slopes(part, rows[place])).tocsr()
        slopes.eliminate_zeros()
        (single,) = np.nonzero(np.diff(slopes.indptr) == 1)
        first, where = slopes.indptr[single], (part[single], place[single])
        ends = np.sort(
            (np.array([low[where], high[where]]) - value[where]) / slopes.data[first], axis=0
        )
        np.maximum.at(lower, (where[0], slopes.indices[first]), ends[0])
        np.minimum.at(upper, (where[0], slopes.indices[first]), ends[1])
        is_bound = np.zeros((len(going), len(search.rows)), bool)
        is_bound[where[0], np.searchsorted(search.rows, rows[where[1]])] = True

        count = len(search.buses)
        values = {name: at.members(name) for name in (*"ef", *search.normal.regulators)}
        voltage = self._magnitudes(values)[:, :count]
        reactive = search.automatic.reactive_room(at.parts[1], values)[:, :count].transpose(0, 2, 1)
        fall, rise = reactive / search.stiffness[:count]
        least, most = (
            (model.given(f"voltage_{end}")[at.parts[1]][:, search.buses] - voltage).clip(fall, rise)
            for end in ("min", "max")
        )
        return np.hstack([np.minimum(lower, upper), least]), np.hstack([upper, most]), is_bound

    def _prices(self, at: Points, going: Bools, position: Ints) -> tuple[Floats, Bools]:
        """By side, block and column. What has a price may move only if the solve used it."""
        levers, pattern = self._search.levers, at.pattern
        part, cost = np.nonzero(np.outer(going, np.ones(len(pattern.costs), bool)))
        summing = sparse.csr_array(
            (np.ones(len(part)), (part, np.arange(len(part)))), (len(going), len(part))
        )
        by_x = summing @ at.slopes(part, pattern.rows + cost)
        slopes = levers.slopes(by_x).toarray()
        prices = np.array([slopes, -slopes])
        solved = levers.of(self._solved)[position]
        movable = (slopes == 0) | (abs(solved - self._base[position]) > 100 * _NOISE)
        movable |= self._base[position] != 0
        if ("departure_up", False) in pattern.slots and (span := levers.spans.get("generator_p")):
            prices[..., span] += by_x[:, pattern.slots["departure_up", False]].toarray()
        lower, upper = levers.ranges(at)
        movable &= (lower < upper) & ~(levers.is_violation & (solved == 0))
        return np.pad(prices, ((0, 0), (0, 0), (0, len(self._search.buses)))), movable


def _among(values: Values, which: Bools) -> Values:
    return {name: each[which] for name, each in values.items()}
