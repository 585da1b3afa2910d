"""The headline figures of a result."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.findings.violations import violations
from smpscopf.problem.added import added_to
from smpscopf.problem.labels import ranges
from smpscopf.problem.vocabulary import has_participation, has_response, is_assessed
from smpscopf.results.upgrade import upgraded


@dataclass(frozen=True)
class Summary:
    """Costs are expected values over the scenarios, in the study's currency."""

    status: str
    total_cost: float
    costs: dict[str, float]
    max_violation: float
    seconds: float
    method: str
    solver: str
    # Gurobi's global search alone proves a bound; the gap is a share of the objective.
    bound: float | None = None
    gap: float | None = None
    # For a two-stage study, the mean cost of the dearest scenarios beyond its level.
    cvar: float | None = None
    # The states that are left with a violation, dearest first, and where, when and how much.
    unsecured: list[str] = field(default_factory=list)
    violations: list[dict[str, Any]] = field(default_factory=list)
    # The most that solving outages only to a tolerance may have added to the total cost.
    screening_gap: float = 0.0
    # What the study assumes that makes the grid look more secure than it may be.
    notes: list[str] = field(default_factory=list)
    # Of extensions: each variable's mean in the normal state, and what it would save to raise each
    # constraint's limit by one in all of its rows, states and periods.
    added_variables: dict[str, float] = field(default_factory=dict)
    added_prices: dict[str, float | None] = field(default_factory=dict)
    # If any control has steps: the total cost with settings that may lie between them.
    continuous_cost: float | None = None


def summarise(result: xr.Dataset) -> Summary:
    probability, cost = result.probability.values, result.cost.values
    costs = dict(zip(result.component.values.tolist(), (probability @ cost).tolist(), strict=True))
    two_stage = "cvar_level" in result
    has_bound = abs(result.attrs.get("bound", np.inf)) < 1e100  # Gurobi's infinity
    left, added = violations(result), added_to(result)
    return Summary(
        result.attrs["status"],
        sum(costs.values()),
        costs,
        float(result.attrs["max_violation"]),
        float(result.attrs["seconds"]),
        result.attrs["method"],
        result.attrs["solver"],
        float(result.attrs["bound"]) if has_bound else None,
        float(result.attrs["gap"]) if has_bound and "gap" in result.attrs else None,
        tail_mean(cost.sum(axis=1), probability, float(result.cvar_level)) if two_stage else None,
        list(dict.fromkeys(record["state"] for record in left)),
        left,
        float(probability @ result.screening_gap.values) if "screening_gap" in result else 0.0,
        list(_notes(upgraded(result))),
        {
            name: float(probability @ result[name][:, 0].values.mean(axis=1))
            for name in added.variables
        },
        {name: _saving(result, name) for name in added.constraints},
        _continuous_cost(result),
    )


def _continuous_cost(result: xr.Dataset) -> float | None:
    if "continuous_cost" not in result:
        return None
    cost = float(result.probability.values @ result.continuous_cost.values)
    return None if np.isnan(cost) else cost


def _saving(result: xr.Dataset, constraint: str) -> float | None:
    """None if the solver gave no duals."""
    price = result[f"{constraint}_price"]
    hours = float(result.period_hours) if "period" in price.dims else 1
    saving = float(result.probability.values @ [np.sum(each.values) for each in price]) * hours
    return None if np.isnan(saving) else saving


def _notes(result: xr.Dataset) -> Iterator[str]:
    if left_out := list(_left_out_at_times(result)):
        yield (
            "Under maintenance these outages would split the grid, and are not studied then: "
            f"{'; '.join(left_out[:12])}{'; and more' * bool(left_out[12:])}. "
            "`islanding: disconnect` studies them."
        )
    if result.sizes["state"] == 1 or is_assessed(result):
        return
    can_move = (result.output_max > result.output_min).any("period")
    limits = result.corrective_limit[can_move]
    if has_participation(result) and not (has_response(result) or limits.any()):
        yield (
            "With `participation` alone, no unit may reach a limit as it takes its share, and "
            "voltage set-points move freely. With `contingencies.hold: [dispatch]` a unit may stop "
            "at its limit, which often costs less; `hold: all` is preventive N-1."
        )
    if np.isinf(limits).all() and not has_response(result):
        yield (
            "Generators' moves after an outage are unlimited and free, so N-1 often costs nothing. "
            "`generators.corrective_mw` limits them."
        )


def _left_out_at_times(result: xr.Dataset) -> Iterator[str]:
    if "outage_applies" in result:
        loses = np.zeros((result.sizes["state"], result.sizes["period"]), bool)
        states = result.indexes["state"].get_indexer(result.outage_state.values)
        np.logical_or.at(loses, states, result.outage_applies.values > 0)
        for name, when in zip(result.state.values[1:], ~loses[1:], strict=True):
            if when.any():
                yield f"{name} in period {ranges(result.period.values[when])}"


def tail_mean(cost: Floats, probability: Floats, level: float) -> float:
    """The conditional value at risk: the mean over the dearest `1 - level` of the probability."""
    order = np.argsort(-cost)
    share = np.diff(np.minimum(np.cumsum(probability[order]), 1 - level), prepend=0)
    return float(share @ cost[order] / (1 - level))


def objective(problem: xr.Dataset, cost: Floats, probability: Floats) -> float:
    """What is minimised, from each scenario's cost: their mean, and their risk where it counts."""
    probability = probability / probability.sum() if probability.any() else probability**0
    mean = float(probability @ cost)
    if "cvar_weight" not in problem:
        return mean
    aversion = float(problem.cvar_weight)
    return (1 - aversion) * mean + aversion * tail_mean(
        cost, probability, float(problem.cvar_level)
    )
