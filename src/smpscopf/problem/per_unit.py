"""A problem in per unit, as the model and the power flows take it."""

import xarray as xr

from smpscopf.problem.vocabulary import power_base

# The power of the base that is one per unit, for each of a dataset's units.
PER_UNIT = {"MW": 1, "Mvar": 1, "MVA": 1, "MWh": 1, "currency/MWh": -1, "currency/MW2h": -2}


def in_per_unit(problem: xr.Dataset) -> xr.Dataset:
    """`problem` on a base that suits its size, so that the case's own base changes nothing."""
    base = power_base(problem)
    rebase = base / float(problem.base_mva)
    powers = {
        name: values / base ** PER_UNIT[values.attrs["units"]]
        for name, values in problem.variables.items()
        if values.attrs.get("units") in PER_UNIT
    }
    return problem.assign(powers).assign(
        resistance=problem.resistance * rebase,
        reactance=problem.reactance * rebase,
        charging_susceptance=problem.charging_susceptance / rebase,
    )
