"""What an outage may leave unmet, at a price. Not in the paper.

A study with no `violation_cost` holds all of this at zero. Its methods may still let it go, at a
price of their own, to learn which outages are at fault.
"""

import numpy as np
import xarray as xr

from smpscopf.model.template import Formulation


def add_violations(model: Formulation) -> None:
    data, block = model.data, model.block
    most = xr.where(data.state == "normal", 0, np.inf)
    amounts = []
    for name, injection in (
        ("active_violation", model.active_injection),
        ("reactive_violation", model.reactive_injection),
    ):
        for way in ("up", "down"):
            model.declare(f"{name}_{way}", "bus", 0, most)
        missing, surplus = block.variable(f"{name}_up"), block.variable(f"{name}_down")
        for n in missing:
            injection[n] += missing[n] - surplus[n]
        amounts += [*missing.values(), *surplus.values()]

    model.declare("branch_violation", "branch", 0, most)
    overload = block.variable("branch_violation")
    for branch in np.flatnonzero(np.isfinite(data.emergency_rating.values)).tolist():
        model.overload[branch] = overload[branch]
        amounts.append(overload[branch])
    block.add_cost("violation", float(data.get("violation_cost", 1)) * sum(amounts))
