"""Saying why a problem has no solution: which limits would have to give, and by how much."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.problem.labels import place
from smpscopf.program.assembly import assemble
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.quadratic import Point, Program, Quadratic
from smpscopf.program.subproblem import Selection
from smpscopf.screening.starts import starting_point
from smpscopf.solvers.ipopt import Ipopt
from smpscopf.study.solver import SolverSettings

# What may give, and at what price. Balance is dearest, so it is blamed only if no limit will do.
_PRICES = {
    "voltage_limit": 10.0,
    "branch_limit": 1.0,
    "angle_limit": 10.0,
    "corrective_limit": 1.0,
    "ramp_limit": 1.0,
    "balancing_limit": 1.0,
    "active_balance": 30.0,
    "reactive_balance": 30.0,
}
_NOTICEABLE = 1e-5


class Cause(NamedTuple):
    size: float  # to rank it by
    state: int
    text: str


def least_violation(instance: Instance, blocks: Bools, seconds: float) -> list[Cause]:
    """What is still broken at the point that breaks the limits of `blocks` least.

    Empty if that point breaks none, or is not found. IPOPT does this, whichever solver failed.
    """
    subproblem = assemble(instance, Selection(blocks))
    program, rows = subproblem.program, subproblem.rows
    families = [
        (pattern, name, parts, instance.family_rows(pattern, name, parts))
        for pattern, parts in instance.parts(blocks)
        for name in _PRICES
        if name in pattern.families
    ]
    price = np.zeros(len(rows))
    for _, name, _, numbers in families:
        price[np.isin(rows, numbers)] = _PRICES[name]
    elastic = _elastic(program, price)
    x = starting_point(instance, "flat")(subproblem.columns)
    start = Point.without_duals(np.pad(x, (0, elastic.constraints.size - len(x))), len(rows))
    result = Ipopt(SolverSettings()).solve(elastic, start, {}, seconds)
    if not result.solved:
        return []
    value = program.constraints(result.point.x[: len(x)])
    reached, beyond = (
        Entries(rows, value),
        Entries(rows, value - value.clip(program.low, program.high)),
    )
    causes = []
    for pattern, name, parts, numbers in families:
        values, excess = reached.get(numbers), beyond.get(numbers)
        for index in map(tuple, np.argwhere(abs(excess) > _NOTICEABLE)):
            at = {dim: part[index[0]] for dim, part in zip(pattern.scope, parts, strict=True)}
            at |= zip(pattern.families[name].dims, index[1:], strict=True)
            what = _explain(instance, name, values[index], excess[index])
            causes.append(_cause(instance, abs(excess[index]) * _PRICES[name], at, what))
    return causes


def unavoidable(instance: Instance, violations: Entries) -> list[Cause]:
    """The violations that a strict study was left with, though far dearer than all else."""
    causes = []
    for name, blocks, elements, at in instance.locate(violations.numbers):
        for *block, element, amount in zip(*blocks, elements, violations.values[at], strict=True):
            if name == "branch_violation":
                dim, family = "branch", "branch_limit"
                rating = instance.model.problem.emergency_rating.values[element]
                loading = 1 + amount * instance.model.base / rating
                what = _explain(instance, family, loading**2, amount)
            else:
                dim, family = "bus", f"{name.partition('_')[0]}_balance"
                what = _explain(instance, family, 0, amount if name.endswith("_up") else -amount)
            where = dict(zip((*instance.model.block.scope, dim), (*block, element), strict=True))
            causes.append(_cause(instance, amount, where, what))
    return causes


def _cause(instance: Instance, size: float, at: dict[str, int], what: str) -> Cause:
    at = at | {"scenario": instance.scenarios[at["scenario"]]}
    at.pop("end", None)
    return Cause(float(size), int(at["state"]), f"{place(instance.model.problem, at)}: {what}")


def _elastic(program: Program, price: Floats) -> Program:
    """Minimise the price of violating the rows that have one."""
    above, below = (
        np.flatnonzero((price > 0) & np.isfinite(limit)) for limit in (program.high, program.low)
    )
    rows, before = np.r_[above, below], program.constraints.size
    size = before + len(rows)
    slack, signs = np.arange(before, size), np.r_[-np.ones(len(above)), np.ones(len(below))]
    return replace(
        program,
        objective=Quadratic(1, size, 0 * rows, slack, np.full(len(rows), size), price[rows]),
        constraints=program.constraints.widened(size).plus(rows, slack, signs),
        lower=np.r_[program.lower, np.zeros(len(rows))],
        upper=np.r_[program.upper, np.full(len(rows), np.inf)],
    )


def _explain(instance: Instance, family: str, reached: float, excess: float) -> str:
    size = f"{abs(excess) * instance.model.base:.4g}"
    if family == "voltage_limit":
        side = "above its upper" if excess > 0 else "below its lower"
        voltage, limit = np.sqrt(abs(reached)), np.sqrt(reached - excess)
        return f"the voltage is {voltage:.4f} pu, {side} limit of {limit:.4g}"
    if family == "branch_limit":
        return f"the flow is {np.sqrt(reached):.1%} of the branch's rating"
    if family == "angle_limit":
        return f"the angle difference is about {np.degrees(excess):.3g} degrees beyond its limit"
    if family == "active_balance":
        if excess > 0:
            return f"{size} MW of load can be neither supplied nor curtailed"
        return f"{size} MW of generation can be neither used nor curtailed"
    if family == "reactive_balance":
        return f"{size} Mvar of reactive power cannot be {'supplied' if excess > 0 else 'absorbed'}"
    return f"the unit must move {size} MW more than its {family.replace('_', ' ')} allows"
