"""A problem's renewables with their scenarios, its storage and its flexible loads."""

import logging
from collections.abc import Sequence

import numpy as np
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.problem.variables import Variables, each, labels, variable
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
    names = study.scenarios.select or file.names
    position = {name: row for row, name in enumerate(file.names)}
    rows = [position[name] for name in names]
    weights = np.array(study.scenarios.probabilities or file.weights[rows])
    if not weights.any():
        raise InputError("scenarios.select: every selected scenario has probability 0")
    return Scenarios(names, file.profiles, file.values[rows], weights)


def with_scenarios(problem: xr.Dataset, scenarios: Scenarios) -> xr.Dataset:
    """`problem` with these scenarios in place of any that it has."""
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
    return problem.drop_dims("scenario", errors="ignore").assign(
        scenario=labels("scenario", scenarios.names),
        probability=variable("scenario", scenarios.weights / scenarios.weights.sum(), "1"),
        renewable_available=variable("scenario period renewable", available, "MW"),
    )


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
    limit = np.zeros((study.periods, len(loads)))
    for column, load in enumerate(loads):
        demand = problem.load_p.sel(bus=load.bus).values
        limit[:, column] = load.limit_mw if load.share is None else load.share * demand
        if (limit[:, column] > demand.clip(min=0)).any():
            logger.warning(
                "Flexible load %s can fall by more than the load at its bus, and so feed the grid.",
                load.name,
            )
    return _devices("flexible_load", loads, cost=("cost", "currency/MWh")) | {
        "flexible_load_limit": variable("period flexible_load", limit, "MW")
    }
