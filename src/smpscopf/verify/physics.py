"""How far some states of a solution are from each equation and limit.

Amounts are physical: powers are in units of `power_base`, whatever the case's own base is, voltages
in per unit, and angles in radians.
"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.problem.vocabulary import VIOLATIONS
from smpscopf.verify import limits
from smpscopf.verify.limits import Limit


class Excess(NamedTuple):
    """What a check is missed by; zero or less is met. `dims` has its axes, with spaces between."""

    check: str
    dims: str
    amount: Floats


def in_service(v: SimpleNamespace, lost: Bools, state: Ints) -> dict[str, Any]:
    """What some states still have, by state, period and element, and where branches end.

    `lost` picks their rows of the outage table, and `state` says whose each of those is.
    """

    when = getattr(v, "outage_applies", np.ones((len(lost), 1)))[lost] > 0

    def kept(kind: str, numbers: Ints) -> Bools:
        mask = np.ones((len(v.state), when.shape[1], len(numbers)), bool)
        rows = v.outage_kind[lost] == kind
        mask[state[rows], :, _among(numbers, v.outage_element[lost][rows])] = ~when[rows]
        return mask

    energised = kept("bus", v.bus)

    def live(*ends: Ints) -> Bools:
        return np.all([energised[..., at_buses(v, buses)] for buses in ends], axis=0)

    return {
        "from_at": at_buses(v, v.from_bus),
        "to_at": at_buses(v, v.to_bus),
        "energised": energised,
        "has_conductance": kept("shunt", v.bus) & kept("conductance", v.bus),
        "has_susceptance": kept("shunt", v.bus) & kept("susceptance", v.bus),
        "closed": kept("branch", v.branch)
        & live(v.from_bus, v.to_bus)
        & (getattr(v, "branch_status", 1) > 0),
        "dc_closed": kept("dc_line", v.dc_line) & live(v.dc_from_bus, v.dc_to_bus),
        "running": kept("generator", v.generator)
        & live(v.generator_bus)
        & (v.generator_status > 0),
        "farm_on": kept("renewable", 1 + np.arange(len(v.renewable))) & live(v.renewable_bus),
        "storage_on": live(v.storage_bus),
        "flexible_on": live(v.flexible_load_bus),
    }


def as_set(v: SimpleNamespace) -> dict[str, Floats]:
    """The case's values that controls replace, by state, period and element."""
    found = {}
    for kind, name, numbers in (
        ("phase_shifter", "phase_shift", v.branch),
        ("tap", "tap_ratio", v.branch),
        ("shunt", "shunt_susceptance", v.bus),
    ):
        if np.any(own := getattr(v, "control_kind", "") == kind):
            found[name] = getattr(v, name) + np.zeros((*v.control_setting.shape[:2], 1))
            found[name][..., _among(numbers, v.control_element[own])] = v.control_setting[..., own]
    return found


def branch_flows(v: SimpleNamespace, closed: Bools) -> tuple[Any, Any, Any]:
    """Each branch's series current in per unit, and the complex MVA into its from and to ends."""
    return _flows(v, closed, *_voltages(v)[1:])


def _flows(v: SimpleNamespace, closed: Bools, sending: Any, receiving: Any) -> tuple[Any, Any, Any]:
    # An ideal transformer at the from end, then a pi section.
    inner = sending * (np.exp(-1j * np.radians(v.phase_shift)) / v.tap_ratio)
    current = (inner - receiving) * (closed / (v.resistance + 1j * v.reactance))
    charging = closed * 0.5j * v.charging_susceptance
    into_from = v.base_mva * inner * np.conj(current + charging * inner)
    into_to = v.base_mva * receiving * np.conj(charging * receiving - current)
    return current, into_from, into_to


def _voltages(v: SimpleNamespace) -> tuple[Any, Any, Any]:
    """The phasors at the buses, and at each branch's from and to ends."""
    voltage = v.voltage_magnitude * np.exp(1j * np.radians(v.voltage_angle))
    return (
        voltage,
        voltage.take(at_buses(v, v.from_bus), -1),
        voltage.take(at_buses(v, v.to_bus), -1),
    )


