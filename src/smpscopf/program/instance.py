"""The model laid over some scenarios, and the program for any subset of their blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.template import spread
from smpscopf.model.two_stage import COST_UNIT
from smpscopf.program.compile import Model
from smpscopf.program.pattern import Numbers, Parts, Pattern
from smpscopf.program.quadratic import Point, Program, Quadratic
from smpscopf.results.layout import PLANNED, shares_a_plan

# The objective is scaled so that its largest coefficient is this. Solver tolerances then mean
# the same in every currency.
_LARGEST_COEFFICIENT = 100
_MET = 1e-6


class Terms(NamedTuple):
    row: Ints
    first: Ints
    second: Ints
    coefficient: Floats

    def only(self, keep: Bools) -> "Terms":
        return Terms(*(array[keep] for array in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Subproblem:
    """A program, and where its variables and constraints lie among an instance's."""

    program: Program
    columns: Ints
    rows: Ints
    currency: float  # for each unit of the objective

    def restrict(self, point: Point) -> Point:
        duals = point.bound_duals[self.columns], point.duals[self.rows]
        return Point(point.x[self.columns], duals[0] / self.currency, duals[1] / self.currency)

    def extend(self, solution: Point, rest: Point) -> Point:
        """`solution` with its duals in currency, and `rest` where it has nothing to say."""
        x, bound_duals, duals = rest.x.copy(), rest.bound_duals.copy(), rest.duals.copy()
        x[self.columns] = solution.x
        bound_duals[self.columns] = solution.bound_duals * self.currency
        duals[self.rows] = solution.duals * self.currency
        return Point(x, bound_duals, duals)


