"""A study's schedule as the values of the normal state, before its imbalance is shared."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.network.case import DcLine, Gen
from smpscopf.problem.added import ADDED, added_to, with_added
from smpscopf.problem.controls import KINDS, controls_of, with_controls
from smpscopf.problem.labels import label
from smpscopf.problem.vocabulary import PLANNED, has_controls
from smpscopf.results.read import open_result
from smpscopf.results.upgrade import upgraded
from smpscopf.study.prepare.units import by_period
from smpscopf.study.schema import Study
from smpscopf.validation import listing

logger = logging.getLogger(__name__)

_TAKEN = (
    *("generator_p", "generator_q", "voltage_magnitude", "voltage_angle", *PLANNED),
    *("load_curtailment", "renewable_curtailment", "dc_p", "dc_q_from", "dc_q_to"),
)
_NOISE_MW = 1e-3


def scheduled(study: Study, problem: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The problem with a result's controls and added devices, and the schedule.

    The schedule has a result's names and units, by scenario and period. Its `voltage_magnitude` is
    the set-point of each bus that holds one.
    """
    if study.schedule.result is None:
        schedule = _from_series(study, problem).expand_dims(scenario=problem.sizes["scenario"])
    else:
        problem, schedule = _from_result(study.schedule.result, problem)
    if has_controls(problem) and "control_setting" not in schedule:
        blocks = {dim: problem.sizes[dim] for dim in ("scenario", "period", "control")}
        schedule["control_setting"] = problem.variables["control_in_case"].set_dims(blocks)
    output, on = schedule.generator_p, problem.generator_status > 0
    _warn(problem, ~on & (abs(output) > _NOISE_MW), "is off, so its scheduled output is left out")
    beyond = np.maximum(problem.output_min - output, output - problem.output_max) > _NOISE_MW
    _warn(problem, on & beyond, "is scheduled beyond its limits, and stays there")
    return problem, schedule.assign(generator_p=output * on, generator_q=schedule.generator_q * on)


def _from_series(study: Study, problem: xr.Dataset) -> xr.Dataset:
    topology, given, at = study.topology, study.schedule, problem.indexes["bus"].get_indexer
    gen, dc = topology.case.gen[topology.generators], topology.case.dcline[topology.dc_lines]
    rows = np.flatnonzero(topology.generators)
    if idle := [row + 1 for row, mw in given.p_mw.items() if row not in rows and mw.any()]:
        raise InputError(
            f"schedule.p_mw: generator {listing(idle)} is out of service in the case; "
            "`generators.status` switches it on"
        )
    # A unit that a renewable names follows the scenarios.
    has_column = np.isin(rows, list(given.p_mw)) & ~np.isin(rows + 1, problem.renewable_generator)
    output = by_period(study, given.p_mw, gen[:, Gen.PG])
    output = np.where(
        has_column, output, output.clip(problem.output_min.values, problem.output_max.values)
    )
    ratio = problem.generator_reactive_ratio.values
    reactive = np.where(
        np.isnan(ratio), np.clip(0, gen[:, Gen.QMIN], gen[:, Gen.QMAX]), ratio * output
    )

    # A bus takes the set-point of its first running unit, those with a column before the rest.
    voltage, wanted = (
        np.ones((study.periods, problem.sizes["bus"])),
        by_period(study, given.voltage_pu, gen[:, Gen.VG]),
    )
    for ends, column in ((problem.dc_to_bus, DcLine.VT), (problem.dc_from_bus, DcLine.VF)):
        voltage[:, at(ends.values)] = _or_one(dc[:, column])
    is_given, bus = np.isin(rows, list(given.voltage_pu)), at(problem.generator_bus.values)
    holds = (problem.generator_status.values > 0) & np.isnan(ratio)
    for unit in np.argsort(~is_given, kind="stable")[::-1]:
        voltage[holds[:, unit], bus[unit]] = _or_one(wanted[holds[:, unit], unit])
    overruled = xr.DataArray(
        holds & is_given & (abs(voltage[:, bus] - wanted) > 1e-6), dims=("period", "generator")
    )
    _warn(
        problem, overruled, "has another `voltage_pu` than the first unit at its bus, whose is kept"
    )

    by_unit, flow = ("period", "generator"), np.tile(dc[:, DcLine.PF], (study.periods, 1))
    return xr.Dataset(
        {
            "generator_p": (by_unit, output),
            "generator_q": (by_unit, reactive),
            "voltage_magnitude": (("period", "bus"), voltage),
            "dc_p": (
                ("period", "dc_line"),
                flow.clip(problem.dc_p_min.values, problem.dc_p_max.values),
            ),
        }
    )


