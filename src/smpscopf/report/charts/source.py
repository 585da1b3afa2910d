"""What the charts are drawn from: a result's names, and one state's day at a time."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.problem.labels import label
from smpscopf.problem.outages import lost
from smpscopf.problem.vocabulary import power_base
from smpscopf.report.bus_positions import bus_positions, parted
from smpscopf.report.hours import Hours
from smpscopf.report.outages import outage_effects
from smpscopf.results.layout import pieces
from smpscopf.results.read import inputs_of

# Arrays by period and element, rounded to what is shown.
Day = dict[str, Floats]

MOST_BUS_LABELS = 120
# Half of what a bus and its label take of the network chart's width and height.
_LABEL_SHARE = (0.024, 0.027)
_READ = (
    *("branch_loading", "voltage_magnitude", "generator_p", "load_curtailment"),
    *("renewable_curtailment", "storage_charge", "storage_discharge", "state_of_charge"),
    *("load_increase", "load_decrease", "dc_p", "active_violation", "reactive_violation"),
)


class Source:
    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.problem = result, inputs_of(result)
        self.hours = Hours(self.problem)
        # Of MW: 0.1 for a transmission grid, and finer for a small one.
        self.power_decimals = 3 - round(np.log10(power_base(self.problem)))
        self._piece: tuple[tuple[int, int], dict[str, Floats]] = (-1, -1), {}
        self._labels: dict[str, list[str]] = {}

    @cached_property
    def effects(self) -> xr.Dataset:
        return outage_effects(self.result)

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

    def bus_names(self) -> list[str]:
        numbers, names = self.problem.bus.values, self.problem.bus_name.values
        return [str(name or number) for number, name in zip(numbers, names, strict=True)]

    def buses_of(self, variable: str) -> list[int]:
        """The positions of the buses that a variable numbers."""
        return self.problem.indexes["bus"].get_indexer(self.problem[variable].values).tolist()

    def lost(self, state: int) -> dict[str, list[int]]:
        return {kind: at[loser == state].tolist() for kind, (loser, at) in self._lost.items()}

    @cached_property
    def _lost(self) -> dict[str, Any]:
        kinds = ("branch", "generator", "bus", "shunt", "conductance", "susceptance", "dc_line")
        return {kind: lost(self.problem, kind) for kind in kinds}

    def decimals(self, name: str) -> int:
        fixed = {"loading": 1, "voltage": 3, "price": 2, "generation": self.power_decimals}
        # A violation counts from 1 kW.
        return fixed.get(name, self.power_decimals + (2 if name.startswith("unmet") else 1))

    def day(self, scenario: int, state: int) -> Day:
        v = self._read(scenario, state)
        spilt = v["renewable_curtailment"].sum(axis=1, keepdims=True)
        available = self.problem.renewable_available.values[scenario].sum(axis=1, keepdims=True)
        nothing = np.zeros_like(v["load_curtailment"])
        unmet_p, unmet_q = (v.get(f"{kind}_violation", nothing) for kind in ("active", "reactive"))
        day = {
            "loading": 100 * v["branch_loading"],
            "voltage": v["voltage_magnitude"],
            "generation": v["generator_p"],
            "renewables": available - spilt,
            "renewables_curtailed": spilt,
            "load_shed": v["load_curtailment"],
            "storage": v["storage_discharge"] - v["storage_charge"],
            "state_of_charge": v["state_of_charge"],
            "flexible_load": v["load_decrease"] - v["load_increase"],
            "dc_flow": v.get("dc_p", nothing[:, :0]),
            "unmet_p": unmet_p,
            "unmet_q": unmet_q,
        }
        # Adding 0 turns -0.0 into 0.0.
        return {name: values.round(self.decimals(name)) + 0.0 for name, values in day.items()}

    def prices(self, scenario: int) -> Floats:
        return self.result.nodal_price[scenario].values.round(self.decimals("price"))

    def _read(self, scenario: int, state: int) -> dict[str, Floats]:
        """The file unpacks a piece for any state of it, so the last piece is kept."""
        piece = next(piece for piece in pieces(self.problem) if state < piece.stop)
        if self._piece[0] != (scenario, piece.start):
            stored = self.result.variables
            read = {name: stored[name][scenario, piece].values for name in _READ if name in stored}
            self._piece = (scenario, piece.start), read
        return {name: values[state - piece.start] for name, values in self._piece[1].items()}
