"""What extensions added, worked out from the rows that the result stores."""

from collections.abc import Iterator
from math import prod
from types import SimpleNamespace

import numpy as np

from smpscopf.arrays import Complexes, Floats
from smpscopf.problem.added import MEASURED, Added, Symbol, Term
from smpscopf.problem.vocabulary import Arrays
from smpscopf.verify.physics import Excess, branch_flows


class Additions:
    """In some states of one scenario. `normal` has the normal state, if these lack it.

    `v` has the inputs and the rest of the solution, and `values` the added variables.
    """

    def __init__(
        self, added: Added, v: SimpleNamespace, values: Arrays, normal: "Additions | None"
    ) -> None:
        self._added, self._v, self._normal = added, v, normal
        self._values, self._is_outage = vars(v) | values, (v.state != "normal")[:, None]
        self._shape = len(v.state), len(v.period)

    def injection(self) -> Complexes | float:
        """By state, period and bus, in MVA."""
        if not self._added.injections:
            return 0.0
        fed = np.zeros((*self._shape, len(self._v.bus)), complex)
        for bus, mw, mvar in self._added.injections:
            fed[..., bus] += self._sum(mw) + 1j * self._sum(mvar)
        return fed

    def rates(self) -> Iterator[tuple[str, float]]:
        for name, scope, terms in self._added.costs:
            if scope != "day":
                paid = self._sum(terms) * (self._is_outage | (scope == "block"))
                yield name, float(paid.sum(axis=1) @ self._v.state_weight)
            elif self._normal is None:
                yield name, float(self._sum(terms)[0, 0] * self._v.state_weight[0])

    def excesses(self) -> Iterator[Excess]:
        for name, (_, lower, upper, scale) in self._added.variables.items():
            value, on_grid = self._values[name], self._v.energised[..., self._added.buses_of(name)]
            beyond = np.where(
                on_grid.all(axis=-1), np.maximum(lower - value, value - upper), abs(value)
            )
            yield Excess(f"limit of the added variable {name}", "state period", beyond / scale)
        for name, (scope, rows) in self._added.constraints.items():
            if scope == "day" and self._normal is not None:
                continue
            sums = ((row, self._sum(row.terms)) for row in rows)
            beyond = np.stack([np.maximum(r.low - at, at - r.high) / r.scale for r, at in sums], -1)
            dims = [f"{name}_row"] * hasattr(self._v, f"{name}_row")
            if scope == "outage":
                beyond = np.where(self._is_outage[..., None], beyond, 0)
            beyond, dims = (
                (beyond[0, 0], dims) if scope == "day" else (beyond, ["state", "period", *dims])
            )
            amount = beyond if beyond.ndim == len(dims) else beyond[..., 0]
            yield Excess(f"added constraint {name}", " ".join(dims), amount)

    def _sum(self, terms: list[Term]) -> Floats:
        """By state and period."""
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
        values = self._values[name] if element is None else self._values[name][..., element]
        values = np.broadcast_to(values, self._shape)
        return values if period is None else values[0, period]
