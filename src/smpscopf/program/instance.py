"""The model laid over some scenarios: a number for each of its variables and constraints.

Numbers are worked out when they are asked for, so a block costs no memory until it is used.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints, runs
from smpscopf.model.part_data import PartData, Parts, normal_of
from smpscopf.problem.vocabulary import BLOCK, is_strict, shares_a_plan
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

    @classmethod
    def summed(cls, *several: "Entries") -> "Entries":
        numbers, at = np.unique(np.concatenate([e.numbers for e in several]), return_inverse=True)
        values = np.concatenate([each.values for each in several])
        return cls(numbers, np.bincount(at, values, len(numbers)).astype(float))

    def find(self, numbers: Ints) -> tuple[Ints, Bools]:
        """The position of each of `numbers`, and whether it is there at all."""
        at = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        return at, self.numbers[at] == numbers if len(self.numbers) else at > 0

    def get(self, numbers: Ints, default: Floats | float = 0.0) -> Floats:
        at, present = self.find(numbers)
        return np.where(present, self.values[at] if len(self.values) else 0.0, default)

    def only(self, keep: Bools | slice) -> "Entries":
        return Entries(self.numbers[keep], self.values[keep])

    def within(self, first: int, stop: int) -> "Entries":
        return self.only(slice(*np.searchsorted(self.numbers, [first, stop])))


NOTHING = Entries.joined()


class Instance:
    def __init__(self, model: Model, scenarios: Sequence[int]) -> None:
        self.model = model
        self.scenarios = np.array(scenarios)
        self.sizes = model.sizes | {"scenario": len(scenarios)}
        self.shape = self._shape(BLOCK)
        problem = model.problem
        self.shares_a_plan = shares_a_plan(problem)
        # Scenarios that share nothing have the same optimum under any weights.
        probability = model.given("probability")[self.scenarios]
        self.weights = probability / probability.mean() if self.shares_a_plan else probability**0
        # What eq. (1) multiplies each state's costs an hour by, within its scenario.
        self.hours = float(model.given("period_hours"))
        self.state_weights = model.given("state_weight") * self.hours
        self.is_strict = is_strict(problem)
        # What the offset of `Kind.OFFSET` takes from each block's cost, by state.
        floor = np.nan_to_num(model.cost_floor, neginf=0)
        self.floors = floor * self.state_weights * (np.arange(self.shape[1]) > 0)

        # Families of variables follow one another, and so do the patterns' rows.
        counts = [prod(self._shape(each.scope)) * each.width for each in model.variables.values()]
        self._edges = [0, *accumulate(counts)]
        self._spans = dict(zip(model.variables, pairwise(self._edges), strict=True))
        self.size = self._edges[-1]  # also the number of the constant 1
        counts = [prod(self._shape(each.scope)) * each.rows for each in model.patterns]
        *firsts, self.rows = 0, *accumulate(counts)
        self._first_row = dict(zip(model.patterns, firsts, strict=True))

    def numbers(self, name: str, parts: Parts) -> Ints:
        """A row of a family's variables for each block, or for each state's whole day."""
        return self._firsts(name, parts)[:, None] + np.arange(self.width(name, parts))

    def width(self, name: str, parts: Parts) -> int:
        family = self.model.variables[name]
        return family.width * (self.shape[2] if "period" in family.scope and not parts[2:] else 1)

    def values(
        self, x: Entries, name: str, parts: Parts, default: Floats | float | None = None
    ) -> Floats:
        """What `x` has for those `numbers`. The others are at `default`, or else at rest."""
        family, (first, stop) = self.model.variables[name], x.numbers.searchsorted(self.span(name))
        found = np.zeros((len(parts[0]), self.width(name, parts)))
        if default is not None:
            found[:] = default
        elif not family.rests_at_zero:
            found[:] = self._laid(name, parts, family.rest).clip(*self.ranges(name, parts))
        if first < stop:
            at, part, member = _in_runs(x.numbers, self._firsts(name, parts), found.shape[1])
            found[part, member] = x.values[at]
        return found

    def entries(
        self, x: Entries, name: str, parts: Parts, default: Floats | float | None = None
    ) -> Entries:
        """Those `values` with their numbers, for distinct `parts` in order."""
        values = self.values(x, name, parts, default)
        return Entries(self.numbers(name, parts).ravel(), values.ravel())

    def within(self, x: Entries, blocks: Parts, *names: str) -> Entries:
        """The entries that `x` has for these families in `blocks`."""
        firsts = ((self._firsts(k, blocks), self.model.variables[k].width) for k in names)
        runs = (_in_runs(x.numbers, np.unique(first), width)[0] for first, width in firsts)
        return Entries.joined(*(Entries(x.numbers[at], x.values[at]) for at in runs))

    def ranges(self, name: str, parts: Parts) -> tuple[Floats, Floats]:
        """The bounds of those `numbers`, as far as they differ."""
        family = self.model.variables[name]
        return self._laid(name, parts, family.lower), self._laid(name, parts, family.upper)

    def _laid(self, name: str, parts: Parts, data: PartData) -> Floats:
        if data.index.size == 1 and (parts[2:] or data.rows.size == 1):
            return data.rows  # alike in all parts
        family, count = self.model.variables[name], len(parts[0])
        place = dict(zip(BLOCK, (self.scenarios[parts[0]], *parts[1:]), strict=False))
        if "period" in place or "period" not in family.scope:
            return data[tuple(place[dim] for dim in family.scope)]
        periods = self.shape[2]
        blocks = *(index.repeat(periods) for index in parts), np.tile(np.arange(periods), count)
        rows = np.broadcast_to(self._laid(name, blocks, data), (count * periods, family.width))
        return rows.reshape(count, periods * family.width)

    def _firsts(self, name: str, parts: Parts) -> Ints:
        family, place = self.model.variables[name], dict(zip(BLOCK, parts, strict=False))
        if self.shares_a_plan and family.planned:
            place["scenario"] = place["scenario"] * (place["state"] > 0) * ("state" in family.scope)
        part = np.zeros(len(parts[0]), np.int64)
        for dim in family.scope:
            part = part * self.sizes[dim] + place.get(dim, 0)
        return self._spans[name][0] + part * family.width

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

    def row_numbers(self, pattern: Pattern, parts: Parts, marked: Bools) -> Ints:
        """Of the rows that are marked for each of `parts`, or for all alike."""
        part, row = np.nonzero(np.broadcast_to(marked, (len(parts[0]), pattern.rows)))
        return self.first_rows(pattern, parts)[part] + row

    def marked_rows(self, pattern: Pattern, parts: Parts, numbers: Ints) -> Bools:
        """The reverse, for `numbers` in order."""
        marked = np.zeros((len(parts[0]), pattern.rows), bool)
        marked[_in_runs(numbers, self.first_rows(pattern, parts), pattern.rows)[1:]] = True
        return marked

    def data(self, pattern: Pattern, parts: Parts) -> Floats:
        return pattern.data((self.scenarios[parts[0]], *parts[1:]))

    def parts(self, blocks: Bools) -> Iterator[tuple[Pattern, Parts]]:
        """The parts that some (scenario, state, period) blocks bring with them."""
        days = np.asarray(blocks.any(axis=2))
        tied = days[:, : None if self.model.outages_have_days else 1]
        for pattern, has in zip(self.model.patterns, (blocks, tied, days[:, :1]), strict=True):
            if has.any():
                yield pattern, np.nonzero(has)

    def span(self, name: str) -> tuple[int, int]:
        """The first number of a family of variables, and the one after its last."""
        return self._spans[name]

    def belong_to(self, numbers: Ints, *families: str) -> Bools:
        member = np.zeros(numbers.shape, bool)
        for first, stop in map(self.span, families):
            member |= (first <= numbers) & (numbers < stop)
        return member

    def look_up(self, numbers: Ints, *tables: Mapping[str, PartData]) -> Floats:
        """A row for each of `tables`: its values for variables in order, or NaN if it has none."""
        found = np.full((len(tables), len(numbers)), np.nan)
        ends = pairwise(np.searchsorted(numbers, self._edges).tolist())
        for (name, family), (start, stop) in zip(self.model.variables.items(), ends, strict=True):
            if start < stop:
                part, element = np.divmod(numbers[start:stop] - self.span(name)[0], family.width)
                parts = np.unravel_index(part, self._shape(family.scope) or (1,))
                if family.scope[:1] == ("scenario",):
                    parts = self.scenarios[parts[0]], *parts[1:]
                for values, by_name in zip(found, tables, strict=True):
                    if name in by_name:
                        values[start:stop] = by_name[name].pick(parts, element)
        return found

    def bounds(self, numbers: Ints) -> tuple[Floats, Floats]:
        sides = (
            {k: getattr(v, side) for k, v in self.model.variables.items()}
            for side in ("lower", "upper")
        )
        lower, upper = self.look_up(numbers, *sides)
        return lower, upper

    def _shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in dims)


def _in_runs(numbers: Ints, firsts: Ints, length: int) -> tuple[Ints | slice, Ints | int, Ints]:
    """Which of `numbers` lie in the runs that begin at `firsts`: in which run, and where in it."""
    starts, stops = numbers.searchsorted(firsts), numbers.searchsorted(firsts + length)
    at, run = (slice(starts[0], stops[0]), 0) if len(firsts) == 1 else runs(starts, stops)
    return at, run, numbers[at] - firsts[run]
