"""How far some states are from the automatic response, in which nobody acts."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smpscopf.arrays import Floats
from smpscopf.problem.vocabulary import Arrays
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

    The normal state starts from the schedule, and an outage from the normal state.
    """
    before = (
        np.where((v.state == "normal")[:, None, None], v.scheduled_p, normal["generator_p"])
        * v.running
    )
    weight = getattr(
        v, "participation", np.where(v.output_max > v.output_min, v.output_max.clip(0, 1e9), 0)
    )
    weight = weight * v.running * np.isnan(v.generator_reactive_ratio)
    move, expected = v.generator_p - before, np.zeros(v.generator_p.shape)
    graph = sparse.coo_array((np.ones(len(v.branch)), (v.from_at, v.to_at)), (len(v.bus),) * 2)
    count, island = csgraph.connected_components(graph, directed=False)
    for each in range(count):
        own = weight * (island[at_buses(v, v.generator_bus)] == each)
        # A unit that has not stopped has moved furthest for its weight. If power lacks, all have.
        levels = np.divide(move, own, out=np.zeros(move.shape), where=own > 0)
        level = np.take_along_axis(levels, abs(levels).argmax(axis=-1, keepdims=True), -1)
        lacking = v.active_violation[..., island == each].sum(axis=-1, keepdims=True)
        expected += own * np.where(
            abs(lacking) > 1e-6 * v.power_base, np.sign(lacking) * 1e30, level
        )
    expected = expected.clip(
        (v.output_min - before).clip(max=0), (v.output_max - before).clip(min=0)
    )
    yield Excess(
        "share of the imbalance", "state period generator", abs(move - expected) / v.power_base
    )


def devices(v: SimpleNamespace, normal: Arrays) -> Iterator[Excess]:
    """All else stays as in the normal state, unless it is cut off."""
    load, wind = v.load_p.clip(min=0), v.renewable_available
    stays: tuple[tuple[str, str, Floats, Floats | float], ...] = (
        ("dc_p", "dc_line", v.dc_closed, 0),
        ("storage_charge", "storage", v.storage_on, 0),
        ("storage_discharge", "storage", v.storage_on, 0),
        ("load_increase", "flexible_load", v.flexible_on, 0),
        ("load_decrease", "flexible_load", v.flexible_on, 0),
        ("load_curtailment", "bus", v.energised, load),
        ("renewable_curtailment", "renewable", v.farm_on, wind),
    )
    for name, dim, on, if_lost in stays:
        change = getattr(v, name) - np.where(on, normal[name], if_lost)
        yield Excess(
            f"{name} as in the normal state", f"state period {dim}", abs(change) / v.power_base
        )
