"""The model as arrays of coefficients, which can be laid over any of its parts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from smpscopf.arrays import Bools, Floats, Ints, runs
from smpscopf.model.declarations import Constraint, Cost, Declared, Kind, Output, Role
from smpscopf.model.part_data import PartData, Parts
from smpscopf.problem.vocabulary import cost_components, outages_have_a_duration

Slot = tuple[str, bool]  # a family of variables, and whether its members are the normal state's
Bounds = dict[str, tuple[PartData, PartData]]  # other ones for some families


class Family(NamedTuple):
    """A family of constraints."""

    declared: Constraint
    rows: Ints  # with the shape of its dimensions, and -1 where there is none


@dataclass(frozen=True, eq=False)
class Pattern:
    """Terms `factor * data[parameter] * x[first] * x[second]`, in the order of their rows.

    x is a part's variables and then 1, and data its parameters and then 1. The first `rows` rows
    are constraints; a row for each of `costs` follows.
    """

    scope: tuple[str, ...]
    slots: dict[Slot, slice]  # where each lies in x
    links: tuple[Slot, ...]  # those through which an outage's block sees the normal state
    periods: Ints  # of each of x, where a part has several; else -1
    families: dict[str, Family]
    costs: tuple[Cost, ...]
    prices: dict[str, Output]
    rows: int
    row: Ints
    first: Ints
    second: Ints
    parameter: Ints
    factor: Floats
    tables: tuple[PartData, ...]
    limit_map: sparse.csr_array  # from data to every row's low limit, and then its high one
    cache: dict[object, Any] = field(default_factory=dict)

    def data(self, parts: Parts) -> Floats:
        """A row for each part."""
        data, at = np.ones((len(parts[0]), self.limit_map.shape[1])), 0
        for table in self.tables:
            data[:, at : (at := at + table.rows.shape[1])] = table[parts]
        return data

    def limits(self, data: Floats) -> tuple[Floats, Floats]:
        low, high = np.split((self.limit_map @ data.T).T, 2, axis=1)
        return low, high

    def terms_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The terms of `rows`, and for each the position of its row among them."""
        return runs(self._starts[rows], self._starts[rows + 1])

    def declaring(self, attribute: str) -> tuple[str, ...]:
        """The families whose `Constraint` has this attribute set."""
        return tuple(name for name, f in self.families.items() if getattr(f.declared, attribute))

    def rows_in(self, *families: str) -> Bools:
        member = np.zeros(self.rows + 1, bool)
        for name in families:
            member[self.families[name].rows] = True
        return member[:-1]

    def columns_in(self, *slots: Slot) -> Bools:
        member = np.zeros(len(self.periods), bool)
        for slot in slots:
            member[self.slots[slot]] = True
        return member

    @cached_property
    def optional(self) -> Bools:
        """The rows that a program leaves out until a point comes near them."""
        lazy = [(name, f.declared.lazy) for name, f in self.families.items()]
        return self.rows_in(*(n for name, its in lazy if its for n in (name, *its.definitions)))

    @cached_property
    def essential(self) -> Bools:
        """The rows that every program has."""
        on_demand = *self.declaring("for_cuts"), *self.declaring("complementary")
        return ~self.optional & ~self.rows_in(*on_demand)

    @cached_property
    def checked(self) -> tuple[str, ...]:
        """The families that a proposed point may break."""
        implied = *self.declaring("defines"), *self.declaring("complementary")
        return tuple(name for name in self.families if name not in implied)

    @cached_property
    def squares(self) -> Floats:
        """For each row, what its family declares of that name, or 0: the most of any period."""
        return self.squares_by_period.max(axis=0)

    @cached_property
    def squares_by_period(self) -> Floats:
        """A family may declare them with periods before its own dimensions. Else one row serves."""
        every = ((f.rows, f.declared.squares) for f in self.families.values())
        given = [(rows, np.asarray(size)) for rows, size in every if size is not None]
        periods = max((len(size) for rows, size in given if size.ndim > rows.ndim), default=1)
        sizes = np.zeros((periods, self.rows + 1))
        for rows, size in given:
            sizes[:, rows] = size
        return sizes[:, :-1]

    @cached_property
    def by_margin(self) -> Floats:
        """What one per unit of margin takes from the high limit of each row on a flow's square."""
        is_flow = self.optional & (self.squares > 0)
        return np.divide(2, self.squares, out=np.zeros(self.rows), where=is_flow)

    @cached_property
    def linking(self) -> tuple[str, ...]:
        """The families that tie a block to the normal state, if only through a definition."""
        slots = list(self.links)
        for variable, (family, _) in self.depths.items():
            if family in self.families_with(*slots):
                slots.append((variable, False))
        return self.families_with(*slots)

    @cached_property
    def own(self) -> tuple[str, ...]:
        """The families that have other variables than links."""
        return self.families_with(*(slot for slot in self.slots if slot not in self.links))

    def families_with(self, *slots: Slot) -> tuple[str, ...]:
        marked = np.append(self.rows_with(*slots), False)
        return tuple(name for name, f in self.families.items() if marked[f.rows].any())

    def rows_with(self, *slots: Slot) -> Bools:
        member = self.columns_in(*slots)
        rows = self.row[member[self.first] | member[self.second]]
        return np.bincount(rows, minlength=self.rows)[: self.rows] > 0

    @cached_property
    def priced(self) -> Bools:
        """Which of x are in a cost."""
        paid = self.row >= self.rows
        return np.isin(np.arange(len(self.periods)), [self.first[paid], self.second[paid]])

    @cached_property
    def defined(self) -> Ints:
        """For each row, the one of x that it defines, or -1."""
        return self._giving("defines")

    @cached_property
    def implied(self) -> Ints:
        """The same, with those that it only implies."""
        return np.maximum(self.defined, self._giving("implies"))

    def _giving(self, attribute: str) -> Ints:
        column = np.full(self.rows + 1, -1)
        for declared, rows in self.families.values():
            if slot := self.slots.get((getattr(declared, attribute), False)):
                column[rows.ravel()] = np.arange(slot.start, slot.stop)
        return column[:-1]

    @cached_property
    def depths(self) -> dict[str, tuple[str, int]]:
        """For each defined variable, its family of rows and how many definitions those rest on."""
        found: dict[str, tuple[str, int]] = {}
        for name in self.declaring("defines"):
            below = (
                depth for k, (_, depth) in found.items() if name in self.families_with((k, False))
            )
            found[str(self.families[name].declared.defines)] = name, 1 + max(below, default=-1)
        return found

    @cached_property
    def term_spans(self) -> Ints:
        """The first and the last period of each term, or -1 if it has none."""
        last = np.maximum(self.periods[self.first], self.periods[self.second])
        first = np.minimum(self.periods[self.first], self.periods[self.second])
        return np.array([np.where(first < 0, last, first), last])

    @cached_property
    def row_spans(self) -> Ints:
        """The same for each constraint."""
        dated = (self.term_spans[1] >= 0) & (self.row < self.rows)
        last = np.full(self.rows, -1)
        np.maximum.at(last, self.row[dated], self.term_spans[1, dated])
        first = last.copy()
        np.minimum.at(first, self.row[dated], self.term_spans[0, dated])
        return np.array([first, last])

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.row, np.arange(self.rows + len(self.costs) + 1))


