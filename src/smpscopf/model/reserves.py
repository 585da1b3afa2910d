"""Reserves that running units hold in the normal state. Not in the paper."""

from functools import partial

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.model.declarations import Elastic, Output, Solved, limit_price, scaled_value
from smpscopf.model.formulation import NORMAL, Formulation
from smpscopf.model.template import Expression
from smpscopf.problem.vocabulary import BLOCK, WAYS

# Cheaper than any limit of the grid, so that a reserve is blamed wherever giving it up would do.
_BLAME = 0.1


def add_reserves(model: Formulation) -> None:
    for way in WAYS:
        held_reserve(model, way)
    price = Output((*BLOCK, "generator"), "currency/MWh", _output_price)
    model.normal_day.prices["generator_p_price"] = price


def held_reserve(model: Formulation, way: str) -> None:
    """Each reserve is shared among its members, within the room that their limits leave them."""
    data, day, name = model.data, model.normal_day, f"reserve_{way}"
    required, dims = data[f"{name}_required"], ("reserve", "generator")
    most = data.reserve_unit_max.where((required > 0) & (data.output_max > data.output_min), 0)
    model.declare(name, *dims, bounds=(0, most), scope=NORMAL)
    model.outputs[name] = Output((*NORMAL, *dims), "MW", partial(scaled_value, name, model.base))
    price = Output((*NORMAL, "reserve"), "currency/MWh", partial(_price, f"{name}_requirement"))
    day.prices[f"{name}_price"] = price

    p, held, need = day.variable("generator_p"), day.variable(name), day.value(required)
    sign, limit = WAYS[way], day.value(data.output_max if way == "up" else data.output_min)
    can_hold = most.transpose("period", *dims).values > 0
    elastic = Elastic(_BLAME, partial(_falls_short, way))

    @day.constraint(f"{name}_requirement", "period", "reserve", elastic=elastic)
    def _requirement(t: int, r: int) -> Expression:
        # Holding more would gain nothing, and would leave the shares without a bound.
        total = sum(held[t, r, g] for g in range(data.sizes["generator"]))
        return total == need[t, r] if need[t, r] else None

    @day.constraint(f"{name}_room", "period", "generator")
    def _room(t: int, g: int) -> Expression:
        shares = [held[t, r, g] for r in np.flatnonzero(can_hold[t, :, g]).tolist()]
        if not shares or np.isinf(limit[t, g]):
            return None
        return sign * p[t, g] + sum(shares) <= sign * limit[t, g]


def _price(constraint: str, at: Solved) -> Floats:
    """What one more MW of a reserve costs for an hour."""
    return -limit_price(constraint, at)


def _output_price(at: Solved) -> Floats:
    """A unit's limits bound its reserves as well."""
    return limit_price("reserve_up_room", at) - limit_price("reserve_down_room", at)


def _falls_short(way: str, _: float, excess: float, base: float) -> str:
    return f"the running units are {abs(excess) * base:.4g} MW short of its `{way}_mw`"
