"""What goes into a program, and the way between its points and an instance's."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints, union
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.pattern import Pattern
from smpscopf.program.quadratic import Point, Program

_DEEPEST = 3  # definitions that rest on one another


class Terms(NamedTuple):
    """Products `coefficient * x[first] * x[second]`, each in a row."""

    row: Ints
    first: Ints
    second: Ints
    coefficient: Floats

    @classmethod
    def joined(cls, several: "list[Terms]") -> "Terms":
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def only(self, keep: Bools) -> "Terms":
        return Terms(*(array[keep] for array in self))  # type: ignore[arg-type]


class Rows(NamedTuple):
    """Constraints. The rows of `terms` are positions in the other arrays."""

    numbers: Ints
    low: Floats
    high: Floats
    terms: Terms


@dataclass(frozen=True)
class Iterate:
    """A point by an instance's numbers, with its duals in currency."""

    x: Entries
    bound_duals: Entries = NOTHING
    duals: Entries = NOTHING

    @classmethod
    def joined(cls, *several: "Iterate") -> "Iterate":
        return cls(
            Entries.joined(*(each.x for each in several)),
            Entries.joined(*(each.bound_duals for each in several)),
            Entries.joined(*(each.duals for each in several)),
        )


@dataclass(frozen=True)
class Selection:
    """What goes into a program."""

    blocks: Bools  # by scenario, state and period
    carried: Ints  # the numbers of the optional rows that it has, in order
    # The normal state's values, where its blocks are not among `blocks`.
    normal: Entries | None = None
    # Further constraints on the variables' numbers, and costs with their scenario as their row.
    cuts: tuple[Rows, Terms] | None = None
    # In a strict study, the price at which violations are let in, for each per unit in each block.
    violation_price: float | None = None
    # Variables that are held at zero.
    withheld: tuple[int, ...] = ()
    # The lower and upper bounds that keep each `Saturation` at one side. Without, it has its rows.
    sides: tuple[Entries, Entries] | None = None
    # How far the normal state keeps inside its branches' ratings, in per unit.
    margin: float = 0.0

    @classmethod
    def in_full(cls, instance: Instance, blocks: Bools, *patterns: Pattern) -> "Selection":
        """With all the optional rows of these patterns, or of all."""
        parts = (
            each
            for each in instance.parts(blocks)
            if each[0] in (patterns or instance.model.patterns)
        )
        return cls(blocks, union(*(instance.row_numbers(p, at, p.optional) for p, at in parts)))


class Folded(NamedTuple):
    """Rows on a single variable, which became its bounds."""

    numbers: Ints
    variable: Ints  # its number
    coefficient: Floats
    sets_lower: Bools
    sets_upper: Bools


@dataclass(frozen=True)
class Assembled:
    """A program, and where its variables and constraints lie among an instance's."""

    program: Program
    columns: Ints
    rows: Ints
    currency: float  # for each unit of the objective
    fixed: Entries  # the variables that their bounds hold at something other than zero
    folded: Folded
    definitions: tuple[Ints, Ints]  # the positions of defined variables, and of their rows
    is_contradictory: bool  # whether it has a row that no value of its variables can meet

    def start_at(self, x: Floats) -> Point:
        """`x` with the defined variables at the values that the others give them."""
        x, (defined, rows) = x.copy(), self.definitions
        for _ in range(_DEEPEST if len(defined) else 0):
            missed = self.program.constraints(x)[rows] - self.program.low[rows]
            if abs(missed).max() < 1e-12:
                break
            x[defined] -= missed
        return Point.without_duals(x, len(self.rows))

    def restrict(self, iterate: Iterate, otherwise: Floats) -> Point:
        """A warm start from `iterate`, with `otherwise` for the variables that it lacks."""
        x = self.start_at(iterate.x.get(self.columns, otherwise)).x
        bound_duals = iterate.bound_duals.get(self.columns)
        folded = iterate.duals.get(self.folded.numbers) * self.folded.coefficient
        np.add.at(bound_duals, np.searchsorted(self.columns, self.folded.variable), folded)
        return Point(x, bound_duals / self.currency, iterate.duals.get(self.rows) / self.currency)

    def values(self, x: Floats) -> Entries:
        numbers, order = self._in_order
        return Entries(numbers, np.concatenate([x, self.fixed.values])[order])

    @cached_property
    def _in_order(self) -> tuple[Ints, Ints]:
        return np.unique(np.concatenate([self.columns, self.fixed.numbers]), return_index=True)

    def extend(self, point: Point) -> Iterate:
        folded, bound_duals = self.folded, point.bound_duals * self.currency
        at = np.searchsorted(self.columns, folded.variable)
        share = bound_duals[at] * np.where(
            bound_duals[at] > 0, folded.sets_upper, folded.sets_lower
        )
        np.subtract.at(bound_duals, at, share)
        duals = Entries.joined(
            Entries(self.rows, point.duals * self.currency),
            Entries(folded.numbers, share / folded.coefficient),
        )
        return Iterate(self.values(point.x), Entries(self.columns, bound_duals), duals)
