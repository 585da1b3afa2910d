"""The model's coefficients, taken out of Pyomo once for all scenarios."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import sparse

from smpscopf.arrays import Floats, Ints
from smpscopf.model.declarations import Declared
from smpscopf.model.equations import formulate
from smpscopf.model.formulation import Formulation
from smpscopf.model.template import Expression, Template, load_pyomo
from smpscopf.program.pattern import Family, Model, Pattern

nodes = load_pyomo().expr.numeric_expr
Monomial = tuple[float, tuple[int, ...]]  # a factor, and the numbers of its symbols


def build_model(problem: xr.Dataset) -> Model:
    with _collector_paused():
        model = formulate(problem)
        templates = model.block, model.day, model.normal_day
        block, day, normal_day = (_compile(model, each) for each in templates)
    declared = {each.name: getattr(model, each.name) for each in fields(Declared)}
    return Model(**declared, problem=problem, block=block, day=day, normal_day=normal_day)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Python would spend a third of the time looking for garbage among the expressions."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _compile(model: Formulation, template: Template) -> Pattern:
    variables: list[Expression] = []
    slots, periods = {}, []
    for slot, variable in template.slots.items():
        slots[slot] = slice(len(variables), len(variables) + len(variable))
        variables += variable.values()
        is_dated = "period" in template.own_dims(slot[0])
        width = model.variables[slot[0]].width
        periods += [place // width if is_dated else -1 for place in range(len(variable))]
    parameters = list(template.pyomo.parameter.values())
    bodies: list[Expression] = []
    lows, highs, families = [], [], {}
    for name, declared in template.constraints.items():
        family = template.pyomo.component(name)
        rows = np.full([model.data.sizes[dim] for dim in declared.dims], -1)
        rows.flat[list(family)] = len(bodies) + np.arange(len(family))
        families[name] = Family(declared, rows)
        for constraint in family.values():
            low, body, high = constraint.to_bounded_expression()
            bodies.append(body)
            lows.append(-np.inf if low is None else low)
            highs.append(np.inf if high is None else high)
    row, _, _, parameter, factor = _terms([*lows, *highs], [], parameters)
    limit_map = sparse.csr_array((factor, (row, parameter)), (2 * len(bodies), len(parameters) + 1))
    return Pattern(
        template.scope,
        slots,
        tuple(slot for slot in slots if slot[1] or "state" not in model.variables[slot[0]].scope),
        np.array([*periods, -1]),
        families,
        tuple(template.costs),
        template.prices,
        len(bodies),
        *_terms([*bodies, *template.costs.values()], variables, parameters),
        tuple(table for table in template.parameters if table.rows.size),
        limit_map,
    )


def _terms(
    expressions: list[Expression], variables: list[Expression], parameters: list[Expression]
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The row, first, second, parameter and factor of each term, as a `Pattern` has them."""
    one, no_parameter = len(variables), len(variables) + 1 + len(parameters)
    number = {id(symbol): place for place, symbol in enumerate([*variables, None, *parameters])}
    monomials: list[Monomial] = []
    counts = []
    for expression in expressions:
        _expand(expression, 1.0, (), number, monomials)
        counts.append(len(monomials))
    row = np.repeat(
        np.arange(len(counts)), [stop - start for start, stop in pairwise([0, *counts])]
    )
    factor = np.array([factor for factor, _ in monomials], float)
    # Padded with the 1 that lies between variables and parameters, each sorts into its place.
    padded = [(*symbols, one, one, one, one, one)[:5] for _, symbols in monomials]
    first, second, third, fourth, parameter = np.sort(np.array(padded, np.int64).reshape(-1, 5)).T
    if (third != one).any() or (fourth != one).any():
        raise ValueError("a term must be quadratic, and a product of data be made before `value`")
    parameter = np.where(parameter == one, no_parameter, parameter) - one - 1

    keys = np.array([row, first, second, parameter])
    order = np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    factor = np.add.reduceat(factor[order], starts)
    row, first, second, parameter = keys[:, order[starts[factor != 0]]]
    return row, first, second, parameter, factor[factor != 0]


def _expand(
    node: Expression,
    factor: float,
    symbols: tuple[int, ...],
    number: dict[int, int],
    monomials: list[Monomial],
) -> None:
    """Append the monomials of `node`, each multiplied by `factor` and `symbols`.

    Pyomo's standard form does the same, but ten times as slowly if coefficients stay symbolic.
    """
    symbol = number.get(id(node))
    if symbol is not None:
        monomials.append((factor, (*symbols, symbol)))
    elif isinstance(node, nodes.SumExpression):
        for term in node.args:
            _expand(term, factor, symbols, number, monomials)
    elif isinstance(node, nodes.ProductExpression | nodes.PowExpression):
        left, right = node.args
        if isinstance(node, nodes.PowExpression):
            right = left ** (right - 1)
        if isinstance(left, float | int):
            _expand(right, factor * left, symbols, number, monomials)
            return
        multipliers: list[Monomial] = []
        _expand(left, factor, symbols, number, multipliers)
        for multiplier in multipliers:
            _expand(right, *multiplier, number, monomials)
    elif isinstance(node, nodes.NegationExpression):
        _expand(node.args[0], -factor, symbols, number, monomials)
    elif isinstance(node, nodes.DivisionExpression):
        _expand(node.args[0], factor / float(node.args[1]), symbols, number, monomials)
    else:
        monomials.append((factor * float(node), symbols))
