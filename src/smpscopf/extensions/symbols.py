"""The Pyomo variables that an extension writes with, and the way from its expressions to terms."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pyomo.core as pyo
import xarray as xr
from pyomo.repn.standard_repn import generate_standard_repn

from smpscopf.errors import InputError
from smpscopf.model.template import Expression
from smpscopf.problem.added import Row, Scope, Symbol, Term
from smpscopf.validation import folded, listing, suggestion


class NoSuchVariable(InputError, AttributeError):
    """So that `hasattr` can ask whether a study has one."""


class Symbols:
    """Each is made when it is first asked for, and is in the result's units."""

    def __init__(self, problem: xr.Dataset) -> None:
        self.problem = problem
        # By name: the dimension of its elements if it has any, and how much of it is one per unit.
        self.offered: dict[str, tuple[str | None, float]] = {}
        self._variables: dict[Symbol, Expression] = {}
        self._symbols: dict[int, Symbol] = {}

    def family(self, name: str, *, dated: bool, normal: bool) -> "Expression | Members":
        if name not in self.offered:
            hint = (
                "use `voltage_squared`"
                if name == "voltage_magnitude"
                else suggestion(name, self.offered)
            )
            raise NoSuchVariable(f"the model has no variable `{name}`; {hint}")
        dims = [dim for dim in ("period" if dated else None, self.offered[name][0]) if dim]
        symbol = Symbol(name, normal=normal)
        return Members(self, symbol, dims) if dims else self.variable(symbol)

    def variable(self, symbol: Symbol) -> Expression:
        if symbol not in self._variables:
            made = self._variables[symbol] = pyo.Var(name=symbol.name)
            made.construct()
            self._symbols[id(made)] = symbol
        return self._variables[symbol]

    def terms(self, expression: Expression, scope: Scope, what: str) -> list[Term]:
        """`what` names the expression in errors."""
        if isinstance(expression, xr.DataArray | np.ndarray) and not expression.ndim:
            expression = expression.item()
        if not (pyo.is_constant(expression) or getattr(expression, "is_numeric_type", bool)()):
            raise InputError(f"{what} should be a number or an expression, not {expression!s:.60}")
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            raise InputError(
                f"{what} is not a polynomial of degree 2 or less: {form.nonlinear_expr!s:.80}"
            )
        products = [(), *((each,) for each in form.linear_vars), *form.quadratic_vars]
        coefficients = [form.constant, *form.linear_coefs, *form.quadratic_coefs]
        if not np.isfinite(coefficients).all():
            raise InputError(f"{what} has a coefficient that is not a finite number")
        return [
            Term(float(coefficient), tuple(self._symbol(each, scope, what) for each in variables))
            for coefficient, variables in zip(coefficients, products, strict=True)
            if coefficient
        ]

    def row(self, relation: Expression, scope: Scope, what: str) -> Row:
        if not isinstance(relation, tuple) and not is_relation(relation):
            is_decided = isinstance(relation, bool | np.bool_)
            why = "has no variables" if is_decided else "should compare with <=, >= or =="
            raise InputError(f"{what} {why}")
        least, body, most = _sides(relation, what)
        terms = self.terms(body, scope, what)
        constant = sum(term.coefficient for term in terms if not term.symbols)
        low = -np.inf if least is None else pyo.value(least)
        high = np.inf if most is None else pyo.value(most)
        if not (terms := [term for term in terms if term.symbols]):
            raise InputError(f"{what} has no variables")
        if not low <= high:
            raise InputError(f"{what} can never be met: it is to lie between {low:g} and {high:g}")
        scale = max(abs(c) * prod(self.offered[s.name][1] for s in symbols) for c, symbols in terms)
        return Row(low - constant, terms, high - constant, scale)

    def position(self, dim: str, key: Any) -> int:
        """Of an element, by its number or name."""
        key, index = np.asarray(key).item() if np.ndim(key) == 0 else key, self.problem.indexes[dim]
        kind, by_name = dim.replace("_", " "), index.dtype.kind not in "iu"
        if isinstance(key, str):
            names = index if by_name else self.problem.get(f"{dim}_name", index[:0]).values
            found = [at for at, name in enumerate(names) if folded(str(name)) == folded(key)]
            if len(found) == 1:
                return found[0]
            known = [str(name) for name in names if name]
            hint = suggestion(key, known) if known and not found else "give its number"
            raise InputError(
                f"there is {'more than one' if found else 'no'} {kind} `{key}`; {hint}"
            )
        numbers = list(range(1, len(index) + 1)) if by_name else index.tolist()
        if isinstance(key, bool) or key not in numbers:
            raise InputError(
                f"the study has no {kind} {key!r}; it has {listing(numbers) or 'none'}"
            )
        return numbers.index(key)

    def require_unchanged(self) -> None:
        """Each stands for many variables, so Pyomo's ways to fix or bound one would do nothing."""
        for each in self._variables.values():
            if each.fixed or each.has_lb() or each.has_ub() or not each.is_continuous():
                raise InputError(f"`{each}` was fixed, bounded or made discrete; use `constrain`")

    def _symbol(self, variable: Expression, scope: Scope, what: str) -> Symbol:
        symbol = self._symbols.get(id(variable))
        if symbol is None:
            raise InputError(f"{what} uses `{variable}`, which `model.add_variable` did not make")
        own = "day" if symbol.period is not None else "outage" if symbol.normal else "block"
        if own != scope and (own, scope) != ("block", "outage"):
            raise InputError(
                f"{what} belongs to `model.{scope}`, and uses `{symbol.name}` of `model.{own}`"
            )
        return symbol


