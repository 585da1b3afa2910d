"""The model's own rows, costs and declared functions, at given values of some parts."""

from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from smpscopf.arrays import Complexes, Floats, Ints
from smpscopf.model.declarations import Role
from smpscopf.model.part_data import Parts, among, normal_of
from smpscopf.problem.network import Network
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.pattern import Pattern, Slot
from smpscopf.program.selection import Iterate

_BATCH_TERMS = 2_000_000  # so that a batch's numbers stay in the processor's cache


def batches(pattern: Pattern, parts: Parts) -> Iterator[tuple[slice, Parts]]:
    step = 1 + _BATCH_TERMS // (1 + len(pattern.row))
    for first in range(0, len(parts[0]), step):
        yield slice(first, first + step), among(parts, slice(first, first + step))


class Points:
    """Some parts at the values in `x`, or else at the `stored` ones. Other variables rest.

    It is the `Solved` of the model's declarations. Arrays have the parts along their first axis.
    Blocks of a single period have the `network` of that period.
    """

    def __init__(
        self,
        instance: Instance,
        pattern: Pattern,
        parts: Parts,
        x: Entries | Iterate,
        stored: Mapping[str, Floats] | None = None,
    ) -> None:
        self._instance, self.pattern, self.parts = instance, pattern, parts
        self.base, self.network = instance.model.base, instance.model.network
        if parts[2:] and len(parts[2]) and (parts[2] == parts[2][0]).all():
            self.network = self.network.in_period(int(parts[2][0]))
        self.given, self.hours = instance.model.given, instance.hours
        self.problem = instance.model.problem
        self._stored, self._count = stored or {}, len(parts[0])
        self._limits: dict[tuple[str, ...], Floats] = {}
        self._held: dict[Slot, Floats] = {}
        self.move(x)

    def move(self, x: Entries | Iterate) -> None:
        self._iterate = x if isinstance(x, Iterate) else Iterate(x)
        self._values = self._held.copy()

    def hold(self, value: Floats | float, *variables: str) -> Self:
        """Give these families `value`, whatever `x` has."""
        for name in variables:
            self._held[name, False] = self._instance.values(NOTHING, name, self.parts, value)
        self._values |= self._held
        return self

    def members(self, variable: str, in_normal_state: bool = False) -> Floats:
        """A row of a slot's values for each part."""
        slot, instance, x = (variable, in_normal_state), self._instance, self._iterate.x
        if slot in self._values:
            return self._values[slot]
        if in_normal_state:
            self._values[slot] = instance.values(x, variable, normal_of(self.parts))
        elif instance.model.variables[variable].role is Role.DEFINED and self.parts[2:]:
            self._define(variable)
        else:
            self._values[slot] = instance.values(
                x, variable, self.parts, self._stored.get(variable)
            )
        return self._values[slot]

    def columns(self) -> Floats:
        """All of the pattern's x."""
        slots = (self.members(*slot) for slot in self.pattern.slots)
        return np.column_stack([*slots, np.ones(self._count)])

    def value(self, variable: str) -> Floats:
        shape = self._instance.model.variables[variable].shape
        periods = () if "period" in self.pattern.scope else self._instance.shape[2:]
        return self.members(variable).reshape(self._count, *periods, *shape)

    def normal(self, variable: str) -> Floats:
        return self.members(variable, in_normal_state=True)

    def in_blocks(self, name: str) -> Floats:
        array, (scenario, _, period) = self._instance.model.problem.variables[name], self.parts
        at = (self._instance.scenarios[scenario], period) if "scenario" in array.dims else period
        return array.values[at]

    def ranges(self, variable: str) -> tuple[Floats, Floats]:
        return self._instance.ranges(variable, self.parts)

    def grid(self, part: int) -> Network:
        shaped = self._instance.model.grid
        return shaped(self, part) if shaped else self.network.in_period(int(self.parts[2][part]))

    def bound_dual(self, variable: str) -> Floats:
        """That of a variable which all states share counts in the normal state."""
        duals = self._instance.values(self._iterate.bound_duals, variable, self.parts, 0.0)
        if "state" not in self._instance.model.variables[variable].scope:
            duals[self.parts[1] > 0] = 0
        return duals

    def dual(self, constraint: str) -> Floats:
        instance, (scenario, state, *period) = self._instance, self.parts
        share = np.ones(len(state))
        if instance.shares_a_plan and self.pattern is instance.model.day:
            # The plan's rows are stated for the first scenario, and all have a share in them.
            share = np.where(state, 1, instance.weights[scenario] / instance.weights.sum())
            scenario = np.where(state, scenario, 0)
        rows = instance.family_rows(self.pattern, constraint, (scenario, state, *period))
        return (self._iterate.duals.get(rows).T * share).T

    def rates(self) -> Floats:
        """Each of the pattern's costs, for an hour."""
        return self._evaluate(_row_set(self.pattern, None)).T

    def rows(self, *families: str) -> tuple[Ints, Floats, Floats, Floats]:
        """The rows of some families, and their low limits, values and high limits."""
        chosen = _row_set(self.pattern, families)
        if families not in self._limits:
            self._limits[families] = (chosen.limit_map @ self._data).reshape(2, -1, self._count)
        low, high = self._limits[families]
        return chosen.rows, low.T, self._evaluate(chosen).T, high.T

    def family(self, name: str) -> tuple[Floats, Floats, Floats]:
        """The same three with the family's shape. Where it has no row, there are no limits."""
        shaped, (_, *found) = self.pattern.families[name].rows, self.rows(name)
        spread = np.zeros((3, self._count, *shaped.shape))
        spread[0], spread[2] = -np.inf, np.inf
        spread[:, :, shaped >= 0] = found
        return spread[0], spread[1], spread[2]

    def fed(self) -> Complexes:
        """By bus and block: the power that it is fed, beyond what it draws."""
        p, q = np.split(
            self._evaluate(_row_set(self.pattern, ("active_balance", "reactive_balance"))), 2
        )
        return -p - 1j * q

    def excess(self, *families: str) -> Floats:
        """The most by which each part breaks a row of these families."""
        _, low, value, high = self.rows(*families)
        return np.maximum(low - value, value - high).max(axis=1, initial=0)

    def beyond(self, *families: str) -> tuple[Floats, Floats]:
        """By part and row: how far it is beyond its nearer limit, and how that moves with it.

        Where a row limits a square, that is in per unit of the quantity itself.
        """
        rows, low, value, high = self.rows(*families)
        over, under, size = value - high, low - value, self.pattern.squares_by_period[:, rows]
        size = np.broadcast_to(size[self.parts[2]] if len(size) > 1 else size, value.shape)
        excess, slope = np.maximum(over, under), np.where(over > under, 1.0, -1.0)
        # Far inside a limit, the row's own measure is as good.
        at = np.nonzero((excess > -0.5) & (size > 0))
        root = np.sqrt(value[at].clip(min=1e-12))
        excess[at] *= size[at] / (root + np.sqrt((value[at] - slope[at] * excess[at]).clip(min=0)))
        slope[at] *= size[at] / (2 * root)
        return excess, slope

    def slopes(self, part: Ints, row: Ints) -> sparse.csr_array:
        """The gradient of a `row` in each `part` by the pattern's x, through what is defined."""
        pattern, x = self.pattern, self.columns()

        def partial(part: Ints, row: Ints) -> sparse.coo_array:
            term, owner = pattern.terms_of(row)
            at, first, second = part[owner], pattern.first[term], pattern.second[term]
            factor = pattern.factor[term] * self._data[pattern.parameter[term], at]
            values = np.r_[factor * x[at, second], factor * x[at, first]]
            places = np.r_[owner, owner], np.r_[first, second]
            return sparse.coo_array((values, places), (len(row), x.shape[1]))

        definition = np.full(x.shape[1] + 1, -1)
        definition[pattern.implied] = np.arange(pattern.rows)
        slopes = partial(part, row)
        while (is_implied := definition[slopes.col] >= 0).any():
            owner, column, weight = (each[is_implied] for each in (*slopes.coords, slopes.data))
            inner = partial(part[owner], definition[column])
            is_own = inner.col == column[inner.row]
            weight /= -np.bincount(inner.row[is_own], inner.data[is_own], len(owner))
            entries = (
                np.r_[before[~is_implied], through[~is_own]]
                for before, through in (
                    (slopes.data, inner.data * weight[inner.row]),
                    (slopes.row, owner[inner.row]),
                    (slopes.col, inner.col),
                )
            )
            values, *places = entries
            slopes = sparse.coo_array((values, tuple(places)), slopes.shape).tocsr().tocoo()
        return slopes.tocsr()

    @cached_property
    def _data(self) -> Floats:
        return np.ascontiguousarray(self._instance.data(self.pattern, self.parts).T)

    def _define(self, variable: str) -> None:
        """And with it the others that as many definitions lead up to."""
        pattern, depths = self.pattern, self.pattern.depths
        families = tuple(
            family for family, depth in depths.values() if depth == depths[variable][1]
        )
        slots = [(str(pattern.families[name].declared.defines), False) for name in families]
        chosen, x = _row_set(pattern, families), np.zeros((len(pattern.periods), self._count))
        x[pattern.defined[chosen.rows]] = -self._evaluate(chosen, slots)
        self._values |= {slot: x[pattern.slots[slot]].T for slot in slots}

    def _evaluate(self, chosen: "_RowSet", zeros: Container[Slot] = ()) -> Floats:
        """A column for each part. Slots that are zero throughout take no time."""
        live = tuple(s for s in chosen.slots if s not in zeros and self.members(*s).any())
        if live not in chosen.sums:
            chosen.sums[live] = _sum_of_products(self.pattern, chosen.rows, live)
        first, second, parameter, matrix = chosen.sums[live]
        members = [*(self.members(*slot).T for slot in live), np.ones((1, self._count))]
        x = np.concatenate(members, out=np.empty((sum(map(len, members)), self._count)))
        products = x.take(first, axis=0)
        products *= x.take(second, axis=0)
        products *= self._data.take(parameter, axis=0)
        return matrix @ products