def injection(v: SimpleNamespace, added: Complexes | float) -> Any:
    """The MVA that each bus gets from all but its generators, shunt and branches.

    That is its load, curtailment, violations and devices, and what extensions have `added`.
    """
    shed = v.load_curtailment * (1 + 1j * v.reactive_shed_ratio)
    missing = v.active_violation + 1j * v.reactive_violation
    dc_losses = v.dc_closed * (v.dc_loss_constant + v.dc_loss_linear * v.dc_p)
    fed = added + shed + missing - (v.load_p + 1j * v.load_q)
    for buses, power in (
        (v.renewable_bus, v.renewable_available - v.renewable_curtailment),
        (v.storage_bus, v.storage_discharge - v.storage_charge),
        (v.flexible_load_bus, v.load_decrease - v.load_increase),
        (v.dc_from_bus, 1j * v.dc_q_from - v.dc_p),
        (v.dc_to_bus, 1j * v.dc_q_to + v.dc_p - dc_losses),
    ):
        fed += onto_buses(v, buses, power)
    return fed


def network(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (2)-(5), (8) and (9). `v` has the inputs and the solution of some states."""
    (voltage, sending, receiving), closed = _voltages(v), v.closed
    current, into_from, into_to = _flows(v, closed, sending, receiving)

    g, b = v.shunt_conductance * v.has_conductance, v.shunt_susceptance * v.has_susceptance
    surplus = injection(v, v.added_injection) - (g - 1j * b) * abs(voltage) ** 2
    surplus += onto_buses(v, v.generator_bus, v.generator_p + 1j * v.generator_q)
    surplus -= onto_buses(v, v.from_bus, into_from)
    surplus -= onto_buses(v, v.to_bus, into_to)
    surplus *= v.energised
    yield Excess("active power balance", "state period bus", abs(surplus.real) / v.power_base)
    yield Excess("reactive power balance", "state period bus", abs(surplus.imag) / v.power_base)

    yield Excess("voltage limit", "state period bus", limits.voltage(v).beyond(else_zero=True))
    if v.branch_limit == "apparent_power":
        flow = np.maximum(abs(into_from), abs(into_to))
    else:
        flow = abs(current) * v.base_mva
    rating = limits.rating(v)
    overload = flow - rating - v.branch_violation
    yield Excess("branch limit", "state period branch", overload / v.power_base)
    rated = np.isfinite(rating)
    misreported = abs(v.branch_loading * np.where(rated, rating, v.power_base) - flow * rated)
    if v.format_version == 1:
        # Its loadings are roots of rounded squares, and so are not exact near zero flow.
        squares = abs(v.branch_loading * abs(v.branch_loading) - (flow / rating) ** 2)
        misreported = np.minimum(misreported, squares * v.power_base)
    yield Excess("reported branch loading", "state period branch", misreported / v.power_base)
    yield Excess("angle limit", "state period branch", np.radians(limits.angle(v).beyond()))


def generators(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (6), (7), (10) and (11)."""
    dims = "state period generator"
    for power, limit in ("active", limits.active_output), ("reactive", limits.reactive_output):
        yield Excess(f"{power} power limit", dims, limit(v).beyond(else_zero=True) / v.power_base)
    off_ratio = abs(v.generator_q - v.generator_reactive_ratio * v.generator_p)
    off_ratio = np.where(np.isnan(v.generator_reactive_ratio), 0, off_ratio)
    yield Excess("power factor", dims, off_ratio / v.power_base)
    yield Excess("ramp limit", "period generator", limits.ramp(v).beyond() / v.power_base)
    yield Excess("corrective limit", dims, limits.corrective(v).beyond() / v.power_base)


def dc_lines(v: SimpleNamespace) -> Iterator[Excess]:
    for flow in ("dc_p", "dc_q_from", "dc_q_to"):
        beyond = limits.dc_line(v, flow).beyond(else_zero=True)
        yield Excess("DC line limit", "state period dc_line", beyond / v.power_base)


def storage(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (12)-(17). An outage with a duration starts from the normal state's level instead."""
    dims, level = "state period storage", v.state_of_charge
    charge, discharge = v.storage_charge, v.storage_discharge
    most_in, most_out = v.storage_charge_max, v.storage_discharge_max
    has_day, is_cyclic = _has_day(v, "storage")[:, None, None], np.isnan(v.storage_initial)
    kept = limits.level_after(v)
    after = kept.value
    drift = np.roll(level, -1, axis=1) - after
    drift[:, -1] = np.where(is_cyclic, drift[:, -1], level[:, 0] - v.storage_initial)
    drift = np.where(has_day, drift, level - v.normal_level)
    yield Excess("storage balance", dims, abs(drift) / v.power_base)
    must_end = has_day & v.storage_on.all(axis=1, keepdims=True) & ~is_cyclic
    short = np.where(must_end, v.storage_final - after[:, -1:], 0)
    yield Excess("final state of charge", "state storage", short[:, 0] / v.power_base)
    beyond = np.maximum(kept.beyond(), kept._replace(value=level).beyond())
    yield Excess("state of charge limit", dims, beyond / v.power_base)
    for way in ("charge", "discharge"):
        beyond = limits.storage_power(v, way).beyond(else_zero=True)
        yield Excess("storage power limit", dims, beyond / v.power_base)
    shared = charge * most_out + discharge * most_in - most_in * most_out
    larger = np.maximum(np.maximum(most_in, most_out), 1e-9)
    yield Excess("storage exclusion", dims, shared / larger / v.power_base)


def flexible_loads(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (18)-(21)."""
    more, less = v.load_increase, v.load_decrease
    unbalanced = abs((more - less).sum(axis=1)) * _has_day(v, "flexible_loads")[:, None]
    yield Excess("flexible load balance", "state flexible_load", unbalanced / v.power_base)
    together = limits.load_shift(v, more + less).beyond(else_zero=True)
    beyond = np.maximum(-np.minimum(more, less), together)
    yield Excess("flexible load limit", "state period flexible_load", beyond / v.power_base)


def curtailment(v: SimpleNamespace) -> Iterator[Excess]:
    """Eq. (22) and (23). One without a price is forbidden, and what is cut off goes in full."""
    for check, dim, whole, on in (
        ("load", "bus", np.maximum(v.load_p, 0), v.energised),
        ("renewable", "renewable", v.renewable_available, v.farm_on),
    ):
        amount, price = getattr(v, f"{check}_curtailment"), getattr(v, f"{check}_curtailment_cost")
        beyond = Limit(amount, whole * ~on, whole * (np.isfinite(price) | ~on)).beyond()
        yield Excess(f"{check} curtailment limit", f"state period {dim}", beyond / v.power_base)


def relief(v: SimpleNamespace) -> Iterator[Excess]:
    """A bus gives up no more than its load, or than its flexible load if that is more."""
    if len(v.flexible_load_bus):
        given = v.load_curtailment + onto_buses(
            v, v.flexible_load_bus, v.load_decrease - v.load_increase
        )
        most = np.maximum(v.load_p, onto_buses(v, v.flexible_load_bus, v.flexible_load_limit))
        yield Excess("load relief limit", "state period bus", (given - most) / v.power_base)


def total_violation(v: SimpleNamespace) -> Floats:
    """By state and period."""
    amounts = (getattr(v, name) for name in VIOLATIONS)
    return np.sum([abs(each).sum(axis=-1) for each in amounts if np.ndim(each)], axis=0)


def violations(v: SimpleNamespace) -> Iterator[Excess]:
    """Only an outage may leave any, and only at a price."""
    total = total_violation(v)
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
    beyond = Limit(v.generator_schedule, v.output_min, v.output_max).beyond()
    yield Excess("schedule limit", "period generator", beyond / v.power_base)
    yield Excess("balancing limit", "period generator", limits.balancing(v).beyond() / v.power_base)


def _has_day(v: SimpleNamespace, devices: str) -> Bools:
    return (v.state == "normal") | (not (hasattr(v, "outage_hours") or limits.is_held(v, devices)))


def at_buses(v: SimpleNamespace, buses: Ints) -> Ints:
    return _among(v.bus, buses)


def _among(numbers: Ints, wanted: Ints) -> Ints:
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers, wanted, sorter=order)]


def onto_buses(v: SimpleNamespace, buses: Ints, values: Any) -> Any:
    """Sums over the last axis, whose elements are at `buses`."""
    *lead, count = values.shape
    if not count:
        return 0
    incidence = sparse.csr_array(
        (np.ones(count), at_buses(v, buses), np.arange(count + 1)), (count, len(v.bus))
    )
    return (values.reshape(int(np.prod(lead)), count) @ incidence).reshape(*lead, -1)