class Members(Mapping[Any, Expression]):
    """A family's variables by period, by element, or by both."""

    def __init__(self, symbols: Symbols, symbol: Symbol, dims: list[str]) -> None:
        self._symbols, self._symbol, self._dims = symbols, symbol, dims

    def __getitem__(self, key: Any) -> Expression:
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) != len(self._dims):
            raise InputError(
                f"`{self._symbol.name}` takes [{', '.join(self._dims)}] here, not {list(keys)}"
            )
        at = {
            "period" if dim == "period" else "element": self._symbols.position(dim, each)
            for dim, each in zip(self._dims, keys, strict=True)
        }
        return self._symbols.variable(self._symbol._replace(**at))  # type: ignore[arg-type]

    def __contains__(self, key: object) -> bool:
        try:
            return self[key] is not None
        except InputError:
            return False

    def __iter__(self) -> Iterator[Any]:
        labels = [self._symbols.problem.indexes[dim].tolist() for dim in self._dims]
        return product(*labels) if labels[1:] else iter(labels[0])

    def __len__(self) -> int:
        return prod(self._symbols.problem.sizes[dim] for dim in self._dims)

    def __repr__(self) -> str:
        return f"{self._symbol.name}[{', '.join(self._dims)}]"


def is_relation(expression: Expression) -> bool:
    return isinstance(expression, pyo.expr.relational_expr.RelationalExpression)


def _sides(relation: Expression, what: str) -> tuple[Any, Expression, Any]:
    """As (low, body, high). With variables on both sides, the body is their difference."""
    if np.any(getattr(relation, "strict", False)):
        raise InputError(f"{what} is a strict inequality; use <= or >=")
    sides = relation if isinstance(relation, tuple) else relation.args
    if len(sides) == 2 and not isinstance(relation, tuple):
        left, right = sides
        is_equal = isinstance(relation, pyo.expr.EqualityExpression)
        if pyo.is_potentially_variable(left):
            return (0 if is_equal else None), left - right, 0
        return left, right, left if is_equal else None
    if (
        len(sides) != 3
        or pyo.is_potentially_variable(sides[0])
        or pyo.is_potentially_variable(sides[2])
    ):
        raise InputError(f"{what} should be (a number, an expression, a number)")
    return tuple(sides)
