"""The whole NLP as one Pyomo model, with the names and labels of a result."""

from collections.abc import Iterator
from io import StringIO
from itertools import product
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
from smpscopf.program.selection import Selection
from smpscopf.screening.starts import StartingPoint


def whole_model(problem: xr.Dataset) -> pyo.ConcreteModel:
    """Every block of every scenario, at the flat start. A variable that no row has is fixed."""
    instance = Instance(build_model(problem), range(problem.sizes["scenario"]))
    instance.weights, blocks = problem.probability.values, np.ones(instance.shape, bool)
    assembled = assemble(instance, Selection.in_full(instance, blocks))
    if assembled.is_contradictory:
        raise InfeasibleError("a constraint has no variable that could meet it; `solve` says which")
    whole, program, start = (
        pyo.ConcreteModel(problem.attrs["study"]),
        assembled.program,
        StartingPoint(instance, "flat"),
    )

    x: dict[int, Any] = {}
    begin = assembled.values(assembled.start_at(start(assembled.columns)).x)
    bounds = dict(
        zip(assembled.columns.tolist(), zip(program.lower, program.upper, strict=True), strict=True)
    )
    for name, family in instance.model.variables.items():
        numbers, scale = np.arange(*instance.span(name)), instance.model.scales.get(name, 1.0)
        stated = np.isin(numbers, assembled.columns) | (name in instance.model.outputs)
        if instance.shares_a_plan and family.planned and "scenario" in family.scope:
            own = instance.numbers(name, np.nonzero(blocks)).ravel()
            stated &= np.isin(numbers, own)
        keys, numbers = (
            list(_labels(instance, (*family.scope, *family.dims), stated)),
            numbers[stated],
        )
        members = _add(whole, name, pyo.Var, keys)
        for key, number, value in zip(
            keys, numbers.tolist(), begin.get(numbers, start(numbers)), strict=True
        ):
            member = members[key]
            member.set_value(float(value * scale), skip_validation=True)
            if number in bounds:
                member.bounds = [float(bound * scale) for bound in bounds[number]]
                x[number] = member if scale == 1 else member / scale
            else:
                member.fix()

    variables = [x[number] for number in assembled.columns.tolist()]
    bodies = program.constraints.expressions(variables, pyo.quicksum)
    rows = dict(
        zip(
            assembled.rows.tolist(),
            zip(program.low, bodies, program.high, strict=True),
            strict=True,
        )
    )
    for pattern, parts in instance.parts(blocks):
        for name, (declared, _) in pattern.families.items():
            numbers = np.full([instance.sizes[dim] for dim in (*pattern.scope, *declared.dims)], -1)
            numbers[parts] = instance.family_rows(pattern, name, parts)
            stated = np.isin(numbers, assembled.rows)
            keys = list(_labels(instance, (*pattern.scope, *declared.dims), stated.ravel()))
            if pattern is instance.model.normal_day:
                keys = [(key[0], *key[2:]) if key[2:] else key[0] for key in keys]
            members = _add(whole, name, pyo.Constraint, keys)
            for key, number in zip(keys, numbers[stated].tolist(), strict=True):
                low, body, high = rows[number]
                members[key] = (
                    body == float(low) if low == high else (float(low), body, float(high))
                )

    (cost,) = program.objective.expressions(variables, pyo.quicksum)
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


def _labels(instance: Instance, dims: tuple[str, ...], stated: Bools) -> Iterator[Any]:
    given = instance.model.problem.indexes
    axes = (
        given[dim].tolist()
        if dim in given
        else ("from", "to")
        if dim == "end"
        else range(1, instance.sizes[dim] + 1)
        for dim in dims
    )
    keys = (key for key, wanted in zip(product(*axes), stated, strict=True) if wanted)
    return (key if key[1:] else key[0] if key else None for key in keys)


def _add(whole: pyo.ConcreteModel, name: str, kind: Any, keys: list[Any]) -> Any:
    component = kind() if keys == [None] else kind(keys)
    if keys:
        whole.add_component(name, component)
    return component
