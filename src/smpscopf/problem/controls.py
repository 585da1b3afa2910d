"""What a problem's controls set: a number of a branch or a bus, in place of the case's."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.problem.variables import labels, variable
from smpscopf.problem.vocabulary import has_controls, power_base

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


class Control(NamedTuple):
    """A problem has each field as `control_<field>`."""

    kind: str
    element: int
    min: float
    max: float
    step: float
    corrective: float = 0


def controls_of(problem: xr.Dataset) -> list[Control]:
    if not has_controls(problem):
        return []
    columns = (problem.variables[f"control_{name}"].values.tolist() for name in Control._fields)
    return [Control(*row) for row in zip(*columns, strict=True)]


def with_controls(problem: xr.Dataset, controls: Iterable[Control]) -> xr.Dataset:
    """`problem` with these as its controls. Of two alike on one element, the later one counts."""
    distinct = {each[:2]: each for each in controls}
    rows = sorted(distinct.values(), key=lambda each: list(KINDS).index(each.kind))
    problem = problem.drop_dims("control", errors="ignore")
    if not rows:
        return problem
    kinds, elements, *figures = zip(*rows, strict=True)
    in_case = [
        problem.variables[name].values[problem.indexes[dim].get_loc(element)]
        for (name, dim, _), element in zip(map(KINDS.__getitem__, kinds), elements, strict=True)
    ]
    named = zip((*Control._fields[2:], "in_case"), (*figures, in_case), strict=True)
    return problem.assign(
        {
            "control": variable("control", np.arange(1, len(rows) + 1), "1"),
            "control_kind": labels("control", kinds),
            "control_element": variable("control", np.array(elements, np.int64), "1"),
            **{f"control_{k}": variable("control", np.array(v, float), OWN_UNIT) for k, v in named},
        }
    )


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


def as_set(result: xr.Dataset) -> xr.Dataset:
    """Some blocks of a result, with their own settings in place of the case's."""
    if not has_controls(result):
        return result
    setting = result.variables["control_setting"]
    return result.assign(
        {
            name: ((*setting.dims[:-1], *result[name].dims), values, result[name].attrs)
            for name, values in with_settings(result, setting.values).items()
        }
    )


def settings_per_unit(problem: xr.Dataset, settings: Floats) -> dict[str, Floats]:
    """`with_settings` as `Network.in_period` takes them."""
    found = with_settings(problem, settings)
    return found | {"shunt_susceptance": found["shunt_susceptance"] / power_base(problem)}
