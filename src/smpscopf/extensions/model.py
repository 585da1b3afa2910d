"""The `model` that an extension is given."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.extensions.symbols import Members, Symbols, is_relation
from smpscopf.model.equations import formulate
from smpscopf.model.template import Expression
from smpscopf.problem.added import (
    ADDED,
    MEASURED,
    WIND,
    Added,
    AddedConstraint,
    AddedCost,
    AddedVariable,
    Injection,
    Scope,
    with_added,
)
from smpscopf.problem.variables import variable
from smpscopf.problem.vocabulary import OPTIONAL_INPUTS, VIOLATIONS, cost_components
from smpscopf.results.layout import KNOWN_SOLUTION

_SUMMARY_LINES = ("contingency_violation", "balancing", "expected total", "proven bound", "CVaR")
Limit = float | Sequence[float] | None


class ExtensibleModel:
    """`block` is every state in every period, `outage` those after an outage, and `day` the normal
    state over all `periods`. `data` is the prepared study, with the names of a result's inputs."""

    def __init__(self, problem: xr.Dataset) -> None:
        built, self.data = formulate(problem), problem.copy(deep=True)
        self.periods: list[int] = problem.period.values.tolist()
        self.period_hours = float(problem.period_hours)
        self._problem, self._base, self._added = problem, built.base, Added()
        self._symbols = Symbols(problem)
        offered = [
            name for name in built.scales if name in built.outputs and name not in VIOLATIONS
        ]
        self._symbols.offered = {
            **{n: (next(iter(built.variables[n].dims), None), built.scales[n]) for n in offered},
            **{
                n: (dim, 1.0 if unit == "pu" else built.base) for n, (dim, unit) in MEASURED.items()
            },
            WIND: ("renewable", built.base),
        }
        parts = built.block, built.day, built.normal_day
        self._taken = {
            *(*built.variables, *built.outputs, *self._symbols.offered, *KNOWN_SOLUTION, ADDED),
            *(name for part in parts for name in (*part.constraints, *part.prices)),
            *(*map(str, built.data.variables), *map(str, built.data.dims), *problem.attrs),
            *(*OPTIONAL_INPUTS, *dir(pyo.ConcreteModel()), *dir(Outage), *dir(Block)),
            *("component", "start", "status", "parameter", "expected_cost"),
        }
        self.block, self.outage, self.day = (
            Block(self, "block"),
            Outage(self, "outage"),
            Part(self, "day"),
        )

    def add_variable(
        self, name: str, lower: Limit = None, upper: Limit = None, *, unit: str = "MW"
    ) -> None:
        """A variable in every state and period. A limit is a number, or one for each period."""
        low, high = self._by_period(name, lower, -np.inf), self._by_period(name, upper, np.inf)
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError(f"`{name}` can take no value between {lower} and {upper}")
        self._claim(name)
        scale = float(min(self._base, abs(np.r_[low, high]).max()) or 1)
        self._added.variables[name] = AddedVariable(str(unit), low.tolist(), high.tolist(), scale)
        self._symbols.offered[name] = None, scale

    def _by_period(self, name: str, limit: Limit, absent: float) -> Any:
        values = np.asarray(absent if limit is None else limit, float)
        if values.shape not in ((), (len(self.periods),)):
            raise InputError(f"a limit of `{name}` should be a number, or one for each period")
        return np.broadcast_to(values, len(self.periods))

    def _claim(self, name: str, *suffixes: str) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.ASCII):
            raise InputError(
                f"a name should be a letter and then letters, digits and `_`, not {name!r:.60}"
            )
        names = {name + suffix for suffix in ("", *suffixes)}
        if names & self._taken or name.startswith("planned_") or name.endswith("_definition"):
            raise InputError(
                f"the name `{min(names & self._taken, default=name)}` is in use; choose another"
            )
        self._taken |= names

    def _problem_with(self, functions: list[str]) -> xr.Dataset:
        return with_added(self._problem, self._added.model_copy(update={"functions": functions}))


class _Variables:
    def __init__(self, model: ExtensibleModel, scope: Scope, *, normal: bool = False) -> None:
        self._model, self._scope, self._normal = model, scope, normal

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("normal", "inject"):
            raise InputError(
                f"only `model.{'outage' if name == 'normal' else 'block'}` has `{name}`"
            )
        return self._model._symbols.family(name, dated=self._scope == "day", normal=self._normal)


class Part(_Variables):
    """Its attributes are variables, with the result's names and units."""

    def constrain(self, name: str, relation: Expression) -> None:
        """Add a relation, or a list or mapping of several. The result gets `{name}_price`."""
        model, what = self._model, f"the constraint `{name}`"
        model._claim(name, "_price", "_row")
        is_range = isinstance(relation, tuple) and not any(map(is_relation, relation))
        if (
            is_range
            or isinstance(relation, str | Members | pyo.Var)
            or not isinstance(relation, Iterable)
        ):
            rows = [model._symbols.row(relation, self._scope, what)]
        else:
            several = relation if isinstance(relation, Mapping) else dict(enumerate(relation, 1))
            if not several:
                raise InputError(f"{what} has no rows")
            rows = [
                model._symbols.row(r, self._scope, f"row {k} of {what}") for k, r in several.items()
            ]
            numbered = all(isinstance(key, int | np.integer) for key in several)
            labels = variable(
                f"{name}_row", [key if numbered else str(key) for key in several], "1"
            )
            model._problem = model._problem.assign_coords({f"{name}_row": labels})
        model._added.constraints[name] = AddedConstraint(self._scope, rows)

    def add_cost(self, name: str, rate: Expression) -> None:
        """Add to the component `name`, in currency an hour and before the state's weight."""
        model = self._model
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"a cost's name should be a line of text, not {name!r:.60}")
        if name in (*cost_components(model._problem), *_SUMMARY_LINES):
            raise InputError(f"the result has a cost `{name}` already; choose another name")
        terms = model._symbols.terms(rate, self._scope, f"the cost `{name}`")
        model._added.costs.append(AddedCost(name, self._scope, terms))


class Block(Part):
    def inject(self, bus: int | str, mw: Expression = 0, mvar: Expression = 0) -> None:
        """Feed power into a bus. The added variables in it are zero where the bus is cut off."""
        symbols, what = self._model._symbols, f"the injection at bus {bus}"
        powers = (symbols.terms(power, "block", what) for power in (mw, mvar))
        self._model._added.injections.append(Injection(symbols.position("bus", bus), *powers))


class Outage(Part):
    @property
    def normal(self) -> Any:
        """The normal state's variables in the same period."""
        return _Variables(self._model, self._scope, normal=True)
