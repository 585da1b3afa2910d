"""How far some states of a solution are from each equation and limit.

Amounts are physical: powers are in units of `power_base`, whatever the case's own base is, voltages
in per unit, and angles in radians.
"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Floats, Ints


class Excess(NamedTuple):
    """What a check is missed by; zero or less is met. `dims` has its axes, with spaces between."""

    check: str
    dims: str
    amount: Floats


def network(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (2)-(5), (8) and (9). `v` has the inputs and the solution of some states."""
    voltage = v.voltage_magnitude * np.exp(1j * np.radians(v.voltage_angle))
    closed = (v.branch != v.lost_branch[:, None])[:, None, :]
    # An ideal transformer at the from end, then a pi section.
    sending, receiving = (voltage.take(_at(v, end), axis=-1) for end in (v.from_bus, v.to_bus))
    inner = sending * (np.exp(-1j * np.radians(v.phase_shift)) / v.tap_ratio)
    current = (inner - receiving) * (closed / (v.resistance + 1j * v.reactance))
    charging = closed * 0.5j * v.charging_susceptance
    into_from = v.base_mva * inner * np.conj(current + charging * inner)
    into_to = v.base_mva * receiving * np.conj(charging * receiving - current)

    shunt = (v.shunt_conductance - 1j * v.shunt_susceptance) * abs(voltage) ** 2
    shed = v.load_curtailment * (1 + 1j * v.reactive_shed_ratio)
    missing = v.active_violation + 1j * v.reactive_violation
    surplus = shed + missing - (v.load_p + 1j * v.load_q) - shunt
    for buses, power in (
        (v.generator_bus, v.generator_p + 1j * v.generator_q),
        (v.renewable_bus, v.renewable_available - v.renewable_curtailment),
        (v.storage_bus, v.storage_discharge - v.storage_charge),
        (v.flexible_load_bus, v.load_decrease - v.load_increase),
        (v.from_bus, -into_from),
        (v.to_bus, -into_to),
    ):
        surplus += _onto_buses(v, buses, power)
    yield Excess("active power balance", "state period bus", abs(surplus.real) / v.power_base)
    yield Excess("reactive power balance", "state period bus", abs(surplus.imag) / v.power_base)

    beyond = _outside(v.voltage_magnitude, v.voltage_min[:, None], v.voltage_max[:, None])
    yield Excess("voltage limit", "state period bus", beyond)
    if v.branch_limit == "apparent_power":
        flow = np.maximum(abs(into_from), abs(into_to))
    else:
        flow = abs(current) * v.base_mva
    overload = flow - v.rating - v.branch_violation
    yield Excess("branch limit", "state period branch", overload / v.power_base)
    rated = np.isfinite(v.rating)
    misreported = abs(v.branch_loading * np.where(rated, v.rating, v.power_base) - flow * rated)
    if v.format_version == 1:
        # Its loadings are roots of rounded squares, and so are not exact near zero flow.
        squares = abs(v.branch_loading * abs(v.branch_loading) - (flow / v.rating) ** 2)
        misreported = np.minimum(misreported, squares * v.power_base)
    yield Excess("reported branch loading", "state period branch", misreported / v.power_base)
    beyond = _outside(np.angle(sending * receiving.conj(), deg=True), v.angle_min, v.angle_max)
    yield Excess("angle limit", "state period branch", np.where(closed, np.radians(beyond), 0))


