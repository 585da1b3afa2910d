"""A result as tables: a row for each scenario, state, period and element."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from math import prod
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.findings import actions
from smpscopf.findings.broken import broken_limits, labelled
from smpscopf.problem.added import ADDED, added_to
from smpscopf.problem.controls import as_set
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import (
    BLOCK,
    WAYS,
    by_state,
    has_controls,
    has_interfaces,
    has_reserves,
    is_assessed,
    is_strict,
)
from smpscopf.report.added import added_table, table_length
from smpscopf.report.controls import control_columns
from smpscopf.report.outages import outage_table
from smpscopf.report.rules import interface_columns, redispatch, reserve_columns
from smpscopf.results.select import positions
from smpscopf.results.upgrade import upgraded
from smpscopf.validation import suggestion
from smpscopf.verify.physics import branch_flows
from smpscopf.verify.states import States

Labels = str | int | Iterable[str | int] | None
_Columns = dict[str, Any]
_ROWS_AT_ONCE = 200_000


def _buses(part: xr.Dataset) -> _Columns:
    columns = {
        "name": part.bus_name,
        "base_kv": part.base_kv,
        "energised": kept(part, "bus"),
        "voltage_pu": part.voltage_magnitude,
        "angle_degrees": part.voltage_angle,
        "load_mw": part.load_p,
        "load_mvar": part.load_q,
        "load_curtailment_mw": part.load_curtailment,
        "generation_mw": _by_bus(part, part.generator_p, part.generator_bus),
        "generation_mvar": _by_bus(part, part.generator_q, part.generator_bus),
        "renewable_mw": _by_bus(
            part, part.renewable_available - part.renewable_curtailment, part.renewable_bus
        ),
        "renewable_curtailment_mw": _by_bus(part, part.renewable_curtailment, part.renewable_bus),
        "storage_mw": _by_bus(part, part.storage_discharge - part.storage_charge, part.storage_bus),
        "load_shift_mw": _by_bus(
            part, part.load_increase - part.load_decrease, part.flexible_load_bus
        ),
        "price": _prices(part, price="nodal_price")["price"].where(part.state == "normal"),
    }
    if added_to(part).injections:
        fed = States(part, 0, range(part.sizes["state"])).additions.injection()
        power = xr.DataArray(fed, dims=(*BLOCK[1:], "bus"))
        columns |= {"extensions_mw": power.real, "extensions_mvar": power.imag}
    unmet = {"violation_mw": "active_violation", "violation_mvar": "reactive_violation"}
    return columns | {column: part[name] for column, name in unmet.items() if name in part}


def _branches(part: xr.Dataset) -> _Columns:
    closed, part = kept(part, "branch"), as_set(part)
    grid = SimpleNamespace(**{name: part[name].values for name in _FOR_FLOWS})
    _, *ends = branch_flows(grid, closed.variable.set_dims((*BLOCK, "branch")).values)
    into_from, into_to = (xr.DataArray(end, dims=(*BLOCK, "branch")) for end in ends)
    rating = by_state(part, "rating")
    columns = {
        "name": part.branch_name,
        "from_bus": part.from_bus,
        "to_bus": part.to_bus,
        "in_service": closed,
        "p_from_mw": into_from.real,
        "q_from_mvar": into_from.imag,
        "p_to_mw": into_to.real,
        "q_to_mvar": into_to.imag,
        "loss_mw": (into_from + into_to).real,
        "loss_mvar": (into_from + into_to).imag,
        "rating_mva": rating.where(np.isfinite(rating)),
        "loading": part.branch_loading.where(np.isfinite(rating)),
    } | _prices(part, price="branch_price")
    if "branch_violation" in part:
        columns["violation_mva"] = part.branch_violation
    return columns


def _generators(part: xr.Dataset) -> _Columns:
    on = kept(part, "generator") & (part.generator_status > 0)
    columns = {
        "name": part.generator_name,
        "bus": part.generator_bus,
        "running": on,
        "p_mw": part.generator_p,
        "q_mvar": part.generator_q,
        "min_mw": part.output_min,
        "max_mw": part.output_max,
        "min_mvar": part.generator_q_min,
        "max_mvar": part.generator_q_max,
    } | _prices(part, p_price="generator_p_price", q_price="generator_q_price")
    if has_reserves(part):
        held = {f"reserve_{way}_mw": part[f"reserve_{way}"].sum("reserve") for way in WAYS}
        columns |= {name: mw.where(part.state == "normal") for name, mw in held.items()}
    if part.objective != "generation":
        moved = redispatch(part).where(part.state == "normal")
        columns |= {"market_mw": part.market_dispatch, "redispatch_mw": moved.change}
        columns |= {"redispatch_cost": moved.cost}
    return columns


def _storage(part: xr.Dataset) -> _Columns:
    return {
        "bus": part.storage_bus,
        "charge_mw": part.storage_charge,
        "discharge_mw": part.storage_discharge,
        "level_mwh": part.state_of_charge,
        "min_mwh": part.storage_energy_min,
        "max_mwh": part.storage_energy_max,
    } | _prices(part, energy_price="stored_energy_price")


def _controls(part: xr.Dataset) -> _Columns:
    return control_columns(part) | _prices(part, price="control_price")


def _interfaces(part: xr.Dataset) -> _Columns:
    columns = interface_columns(part) | _prices(part, price="interface_price")
    if "interface_violation" in part:
        columns["violation_mw"] = part.interface_violation
    return columns


def _prices(part: xr.Dataset, **names: str) -> _Columns:
    """An assessment has none, and results of formats 1 and 2 only some."""
    return {column: part.get(name, xr.DataArray(np.nan)) for column, name in names.items()}


def _by_bus(part: xr.Dataset, power: xr.DataArray, buses: xr.DataArray) -> xr.DataArray:
    total = np.zeros([part.sizes[dim] for dim in (*BLOCK, "bus")])
    at = part.indexes["bus"].get_indexer(buses.values)
    np.add.at(total.T, at, power.transpose(*BLOCK, ...).values.T)
    return xr.DataArray(total, dims=(*BLOCK, "bus"))


_FOR_FLOWS = (
    *("base_mva", "bus", "from_bus", "to_bus", "voltage_magnitude", "voltage_angle"),
    *("resistance", "reactance", "charging_susceptance", "tap_ratio", "phase_shift"),
)
_ELEMENTS: dict[str, tuple[str, Callable[[xr.Dataset], _Columns]]] = {
    "buses": ("bus", _buses),
    "branches": ("branch", _branches),
    "generators": ("generator", _generators),
    "storage": ("storage", _storage),
    "controls": ("control", _controls),
    "interfaces": ("interface", _interfaces),
    "reserves": ("reserve", reserve_columns),
}
_NAMES = (*_ELEMENTS, "outages", "violations", "extensions", "actions")
_OF_ALL_STATES = ("outages", "violations", "actions")


class Tables:
    """The tables of some scenarios, states and periods. A long one is made a piece at a time."""

    def __init__(
        self, result: xr.Dataset, *, scenario: Labels, state: Labels, period: Labels
    ) -> None:
        self._result, self._every_outage = upgraded(result), state is None
        self._chosen = positions(
            self._result,
            scenario="all" if scenario is None else scenario,
            state="normal" if state is None else state,
            period="all" if period is None else period,
        )

    @property
    def names(self) -> tuple[str, ...]:
        """Those that are written unless others are asked for."""
        result = self._result
        has = {
            "violations": is_assessed(result) or not is_strict(result),
            "extensions": ADDED in result,
            "controls": has_controls(result),
            "interfaces": has_interfaces(result),
            "reserves": has_reserves(result),
        }
        return tuple(name for name in _NAMES if has.get(name, True))

    def length(self, name: str) -> int:
        if name not in _NAMES:
            raise InputError(f"there is no table `{name}`; {suggestion(str(name), _NAMES)}")
        if name in _OF_ALL_STATES:
            return len(getattr(self, f"_{name}"))
        if name == "extensions":
            scenarios, states, periods = self._chosen.values()
            return len(scenarios) * table_length(self._result, states, periods)
        if name not in self.names:
            raise InputError(f"there is no table `{name}`, as the result has none")
        return prod(map(len, self._chosen.values())) * self._result.sizes[_ELEMENTS[name][0]]

    def whole(self, name: str) -> pd.DataFrame:
        return pd.concat(self.pieces(name), ignore_index=True)

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        rows = self.length(name)
        if name == "actions":
            for at in range(0, max(rows, 1), _ROWS_AT_ONCE):
                yield actions.labelled(self._result, self._actions[at : at + _ROWS_AT_ONCE])
            return
        if name in _OF_ALL_STATES:
            yield getattr(self, f"_{name}")
            return
        scenarios, states, periods = self._chosen.values()
        if not (scenarios and states and periods):
            yield self._piece(name, 0, [0], [0])[:0]
            return
        step = max(1, _ROWS_AT_ONCE * len(scenarios) * len(states) // max(rows, 1))
        for scenario in scenarios:
            for at in range(0, len(states), step):
                yield self._piece(name, scenario, states[at : at + step], periods)

    def _piece(
        self, name: str, scenario: int, states: list[int], periods: list[int]
    ) -> pd.DataFrame:
        if name == "extensions":
            return added_table(self._result, scenario, states, periods)
        part = self._result.isel(scenario=[scenario], state=states, period=periods)
        return _long_table(part, *_ELEMENTS[name])

    @cached_property
    def _outages(self) -> pd.DataFrame:
        table = outage_table(self._result)
        for dim, chosen in self._chosen.items():
            if dim != "state" or not self._every_outage:
                table = table[table[dim].isin(self._result[dim].values[chosen])]
        return table.reset_index(drop=True)

    @cached_property
    def _violations(self) -> pd.DataFrame:
        scenarios, states, periods = self._chosen.values()
        broken = broken_limits(
            self._result, scenarios or [0], None if self._every_outage else states or [0]
        )
        chosen = broken.period.isin(periods) & bool(scenarios and states)
        return labelled(self._result, broken[chosen].reset_index(drop=True))

    @cached_property
    def _actions(self) -> pd.DataFrame:
        """By position, which takes far less memory than labels."""
        scenarios, states, periods = self._chosen.values()
        every = range(self._result.sizes["state"])
        return actions.taken(
            self._result, scenarios, every if self._every_outage else states, periods
        )


def _long_table(
    part: xr.Dataset, dim: str, columns_of: Callable[[xr.Dataset], _Columns]
) -> pd.DataFrame:
    sizes = {name: part.sizes[name] for name in (*BLOCK, dim)}
    keys = {name: part[name] for name in (*BLOCK, "time", dim) if name in part.coords}
    table = pd.DataFrame(
        {
            name: column.variable.set_dims(sizes).values.ravel()
            for name, column in (keys | columns_of(part)).items()
        }
    )
    if "time" in keys and (zone := part.time.attrs.get("time_zone")):
        table["time"] = table.time.dt.tz_localize(zone)
    return table
