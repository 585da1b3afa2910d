"""The study's `load` section."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from smpscopf.arrays import Bools, Floats
from smpscopf.network.case import Bus
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Elements
from smpscopf.study.fields import context_of, require_length
from smpscopf.study.series import Series, read_one, series_of
from smpscopf.validation import AnyCase, Section, Size, listing

MAX_LOAD_FACTOR = 20
_COLUMNS = {"mw": Bus.PD, "mvar": Bus.QD}


class Load(Section):
    scale: Size = 1
    shape: tuple[Size, ...] | None = None
    reactive: Annotated[Literal["follow", "constant"], AnyCase] = "follow"
    area_mw: Annotated[Series, series_of("area")] = Field(default_factory=dict)
    area_mvar: Annotated[Series, series_of("area")] = Field(default_factory=dict)
    zone_mw: Annotated[Series, series_of("zone")] = Field(default_factory=dict)
    zone_mvar: Annotated[Series, series_of("zone")] = Field(default_factory=dict)
    bus_mw: Annotated[Series, series_of("bus")] = Field(default_factory=dict)
    bus_mvar: Annotated[Series, series_of("bus")] = Field(default_factory=dict)

    @field_validator("shape", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Any:
        context = context_of(info)
        if not isinstance(given, list | tuple):
            given = read_one(given, context).tolist()
        require_length(len(given), context.periods, "period")
        return given

    @field_validator("area_mw", "area_mvar", "zone_mw", "zone_mvar")
    @classmethod
    def _can_be_shared(cls, given: Series, info: ValidationInfo) -> Series:
        if (topology := context_of(info).topology) is None:
            return given
        kind, unit = str(info.field_name).split("_")
        in_areas = np.zeros(len(topology.numbers), bool)
        for _, members, _ in _regions(topology, "area", info.data.get(f"area_{unit}", {})):
            in_areas |= members
        for number, members, _ in _regions(topology, kind, given):
            if not topology.case.bus[members, _COLUMNS[unit]].sum() > 0:
                raise ValueError(
                    f"{kind} {number} has no such load in the case to share by; give `bus_{unit}`"
                )
            if both := topology.numbers[members & in_areas].tolist():
                raise ValueError(f"bus {listing(both)} would follow both an area and a zone")
        return given

    @field_validator("bus_mw", "bus_mvar")
    @classmethod
    def _energised(cls, given: Series, info: ValidationInfo) -> Series:
        context = context_of(info)
        if topology := context.topology:
            loaded = np.array([row for row, series in given.items() if series.any()], int)
            if dead := topology.numbers[loaded[~topology.buses[loaded]]].tolist():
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

    def by_bus(self, topology: Topology, periods: int) -> tuple[Floats, Floats]:
        """MW and Mvar, by period and row of mpc.bus."""
        active, reactive = (topology.case.bus[:, column] for column in _COLUMNS.values())
        shape = self.scale * np.array(self.shape or [1.0] * periods)
        factor = self._factors(topology, "mw", np.tile(shape[:, None], len(active)))
        load_p = factor * active
        for row, series in self.bus_mw.items():
            load_p[:, row] = self.scale * series
            if active[row]:
                factor[:, row] = load_p[:, row] / active[row]
        follows = factor if self.reactive == "follow" else np.ones_like(factor)
        load_q = self._factors(topology, "mvar", follows) * reactive
        for row, series in self.bus_mvar.items():
            load_q[:, row] = self.scale * series
        return load_p, load_q

    def _factors(self, topology: Topology, unit: str, factor: Floats) -> Floats:
        """`factor` on the case's load, changed in the areas and zones that have a series."""
        for kind in ("area", "zone"):
            for _, members, series in _regions(topology, kind, getattr(self, f"{kind}_{unit}")):
                total = topology.case.bus[members, _COLUMNS[unit]].sum()
                factor[:, members] = self.scale * series[:, None] / total
        return factor


def _regions(topology: Topology, kind: str, given: Series) -> list[tuple[int, Bools, Floats]]:
    """The number, buses and series of each area or zone in `given`."""
    numbers, column = Elements.of(topology, kind).numbers, topology.case.bus[:, Bus[kind.upper()]]
    return [
        (numbers[at], topology.buses & (column == numbers[at]), series)
        for at, series in given.items()
    ]
