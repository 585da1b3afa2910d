"""How far some states are from the automatic response, in which nobody acts."""

from collections.abc import Container, Iterator
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smpscopf.arrays import Floats
from smpscopf.problem.vocabulary import HOLDS, Arrays
from smpscopf.verify import controls
from smpscopf.verify.added import Additions
from smpscopf.verify.limits import is_held
from smpscopf.verify.physics import Excess, at_buses, onto_buses


def voltages(v: SimpleNamespace) -> Iterator[Excess]:
    """A bus keeps its set-point, unless all that hold it are at their limit on that side."""
    holds = v.running & np.isnan(v.generator_reactive_ratio)
    down, up = np.zeros((2, *v.voltage_magnitude.shape))
    for buses, on, dim, q, low, high in (
        (v.generator_bus, holds, "generator", v.generator_q, v.generator_q_min, v.generator_q_max),
        (v.dc_from_bus, v.dc_closed, "dc_line", v.dc_q_from, v.dc_q_from_min, v.dc_q_from_max),
        (v.dc_to_bus, v.dc_closed, "dc_line", v.dc_q_to, v.dc_q_to_min, v.dc_q_to_max),
    ):
        beyond = np.where(on, np.maximum(low - q, q - high), 0) / v.power_base
        yield Excess("reactive power limit", f"state period {dim}", beyond)
        down += onto_buses(v, buses, np.where(on, q - low, 0).clip(0, 1e9))
        up += onto_buses(v, buses, np.where(on, high - q, 0).clip(0, 1e9))
    lacking = v.voltage_set_point - v.voltage_magnitude
    room = np.where(lacking > 0, up, down) / v.power_base
    yield Excess("voltage set-point", "state period bus", np.minimum(abs(lacking), room))


def dispatch(v: SimpleNamespace, normal: Arrays) -> Iterator[Excess]:
    """Units share their island's imbalance by weight, and each stops at its limit.

    The normal state starts from the schedule, and an outage from the normal state. Where the result
    has `response_p`, it is that which must follow the rule, and meet the same imbalance.
    """
    is_normal = (v.state == "normal")[:, None, None]
    before = np.where(is_normal, v.scheduled_p, normal["generator_p"]) * v.running
    capacity = np.where(v.output_max > v.output_min, v.output_max.clip(0, 1e9), 0)
    weight = (
        getattr(v, "participation", capacity) * v.running * np.isnan(v.generator_reactive_ratio)
    )
    move = getattr(v, "response_p", v.generator_p) - before
    fall, rise = (v.output_min - before).clip(max=0), (v.output_max - before).clip(min=0)
    expected, least = np.zeros(move.shape), 1e-6 * v.power_base
    graph = sparse.coo_array((np.ones(len(v.branch)), (v.from_at, v.to_at)), (len(v.bus),) * 2)
    count, island = csgraph.connected_components(graph, directed=False)
    for each in range(count):
        within = island[at_buses(v, v.generator_bus)] == each
        total = ((v.generator_p - before) * within).sum(axis=-1, keepdims=True)
        if hasattr(v, "converged"):  # in an assessment, what no unit can give
            total += v.active_violation[..., island == each].sum(axis=-1, keepdims=True)
        # The units that have not stopped share what the others leave.
        own = weight * within
        going = own * (np.where(total > 0, rise - move, move - fall) > least)
        left = total - (move * (own > 0) * (going == 0)).sum(axis=-1, keepdims=True)
        shares = going.sum(axis=-1, keepdims=True)
        expected += own * np.divide(left, shares, out=np.sign(total) * 1e30, where=shares > 0)
    missed = abs(move - expected.clip(fall, rise)) / v.power_base
    yield Excess("share of the imbalance", "state period generator", missed)


def held(v: SimpleNamespace, normal: Arrays, added: Additions) -> Iterator[Excess]:
    """In a solved result: what its study holds, and the response that departures are paid from."""
    v.scheduled_p, v.voltage_set_point = normal["generator_p"], normal["voltage_magnitude"]
    if is_held(v, "dispatch"):
        departure = abs(v.generator_p - v.response_p) / v.power_base
        yield Excess("held dispatch", "state period generator", departure)
    if hasattr(v, "response_p"):
        yield from dispatch(v, normal)
    if is_held(v, "voltages"):
        yield from voltages(v)
    yield from devices(v, normal, getattr(v, "held", ()))
    if is_held(v, "controls"):
        yield from added.departures()


def devices(v: SimpleNamespace, normal: Arrays, kinds: Container[str] = HOLDS) -> Iterator[Excess]:
    """All else, or these `kinds` of it, stays as in the normal state unless it is cut off."""
    load, wind = v.load_p.clip(min=0), v.renewable_available
    stays: tuple[tuple[str, str, str, Floats, Floats | float], ...] = (
        ("dc_lines", "dc_p", "dc_line", v.dc_closed, 0),
        ("storage", "storage_charge", "storage", v.storage_on, 0),
        ("storage", "storage_discharge", "storage", v.storage_on, 0),
        ("flexible_loads", "load_increase", "flexible_load", v.flexible_on, 0),
        ("flexible_loads", "load_decrease", "flexible_load", v.flexible_on, 0),
        ("curtailment", "load_curtailment", "bus", v.energised, load),
        ("curtailment", "renewable_curtailment", "renewable", v.farm_on, wind),
    )
    for kind, name, dim, on, if_lost in stays:
        if kind in kinds:
            change = abs(getattr(v, name) - np.where(on, normal[name], if_lost)) / v.power_base
            yield Excess(f"{name} as in the normal state", f"state period {dim}", change)
    if "controls" in kinds:
        yield from controls.held(v)
