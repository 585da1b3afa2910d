"""A point of an instance as the variables of a result, in MW and currency."""

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.model.equations import PER_UNIT
from smpscopf.program.instance import Instance
from smpscopf.program.prices import prices
from smpscopf.program.quadratic import Point
from smpscopf.results.layout import ACTIONS, SOLUTION, Arrays, cost_components


def solution(instance: Instance, point: Point) -> Arrays:
    base = float(instance.model.problem.base_mva)
    found: Arrays = {
        name: point.x[index] * base ** PER_UNIT[SOLUTION[name][1]]
        for name, index in instance.index.items()
        if name in SOLUTION
    }
    voltage = point.x[instance.index["e"]] + 1j * point.x[instance.index["f"]]
    found["voltage_magnitude"], found["voltage_angle"] = abs(voltage), np.angle(voltage, deg=True)
    rows, found["cost"] = _evaluate(instance, _tightened(instance, point.x))
    squared = instance.on_family("branch_limit", rows)
    at_ends = tuple(range(4, squared.ndim))
    found["branch_loading"] = np.sqrt(squared.max(axis=at_ends).clip(min=0))
    return found | prices(instance, point)


def _tightened(instance: Instance, x: Floats) -> Floats:
    """`x` without the slack that a barrier leaves in the variables that only measure a cost."""
    x, index = x.copy(), instance.index
    for name in index:
        if name.endswith("_up"):
            pair = np.array([index[name], index[name.replace("_up", "_down")]])
            x[pair] -= x[pair].min(axis=0)
    if "curve_cost" in index and instance.sizes["segment"]:
        rows = instance.family("cost_curve")[1][:, 0]
        slack = np.append(abs(_evaluate(instance, x)[0]), np.inf)[rows].min(axis=-1)
        x[index["curve_cost"]] -= np.nan_to_num(slack, posinf=0)
    return x


def _evaluate(instance: Instance, x: Floats) -> tuple[Floats, Floats]:
    """The value of every constraint, and each scenario's cost by component."""
    components = cost_components(instance.model.problem)
    rows, cost = np.zeros(instance.rows), np.zeros((instance.shape[0], len(components)))
    extended = np.append(x, 1.0)
    for pattern, every in instance.parts(np.ones(instance.shape, bool)):
        for parts in pattern.batches(every):
            local = extended[instance.columns(pattern, parts)]
            values = pattern.evaluate(local, instance.numbers(pattern, parts).coefficient)
            rows[instance.row_index[pattern][parts]] = values[:, : pattern.rows]
            for name, rate in zip(pattern.costs, values[:, pattern.rows :].T, strict=True):
                if name == "risk":
                    continue  # it steers the choice, and is not paid
                labels = (
                    [f"normal_{name}", f"contingency_{name}"] if name in ACTIONS else [name] * 2
                )
                normal, contingency = map(components.index, labels)
                column = np.where(parts[1] == 0, normal, contingency)
                np.add.at(cost, (parts[0], column), rate * instance.state_weights(parts))
    return rows, cost
