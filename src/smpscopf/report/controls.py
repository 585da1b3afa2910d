"""What a result says of its phase shifters, taps and shunts, for the tables and the page."""

import numpy as np
import xarray as xr

from smpscopf.findings.actions import control_name
from smpscopf.problem.controls import KINDS
from smpscopf.problem.vocabulary import BLOCK
from smpscopf.verify.controls import has_effect
from smpscopf.verify.states import States


def control_columns(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each control's setting beside the case's, and its range. All are in its own unit."""
    units = [KINDS[kind].unit for kind in result.control_kind.values]
    names = [control_name(result, at) for at in range(len(units))]
    states, scenarios = range(result.sizes["state"]), range(result.sizes["scenario"])
    in_service = [has_effect(States(result, at, states)) for at in scenarios]
    return {
        "kind": result.control_kind,
        "element": result.control_element,
        "name": xr.DataArray(names, dims="control"),
        "in_service": xr.DataArray(np.array(in_service), dims=(*BLOCK, "control")),
        "value": result.control_setting,
        "unit": xr.DataArray(units, dims="control"),
        "case_value": result.control_in_case,
        "min": result.control_min,
        "max": result.control_max,
        "step": result.control_step.where(result.control_step > 0),
    }
