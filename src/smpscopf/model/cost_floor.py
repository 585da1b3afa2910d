"""The least that added costs can come to in an outage's block.

Screening leaves a block out where it costs no more than that, so the nearer this bound is to the
truth, the fewer blocks are optimised. The network is ignored, which only lowers it.
"""

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.model.formulation import Formulation
from smpscopf.problem.added import WIND, Added, Symbol, Term


def add_cost_floor(model: Formulation, added: Added) -> None:
    """Set the floor, or minus infinity if none is found, and the prices of what holds it up."""
    from scipy.optimize import linprog

    cost = [term for each in added.costs if each.scope != "day" for term in each.terms]
    rows = {
        (name, at, side): (row.terms, side * limit)
        for name, (scope, own) in added.constraints.items()
        for at, row in enumerate(own)
        for side, limit in ((1, row.high), (-1, row.low))
        if scope != "day" and np.isfinite(limit) and all(len(t.symbols) < 2 for t in row.terms)
    }
    sums = [cost, *(terms for terms, _ in rows.values())]
    every = {symbol for terms in sums for term in terms for symbol in term.symbols}
    place = {symbol: at for at, symbol in enumerate(sorted(every, key=str))}
    constant, slope = sum(t.coefficient for t in cost if not t.symbols), _slope(cost, place)
    curved, hessian = _curvature(cost, place)
    model.cost_floor = -np.inf if place else constant
    if not place or (curved and np.linalg.eigvalsh(hessian)[0] < -1e-12 * abs(hessian).max()):
        return

    # A convex quadratic lies above its tangents: at zero, and where its curved variables are best.
    matrix = [side * _slope(terms, place) for (*_, side), (terms, _) in rows.items()] or None
    limits = [limit for _, limit in rows.values()] or None
    bounds = [_range(model, s) for s in place]
    best = None
    for at in (np.zeros(len(curved)), -np.linalg.pinv(hessian) @ slope[curved]):
        tangent = slope.copy()
        tangent[curved] += hessian @ at
        tangent[abs(tangent) < 1e-12 * abs(slope).max()] = 0
        least = linprog(tangent, matrix, limits, bounds=bounds)
        floor = constant - at @ hessian @ at / 2 + least.fun if least.success else -np.inf
        if floor > model.cost_floor:
            model.cost_floor, best = float(floor), least
    if best is None:
        return
    for (name, row, side), marginal in zip(rows, best.ineqlin.marginals, strict=True):
        _add_price(model, name, row, -side * marginal)
    for symbol, marginal in zip(place, best.lower.marginals + best.upper.marginals, strict=True):
        if not symbol.normal and symbol.element is not None:
            _add_price(model, symbol.name, symbol.element, -marginal)


def _add_price(model: Formulation, limited: str, at: int, price: float) -> None:
    if price and (output := model.block.prices.get(name := f"{limited}_price")):
        prices = np.zeros([model.data.sizes[dim] for dim in output.dims[3:]])
        prices.flat[at] = price
        model.block.prices[name] = output._replace(at_floor=output.at_floor + prices)


def _slope(terms: list[Term], place: dict[Symbol, int]) -> Floats:
    """At zero."""
    slope = np.zeros(len(place))
    for coefficient, symbols in terms:
        if len(symbols) == 1:
            slope[place[symbols[0]]] += coefficient
    return slope


def _curvature(terms: list[Term], place: dict[Symbol, int]) -> tuple[list[int], Floats]:
    """The places of the variables that are in products, and the Hessian among those."""
    products = [(c, [place[s] for s in symbols]) for c, symbols in terms if len(symbols) == 2]
    curved = sorted({at for _, pair in products for at in pair})
    hessian = np.zeros((len(curved), len(curved)))
    for coefficient, pair in products:
        first, second = np.searchsorted(curved, pair)
        np.add.at(hessian, ([first, second], [second, first]), coefficient)
    return curved, hessian


def _range(model: Formulation, symbol: Symbol) -> tuple[float, float]:
    """Over all blocks, in the result's units."""
    if symbol.name == WIND:
        return 0, float(model.data[WIND].max()) * model.base
    family, scale = model.variables[symbol.name], model.scales[symbol.name]
    tables = [family.lower, family.upper, *(family.cut_off or ())[1:]]
    ends = np.concatenate([t.rows[:, symbol.element if t.rows.shape[1] > 1 else 0] for t in tables])
    return ends.min() * scale, ends.max() * scale
