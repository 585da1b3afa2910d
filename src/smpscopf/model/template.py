"""A Pyomo model of one part of the problem, which stands for every part like it.

The 816 (state, period) blocks of a Nordic32 scenario differ only in data. So the equations are
written for one block, with the data that differ as fixed Pyomo variables; the package `program`
takes the coefficients out once, and lays them over whichever blocks are wanted.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats, Ints
from smpscopf.model import algebra as pyo
from smpscopf.model.table import Table

Expression = Any
Rule = Callable[..., Expression | None]


@dataclass(frozen=True)
class Variable:
    """A family of decision variables, with its bounds in per unit."""

    dims: tuple[str, ...]
    lower: xr.DataArray | float
    upper: xr.DataArray | float


class Template:
    """The equations that hold for each index of `scope`, such as (scenario, state, period).

    Variables and data are indexed by position along their other dimensions.
    """

    def __init__(
        self, scope: tuple[str, ...], data: xr.Dataset, variables: dict[str, Variable]
    ) -> None:
        self.scope = scope
        self.pyomo = pyo.ConcreteModel()
        self.pyomo.parameter = pyo.VarList()
        self.slots: dict[tuple[str, bool], pyo.Var] = {}
        self.parameters: list[Table] = []
        self.families: dict[str, tuple[str, ...]] = {}
        self.costs: dict[str, Expression] = {}
        self._data = data
        self._variables = variables

    def variable(self, name: str, *, in_normal_state: bool = False) -> pyo.Var:
        """This part's members of a family, or those of the normal state at the same time."""
        if (name, in_normal_state) not in self.slots:
            variable = pyo.Var(*(range(self._data.sizes[dim]) for dim in self.own_dims(name)))
            self.pyomo.add_component("normal_" * in_normal_state + name, variable)
            self.slots[name, in_normal_state] = variable
        return self.slots[name, in_normal_state]

    def own_dims(self, name: str) -> list[str]:
        """The dimensions that a family of variables has within one part."""
        return [dim for dim in self._variables[name].dims if dim not in self.scope]

    def indices(self, name: str) -> Iterator[tuple[int, ...]]:
        return product(*(range(self._data.sizes[dim]) for dim in self.own_dims(name)))

    def value(self, array: xr.DataArray) -> Any:
        """`array` as seen by one part: numbers, and symbols where it differs between parts."""
        shape = [size for dim, size in array.sizes.items() if dim not in self.scope]
        return self._symbols(Table.of(array, self.scope)).reshape(shape)[()]

    def value_by_state(self, normal: Floats, after_outage: Floats) -> Any:
        """The same for a row of values that only depends on whether there is an outage."""
        is_outage = np.arange(self._data.sizes["state"]).clip(max=1)
        index = is_outage.reshape([-1 if dim == "state" else 1 for dim in self.scope])
        return self._symbols(Table(index, np.array([normal, after_outage])))

    def _symbols(self, table: Table) -> Any:
        varies = (table.rows != table.rows[0]).any(axis=0)
        self.parameters.append(Table(table.index, table.rows[:, varies]))
        seen = table.rows[0].astype(float).astype(object)
        for place in np.flatnonzero(varies):
            seen[place] = self.pyomo.parameter.add()
            seen[place].fix(1.0)
        return seen

    def constraint(self, name: str, *dims: str) -> Callable[[Rule], None]:
        """Declare a family of constraints over `dims`. Its rule returns None where none holds."""

        def declare(rule: Rule) -> None:
            indices = product(*(range(self._data.sizes[dim]) for dim in dims))
            relations = {place: rule(*index) for place, index in enumerate(indices)}
            held = {
                place: relation for place, relation in relations.items() if relation is not None
            }
            self.pyomo.add_component(name, pyo.Constraint(list(held), rule=held))
            self.families[name] = dims

        return declare

    def add_cost(self, component: str, rate: Expression) -> None:
        """A term of eq. (1), in currency an hour, before its state's weight."""
        self.costs[component] = self.costs.get(component, 0) + rate


class Formulation:
    """What the constraint families add to: the variables, and a template for each kind of part."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.variables: dict[str, Variable] = {}
        # One state in one period.
        self.block = Template(("scenario", "state", "period"), data, self.variables)
        # One state through all periods.
        self.day = Template(("scenario", "state"), data, self.variables)
        # The same, for the normal state alone.
        self.normal_day = Template(("scenario", "state"), data, self.variables)
        # Where devices are limited and paid. An outage with a duration has no day of its own.
        self.device_part = self.block if "outage_hours" in data else self.day
        # What devices feed into each bus of a block.
        self.active_injection: list[Expression] = [0] * data.sizes["bus"]
        self.reactive_injection: list[Expression] = [0] * data.sizes["bus"]
        # By how much each branch of a block may exceed its rating.
        self.overload: list[Expression] = [0] * data.sizes["branch"]

    def declare(
        self,
        name: str,
        element: str,
        lower: xr.DataArray | float = -np.inf,
        upper: xr.DataArray | float = np.inf,
    ) -> None:
        """Declare a variable for each `element` in every scenario, state and period."""
        self.variables[name] = Variable((*self.block.scope, element), lower, upper)

    def positions(self, buses: xr.DataArray) -> Ints:
        return self.data.indexes["bus"].get_indexer(buses.values)


def steady(array: xr.DataArray) -> xr.DataArray:
    """`array` without its periods if they are all alike, to keep its product with states small."""
    first = array.isel(period=0, drop=True)
    return first if (array == first).all() else array
