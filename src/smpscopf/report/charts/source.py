"""What the charts are drawn from: a result's names, and one state's day at a time."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.findings.broken import broken_limits
from smpscopf.problem import controls
from smpscopf.problem.added import added_to
from smpscopf.problem.labels import label
from smpscopf.problem.outages import lost
from smpscopf.problem.vocabulary import has_interfaces, is_assessed, power_base
from smpscopf.report.bus_positions import bus_positions, parted
from smpscopf.report.charts.theme import decimals_of
from smpscopf.report.hours import Hours
from smpscopf.report.outages import outage_effects
from smpscopf.results.layout import pieces
from smpscopf.results.read import inputs_of
from smpscopf.verify import limits
from smpscopf.verify.rules import interface
from smpscopf.verify.states import States
from smpscopf.verify.verdict import TOLERANCE

# Arrays by period and element, rounded to what is shown.
Day = dict[str, Floats]

MOST_BUS_LABELS = 120
_DRAWN = ("branch", "generator", "bus", "shunt", "conductance", "susceptance", "dc_line")
# Half of what a bus and its label take of the network chart's width and height.
_LABEL_SHARE = (0.024, 0.027)


class Source:
    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.problem = result, inputs_of(result)
        self.is_assessed = is_assessed(result)
        self.hours = Hours(self.problem)
        # Of MW: 0.1 for a transmission grid, and finer for a small one.
        self.power_decimals = 3 - round(np.log10(power_base(self.problem)))
        self.added = added_to(self.problem)
        self._piece: tuple[tuple[int, int], Day] = (-1, -1), {}
        self._lost: dict[int, dict[str, Any]] = {}
        self._labels: dict[str, list[str]] = {}

    @cached_property
    def effects(self) -> xr.Dataset:
        return outage_effects(self.result, self.broken if self.is_assessed else None)

    @cached_property
    def broken(self) -> pd.DataFrame:
        return broken_limits(self.result)

    @cached_property
    def positions(self) -> Floats:
        points = bus_positions(self.problem)
        if len(points) <= MOST_BUS_LABELS:
            room = np.ptp(points, axis=0).clip(min=0.1) * _LABEL_SHARE
            points = parted(points, np.broadcast_to(room, points.shape))
        return points.round(4)

    def labels(self, dim: str) -> list[str]:
        """Such as `branch 2 (Abel to Adams)`, for each element."""
        if dim not in self._labels:
            count = self.problem.sizes[dim]
            self._labels[dim] = [label(self.problem, dim, at) for at in range(count)]
        return self._labels[dim]

    def controls(self, kind: str) -> list[int]:
        """The positions of those of one kind."""
        return np.flatnonzero(np.asarray(self.problem.get("control_kind", "")) == kind).tolist()

    def bus_names(self) -> list[str]:
        numbers, names = self.problem.bus.values, self.problem.bus_name.values
        return [str(name or number) for number, name in zip(numbers, names, strict=True)]

    def buses_of(self, variable: str) -> list[int]:
        """The positions of the buses that a variable numbers."""
        return self.problem.indexes["bus"].get_indexer(self.problem[variable].values).tolist()

    def lost(self, state: int, period: int) -> dict[str, list[int]]:
        """What the state has lost then. Branches that are out for maintenance follow its own."""
        if (first := self.first_alike[period]) not in self._lost:
            then = self.problem.isel(period=first)
            self._lost[first] = {kind: lost(then, kind) for kind in _DRAWN}
        found = {k: at[loser == state].tolist() for k, (loser, at) in self._lost[first].items()}
        if "branch_status" in self.problem:
            out = np.flatnonzero(self.problem.variables["branch_status"].values[period] == 0)
            found["branch"] += out.tolist()
        return found

    @cached_property
    def first_alike(self) -> list[int]:
        """For each period, the first that has the same branches in service."""
        status = self.problem.get("branch_status", 0 * self.problem.period).values
        first: dict[bytes, int] = {}
        return [first.setdefault(row.tobytes(), period) for period, row in enumerate(status)]

    def decimals(self, name: str) -> int:
        fixed = {"loading": 1, "voltage": 3, "price": 2, "generation": self.power_decimals}
        fixed |= {"phase_shifter": 2, "tap": 5}
        fixed |= {f"added {k}": decimals_of(each) for k, each in self.added.variables.items()}
        # A violation counts from 1 kW.
        return fixed.get(name, self.power_decimals + (2 if name.startswith("unmet") else 1))

    def day(self, scenario: int, state: int) -> Day:
        """The file unpacks a piece for any state of it, so the last piece is kept."""
        piece = next(piece for piece in pieces(self.problem) if state < piece.stop)
        if self._piece[0] != (scenario, piece.start):
            states = States(self.result, scenario, range(piece.start, piece.stop))
            self._piece = (scenario, piece.start), self._days(states)
        # Adding 0 turns -0.0 into 0.0.
        return {
            name: values[state - piece.start].round(self.decimals(name)) + 0.0
            for name, values in self._piece[1].items()
        }

    def prices(self, scenario: int) -> Floats:
        return self.result.nodal_price[scenario].values.round(self.decimals("price"))

    def _days(self, v: States) -> Day:
        spilt = v.renewable_curtailment.sum(axis=-1, keepdims=True)
        nothing = np.zeros_like(v.load_curtailment)
        days = {
            "loading": 100 * v.branch_loading,
            "voltage": v.voltage_magnitude,
            "generation": v.generator_p,
            "renewables": v.renewable_available.sum(axis=-1, keepdims=True) - spilt,
            "renewables_curtailed": spilt,
            "load": 0 * spilt + v.load_p.sum(axis=-1, keepdims=True),
            "load_shed": v.load_curtailment,
            "storage": v.storage_discharge - v.storage_charge,
            "state_of_charge": v.state_of_charge,
            "flexible_load": v.load_decrease - v.load_increase,
            "dc_flow": v.dc_p,
            "unmet_p": nothing + v.active_violation,
            "unmet_q": nothing + v.reactive_violation,
        }
        if self.is_assessed:
            days["generation"] = np.where(v.converged[..., None], v.generator_p, np.nan)
            days["voltage_broken"] = 1.0 * (limits.voltage(v).beyond() > TOLERANCE)
        for kind in filter(self.controls, controls.KINDS):
            days[kind] = v.control_setting[..., self.controls(kind)]
        if has_interfaces(self.problem):
            days["interface_flow"] = interface(v).value
        if self.added.injections:
            days["extensions"] = np.sum(v.additions.injection(), axis=-1, keepdims=True).real
        return days | {f"added {name}": v.read(name)[..., None] for name in self.added.variables}
