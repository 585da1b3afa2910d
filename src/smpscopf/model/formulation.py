"""What the families of the model add to: its variables, and a template for each kind of part."""

from functools import partial

import numpy as np
import xarray as xr

from smpscopf.arrays import Ints
from smpscopf.model.declarations import (
    Declared,
    Output,
    Role,
    Start,
    Variable,
    scaled_value,
)
from smpscopf.model.part_data import Data, PartData
from smpscopf.model.template import Expression, Template
from smpscopf.problem.network import Network
from smpscopf.problem.per_unit import PER_UNIT, in_per_unit
from smpscopf.problem.vocabulary import BLOCK, outages_have_a_duration, power_base

# The scope of what only the normal state has.
NORMAL = ("scenario", "period")
_AT_ZERO = Start()


class Formulation(Declared):
    def __init__(self, problem: xr.Dataset) -> None:
        self.data = data = in_per_unit(problem).assign_coords(end=["from", "to"])
        sizes = {str(dim): size for dim, size in data.sizes.items()}
        super().__init__(power_base(problem), sizes, Network(data))
        # One state in one period.
        self.block = Template(BLOCK, data, self.variables)
        # One state through all periods. A two-stage plan has all of the normal state's variables.
        self.day = Template(BLOCK[:2], data, self.variables)
        # The same, for the normal state alone.
        self.normal_day = Template(BLOCK[:2], data, self.variables)
        # Where devices are limited and paid. An outage with a duration has no day of its own.
        self.device_part = self.block if outages_have_a_duration(data) else self.day
        # What devices feed into each bus of a block.
        self.active_injection: list[Expression] = [0] * data.sizes["bus"]
        self.reactive_injection: list[Expression] = [0] * data.sizes["bus"]
        # By how much each branch of a block may exceed its rating.
        self.overload: list[Expression] = [0] * data.sizes["branch"]

    def declare(
        self,
        name: str,
        *dims: str,
        bounds: tuple[Data, Data] = (-np.inf, np.inf),
        role: Role = Role.ACTION,
        unit: str | None = None,
        scope: tuple[str, ...] = BLOCK,
        start: Start = _AT_ZERO,
        rest: Data = 0,
        effect: Data = 1,
        planned: bool = False,
        cut_off: tuple[str, Data] | None = None,
    ) -> None:
        """Declare a `Variable`. One that has a `unit` is in the result, under its name."""
        if planned and (plan := self.data.get(f"planned_{name}")) is not None:
            follows = self.data.state == "normal" if "state" in scope else True
            bounds = plan.where(follows, bounds[0]), plan.where(follows, bounds[1])
        shape = tuple(self.data.sizes[dim] for dim in dims)
        lower, upper, at_rest, moves = (PartData.of(v, scope) for v in (*bounds, rest, effect))
        whole = cut_off and (cut_off[0], PartData.of(cut_off[1], scope))
        self.variables[name] = Variable(
            scope, dims, shape, lower, upper, at_rest, moves, role, start, planned, whole
        )
        if unit:
            self.scales[name] = self.base ** PER_UNIT[unit]
            value = partial(scaled_value, name, self.scales[name])
            reported = BLOCK if "scenario" in scope else scope
            self.outputs[name] = Output((*reported, *dims), unit, value)

    def positions(self, buses: xr.DataArray) -> Ints:
        return self.data.indexes["bus"].get_indexer(buses.values)


def steady(array: xr.DataArray) -> xr.DataArray:
    """`array` without its periods if they are all alike, to keep its product with states small."""
    first = array.isel(period=0, drop=True)
    return first if (array == first).all() else array
