"""The study file. A `Study` has read the files that it names, and is consistent with them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from smpscopf.arrays import Floats
from smpscopf.files.series import read_columns, read_series
from smpscopf.network.case import Bus
from smpscopf.network.read import read_case
from smpscopf.network.topology import Topology
from smpscopf.scenarios.profiles import Scenarios, read_scenarios
from smpscopf.study.fields import (
    BranchOutages,
    BusNumber,
    Efficiency,
    GeneratorOutages,
    Name,
    OptionalPerBus,
    OptionalPerFarm,
    OptionalPerGenerator,
    Outages,
    PerGenerator,
    PerUnit,
    Values,
    context_of,
    one_or_each,
    require_length,
)
from smpscopf.study.solver import SolverSettings
from smpscopf.validation import (
    AnyCase,
    Count,
    Positive,
    Section,
    Size,
    listing,
    suggestion,
)

MAX_PERIODS = 8784
MAX_LOAD_FACTOR = 20
MAX_BUS_BLOCKS = 200_000_000


class Load(Section):
    scale: Size = 1
    shape: tuple[Size, ...] | None = None
    reactive: Annotated[Literal["follow", "constant"], AnyCase] = "follow"

    @field_validator("shape", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Any:
        context = context_of(info)
        if not isinstance(given, list | tuple):
            given = context.read(read_series, given).tolist()
        require_length(len(given), context.periods, "period")
        return given

    @model_validator(mode="after")
    def _per_unit(self) -> Self:
        peak = self.scale * max(self.shape or (1,))
        if peak > MAX_LOAD_FACTOR:
            raise ValueError(
                f"shape times scale reaches {peak:g}; they multiply the case's loads, "
                "so they should be per unit, not MW or percent"
            )
        return self


class Generators(Section):
    ramp_mw: OptionalPerGenerator = None
    corrective_mw: OptionalPerGenerator = None


class Contingencies(Section):
    branches: BranchOutages = Outages()
    generators: GeneratorOutages = Outages()
    weight: Annotated[Values, one_or_each(Size, None)] = 1
    voltage_margin: Annotated[Values, one_or_each(PerUnit, None)] = 0
    margin_exempt_buses: tuple[BusNumber, ...] = ()
    violation_cost: Positive | None = None

    @field_validator("weight", "voltage_margin")
    @classmethod
    def _one_for_each_outage(cls, given: Values, info: ValidationInfo) -> Values:
        if isinstance(given, tuple) and {"branches", "generators"} <= info.data.keys():
            outages = len(info.data["branches"].rows) + len(info.data["generators"].rows)
            require_length(len(given), outages, "outage, branches first")
        return given


class ScenarioSet(Section):
    file: Scenarios
    select: tuple[Name, ...] | None = Field(None, min_length=1)
    probabilities: tuple[PerUnit, ...] | None = None

    @field_validator("file", mode="plain")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Scenarios:
        context = context_of(info)
        context.profiles = None
        scenarios = context.read(read_scenarios, given)
        context.profiles = scenarios.profiles
        found = scenarios.values.shape[1]
        if context.periods not in (None, found):
            raise ValueError(f"{given} has {found} periods, but `periods` is {context.periods}")
        return scenarios

    @field_validator("select")
    @classmethod
    def _known(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = info.data["file"].names if "file" in info.data else names
        for name in sorted(set(names) - set(known)):
            raise ValueError(f"the file has no scenario `{name}`; {suggestion(name, known)}")
        if len(set(names)) < len(names):
            raise ValueError("a scenario is listed twice")
        return names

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
    profile: str = Field("", validate_default=True)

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
            if profile.casefold() == wanted.casefold():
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
        topology = context_of(info).topology
        if self.share and topology and topology.case.bus[topology.numbers == self.bus, Bus.PD] <= 0:
            raise ValueError(f"bus {self.bus} has no load to take a share of; give `limit_mw`")
        return self


class Curtailment(Section):
    load_cost: OptionalPerBus = None
    renewable_cost: OptionalPerFarm = None
    sheds_reactive: bool = True


class Redispatch(Section):
    market_dispatch: Floats | None = None
    cost: PerGenerator = None
    pricing: Annotated[Literal["signed", "absolute"], AnyCase] = "signed"

    @field_validator("market_dispatch", mode="plain")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Floats | None:
        """MW by period and row of mpc.gen, or None for the merit order."""
        context = context_of(info)
        if str(given).lower() == "merit_order":
            return None
        if isinstance(given, list | tuple):
            numbers = TypeAdapter(list[Annotated[float, Field(allow_inf_nan=False)]])
            table = np.array([numbers.validate_python(given)] * (context.periods or 1))
        else:
            _, table = context.read(read_columns, given)
        require_length(len(table), context.periods, "period")
        require_length(table.shape[1], context.count("row of mpc.gen"), "row of mpc.gen")
        return table


class TwoStage(Section):
    balancing_cost: PerGenerator
    balancing_mw: OptionalPerGenerator = None
    cvar_weight: Annotated[Size, Field(lt=1)] = 0
    cvar_level: Annotated[Size, Field(lt=1)] = 0.9


class Study(Section):
    """A checked study. Its fields are validated in this order, and later ones rely on earlier."""

    network: Topology
    periods: Annotated[Count, Field(le=MAX_PERIODS)] = Field(1, validate_default=True)
    period_hours: Positive = 1
    branch_limit: Annotated[Literal["series_current", "apparent_power"], AnyCase] = "series_current"
    load: Load = Load()
    generators: Generators = Generators()
    contingencies: Contingencies = Contingencies()
    scenarios: ScenarioSet | None = None
    renewables: tuple[Renewable, ...] = Field((), validate_default=True)
    storage: tuple[Storage, ...] = ()
    flexible_loads: tuple[FlexibleLoad, ...] = ()
    curtailment: Curtailment = Curtailment()
    redispatch: Redispatch | None = None
    two_stage: TwoStage | None = None
    solver: SolverSettings = SolverSettings()

    @field_validator("network", mode="plain")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Topology:
        context = context_of(info)
        topology = context.topology = Topology(context.read(read_case, given))
        if not topology.generators.any():
            raise ValueError(f"{given} has no generator in service")
        if topology.stranded_loads:
            raise ValueError(
                f"no generator reaches the load at bus {listing(topology.stranded_loads)}; "
                "connect it, or mark it as isolated (type 4)"
            )
        return topology

    @field_validator("periods")
    @classmethod
    def _note_periods(cls, periods: int, info: ValidationInfo) -> int:
        context_of(info).periods = periods
        return periods

    @field_validator("renewables", "storage", "flexible_loads")
    @classmethod
    def _distinct(cls, devices: tuple[Device, ...], info: ValidationInfo) -> tuple[Device, ...]:
        if info.field_name == "renewables":
            context_of(info).farms = len(devices)
        names = [device.name for device in devices]
        for name in sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"the name `{name}` is used twice")
        return devices

    @property
    def states(self) -> int:
        return 1 + len(self.contingencies.branches.rows) + len(self.contingencies.generators.rows)

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        buses, states = int(self.network.buses.sum()), self.states
        if buses * states * self.periods > MAX_BUS_BLOCKS:
            raise ValueError(
                f"{buses:,} buses x {states:,} states x {self.periods:,} periods is over the "
                f"limit of {MAX_BUS_BLOCKS:,} a scenario; take fewer outages or periods"
            )
        return self
