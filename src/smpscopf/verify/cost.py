"""Eq. (1), worked out again from the set-points."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.verify.physics import Excess, total_violation


def rates(v: SimpleNamespace) -> dict[str, Any]:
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
    if hasattr(v, "corrective_cost"):
        paid = v.corrective_cost * abs(v.generator_p - v.response_p)
        found["contingency_redispatch"] = paid.sum(axis=(1, 2)) * v.state_weight
    if hasattr(v, "violation_cost"):
        by_state = total_violation(v).sum(axis=1)
        found["contingency_violation"] = v.violation_cost * by_state * v.state_weight
    return {name: np.sum(paid) for name, paid in found.items()}


def cost(v: SimpleNamespace, rate: Mapping[str, float]) -> Iterator[Excess]:
    """Each component's error, and what no component has, as shares of the scenario's cost."""
    share = v.period_hours / max(v.period_hours * sum(map(abs, rate.values())), v.power_base)
    expected = np.array([rate.get(name, 0) for name in v.component])
    yield Excess("cost", "component", abs(v.cost / v.period_hours - expected) * share)
    unreported = sum(abs(paid) for name, paid in rate.items() if name not in v.component)
    yield Excess("unreported cost", "", np.asarray(unreported * share))


def _of_generators(v: SimpleNamespace) -> dict[str, Floats]:
    p, found = v.normal_p, {}
    if v.objective == "generation":
        found["generation"] = _on_curves(v, "cost", p) * v.generator_status
    elif v.objective == "bid_redispatch":
        change = p - v.market_dispatch
        price = np.where(change > 0, v.redispatch_up_cost, v.redispatch_down_cost)
        found["redispatch"] = price * abs(change)
    else:
        change = p - v.market_dispatch
        signed = v.objective == "signed_redispatch"
        found["redispatch"] = v.redispatch_cost * (change if signed else abs(change))
    if hasattr(v, "balancing_cost"):
        found["balancing"] = v.balancing_cost * abs(p - v.generator_schedule)
    return found | {"dc_line": _on_curves(v, "dc_cost", v.dc_p[0])}


def _on_curves(v: SimpleNamespace, curves: str, p: Floats) -> Floats:
    terms = ("quadratic", "linear", "constant", "slope", "intercept")
    a, b, c, slope, intercept = (getattr(v, f"{curves}_{term}") for term in terms)
    lines = p[..., None] * slope + intercept
    return (a * p + b) * p + c + np.nan_to_num(np.fmax.reduce(lines, axis=-1, initial=np.nan))
