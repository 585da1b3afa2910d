"""The whole model: its constraint families."""

import xarray as xr

from smpscopf.model.curtailment import add_load_curtailment, add_renewables
from smpscopf.model.dc_lines import add_dc_lines
from smpscopf.model.flexible_load import add_flexible_loads
from smpscopf.model.generators import add_generators
from smpscopf.model.network import add_network
from smpscopf.model.storage import add_storage
from smpscopf.model.surrogate import add_surrogate
from smpscopf.model.template import Formulation
from smpscopf.model.two_stage import add_two_stage
from smpscopf.model.violations import add_violations


def formulate(data: xr.Dataset) -> Formulation:
    """The Pyomo model of a prepared problem, which is given in per unit."""
    model = Formulation(data.assign_coords(end=["from", "to"]))
    add_generators(model)  # (6), (7), (10), (11)
    add_storage(model)  # (12)-(17)
    add_flexible_loads(model)  # (18)-(21)
    add_load_curtailment(model)  # (22)
    add_renewables(model)  # (23)
    add_dc_lines(model)
    if data.sizes["state"] > 1:
        add_violations(model)
        add_surrogate(model)
    add_network(model)  # (2)-(5), (8), (9)
    if "balancing_cost" in data:
        add_two_stage(model)
    return model
