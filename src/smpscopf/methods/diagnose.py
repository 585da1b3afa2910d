"""Saying why a problem has no solution: which limits would have to give, and by how much."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.methods.starts import flat_start
from smpscopf.program.instance import Instance
from smpscopf.program.quadratic import Point, Program, Quadratic
from smpscopf.solvers.interior_point import approach
from smpscopf.solvers.ipopt import Ipopt
from smpscopf.solvers.protocol import Ending
from smpscopf.study.labels import place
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
_MOST_CAUSES = 5


def suspects(instance: Instance, blocks: Bools, deadline: float) -> Bools:
    """The few of `blocks` whose limits would have to give most, as far as the approach can tell."""
    price = _prices(instance)
    _, excess = _least_violation(
        instance, blocks, lambda program, start: approach(program, start, deadline).point
    )
    worst = abs(price * excess)[instance.row_index[instance.model.block]].max(axis=-1)
    return (worst > _NOTICEABLE) & (worst >= np.sort(worst, axis=None)[-_MOST_CAUSES:][0])


def likely_causes(instance: Instance, blocks: Bools, seconds: float) -> list[str]:
    """The largest violations at the point that breaks the limits of `blocks` least.

    Empty if that point breaks none, or is not found. IPOPT does this, whichever solver failed.
    """

    def with_ipopt(program: Program, start: Point) -> Point | None:
        outcome = Ipopt(SolverSettings()).solve(program, start, {}, seconds)
        return outcome.point if outcome.ending is Ending.SOLVED else None

    reached, excess = _least_violation(instance, blocks, with_ipopt)
    causes = []
    for name in _families(instance):
        dims, rows = instance.family(name)
        by_place = abs(instance.on_family(name, excess))
        for flat in np.argsort(-by_place, axis=None)[:_MOST_CAUSES]:
            row = rows.flat[flat]
            if by_place.flat[flat] > _NOTICEABLE:
                at = dict(zip(dims, map(int, np.unravel_index(flat, rows.shape)), strict=True))
                at["scenario"] = instance.scenarios[at["scenario"]]
                at.pop("end", None)
                what = _explain(instance, name, reached[row], excess[row])
                where = place(instance.model.problem, at)
                causes.append((abs(excess[row]) * _PRICES[name], f"{where}: {what}"))
    return list(dict.fromkeys(text for _, text in sorted(causes, reverse=True)))[:_MOST_CAUSES]


def _families(instance: Instance) -> list[str]:
    return [name for pattern in instance.row_index for name in pattern.families if name in _PRICES]


def _prices(instance: Instance) -> Floats:
    price = np.zeros(instance.rows + 1)
    for name in _families(instance):
        price[instance.family(name)[1]] = _PRICES[name]
    return price[:-1]


def _least_violation(
    instance: Instance, blocks: Bools, minimise: Callable[[Program, Point], Point | None]
) -> tuple[Floats, Floats]:
    """Each row's value at that point, and how far it is beyond its limits. Zeros if not found."""
    subproblem = instance.subproblem(blocks)
    program = subproblem.program
    elastic = _elastic(program, _prices(instance)[subproblem.rows])
    x = subproblem.restrict(flat_start(instance)).x
    start = np.pad(x, (0, elastic.constraints.size - len(x)))
    found = minimise(elastic, Point.without_duals(start, len(subproblem.rows)))
    reached, excess = np.zeros((2, instance.rows))
    if found is not None:
        value = reached[subproblem.rows] = program.constraints(found.x[: len(x)])
        excess[subproblem.rows] = value - value.clip(program.low, program.high)
    return reached, excess


def _elastic(program: Program, price: Floats) -> Program:
    """Minimise the price of violating the rows that have one."""
    above, below = (
        np.flatnonzero((price > 0) & np.isfinite(limit)) for limit in (program.high, program.low)
    )
    rows, before = np.r_[above, below], program.constraints
    size = before.size + len(rows)
    slack, one = np.arange(before.size, size), np.full(len(rows), size)
    first, second = (np.where(i == before.size, size, i) for i in (before.first, before.second))
    constraints = Quadratic(
        before.rows,
        size,
        np.r_[before.row, rows],
        np.r_[first, slack],
        np.r_[second, one],
        np.r_[before.coefficient, -np.ones(len(above)), np.ones(len(below))],
    )
    return replace(
        program,
        objective=Quadratic(1, size, 0 * rows, slack, one, price[rows]),
        constraints=constraints,
        lower=np.r_[program.lower, np.zeros(len(rows))],
        upper=np.r_[program.upper, np.full(len(rows), np.inf)],
    )


def _explain(instance: Instance, family: str, reached: float, excess: float) -> str:
    size = f"{abs(excess) * float(instance.model.problem.base_mva):.4g}"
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
