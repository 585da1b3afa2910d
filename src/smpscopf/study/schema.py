"""The study file. A `Study` has read the files that it names, and is consistent with them."""

import logging
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from smpscopf.arrays import Bools
from smpscopf.network.case import Bus
from smpscopf.network.foreign.pandapower import case_from_pandapower, is_pandapower
from smpscopf.network.read import read_case
from smpscopf.network.topology import Topology
from smpscopf.series.horizon import MAX_PERIODS, Horizon
from smpscopf.series.start import parse_time
from smpscopf.study.branches import BranchSeries, maintained
from smpscopf.study.contingencies import Contingencies
from smpscopf.study.controls import Controls
from smpscopf.study.demand import Load
from smpscopf.study.devices import FlexibleLoad, Renewable, ScenarioSet, Storage
from smpscopf.study.each import OptionalPerBus, OptionalPerFarm
from smpscopf.study.elements import Elements
from smpscopf.study.fields import Context, context_of, reading
from smpscopf.study.fleet import Generators, Redispatch, TwoStage
from smpscopf.study.rules import Interface, Reserve
from smpscopf.study.schedule import Schedule
from smpscopf.study.solver import SolverSettings
from smpscopf.validation import AnyCase, Count, Positive, Section, listing

logger = logging.getLogger(__name__)

MAX_BUS_BLOCKS = 200_000_000


class Curtailment(Section):
    load_cost: OptionalPerBus = None
    renewable_cost: OptionalPerFarm = None
    sheds_reactive: bool = True


class Study(Section):
    """A checked study. Its fields are validated in this order, and later ones rely on earlier."""

    network: Topology
    start: Any = None
    periods: Annotated[Count, Field(le=MAX_PERIODS)] = 1
    period_hours: Positive = Field(1, validate_default=True)
    branch_limit: Annotated[Literal["series_current", "apparent_power"], AnyCase] = "series_current"
    load: Load = Load()
    branches: BranchSeries = BranchSeries()
    generators: Generators = Field({}, validate_default=True)
    contingencies: Contingencies = Field({}, validate_default=True)
    scenarios: ScenarioSet | None = Field(None, validate_default=True)
    renewables: tuple[Renewable, ...] = Field((), validate_default=True)
    storage: tuple[Storage, ...] = ()
    flexible_loads: tuple[FlexibleLoad, ...] = ()
    curtailment: Curtailment = Curtailment()
    controls: Controls = Controls()
    interfaces: tuple[Interface, ...] = ()
    reserves: tuple[Reserve, ...] = ()
    redispatch: Redispatch | None = None
    two_stage: TwoStage | None = None
    schedule: Schedule = Schedule()
    solver: SolverSettings = SolverSettings()

    _context: Context = PrivateAttr()

    @field_validator("network", mode="plain")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Topology:
        context = context_of(info)
        with reading():
            if not isinstance(given, str | Path) and is_pandapower(given):
                case = case_from_pandapower(given, need_costs=not context.has_own_costs)
            else:
                case = read_case(context.path(given), need_costs=not context.has_own_costs)
        topology = context.topology = Topology(case)
        if not topology.generators.any():
            raise ValueError(f"{given!s:.60} has no generator in service")
        return topology

    @field_validator("start")
    @classmethod
    def _a_time(cls, given: Any) -> Any:
        return parse_time(given)

    @field_validator("period_hours")
    @classmethod
    def _note_the_horizon(cls, hours: float, info: ValidationInfo) -> float:
        context = context_of(info)
        context.periods = info.data.get("periods")
        if "start" in info.data:
            context.horizon = Horizon(context.periods, hours, info.data["start"])
        return hours

    @field_validator("generators")
    @classmethod
    def _switch_units_in(cls, generators: Generators, info: ValidationInfo) -> Generators:
        context = context_of(info)
        context.idle_units = {row for row, status in generators.status.items() if not status.any()}
        if context.topology:
            switched = generators.in_service(context.topology, context)
            context.topology = _without_cut_off_parts(switched, context.loaded_buses)
            if "branches" in info.data and context.periods:
                context.grids = maintained(context.topology, info.data["branches"].status)
        return generators

    @field_validator("scenarios", mode="before")
    @classmethod
    def _or_the_loads(cls, given: Any, info: ValidationInfo) -> Any:
        return {} if given is None and context_of(info).load_scenarios else given

    @field_validator("renewables", "storage", "flexible_loads", "interfaces", "reserves")
    @classmethod
    def _distinct(cls, devices: tuple[Any, ...], info: ValidationInfo) -> tuple[Any, ...]:
        names, context = [device.name for device in devices], context_of(info)
        if info.field_name == "renewables":
            context.known["farm"] = Elements("farm", (), names)
        for name in sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"the name `{name}` is used twice")
        units = [farm.generator for farm in devices if isinstance(farm, Renewable)]
        for row in {row for row in units if row and units.count(row) > 1 and context.topology}:
            raise ValueError(f"generator {row} is named twice")
        return devices

    @model_validator(mode="after")
    def _as_a_whole(self, info: ValidationInfo) -> Self:
        self._context = context_of(info)
        buses, states = int(self.topology.buses.sum()), self.states
        if buses * states * self.periods > MAX_BUS_BLOCKS:
            raise ValueError(
                f"{buses:,} buses x {states:,} states x {self.periods:,} periods is over the "
                f"limit of {MAX_BUS_BLOCKS:,} a scenario; take fewer outages or periods"
            )
        return self

    @property
    def topology(self) -> Topology:
        """The network, with the units and branches that the study switches in."""
        assert self._context.topology is not None
        return self._context.topology

    @property
    def name(self) -> str:
        return self._context.name

    @property
    def horizon(self) -> Horizon:
        return self._context.horizon

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(self._context.files))

    @property
    def states(self) -> int:
        return 1 + len(self.contingencies.outages.states)


def _without_cut_off_parts(topology: Topology, loaded: set[int]) -> Topology:
    """Says what becomes of each part of the grid that the file leaves on its own."""

    def named(buses: Bools) -> str:
        return listing(
            topology.shown(topology.numbers[buses & ~topology.inner_buses], with_names=True)
        )

    load = topology.case.bus[:, [Bus.PD, Bus.QD]]
    stranded = topology.unreached_buses & load.any(axis=1)
    if abs(load[stranded, 0]).sum() > abs(load[topology.buses, 0]).sum():
        raise ValueError(
            f"no generator reaches the load at bus {named(stranded)}, which is most of the "
            "network's; connect it, or mark it as isolated (type 4)"
        )
    if stranded.any():
        logger.warning(
            "Left out, with %.6g MW and %.6g Mvar of load that no unit reaches: bus %s. Connect "
            "it, or mark it as isolated (type 4).",
            *(*load[stranded].sum(axis=0), named(stranded)),
        )
    if unreached := named(topology.unreached_buses & ~stranded):
        logger.info("Left out, as no unit reaches them: bus %s.", unreached)
    if (runaway := topology.runaway_buses(loaded)).any():
        logger.warning(
            "Left out, with its units and load: bus %s. It is cut off from the grid, and its units "
            "must give more than it uses.",
            named(runaway),
        )
    topology = topology.without(runaway)
    if len(topology.references) > 1:
        message = "The network has %d islands, each with its own balance: those of bus %s."
        references = named(np.isin(topology.numbers, topology.references))
        logger.info(message, len(topology.references), references)
    return topology
