"""The whole model: its constraint families."""

import xarray as xr

from smpscopf.model.curtailment import add_load_curtailment, add_renewables
from smpscopf.model.flexible_load import add_flexible_loads
from smpscopf.model.generators import add_generators
from smpscopf.model.network import add_network
from smpscopf.model.storage import add_storage
from smpscopf.model.template import Formulation
from smpscopf.model.two_stage import add_two_stage

# The power of the base MVA that is one per unit, for each of a dataset's units.
PER_UNIT = {"MW": 1, "Mvar": 1, "MVA": 1, "MWh": 1, "currency/MWh": -1, "currency/MW2h": -2}


def formulate(problem: xr.Dataset) -> Formulation:
    """The Pyomo model of a prepared problem."""
    model = Formulation(_in_per_unit(problem).assign_coords(end=["from", "to"]))
    add_generators(model)  # (6), (7), (10), (11)
    add_storage(model)  # (12)-(17)
    add_flexible_loads(model)  # (18)-(21)
    add_load_curtailment(model)  # (22)
    add_renewables(model)  # (23)
    add_network(model)  # (2)-(5), (8), (9)
    if "balancing_cost" in problem:
        add_two_stage(model)
    return model


def _in_per_unit(problem: xr.Dataset) -> xr.Dataset:
    base = float(problem.base_mva)
    return problem.assign(
        {
            name: values / base ** PER_UNIT[values.attrs["units"]]
            for name, values in problem.variables.items()
            if values.attrs["units"] in PER_UNIT
        }
    )