class Instance:
    """Numbers every variable and constraint of some scenarios, whether or not it is optimised."""

    def __init__(self, model: Model, scenarios: Sequence[int]) -> None:
        self.model = model
        self.scenarios = np.array(scenarios)
        self.sizes = model.sizes | {"scenario": len(scenarios)}
        self.shape = tuple(self.sizes[dim] for dim in model.block.scope)
        self.shares_a_plan = shares_a_plan(model.problem)
        # Scenarios that share nothing have the same optimum under any weights.
        probability = model.problem.probability.values[self.scenarios]
        self.weights = probability / probability.mean() if self.shares_a_plan else probability**0

        self.index: dict[str, Ints] = {}
        self.size = 0
        lowers, uppers = [], []
        for name, variable in model.variables.items():
            shape = tuple(self.sizes[dim] for dim in variable.dims)
            self.index[name] = self.size + np.arange(prod(shape)).reshape(shape)
            self.size += prod(shape)
            lowers.append(self.on_variable(name, variable.lower).ravel())
            uppers.append(self.on_variable(name, variable.upper).ravel())
        self.lower, self.upper = np.concatenate(lowers), np.concatenate(uppers)
        if self.shares_a_plan:
            for name in PLANNED:
                self.index[name][:, 0] = self.index[name][0, 0]

        self.row_index: dict[Pattern, Ints] = {}
        self.rows = 0
        for pattern, states in self._patterns():
            shape = (len(scenarios), states, *self.shape[2 : len(pattern.scope)], pattern.rows)
            self.row_index[pattern] = self.rows + np.arange(prod(shape)).reshape(shape)
            self.rows += prod(shape)

    def on_variable(self, name: str, values: xr.DataArray | float) -> Floats:
        """A number or data array, with the shape of a family of variables."""
        dims = self.model.variables[name].dims
        array = spread(values, dims)
        if dims[:1] == ("scenario",):
            array = array[self.scenarios % len(array)]
        return np.broadcast_to(array, self.index[name].shape)

    def family(self, name: str) -> tuple[tuple[str, ...], Ints]:
        """The dimensions of a family of constraints, and its rows, with -1 where it has none."""
        (pattern,) = (pattern for pattern in self.row_index if name in pattern.families)
        family, index = pattern.families[name], self.row_index[pattern]
        shape = tuple(self.sizes[dim] for dim in family.dims)
        rows = np.full((*index.shape[:-1], prod(shape)), -1)
        rows[..., family.places] = index[..., family.rows]
        return pattern.scope + family.dims, rows.reshape(index.shape[:-1] + shape)

    def on_family(self, name: str, by_row: Floats) -> Floats:
        """The values of a family's rows, with 0 where it has none."""
        return np.append(by_row, 0.0)[self.family(name)[1]]

    def columns(self, pattern: Pattern, parts: Parts) -> Ints:
        """The variables of each part, and last `size`, which stands for the constant 1."""
        count = len(parts[0])
        columns = []
        for name, in_normal_state in pattern.slots:
            place = dict(zip(pattern.scope, parts, strict=True))
            place["state"] = place["state"] * (not in_normal_state)
            at = tuple(place[dim] for dim in self.model.variables[name].dims if dim in place)
            width = prod(self.index[name].shape[len(at) :])
            found = self.index[name][at].reshape(count if at else 1, width)
            columns.append(np.broadcast_to(found, (count, width)))
        return np.column_stack([*columns, np.full(count, self.size)])

    def numbers(self, pattern: Pattern, parts: Parts) -> Numbers:
        return pattern.numbers((self.scenarios[parts[0]], *parts[1:]))

    def parts(self, blocks: Bools) -> Iterator[tuple[Pattern, Parts]]:
        """The parts that some (scenario, state, period) blocks bring with them."""
        for pattern, states in self._patterns():
            wanted = blocks if pattern is self.model.block else np.asarray(blocks.any(axis=2))
            yield pattern, np.nonzero(wanted[:, :states])

    def state_weights(self, parts: Parts) -> Floats:
        """What eq. (1) multiplies each part's costs an hour by, within its scenario."""
        problem = self.model.problem
        return problem.state_weight.values[parts[1]] * float(problem.period_hours)

    def subproblem(self, blocks: Bools, unstated: Ints | None = None) -> Subproblem:
        """Eq. (1) over `blocks`, subject to their constraints and those that tie them together.

        The rows in `unstated` are left out.
        """
        low, high = np.full(self.rows, -np.inf), np.full(self.rows, np.inf)
        constraints, objective = [], []
        for pattern, parts in self.parts(blocks):
            columns, rows = self.columns(pattern, parts), self.row_index[pattern][parts]
            coefficient, low[rows], high[rows] = self.numbers(pattern, parts)
            first, second = columns[:, pattern.first], columns[:, pattern.second]
            cost = pattern.row >= pattern.rows
            arrays = first[:, ~cost], second[:, ~cost], coefficient[:, ~cost]
            constraints.append(_flat(rows[:, pattern.row[~cost]], *arrays))

            value = coefficient[:, cost] * self.state_weights(parts)[:, None]
            is_risk = np.array(pattern.costs)[pattern.row[cost] - pattern.rows] == "risk"
            share = np.ones(len(is_risk))
            if tail := self.model.normal_day.families.get("tail"):
                aversion = float(self.model.problem.cvar_weight)
                share = np.where(is_risk, aversion, 1 - aversion)
                row = self.row_index[self.model.normal_day][parts[0], 0][:, tail.rows]
                spent = value * ~is_risk / COST_UNIT
                constraints.append(_flat(row, first[:, cost], second[:, cost], spent))
            value = value * share * self.weights[parts[0], None]
            objective.append(_flat(np.array(0), first[:, cost], second[:, cost], value))
        if self.shares_a_plan:
            # The devices' normal day is the same variables in every scenario: state it once.
            repeated = self.row_index[self.model.day][1:, 0]
            low[repeated], high[repeated] = -np.inf, np.inf
        if unstated is not None:
            low[unstated], high[unstated] = -np.inf, np.inf
        return self._reduce(self._join(objective), self._join(constraints), low, high)

    def _patterns(self) -> tuple[tuple[Pattern, int], ...]:
        """Each pattern, and how many of the first states it applies to."""
        model, states = self.model, self.sizes["state"]
        return (model.block, states), (model.day, states), (model.normal_day, 1)

    def _join(self, pieces: list[Terms]) -> Terms:
        """One list of terms, with each variable that its bounds fix replaced by its value."""
        row, first, second, coefficient = map(np.concatenate, zip(*pieces, strict=True))
        fixed = np.append(self.lower == self.upper, True)
        factor = np.where(fixed, np.append(self.lower, 1), 1)
        column = np.where(fixed, self.size, np.arange(self.size + 1))
        coefficient = coefficient * factor[first] * factor[second]
        return Terms(row, column[first], column[second], coefficient).only(coefficient != 0)

    def _reduce(self, objective: Terms, terms: Terms, low: Floats, high: Floats) -> Subproblem:
        """Move constants into the limits, drop what is then empty or free, and number the rest."""
        constant = np.minimum(terms.first, terms.second) == self.size
        shift = np.bincount(terms.row[constant], terms.coefficient[constant], self.rows)
        terms = terms.only(~constant & (np.isfinite(low) | np.isfinite(high))[terms.row])
        # An empty row that its constant breaks stays, as the reason why there is no solution.
        kept, used = abs(shift - shift.clip(low, high)) > _MET, np.zeros(self.size + 1, bool)
        kept[terms.row] = used[-1] = True
        for columns in (terms.first, terms.second, objective.first, objective.second):
            used[columns] = True
        rows, columns = np.flatnonzero(kept), np.flatnonzero(used[:-1])
        row, column = np.cumsum(kept) - 1, np.cumsum(used) - 1

        def renumbered(terms: Terms, count: int) -> Quadratic:
            pairs = column[terms.first], column[terms.second]
            return Quadratic(count, len(columns), terms.row, *pairs, terms.coefficient)

        priced = np.minimum(objective.first, objective.second) < self.size
        currency = abs(objective.coefficient[priced]).max(initial=0) / _LARGEST_COEFFICIENT or 1.0
        program = Program(
            renumbered(objective._replace(coefficient=objective.coefficient / currency), 1),
            renumbered(terms._replace(row=row[terms.row]), len(rows)),
            self.lower[columns],
            self.upper[columns],
            (low - shift)[rows],
            (high - shift)[rows],
        )
        return Subproblem(program, columns, rows, float(currency))


def _flat(row: Ints, first: Ints, second: Ints, coefficient: Floats) -> Terms:
    return Terms(*(array.ravel() for array in np.broadcast_arrays(row, first, second, coefficient)))