def _or_one(set_points: Floats) -> Floats:
    return np.where(set_points > 0, set_points, 1)


def _from_result(path: Path, problem: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    with open_result(path) as opened:
        result, added = upgraded(opened), added_to(opened)
        for dim in (
            "period",
            "bus",
            "generator",
            "dc_line",
            "storage",
            "flexible_load",
            "renewable",
        ):
            theirs, ours = (dataset[dim].values.tolist() for dataset in (result, problem))
            if theirs != ours:
                different = listing(
                    [each for each in theirs + ours if (each in theirs) != (each in ours)]
                )
                what = f"{dim.replace('_', ' ')} {different or 'order'}"
                raise InputError(f"schedule: {path} and the study differ in {what}")
        names, wanted = result.scenario.values.tolist(), problem.scenario.values.tolist()
        if names[1:] and (lacking := [name for name in wanted if name not in names]):
            raise InputError(f"schedule: {path} has no scenario {listing(lacking)}")
        chosen = [names.index(name) if names[1:] else 0 for name in wanted]
        taken = result[[*_TAKEN, *added.variables]].isel(state=0).load().isel(scenario=chosen)
        if has_controls(result):
            problem, settings = _with_its_controls(path, result, problem)
            taken["control_setting"] = ("scenario", "period", "control"), settings[chosen]
    schedule = taken.drop_vars(list(taken.coords))
    if any(values.isnull().any() for values in schedule.values()):
        raise InputError(f"schedule: {path} has no solution of its normal state in some periods")
    for kind in ("load", "renewable"):
        amount, is_priced = (
            schedule[f"{kind}_curtailment"],
            problem[f"{kind}_curtailment_cost"].notnull(),
        )
        if (amount.where(~is_priced, 0) > _NOISE_MW).any():
            raise InputError(
                f"schedule: {path} has curtailment that needs `curtailment.{kind}_cost`"
            )
        schedule[f"{kind}_curtailment"] = amount.where(is_priced.variable, 0)
    if ADDED in opened:
        problem = with_added(problem, added.model_copy(update={"constraints": {}, "costs": []}))
    return problem, schedule


def _with_its_controls(
    path: Path, result: xr.Dataset, problem: xr.Dataset
) -> tuple[xr.Dataset, Floats]:
    """The problem with the result's controls too, and their settings. Others have the case's."""
    theirs = {each[:2]: (at, each) for at, each in enumerate(controls_of(result))}
    for (kind, number), (at, _) in list(theirs.items()):
        if number not in problem.indexes[dim := KINDS[kind].dim]:
            del theirs[kind, number]  # it is out of service here
        elif dim == "branch" and _ends(result, number) != _ends(problem, number):
            what = label(result, "control", at)
            raise InputError(f"schedule: {path} sets the {what}, which has other ends in the study")
    problem = with_controls(
        problem, [*(each for _, each in theirs.values()), *controls_of(problem)]
    )
    normal = result.control_setting[:, 0].values
    settings = np.zeros((*normal.shape[:2], 1)) + np.asarray(problem.get("control_in_case", []))
    for at, each in enumerate(controls_of(problem)):
        if each[:2] in theirs:
            settings[..., at] = normal[..., theirs[each[:2]][0]]
    return problem, settings


def _ends(problem: xr.Dataset, branch: int) -> list[int]:
    at = problem.indexes["branch"].get_loc(branch)
    return [problem.variables[end].values[at] for end in ("from_bus", "to_bus")]


def _warn(problem: xr.Dataset, marked: xr.DataArray, what: str) -> None:
    units = np.flatnonzero(marked.any([dim for dim in marked.dims if dim != "generator"]))
    if len(units):
        logger.warning(
            "In the schedule, %s %s.",
            listing([label(problem, "generator", int(g)) for g in units], 5),
            what,
        )
