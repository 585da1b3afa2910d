"""Building a checked case element by element, with a warning for whatever had to be changed."""

import cmath
import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.network import checks
from smpscopf.network.admittance import two_port
from smpscopf.network.case import (
    ISOLATED,
    PQ,
    PV,
    REFERENCE,
    Assembly,
    Branch,
    Bus,
    Case,
    Cost,
    DcLine,
    Gen,
    OwnLoad,
)
from smpscopf.network.foreign.controls import Controls
from smpscopf.network.problems import CaseProblems, some

LEAST_IMPEDANCE = 1e-5  # Per unit on 100 MVA.
# The buses inside a device have no limits of their own. These never bind before those around do.
INNER_VOLTAGES = (0.5, 1.5)
# A unit whose maximum is exactly 0 would be a dispatchable load, with a fixed power factor.
_JUST_ABOVE_ZERO_MW = 1e-9
_ROUNDING = 1e-9

Range = tuple[float, float]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PiModel:
    """MATPOWER's branch in per unit, and a further shunt at each end, as the bus sees it."""

    impedance: complex
    charging: float = 0.0
    tap: float = 0.0
    shift_degrees: float = 0.0
    start_shunt: complex = 0j
    end_shunt: complex = 0j

    def admittances(self) -> tuple[complex, complex, complex, complex]:
        """Start to start, start to end, end to start and end to end."""
        ratio = cmath.rect(self.tap or 1, math.radians(self.shift_degrees))
        (start, forward), (backward, end) = two_port(self.impedance, self.charging, ratio).tolist()
        return start + self.start_shunt, forward, backward, end + self.end_shunt


