"""One outage: what it loses, and what that cuts off."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.network.case import Bus
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Rows

# The elements that each kind of loss is among.
KINDS = {"branch": "branch", "generator": "generator", "shunt": "bus", "bus": "bus"}

# One element of the file: its kind, and its rows of the case's table, from 0.
Loss = tuple[str, Rows]


class Listed(NamedTuple):
    """An outage as a file lists it. With no name, one element is a plain outage."""

    name: str
    losses: list[Loss]
    label: str = ""  # its name if it turns out to be a group
    spared: tuple[tuple[int, int], ...] = ()  # as in `Outage`


class OutageList(NamedTuple):
    source: str
    outages: list[Listed]
    columns: str = ""  # what each of a table's was taken for


class Outage(NamedTuple):
    """One state. Elements go by their rows of the case's tables, from 1."""

    name: str
    kind: Literal["branch", "assembly", "generator", "group"]
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    shunts: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()
    elements: int = 1  # of the file, each of which may take several rows
    spared: tuple[tuple[int, int], ...] = ()  # a row of `shunts`, and its column that stays
    cut_off: tuple[int, ...] = ()  # the numbers of all the buses that are dead
    split_off: tuple[int, ...] = ()  # those of them whose loss is a split of the grid

    @classmethod
    def single(cls, loss: Loss, topology: Topology) -> "Outage":
        """The loss of a unit, a branch or a three-winding transformer."""
        kind, rows = loss[0], tuple(row + 1 for row in loss[1])
        if kind == "generator":
            return cls(f"generator {rows[0]}", "generator", generators=rows)
        if rows[1:] and (transformer := topology.transformer_of.get(rows[0] - 1)):
            return cls(transformer.name, "assembly", rows)
        return cls(f"branch {rows[0]}", "branch", rows)

    @classmethod
    def group(cls, name: str, losses: Sequence[Loss]) -> "Outage":
        branches, generators, shunts, buses = (
            tuple(dict.fromkeys(row + 1 for of, rows in losses if of == kind for row in rows))
            for kind in KINDS
        )
        return cls(name, "group", branches, generators, shunts, buses, len(losses))

    @property
    def lost(self) -> set[tuple[str, int]]:
        rows = self.branches, self.generators, self.shunts, self.buses
        return {(kind, row) for kind, each in zip(KINDS, rows, strict=True) for row in each}

    def with_cut_off(self, grid: Topology, idle: Iterable[int], loaded: set[int]) -> "Outage":
        """`idle` are the rows, from 0, of units that never run. `loaded` buses have a series.

        The grid is not split by the loss of the buses that the outage names, nor of those that
        have nothing on them and belong to what it loses: inner buses, and a transformer's own.
        """
        named = [int(grid.numbers[row - 1]) for row in self.buses]
        dead = grid.cut_off_by(self.branches, [*self.generators, *(r + 1 for r in idle)], named)
        if not dead:
            return self._replace(cut_off=(), split_off=()) if self.cut_off else self
        rows = {row - 1 for row in self.branches}
        windings = [
            each.rows
            for row in rows
            if (each := grid.transformer_of.get(row))
            and rows >= set(live(grid, "branch", each.rows))
        ]
        own = grid.case.inner_buses.union(*map(grid.buses_of, windings)) - loaded
        empty = grid.empty_buses[grid.rows_of(np.array(dead))]
        split = [
            bus
            for bus, is_empty in zip(dead, empty, strict=True)
            if bus not in named and not (is_empty and bus in own)
        ]
        return self._replace(cut_off=tuple(dead), split_off=tuple(split))


def in_service(topology: Topology, kind: str) -> Bools:
    if kind == "shunt":
        return topology.buses & topology.case.bus[:, [Bus.GS, Bus.BS]].any(axis=1)
    if kind == "bus":
        return topology.buses
    return topology.branches if kind == "branch" else topology.generators


def live(topology: Topology, kind: str, rows: Rows) -> Rows:
    mask = in_service(topology, kind)
    return tuple(row for row in rows if mask[row])


def each_alone(topology: Topology, kind: str) -> list[Rows]:
    """The units or branches in service, with the windings of a transformer as one."""
    rows = np.flatnonzero(in_service(topology, kind)).tolist()
    whole = topology.transformer_of if kind == "branch" else {}
    found = (live(topology, kind, whole[row].rows) if row in whole else (row,) for row in rows)
    return list(dict.fromkeys(found))
