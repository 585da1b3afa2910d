"""Conventional generators: eq. (6), (7), (10), (11) and their term of eq. (1)."""

from functools import partial

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.model.cost_curves import add_cost_curves
from smpscopf.model.declarations import (
    Elastic,
    Lazy,
    Output,
    Role,
    Solved,
    Start,
    bound_price,
    limit_price,
)
from smpscopf.model.formulation import NORMAL, Formulation, steady
from smpscopf.model.response import shared_imbalance
from smpscopf.model.template import Expression
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import (
    BLOCK,
    bids,
    has_participation,
    has_response,
    holds,
)


def add_generators(model: Formulation) -> None:
    output_limits(model)
    p, q = model.block.variable("generator_p"), model.block.variable("generator_q")
    for g, bus in enumerate(model.positions(model.data.generator_bus)):
        model.active_injection[bus] += p[g]
        model.reactive_injection[bus] += q[g]
    model.controls |= {} if holds(model.data, "dispatch") else {"generator_p": 1}
    model.regulators["generator_q"] = model.positions(model.data.generator_bus)
    power_factors(model)
    ramp_limits(model)
    if has_response(model.data):
        shared_imbalance(model)
    corrective_limits(model)
    if model.data.objective == "generation":
        # The "CG cost" of the paper's tables.
        add_cost_curves(model, "generation", "generator_p", on=model.data.generator_status)
    else:
        redispatch_cost(model)


def output_limits(model: Formulation) -> None:
    """Eq. (6) and (7). A unit that is off or lost gives nothing."""
    data = model.data
    running = kept(data, "generator") & steady(data.generator_status == 1)
    for name, unit, (least, most) in (
        ("generator_p", "MW", (steady(data.output_min), steady(data.output_max))),
        ("generator_q", "Mvar", (data.generator_q_min, data.generator_q_max)),
    ):
        bounds = least.where(running, 0), most.where(running, 0)
        start = Start(0.5, published=data[f"{name}_in_case"], random=True)
        model.declare(name, "generator", bounds=bounds, role=Role.FREE, unit=unit, start=start)
        price = Output((*BLOCK, "generator"), f"currency/{unit}h", partial(bound_price, name))
        model.block.prices[f"{name}_price"] = price


def power_factors(model: Formulation) -> None:
    """Not in the paper: a dispatchable load keeps its power factor."""
    block, ratio = model.block, model.data.generator_reactive_ratio.values.tolist()
    p, q = block.variable("generator_p"), block.variable("generator_q")

    @block.constraint("power_factor", "generator", derived=True, implies="generator_q")
    def _(g: int) -> Expression:
        return None if np.isnan(ratio[g]) else q[g] - ratio[g] * p[g] == 0


def ramp_limits(model: Formulation) -> None:
    """Eq. (10): from one period to the next, in the normal state, while the unit stays on."""
    day, on = model.normal_day, model.data.generator_status.values
    p, ramp = day.variable("generator_p"), day.value(model.data.ramp_limit)
    day.prices["ramp_price"] = _price("ramp_limit", NORMAL)

    @day.constraint("ramp_limit", "period", "generator", lazy=Lazy(0.15), elastic=_move("ramp"))
    def _(t: int, g: int) -> Expression:
        applies = t and ramp[g] < np.inf and on[t - 1, g] and on[t, g]
        return (-ramp[g], p[t, g] - p[t - 1, g], ramp[g]) if applies else None


