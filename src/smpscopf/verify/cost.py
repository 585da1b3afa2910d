"""Eq. (1), worked out again from the set-points."""

from types import SimpleNamespace

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.verify.physics import Excess


def rates(v: SimpleNamespace) -> Floats:
    """What some states add to each component, for an hour."""
    is_normal = v.state == "normal"
    found = _of_generators(v) if is_normal.any() else {}
    for action, paid in (
        ("load_curtailment", v.load_curtailment * np.nan_to_num(v.load_curtailment_cost)),
        (
            "renewable_curtailment",
            v.renewable_curtailment * np.nan_to_num(v.renewable_curtailment_cost),
        ),
        ("storage", (v.storage_charge + v.storage_discharge) * v.storage_cost),
        ("flexible_load", (v.load_increase + v.load_decrease) * v.flexible_load_cost),
    ):
        by_state = paid.sum(axis=(1, 2)) * v.state_weight
        found[f"normal_{action}"] = by_state[is_normal]
        found[f"contingency_{action}"] = by_state[~is_normal]
    if "contingency_violation" in v.component:
        amounts = (v.active_violation, v.reactive_violation, v.branch_violation)
        by_state = sum(abs(amount).sum(axis=(1, 2)) for amount in amounts)
        found["contingency_violation"] = v.violation_cost * by_state * v.state_weight
    return np.array([np.sum(found.get(name, 0)) for name in v.component])


def cost(v: SimpleNamespace, rate: Floats) -> Excess:
    """Each reported component's error, as a share of the scenario's cost."""
    expected = v.period_hours * rate
    error = abs(v.cost - expected) / max(abs(expected).sum(), v.power_base)
    return Excess("cost", "component", error)


def _of_generators(v: SimpleNamespace) -> dict[str, Floats]:
    p, found = v.normal_p, {}
    if v.objective == "generation":
        found["generation"] = _on_curves(v, "cost", p) * v.generator_status
    else:
        change = p - v.market_dispatch
        signed = v.objective == "signed_redispatch"
        found["redispatch"] = v.redispatch_cost * (change if signed else abs(change))
    if "balancing" in v.component:
        found["balancing"] = v.balancing_cost * abs(p - v.generator_schedule)
    return found | {"dc_line": _on_curves(v, "dc_cost", v.dc_p[0])}


def _on_curves(v: SimpleNamespace, curves: str, p: Floats) -> Floats:
    terms = ("quadratic", "linear", "constant", "slope", "intercept")
    a, b, c, slope, intercept = (getattr(v, f"{curves}_{term}") for term in terms)
    lines = p[..., None] * slope + intercept
    return (a * p + b) * p + c + np.nan_to_num(np.fmax.reduce(lines, axis=-1, initial=np.nan))
