"""The numbers behind the page's charts, packed to a bounded size."""

import base64
import gzip
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.report.layout import bus_positions
from smpscopf.results.layout import SCHEDULE
from smpscopf.results.outages import lost
from smpscopf.results.read import inputs_of
from smpscopf.study.labels import label

# Plotly takes 4.8 MB of a page's 10. The scenarios in detail get this much, in bytes.
DETAIL_BYTES = 4_000_000
# The most values of one scenario, which pack to about two bytes each. Beyond it, states are cut.
SCENARIO_VALUES = 1_500_000


def chart_data(result: xr.Dataset, ranked_states: list[str]) -> dict[str, Any]:
    """What the page's script reads. `ranked_states` has their labels, the most important first."""
    problem = inputs_of(result)
    names = _labels(problem, "state")
    states = _chosen_states(problem, [names.index(name) for name in ranked_states])
    buses, (loser, branch) = problem.indexes["bus"], lost(problem, "branch")
    return {
        "periods": problem.period.values,
        "periodName": "hour" if float(problem.period_hours) == 1 else "period",
        "components": result.component.values,
        "scenarios": {
            "name": problem.scenario.values,
            "probability": problem.probability.values,
            "cost": result.cost.values.round(2),
        },
        "states": {
            "name": [names[state] for state in states],
            "lostBranches": [branch[loser == state] for state in states],
        },
        "buses": {
            "number": problem.bus.values,
            "name": problem.bus_name.values,
            "position": bus_positions(problem).round(4),
            "generates": np.isin(buses, problem.generator_bus.values),
        },
        "branches": {
            "name": _labels(problem, "branch"),
            "from": buses.get_indexer(problem.from_bus.values),
            "to": buses.get_indexer(problem.to_bus.values),
            "rating": problem.rating.values,
            "emergencyRating": problem.emergency_rating.values,
        },
        "voltageRange": [float(problem.voltage_min.min()), float(problem.voltage_max.max())],
        "generators": _labels(problem, "generator"),
        "storage": problem.storage.values,
        "flexibleLoads": problem.flexible_load.values,
        "load": problem.load_p.values.sum(axis=1).round(2),
        "schedule": result[SCHEDULE].values.T.round(2) if SCHEDULE in result else None,
        "details": _details(result, states),
    }


def _labels(problem: xr.Dataset, dim: str) -> list[str]:
    return [label(problem, dim, position) for position in range(problem.sizes[dim])]


def _chosen_states(problem: xr.Dataset, ranked: list[int]) -> list[int]:
    """The normal state and as many of the others as fit, in the result's order."""
    elements = sum(problem.sizes[dim] for dim in ("branch", "bus", "generator"))
    room = max(1, SCENARIO_VALUES // (elements * problem.sizes["period"]))
    return sorted(list(dict.fromkeys([0, *ranked]))[:room])


def _details(result: xr.Dataset, states: list[int]) -> dict[int, dict[str, Any]]:
    """By position: the dearest scenario, then the cheapest and the likeliest while they fit."""
    cost = result.cost.values.sum(axis=1)
    likeliest = np.argsort(-result.probability.values, kind="stable")
    details: dict[int, dict[str, Any]] = {}
    size = 0
    for scenario in dict.fromkeys(map(int, [cost.argmax(), cost.argmin(), *likeliest])):
        detail = _detail(result.isel(scenario=scenario), states)
        size += len(str(detail))
        if details and size > DETAIL_BYTES:
            break
        details[scenario] = detail
    return details


def _detail(scenario: xr.Dataset, states: list[int]) -> dict[str, Any]:
    """Arrays by (state, period, element). Prices have the normal state alone."""

    def read(name: str) -> Floats:
        return scenario[name].isel(state=states).values

    def total(values: Floats) -> Floats:
        return values.sum(axis=-1, keepdims=True)

    spilt = total(read("renewable_curtailment"))
    return {
        "loading": _pack(100 * read("branch_loading"), 1),
        "voltage": _pack(read("voltage_magnitude"), 3),
        "generation": _pack(read("generator_p"), 1),
        "renewables": _pack(total(scenario.renewable_available.values) - spilt, 2),
        "renewablesCurtailed": _pack(spilt, 2),
        "loadCurtailed": _pack(total(read("load_curtailment")), 2),
        "storageOutput": _pack(read("storage_discharge") - read("storage_charge"), 2),
        "stateOfCharge": _pack(read("state_of_charge"), 1),
        "loadRelief": _pack(read("load_decrease") - read("load_increase"), 2),
        "price": _pack(scenario.nodal_price.values[None], 2),
    }


def _pack(values: Floats, decimals: int) -> dict[str, Any]:
    """Gzipped 32-bit floats. Rounding to what is shown makes them repeat, and so compress."""
    packed = gzip.compress(values.round(decimals).astype("<f4").tobytes(), 6, mtime=0)
    return {
        "width": values.shape[-1],
        "decimals": decimals,
        "gzip": base64.b64encode(packed).decode(),
    }
