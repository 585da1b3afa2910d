"""Results and problems of an earlier format, with the variables that the present one has gained."""

import numpy as np
import xarray as xr

from smpscopf.problem.variables import DC_LINE, Variable, variable


def upgraded(stored: xr.Dataset) -> xr.Dataset:
    """A view of `stored` that says the same in today's variables. Its checksum no longer fits."""
    if "outage_kind" in stored:
        return stored
    sizes = {"dc_line": 0, "dc_segment": 0, **stored.sizes}

    def filled(dims: str, value: object, units: str) -> Variable:
        return variable(dims, np.full([sizes[dim] for dim in dims.split()], value), units)

    def each_period(name: str) -> Variable:
        return variable("period generator", np.tile(stored[name], (sizes["period"], 1)), "MW")

    number = (stored.lost_branch + stored.lost_generator).values[1:]
    kind = np.where(stored.lost_branch.values[1:], "branch", "generator")
    gained = {
        "branch_name": filled("branch", "", "1"),
        "emergency_rating": stored.rating.variable,
        "generator_name": filled("generator", "", "1"),
        "generator_status": filled("period generator", np.int8(1), "1"),
        "output_min": each_period("generator_p_min"),
        "output_max": each_period("generator_p_max"),
        "generator_reactive_ratio": filled("generator", np.nan, "Mvar/MW"),
        "renewable_generator": filled("renewable", 0, "1"),
        "storage_initial": filled("storage", np.nan, "MWh"),
        "storage_final": filled("storage", np.nan, "MWh"),
        "outage_state": variable("lost", stored.state.values[1:], "1"),
        "outage_kind": variable("lost", kind, "1"),
        "outage_element": variable("lost", number, "1"),
    }
    gained |= {name: filled(dims, 0, units) for name, (dims, units) in DC_LINE.items()}
    if "cost" in stored:
        flows = {"dc_p": "MW", "dc_q_from": "Mvar", "dc_q_to": "Mvar"}
        gained |= {k: filled("scenario state period dc_line", 0.0, u) for k, u in flows.items()}
    return stored.assign(gained)
