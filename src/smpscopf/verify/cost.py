"""Eq. (1), worked out again from the set-points."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.verify.physics import Excess


def cost(v: SimpleNamespace) -> Iterator[Excess]:
    """Each reported component's error, as a share of the scenario's cost."""
    rates = _of_generators(v)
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
        rates[f"normal_{action}"], rates[f"contingency_{action}"] = by_state[0], by_state[1:]
    expected = v.period_hours * np.array([np.sum(rates[name]) for name in v.component])
    yield Excess("cost", "component", abs(v.cost - expected) / max(abs(expected).sum(), v.base_mva))


def _of_generators(v: SimpleNamespace) -> dict[str, Floats]:
    p, rates = v.generator_p[0], {}
    if v.objective == "generation":
        lines = p[..., None] * v.cost_slope + v.cost_intercept
        piecewise = np.nan_to_num(np.fmax.reduce(lines, axis=-1, initial=np.nan))
        rates["generation"] = (
            (v.cost_quadratic * p + v.cost_linear) * p + v.cost_constant + piecewise
        )
    else:
        change = p - v.market_dispatch
        signed = v.objective == "signed_redispatch"
        rates["redispatch"] = v.redispatch_cost * (change if signed else abs(change))
    if "balancing" in v.component:
        rates["balancing"] = v.balancing_cost * abs(p - v.generator_schedule)
    return rates
