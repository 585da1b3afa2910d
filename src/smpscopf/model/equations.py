"""The whole model: its constraint families."""

import xarray as xr

from smpscopf.model.added import add_extensions
from smpscopf.model.curtailment import add_load_curtailment, add_renewables
from smpscopf.model.dc_lines import add_dc_lines
from smpscopf.model.estimates import add_estimates
from smpscopf.model.flexible_load import add_flexible_loads
from smpscopf.model.formulation import Formulation
from smpscopf.model.generators import add_generators
from smpscopf.model.interfaces import interface_limits
from smpscopf.model.network import add_network, power_balance
from smpscopf.model.reserves import add_reserves
from smpscopf.model.response import held_voltages
from smpscopf.model.storage import add_storage
from smpscopf.model.two_stage import add_two_stage
from smpscopf.model.violations import add_violations
from smpscopf.problem.vocabulary import (
    has_interfaces,
    has_reserves,
    holds,
    is_two_stage,
)


def formulate(problem: xr.Dataset) -> Formulation:
    """The Pyomo model of a prepared problem, in per unit."""
    model = Formulation(problem)
    add_generators(model)  # (6), (7), (10), (11)
    add_storage(model)  # (12)-(17)
    add_flexible_loads(model)  # (18)-(21)
    add_load_curtailment(model)  # (22)
    add_renewables(model)  # (23)
    add_dc_lines(model)
    add_violations(model)
    if problem.sizes["state"] > 1:
        add_estimates(model)
    grid = add_network(model)  # (4), (5), (8), (9)
    if holds(problem, "voltages"):
        held_voltages(model, grid.v.square)
    if has_interfaces(problem):
        interface_limits(model, grid.flows)
    if has_reserves(problem):
        add_reserves(model)
    if is_two_stage(problem):
        add_two_stage(model)
    add_extensions(model, grid)
    power_balance(model, *grid)  # (2), (3)
    return model
