"""The model's normal state, as the power flow of the automatic response takes it."""

from collections.abc import Mapping

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.model.part_data import Parts, normal_of
from smpscopf.powerflow.automatic import Values
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points
from smpscopf.screening.store import by_family, rederived


def as_in_normal_state(instance: Instance, x: Entries, blocks: Parts, name: str) -> Floats:
    """A family's values, but for what an outage has taken away."""
    normal = normal_of(blocks)
    values, ranges = instance.values(x, name, normal), instance.ranges(name, blocks)
    had_a_range = np.any(np.broadcast_arrays(*instance.ranges(name, normal)), axis=0)
    values = np.where((ranges[0] == 0) & (ranges[1] == 0) & had_a_range, 0, values)
    if cut_off := instance.model.variables[name].cut_off:  # the model pays for it as a constant
        values.T[~instance.model.network.kept(cut_off[0], *blocks[1:])] = 0
    return values


class ModelledState:
    """The `NormalState` that `x` has in one period of one scenario.

    With `resting`, an outage does not carry on its actions, but for those that `x` gives it.
    """

    def __init__(
        self, instance: Instance, x: Entries, scenario: int, period: int, *, resting: bool = False
    ) -> None:
        self._instance, self._x, self._scenario, self.period = instance, x, scenario, period
        model, normal = instance.model, self.blocks(np.zeros(1, np.int64))
        self.model, self.problem = model, model.problem
        self.network = Points(instance, model.block, normal, x).grid(0)
        self.regulators: Mapping[str, Ints] = model.regulators
        self.voltage = (instance.values(x, "e", normal) + 1j * instance.values(x, "f", normal))[0]
        self._reported = [
            name
            for name in model.having(Role.FREE, *[Role.ACTION] * (not resting))
            if name in (*model.outputs, *model.controls) and "state" in model.variables[name].scope
        ]

    def blocks(self, states: Ints) -> Parts:
        return np.full(len(states), self._scenario), states, np.full(len(states), self.period)

    def values(self, states: Ints) -> Values:
        blocks = self.blocks(states)
        return {k: as_in_normal_state(self._instance, self._x, blocks, k) for k in self._reported}

    def ranges(self, name: str, states: Ints) -> tuple[Floats, Floats]:
        return self._instance.ranges(name, self.blocks(states))

    def can_hold(self, regulator: str) -> Bools | bool:
        """All can, but for the dispatchable loads."""
        return regulator != "generator_q" or np.isnan(
            self._instance.model.given("generator_reactive_ratio")
        )

    def fed(self, states: Ints, values: Values) -> Complexes:
        return self.points(states, values).hold(0, "e", "f").fed()

    def records(self, states: Ints, values: Values) -> Floats:
        """The free families: `values` and what follows from them, or as in the normal state."""
        blocks, instance = self.blocks(states), self._instance
        free = {
            name: values[name]
            if name in values
            else as_in_normal_state(instance, self._x, blocks, name)
            for name in instance.model.free
        }
        return rederived(instance, self._x, blocks, np.hstack(list(free.values())))

    def points(self, states: Ints, values: Values) -> Points:
        instance = self._instance
        return Points(instance, instance.model.block, self.blocks(states), self._x, values)

    def described(self, states: Ints, values: Values) -> Points:
        """Those points with all that follows from `values`."""
        if self.model.derived:
            values = values | by_family(self._instance, self.records(states, values))
        return self.points(states, values)
