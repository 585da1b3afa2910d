"""The model laid over some scenarios: a number for each of its variables and constraints.

Numbers are worked out when they are asked for, so a block costs no memory until it is used.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.model.table import Parts, Table, normal_of
from smpscopf.problem.vocabulary import PLANNED, shares_a_plan
from smpscopf.program.pattern import Model, Pattern


@dataclass(frozen=True)
class Entries:
    """Values for some of an instance's variables or constraints, in the order of their numbers."""

    numbers: Ints
    values: Floats

    @classmethod
    def joined(cls, *several: "Entries") -> "Entries":
        """All of their entries. Where two have the same, the earlier counts."""
        every = np.concatenate([np.zeros(0, np.int64), *(part.numbers for part in several)])
        numbers, first = np.unique(every, return_index=True)
        return cls(numbers, np.concatenate([[], *(part.values for part in several)])[first])

    def get(self, numbers: Ints, default: Floats | float = 0.0) -> Floats:
        if not len(self.numbers):
            return np.zeros(numbers.shape) + default
        at = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        return np.where(self.numbers[at] == numbers, self.values[at], default)

    def only(self, keep: Bools | slice) -> "Entries":
        return Entries(self.numbers[keep], self.values[keep])

    def within(self, first: int, stop: int) -> "Entries":
        return self.only(slice(*np.searchsorted(self.numbers, [first, stop])))


class Instance:
    def __init__(self, model: Model, scenarios: Sequence[int]) -> None:
        self.model = model
        self.scenarios = np.array(scenarios)
        self.sizes = model.sizes | {"scenario": len(scenarios)}
        self.shape = self._shape(model.block.scope)
        problem = model.problem
        self.shares_a_plan = shares_a_plan(problem)
        # Scenarios that share nothing have the same optimum under any weights.
        probability = model.given("probability")[self.scenarios]
        self.weights = probability / probability.mean() if self.shares_a_plan else probability**0
        # What eq. (1) multiplies each state's costs an hour by, within its scenario.
        self.state_weights = model.given("state_weight") * model.given("period_hours")
        self.is_strict = "violation_cost" not in problem

        self._first: dict[str, int] = {}
        self._stop: dict[str, int] = {}
        self.size = 0  # also the number of the constant 1
        for name, family in model.variables.items():
            self._first[name] = self.size
            self.size += prod(self._shape(family.scope)) * family.width
            self._stop[name] = self.size
        self._first_row: dict[Pattern, int] = {}
        self.rows = 0
        for pattern in (model.block, model.day, model.normal_day):
            self._first_row[pattern] = self.rows
            self.rows += prod(self._shape(pattern.scope)) * pattern.rows

    def numbers(self, name: str, blocks: Parts) -> Ints:
        """A row of a family's variables for each of `blocks`, or of the states' whole days."""
        family = self.model.variables[name]
        place = dict(zip(self.model.block.scope, blocks, strict=False))
        if self.shares_a_plan and name in PLANNED:
            place["scenario"] = np.where(place["state"] == 0, 0, place["scenario"])
        part, width = np.zeros(len(blocks[0]), np.int64), family.width
        for dim in family.scope:
            if dim in place:
                part = part * self.sizes[dim] + place[dim]
            else:
                width *= self.sizes[dim]
        return (self._first[name] + part * width)[:, None] + np.arange(width)

    def columns(self, pattern: Pattern, parts: Parts) -> Ints:
        """The variables of each part, and last the constant 1."""
        normal = normal_of(parts)
        slots = (self.numbers(name, normal if flag else parts) for name, flag in pattern.slots)
        return np.column_stack([*slots, np.full(len(parts[0]), self.size)])

    def first_rows(self, pattern: Pattern, parts: Parts) -> Ints:
        part = np.ravel_multi_index(parts, self._shape(pattern.scope))
        return self._first_row[pattern] + part * pattern.rows

    def family_rows(self, pattern: Pattern, name: str, parts: Parts) -> Ints:
        """The constraints of a family in each part, with -1 where it has none."""
        rows = pattern.families[name].rows
        return np.where(rows >= 0, np.add.outer(self.first_rows(pattern, parts), rows), -1)

    @cached_property
    def ramp_rows(self) -> Ints:
        """By scenario, period and generator: the ramp into that period, or -1."""
        scenarios = np.arange(self.shape[0])
        return self.family_rows(self.model.normal_day, "ramp_limit", (scenarios, 0 * scenarios))

    def voltages(self, x: Entries, blocks: Parts) -> Complexes:
        """By bus and block."""
        e, f = (x.get(self.numbers(name, blocks)) for name in "ef")
        return np.ascontiguousarray((e + 1j * f).T)

    def data(self, pattern: Pattern, parts: Parts) -> Floats:
        return pattern.data((self.scenarios[parts[0]], *parts[1:]))

    def parts(self, blocks: Bools) -> Iterator[tuple[Pattern, Parts]]:
        """The parts that some (scenario, state, period) blocks bring with them."""
        days = np.asarray(blocks.any(axis=2))
        yield self.model.block, np.nonzero(blocks)
        yield self.model.day, np.nonzero(days[:, : None if self.model.outages_have_days else 1])
        yield self.model.normal_day, np.nonzero(days[:, :1])

    def span(self, name: str) -> tuple[int, int]:
        """The first number of a family of variables, and the one after its last."""
        return self._first[name], self._stop[name]

    def belong_to(self, numbers: Ints, *families: str) -> Bools:
        member = np.zeros(numbers.shape, bool)
        for first, stop in map(self.span, self.model.variables.keys() & families):
            member |= (first <= numbers) & (numbers < stop)
        return member

    def locate(self, numbers: Ints) -> Iterator[tuple[str, Parts, Ints, slice]]:
        """For variables in order: each family, its parts and elements, and its slice."""
        starts = np.searchsorted(numbers, [*self._first.values(), self.size]).tolist()
        for name, start, stop in zip(self._first, starts, starts[1:], strict=False):
            if start < stop:
                family = self.model.variables[name]
                part, element = np.divmod(numbers[start:stop] - self._first[name], family.width)
                parts = np.unravel_index(part, self._shape(family.scope) or (1,))
                yield name, parts, element, slice(start, stop)

    def look_up(self, numbers: Ints, *tables: Mapping[str, Table]) -> Floats:
        """A row for each of `tables`: its values for variables in order, or 0 if it has none."""
        found = np.zeros((len(tables), len(numbers)))
        for name, parts, element, at in self.locate(numbers):
            if self.model.variables[name].scope[:1] == ("scenario",):
                parts = self.scenarios[parts[0]], *parts[1:]
            for values, by_name in zip(found, tables, strict=True):
                if name in by_name:
                    values[at] = by_name[name].pick(parts, element)
        return found

    def bounds(self, numbers: Ints) -> tuple[Floats, Floats]:
        families = self.model.variables.items()
        lower, upper = self.look_up(
            numbers,
            {k: each.lower for k, each in families},
            {k: each.upper for k, each in families},
        )
        return lower, upper

    def _shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in dims)
