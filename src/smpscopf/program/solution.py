"""A point of an instance as the variables of a result, in MW and currency."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.model.declarations import Kind
from smpscopf.model.part_data import Parts, among
from smpscopf.problem.vocabulary import Arrays
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points, batches
from smpscopf.program.selection import Iterate
from smpscopf.results.layout import ScenarioSolution

FreeValues = Callable[[Parts], dict[str, Floats]]


class Price(NamedTuple):
    """One of the result's prices in some parts, as the objective weighs their scenarios."""

    name: str
    parts: Parts
    values: Floats


def prices_at(instance: Instance, blocks: Bools, iterate: Iterate) -> list[Price]:
    found = []
    for pattern, parts in instance.parts(blocks):
        at = Points(instance, pattern, parts, iterate)
        found += [Price(name, parts, price.function(at)) for name, price in pattern.prices.items()]
    return found


def costs(instance: Instance, blocks: Bools, x: Entries, free: FreeValues | None = None) -> Floats:
    """What `blocks` cost, by scenario and component. `free` gives free values that `x` lacks."""
    components = instance.model.components
    cost = np.zeros((instance.shape[0], len(components)))
    for pattern, every in instance.parts(blocks):
        for _, parts in batches(pattern, every):
            rates = Points(
                instance, pattern, parts, x, free(parts) if free and parts[2:] else {}
            ).rates()
            weighted = rates * instance.state_weights[parts[1], None]
            for (kind, labels), rate in zip(pattern.costs, weighted.T, strict=True):
                if kind is Kind.PAID or (kind is Kind.VIOLATION and not instance.is_strict):
                    column = np.where(parts[1] == 0, *map(components.index, labels))
                    np.add.at(cost, (parts[0], column), rate)
    return cost


class Solution:
    """Every block of an instance. Only those that were optimised are held in memory."""

    def __init__(
        self,
        instance: Instance,
        x: Entries,
        optimised: Bools,
        prices: Iterable[tuple[float, Price]] | None,
        free: FreeValues,
    ) -> None:
        """Each of `prices` has a weight. There are none if the solver gave no duals."""
        self._instance, self._optimised, model = instance, optimised, instance.model
        self._take(x, free)
        self._price_scale = (np.nan if prices is None else 1) / instance.weights
        # Prices that have no states are added up at once. The others wait, by scenario and state.
        self._overall = {
            name: np.zeros([instance.sizes[dim] for dim in price.dims])
            for name, price in model.prices.items()
            if "state" not in price.dims
        }
        self._by_day: dict[tuple[int, int], list[tuple[float, Price]]] = defaultdict(list)
        for weight, (name, parts, values) in prices or ():
            if name in self._overall:
                np.add.at(self._overall[name], parts[::2], weight * values)
                continue
            for day in {*zip(parts[0].tolist(), parts[1].tolist(), strict=True)}:
                here = (parts[0] == day[0]) & (parts[1] == day[1])
                mine = slice(None) if here.all() else here
                self._by_day[day].append((weight, Price(name, among(parts, mine), values[mine])))

    def at(self, x: Entries, free: FreeValues) -> "Solution":
        """Another optimum, which has the same prices."""
        other = copy(self)
        other._take(x, free)
        return other

    def _take(self, x: Entries, free: FreeValues) -> None:
        paying = self._optimised | (self._instance.model.free_point_price > 0)
        self.x, self._free, self.cost = x, free, costs(self._instance, paying, x, free)

    def scenario(self, position: int) -> ScenarioSolution:
        model, scale = self._instance.model, self._price_scale[position]
        normal = self._points(position, slice(0, 1))
        overall = {k: v.function(normal) for k, v in model.outputs.items() if "state" not in v.dims}
        for name, price in self._overall.items():
            overall[name] = price[position] * scale + model.prices[name].constant
        overall["cost"] = self.cost[position]
        return ScenarioSolution(overall, partial(self._piece, position))

    def _points(self, scenario: int, states: slice) -> Points:
        """With what the result says of the elements that are cut off."""
        instance, model = self._instance, self._instance.model
        state, period = np.mgrid[states, : instance.shape[2]].reshape(2, -1)
        blocks = np.full(len(state), scenario), state, period
        at = Points(instance, model.block, blocks, self.x, self._free(blocks))
        for name, family in model.variables.items():
            if family.cut_off:
                kind, whole = family.cut_off
                element, block = np.nonzero(~model.network.kept(kind, state, period))
                lost = instance.scenarios[scenario], state[block], period[block]
                at.members(name)[block, element] = whole.pick(lost, element)
        return at

    def _piece(self, scenario: int, states: slice) -> Arrays:
        model, at = self._instance.model, self._points(scenario, states)
        sizes, piece = self._instance.sizes | {"state": states.stop - states.start}, {}
        for name, (dims, _, function, *_) in (model.outputs | model.prices).items():
            if "state" in dims:
                shape = [sizes[dim] for dim in dims[1:]]
                piece[name] = (
                    np.zeros(shape) if name in model.prices else function(at).reshape(shape)
                )
        for position, state in enumerate(range(states.start, states.stop)):
            for weight, (name, parts, values) in self._by_day.get((scenario, state), ()):
                piece[name][np.full_like(parts[1], position), *parts[2:]] += weight * values
        for name in model.prices.keys() & piece:
            piece[name] *= self._price_scale[scenario]
        return piece | {"optimised": self._optimised[scenario, states].astype(np.int8)}
