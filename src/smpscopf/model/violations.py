"""What an outage may leave unmet, at a price. Not in the paper.

A study with no `violation_cost` holds all of this at zero. Its methods may still let it go, at a
price of their own, to learn which outages are at fault.
"""

from functools import partial

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.model.declarations import (
    Kind,
    Output,
    Role,
    Solved,
)
from smpscopf.model.formulation import Formulation
from smpscopf.problem.vocabulary import (
    BLOCK,
    has_interfaces,
    is_strict,
)


def add_violations(model: Formulation) -> None:
    data, block = model.data, model.block
    bounds, amounts = (0, xr.where(data.state == "normal", 0, np.inf)), []
    for name, injection in (
        ("active_violation", model.active_injection),
        ("reactive_violation", model.reactive_injection),
    ):
        up, down = f"{name}_up", f"{name}_down"
        for way in (up, down):
            model.declare(way, "bus", bounds=bounds, role=Role.VIOLATION)
        model.opposites[up, down] = True
        for n in range(data.sizes["bus"] if data.sizes["state"] > 1 else 0):
            missing, surplus = block.variable(up)[n], block.variable(down)[n]
            injection[n] += missing - surplus
            amounts += [missing, surplus]

    unit = None if is_strict(data) else "MVA"
    model.declare("branch_violation", "branch", bounds=bounds, role=Role.VIOLATION, unit=unit)
    is_rated = np.isfinite(model.network.ratings(np.ones(1, np.int64))[:, 0]) & (
        data.sizes["state"] > 1
    )
    for branch in np.flatnonzero(is_rated).tolist():
        model.overload[branch] = block.variable("branch_violation")[branch]
        amounts.append(model.overload[branch])
    beyond_limits = ["branch_violation"]
    if has_interfaces(data):
        name, unit = "interface_violation", unit and "MW"
        model.declare(name, "interface", bounds=bounds, role=Role.VIOLATION, unit=unit)
        # A strict study blames the interface, where missing a balance would do as well.
        share = 0.5 if is_strict(data) else 1
        amounts += [share * amount for amount in block.variable(name).values()]
        beyond_limits.append(name)
    price = float(data.get("violation_cost", 1))
    block.add_cost("contingency_violation", price * sum(amounts), Kind.VIOLATION)
    if not is_strict(data):
        for name, unit in (("active_violation", "MW"), ("reactive_violation", "Mvar")):
            model.outputs[name] = Output((*BLOCK, "bus"), unit, partial(_net, name))
        model.outputs["total_violation"] = Output(BLOCK, "MVA", partial(_total, beyond_limits))


def _net(name: str, at: Solved) -> Floats:
    return (at.value(f"{name}_up") - at.value(f"{name}_down")) * at.base


def _total(beyond_limits: list[str], at: Solved) -> Floats:
    at_buses = abs(_net("active_violation", at)) + abs(_net("reactive_violation", at))
    return at_buses.sum(axis=1) + sum(at.value(k).sum(axis=1) for k in beyond_limits) * at.base
