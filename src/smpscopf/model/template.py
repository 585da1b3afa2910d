"""A Pyomo model of one part of the problem, which stands for every part like it.

The 816 (state, period) blocks of a Nordic32 scenario differ only in data. So the equations are
written for one block, with the data that differ as fixed Pyomo variables; the package `program`
takes the coefficients out once, and lays them over whichever blocks are wanted.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import scipy
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.model.declarations import Constraint, Cost, Kind, Output, Variable
from smpscopf.model.part_data import PartData

Expression = Any
Rule = Callable[..., Expression | None]


@cache
def load_pyomo() -> Any:
    """`pyomo.core`, which only the process that builds the model needs.

    If Pyomo finds SciPy loaded, it imports scipy.stats at once, which makes a small solve half as
    long again. Otherwise it waits until it needs SciPy, which it never does here.
    """
    del sys.modules["scipy"]
    try:
        import pyomo.common.dependencies
    finally:
        sys.modules["scipy"] = scipy
    import pyomo.core

    return pyomo.core


class Template:
    """The equations that hold for each index of `scope`, such as (scenario, state, period).

    Variables and data are indexed by position along their other dimensions.
    """

    def __init__(
        self, scope: tuple[str, ...], data: xr.Dataset, variables: dict[str, Variable]
    ) -> None:
        self.scope = scope
        self._pyo = pyo = load_pyomo()
        self.pyomo = pyo.ConcreteModel()
        self.pyomo.parameter = pyo.VarList()
        self.slots: dict[tuple[str, bool], Expression] = {}
        self.parameters: list[PartData] = []
        self.constraints: dict[str, Constraint] = {}
        self.costs: dict[Cost, Expression] = {}
        self.prices: dict[str, Output] = {}
        self._data = data
        self._variables = variables

    def variable(self, name: str, *, in_normal_state: bool = False) -> Expression:
        """This part's members of a family, or those of the normal state at the same time."""
        slot = name, in_normal_state and "state" in self._variables[name].scope
        if slot not in self.slots:
            sizes = (self._data.sizes[dim] for dim in self.own_dims(name))
            self.slots[slot] = self._pyo.Var(*map(range, sizes))
            self.pyomo.add_component("normal." * slot[1] + name, self.slots[slot])
        return self.slots[slot]

    def own_dims(self, name: str) -> list[str]:
        """The dimensions that a family of variables has within one part."""
        family = self._variables[name]
        return [dim for dim in (*family.scope, *family.dims) if dim not in self.scope]

    def indices(self, name: str) -> Iterator[tuple[int, ...]]:
        return product(*(range(self._data.sizes[dim]) for dim in self.own_dims(name)))

    def value(self, array: xr.DataArray) -> Any:
        """`array` as seen by one part: numbers, and symbols where it differs between parts."""
        shape = [size for dim, size in array.sizes.items() if dim not in self.scope]
        return self.symbols(PartData.of(array, self.scope)).reshape(shape)[()]

    def value_by_state(self, normal: Floats, after_outage: Floats) -> Any:
        """The same for values that only depend on whether there is an outage.

        Each is a row, or for blocks has one for each period.
        """
        rows = np.array([np.atleast_2d(normal), np.atleast_2d(after_outage)], float)
        is_outage = np.arange(self._data.sizes["state"]).clip(max=1)
        index = np.arange(2 * len(rows[0])).reshape(1, 2, -1)[:, is_outage]
        index = index if "period" in self.scope else index[..., 0]
        return self.symbols(PartData(index, np.concatenate(rows)))

    def symbols(self, table: PartData) -> Any:
        """The same for a table that has this template's scope."""
        varies = (table.rows != table.rows[0]).any(axis=0)
        self.parameters.append(PartData(table.index, table.rows[:, varies]))
        seen = table.rows[0].astype(object)
        for place in np.flatnonzero(varies):
            seen[place] = self.pyomo.parameter.add()
            seen[place].fix(1.0)
        return seen

    def constraint(self, name: str, *dims: str, **declared: Any) -> Callable[[Rule], None]:
        """Declare a `Constraint` over `dims`. Its rule returns None where none holds."""

        def declare(rule: Rule) -> None:
            indices = product(*(range(self._data.sizes[dim]) for dim in dims))
            relations = {place: rule(*index) for place, index in enumerate(indices)}
            held = {place: each for place, each in relations.items() if each is not None}
            self.pyomo.add_component(name, self._pyo.Constraint(list(held), rule=held))
            self.constraints[name] = Constraint(dims, **declared)

        return declare

    def add_cost(
        self, name: str, rate: Expression, kind: Kind = Kind.PAID, *, by_state: bool = False
    ) -> None:
        """A term of eq. (1), in currency an hour, before its state's weight."""
        cost = Cost(kind, (f"normal_{name}", f"contingency_{name}") if by_state else (name, name))
        self.costs[cost] = self.costs.get(cost, 0) + rate
