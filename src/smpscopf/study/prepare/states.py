"""A problem's states: what each has lost, its weight and its voltage limits."""

import logging
from collections.abc import Iterator

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools
from smpscopf.errors import InputError
from smpscopf.network.case import Bus, Gen
from smpscopf.problem.variables import Variables, each, labels, variable
from smpscopf.problem.vocabulary import has_load
from smpscopf.study.outages.outage import Outage
from smpscopf.study.schema import Study
from smpscopf.validation import listing

logger = logging.getLogger(__name__)


def states(study: Study) -> Variables:
    network, given = study.topology, study.contingencies
    outages = given.outages.states
    bus = network.case.bus[network.buses]
    margin = np.outer(
        [0, *each(given.voltage_margin, len(outages), 0)],
        ~np.isin(bus[:, Bus.NUMBER], given.margin_exempt_buses),
    )
    optional = {
        "violation_cost": (given.violation_cost, "currency/MWh"),
        "outage_hours": (given.duration_hours, "h"),
    }
    lost: dict[tuple[str, str, int], Bools | bool] = {}
    by_grid = given.outages.by_grid(study.periods)
    for at, outage in enumerate(outages):
        for periods, then in by_grid:
            for loss in _losses(study, then[at]):
                lost[outage.name, *loss] = lost.get((outage.name, *loss), False) | periods
    state, kind, element = zip(*lost, strict=True) if lost else ((), (), ())

    branch = [outage.branches[0] if outage.kind == "branch" else 0 for outage in outages]
    unit = [outage.generators[0] if outage.kind == "generator" else 0 for outage in outages]
    asked = {k: variable("", float(v), units) for k, (v, units) in optional.items() if v}
    if not (applies := np.array(list(lost.values()), "i1")).all():
        asked["outage_applies"] = variable("lost period", applies, "1")
    if given.hold and outages:
        asked["held"] = labels("held", given.hold)
    return asked | {
        "state": labels("state", ["normal", *(outage.name for outage in outages)]),
        "lost_branch": variable("state", [0, *branch], "1"),
        "lost_generator": variable("state", [0, *unit], "1"),
        "outage_state": labels("lost", state),
        "outage_kind": labels("lost", kind),
        "outage_element": variable("lost", np.array(element, np.int64), "1"),
        "state_weight": variable("state", [1.0, *each(given.weight, len(outages), 1)], "1"),
        "voltage_min": variable("state bus", np.maximum(bus[:, Bus.VMIN] - margin, 0), "pu"),
        "voltage_max": variable("state bus", bus[:, Bus.VMAX] + margin, "pu"),
    }


def _losses(study: Study, outage: Outage) -> Iterator[tuple[str, int]]:
    """What the outage names, and all that is in the part that it cuts off."""
    network, dead = study.topology, outage.cut_off
    lost = {"branch": list(outage.branches), "generator": list(outage.generators), "dc_line": []}
    if dead:
        for kind, live, buses in (
            ("branch", network.branches, network.ends),
            ("generator", network.generators, network.case.gen[:, [Gen.BUS]]),
            ("dc_line", network.dc_lines, network.dc_ends),
        ):
            lost[kind] += (np.flatnonzero(live & np.isin(buses, dead).any(axis=1)) + 1).tolist()
    for row in outage.shunts:
        stays = [at for of, at in outage.spared if of == row and network.case.bus[row - 1, at]]
        part = "shunt" if not stays else "susceptance" if Bus.GS in stays else "conductance"
        lost.setdefault(part, []).append(int(network.numbers[row - 1]))
    lost["bus"] = list(dead)
    lost["renewable"] = [
        count
        for count, farm in enumerate(study.renewables, start=1)
        if farm.bus in dead or farm.generator in outage.generators
    ]
    return ((kind, number) for kind in lost for number in dict.fromkeys(lost[kind]))


def left_out(study: Study) -> dict[str, str]:
    """The attributes that list the outages which split the grid, and are not studied."""
    outages = study.contingencies.outages.left_out
    branches = [str(outage.branches[0]) for outage in outages if outage.kind == "branch"]
    whole, groups = ([o.name for o in outages if o.kind == kind] for kind in ("assembly", "group"))
    for what, names in (("branches", branches), ("all of", whole), ("groups", groups)):
        if names:
            logger.info(
                "Left out, as they split the grid: %s %s. `islanding: disconnect` studies them.",
                what,
                listing(names, 30),
            )
    listed = {"outages_left_out": " ".join(branches), "groups_left_out": ", ".join(whole + groups)}
    return {name: text for name, text in listed.items() if text}


def warn_of_states_with_no_unit(study: Study, problem: xr.Dataset) -> None:
    """Renewables and storage exchange active power only, so they cannot hold a voltage."""
    network, buses = study.topology, problem.generator_bus.values
    islands = network.islands[network.rows_of(buses)]
    linked = network.islands[network.rows_of(network.dc_ends[network.dc_lines].ravel())]
    # By island without a DC line, period and unit.
    runs = (np.setdiff1d(islands, linked)[:, None, None] == islands) & (
        problem.generator_status.values > 0
    )

    def is_fed(outage: Outage, periods: Bools) -> bool:
        lost = np.isin(buses, outage.cut_off) | np.isin(problem.generator, outage.generators)
        return bool(runs[:, periods][..., ~lost].any(axis=2).all())

    outages = study.contingencies.outages
    names = [
        outage.name
        for periods, then in outages.by_grid(study.periods)
        for outage in then
        if (outage.generators or outage.cut_off) and not is_fed(outage, periods)
    ]
    if not runs.any(axis=2).all():
        names = ["normal", *(outage.name for outage in outages.states)]
    if names:
        logger.warning(
            "No unit runs in the grid or in one of its islands, at least at times, in these "
            "states: %s. A solve treats them as if the voltage held, but nothing would hold it.",
            listing(list(dict.fromkeys(names))),
        )


def check_prices(study: Study, problem: xr.Dataset) -> None:
    is_bus = problem.outage_kind.values == "bus"
    unpriced = problem.bus[problem.load_curtailment_cost.isnull() & has_load(problem)]
    for row in np.flatnonzero(is_bus & np.isin(problem.outage_element, unpriced))[:1]:
        (bus,) = study.topology.shown([problem.outage_element.values[row]], with_names=True)
        raise InputError(
            f"curtailment.load_cost: is needed for bus {bus}, whose "
            f"load the outage of {problem.outage_state.values[row]} cuts off"
        )
    if "violation_cost" not in problem:
        return
    if (problem.violation_cost < problem.load_curtailment_cost).any():
        logger.warning(
            "violation_cost is below load_cost, so violations take the place of shedding."
        )
    if not problem.state_weight.all():
        logger.warning(
            "Violations cost nothing at weight 0, so nothing is done ahead to avoid them."
        )
