"""The study's renewables and their scenarios, its storage and its flexible loads."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from smpscopf.network.case import Bus, Gen
from smpscopf.scenarios.profiles import Scenarios, read_scenarios
from smpscopf.study.fields import (
    BusNumber,
    Efficiency,
    Name,
    PerUnit,
    context_of,
    reading,
    require_length,
)
from smpscopf.study.series import SOURCE_KEYS, is_table, table_source
from smpscopf.validation import Section, Size, fold_keys, folded, listing, spelled_as, suggestion


class ScenarioSet(Section):
    file: Scenarios = Field(None, validate_default=True)
    select: tuple[Name, ...] | None = Field(None, min_length=1)
    probabilities: tuple[PerUnit, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _beside_the_file(cls, given: Any) -> Any:
        """The keys that choose from a file may stand beside `file`, as they do elsewhere."""
        if not isinstance(given, dict):
            return {"file": given} if is_table(given) else given
        choice = {k: v for k, v in given.items() if str(k).lower() in SOURCE_KEYS}
        if len(choice) < 2:
            return given
        return {k: v for k, v in given.items() if k not in choice} | {"file": choice}

    @field_validator("file", mode="plain")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Scenarios:
        context = context_of(info)
        if given is None and (load := context.load_scenarios):
            return replace(load, values=np.ones_like(load.values))
        context.profiles = None
        if given is None:
            raise ValueError("this key is required")
        source = table_source(given, context)
        with reading():
            scenarios = read_scenarios(source, context.horizon)
        context.profiles = scenarios.profiles
        load = context.load_scenarios
        return scenarios.agreeing_with(load, "`load.scenarios`") if load else scenarios

    @field_validator("select")
    @classmethod
    def _known(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = info.data["file"].names if "file" in info.data else names
        names = tuple(spelled_as(name, known) for name in names)
        for name in sorted(set(names) - set(known)):
            raise ValueError(f"the file has no scenario `{name}`; {suggestion(name, known)}")
        if len(set(names)) < len(names):
            raise ValueError("a scenario is listed twice")
        return names

    @field_validator("probabilities", mode="before")
    @classmethod
    def _by_name(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict) or not {"file", "select"} <= info.data.keys():
            return list(given.values()) if isinstance(given, dict) else given
        names = info.data["select"] or info.data["file"].names
        named = {spelled_as(str(name), names): value for name, value in given.items()}
        if named.keys() != set(names):
            raise ValueError(f"names {listing(list(named))}, but should name {listing(names)}")
        return [named[name] for name in names]

    @field_validator("probabilities")
    @classmethod
    def _sum_to_one(cls, given: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        if {"file", "select"} <= info.data.keys():
            names = info.data["select"] or info.data["file"].names
            require_length(len(given), len(names), "scenario")
        if abs(sum(given) - 1) > 1e-4:
            raise ValueError(f"sum to {sum(given):g}; they should sum to 1")
        return given


class Device(Section):
    name: Name
    bus: BusNumber


class Renewable(Device):
    capacity_mw: Size
    generator: int | None = None  # its row of mpc.gen, from 1
    profile: str = Field("", validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _from_its_generator(cls, given: Any, info: ValidationInfo) -> Any:
        keys = fold_keys(given) if isinstance(given, dict) else {}
        if keys.get("generator") is None:
            return given
        if {"bus", "capacity_mw"} & keys.keys():
            raise ValueError("give either `generator`, or `bus` and `capacity_mw`")
        context = context_of(info)
        units, topology = context.elements("generator"), context.topology
        row, bus, capacity, name = 0, 0, 0.0, str(keys["generator"])
        if units is not None and topology is not None:
            row = units.find(keys["generator"])
            bus, capacity = topology.case.gen[row, [Gen.BUS, Gen.PMAX]].tolist()
            name = (units.names and units.names[row]) or f"generator {row + 1}"
        return {"name": name} | keys | {"generator": row + 1, "bus": bus, "capacity_mw": capacity}

    @field_validator("profile")
    @classmethod
    def _in_the_file(cls, given: str, info: ValidationInfo) -> str:
        known = context_of(info).profiles
        if known is None or "name" not in info.data:
            return given
        if not given and len(known) == 1:
            return known[0]
        wanted = given or info.data["name"]
        for profile in known:
            if folded(profile) == folded(wanted):
                return profile
        hint = suggestion(wanted, known) if any(known) else "it needs a `profile` column"
        raise ValueError(f"the scenario file has no profile `{wanted}`; {hint}")


class Storage(Device):
    min_mwh: Size = 0
    max_mwh: Size
    charge_mw: Size
    discharge_mw: Size
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1
    cost: Size = 0
    initial_mwh: Size | None = None
    final_mwh: Size | None = None

    @field_validator("initial_mwh", "final_mwh")
    @classmethod
    def _a_possible_level(cls, given: float, info: ValidationInfo) -> float:
        if info.field_name == "final_mwh" and info.data.get("initial_mwh", 0) is None:
            raise ValueError("needs `initial_mwh`; without both, the level is a free cycle")
        lowest = info.data.get("min_mwh", 0) if info.field_name == "initial_mwh" else 0
        if not lowest <= given <= (highest := info.data.get("max_mwh", given)):
            raise ValueError(
                f"is {given:g}, outside the store's range of {lowest:g} to {highest:g}"
            )
        return given

    @field_validator("max_mwh")
    @classmethod
    def _above_the_minimum(cls, given: float, info: ValidationInfo) -> float:
        if given < info.data.get("min_mwh", 0):
            raise ValueError(f"is {given:g}, below min_mwh, {info.data['min_mwh']:g}")
        return given


class FlexibleLoad(Device):
    share: PerUnit | None = None
    limit_mw: Size | None = None
    cost: Size = 0

    @model_validator(mode="after")
    def _one_limit(self, info: ValidationInfo) -> Self:
        if (self.share is None) == (self.limit_mw is None):
            raise ValueError("give either `share` or `limit_mw`")
        context = context_of(info)
        topology, in_case = context.topology, self.share and self.bus not in context.loaded_buses
        if in_case and topology and topology.case.bus[topology.numbers == self.bus, Bus.PD] <= 0:
            raise ValueError(f"bus {self.bus} has no load to take a share of; give `limit_mw`")
        return self
