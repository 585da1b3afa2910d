"""What extensions have added to a problem. It is data, so that no later step needs their code."""

from typing import Literal, NamedTuple

import xarray as xr
from pydantic import BaseModel, ConfigDict, Field

from smpscopf.problem.variables import variable

# The variable that holds an `Added`, as JSON.
ADDED = "added_model"

# Every block, the blocks after an outage, or the normal state over all periods.
Scope = Literal["block", "outage", "day"]

# What a row may use beside the result's variables: the dimension and unit of each.
MEASURED = {
    "p_from_mw": ("branch", "MW"),
    "q_from_mvar": ("branch", "Mvar"),
    "p_to_mw": ("branch", "MW"),
    "q_to_mvar": ("branch", "Mvar"),
    "voltage_squared": ("bus", "pu"),
}
WIND = "renewable_available"


class Symbol(NamedTuple):
    """One value of a result, in its units. Positions count from 0."""

    name: str
    element: int | None = None
    period: int | None = None  # in a row of the day
    normal: bool = False  # whether it is the normal state's, in a row of an outage


class Term(NamedTuple):
    coefficient: float
    symbols: tuple[Symbol, ...]  # two at most


class Row(NamedTuple):
    low: float
    terms: list[Term]
    high: float
    scale: float  # how much of it is one per unit, to solvers and the check


class AddedVariable(NamedTuple):
    unit: str
    lower: list[float]  # by period
    upper: list[float]
    scale: float


class AddedConstraint(NamedTuple):
    scope: Scope
    rows: list[Row]


class AddedCost(NamedTuple):
    name: str
    scope: Scope
    terms: list[Term]  # in currency an hour


class Injection(NamedTuple):
    bus: int  # its position
    mw: list[Term]
    mvar: list[Term]


class Added(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="strings")

    functions: list[str] = Field(default_factory=list)
    variables: dict[str, AddedVariable] = Field(default_factory=dict)
    constraints: dict[str, AddedConstraint] = Field(default_factory=dict)
    costs: list[AddedCost] = Field(default_factory=list)
    injections: list[Injection] = Field(default_factory=list)

    def symbols(self) -> set[Symbol]:
        sums = [row.terms for each in self.constraints.values() for row in each.rows]
        sums += [cost.terms for cost in self.costs] + [i.mw + i.mvar for i in self.injections]
        return {symbol for terms in sums for term in terms for symbol in term.symbols}

    def buses_of(self, name: str) -> list[int]:
        """Those that a variable feeds. It is zero in a state that cuts one of them off."""
        own = Symbol(name)
        return [i.bus for i in self.injections if any(own in t.symbols for t in i.mw + i.mvar)]


def added_to(problem: xr.Dataset) -> Added:
    stored = problem.variables.get(ADDED)
    return Added() if stored is None else Added.model_validate_json(str(stored.values))


def with_added(problem: xr.Dataset, added: Added) -> xr.Dataset:
    return problem.assign({ADDED: variable("", added.model_dump_json(), "1")})


def row_dims(problem: xr.Dataset, constraint: str) -> tuple[str, ...]:
    """The dimension that labels its rows, if it was given as several."""
    return (f"{constraint}_row",) * (f"{constraint}_row" in problem.dims)
