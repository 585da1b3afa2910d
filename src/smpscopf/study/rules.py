"""The study's operating rules: its `reserves` and `interfaces`."""

import logging
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationInfo, field_validator, model_validator

from smpscopf.study.each import OptionalPerGenerator
from smpscopf.study.elements import Branches, Rows
from smpscopf.study.fields import Finite, Name, context_of, each_checked, require_length
from smpscopf.study.series import names_tables, read_one
from smpscopf.validation import Section, Size, listing

logger = logging.getLogger(__name__)

PerPeriod = tuple[float, ...] | None


def _per_period(kind: Any) -> PlainValidator:
    """MW: one number, a list with one for each period, or a table of them."""
    one, each = TypeAdapter(kind), TypeAdapter(tuple[kind, ...])

    def check(given: Any, info: ValidationInfo) -> Any:
        context = context_of(info)
        if not isinstance(given, list | tuple):
            if not names_tables([given]):
                return (one.validate_python(given),) * (context.periods or 1)
            given = read_one(given, context, "MW").tolist()
        require_length(len(given), context.periods, "period")
        return each.validate_python(given)

    return PlainValidator(check)


class Reserve(Section):
    name: Name
    up_mw: Annotated[PerPeriod, _per_period(Size)] = None
    down_mw: Annotated[PerPeriod, _per_period(Size)] = None
    unit_mw: OptionalPerGenerator = None
    generators: Rows | None = None  # None for all

    @field_validator("generators", mode="plain")
    @classmethod
    def _all_or_some(cls, given: Any, info: ValidationInfo) -> Rows | None:
        units = context_of(info).elements("generator")
        if str(given).lower() == "all" or units is None:
            return None
        if not isinstance(given, list | tuple) or not given:
            raise ValueError(f"should be `all` or a list of generators, not {given!s:.60}")
        rows = each_checked(units.find, given)
        require_distinct("generator", [row + 1 for row in rows])
        return tuple(rows)

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if self.up_mw is None and self.down_mw is None:
            raise ValueError("needs `up_mw` or `down_mw`")
        return self


class FlowLimits(Section):
    min_mw: Annotated[PerPeriod, _per_period(Finite)] = None
    max_mw: Annotated[PerPeriod, _per_period(Finite)] = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for at, (low, high) in enumerate(zip(self.min_mw or (), self.max_mw or (), strict=False)):
            if low > high:
                raise ValueError(f"min_mw, {low:g}, is above max_mw, {high:g}, in period {at + 1}")
        return self


class Interface(FlowLimits):
    name: Name
    branches: Rows = ()
    reversed: Rows = ()
    after_outage: FlowLimits = FlowLimits()

    @field_validator("branches", "reversed", mode="plain")
    @classmethod
    def _rows(cls, given: Any, info: ValidationInfo) -> Rows:
        if not isinstance(given, list | tuple):
            raise ValueError(f"should be a list of branches, not {given!s:.60}")
        if (topology := context_of(info).topology) is None:
            return ()
        found = each_checked(_Directed(topology).find_all, given)
        return tuple(row for rows in found for row in rows)

    @model_validator(mode="after")
    def _limits_a_flow(self, info: ValidationInfo) -> Self:
        if context_of(info).topology and not self.branches + self.reversed:
            raise ValueError("needs `branches` or `reversed`")
        require_distinct("branch", [row + 1 for row in self.branches + self.reversed])
        if not any(each.min_mw or each.max_mw for each in (self, self.after_outage)):
            raise ValueError("needs `min_mw`, `max_mw` or `after_outage`")
        return self


class _Directed(Branches):
    """The order in which a study names a branch's buses does not turn the branch round."""

    def between(self, buses: Sequence[Any], circuit: Any = None) -> Rows:
        rows = super().between(buses, circuit)
        if buses[2:] or rows[0] in self._topology.transformer_of:
            raise ValueError("a three-winding transformer has no one flow; name a winding")
        if (ends := self._topology.ends[rows[0]])[0] != self._buses.number(buses[0]):
            logger.warning(
                "interfaces: branch %d runs from bus %s to %s, however its buses are named. Under "
                "`branches` its flow counts that way, and under `reversed` the other.",
                *(rows[0] + 1, *self._topology.shown(ends)),
            )
        return rows


def require_distinct(kind: str, numbers: Sequence[int]) -> None:
    distinct, counts = np.unique(np.array(numbers, int), return_counts=True)
    if twice := distinct[counts > 1].tolist():
        raise ValueError(f"{kind} {listing(twice)} is named twice")
