"""The variables, constraints, costs and injections that extensions have added to the problem."""

from functools import partial
from itertools import product
from math import prod

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.model.cost_floor import add_cost_floor
from smpscopf.model.declarations import Elastic, Kind, Output, Role, Solved, Start
from smpscopf.model.formulation import Formulation
from smpscopf.model.network import Grid
from smpscopf.model.part_data import Data
from smpscopf.model.template import Expression, Template
from smpscopf.problem.added import (
    MEASURED,
    WIND,
    Added,
    AddedConstraint,
    Scope,
    Symbol,
    Term,
    added_to,
    row_dims,
)
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import BLOCK


def add_extensions(model: Formulation, grid: Grid) -> None:
    added = added_to(model.data)
    used = {symbol.name for symbol in added.symbols()}
    added_variables(model, added)
    for name in sorted(MEASURED.keys() & used):
        measurement(model, grid, name, {s.element for s in added.symbols() if s.name == name})
    if lacking := used - {*model.variables, WIND}:
        raise InputError(f"the extensions use `{min(lacking)}`, which this model does not have")
    # Tidying a solution up must not change what an added row reads.
    model.opposites = {pair: at for pair, at in model.opposites.items() if used.isdisjoint(pair)}
    for name, constraint in added.constraints.items():
        added_constraint(model, name, constraint)
    for name, scope, terms in added.costs:
        _part(model, scope).add_cost(name, _expression(model, scope, terms, _applies(model, scope)))
    for bus, mw, mvar in added.injections:
        model.active_injection[bus] += _expression(model, "block", mw, 1 / model.base)
        model.reactive_injection[bus] += _expression(model, "block", mvar, 1 / model.base)
    if model.data.sizes["state"] > 1 and any(cost.scope != "day" for cost in added.costs):
        add_cost_floor(model, added)
        if np.isfinite(model.cost_floor):
            offset = _expression(
                model, "outage", [Term(-model.cost_floor, ())], _applies(model, "outage")
            )
            model.block.add_cost("offset", offset, Kind.OFFSET)


def added_variables(model: Formulation, added: Added) -> None:
    for name, (unit, lower, upper, scale) in added.variables.items():
        on_grid = kept(model.data, "bus").isel(bus=added.buses_of(name)).all("bus")
        low, high = (
            xr.DataArray(b, dims="period").where(on_grid, 0) / scale for b in (lower, upper)
        )
        control = ("controls", on_grid) if added.buses_of(name) else None
        model.declare(name, bounds=(low, high), role=Role.FREE, start=Start(0.5), control=control)
        model.block.variable(name)
        model.report(name, unit, scale)


def measurement(model: Formulation, grid: Grid, name: str, elements: set[int | None]) -> None:
    """A flow or a squared voltage as a variable, so that a row may be quadratic in it."""
    dim, unit = MEASURED[name]
    model.declare(name, dim, role=Role.DEFINED)
    model.scales[name], own = 1.0 if unit == "pu" else model.base, model.block.variable(name)

    @model.block.constraint(f"{name}_definition", dim, defines=name)
    def _(at: int) -> Expression:
        if at not in elements:
            return None
        value = (
            grid.v.square[at] if dim == "bus" else grid.flows[at, "_to_" in name][unit == "Mvar"]
        )
        return own[at] - value == 0


def added_constraint(model: Formulation, name: str, constraint: AddedConstraint) -> None:
    (scope, rows), dims = constraint, row_dims(model.data, name)
    part, scales = _part(model, scope), np.array([row.scale for row in rows])
    low, high = np.array([(row.low, row.high) for row in rows]).T / scales
    if scope == "outage":
        low = part.value_by_state(np.full(len(rows), -np.inf), low)
        high = part.value_by_state(np.full(len(rows), np.inf), high)

    @part.constraint(name, *dims, elastic=Elastic(3.0, partial(_missed, name, scales.max())))
    def _(at: int = 0) -> Expression:
        return low[at], _expression(model, scope, rows[at].terms, 1 / scales[at]), high[at]

    price = partial(_price, name, scales if dims else scales[0])
    parts, unit = (BLOCK[:1], "currency/unit") if scope == "day" else (BLOCK, "currency/unit/h")
    part.prices[f"{name}_price"] = Output((*parts, *dims), unit, price)


def _part(model: Formulation, scope: Scope) -> Template:
    return model.normal_day if scope == "day" else model.block


def _applies(model: Formulation, scope: Scope) -> Data:
    return 1.0 * (model.data.state != "normal") if scope == "outage" else 1.0


def _expression(model: Formulation, scope: Scope, terms: list[Term], factor: Data) -> Expression:
    part, total = _part(model, scope), []
    for coefficient, symbols in terms:
        for pairs in product(*(_in_model(model, part, symbol) for symbol in symbols)):
            data = prod((data for data, _ in pairs), start=coefficient * factor)
            value = part.value(data) if isinstance(data, xr.DataArray) else data
            total.append(prod((variable for _, variable in pairs), start=value))
    return sum(total)


def _in_model(model: Formulation, part: Template, symbol: Symbol) -> list[tuple[Data, Expression]]:
    """The result's value, as a sum of products of data and a variable or 1."""
    name, element, period, normal = symbol
    if name == WIND:
        wind = model.data[WIND].isel(renewable=element, drop=True) * model.base
        return [(wind if period is None else wind.isel(period=period, drop=True), 1)]
    index = tuple(at for at in (period, element) if at is not None) or None
    variable = part.variable(name, in_normal_state=normal)[index]
    on: Data = 1
    if name in model.held and period is None and not normal:
        on = model.held[name] if element is None else model.held[name][..., element]
    found: list[tuple[Data, Expression]] = [(model.scales[name] * on, variable)]
    kind, whole = model.variables[name].cut_off or ("", None)
    if whole and period is None and not normal and element in model.network.losses[kind].element:
        amount = xr.DataArray(whole.rows[:, element][whole.index], dims=BLOCK).squeeze()
        found.append((amount * ~kept(model.data, kind)[..., element] * model.base, 1))
    return found


def _price(constraint: str, scale: Floats, at: Solved) -> Floats:
    """What raising the limit by one saves: over the day, or in a block for an hour."""
    return at.dual(constraint) / scale / (at.hours if at.parts[2:] else 1)


def _missed(constraint: str, scale: float, _: float, excess: float, __: float) -> str:
    return f"the added constraint `{constraint}` is missed by about {abs(excess) * scale:.4g}"
