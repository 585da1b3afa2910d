"""What a problem's controls set: a number of a branch or a bus, in place of the case's."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats

# The `units` of a variable that is in each control's own.
OWN_UNIT = "degrees, 1 or Mvar"


class Kind(NamedTuple):
    replaces: str
    dim: str
    unit: str


KINDS = {
    "phase_shifter": Kind("phase_shift", "branch", "degrees"),
    "tap": Kind("tap_ratio", "branch", "pu"),
    "shunt": Kind("shunt_susceptance", "bus", "Mvar"),
}


def with_settings(problem: xr.Dataset, settings: Floats) -> dict[str, Floats]:
    """`phase_shift`, `tap_ratio` and `shunt_susceptance` under `settings` (..., control).

    Shunts are set in Mvar, so `problem` is not in per unit.
    """
    kinds, elements = (problem.variables[f"control_{name}"].values for name in ("kind", "element"))
    found = {}
    for kind, (name, dim, _) in KINDS.items():
        own = kinds == kind
        found[name] = np.tile(problem.variables[name].values, (*settings.shape[:-1], 1))
        found[name][..., problem.indexes[dim].get_indexer(elements[own])] = settings[..., own]
    return found
