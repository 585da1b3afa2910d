"""What one more MWh of load would cost, and what one more unit of each limit would save."""

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.program.instance import Instance
from smpscopf.program.quadratic import Point
from smpscopf.results.layout import Arrays


def prices(instance: Instance, point: Point) -> Arrays:
    """Prices within each scenario, for an hour. All are NaN if the solver gave no duals."""
    problem, x = instance.model.problem, point.x
    base, hours = float(problem.base_mva), float(problem.period_hours)
    # Limits in blocks that were not optimised do not bind.
    duals = np.nan_to_num(point.duals)

    def dual(family: str) -> Floats:
        return instance.on_family(family, duals)

    branch = dual("branch_limit")
    branch = branch.sum(axis=-1) if problem.branch_limit == "apparent_power" else branch
    voltage = np.hypot(x[instance.index["e"]], x[instance.index["f"]])
    # The limits on branches and voltages are stated as squares, hence the factors of 2.
    found = {
        "nodal_price": _load_sensitivity(instance, point, duals).sum(axis=1) / base,
        "branch_price": 2 * branch / problem.rating.values,
        "voltage_price": 2 * voltage * dual("voltage_limit"),
        "corrective_price": dual("corrective_limit") / base,
        "ramp_price": dual("ramp_limit")[:, 0] / base,
    }
    scale = (1 if point.has_duals else np.nan) / (hours * instance.weights)
    return {name: (values.T * scale).T for name, values in found.items()}


def _load_sensitivity(instance: Instance, point: Point, duals: Floats) -> Floats:
    """The derivative of the cost by the active load of each bus in each block.

    Load enters the balance, the most that can be shed, and the reactive power shed with each MW.
    """
    problem, shed = instance.model.problem, instance.index["load_curtailment"]
    load = problem.load_p.values / float(problem.base_mva)
    share_shed = np.divide(point.x[shed], load, out=np.zeros(shed.shape), where=load > 0)
    reactive = instance.on_family("reactive_balance", duals) * problem.reactive_shed_ratio.values
    all_shed = np.nan_to_num(point.bound_duals[shed]).clip(min=0)
    return instance.on_family("active_balance", duals) - all_shed + reactive * share_shed