@dataclass(eq=False, kw_only=True)
class Model(Declared):
    """A `Formulation` with patterns in place of Pyomo."""

    problem: xr.Dataset
    block: Pattern
    day: Pattern
    normal_day: Pattern

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        return self.block, self.day, self.normal_day

    def given(self, name: str) -> NDArray[Any]:
        """A variable of the problem. As an attribute it would take a hundred times as long."""
        return self.problem.variables[name].values

    def narrowed(self, bounds: Bounds) -> "Model":
        changed = {k: replace(self.variables[k], lower=a, upper=b) for k, (a, b) in bounds.items()}
        return replace(self, variables=self.variables | changed) if changed else self

    @cached_property
    def free(self) -> dict[str, slice]:
        """The free families that have members, and where each lies in a record of them all."""
        names = [name for name in self.having(Role.FREE) if self.variables[name].width]
        edges = [0, *accumulate(self.variables[name].width for name in names)]
        return dict(zip(names, map(slice, edges, edges[1:]), strict=True))

    @cached_property
    def own(self) -> list[str]:
        """The families with members that each outage's block decides for itself."""
        decided = (
            (k, self.variables[k]) for k in self.having(Role.FREE, Role.ACTION, Role.VIOLATION)
        )
        return [name for name, family in decided if "state" in family.scope and family.width]

    @cached_property
    def components(self) -> list[str]:
        """The result's: the study's own, and any further cost that is paid."""
        costs = (cost for pattern in self.patterns for cost in pattern.costs)
        paid = (name for cost in costs if cost.kind is Kind.PAID for name in cost.components)
        return list(dict.fromkeys([*cost_components(self.problem), *paid]))

    @cached_property
    def prices(self) -> dict[str, Output]:
        return {name: price for pattern in self.patterns for name, price in pattern.prices.items()}

    @cached_property
    def outages_have_days(self) -> bool:
        """Whether rows tie the periods of each outage together, as they do the normal state's."""
        return bool(self.day.own) and not outages_have_a_duration(self.problem)

    @cached_property
    def scheduled(self) -> list[str]:
        """The families of an outage's block that its day decides."""
        own = (slot[0] for slot in self.day.slots if slot not in self.day.links)
        return list(own) if self.outages_have_days else []

    @cached_property
    def free_point_price(self) -> float:
        """The largest factor of what an outage's block can cost though it takes no action."""
        block = self.block
        resting = set(self.having(Role.ACTION, Role.VIOLATION)) - set(self.scheduled)
        is_zero = block.columns_in(
            *(s for s in block.slots if s[0] in resting and s not in block.links)
        )
        paid = (block.row >= block.rows) & ~is_zero[block.first] & ~is_zero[block.second]
        return float(abs(block.factor[paid]).max(initial=0))
