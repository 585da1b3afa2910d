"""A problem's renewables with their scenarios, its storage and its flexible loads."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.problem.variables import Variables, each, labels, variable
from smpscopf.problem.vocabulary import scenario_inputs
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.study.devices import Device
from smpscopf.study.schema import Study
from smpscopf.validation import folded, listing

logger = logging.getLogger(__name__)


def _devices(dim: str, devices: Sequence[Device], **fields: tuple[str, str]) -> Variables:
    """The names and buses of devices, and each of `fields` as (study key, units)."""
    return {
        dim: labels(dim, [device.name for device in devices]),
        f"{dim}_bus": variable(dim, np.array([device.bus for device in devices], np.int64), "1"),
    } | {
        f"{dim}_{name}": variable(dim, np.array([getattr(d, key) for d in devices], float), units)
        for name, (key, units) in fields.items()
    }


def renewables(study: Study) -> Variables:
    farms = study.renewables
    cost = each(study.curtailment.renewable_cost, len(farms))
    units = [farm.generator or 0 for farm in farms]
    return _devices("renewable", farms, capacity=("capacity_mw", "MW")) | {
        "renewable_profile": labels("renewable", [farm.profile for farm in farms]),
        "renewable_generator": variable("renewable", np.array(units, np.int64), "1"),
        "renewable_curtailment_cost": variable("renewable", cost, "currency/MWh"),
    }


def chosen_scenarios(study: Study) -> Scenarios:
    if study.scenarios is None:
        return Scenarios(("base",), ("",), np.ones((1, study.periods, 1)))
    file = study.scenarios.file
    chosen = replace(file, probabilities=file.weights).only(study.scenarios.select or file.names)
    weights = np.array(study.scenarios.probabilities or chosen.weights)
    if not weights.any():
        raise InputError("scenarios.select: every selected scenario has probability 0")
    return replace(chosen, probabilities=weights)


def with_scenarios(problem: xr.Dataset, scenarios: Scenarios) -> xr.Dataset:
    """`problem` with these scenarios of wind in place of its own, and with its expected load."""
    if "scenario" in problem.load_p.dims:
        logger.warning("The new scenarios have no load of their own, so each has the expected one.")
    return mean_scenario(problem).isel(scenario=0, drop=True).assign(wind(problem, scenarios))


def mean_scenario(problem: xr.Dataset) -> xr.Dataset:
    """`problem` with one scenario, which has the expected wind and load."""
    mean = (
        problem.isel(scenario=[0])
        .copy(deep=True)
        .assign(scenario=labels("scenario", ["mean wind"]))
    )
    for name in scenario_inputs(problem):
        mean[name][0] = np.tensordot(problem.probability.values, problem[name].values, 1)
    mean.probability[0] = 1
    if "scenario" in mean.load_p.dims:
        sheds = (problem.reactive_shed_ratio != 0).any("scenario") & (mean.load_p > 0)
        mean.reactive_shed_ratio[:] = (mean.load_q / mean.load_p.where(sheds)).fillna(0)
    return mean


def wind(problem: xr.Dataset, scenarios: Scenarios) -> Variables:
    """The scenarios, and what each farm could give in them."""
    share = scenarios.values
    if share.shape[1] != problem.sizes["period"]:
        raise InputError(
            f"the scenarios have {share.shape[1]} periods, and the study {problem.sizes['period']}"
        )
    if len(scenarios.profiles) > 1:
        farms = zip(problem.renewable.values, problem.renewable_profile.values, strict=True)
        wanted = [folded(profile or name) for name, profile in farms]
        known = [folded(profile) for profile in scenarios.profiles]
        if missing := sorted(set(wanted) - set(known)):
            raise InputError(f"the scenarios have no profile {listing(missing)}")
        share = share[:, :, [known.index(profile) for profile in wanted]]
    available = share * problem.renewable_capacity.values
    # A farm that is one of the case's units follows that unit's status.
    unit = problem.indexes["generator"].get_indexer(problem.renewable_generator.values)
    available = available * np.where(unit >= 0, problem.generator_status.values[:, unit], 1)
    return {
        "scenario": labels("scenario", scenarios.names),
        "probability": variable("scenario", scenarios.weights / scenarios.weights.sum(), "1"),
        "renewable_available": variable("scenario period renewable", available, "MW"),
    }


def storage(study: Study) -> Variables:
    final = [
        unit.initial_mwh if unit.final_mwh is None else unit.final_mwh for unit in study.storage
    ]
    return {"storage_final": variable("storage", np.array(final, float), "MWh")} | _devices(
        "storage",
        study.storage,
        initial=("initial_mwh", "MWh"),
        energy_min=("min_mwh", "MWh"),
        energy_max=("max_mwh", "MWh"),
        charge_max=("charge_mw", "MW"),
        discharge_max=("discharge_mw", "MW"),
        charge_efficiency=("charge_efficiency", "1"),
        discharge_efficiency=("discharge_efficiency", "1"),
        cost=("cost", "currency/MWh"),
    )


def flexible_loads(study: Study, problem: xr.Dataset) -> Variables:
    loads = study.flexible_loads
    demand = problem.load_p.sel(bus=[load.bus for load in loads])
    if study.two_stage and "scenario" in demand.dims:  # one plan must suit them all
        demand = demand.min("scenario")
    limit = np.zeros(demand.shape)
    for column, (load, mw) in enumerate(zip(loads, np.moveaxis(demand.values, -1, 0), strict=True)):
        limit[..., column] = load.limit_mw if load.share is None else load.share * mw
        if (limit[..., column] > mw.clip(min=0)).any():
            logger.warning(
                "Flexible load %s can fall by more than the load at its bus, and so feed the grid.",
                load.name,
            )
    dims = " ".join(map(str, (*demand.dims[:-1], "flexible_load")))
    return _devices("flexible_load", loads, cost=("cost", "currency/MWh")) | {
        "flexible_load_limit": variable(dims, limit, "MW")
    }
