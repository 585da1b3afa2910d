"""Putting a problem's parts together."""

import logging

import numpy as np
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.problem.variables import variable
from smpscopf.study.prepare import controls, devices, grid, market, rules, states, units
from smpscopf.study.schema import Study

logger = logging.getLogger(__name__)


def prepare(study: Study) -> xr.Dataset:
    """State a study as a dataset. Elements that are out of service are left out."""
    scenarios = devices.chosen_scenarios(study)
    problem = xr.Dataset(
        {
            "base_mva": variable("", float(study.topology.case.base_mva), "MVA"),
            "period_hours": variable("", float(study.period_hours), "h"),
            "period": variable("period", np.arange(1, study.periods + 1), "1"),
            **grid.buses(study, scenarios.names),
            **grid.branches(study),
            **grid.dc_lines(study),
            **units.generators(study),
            **states.states(study),
            **devices.renewables(study),
            **devices.storage(study),
            **units.two_stage(study),
            **controls.controls(study),
            **rules.interfaces(study),
            **rules.reserves(study),
        },
        attrs={
            "study": study.name,
            "branch_limit": study.branch_limit,
            "objective": market.objective(study),
            "solver_settings": study.solver.model_dump_json(),
            **states.left_out(study),
        },
    )
    if (times := study.horizon.times) is not None:
        zone = {} if study.horizon.utc_offset is None else {"time_zone": "UTC"}
        problem.coords["time"] = xr.Variable("period", times, zone)
    if study.scenarios and not (study.renewables or study.load.scenarios):
        logger.warning("The study has `scenarios` but no `renewables`, so they change nothing.")
    states.check_prices(study, problem)
    states.warn_of_states_with_no_unit(study, problem)
    problem = problem.assign(devices.wind(problem, scenarios))
    if study.two_stage and not problem.probability.all():
        raise InputError("two_stage needs every scenario to have a probability above 0")
    return problem.assign(devices.flexible_loads(study, problem) | market.market(study, problem))
