"""Conventional generators: eq. (6), (7), (10), (11) and their term of eq. (1)."""

import numpy as np
import xarray as xr

from smpscopf.model.template import Expression, Formulation, Variable


def add_generators(model: Formulation) -> None:
    output_limits(model)
    p, q = model.block.variable("generator_p"), model.block.variable("generator_q")
    for g, bus in enumerate(model.positions(model.data.generator_bus)):
        model.active_injection[bus] += p[g]
        model.reactive_injection[bus] += q[g]
    ramp_limits(model)
    corrective_limits(model)
    if model.data.objective == "generation":
        generation_cost(model)
    else:
        redispatch_cost(model)


def output_limits(model: Formulation) -> None:
    """Eq. (6) and (7). A lost unit gives nothing."""
    data = model.data
    running = data.generator != data.lost_generator
    for name in ("generator_p", "generator_q"):
        lower, upper = (data[f"{name}_{limit}"].where(running, 0) for limit in ("min", "max"))
        model.declare(name, "generator", lower, upper)


def ramp_limits(model: Formulation) -> None:
    """Eq. (10): from one period to the next, in the normal state."""
    day = model.normal_day
    p, ramp = day.variable("generator_p"), day.value(model.data.ramp_limit)

    @day.constraint("ramp_limit", "period", "generator")
    def _(t: int, g: int) -> Expression:
        return (-ramp[g], p[t, g] - p[t - 1, g], ramp[g]) if t and ramp[g] < np.inf else None


def corrective_limits(model: Formulation) -> None:
    """Eq. (11): from the normal state to the state after an outage. A lost unit is exempt."""
    data, block = model.data, model.block
    p, before = block.variable("generator_p"), block.variable("generator_p", in_normal_state=True)
    # A limit wider than the unit's range cannot bind.
    binds = data.corrective_limit < data.generator_p_max - data.generator_p_min
    applies = binds & (data.state != "normal") & (data.generator != data.lost_generator)
    reach, needed = block.value(data.corrective_limit.where(applies, np.inf)), binds.values

    @block.constraint("corrective_limit", "generator")
    def _(g: int) -> Expression:
        return (-reach[g], p[g] - before[g], reach[g]) if needed[g] else None


def generation_cost(model: Formulation) -> None:
    """The case's cost curves in the normal state: the "CG cost" of the paper's tables."""
    data, day = model.data, model.normal_day
    p = day.variable("generator_p")
    a, b, c = (day.value(data[f"cost_{term}"]) for term in ("quadratic", "linear", "constant"))
    day.add_cost("generation", sum(a[g] * p[t, g] ** 2 + b[g] * p[t, g] + c[g] for t, g in p))

    # A convex piecewise-linear cost is the least value above all of its segments. It is counted
    # in units of the steepest slope, to be of the size of a power.
    piecewise = data.cost_slope.notnull().any("segment").values
    unit = float(np.abs(np.nan_to_num(data.cost_slope.values)).max(initial=1))
    dims = ("scenario", "period", "generator")
    model.variables["curve_cost"] = Variable(dims, -np.inf, np.inf)
    cost = day.variable("curve_cost")
    slope, intercept = (data.cost_slope.values / unit).tolist(), data.cost_intercept.values / unit
    day.add_cost("generation", sum(unit * cost[t, g] for t, g in cost if piecewise[g]))

    @day.constraint("cost_curve", "period", "generator", "segment")
    def _(t: int, g: int, segment: int) -> Expression:
        if np.isnan(slope[g][segment]):
            return None
        return cost[t, g] >= slope[g][segment] * p[t, g] + float(intercept[g, segment])


def redispatch_cost(model: Formulation) -> None:
    """The first term of eq. (1): c_g (P - P*) as printed, or c_g |P - P*|."""
    data, day = model.data, model.normal_day
    p, market = day.variable("generator_p"), day.value(data.market_dispatch)
    departure = {at: p[at] - market[at] for at in p}
    if data.objective == "absolute_redispatch":
        room = abs(data.generator_p_max - data.market_dispatch)
        room += abs(data.market_dispatch - data.generator_p_min)
        departure = magnitude(model, "redispatch", departure, room)
    price = day.value(data.redispatch_cost)
    day.add_cost("redispatch", sum(price[at] * departure[at] for at in p))


def magnitude(
    model: Formulation, name: str, departure: dict[tuple[int, int], Expression], most: xr.DataArray
) -> dict[tuple[int, int], Expression]:
    """The size of each (period, generator) departure, up to `most`. Exact once it has a price."""
    day = model.normal_day
    for way in ("up", "down"):
        dims = ("scenario", "period", "generator")
        model.variables[f"{name}_{way}"] = Variable(dims, 0, most)
    up, down = day.variable(f"{name}_up"), day.variable(f"{name}_down")

    @day.constraint(f"{name}_limit", "period", "generator")
    def _(t: int, g: int) -> Expression:
        return departure[t, g] - up[t, g] + down[t, g] == 0

    return {at: up[at] + down[at] for at in departure}
