"""Names that the writers and readers of a result agree on."""

from typing import Any

import xarray as xr

FORMAT_VERSION = 1

_BLOCK = ("scenario", "state", "period")

# What a result adds to its inputs: dimensions and units.
SOLUTION: dict[str, tuple[tuple[str, ...], str]] = {
    "voltage_magnitude": ((*_BLOCK, "bus"), "pu"),
    "voltage_angle": ((*_BLOCK, "bus"), "degrees"),
    "generator_p": ((*_BLOCK, "generator"), "MW"),
    "generator_q": ((*_BLOCK, "generator"), "Mvar"),
    "load_curtailment": ((*_BLOCK, "bus"), "MW"),
    "renewable_curtailment": ((*_BLOCK, "renewable"), "MW"),
    "storage_charge": ((*_BLOCK, "storage"), "MW"),
    "storage_discharge": ((*_BLOCK, "storage"), "MW"),
    "state_of_charge": ((*_BLOCK, "storage"), "MWh"),
    "load_increase": ((*_BLOCK, "flexible_load"), "MW"),
    "load_decrease": ((*_BLOCK, "flexible_load"), "MW"),
    "branch_loading": ((*_BLOCK, "branch"), "pu"),
    "cost": (("scenario", "component"), "currency"),
    "generator_schedule": (("period", "generator"), "MW"),
    "nodal_price": (("scenario", "period", "bus"), "currency/MWh"),
    "branch_price": ((*_BLOCK, "branch"), "currency/MVAh"),
    "voltage_price": ((*_BLOCK, "bus"), "currency/puh"),
    "corrective_price": ((*_BLOCK, "generator"), "currency/MWh"),
    "ramp_price": (("scenario", "period", "generator"), "currency/MWh"),
    "optimised": (_BLOCK, "1"),
    "start_cost": (("scenario", "start"), "currency"),
    "cost_bound": (("scenario",), "currency"),
    "program_variables": (("scenario",), "1"),
    "program_constraints": (("scenario",), "1"),
    "solve_iterations": (("scenario",), "1"),
    "solve_seconds": (("scenario",), "s"),
    "solve_attempts": (("scenario",), "1"),
}

# Variables by name, as plain arrays.
Arrays = dict[str, Any]

ACTIONS = ("load_curtailment", "renewable_curtailment", "flexible_load", "storage")

# A two-stage plan is the generators' schedule and the normal state of these.
SCHEDULE = "generator_schedule"
PLANNED = (
    "storage_charge",
    "storage_discharge",
    "state_of_charge",
    "load_increase",
    "load_decrease",
)


def cost_components(problem: xr.Dataset) -> list[str]:
    """The labels of a result's `component` dimension. They add up to a scenario's cost."""
    return [
        "generation" if problem.objective == "generation" else "redispatch",
        *(["balancing"] if "balancing_cost" in problem else []),
        *(f"{state}_{action}" for state in ("normal", "contingency") for action in ACTIONS),
    ]


def shares_a_plan(problem: xr.Dataset) -> bool:
    """Whether the scenarios are tied together by a plan that is still to be chosen."""
    return "balancing_cost" in problem and f"planned_{SCHEDULE}" not in problem


def one_scenario(solution: Arrays, position: int) -> Arrays:
    return {
        name: values[position] if SOLUTION[name][0][0] == "scenario" else values
        for name, values in solution.items()
    }
