"""The energy market's dispatch, P* of eq. (1), where the study gives none."""

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats

_BISECTIONS = 100


def marginal_cost(problem: xr.Dataset, output_mw: Floats) -> Floats:
    """Each unit's cost of one more MWh at `output_mw`, whose last axis is the generator."""
    cost = problem.cost_linear.values + 2 * problem.cost_quadratic.values * output_mw
    if problem.sizes["segment"] == 0:
        return cost
    slope = np.nan_to_num(problem.cost_slope.values)
    lines = np.nan_to_num(problem.cost_intercept.values, nan=-np.inf) + slope * output_mw[..., None]
    return cost + slope[np.arange(len(slope)), lines.argmax(axis=-1)]


def merit_order(problem: xr.Dataset) -> Floats:
    """MW by period and generator: the cheapest units meet the expected net load, with no grid.

    Units with equal costs share in proportion to their range. A net load outside the fleet's range
    leaves every unit at its limit.
    """
    wind = (problem.renewable_available.sum("renewable") * problem.probability).sum("scenario")
    demand = (problem.load_p.sum("bus") - wind).values[:, None]
    reach = 1e3 * (float(abs(problem.load_p).sum("bus").max()) + 1)
    least = np.maximum(problem.generator_p_min.values, -reach) + 0 * demand
    most = np.minimum(problem.generator_p_max.values, reach) + 0 * demand

    def offered(price: Floats) -> Floats:
        low, high = least, most
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            worthwhile = marginal_cost(problem, middle) < price
            low, high = np.where(worthwhile, middle, low), np.where(worthwhile, high, middle)
        return low

    cheap = marginal_cost(problem, least).min(axis=1, keepdims=True) - 1
    dear = marginal_cost(problem, most).max(axis=1, keepdims=True) + 1
    for _ in range(_BISECTIONS):
        price = (cheap + dear) / 2
        short = offered(price).sum(axis=1, keepdims=True) < demand
        cheap, dear = np.where(short, price, cheap), np.where(short, dear, price)
    below = offered(cheap)
    marginal = offered(dear) - below
    missing = demand - below.sum(axis=1, keepdims=True)
    share = missing / np.maximum(marginal.sum(axis=1, keepdims=True), 1e-12)
    return below + np.clip(share, 0, 1) * marginal
