"""What the outages of a solved result would have come to if nobody had acted.

A result stores none of it, so it is worked out again from the normal state.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.powerflow.automatic import AutomaticResponse, Values
from smpscopf.problem.added import added_to
from smpscopf.problem.controls import settings_per_unit
from smpscopf.problem.network import Network
from smpscopf.problem.per_unit import in_per_unit
from smpscopf.problem.vocabulary import BLOCK, Arrays, has_controls, power_base
from smpscopf.results.read import inputs_of
from smpscopf.verify import limits
from smpscopf.verify.physics import at_buses, injection, onto_buses
from smpscopf.verify.states import States

# For each dimension, the attribute of `States` that says which of its elements are in service.
_IN_SERVICE = {
    "bus": "energised",
    "branch": "closed",
    "generator": "running",
    "dc_line": "dc_closed",
    "storage": "storage_on",
    "flexible_load": "flexible_on",
    "renewable": "farm_on",
}
# The families of reactive power that hold a voltage, and the buses at which they do.
_REGULATORS = {"generator_q": "generator_bus", "dc_q_from": "dc_from_bus", "dc_q_to": "dc_to_bus"}
_RESPONDING = ("generator_p", *_REGULATORS)


class Struck(States):
    """Some states as their outages strike: the normal state, less what each has lost."""

    def __init__(self, result: xr.Dataset, scenario: int, states: Sequence[int] | Ints) -> None:
        super().__init__(result, scenario, states)
        self.positions = self._states

    def read(self, name: str) -> Any:
        array = self._result.variables[name]
        if array.dims[:3] != BLOCK:
            return super().read(name)
        if name == "control_setting":  # it stays, even where it has no effect
            on = np.ones((len(self._states), 1, 1), bool)
        elif array.ndim > 3:
            on = getattr(self, _IN_SERVICE[str(array.dims[-1])])
        else:
            on = self.energised[..., added_to(self._result).buses_of(name)].all(axis=-1)
        curtailed = {
            "load_curtailment": self.load_p.clip(min=0),
            "renewable_curtailment": self.renewable_available,
        }
        return np.where(on, array[self._scenario, 0].values, curtailed.get(name, 0))

    @cached_property
    def fed(self) -> Complexes:
        """The MVA that each bus gets from all but its shunt and branches."""
        units = onto_buses(self, self.generator_bus, self.generator_p + 1j * self.generator_q)
        return np.asarray(injection(self, self.additions.injection()) + units)

    @cached_property
    def ranges(self) -> dict[str, Floats]:
        """By side, state, period and element. What is out of service has none."""
        found = {
            "generator_p": limits.active_output(self),
            "generator_q": limits.reactive_output(self),
        } | {name: limits.dc_line(self, name) for name in ("dc_q_from", "dc_q_to")}
        return {
            name: np.array([np.where(on, side, 0 * value) for side in (low, high)])
            for name, (value, low, high, on) in found.items()
        }


class _StoredState:
    """The `NormalState` of one period, for the outages that are `struck` at the time."""

    def __init__(
        self, problem: xr.Dataset, network: Network, intact: Struck, period: int, base: float
    ) -> None:
        self.problem, self.network, self.period, self._base = problem, network, period, base
        self._intact = self.struck = intact
        angle = np.radians(intact.voltage_angle[0, period])
        self.voltage: Complexes = intact.voltage_magnitude[0, period] * np.exp(1j * angle)
        self.regulators: Mapping[str, Ints] = {
            name: at_buses(intact, getattr(intact, buses)) for name, buses in _REGULATORS.items()
        }

    def values(self, states: Ints) -> Values:
        v, at = self._find(states)
        return {name: getattr(v, name)[at] / self._base for name in _RESPONDING}

    def ranges(self, name: str, states: Ints) -> tuple[Floats, Floats]:
        v, at = self._find(states)
        return v.ranges[name][0][at] / self._base, v.ranges[name][1][at] / self._base

    def fed(self, states: Ints, values: Values) -> Complexes:
        """The power flow asks only at the states' own `values`."""
        v, at = self._find(states)
        return v.fed[at].T / self._base

    def _find(self, states: Ints) -> tuple[Struck, tuple[Ints, int]]:
        v = self.struck if states.any() else self._intact
        return v, (np.searchsorted(v.positions, states), self.period)


class Unacted:
    """The automatic response in one scenario."""

    def __init__(self, result: xr.Dataset, scenario: int) -> None:
        self._result, self.scenario, self._base = result, scenario, power_base(result)
        self._problem = in_per_unit(inputs_of(result))
        self._network, self.intact = Network(self._problem), Struck(result, scenario, [0])
        self._by_period: dict[int, tuple[_StoredState, AutomaticResponse]] = {}

    def responded(self, struck: Struck, blocks: Bools, acted_p: Floats) -> Struck:
        """`struck` with the power flow's solution in `blocks`, which go by state and period.

        Where there is none, `converged` is false, the voltages are NaN, and the units share the
        change of their total output that `acted_p` has.
        """
        v = Struck(self._result, self.scenario, struck.positions)
        v.converged, v.active_violation = np.ones(blocks.shape, bool), 0 * v.voltage_magnitude
        for period in np.flatnonzero(blocks.any(axis=0)).tolist():
            stored, automatic = self._of_period(period)
            stored.struck = struck
            for states in automatic.batches(struck.positions[blocks[:, period]]):
                at = np.searchsorted(struck.positions, states), period
                for name, values in self._solved(automatic, states, acted_p[at]).items():
                    getattr(v, name)[at] = values
            stored.struck = self.intact  # so that no period keeps a whole batch in memory
        return v

    def _of_period(self, period: int) -> tuple[_StoredState, AutomaticResponse]:
        if period not in self._by_period:
            settings = {}
            if has_controls(self._result):
                settings = settings_per_unit(self._result, self.intact.normal_setting[period])
            network = self._network.in_period(period, **settings)
            stored = _StoredState(self._problem, network, self.intact, period, self._base)
            self._by_period[period] = stored, AutomaticResponse(stored)
        return self._by_period[period]

    def _solved(self, automatic: AutomaticResponse, states: Ints, acted_p: Floats) -> Arrays:
        network, base = automatic.normal.network, self._base
        struck = automatic.normal.values(states)
        flows = automatic.flows(states, struck)
        _, values, unmet, converged = automatic.solve(flows, struck)
        if not converged.all():
            is_unit = np.isnan(self.intact.generator_reactive_ratio)
            change = (acted_p / base - struck["generator_p"]) * is_unit
            flows.shared = np.zeros(flows.shared.shape)
            np.add.at(flows.shared, network.islands[network.generator_bus], change.T)
            shared = struck["generator_p"] + automatic.response.moves(flows)[0].T
            values["generator_p"][~converged] = shared[~converged]
        voltage, lacking = values["e"] + 1j * values["f"], np.zeros(values["e"].shape)
        lacking[:, network.references] = unmet * base
        return {name: values[name] * base for name in _RESPONDING} | {
            "voltage_magnitude": abs(voltage),
            "voltage_angle": np.degrees(np.angle(voltage)),
            "branch_loading": network.loadings(voltage.T, states).T,
            "active_violation": lacking,
            "converged": converged,
        }
