"""Names that the model, the result and the check agree on, and what a problem's study asks for."""

from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.problem.variables import DC_LINE

# One state of one scenario in one period.
BLOCK = ("scenario", "state", "period")

# Variables by name, as plain arrays.
Arrays = dict[str, Any]

ACTIONS = ("load_curtailment", "renewable_curtailment", "flexible_load", "storage")

# Only a study with a `violation_cost` has these, and the last only if it has interfaces.
VIOLATIONS = ("active_violation", "reactive_violation", "branch_violation", "interface_violation")

# The ways in which a reserve may move its units, and their signs.
WAYS = {"up": 1, "down": -1}

# A two-stage plan is the generators' schedule and the normal state of these, by element.
SCHEDULE = "generator_schedule"
PLANNED = {
    **dict.fromkeys(("storage_charge", "storage_discharge", "state_of_charge"), "storage"),
    **dict.fromkeys(("load_increase", "load_decrease"), "flexible_load"),
}


# What a study may hold to the automatic response after an outage.
HOLDS = ("dispatch", "voltages", "dc_lines", "curtailment", "storage", "flexible_loads", "controls")

TWO_STAGE_INPUTS = ("balancing_cost", "balancing_limit", "cvar_level", "cvar_weight")
# The inputs that only some problems have. Their presence says what a study asks for.
OPTIONAL_INPUTS = (
    *("violation_cost", "participation", "outage_hours", "time", "is_inner_bus"),
    *("scheduled_p", "voltage_set_point", "converged", "held", "corrective_cost", "response_p"),
    *("reserve_unit_max", "interface_direction", "interface_violation"),
    *("branch_status", "outage_applies", "control_kind", "control_setting"),
    *("control_price", "continuous_cost"),
    *TWO_STAGE_INPUTS,
)


def is_assessed(result: xr.Dataset) -> bool:
    """Whether it holds the power flows of a schedule, and no optimum."""
    return result.attrs.get("status") == "assessed"


def is_strict(problem: xr.Dataset) -> bool:
    """Whether every outage must be secured, as violations have no price."""
    return "violation_cost" not in problem


def has_steps(problem: xr.Dataset) -> bool:
    return has_controls(problem) and bool(problem.variables["control_step"].values.any())


def has_participation(problem: xr.Dataset) -> bool:
    return "participation" in problem


def has_reserves(problem: xr.Dataset) -> bool:
    return "reserve_unit_max" in problem


def has_interfaces(problem: xr.Dataset) -> bool:
    return "interface_direction" in problem


def has_controls(problem: xr.Dataset) -> bool:
    return "control_kind" in problem


def planned(problem: xr.Dataset) -> dict[str, str]:
    """`PLANNED`, and the settings of its controls if it has any."""
    return PLANNED | ({"control_setting": "control"} if has_controls(problem) else {})


def by_state(problem: xr.Dataset, limit: str) -> xr.DataArray:
    """A limit in the normal state, and its `emergency_` counterpart in the others."""
    return problem[limit].where(problem.state == "normal", problem[f"emergency_{limit}"])


def holds(problem: xr.Dataset, what: str) -> bool:
    return "held" in problem.variables and what in problem.variables["held"].values


def has_response(problem: xr.Dataset) -> bool:
    """Whether the model has what each unit gives in the automatic response."""
    shares = has_participation(problem) and "held" in problem.variables
    return shares or holds(problem, "dispatch") or "corrective_cost" in problem


def outages_have_a_duration(problem: xr.Dataset) -> bool:
    """If not, each outage lasts through a day of its own."""
    return "outage_hours" in problem


def is_two_stage(problem: xr.Dataset) -> bool:
    return "balancing_cost" in problem


def shares_a_plan(problem: xr.Dataset) -> bool:
    """Whether the scenarios are tied together by a plan that is still to be chosen."""
    return is_two_stage(problem) and f"planned_{SCHEDULE}" not in problem


def prices_dc_lines(problem: xr.Dataset) -> bool:
    curves = (problem.variables[name] for name in DC_LINE if name.startswith("dc_cost"))
    return any(np.nan_to_num(term.values).any() for term in curves)


def cost_components(problem: xr.Dataset) -> list[str]:
    """The labels that a result's `component` dimension begins with, in order."""
    return [
        "generation" if problem.attrs["objective"] == "generation" else "redispatch",
        *(["dc_line"] if prices_dc_lines(problem) else []),
        *(["balancing"] if is_two_stage(problem) else []),
        *(f"{state}_{action}" for state in ("normal", "contingency") for action in ACTIONS),
        *(["contingency_redispatch"] if "corrective_cost" in problem else []),
        *([] if is_strict(problem) else ["contingency_violation"]),
    ]


def bids(problem: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """By period and unit: the price of a MWh above the market dispatch, and of one below it."""
    if problem.attrs["objective"] == "bid_redispatch":
        return problem.redispatch_up_cost, problem.redispatch_down_cost
    cost = problem.redispatch_cost
    return cost, -cost if problem.attrs["objective"] == "signed_redispatch" else cost


def response_weights(problem: xr.Dataset) -> Floats:
    """By period and unit: its part in an imbalance, by `participation` or else by capacity."""
    if has_participation(problem):
        return problem.variables["participation"].values
    least, most = (problem.variables[name].values for name in ("output_min", "output_max"))
    return np.where(most > least, most.clip(0, 1e9), 0)


def scenario_inputs(problem: xr.Dataset) -> list[str]:
    """What sets its scenarios apart: their wind, and perhaps their load."""
    by_scenario = (k for k, array in problem.variables.items() if "scenario" in array.dims)
    return [str(name) for name in by_scenario if name not in ("scenario", "probability")]


def has_load(problem: xr.Dataset) -> xr.DataArray:
    """By bus: whether it draws active power at any time."""
    return (problem.load_p > 0).any(problem.load_p.dims[:-1])


def power_base(problem: xr.Dataset) -> float:
    """The MVA that are one per unit to the solvers and the check, whatever the case's own base.

    That is 100, or for a grid with less power than that, the power of ten just above what it has.
    """
    load_p, load_q = (problem.variables[name].values for name in ("load_p", "load_q"))
    load = np.hypot(load_p, load_q).sum(axis=-1).max()
    return float(np.clip(10 ** np.ceil(np.log10(load)), 1e-3, 100)) if load else 100.0