class _RowSet(NamedTuple):
    rows: Ints
    slots: list[Slot]  # that its terms have
    limit_map: sparse.csr_array
    sums: dict[tuple[Slot, ...], tuple[Ints, Ints, Ints, sparse.csr_array]]


def _row_set(pattern: Pattern, families: tuple[str, ...] | None) -> _RowSet:
    """Of these families, or else of the costs."""
    if families not in pattern.cache:
        limited = np.flatnonzero(pattern.rows_in(*families or ()))
        rows = pattern.rows + np.arange(len(pattern.costs)) if families is None else limited
        term, _ = pattern.terms_of(rows)
        used = np.zeros(len(pattern.periods), bool)
        used[pattern.first[term]] = used[pattern.second[term]] = True
        slots = [slot for slot, columns in pattern.slots.items() if used[columns].any()]
        limit_map = pattern.limit_map[np.r_[limited, pattern.rows + limited]]
        pattern.cache[families] = _RowSet(rows, slots, limit_map, {})
    return pattern.cache[families]


def _sum_of_products(
    pattern: Pattern, rows: Ints, slots: tuple[Slot, ...]
) -> tuple[Ints, Ints, Ints, sparse.csr_array]:
    """The distinct products in `rows` of two members of `slots` and a datum, and their factors."""
    kept = pattern.columns_in(*slots)
    kept[-1], (term, row) = True, pattern.terms_of(rows)
    stays = kept[pattern.first[term]] & kept[pattern.second[term]]
    term, place = term[stays], np.cumsum(kept) - 1
    shape = len(kept), len(kept), pattern.limit_map.shape[1]
    factors = place[pattern.first[term]], place[pattern.second[term]], pattern.parameter[term]
    distinct, which = np.unique(np.ravel_multi_index(factors, shape), return_inverse=True)
    matrix = sparse.csr_array(
        (pattern.factor[term], (row[stays], which)), (len(rows), len(distinct))
    )
    first, second, parameter = np.unravel_index(distinct, shape)
    return first, second, parameter, matrix
