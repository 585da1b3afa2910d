"""What extensions added, worked out from the rows that the result stores."""

from collections.abc import Iterator
from math import prod
from types import SimpleNamespace

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats
from smpscopf.problem.added import MEASURED, Added, AddedCost, Scope, Symbol, Term
from smpscopf.problem.vocabulary import Arrays
from smpscopf.verify.limits import Limit
from smpscopf.verify.physics import Excess, branch_flows


class Additions:
    """In some states of one scenario. `normal` has the normal state, if these lack it.

    `v` has the inputs and the rest of the solution, and `values` the added variables.
    """

    def __init__(
        self, added: Added, v: SimpleNamespace, values: Arrays, normal: "Additions | None"
    ) -> None:
        self.added, self._v, self._normal = added, v, normal
        self._values, self._is_outage = dict(values), (v.state != "normal")[:, None]
        self._shape = len(v.state), len(v.period)

    def injection(self) -> Complexes | float:
        """By state, period and bus, in MVA."""
        if not self.added.injections:
            return 0.0
        fed = np.zeros((*self._shape, len(self._v.bus)), complex)
        for bus, mw, mvar in self.added.injections:
            fed[..., bus] += self._sum(mw) + 1j * self._sum(mvar)
        return fed * self._v.energised

    def paid(self, cost: AddedCost) -> Floats:
        """For an hour, by state and period. One of the day is repeated in every period."""
        return np.where(self._applies(cost.scope), self._sum(cost.terms, cost.scope), 0)

    def rates(self) -> Iterator[tuple[str, float]]:
        for cost in self.added.costs:
            periods = slice(1 if cost.scope == "day" else None)
            yield cost.name, float(self.paid(cost)[:, periods].sum(axis=1) @ self._v.state_weight)

    def limit(self, constraint: str) -> Limit:
        """By state, period and row. One of the day has a single period."""
        scope, rows = self.added.constraints[constraint]
        value = np.stack([self._sum(row.terms, scope) for row in rows], -1)
        low, high = np.array([(row.low, row.high) for row in rows]).T
        value = value[:, :1] if scope == "day" else value
        return Limit(value, low, high, self._applies(scope)[..., None])

    def excesses(self) -> Iterator[Excess]:
        for name, (_, lower, upper, scale) in self.added.variables.items():
            on_grid = self._v.energised[..., self.added.buses_of(name)].all(axis=-1)
            limit = Limit(self._values[name], np.array(lower), np.array(upper), on_grid)
            beyond = limit.beyond(else_zero=True) / scale
            yield Excess(f"limit of the added variable {name}", "state period", beyond)
        for name, (scope, rows) in self.added.constraints.items():
            beyond = self.limit(name).beyond() / [row.scale for row in rows]
            dims = [f"{name}_row"] * hasattr(self._v, f"{name}_row")
            beyond, dims = (
                (beyond[0, 0], dims) if scope == "day" else (beyond, ["state", "period", *dims])
            )
            amount = beyond if beyond.ndim == len(dims) else beyond[..., 0]
            yield Excess(f"added constraint {name}", " ".join(dims), amount)

    def departures(self) -> Iterator[Excess]:
        """Of the variables that feed a bus, from the normal state."""
        for name, variable in self.added.variables.items():
            if buses := self.added.buses_of(name):
                before = self._value(Symbol(name, normal=True))
                change = self._values[name] - before * self._v.energised[..., buses].all(axis=-1)
                yield Excess(
                    f"{name} as in the normal state", "state period", abs(change) / variable.scale
                )

    def _applies(self, scope: Scope) -> Bools:
        return ~self._is_outage if scope == "day" else self._is_outage | (scope == "block")

    def _sum(self, terms: list[Term], scope: Scope = "block") -> Floats:
        """By state and period."""
        if scope == "day" and self._normal is not None:
            return np.zeros(self._shape)
        products = (prod(map(self._value, symbols), start=factor) for factor, symbols in terms)
        return np.zeros(self._shape) + sum(products)

    def _value(self, symbol: Symbol) -> Floats:
        name, element, period, normal = symbol
        if normal:
            return (self._normal or self)._value(Symbol(name, element))[0]
        if name in MEASURED and name not in self._values:
            _, sending, receiving = branch_flows(self._v, self._v.closed)
            measured = sending.real, sending.imag, receiving.real, receiving.imag
            self._values |= zip(MEASURED, (*measured, self._v.voltage_magnitude**2), strict=True)
        values = self._values[name] if name in self._values else getattr(self._v, name)
        values = np.broadcast_to(values if element is None else values[..., element], self._shape)
        return values if period is None else values[0, period]
