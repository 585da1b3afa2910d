"""The energy market's dispatch, P* of eq. (1), and the price of departing from it."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.problem.labels import label
from smpscopf.problem.variables import Variables, variable
from smpscopf.study.prepare.devices import mean_scenario
from smpscopf.study.prepare.units import by_period, each_generator
from smpscopf.study.schema import Study

_BISECTIONS = 100


def market(study: Study, problem: xr.Dataset) -> Variables:
    if study.redispatch is None:
        return {}
    given = study.redispatch.market_dispatch
    dispatch = merit_order(problem) if given is None else given[:, study.topology.generators]
    if study.redispatch.cost is not None:
        cost = each_generator(study, study.redispatch.cost) + np.zeros_like(dispatch)
    else:
        cost = marginal_costs(problem)(dispatch)
    if study.redispatch.pricing == "absolute":
        cost = abs(cost)
    # A unit that is off, or whose power is a renewable's, is neither paid nor charged.
    trades = problem.generator_status.values * ~np.isin(
        problem.generator, problem.renewable_generator
    )
    prices = {"redispatch_cost": cost * trades}
    if objective(study) == "bid_redispatch":
        prices = _bids(study, problem, cost, trades)
    return {"market_dispatch": variable("period generator", dispatch, "MW")} | {
        name: variable("period generator", price, "currency/MWh") for name, price in prices.items()
    }


def objective(study: Study) -> str:
    if (given := study.redispatch) is None:
        return "generation"
    has_bids = given.up_cost is not None or given.down_cost is not None
    return f"{'bid' if has_bids else given.pricing}_redispatch"


def _bids(study: Study, problem: xr.Dataset, cost: Floats, trades: Floats) -> dict[str, Floats]:
    """A unit with no bid one way keeps its `cost` that way."""
    given = study.redispatch
    assert given is not None
    back = cost if given.pricing == "absolute" else -cost
    up = by_period(study, given.up_cost or {}, cost.T) * trades
    down = by_period(study, given.down_cost or {}, back.T) * trades
    problems = []
    for unit in np.flatnonzero((up + down < 0).any(axis=0)).tolist():
        at = int((up + down)[:, unit].argmin())
        problems.append(
            f"redispatch: {label(problem, 'generator', unit)} has an up_cost of {up[at, unit]:g} "
            f"and a down_cost of {down[at, unit]:g} in period {at + 1}; their sum may not be "
            "negative, or it would gain by moving both ways at once"
        )
    if problems:
        raise InputError(*problems[:10])
    return {"redispatch_up_cost": up, "redispatch_down_cost": down}


def marginal_costs(problem: xr.Dataset) -> Callable[[Floats], Floats]:
    """Each unit's cost of one more MWh, at outputs in MW whose last axis is the generator."""
    linear, quadratic = problem.cost_linear.values, problem.cost_quadratic.values
    slope = np.nan_to_num(problem.cost_slope.values)
    intercept = np.nan_to_num(problem.cost_intercept.values, nan=-np.inf)

    def marginal_cost(output_mw: Floats) -> Floats:
        cost = linear + 2 * quadratic * output_mw
        if not slope.size:
            return cost
        lines = intercept + slope * output_mw[..., None]
        return cost + slope[np.arange(len(slope)), lines.argmax(axis=-1)]

    return marginal_cost


def merit_order(problem: xr.Dataset) -> Floats:
    """MW by period and generator: the cheapest units meet the expected net load, with no grid.

    Units with equal costs share in proportion to their range. A net load outside the fleet's range
    leaves every unit at its limit.
    """
    mean = mean_scenario(problem).isel(scenario=0)
    demand = (mean.load_p.sum("bus") - mean.renewable_available.sum("renewable")).values[:, None]
    reach = 1e3 * (float(abs(problem.load_p).sum("bus").max()) + 1)
    least = np.maximum(problem.output_min.values, -reach)
    most = np.minimum(problem.output_max.values, reach)
    marginal_cost = marginal_costs(problem)

    def offered(price: Floats) -> Floats:
        low, high = least, most
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            worthwhile = marginal_cost(middle) < price
            low, high = np.where(worthwhile, middle, low), np.where(worthwhile, high, middle)
        return low

    cheap = marginal_cost(least).min(axis=1, keepdims=True) - 1
    dear = marginal_cost(most).max(axis=1, keepdims=True) + 1
    for _ in range(_BISECTIONS):
        price = (cheap + dear) / 2
        short = offered(price).sum(axis=1, keepdims=True) < demand
        cheap, dear = np.where(short, price, cheap), np.where(short, dear, price)
    below = offered(cheap)
    marginal = offered(dear) - below
    missing = demand - below.sum(axis=1, keepdims=True)
    share = missing / np.maximum(marginal.sum(axis=1, keepdims=True), 1e-12)
    return below + np.clip(share, 0, 1) * marginal
