"""The automatic response to an outage: what is held to it, and what it costs to depart from it.

Not in the paper. A unit or a bus follows its rule until it reaches a limit, and what it then falls
short by is a variable that may be positive only there: see `Saturation`.
"""

from functools import partial

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Floats, Ints, fill_level
from smpscopf.model.declarations import Role, Saturation, Solved, Start, bound_price
from smpscopf.model.formulation import NORMAL, Formulation, steady
from smpscopf.model.template import Expression
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import holds, response_weights

# About the reactive power that a change of the squared voltage would take, so that the two compare.
_STIFFNESS = 20.0
_NO_LIMIT = 1e3  # per unit
_AT_A_LIMIT = 1e-6


def shared_imbalance(model: Formulation) -> None:
    """`response_p`: the units of an island share its imbalance, and each stops at its limit."""
    data, block, network = model.data, model.block, model.network
    island = network.islands[network.generator_bus]
    model.add_dimension("island", len(network.references))
    within = island[:, None] == np.arange(model.sizes["island"])
    weights = response_weights(data) * data.generator_reactive_ratio.isnull().values
    weights = weights / (weights @ within)[:, island].clip(min=1e-300)
    share = steady(xr.DataArray(weights, dims=("period", "generator")))
    is_outage, runs = data.state != "normal", kept(data, "generator")

    response = "generator_p" if holds(data, "dispatch") else "response_p"
    if response == "response_p":
        model.variables[response] = model.variables["generator_p"]
        departures(model, island, weights)
        block.prices["generator_p_price"] = block.prices["generator_p_price"]._replace(
            function=_output_price
        )
    model.report(response, "MW", name="response_p")
    spans = (data.output_max - data.output_min).values.clip(max=_NO_LIMIT)
    most = is_outage * min(1 + (spans / np.where(weights > 0, weights, np.inf)).max(), _NO_LIMIT**2)
    model.declare("shared_move", "island", bounds=(-most, most), role=Role.FREE)
    members = {response: np.arange(len(island))}
    unshared = saturating(model, "unshared", "generator", members, is_outage & runs & (share > 0))
    p, before = block.variable(response), block.variable("generator_p", in_normal_state=True)
    move, weight = block.variable("shared_move"), block.value(share)
    slack = block.value(xr.where(runs & is_outage, 0, np.inf))

    @block.constraint("shared_imbalance", "generator", derived=True)
    def _(g: int) -> Expression:
        missed = before[g] + weight[g] * move[int(island[g])] - unshared[g] - p[g]
        return -slack[g], missed, slack[g]

    model.derived.append(partial(_shared, response, weights, within))


def departures(model: Formulation, island: Ints, weights: Floats) -> None:
    """A unit pays for each MW from its response. What one gives more, the others give less."""
    data, block = model.data, model.block
    spans = steady(data.output_max - data.output_min).clip(max=_NO_LIMIT)
    most = spans.where((data.state != "normal") & kept(data, "generator"), 0)
    for name in ("departure_up", "departure_down"):
        model.declare(name, "generator", bounds=(0, most), role=Role.FREE)
    model.opposites["departure_up", "departure_down"] = True
    up, down = block.variable("departure_up"), block.variable("departure_down")
    p, response = block.variable("generator_p"), block.variable("response_p")
    if "corrective_cost" in data:
        price = block.value(data.corrective_cost)
        block.add_cost("contingency_redispatch", sum(price[g] * (up[g] + down[g]) for g in p))

    @block.constraint("departure", "generator", derived=True)
    def _departure(g: int) -> Expression:
        return p[g] - response[g] - up[g] + down[g] == 0

    # Units with no share may still make up for the others, once all of those are at their limits.
    makes_up = ((spans.values > 0) & (weights == 0)).any(axis=0)
    needed = xr.DataArray(np.bincount(island, makes_up, model.sizes["island"]) > 0, dims="island")
    members = {"response_p": np.where(weights.any(axis=0), island, -1)}
    unmet = saturating(model, "unmet", "island", members, needed & (data.state != "normal"))

    @block.constraint("balanced_departures", "island", derived=True)
    def _balanced(at: int) -> Expression:
        units = np.flatnonzero(island == at).tolist()
        return sum(up[g] - down[g] for g in units) - unmet[at] == 0


