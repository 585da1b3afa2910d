"""The study's sections on generators: `generators`, `redispatch` and `two_stage`."""

import logging
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    Field,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from smpscopf.arrays import Floats
from smpscopf.network.checks import unit_faults
from smpscopf.network.topology import Topology
from smpscopf.problem.variables import each
from smpscopf.series.horizon import Columns
from smpscopf.study.each import OptionalPerGenerator, PerGenerator, Values, one_or_each
from smpscopf.study.elements import Elements
from smpscopf.study.fields import Context, Finite, context_of, require_length
from smpscopf.study.series import (
    Series,
    by_header,
    is_table,
    names_tables,
    on_or_off,
    read_columns,
    series_of,
)
from smpscopf.validation import AnyCase, Section, Size, fold_keys, listing

logger = logging.getLogger(__name__)

UnitSeries = Annotated[Series, series_of("generator")]
UnitPrices = Annotated[Values, one_or_each(Finite | None, "generator")]
_BY_UNIT = TypeAdapter(UnitSeries)
_PRICE_OF_EACH: TypeAdapter[Values] = TypeAdapter(UnitPrices)
_PRICE_SERIES: TypeAdapter[Series] = TypeAdapter(Annotated[Series, series_of("generator", None)])


class Generators(Section):
    status: Annotated[Series, series_of("generator", "per unit"), on_or_off("generator")] = Field(
        default_factory=dict
    )
    max_mw: UnitSeries = Field(default_factory=dict)
    min_mw: UnitSeries = Field(default_factory=dict)
    cost: UnitPrices = None
    ramp_mw: OptionalPerGenerator = None
    corrective_mw: OptionalPerGenerator = None
    corrective_cost: OptionalPerGenerator = None
    participation: Annotated[Values | str, one_or_each(Size | None, "generator")] = None

    @field_validator("participation", mode="wrap")
    @classmethod
    def _by_capacity(cls, given: Any, weights: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(given, str) and given[:1].isalpha():
            if given.lower() != "capacity":
                raise ValueError(f"should be `capacity` or a weight for each unit, not {given:.60}")
            return "capacity"
        return weights(given)

    def in_service(self, topology: Topology, context: Context) -> Topology:
        """`topology` with the units that have a status, or drive a renewable, switched in."""
        units = Elements.of(topology, "generator")
        driven = {units.find(name) for name in context.driven_units if units.knows(name)}
        switched = topology.with_units_on([*self.status, *driven])
        problems = [
            f"generator {row + 1} is at an isolated bus, so it cannot be on"
            for row in np.flatnonzero(~switched.generators).tolist()
            if row in driven or np.any(self.status.get(row, 0))
        ]
        for row in np.flatnonzero(switched.generators).tolist():
            own = self.cost[row] if isinstance(self.cost, tuple) else self.cost
            if context.has_own_costs or not topology.generators[row]:
                faults = unit_faults(topology.case, row, cost=own is None and row not in driven)
                problems += [f"generator {row + 1}: {fault}" for fault in faults]
        if both := sorted(row + 1 for row in driven & {*self.max_mw, *self.min_mw}):
            problems.append(
                f"generator {listing(both)} follows the scenarios as a renewable, so it takes no "
                "`max_mw` or `min_mw`; leave its column out with `except`"
            )
        if problems:
            raise ValueError("\n".join(problems))
        return switched


class Redispatch(Section):
    market_dispatch: Floats | None = None
    cost: PerGenerator = None
    pricing: Annotated[Literal["signed", "absolute"], AnyCase] = "signed"
    up_cost: Series | None = None
    down_cost: Series | None = None

    @field_validator("up_cost", "down_cost", mode="plain")
    @classmethod
    def _each_or_series(cls, given: Any, info: ValidationInfo) -> Series:
        """A table is a series, unless its one chosen column is no unit's."""
        context = context_of(info)
        if (units := context.elements("generator")) is None or context.periods is None:
            return {}
        keys, steady, series = fold_keys(given) if isinstance(given, dict) else {}, None, {}
        if "file" in keys:
            chosen = keys.get("column", [])
            is_series = isinstance(chosen, list | tuple) or units.knows(chosen)
            steady, series = (None, given) if is_series else (given, {})
        elif isinstance(given, dict):
            steady = keys.get("default")
            series = {name: bid for name, bid in given.items() if str(name).lower() != "default"}
        elif names_tables(given if isinstance(given, list | tuple) else [given]):
            series = given
        else:
            steady = given
        bids = each(_PRICE_OF_EACH.validate_python(steady, context=context), len(units))
        rows = np.flatnonzero(~np.isnan(bids)).tolist()
        found = {row: np.full(context.periods, bids[row]) for row in rows}
        return found | _PRICE_SERIES.validate_python(series, context=context)

    @field_validator("market_dispatch", mode="plain")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Floats | None:
        """MW by period and row of mpc.gen, or None for the merit order."""
        context = context_of(info)
        if isinstance(given, str) and given.lower() == "merit_order":
            return None
        units, topology, periods = context.elements("generator"), context.topology, context.periods
        if units is None or topology is None or periods is None:
            return None
        if isinstance(given, list | tuple) and not names_tables(given):
            require_length(len(given), len(units), units.each)
            return np.tile(TypeAdapter(list[Finite]).validate_python(given), (periods, 1))
        if is_table(given):
            series = _dispatch_columns(read_columns(given, context, "MW", units), units)
        else:
            series = _BY_UNIT.validate_python(given, context=context)
        if missing := [row + 1 for row in np.flatnonzero(topology.generators) if row not in series]:
            raise ValueError(f"has no column for generator {listing(missing)}")
        return np.array([series.get(row, np.zeros(periods)) for row in range(len(units))]).T


class TwoStage(Section):
    balancing_cost: PerGenerator
    balancing_mw: OptionalPerGenerator = None
    cvar_weight: Annotated[Size, Field(lt=1)] = 0
    cvar_level: Annotated[Size, Field(lt=1)] = 0.9


def _dispatch_columns(table: Columns, units: Elements) -> Series:
    """By name. Labels of the user's own go by their order, unless one names another unit."""
    named = {at: units.find(name) for at, name in enumerate(table.names) if units.knows(name)}
    from_zero = table.names == tuple(map(str, range(len(units))))
    in_order = len(named) < len(table.names) == len(units) and list(named) == list(named.values())
    if any(table.names) and (from_zero or in_order):
        logger.warning(
            "%s: its header does not name the case's units, so its columns are taken in the order "
            "of mpc.gen.",
            table.source,
        )
        return dict(enumerate(table.values.T))
    columns = by_header(table, units)
    if len(dict(columns)) < len(columns):
        raise ValueError(f"{table.source}: names a generator twice")
    return dict(columns)
