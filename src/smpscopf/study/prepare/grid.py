"""A problem's buses with their load, its branches and its DC lines."""

import logging
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.network.case import POLYNOMIAL, Branch, Bus, DcLine
from smpscopf.network.checks import dc_flow_limits
from smpscopf.network.costs import cost_curves
from smpscopf.problem.variables import DC_LINE, Variables, each, labels, variable
from smpscopf.study.contingencies import RATINGS
from smpscopf.study.schema import Study
from smpscopf.study.series import Series
from smpscopf.validation import listing

logger = logging.getLogger(__name__)

_DC_COLUMNS = {
    "dc_q_from_min": DcLine.QMINF,
    "dc_q_from_max": DcLine.QMAXF,
    "dc_q_to_min": DcLine.QMINT,
    "dc_q_to_max": DcLine.QMAXT,
    "dc_loss_constant": DcLine.LOSS0,
    "dc_loss_linear": DcLine.LOSS1,
}


def buses(study: Study, scenarios: Sequence[str]) -> Variables:
    network, live = study.topology, study.topology.buses
    bus, numbers = network.case.bus[live], network.numbers[live]
    names = np.array(network.case.bus_names or network.numbers, dtype=str)[live]
    load_p, load_q = study.load.by_bus(study.network, study.periods, scenarios)[..., live]
    dims = "scenario period bus" if study.load.scenarios else "period bus"
    sheds = (load_p > 0) & study.curtailment.sheds_reactive
    shed_ratio = np.divide(load_q, load_p, out=np.zeros_like(load_p), where=sheds)
    curtailment_cost = each(study.curtailment.load_cost, len(live))[live]
    is_inner = variable("bus", network.inner_buses[live].astype("i1"), "1")
    return ({"is_inner_bus": is_inner} if is_inner.any() else {}) | {
        "bus": variable("bus", numbers, "1"),
        "bus_name": labels("bus", names.tolist()),
        "base_kv": variable("bus", bus[:, Bus.BASE_KV], "kV"),
        "is_reference": variable("bus", np.isin(numbers, _references(study)).astype("i1"), "1"),
        "shunt_conductance": variable("bus", bus[:, Bus.GS], "MW"),
        "shunt_susceptance": variable("bus", bus[:, Bus.BS], "Mvar"),
        "load_p": variable(dims, load_p, "MW"),
        "load_q": variable(dims, load_q, "Mvar"),
        "reactive_shed_ratio": variable(dims, shed_ratio, "Mvar/MW"),
        "load_curtailment_cost": variable("bus", curtailment_cost, "currency/MWh"),
    }


def _references(study: Study) -> list[int]:
    """Each island's reference bus, or a bus near it if an outage would cut it off."""
    network, found = study.topology, []
    marked = network.numbers[network.marked_references].tolist()
    if further := [bus for bus in marked if bus not in network.references]:
        logger.warning(
            "An island has several reference buses. Its first holds the angle; bus %s does not.",
            listing(further),
        )
    by_grid = study.contingencies.outages.by_grid(study.periods)
    at_risk = {bus for _, outages in by_grid for outage in outages for bus in outage.cut_off}
    unfit = at_risk | network.case.inner_buses
    for reference in network.references:
        nearby = network.nearest_first(reference) if reference in at_risk else []
        found.append(next((bus for bus in nearby if bus not in unfit), reference))
        if found[-1] != reference:
            message = "Angles are measured from bus %d, as an outage cuts off the reference bus %s."
            logger.info(message, found[-1], *network.shown([reference]))
    return found


def branches(study: Study) -> Variables:
    network, live = study.topology, study.topology.branches
    branch, ends = network.case.branch[live], network.ends[live]
    tap = branch[:, Branch.TAP]
    low, high = branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX]
    off = (low == 0) & (high == 0)
    names = np.array(network.case.branch_names or [""] * len(live), dtype=str)[live]
    status = variable("period branch", _by_branch(study, study.branches.status, 1), "1")
    return ({} if status.all() else {"branch_status": status.astype("i1")}) | {
        "branch": variable("branch", np.flatnonzero(live) + 1, "1"),
        "branch_name": labels("branch", names.tolist()),
        "from_bus": variable("branch", ends[:, 0], "1"),
        "to_bus": variable("branch", ends[:, 1], "1"),
        "resistance": variable("branch", branch[:, Branch.R], "pu"),
        "reactance": variable("branch", branch[:, Branch.X], "pu"),
        "charging_susceptance": variable("branch", branch[:, Branch.B], "pu"),
        "tap_ratio": variable("branch", _or_else(tap, 1.0), "1"),
        "phase_shift": variable("branch", branch[:, Branch.SHIFT], "degrees"),
        **_ratings(study),
        "angle_min": variable("branch", np.where(off | (low <= -360), -np.inf, low), "degrees"),
        "angle_max": variable("branch", np.where(off | (high >= 360), np.inf, high), "degrees"),
    }


def _ratings(study: Study) -> Variables:
    """They have periods only if the study gives any a series."""
    branch, given = study.topology.case.branch[study.topology.branches], study.branches.rating_mva
    rating = rate_a = _or_else(branch[:, Branch.RATE_A], np.inf)
    if given:
        rating = _by_branch(study, given, 0)
        rating = np.where(rating > 0, rating, rate_a)
    if isinstance(choice := study.contingencies.rating, str):
        change = np.divide(rating, rate_a, out=np.ones(rating.shape), where=np.isfinite(rate_a))
        emergency = _or_else(branch[:, RATINGS[choice]] * change, rating)
    else:
        emergency = choice * rating
    dims = "period branch" if given else "branch"
    return {
        "rating": variable(dims, rating, "MVA"),
        "emergency_rating": variable(dims, emergency, "MVA"),
    }


def _by_branch(study: Study, series: Series, otherwise: float) -> Floats:
    """By period and branch in service."""
    values = np.full((study.periods, len(study.topology.branches)), float(otherwise))
    for row, column in series.items():
        values[:, row] = column
    return values[:, study.topology.branches]


def dc_lines(study: Study) -> Variables:
    network, live = study.topology, study.topology.dc_lines
    costs = network.case.dclinecost
    costs = costs[: len(live)] if len(costs) else np.tile([POLYNOMIAL, 0, 0, 0.0], (len(live), 1))
    least, most = dc_flow_limits(network.case.dcline[live])
    values = {
        "dc_line": np.flatnonzero(live) + 1,
        "dc_from_bus": network.dc_ends[live, 0],
        "dc_to_bus": network.dc_ends[live, 1],
        "dc_p_min": least,
        "dc_p_max": most,
        **{name: network.case.dcline[live, column] for name, column in _DC_COLUMNS.items()},
        **{f"dc_cost_{name}": term for name, term in asdict(cost_curves(costs[live])).items()},
    }
    return {name: variable(dims, values[name], units) for name, (dims, units) in DC_LINE.items()}


def _or_else(column: Floats, otherwise: Floats | float) -> Floats:
    """MATPOWER writes 0 for what is not given."""
    return np.where(column == 0, otherwise, column)
