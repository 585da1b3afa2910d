"""The model as arrays of coefficients, which can be laid over any of its parts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from smpscopf.arrays import Bools, Floats, Ints, runs
from smpscopf.model.table import Parts, Table
from smpscopf.problem.network import Network
from smpscopf.problem.outages import cut_off_weight
from smpscopf.problem.vocabulary import cost_components
from smpscopf.results.layout import DC_SOLUTION

# The rows that give the flow variables their values.
DEFINITIONS = {"real_flow": "flow_real", "imaginary_flow": "flow_imaginary"}
# Families of which a program may leave out the rows that cannot bind.
OPTIONAL = (*DEFINITIONS, "branch_limit", "angle_limit", "ramp_limit")
# Families that only cuts need.
SURROGATE = ("highest_output_limit", "lowest_output_limit")


class Family(NamedTuple):
    """A family of constraints."""

    dims: tuple[str, ...]
    rows: Ints  # with the shape of `dims`, and -1 where there is none


class Variables(NamedTuple):
    """A family of variables: `width` of them for each index of `scope`."""

    scope: tuple[str, ...]
    width: int
    lower: Table
    upper: Table


@dataclass(frozen=True, eq=False)
class Pattern:
    """Terms `factor * data[parameter] * x[first] * x[second]`, in the order of their rows.

    x is a part's variables and then 1, and data its parameters and then 1. The first `rows` rows
    are constraints; a row for each of `costs` follows.
    """

    scope: tuple[str, ...]
    slots: tuple[tuple[str, bool], ...]  # each family of x, and whether it is the normal state's
    families: dict[str, Family]
    costs: tuple[str, ...]
    rows: int
    row: Ints
    first: Ints
    second: Ints
    parameter: Ints
    factor: Floats
    tables: tuple[Table, ...]
    limit_map: sparse.csr_array  # from data to every row's low limit, and then its high one

    def data(self, parts: Parts) -> Floats:
        return np.column_stack([*(table[parts] for table in self.tables), np.ones(len(parts[0]))])

    def limits(self, data: Floats) -> tuple[Floats, Floats]:
        low, high = np.split((self.limit_map @ data.T).T, 2, axis=1)
        return low, high

    def terms_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The terms of `rows`, and for each the position of its row among them."""
        return runs(self._starts, rows)

    def rows_in(self, *families: str) -> Bools:
        member = np.zeros(self.rows + 1, bool)
        for name in self.families.keys() & families:
            member[self.families[name].rows] = True
        return member[:-1]

    @cached_property
    def essential(self) -> Ints:
        """The rows that every program has."""
        return np.flatnonzero(~self.rows_in(*OPTIONAL, *SURROGATE))

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.row, np.arange(self.rows + len(self.costs) + 1))


@dataclass(frozen=True, eq=False)
class Model:
    problem: xr.Dataset
    base: float  # the MVA of one per unit
    sizes: dict[str, int]
    variables: dict[str, Variables]
    block: Pattern
    day: Pattern
    normal_day: Pattern
    network: Network

    @cached_property
    def components(self) -> list[str]:
        return cost_components(self.problem)

    @cached_property
    def cut_off_price(self) -> Floats:
        """What one more MWh of load at each bus costs in the outages that cut it off."""
        price = self.problem.load_curtailment_cost.fillna(0)
        return (cut_off_weight(self.problem, "bus") * price).values

    def given(self, name: str) -> NDArray[Any]:
        """A variable of the problem. As an attribute it would take a hundred times as long."""
        return self.problem.variables[name].values

    @cached_property
    def has_devices(self) -> bool:
        """Whether storage or flexible load ties the normal state's periods together."""
        return bool(self.sizes["storage"] + self.sizes["flexible_load"])

    @cached_property
    def outages_have_days(self) -> bool:
        """Whether they tie those of each outage too."""
        return self.has_devices and "outage_hours" not in self.problem

    @cached_property
    def devices_may_idle(self) -> bool:
        """After an outage. Not so where its day must end with a fuller store than it began."""
        fills = self.problem.storage_final.values > self.problem.storage_initial.values
        return not (self.outages_have_days and fills.any())

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The families that a block may move by itself and at no cost."""
        common = ("common_move",) * ("common_move" in self.variables)
        return ("e", "f", "generator_p", "generator_q", *DC_SOLUTION, *common)

    @cached_property
    def devices(self) -> tuple[str, ...]:
        """The families of a block that its state's day decides."""
        return tuple(name for name, _ in self.day.slots)
