"""Saying why a problem has no solution: which limits would have to give, and by how much."""

from dataclasses import replace

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.model.declarations import Role
from smpscopf.problem.labels import place
from smpscopf.program.assembly import assemble, rows_within
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.points import Points
from smpscopf.program.quadratic import Point, Program, Quadratic
from smpscopf.program.selection import Iterate, Selection
from smpscopf.screening.optimiser import RETRIES, Optimiser, Request
from smpscopf.screening.recourse import VIOLATED
from smpscopf.screening.starts import StartingPoint
from smpscopf.screening.state import Cause, State, Status, Unsolved
from smpscopf.solvers.protocol import Termination
from smpscopf.study.solver import SolverSettings

_NOTICEABLE = 1e-5


def require_secure(state: State, x: Entries) -> None:
    """Raise `Unsolved` if a strict study keeps violations, though far dearer than all else."""
    instance, families = state.instance, state.instance.model.having(Role.VIOLATION)
    is_violation = instance.belong_to(x.numbers, *families)
    violations = x.only(is_violation & (x.values > VIOLATED))
    if not len(violations.numbers):
        return
    amount, blocks = np.zeros(instance.shape), np.nonzero(state.status != Status.FREE)
    amount[blocks] = sum(instance.values(violations, name, blocks).sum(axis=1) for name in families)
    causes = _causes(instance, amount > 0, x.only(~is_violation), VIOLATED)
    ending = Unsolved(Termination.INFEASIBLE, "some outages cannot be secured", causes=causes)
    if not state.strategy.suspects:
        raise ending
    suspects = np.zeros(instance.shape, bool)
    suspects.flat[np.argsort(-amount, axis=None, kind="stable")[: state.strategy.suspects]] = True
    suspects &= amount > 0
    suspects[:, 0] = True
    task = Selection.in_full(instance, suspects), Iterate(NOTHING), Request(RETRIES[-1:])
    (trial,) = state.spread(Optimiser.optimise, [task])
    if trial.termination is Termination.INFEASIBLE:
        raise replace(ending, status=trial.status, suspects=suspects)
    suspects = (state.status == Status.MASTER) | (amount > 0)
    raise replace(ending, termination=Termination.FAILED, suspects=suspects)


def least_violation(instance: Instance, blocks: Bools, seconds: float) -> list[Cause]:
    """What is still broken at the point that breaks the limits of `blocks` least.

    Empty if that point breaks none, or is not found. IPOPT does this, whichever solver failed.
    """
    from smpscopf.solvers.ipopt import Ipopt

    assembled = assemble(instance, Selection.in_full(instance, blocks))
    price = np.zeros(len(assembled.rows))
    for pattern, parts in instance.parts(blocks):
        for name, (declared, _) in pattern.families.items():
            if declared.elastic:
                rows = instance.family_rows(pattern, name, parts)
                price[np.isin(assembled.rows, rows)] = declared.elastic.price
    elastic = _elastic(assembled.program, price)
    x = StartingPoint(instance, "flat")(assembled.columns)
    start = Point.without_duals(np.pad(x, (0, elastic.constraints.size - len(x))), len(price))
    result = Ipopt(SolverSettings()).solve(elastic, start, {}, seconds)
    reached = assembled.values(result.point.x[: len(x)])
    return _causes(instance, blocks, reached, _NOTICEABLE) if result.solved else []


def _causes(instance: Instance, blocks: Bools, x: Entries, least: float) -> list[Cause]:
    """The elastic rows of `blocks` that `x` breaks by more than `least`."""
    causes = []
    for pattern, parts in instance.parts(blocks):
        points = Points(instance, pattern, parts, x)
        stated = rows_within(blocks, pattern, parts)
        for name, (declared, rows) in pattern.families.items():
            if declared.elastic is None or (rows < 0).all():
                continue
            low, value, high = points.family(name)
            excess = (value - value.clip(low, high)) * stated[:, rows]
            for index in map(tuple, np.argwhere(abs(excess) > least)):
                at = {dim: part[index[0]] for dim, part in zip(pattern.scope, parts, strict=True)}
                at |= {
                    dim: n for dim, n in zip(declared.dims, index[1:], strict=True) if dim != "end"
                }
                at["scenario"] = instance.scenarios[at["scenario"]]
                what = declared.elastic.explain(value[index], excess[index], instance.model.base)
                size = float(abs(excess[index]) * declared.elastic.price)
                text = f"{place(instance.model.problem, at)}: {what}"
                causes.append(Cause(size, int(at["state"]), text, name))
    return causes


def _elastic(program: Program, price: Floats) -> Program:
    """Minimise the price of violating the rows that have one."""
    has_limit = (price > 0) & np.isfinite([program.high, program.low])
    (side, rows), g = np.nonzero(has_limit), program.constraints
    size = g.size + len(rows)
    slack, one = np.arange(g.size, size), np.full(len(rows), size)
    first, second = (np.where(at == g.size, size, at) for at in (g.first, g.second))
    terms = np.r_[g.row, rows], np.r_[first, slack], np.r_[second, one]
    return replace(
        program,
        objective=Quadratic(1, size, 0 * rows, slack, one, price[rows]),
        constraints=Quadratic(g.rows, size, *terms, np.r_[g.coefficient, 2 * side - 1]),
        lower=np.r_[program.lower, np.zeros(len(rows))],
        upper=np.r_[program.upper, np.full(len(rows), np.inf)],
    )
