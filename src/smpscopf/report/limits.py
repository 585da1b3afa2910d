"""Each family of limits as it is named and priced, and how near some states are to it."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.problem.vocabulary import SCHEDULE, WAYS
from smpscopf.verify import controls
from smpscopf.verify import limits as stated
from smpscopf.verify.limits import Limit
from smpscopf.verify.rules import interface
from smpscopf.verify.states import States


class Limits(NamedTuple):
    """One side of a family of limits in one scenario. Arrays broadcast to (state, period, dim).

    The slack is NaN where a limit does not apply. A result keeps the prices of some families only.
    """

    name: str
    dim: str
    unit: str
    slack: Floats
    price: Floats | None = None  # for an hour
    bound: Any = None
    kind: Literal["grid", "device", "added"] = "grid"
    scale: Any = None  # how much of each added row is one per unit


def limits(v: States) -> Iterator[Limits]:
    for families in (_network, _rules, _generators, _controls, _dc_lines, _added, _devices):
        yield from families(v)


def _network(v: States) -> Iterator[Limits]:
    rating = stated.rating(v)
    yield Limits("rating", "branch", "MVA", (1 - v.branch_loading) * rating, v.branch_price, rating)
    yield from _sides("voltage", "bus", "pu", stated.voltage(v), v.voltage_price)
    for side in _sides("angle", "branch", "pu", _ranged(stated.angle(v))):
        yield side._replace(slack=np.radians(side.slack))


def _rules(v: States) -> Iterator[Limits]:
    if hasattr(v, "interface_direction"):
        yield from _sides("flow", "interface", "MW", interface(v), v.interface_price)
    for way in WAYS if hasattr(v, "reserve_unit_max") else ():
        required, price = (v.read(f"reserve_{way}_{what}") for what in ("required", "price"))
        # Its units hold no more than is required, so only its price says whether it binds.
        slack = np.where((v.state == "normal")[:, None, None] & (price > 0), 0, np.nan)
        yield Limits(f"{way}ward requirement", "reserve", "MW", slack, price, required)


def _generators(v: States) -> Iterator[Limits]:
    is_normal, dim = (v.state == "normal")[:, None, None], "generator"
    for name, limit, price in (
        ("corrective limit", _only(stated.corrective(v), ~is_normal), v.corrective_price),
        ("ramp limit", _only(stated.ramp(v), is_normal), v.ramp_price),
    ):
        yield from _sides(name, dim, "MW", limit, price, ("upward", "downward"))
    if hasattr(v, SCHEDULE):
        yield from _sides("balancing", dim, "MW", _only(_ranged(stated.balancing(v)), is_normal))
    for name, unit, limit, kept in (
        ("output", "MW", stated.active_output(v), "generator_p_price"),
        ("reactive output", "Mvar", stated.reactive_output(v), "generator_q_price"),
    ):
        yield from _sides(name, dim, unit, _ranged(limit), getattr(v, kept, None))


def _controls(v: States) -> Iterator[Limits]:
    if not hasattr(v, "control_kind"):
        return
    acts, is_outage = controls.has_effect(v), (v.state != "normal")[:, None, None]
    for kind, name, unit in (
        ("phase_shifter", "angle", "degree"),
        ("tap", "ratio", "pu"),
        ("shunt", "susceptance", "Mvar"),
    ):
        own = acts & (v.control_kind == kind)
        setting, move = _ranged(controls.setting(v)), _ranged(controls.move(v))
        yield from _sides(name, "control", unit, _only(setting, own), v.control_price)
        name, move = f"corrective {name} limit", _only(move, own & is_outage)
        yield from _sides(name, "control", unit, move, words=("upward", "downward"))


def _dc_lines(v: States) -> Iterator[Limits]:
    for name, unit, flow in (
        ("flow", "MW", "dc_p"),
        ("reactive power at the from end", "Mvar", "dc_q_from"),
        ("reactive power at the to end", "Mvar", "dc_q_to"),
    ):
        yield from _sides(name, "dc_line", unit, _ranged(stated.dc_line(v, flow)))


def _added(v: States) -> Iterator[Limits]:
    """A row of the day has a single period, and its price is for that period's hours."""
    additions = v.additions
    for name, (scope, rows) in additions.added.constraints.items():
        (value, low, high, applies), price = additions.limit(name), v.read(f"{name}_price")
        price = abs(price).reshape(value.shape if scope != "day" else -1)
        yield Limits(
            f"added constraint {name}",
            f"{name}_row",
            "unit",
            np.where(applies, np.minimum(high - value, value - low), np.nan),
            price / v.period_hours if scope == "day" else price,
            np.where(high - value < value - low, high, low),
            "added",
            np.array([row.scale for row in rows]),
        )


def _devices(v: States) -> Iterator[Limits]:
    most = [(way, "storage", stated.storage_power(v, way)) for way in ("charge", "discharge")]
    most += [
        (way, "flexible_load", stated.load_shift(v, v.read(f"load_{way}")))
        for way in ("increase", "decrease")
    ]
    sides = [next(_sides(way, dim, "MW", _ranged(limit))) for way, dim, limit in most]
    level = _only(_ranged(stated.level_after(v)), v.storage_on)
    sides[2:2] = _sides("state of charge", "storage", "MWh", level)
    return (side._replace(kind="device") for side in sides)


def _sides(
    name: str,
    dim: str,
    unit: str,
    limit: Limit,
    price: Floats | None = None,
    words: tuple[str, str] = ("maximum", "minimum"),
) -> Iterator[Limits]:
    """A result's price is positive at an upper limit and negative at a lower."""
    value = np.where(limit.applies, limit.value, np.nan)
    for word, sign, bound in zip(words, (1, -1), (limit.high, limit.low), strict=True):
        own = None if price is None else sign * price
        yield Limits(f"{word} {name}", dim, unit, sign * (bound - value), own, bound)


def _ranged(limit: Limit) -> Limit:
    """A value that has no range is fixed, and is not said to bind."""
    return _only(limit, limit.high > limit.low)


def _only(limit: Limit, where: Any) -> Limit:
    return limit._replace(applies=limit.applies & where)
