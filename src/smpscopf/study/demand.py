"""The study's `load` section."""

import logging
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.network.case import Bus, OwnLoad
from smpscopf.network.topology import Topology
from smpscopf.scenarios.profiles import Kind, Scenarios, read_scenarios
from smpscopf.study.elements import Elements
from smpscopf.study.fields import context_of, each_checked, reading, require_length
from smpscopf.study.series import Series, is_table, read_one, series_of, table_source
from smpscopf.validation import AnyCase, Section, Size, listing

logger = logging.getLogger(__name__)

MAX_LOAD_FACTOR = 20
_FACTOR = Kind(
    MAX_LOAD_FACTOR,
    "is it MW where a factor on the load is expected? For percent, give `unit: percent`",
    "a factor on the load cannot be negative",
)
_COLUMNS = {"mw": OwnLoad.PD, "mvar": OwnLoad.QD}
# Beyond this factor on the case's load, proportions that come of netting are not to be trusted.
_FAR = 2
_ROUNDING_MW = 1e-9


class Load(Section):
    scale: Size = 1
    shape: tuple[Size, ...] | None = None
    reactive: Annotated[Literal["follow", "constant"], AnyCase] = "follow"
    area_mw: Annotated[Series, series_of("area")] = Field(default_factory=dict)
    area_mvar: Annotated[Series, series_of("area", "Mvar")] = Field(default_factory=dict)
    zone_mw: Annotated[Series, series_of("zone")] = Field(default_factory=dict)
    zone_mvar: Annotated[Series, series_of("zone", "Mvar")] = Field(default_factory=dict)
    bus_mw: Annotated[Series, series_of("bus")] = Field(default_factory=dict)
    bus_mvar: Annotated[Series, series_of("bus", "Mvar")] = Field(default_factory=dict)
    # By the number of the area, or None for all load.
    scenarios: dict[int | None, Scenarios] = Field(default_factory=dict)

    @field_validator("scenarios", mode="plain")
    @classmethod
    def _factors_by_area(cls, given: Any, info: ValidationInfo) -> dict[int | None, Scenarios]:
        context, found = context_of(info), dict[int | None, Scenarios]()
        areas, by_area = context.elements("area"), isinstance(given, dict) and not is_table(given)

        def read(area: Any, table: Any) -> None:
            number = areas.numbers[areas.find(area)] if areas and by_area else None
            if number is not None and number in found:
                raise ValueError(f"gives two tables for area {number}")
            source = table_source(table, context)
            with reading():
                factors = read_scenarios(source, context.horizon, _FACTOR)
            try:
                if factors.profiles[1:]:
                    raise ValueError("has several profiles; give each area its own table")
                if earlier := context.load_scenarios:
                    factors = factors.agreeing_with(earlier, "another area's table")
            except ValueError as error:
                raise ValueError(f"{source.file}: {error}") from None
            found[number] = factors
            context.load_scenarios = factors.only(earlier.names) if earlier else factors

        each_checked(lambda each: read(*each), given.items() if by_area else [(None, given)])
        return found

    @field_validator("shape", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Any:
        context = context_of(info)
        if not isinstance(given, list | tuple):
            given = read_one(given, context, scale=info.data.get("scale", 1)).tolist()
        require_length(len(given), context.periods, "period")
        return given

    @field_validator("area_mw", "area_mvar", "zone_mw", "zone_mvar")
    @classmethod
    def _can_be_shared(cls, given: Series, info: ValidationInfo) -> Series:
        if (topology := context_of(info).topology) is None:
            return given
        kind, unit = str(info.field_name).split("_")
        loads = _Loads(topology)
        in_areas = np.zeros(len(loads.table), bool)
        for area in loads.regions("area", unit, info.data.get(f"area_{unit}", {})):
            in_areas |= area.members
        for region in loads.regions(kind, unit, given):
            if not region.scaled > 0:
                raise ValueError(
                    f"{region.name} has no such load in the case to share by; give `bus_{unit}`"
                )
            if both := loads.named(region.members & in_areas):
                raise ValueError(f"bus {both} would follow both an area and a zone")
            least = info.data.get("scale", 1) * region.series.min()
            if unit == "mw" and least < region.fixed > 0:
                raise ValueError(
                    f"{region.name} falls to {least:g} MW, but its loads that do not scale draw "
                    f"{region.fixed:g} MW; the series is the total, with them"
                )
        return given

    @field_validator("bus_mw", "bus_mvar")
    @classmethod
    def _energised(cls, given: Series, info: ValidationInfo) -> Series:
        context = context_of(info)
        if topology := context.topology:
            loaded = np.array([row for row, series in given.items() if series.any()], int)
            if dead := topology.shown(topology.numbers[loaded[~topology.buses[loaded]]]):
                raise ValueError(f"bus {listing(dead)} is isolated in the network")
            if info.field_name == "bus_mw":
                context.loaded_buses = set(topology.numbers[loaded].tolist())
        return given

    @model_validator(mode="after")
    def _per_unit(self) -> Self:
        peak = self.scale * max(self.shape or (1,))
        if peak > MAX_LOAD_FACTOR:
            raise ValueError(
                f"shape times scale reaches {peak:g}; they multiply the case's loads, "
                "so they should be per unit, not MW or percent (`area_mw` and `bus_mw` take MW)"
            )
        return self

    def by_bus(self, topology: Topology, periods: int, scenarios: Sequence[str]) -> Floats:
        """MW and Mvar by period and row of mpc.bus, and before those by scenario if they differ."""
        loads = _Loads(topology)
        shape = self.scale * np.array(self.shape or [1.0] * periods)
        factor = self._factors(loads, "mw", np.where(loads.scales, shape[:, None], 1.0))
        active = self._power(loads, factor, "mw")
        has_series = np.isin(loads.rows, list(self.bus_mw))
        is_held = ~loads.scales & ~has_series & loads.live & (factor == 1).all(axis=0)
        if is_held.any() and (factor != 1).any():
            held = loads.table[is_held, OwnLoad.PD].sum()
            message = "The network says that %.6g MW of load do not scale, at bus %s."
            logger.info(message, held, loads.named(is_held))
        if self.reactive == "follow":
            follows = self._reactive_factors(loads, loads.by_bus(active))
            factor = np.where(np.isnan(follows), factor, follows)
        else:
            factor = np.ones_like(factor)
        power = np.array([active, self._power(loads, self._factors(loads, "mvar", factor), "mvar")])
        if self.scenarios:
            power = np.repeat(power[:, None], len(scenarios), axis=1)
        areas, _ = loads.places("area", "mw", [area for area in self.scenarios if area is not None])
        for area, factors in self.scenarios.items():
            varies = loads.scales & (area is None or areas == area)
            power[: 1 + (self.reactive == "follow"), ..., varies] *= factors.only(scenarios).values
        return loads.by_bus(power)

    def _power(self, loads: "_Loads", factor: Floats, unit: str) -> Floats:
        """By period and load. The series of a bus replaces all of the loads there."""
        power, given = factor * loads.table[:, _COLUMNS[unit]], getattr(self, f"bus_{unit}")
        power[:, np.isin(loads.rows, list(given))] = 0
        for row, series in given.items():
            power[:, row] = self.scale * series
        return power

    def _factors(self, loads: "_Loads", unit: str, factor: Floats) -> Floats:
        """`factor` on each of the case's loads, changed in the areas and zones with a series."""
        for kind in ("area", "zone"):
            for region in loads.regions(kind, unit, getattr(self, f"{kind}_{unit}")):
                own = (self.scale * region.series - region.fixed) / region.scaled
                factor[:, region.members] = 1
                factor[:, region.scaling] = own[:, None]
                gross = abs(loads.table[region.scaling, _COLUMNS[unit]]).sum()
                if abs(own).max() > _FAR and gross > _FAR * region.scaled:
                    logger.warning(
                        "load.%s_%s: the case's loads in %s largely cancel, so each of them, "
                        "positive or negative, is multiplied by up to %.3g. `bus_%s` sets them.",
                        *(kind, unit, region.name, abs(own).max(), unit),
                    )
                if region.goes_by_buses:
                    logger.warning(
                        "load.%s_%s: the loads' own %ss are not used, since one with a series has "
                        "no load then. The series of %s goes to the loads at its buses.",
                        *(kind, unit, kind, region.name),
                    )
        return factor

    def _reactive_factors(self, loads: "_Loads", load_p: Floats) -> Floats:
        """Those that keep the case's ratio at the buses with a series of MW, and NaN elsewhere.

        A case's MW may be net of generation. Its ratio is then no power factor to carry far.
        """
        active, reactive = loads.topology.case.bus[:, [Bus.PD, Bus.QD]].T
        has_series = np.isin(np.arange(len(active)), list(self.bus_mw)) & (active != 0)
        factor = np.divide(load_p, active, out=np.full_like(load_p, np.nan), where=has_series)
        turns_over = (active < 0) & (reactive != 0) & (factor < 0).any(axis=0)
        explodes = (abs(reactive) > abs(active)) & (abs(factor) > _FAR).any(axis=0)
        unfit = turns_over | explodes
        unfit[list(self.bus_mvar)] = False
        if unfit.any():
            shown = loads.topology.shown(loads.topology.numbers[unfit])
            places = zip(shown, active[unfit], reactive[unfit], strict=True)
            logger.warning(
                "Reactive load does not follow `bus_mw` where the case's ratio is no load's power "
                "factor: %s. It stays as it would be without that series; `bus_mvar` sets it.",
                listing([f"bus {bus} ({mw:g} MW, {mvar:g} Mvar)" for bus, mw, mvar in places]),
            )
        return np.where(unfit, np.nan, factor)[:, loads.rows]


class _Region(NamedTuple):
    """An area or zone with a series. Masks are over the loads, and totals are the case's."""

    name: str
    series: Floats
    members: Bools
    scaling: Bools
    scaled: float
    fixed: float
    goes_by_buses: bool


class _Loads:
    """The case's loads as rows of `OwnLoad`: what is left at each bus, then `own_loads`."""

    def __init__(self, topology: Topology) -> None:
        bus, own = topology.case.bus, topology.case.own_loads
        rest = np.c_[bus[:, [Bus.NUMBER, Bus.PD, Bus.QD, Bus.AREA, Bus.ZONE]], np.ones(len(bus))]
        own_rows = topology.rows_of(own[:, OwnLoad.BUS].astype(np.int64))
        for column in _COLUMNS.values():
            np.subtract.at(rest[:, column], own_rows, own[:, column])
            rest[own_rows, column] *= abs(rest[own_rows, column]) > _ROUNDING_MW
        self.topology, self.table = topology, np.r_[rest, own]
        self.rows: Ints = np.r_[np.arange(len(bus)), own_rows]  # of mpc.bus
        self.live, self.scales = topology.buses[self.rows], self.table[:, OwnLoad.SCALES] > 0

    def by_bus(self, power: Floats) -> Floats:
        """Sums over the last axis."""
        buses = len(self.topology.numbers)
        total = power[..., :buses].copy()
        np.add.at(total.T, self.rows[buses:], power.T[buses:])
        return total

    def named(self, chosen: Bools) -> str:
        """The buses of those that draw anything."""
        draws = self.table[:, list(_COLUMNS.values())].any(axis=1)
        numbers = self.topology.numbers[np.unique(self.rows[chosen & draws])]
        return listing(self.topology.shown(numbers, with_names=True))

    def places(self, kind: str, unit: str, wanted: list[int]) -> tuple[Floats, bool]:
        """Each load's area or zone, and whether that is its bus's.

        If one that is `wanted` has no load of its own, the file has not filled that in.
        """
        place, power = self.table[:, OwnLoad[kind.upper()]], self.table[:, _COLUMNS[unit]]
        if all(power[self.live & (place == number)].any() for number in wanted):
            return place, False
        return self.topology.case.bus[self.rows, Bus[kind.upper()]], True

    def regions(self, kind: str, unit: str, given: Series) -> list[_Region]:
        numbers, power = Elements.of(self.topology, kind).numbers, self.table[:, _COLUMNS[unit]]
        place, by_buses = self.places(kind, unit, [numbers[at] for at in given])
        found = []
        for at, series in given.items():
            members = self.live & (place == numbers[at])
            # A series for loads of which none scales can only be meant for them all.
            scaling = members & self.scales if power[members & self.scales].sum() > 0 else members
            scaled, fixed = power[scaling].sum(), power[members & ~scaling].sum()
            name = f"{kind} {numbers[at]}"
            found.append(_Region(name, series, members, scaling, scaled, fixed, by_buses))
        return found
