"""The whole NLP as one Pyomo model, with the names and labels of a result."""

from io import StringIO
from itertools import compress, product
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
import xarray as xr
from pyomo.repn.plugins.nl_writer import NLWriter

from smpscopf.arrays import Bools
from smpscopf.errors import InfeasibleError
from smpscopf.files.atomic import require_replaceable, write_text
from smpscopf.program.assembly import assemble
from smpscopf.program.compile import build_model
from smpscopf.program.instance import Instance
from smpscopf.program.selection import Assembled, Selection
from smpscopf.screening.starts import StartingPoint


def whole_model(problem: xr.Dataset) -> pyo.ConcreteModel:
    """Every block of every scenario, at the flat start. A variable that no row has is fixed."""
    instance = Instance(build_model(problem), range(problem.sizes["scenario"]))
    instance.weights, blocks = problem.probability.values, np.ones(instance.shape, bool)
    assembled = assemble(instance, Selection.in_full(instance, blocks))
    if assembled.is_contradictory:
        raise InfeasibleError("a constraint has no variable that could meet it; `solve` says which")
    whole = pyo.ConcreteModel(problem.attrs["study"])
    x = _add_variables(whole, instance, assembled)
    _add_constraints(whole, instance, assembled, x)
    (cost,) = assembled.program.objective.expressions(x, pyo.quicksum)
    floors = float(instance.floors.sum() * instance.shape[2])
    whole.expected_cost = pyo.Objective(expr=assembled.currency * cost + floors)
    return whole


def write_nl(whole: pyo.ConcreteModel, out: Path) -> None:
    """With the names of its rows and columns beside it, in AMPL's .row and .col files."""
    require_replaceable(out, (b"g3 ", b"b3 "), "an .nl file", ".nl")
    files = {path: StringIO() for path in (out, out.with_suffix(".row"), out.with_suffix(".col"))}
    NLWriter().write(whole, *files.values(), symbolic_solver_labels=True, linear_presolve=False)
    for path, content in files.items():
        write_text(path, content.getvalue())


def _add_variables(whole: pyo.ConcreteModel, instance: Instance, assembled: Assembled) -> list[Any]:
    """Returns the program's own, in per unit."""
    model, program, start = instance.model, assembled.program, StartingPoint(instance, "flat")
    begin = assembled.values(assembled.start_at(start(assembled.columns)).x)
    every = np.nonzero(np.ones(instance.shape, bool))
    x: list[Any] = []
    for name, family in model.variables.items():
        numbers, scale = np.arange(*instance.span(name)), model.scales.get(name, 1.0)
        # Under one plan, the first scenario's variables stand for all.
        shown = instance.numbers(name, every) if name in model.outputs else assembled.columns
        stated = np.isin(numbers, shown)
        members = _add(whole, name, _labels(instance, family.scope + family.dims, stated))
        numbers = numbers[stated]
        values, is_free = begin.get(numbers, start(numbers)), np.isin(numbers, assembled.columns)
        for member, value, moves in zip(members, values.tolist(), is_free, strict=True):
            member.fix(value * scale)
            if moves:
                member.unfix()
                member.bounds = program.lower[len(x)] * scale, program.upper[len(x)] * scale
                x.append(member if scale == 1 else member / scale)
    return x


def _add_constraints(
    whole: pyo.ConcreteModel, instance: Instance, assembled: Assembled, x: list[Any]
) -> None:
    program = assembled.program
    bodies = program.constraints.expressions(x, pyo.quicksum)
    for pattern, parts in instance.parts(np.ones(instance.shape, bool)):
        scope = pattern.scope[:1] if pattern is instance.model.normal_day else pattern.scope
        for name, (declared, _) in pattern.families.items():
            numbers = np.full([instance.sizes[dim] for dim in scope + declared.dims], -1)
            numbers[parts[: len(scope)]] = instance.family_rows(pattern, name, parts)
            stated = np.isin(numbers, assembled.rows)
            keys = _labels(instance, scope + declared.dims, stated.ravel())
            rows = np.searchsorted(assembled.rows, numbers[stated]).tolist()
            family = pyo.Constraint(keys)
            if keys:
                whole.add_component(name, family)
            for key, row in zip(keys, rows, strict=True):
                low, high = float(program.low[row]), float(program.high[row])
                family[key] = bodies[row] == low if low == high else (low, bodies[row], high)


def _labels(instance: Instance, dims: tuple[str, ...], stated: Bools) -> list[Any]:
    """Pyomo's index of each member that is stated."""
    known = {dim: index.tolist() for dim, index in instance.model.problem.indexes.items()}
    known["end"] = ["from", "to"]
    axes = (known.get(dim, range(1, instance.sizes[dim] + 1)) for dim in dims)
    return [key if key[1:] else key[0] if key else None for key in compress(product(*axes), stated)]


def _add(whole: pyo.ConcreteModel, name: str, keys: list[Any]) -> list[Any]:
    """A family of variables, unless it is empty."""
    if keys:
        whole.add_component(name, pyo.Var() if keys == [None] else pyo.Var(keys))
    return [whole.component(name)[key] for key in keys]