def held_voltages(model: Formulation, square: list[Expression]) -> None:
    """A bus keeps the normal state's voltage, unless all that hold it are at a reactive limit."""
    data, block = model.data, model.block
    buses, place = np.unique(np.concatenate([*model.regulators.values()]), return_inverse=True)
    model.add_dimension("held_bus", len(buses))
    edges = np.cumsum([len(each) for each in model.regulators.values()])[:-1]
    members = dict(zip(model.regulators, np.split(place, edges), strict=True))
    is_load = data.generator_reactive_ratio.notnull().values
    members["generator_q"] = np.where(is_load, -1, members["generator_q"])
    has_room = xr.DataArray(
        np.zeros((1, 1, len(buses)), bool), dims=("state", "period", "held_bus")
    )
    for name, at in members.items():
        family = model.variables[name]
        lower, upper = (side.rows[side.index[0]] for side in (family.lower, family.upper))
        fits = np.broadcast_to(upper > lower, (*np.maximum(lower.shape, upper.shape)[:2], len(at)))
        rooms = fits.astype(np.float32) @ (at[:, None] == np.arange(len(buses)))
        has_room = xr.DataArray(has_room.values | (rooms > 0), dims=has_room.dims)
    has_room = has_room.squeeze([d for d in ("state", "period") if has_room.sizes[d] == 1])

    # Its far bounds never bind, and start it at 1.
    model.declare("set_point", "held_bus", bounds=(-2, 4), scope=NORMAL, start=Start(0.5))
    model.flat.append("set_point")
    sag = saturating(model, "sag", "held_bus", members, has_room & (data.state != "normal"))
    set_point, slack = block.variable("set_point"), block.value(xr.where(has_room, 0, np.inf))

    @block.constraint("held_voltage", "held_bus", derived=True)
    def _(at: int) -> Expression:
        return -slack[at], square[buses[at]] + sag[at] / _STIFFNESS - set_point[at], slack[at]

    model.derived.append(partial(_sags, buses, model.saturations[-1]))


def saturating(
    model: Formulation, name: str, dim: str, members: dict[str, Ints], applies: xr.DataArray
) -> list[Expression]:
    """For each of `dim`: an amount that is zero unless its `members` are at that side's bounds."""
    block, elements = model.block, range(model.sizes[dim])
    model.saturations.append(saturation := Saturation(f"{name}_up", f"{name}_down", members))
    model.opposites[saturation.up, saturation.down] = True
    possible = applies.broadcast_like(model.data[dim]).transpose(..., dim)
    for family, side in ((saturation.up, 1), (saturation.down, -1)):
        model.declare(family, dim, bounds=(0, xr.where(possible, np.inf, 0)), role=Role.FREE)
        rooms: list[Expression] = [0] * len(elements)
        for member, owners in members.items():
            bound = getattr(model.variables[member], "upper" if side > 0 else "lower")
            limit = block.symbols(bound.clipped(_NO_LIMIT**2, len(owners)))
            for at in np.flatnonzero(owners >= 0).tolist():
                rooms[owners[at]] += side * (limit[at] - block.variable(member)[at])
        amount = block.variable(family)
        rule = partial(_complementary, amount, rooms)
        block.constraint(f"{family}_at_a_limit", dim, complementary=True)(rule)
    up, down = block.variable(saturation.up), block.variable(saturation.down)
    return [up[at] - down[at] for at in elements]


def _complementary(amount: Expression, rooms: list[Expression], at: int) -> Expression:
    return amount[at] * rooms[at] <= 0


def _output_price(at: Solved) -> Floats:
    """A unit's limits bound its response as well."""
    return bound_price("generator_p", at) + bound_price("response_p", at)


def _signed(name: str, values: Floats) -> dict[str, Floats]:
    return {f"{name}_up": values.clip(min=0), f"{name}_down": (-values).clip(min=0)}


def _shared(name: str, weights: Floats, within: Bools, at: Solved) -> dict[str, Floats]:
    """The response to the imbalance that the units meet in all."""
    p, (lower, upper) = at.value("generator_p"), at.ranges("generator_p")
    before = at.normal("generator_p").clip(lower, upper)
    weight = weights[at.parts[2]] * at.network.kept("generator", *at.parts[1:]).T
    totals = (p - before) @ within
    room = np.where(totals @ within.T > 0, upper - before, before - lower) * (weight > 0)
    level = np.sign(totals) * np.column_stack(
        [
            fill_level(room[:, units].T, weight[:, units].T, abs(total))
            for units, total in zip(within.T, totals.T, strict=True)
        ]
    )
    wanted = before + weight * (level @ within.T)
    response = wanted.clip(lower, upper)
    found = {"shared_move": level, name: response} | _signed("unshared", wanted - response)
    return found | _signed("departure", p - response) | _signed("unmet", (p - response) @ within)


def _sags(buses: Ints, saturation: Saturation, at: Solved) -> dict[str, Floats]:
    square = at.value("e")[:, buses] ** 2 + at.value("f")[:, buses] ** 2
    sag, (down, up) = _STIFFNESS * (at.normal("set_point") - square), saturation.rooms(at)
    applies = (np.where(sag > 0, up, down) < _AT_A_LIMIT) & (at.ranges(saturation.up)[1] > 0)
    return _signed("sag", sag * applies)
