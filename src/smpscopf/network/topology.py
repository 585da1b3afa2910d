"""Which parts of a case are energised, and which outages would split them."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from smpscopf.arrays import Bools, Ints
from smpscopf.network.case import ISOLATED, REFERENCE, Branch, Bus, Case, Gen


@dataclass(frozen=True)
class Topology:
    """Masks are over the rows of the case's tables; buses go by their numbers."""

    case: Case

    @cached_property
    def numbers(self) -> Ints:
        return self.case.bus[:, Bus.NUMBER].astype(np.int64)

    @cached_property
    def ends(self) -> Ints:
        return self.case.branch[:, [Branch.FROM, Branch.TO]].astype(np.int64)

    @cached_property
    def _switched_in(self) -> Ints:
        return self.numbers[self.case.bus[:, Bus.TYPE] != ISOLATED]

    @cached_property
    def generators(self) -> Bools:
        gen = self.case.gen
        return (gen[:, Gen.STATUS] > 0) & np.isin(gen[:, Gen.BUS], self._switched_in)

    @cached_property
    def _closed(self) -> Bools:
        in_service = self.case.branch[:, Branch.STATUS] > 0
        return in_service & np.isin(self.ends, self._switched_in).all(axis=1)

    @cached_property
    def _graph(self) -> "nx.Graph[int]":
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(self._switched_in.tolist())
        graph.add_edges_from(self.ends[self._closed].tolist())
        return graph

    @cached_property
    def references(self) -> list[int]:
        """A bus for each island with a generator: its reference bus, else its first unit's."""
        fed = self.case.gen[self.generators, Gen.BUS].astype(int).tolist()
        preferred = self.numbers[self.case.bus[:, Bus.TYPE] == REFERENCE].tolist() + fed
        return [
            next(bus for bus in preferred if bus in island)
            for island in nx.connected_components(self._graph)
            if not island.isdisjoint(fed)
        ]

    @cached_property
    def buses(self) -> Bools:
        islands = (nx.node_connected_component(self._graph, bus) for bus in self.references)
        return np.isin(self.numbers, [bus for island in islands for bus in island])

    @cached_property
    def branches(self) -> Bools:
        return self._closed & np.isin(self.ends[:, 0], self.numbers[self.buses])

    @cached_property
    def stranded_loads(self) -> list[int]:
        """Buses with load that no generator reaches, and that the case does not call isolated."""
        loaded = self.case.bus[:, [Bus.PD, Bus.QD]].any(axis=1)
        return self.numbers[
            loaded & ~self.buses & np.isin(self.numbers, self._switched_in)
        ].tolist()

    @cached_property
    def splitting_branches(self) -> frozenset[int]:
        """The 1-based rows whose outage splits the grid."""
        pairs = {
            int(row) + 1: frozenset(self.ends[row].tolist())
            for row in np.flatnonzero(self.branches)
        }
        circuits = Counter(pairs.values())
        bridges = {frozenset(edge) for edge in nx.bridges(self._graph)}
        return frozenset(
            row for row, pair in pairs.items() if pair in bridges and circuits[pair] == 1
        )

    def cut_off_by(self, row: int) -> list[int]:
        """The smaller of the two parts that the outage of a splitting branch leaves."""
        ends = tuple(self.ends[row - 1].tolist())
        rest = nx.restricted_view(self._graph, [], [ends])
        return sorted(min((nx.node_connected_component(rest, bus) for bus in ends), key=len))