def corrective_limits(model: Formulation) -> None:
    """Eq. (11): from the normal state to the state after an outage. A lost unit is exempt.

    With participation, it limits a unit's departure from its response, or else from its share of
    a move common to all.
    """
    data, block = model.data, model.block
    p, before = block.variable("generator_p"), block.variable("generator_p", in_normal_state=True)
    move = {g: p[g] - before[g] for g in p}
    after_outage = data.state != "normal"
    # A limit wider than the unit's range cannot bind.
    binds = data.corrective_limit < data.output_max - data.output_min
    if holds(data, "dispatch"):
        binds[:] = False
    elif has_participation(data) and has_response(data):
        move = {g: p[g] - block.variable("response_p")[g] for g in p}
    elif has_participation(data):
        binds |= np.isfinite(data.corrective_limit) & (data.participation > 0)
        most = xr.where(after_outage, np.inf, 0)
        model.declare("common_move", bounds=(-most, most), role=Role.FREE, unit="MW")
        share, common = block.value(data.participation), block.variable("common_move")
        move = {g: move[g] - share[g] * common for g in p}
        model.derived.append(_common_move)
    applies = steady(binds) & after_outage & kept(data, "generator")
    reach = block.value(data.corrective_limit.where(applies, np.inf))
    needed = binds.any("period").values
    block.prices["corrective_price"] = _price("corrective_limit", BLOCK)

    @block.constraint("corrective_limit", "generator", elastic=_move("corrective"))
    def _(g: int) -> Expression:
        return (-reach[g], move[g], reach[g]) if needed[g] else None


def redispatch_cost(model: Formulation) -> None:
    """The first term of eq. (1): c_g (P - P*) as printed, or with a price for each way."""
    data, day = model.data, model.normal_day
    p, market = day.variable("generator_p"), day.value(data.market_dispatch)
    change = {at: p[at] - market[at] for at in p}
    up_cost, down_cost = map(day.value, bids(data))
    if data.objective == "signed_redispatch":
        day.add_cost("redispatch", sum(up_cost[at] * change[at] for at in p))
        return
    room = abs(data.output_max - data.market_dispatch) + abs(data.market_dispatch - data.output_min)
    up, down = both_ways(model, "redispatch", change, room)
    day.add_cost("redispatch", sum(up_cost[at] * up[at] + down_cost[at] * down[at] for at in p))


def both_ways(
    model: Formulation, name: str, departure: dict[tuple[int, int], Expression], most: xr.DataArray
) -> tuple[Expression, Expression]:
    """Each (period, generator) departure up and down, to `most`. Exact once they have prices."""
    day = model.normal_day
    for way in ("up", "down"):
        model.declare(f"{name}_{way}", "generator", bounds=(0, most), scope=NORMAL)
    model.opposites[f"{name}_up", f"{name}_down"] = True
    up, down = day.variable(f"{name}_up"), day.variable(f"{name}_down")

    @day.constraint(f"{name}_limit", "period", "generator", elastic=_move(name))
    def _(t: int, g: int) -> Expression:
        return departure[t, g] - up[t, g] + down[t, g] == 0

    return up, down


def _common_move(at: Solved) -> dict[str, Floats]:
    """The share of the whole move, or the nearest to it that keeps all within their limits."""
    running = at.network.kept("generator", *at.parts[1:]).T
    move = (at.value("generator_p") - at.normal("generator_p")) * running
    share, reach = at.given("participation")[at.parts[2]] * running, at.given("corrective_limit")
    with np.errstate(all="ignore"):
        least, most = (
            np.where(share > 0, (move + s * reach / at.base) / share, s * np.inf) for s in (-1, 1)
        )
        whole = np.nan_to_num((move * share).sum(axis=1) / (share**2).sum(axis=1))
    least, most = least.max(axis=1), most.min(axis=1)
    return {"common_move": np.where(least <= most, whole.clip(least, most), whole)[:, None]}


def _price(constraint: str, scope: tuple[str, ...]) -> Output:
    return Output((*scope, "generator"), "currency/MWh", partial(limit_price, constraint))


def _move(limit: str) -> Elastic:
    return Elastic(1.0, partial(_moves_too_far, limit))


def _moves_too_far(limit: str, _: float, excess: float, base: float) -> str:
    return f"the unit must move {abs(excess) * base:.4g} MW more than its {limit} limit allows"
