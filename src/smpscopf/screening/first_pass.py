"""The first pass over a period's outages: a power flow for each, and a cheap remedy if needed.

An optimum sits on its limits, so most outages would need a remedy. The intact grid is therefore
moved a little way inside them first, and every outage starts from there.

It only proposes points. The model's own rows accept them, in `free_points.py`.
"""

from collections.abc import Iterator

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats, Ints, as_complex, by_parts
from smpscopf.model.part_data import Parts, normal_of
from smpscopf.powerflow.chord import MET, Cases, PowerFlow
from smpscopf.powerflow.remedies import Margins, remedy
from smpscopf.problem.vocabulary import has_participation
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points
from smpscopf.screening.store import by_family, records_at

_TOLERANCE = 1e-6  # of the power balance, in per unit
_BATCH = 48
_MOST_REMEDIES = 4
_MOST_LIMITS = 24  # in one remedy
_FOR_ALL, _FOR_ONE = Margins(0.03, 0.004), Margins(0.004, 0.0005)
_SOLVED_FOR = ("e", "f", "generator_p", "generator_q")


class FirstPass:
    """For one period of one scenario. `x` has the normal state, and any state's day."""

    def __init__(self, instance: Instance, x: Entries, scenario: int, period: int) -> None:
        self._instance, self._x, self._at = instance, x, (scenario, period)
        model, normal = instance.model, self._blocks(np.zeros(1, np.int64))
        self._network = Points(instance, model.block, normal, x).grid(0)
        free = by_family(instance, records_at(instance, x, normal))
        self._normal_output = output = (free["generator_p"] + 1j * free["generator_q"])[0]
        self._shares = (
            model.given("participation")[period] if has_participation(model.problem) else None
        )
        lowest, highest = (end[:, 0] for end in self._range(normal[1]))
        self._room = room = by_parts(np.minimum, output - lowest, highest - output)
        if self._shares is not None:
            room = as_complex(self._shares, room.imag)
        self._voltage = (free["e"] + 1j * free["f"]).T
        self._flow = PowerFlow(self._network, self._voltage[:, 0], room)
        self._set_point, self._losses = output[:, None], np.zeros((len(self._flow.loss_places), 1))

    def run(self, states: Ints) -> Iterator[tuple[Ints, Floats, Bools]]:
        """Positions in `states`, their free variables, and whether those seem secure.

        A state that loses several elements, or whose power flow does not converge, is left out.
        """
        (solvable,) = np.nonzero(self._flow.can_solve[states])
        with np.errstate(all="ignore"):
            self._move_inside(states)
            waiting: list[Cases] = []
            for first in range(0, len(solvable), _BATCH):
                position = solvable[first : first + _BATCH]
                cases = self._converged(self._cases(position, states[position]))
                secure = self._is_secure(cases)
                yield self._found(cases, secure, secure)
                waiting.append(cases.only(~secure))
                if sum(map(len, waiting)) >= _BATCH or position[-1] == solvable[-1]:
                    yield from self._remedied(Cases.joined(*waiting))
                    waiting = []

    def _converged(self, cases: Cases) -> Cases:
        cases = self._flow.converge(cases, _TOLERANCE)
        if self._shares is not None:
            cases.lowest, cases.highest = self._range(cases.state, self._common_move(cases))
        return cases

    def _common_move(self, cases: Cases) -> Floats:
        """With participation: what the units share, as a column."""
        assert self._shares is not None
        shared = self._shares @ self._flow.participation @ cases.losses
        return shared[:, None] / max(self._shares @ self._shares, 1e-12)

    def _range(self, states: Ints, common: Floats | None = None) -> tuple[Complexes, Complexes]:
        """Dispatchable loads stay as they are, and so keep their power factor."""
        instance, blocks, output = self._instance, self._blocks(states), self._normal_output
        model, running = instance.model, self._network.running(states).T
        (p_min, p_max), (q_min, q_max) = (instance.ranges(f"generator_{x}", blocks) for x in "pq")
        before = (
            output.real
            if common is None or self._shares is None
            else output.real + self._shares * common
        )
        reach = model.given("corrective_limit") / model.base
        is_load = np.isfinite(model.given("generator_reactive_ratio"))
        lowest, highest = (
            np.ascontiguousarray((np.where(is_load, output, end) * running).T)
            for end in (
                as_complex(np.maximum(p_min, before - reach), q_min),
                as_complex(np.minimum(p_max, before + reach), q_max),
            )
        )
        return lowest, highest

    def _remedied(self, cases: Cases) -> Iterator[tuple[Ints, Floats, Bools]]:
        for left in reversed(range(_MOST_REMEDIES)):
            if not len(cases):
                return
            hopeful = remedy(self._flow, cases, self._room, _FOR_ONE, _MOST_LIMITS)
            yield self._found(cases, ~hopeful, hopeful)
            cases = self._converged(cases.only(hopeful))
            secure = self._is_secure(cases)
            yield self._found(cases, secure | (not left), secure)
            cases = cases.only(~secure)

    def _found(self, cases: Cases, which: Bools, secure: Bools) -> tuple[Ints, Floats, Bools]:
        voltage, output = cases.voltage.T[which], self._flow.output(cases).T[which]
        voltage.T[self._network.losses["bus"].among(cases.state[which])] = 0
        free = self._as_normal(self._blocks(cases.state[which]))
        free |= dict(
            zip(_SOLVED_FOR, (voltage.real, voltage.imag, output.real, output.imag), strict=True)
        )
        if self._shares is not None:
            free["common_move"] = self._common_move(cases)[which]
        records = np.hstack([free[name] for name in self._instance.model.free])
        return cases.position[which], records, secure[which]

    def _as_normal(self, blocks: Parts) -> dict[str, Floats]:
        """The other free families, as far as the bounds of `blocks` allow."""
        instance, normal = self._instance, normal_of(blocks)
        return {
            name: instance.values(self._x, name, normal).clip(*instance.ranges(name, blocks))
            for name in instance.model.free.keys() - _SOLVED_FOR
        }

    def _move_inside(self, states: Ints) -> None:
        """Start every outage from a point of the intact grid that has margins."""
        cases = self._cases(np.zeros(1, np.int64), np.zeros(1, np.int64))
        cases.voltage_limits = self._voltage_limits(states[:1], cut_off=False)
        # Half of each unit's range is left for the remedies.
        output = self._normal_output[:, None]
        cases.lowest, cases.highest = (
            by_parts(lambda end, now: (end + now) / 2, end, output)
            for end in (cases.lowest, cases.highest)
        )
        for _ in range(3):
            remedy(self._flow, cases, self._room, _FOR_ALL, self._instance.sizes["bus"])
            cases = self._converged(cases)
            if not len(cases):
                return
            if not self._is_secure(cases).all():
                continue
            self._voltage, self._set_point = cases.voltage.copy(), cases.set_point.copy()
            self._losses = cases.losses.copy()

    def _blocks(self, states: Ints) -> Parts:
        return np.full(len(states), self._at[0]), states, np.full(len(states), self._at[1])

    def _voltage_limits(self, states: Ints, *, cut_off: bool = True) -> Floats:
        model = self._instance.model
        low, high = (model.given(f"voltage_{end}")[states].T for end in ("min", "max"))
        if cut_off:
            dead = self._network.losses["bus"].among(states)
            low[dead], high[dead] = -np.inf, np.inf
        return np.array([low, high])

    def _cases(self, position: Ints, states: Ints) -> Cases:
        count, blocks = len(states), self._blocks(states)
        lowest, highest = self._range(states)
        running = self._network.running(states)
        # The others make up for a lost unit, in proportion to how far they can.
        lost = (self._set_point.real * ~running).sum(axis=0)
        room = np.where(lost > 0, highest.real, lowest.real) - self._set_point.real
        room = room.clip(-1e3, 1e3) * running
        made_up = np.nan_to_num(room * lost / room.sum(axis=0)) * (self._shares is None)
        return Cases(
            position,
            states,
            np.repeat(self._voltage, count, axis=1),
            self._injection(blocks),
            self._set_point + made_up,
            running,
            lowest,
            highest,
            self._voltage_limits(states),
            np.repeat(self._losses, count, axis=1),
            *self._flow.compensated(states),
        )

    def _injection(self, blocks: Parts) -> Complexes:
        """What each bus is fed by all but the generators: its balance with no voltage or output."""
        instance, free = self._instance, self._as_normal(blocks)
        return (
            Points(instance, instance.model.block, blocks, self._x, free)
            .hold(0, *_SOLVED_FOR)
            .fed()
        )

    def _is_secure(self, cases: Cases) -> Bools:
        network, output = self._network, self._flow.output(cases)
        magnitude, (low, high) = abs(cases.voltage), cases.voltage_limits
        margins = (
            network.ratings(cases.state) - network.flows(cases.voltage, cases.state),
            magnitude - low,
            high - magnitude,
            *(part(output) - part(cases.lowest) for part in (np.real, np.imag)),
            *(part(cases.highest) - part(output) for part in (np.real, np.imag)),
        )
        return np.min([margin.min(axis=0, initial=0) for margin in margins], axis=0) > -MET
