"""Which parts of a case are energised, and which outages would split them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smpscopf.arrays import Bools, Ints
from smpscopf.network.case import ISOLATED, REFERENCE, Branch, Bus, Case, DcLine, Gen
from smpscopf.network.checks import generators_in_service, joins_live_buses


@dataclass(frozen=True)
class Topology:
    """Masks are over the rows of the case's tables; buses go by their numbers."""

    case: Case

    def with_units_on(self, rows: Sequence[int]) -> "Topology":
        """`rows` count from 0."""
        gen = self.case.gen.copy()
        gen[list(rows), Gen.STATUS] = 1
        return Topology(replace(self.case, gen=gen)) if rows else self

    def rows_of(self, buses: Ints) -> Ints:
        order = np.argsort(self.numbers)
        return order[np.searchsorted(self.numbers, buses, sorter=order)]

    @cached_property
    def numbers(self) -> Ints:
        return self.case.bus[:, Bus.NUMBER].astype(np.int64)

    @cached_property
    def ends(self) -> Ints:
        return self.case.branch[:, [Branch.FROM, Branch.TO]].astype(np.int64)

    @cached_property
    def generators(self) -> Bools:
        return generators_in_service(self.case.bus, self.case.gen)

    @cached_property
    def dc_ends(self) -> Ints:
        return self.case.dcline[:, [DcLine.FROM, DcLine.TO]].astype(np.int64)

    @cached_property
    def dc_lines(self) -> Bools:
        in_service = self.case.dcline[:, DcLine.STATUS] > 0
        return in_service & joins_live_buses(self.case.bus, self.case.dcline)

    @cached_property
    def _closed(self) -> Bools:
        in_service = self.case.branch[:, Branch.STATUS] > 0
        return in_service & joins_live_buses(self.case.bus, self.case.branch)

    def _links(self, closed: Bools) -> sparse.csr_array:
        ends, size = self._end_rows[closed].T, len(self.numbers)
        return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (size, size))

    def _parts(self, closed: Bools) -> Ints:
        """A label for each bus, the same for those that the `closed` branches join."""
        return csgraph.connected_components(self._links(closed), directed=False)[1]

    @cached_property
    def _end_rows(self) -> Ints:
        return self.rows_of(self.ends)

    @cached_property
    def islands(self) -> Ints:
        return self._parts(self._closed)

    @cached_property
    def _sources(self) -> Ints:
        """The rows of the buses that have a unit or a DC line."""
        fed = np.r_[self.case.gen[self.generators, Gen.BUS], self.dc_ends[self.dc_lines].ravel()]
        return self.rows_of(fed.astype(np.int64))

    @cached_property
    def buses(self) -> Bools:
        return np.isin(self.islands, self.islands[self._sources])

    @cached_property
    def marked_references(self) -> Ints:
        return np.flatnonzero(self.buses & (self.case.bus[:, Bus.TYPE] == REFERENCE))

    @cached_property
    def references(self) -> list[int]:
        """A bus for each island with a source: its first reference bus, else its first unit's."""
        preferred = np.r_[self.marked_references, self._sources]
        _, first = np.unique(self.islands[preferred], return_index=True)
        return self.numbers[preferred[first]].tolist()

    @cached_property
    def branches(self) -> Bools:
        return self._closed & np.isin(self.ends[:, 0], self.numbers[self.buses])

    @cached_property
    def stranded_loads(self) -> list[int]:
        """Buses with load that no generator reaches, and that the case does not call isolated."""
        loaded = self.case.bus[:, [Bus.PD, Bus.QD]].any(axis=1)
        switched_in = self.case.bus[:, Bus.TYPE] != ISOLATED
        return self.numbers[loaded & ~self.buses & switched_in].tolist()

    @cached_property
    def splitting_branches(self) -> frozenset[int]:
        """The 1-based rows whose outage splits the grid."""
        import networkx as nx  # slow to load, and a study with no outages needs none of it

        pairs = {
            int(row) + 1: frozenset(self.ends[row].tolist())
            for row in np.flatnonzero(self.branches)
        }
        circuits = Counter(pairs.values())
        bridges = {
            frozenset(edge) for edge in nx.bridges(nx.Graph(self.ends[self.branches].tolist()))
        }
        return frozenset(
            row for row, pair in pairs.items() if pair in bridges and circuits[pair] == 1
        )

    def nearest_first(self, bus: int) -> list[int]:
        """The buses of its island, by the number of branches between."""
        start = self.rows_of(np.array(bus))
        order = csgraph.breadth_first_order(self._links(self._closed), start, False, False)
        return self.numbers[order].tolist()

    def cut_off_by(self, rows: Sequence[int]) -> list[int]:
        """The buses that the loss of these branches, counted from 1, cuts off.

        Of each island, the part with most buses survives: in a tie, that with its reference bus.
        """
        if not rows or (len(rows) == 1 and rows[0] not in self.splitting_branches):
            return []
        closed = self._closed.copy()
        closed[np.array(rows) - 1] = False
        part = self._parts(closed)
        is_reference = np.isin(part, part[self.rows_of(np.array(self.references))])
        best_first = np.argsort(-2 * np.bincount(part)[part] - is_reference, kind="stable")
        _, first = np.unique(self.islands[best_first], return_index=True)
        return sorted(self.numbers[~np.isin(part, part[best_first[first]])].tolist())