class Builder:
    """Powers are in MW and Mvar, and buses go by their numbers."""

    def __init__(self, source: Path | str, base_mva: float) -> None:
        self.source = source
        self.base_mva = base_mva
        self.buses: dict[int, list[float]] = {}
        self.controls = Controls()
        self._rows: dict[str, list[list[float]]] = defaultdict(list)
        self._names: dict[str, list[str]] = defaultdict(list)
        self._warnings: dict[str, list[str]] = defaultdict(list)
        self._refusals: dict[str, list[str]] = defaultdict(list)
        self._ids: dict[str, list[str]] = defaultdict(list)
        self._assemblies: list[Assembly] = []
        self._inner_buses: set[int] = set()
        self.highest_number = 0

    def warn(self, what: str, name: str) -> None:
        """One warning lists all the elements with the same `what`."""
        self._warnings[what].append(name)

    def refuse(self, what: str, name: str) -> None:
        self._refusals[what].append(name)

    def add_bus(
        self,
        number: int | None,
        name: str,
        kv: float,
        voltages: Range,
        kind: int = PQ,
        area: float = 1,
        zone: float = 1,
    ) -> int:
        """Without a number, the bus gets the one after the highest so far."""
        number = self.highest_number + 1 if number is None else number
        self.highest_number = max(self.highest_number, number)
        row = [number, kind, 0, 0, 0, 0, area, 1, 0, kv, zone, voltages[1], voltages[0]]
        self.buses[number] = row
        self._add("bus", name, row)
        return number

    def add_inner_bus(self, name: str, kv: float, beside: int | None) -> int:
        """A bus that the file lacks, such as a star point, in the area and zone of a neighbour.

        Messages give its name and never its number, so the name must say what it is part of. An
        outage that cuts off only such buses, with nothing on them, does not split the grid.
        """
        place = [1 if beside is None else self.buses[beside][at] for at in (Bus.AREA, Bus.ZONE)]
        number = self.add_bus(None, name, kv, INNER_VOLTAGES, PQ, *place)
        self._inner_buses.add(number)
        return number

    def store_voltage(self, bus: int, per_unit: float, degrees: float) -> None:
        """The bus's voltage in the state that the file stores, if that is one."""
        if per_unit > 0 and math.isfinite(per_unit + degrees):
            self.buses[bus][Bus.VM], self.buses[bus][Bus.VA] = per_unit, degrees

    def is_live(self, bus: int) -> bool:
        return self.buses[bus][Bus.TYPE] != ISOLATED

    def add_load(
        self,
        bus: int,
        power: complex,
        *,
        area: float | None = None,
        zone: float | None = None,
        scales: bool = True,
    ) -> None:
        """The area and zone are the load's own, and by default its bus's.

        A load that does not scale keeps its power under a study's shape and scale. It counts
        towards the total of its area or zone, and a series for its own bus replaces it.
        """
        row = self.buses[bus]
        row[Bus.PD] += power.real
        row[Bus.QD] += power.imag
        own = [area or row[Bus.AREA], zone or row[Bus.ZONE], scales]
        if power and own != [row[Bus.AREA], row[Bus.ZONE], True]:
            self._rows["own_loads"].append([bus, power.real, power.imag, *own])

    def add_shunt(self, bus: int, admittance_mva: complex) -> None:
        self.buses[bus][Bus.GS] += admittance_mva.real
        self.buses[bus][Bus.BS] += admittance_mva.imag

    def add_unit(
        self,
        name: str,
        bus: int,
        mw: Range,
        mvar: Range,
        on: bool,
        output: complex = 0j,
        *,
        machine_id: str = "",
    ) -> None:
        """`machine_id` is what the file calls the unit among those at its bus."""
        highest = _JUST_ABOVE_ZERO_MW if mw[0] < 0 and mw[1] == 0 else mw[1]
        if on and self.buses[bus][Bus.TYPE] == PQ:
            self.buses[bus][Bus.TYPE] = PV
        row = [bus, output.real, output.imag, mvar[1], mvar[0], 1, self.base_mva, on]
        self._add("gen", name, [*row, highest, mw[0]])
        self._ids["gen"].append(machine_id)

    def add_branch(
        self,
        name: str,
        ends: tuple[int, int],
        section: PiModel,
        ratings: Sequence[float],
        closed: tuple[bool, bool],
        *,
        circuit: str = "",
    ) -> int:
        """Gives its row, from 0.

        `closed` tells whether each end is connected, and `ratings` are A, B and C in MVA.
        `circuit` is what the file calls the branch among those between its buses.
        """
        on = all(closed) and ends[0] != ends[1]
        least = LEAST_IMPEDANCE * self.base_mva / 100
        if abs(section.impedance) < least:
            section = replace(section, impedance=1j * least)
            if on:
                what = "switches and branches without impedance get 0.00001 pu on 100 MVA"
                self.warn(what, name)
        has_shunts = abs(section.start_shunt) + abs(section.end_shunt) > _ROUNDING
        if not on:
            self._add_remaining_charging(name, ends, section, closed)
        elif has_shunts and all(map(self.is_live, ends)):
            self.add_shunt(ends[0], section.start_shunt * self.base_mva)
            self.add_shunt(ends[1], section.end_shunt * self.base_mva)
            self.warn(
                "line-end and magnetising shunts are added to the buses' shunts, "
                "where they stay if the branch is lost",
                name,
            )
        series = [section.impedance.real, section.impedance.imag, section.charging]
        row = [*ends, *series, *ratings, section.tap, section.shift_degrees, on, -360, 360]
        self._add("branch", name, row)
        self._ids["branch"].append(circuit)
        return len(self._rows["branch"]) - 1

    def add_assembly(self, name: str, rows: Sequence[int], *, parallel: bool = False) -> None:
        """Says that these branches, as `add_branch` numbers them, are one element of the file.

        A study can lose it by `name`. `branches: all` loses it whole, or each `parallel` circuit.
        """
        self._assemblies.append(Assembly(name, tuple(rows), parallel))

    def add_dc_line(
        self,
        name: str,
        ends: tuple[int, int],
        mw: Range,
        mvar: tuple[Range, Range],
        losses: tuple[float, float],
        on: bool,
    ) -> None:
        """`mvar` is what each end may inject, and `losses` are in MW and as a share of the flow."""
        self._add("dcline", name, [*ends, on, 0, 0, 0, 0, 1, 1, *mw, *mvar[0], *mvar[1], *losses])

    def add_scheduled_dc_line(
        self, name: str, ends: tuple[int, int], mw: Range, mvar: tuple[Range, Range], on: bool
    ) -> None:
        """`mw` is what is sent and what is received."""
        sent, received = mw
        self.add_dc_line(name, ends, (sent, sent), mvar, (sent - received, 0), on)
        if on:
            self.warn("DC lines are held at their scheduled transfer and its losses", name)

    def isolate_dead_buses(self, *, needs_slack: bool = False) -> None:
        """Leaves out the parts that no unit reaches or, with `needs_slack`, no reference bus."""
        import networkx as nx  # slow to load

        graph: nx.Graph[float] = nx.Graph()
        graph.add_nodes_from(filter(self.is_live, self.buses))
        links = [row[:2] for row in self._rows["branch"] if row[Branch.STATUS]]
        links += [row[:2] for row in self._rows["dcline"] if row[DcLine.STATUS]]
        graph.add_edges_from(
            [(start, end) for start, end in links if start in graph and end in graph]
        )
        sources = {row[Gen.BUS] for row in self._rows["gen"] if row[Gen.STATUS]}
        if needs_slack:
            sources = {bus for bus in sources if self.buses[int(bus)][Bus.TYPE] == REFERENCE}
        fed = {bus for part in nx.connected_components(graph) if part & sources for bus in part}
        what = f"buses that no {'slack' if needs_slack else 'unit'} reaches are left out"
        for row, name in zip(self._rows["bus"], self._names["bus"], strict=True):
            if (bus := row[Bus.NUMBER]) in graph and bus not in fed:
                row[Bus.TYPE] = ISOLATED
                if row[Bus.PD] or row[Bus.QD]:
                    self.warn(f"{what}, with their load", name or f"bus {bus}")
                elif bus not in self._inner_buses:
                    self.warn(f"{what}, with all that is at them", name or f"bus {bus}")

    def case(
        self,
        need_costs: bool,
        gencost: Sequence[list[float]] = (),
        dclinecost: Sequence[list[float]] = (),
    ) -> Case:
        """The checked case. Only one that passes is warned of."""
        case = Case(
            self.base_mva,
            _table(self._rows["bus"], len(Bus)),
            _table(self._rows["gen"], len(Gen)),
            _table(self._rows["branch"], len(Branch)),
            _table(gencost, Cost.DATA),
            bus_names=tuple(self._names["bus"]),
            gen_names=tuple(self._names["gen"]),
            branch_names=tuple(self._names["branch"]),
            dcline=_table(self._rows["dcline"], len(DcLine)),
            dclinecost=_table(dclinecost, Cost.DATA),
            circuits=tuple(self._ids["branch"]),
            machine_ids=tuple(self._ids["gen"]),
            assemblies=tuple(self._assemblies),
            inner_buses=frozenset(self._inner_buses),
            own_loads=_table(self._rows["own_loads"], len(OwnLoad)),
        )
        found = [self._listing(*refusal) for refusal in self._refusals.items()]
        if not len(case.gen):
            found.append(f"{self.source}: has no generators")
        problems = CaseProblems(self.source, {}, self._names)
        with np.errstate(all="ignore"):
            checks.check_network(case, problems)
            checks.check_dc_line_costs(case, problems)
            if need_costs and gencost:
                checks.check_generator_costs(case, problems)
        found += problems.error().problems
        if need_costs and not gencost:
            found.append(
                f"{self.source}: holds no costs, and an OPF needs them; give `generators.cost` in "
                "the study, such as 30 for every unit or a price for each"
            )
        if found:
            raise InputError(*found)
        for warning in self._warnings.items():
            logger.warning("%s", self._listing(*warning))
        return self.controls.added_to(case)

    def _add(self, table: str, name: str, row: list[float]) -> None:
        self._rows[table].append(row)
        self._names[table].append(name)

    def _add_remaining_charging(
        self, name: str, ends: tuple[int, int], section: PiModel, closed: tuple[bool, bool]
    ) -> None:
        """A branch that is open at one end, or has both ends on one bus, is still a shunt."""
        if not any(closed):
            return
        start, forward, backward, end = section.admittances()
        if all(closed):
            admittance = start + forward + backward + end
        else:
            near, far = (start, end) if closed[0] else (end, start)
            admittance = near - forward * backward / far
        if abs(admittance) > _ROUNDING:
            self.add_shunt(ends[closed.index(True)], admittance * self.base_mva)
            what = (
                "branches that hang on one bus are out of service, and their charging is its shunt"
            )
            self.warn(what, name)

    def _listing(self, what: str, names: list[str]) -> str:
        return f"{self.source}: {what}: {some(names)}"


def _table(rows: Sequence[list[float]], columns: int) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=columns)))
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table