def generators(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (6), (7), (10) and (11)."""
    dims = "state period generator"
    running = (v.generator != v.lost_generator[:, None])[:, None, :]
    for check, output, lowest, highest in (
        ("active power limit", v.generator_p, v.generator_p_min, v.generator_p_max),
        ("reactive power limit", v.generator_q, v.generator_q_min, v.generator_q_max),
    ):
        beyond = np.where(running, _outside(output, lowest, highest), abs(output))
        yield Excess(check, dims, beyond / v.power_base)
    normal = v.normal_p
    ramp = abs(np.diff(normal, axis=0, prepend=normal[:1]))
    yield Excess("ramp limit", "period generator", (ramp - v.ramp_limit) / v.power_base)
    correction = abs(v.generator_p - normal) * running
    yield Excess("corrective limit", dims, (correction - v.corrective_limit) / v.power_base)


def storage(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (12)-(17)."""
    dims, level = "state period storage", v.state_of_charge
    charge, discharge = v.storage_charge, v.storage_discharge
    most_in, most_out = v.storage_charge_max, v.storage_discharge_max
    gain = charge * v.storage_charge_efficiency - discharge / v.storage_discharge_efficiency
    drift = np.roll(level, -1, axis=1) - level - v.period_hours * gain
    yield Excess("storage balance", dims, abs(drift) / v.power_base)
    beyond = _outside(level, v.storage_energy_min, v.storage_energy_max)
    yield Excess("state of charge limit", dims, beyond / v.power_base)
    beyond = np.maximum(_outside(charge, 0, most_in), _outside(discharge, 0, most_out))
    yield Excess("storage power limit", dims, beyond / v.power_base)
    shared = charge * most_out + discharge * most_in - most_in * most_out
    larger = np.maximum(np.maximum(most_in, most_out), 1e-9)
    yield Excess("storage exclusion", dims, shared / larger / v.power_base)


def flexible_loads(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (18)-(21)."""
    more, less = v.load_increase, v.load_decrease
    unbalanced = abs((more - less).sum(axis=1))
    yield Excess("flexible load balance", "state flexible_load", unbalanced / v.power_base)
    beyond = np.maximum(-np.minimum(more, less), more + less - v.flexible_load_limit)
    yield Excess("flexible load limit", "state period flexible_load", beyond / v.power_base)


def curtailment(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (22) and (23). A curtailment without a price is forbidden."""
    most = np.maximum(v.load_p, 0) * np.isfinite(v.load_curtailment_cost)
    beyond = _outside(v.load_curtailment, 0, most)
    yield Excess("load curtailment limit", "state period bus", beyond / v.power_base)
    most = v.renewable_available * np.isfinite(v.renewable_curtailment_cost)
    beyond = _outside(v.renewable_curtailment, 0, most)
    yield Excess("renewable curtailment limit", "state period renewable", beyond / v.power_base)


def relief(v: SimpleNamespace) -> Iterator[Excess]:
    """A bus gives up no more than its load, or than its flexible load if that is more."""
    if len(v.flexible_load_bus):
        given = v.load_curtailment + _onto_buses(
            v, v.flexible_load_bus, v.load_decrease - v.load_increase
        )
        most = np.maximum(v.load_p, _onto_buses(v, v.flexible_load_bus, v.flexible_load_limit))
        yield Excess("load relief limit", "state period bus", (given - most) / v.power_base)


def violations(v: SimpleNamespace) -> Iterator[Excess]:
    """Only an outage may leave any, and only at a price."""
    total = (abs(v.active_violation) + abs(v.reactive_violation)).sum(axis=-1)
    total = total + abs(v.branch_violation).sum(axis=-1)
    yield Excess(
        "violation in the normal state",
        "state period",
        total * (v.state == "normal")[:, None] / v.power_base,
    )
    yield Excess("negative overload", "state period branch", -v.branch_violation / v.power_base)
    yield Excess(
        "reported total violation", "state period", abs(v.total_violation - total) / v.power_base
    )


def balancing(v: SimpleNamespace) -> Iterator[Excess]:
    """The schedule of a two-stage study, and each generator's departure from it."""
    beyond = _outside(v.generator_schedule, v.generator_p_min, v.generator_p_max)
    yield Excess("schedule limit", "period generator", beyond / v.power_base)
    departure = abs(v.normal_p - v.generator_schedule)
    yield Excess(
        "balancing limit", "period generator", (departure - v.balancing_limit) / v.power_base
    )


def _at(v: SimpleNamespace, buses: Ints) -> Ints:
    order = np.argsort(v.bus)
    return order[np.searchsorted(v.bus, buses, sorter=order)]


def _onto_buses(v: SimpleNamespace, buses: Ints, values: Any) -> Any:
    """Sums over the last axis, whose elements are at `buses`."""
    *lead, count = values.shape
    incidence = sparse.csr_array(
        (np.ones(count), (np.arange(count), _at(v, buses))), (count, len(v.bus))
    )
    return (values.reshape(int(np.prod(lead)), count) @ incidence).reshape(*lead, -1)


def _outside(value: Floats, lowest: Floats | float, highest: Floats) -> Floats:
    return np.maximum(lowest - value, value - highest)
