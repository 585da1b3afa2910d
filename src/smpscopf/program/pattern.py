"""A template's coefficients, taken out of Pyomo once and evaluated for many parts at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from smpscopf.arrays import Floats, Ints
from smpscopf.model.template import Expression, Template

Parts = tuple[Ints, ...]  # an index array for each dimension of a template's scope

_BATCH_TERMS = 300_000


class Family(NamedTuple):
    dims: tuple[str, ...]
    rows: Ints
    places: Ints  # each row's flat index over `dims`


class Numbers(NamedTuple):
    """A pattern's numbers, with a row for each part."""

    coefficient: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Pattern:
    """Terms `coefficient * x[first] * x[second]`, where x is a part's variables and then 1.

    The first `rows` rows are constraints; a row for each of `costs` follows.
    """

    scope: tuple[str, ...]
    slots: tuple[tuple[str, bool], ...]
    families: dict[str, Family]
    costs: tuple[str, ...]
    rows: int
    row: Ints
    first: Ints
    second: Ints
    parameters: tuple[Floats, ...]
    affine: sparse.csr_array  # from [parameters, 1] to [coefficients, lows, highs]

    def batches(self, parts: Parts) -> Iterator[Parts]:
        """`parts`, a few at a time, so that their numbers fit in the processor's cache."""
        size = max(1, _BATCH_TERMS // max(1, len(self.row)))
        for start in range(0, len(parts[0]), size):
            yield tuple(index[start : start + size] for index in parts)

    def numbers(self, parts: Parts) -> Numbers:
        given = [
            table[tuple(index % length for index, length in zip(parts, table.shape, strict=False))]
            for table in self.parameters
        ]
        values = (self.affine @ np.column_stack([*given, np.ones(len(parts[0]))]).T).T
        return Numbers(*np.split(values, [len(self.row), len(self.row) + self.rows], axis=1))

    def evaluate(self, x: Floats, coefficient: Floats) -> Floats:
        """Every row's value, costs too, for each part: each row of `x` and `coefficient`."""
        terms = len(self.row)
        shape = (self.rows + len(self.costs), terms)
        total = sparse.csr_array((np.ones(terms), (self.row, np.arange(terms))), shape)
        return (total @ (coefficient * x[:, self.first] * x[:, self.second]).T).T


def compile_template(template: Template) -> Pattern:
    variables = [member for variable in template.slots.values() for member in variable.values()]
    column = {id(variable): place for place, variable in enumerate(variables)}
    bodies: list[Expression] = []
    lows, highs, families = [], [], {}
    for name, dims in template.families.items():
        family = template.pyomo.component(name)
        rows = len(bodies) + np.arange(len(family))
        families[name] = Family(dims, rows, np.array(list(family), dtype=np.int64))
        for constraint in family.values():
            low, body, high = constraint.to_bounded_expression()
            bodies.append(body)
            lows.append(-np.inf if low is None else low)
            highs.append(np.inf if high is None else high)
    terms = [
        (row, *term)
        for row, body in enumerate([*bodies, *template.costs.values()])
        for term in _terms(body, column)
    ]
    row, first, second = np.array([term[:3] for term in terms], np.int64).reshape(-1, 3).T
    affine = _affine([*(term[3] for term in terms), *lows, *highs], template.pyomo.parameter)
    return Pattern(
        template.scope,
        tuple(template.slots),
        families,
        tuple(template.costs),
        len(bodies),
        row,
        first,
        second,
        tuple(table for table in template.parameters if table.size),
        affine,
    )


def _terms(body: Expression, column: dict[int, int]) -> Iterator[tuple[int, int, Expression]]:
    """(first, second, coefficient) for each term. Fixed variables stay in the coefficients."""
    # Ask for the degree: with symbolic coefficients, the form has a nonlinear part that is zero.
    if pyo.polynomial_degree(body) not in (0, 1, 2):
        raise ValueError(f"not quadratic: {body}")
    form = generate_standard_repn(body, compute_values=False, quadratic=True)
    one = len(column)
    yield one, one, form.constant
    for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
        yield column[id(variable)], one, coefficient
    for (left, right), coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
        yield column[id(left)], column[id(right)], coefficient


def _affine(expressions: list[Expression], parameters: pyo.VarList) -> sparse.csr_array:
    """The matrix that gives `expressions` from [parameters, 1]."""
    column = {id(parameter): place for place, parameter in enumerate(parameters.values())}
    one = len(column)
    entries = []
    parameters.unfix()
    for row, expression in enumerate(expressions):
        if isinstance(expression, int | float):
            entries.append((expression, row, one))
            continue
        for first, second, coefficient in _terms(expression, column):
            if second != one:
                raise ValueError(f"a product of data must be made before `value`: {expression}")
            entries.append((pyo.value(coefficient), row, first))
    parameters.fix()
    values, rows, columns = np.array(entries, dtype=float).reshape(-1, 3).T
    places = (rows.astype(np.int64), columns.astype(np.int64))
    matrix = sparse.csr_array((values, places), shape=(len(expressions), one + 1))
    matrix.eliminate_zeros()  # a stored zero would turn an infinite limit into NaN
    return matrix
