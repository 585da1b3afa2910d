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
    held_value,
    scaled_value,
)
from smpscopf.model.part_data import Data, PartData
from smpscopf.model.template import Expression, Template
from smpscopf.problem.network import Network
from smpscopf.problem.per_unit import PER_UNIT, in_per_unit
from smpscopf.problem.vocabulary import BLOCK, holds, outages_have_a_duration, power_base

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
        # The families that stay as in the normal state, and where a state still has each member.
        self.held: dict[str, xr.DataArray] = {}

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
        control: tuple[str, xr.DataArray] | None = None,
    ) -> None:
        """Declare a `Variable`. One that has a `unit` is in the result, under its name.

        A `control` has the word by which a study holds it, and where each state still has it.
        Outages then share the normal state's variable.
        """
        if control and holds(self.data, control[0]):
            self.held[name], scope, role = control[1], NORMAL, Role.ACTION
            bounds = _in_normal_state(bounds[0]), _in_normal_state(bounds[1])
        elif control:
            self.controls[name] = 1
        if planned and (plan := self.data.get(f"planned_{name}")) is not None:
            follows = self.data.state == "normal" if "state" in scope else True
            bounds = plan.where(follows, bounds[0]), plan.where(follows, bounds[1])
        shape = tuple(self.data.sizes[dim] for dim in dims)
        lower, upper, at_rest, moves = (PartData.of(v, scope) for v in (*bounds, rest, effect))
        whole = cut_off and (cut_off[0], PartData.of(cut_off[1], BLOCK))
        self.variables[name] = Variable(
            scope, dims, shape, lower, upper, at_rest, moves, role, start, planned, whole
        )
        if unit:
            self.report(name, unit)

    def report(self, variable: str, unit: str, scale: float = 0, *, name: str = "") -> None:
        """Put a family in the result, where one of it is `scale` of `unit`."""
        family, scale = self.variables[variable], scale or self.base ** PER_UNIT[unit]
        self.scales[variable], value = scale, partial(scaled_value, variable, scale)
        if variable in self.held and not family.cut_off:
            value = partial(held_value, variable, scale, PartData.of(self.held[variable], BLOCK))
        parts = BLOCK if "scenario" in family.scope else family.scope
        self.outputs[name or variable] = Output((*parts, *family.dims), unit, value)

    def acting(self, name: str) -> dict[int, Expression]:
        """A block's members of a control, which are zero where it is lost."""
        members = self.block.variable(name)
        on = self.block.value(self.held[name]) if name in self.held else np.ones(len(members))
        return {at: on[at] * members[at] for at in members}

    def pay_for(self, action: str, price: xr.DataArray, part: Template, *names: str) -> None:
        """A term of eq. (1) that each state pays in `part`, at a price for each element.

        For what is held the normal state pays on behalf of all, so that it makes no outage dear.
        """
        prices = {action: price}
        if is_held := names[0] in self.held:
            weight = (self.data.state_weight * self.held[names[0]]).isel(state=slice(1, None))
            prices = {
                f"normal_{action}": price,
                f"contingency_{action}": price * weight.sum("state"),
            }
            part = self.normal_day
        for component, each in prices.items():
            own = each.variable.set_dims({dim: self.sizes[dim] for dim in part.own_dims(names[0])})
            paid, members = part.value(xr.DataArray(own)), [part.variable(name) for name in names]
            rate = sum(paid[at] * x[at] for x in members for at in part.indices(names[0]))
            part.add_cost(component, rate, by_state=not is_held)

    def add_dimension(self, dim: str, size: int) -> None:
        self.data.coords[dim], self.sizes[dim] = 1 + np.arange(size), size

    def positions(self, buses: xr.DataArray) -> Ints:
        return self.data.indexes["bus"].get_indexer(buses.values)


def _in_normal_state(data: Data) -> Data:
    if isinstance(data, xr.DataArray):
        return data.isel(state=0, drop=True, missing_dims="ignore")
    return data


def steady(array: xr.DataArray) -> xr.DataArray:
    """`array` without its periods if they are all alike, to keep its product with states small."""
    first = array.isel(period=0, drop=True)
    return first if (array == first).all() else array
