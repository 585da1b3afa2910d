"""Which parts of a case are energised, and which outages would split them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from smpscopf.arrays import Bools, Ints
from smpscopf.network.case import ISOLATED, REFERENCE, Assembly, Branch, Bus, Case, DcLine, Gen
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

    def without(self, buses: Bools) -> "Topology":
        bus = self.case.bus.copy()
        bus[buses, Bus.TYPE] = ISOLATED
        return Topology(replace(self.case, bus=bus)) if buses.any() else self

    def shown(self, buses: Iterable[int], *, with_names: bool = False) -> list[str]:
        """For messages: their numbers, but only the names of those that the file does not have."""

        def one(number: int) -> str:
            name = self._names.get(number, "")
            if number in self.case.inner_buses:
                return name
            return (
                f"{number} ({name})"
                if with_names and name not in ("", str(number))
                else str(number)
            )

        return [one(int(bus)) for bus in buses]

    @cached_property
    def _names(self) -> dict[int, str]:
        return dict(zip(self.numbers.tolist(), self.case.bus_names, strict=False))

    @cached_property
    def inner_buses(self) -> Bools:
        return np.isin(self.numbers, list(self.case.inner_buses))

    @cached_property
    def numbers(self) -> Ints:
        return self.case.bus[:, Bus.NUMBER].astype(np.int64)

    @cached_property
    def ends(self) -> Ints:
        return self.case.branch[:, [Branch.FROM, Branch.TO]].astype(np.int64)

    def buses_of(self, branches: Iterable[int]) -> set[int]:
        """The ends of these rows, which count from 0."""
        return set(self.ends[list(branches)].ravel().tolist())

    @cached_property
    def transformer_of(self) -> dict[int, Assembly]:
        """The three-winding transformers, by the row from 0 of each winding."""
        return {
            row: each for each in self.case.assemblies if not each.parallel for row in each.rows
        }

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

    def runaway_buses(self, loaded: Iterable[int]) -> Bools:
        """Those of the parts that are cut off with units which must give more than is used there.

        Such a part has no DC line and none of the `loaded` buses. With load in the case, it also
        has no reference bus. The part with most load is never one.
        """
        bus, units = self.case.bus, self.case.gen[self.generators]
        unit_islands = self.islands[self.rows_of(units[:, Gen.BUS].astype(np.int64))]
        used = np.bincount(self.islands, bus[:, Bus.PD] + bus[:, Bus.GS])
        least = np.bincount(unit_islands, units[:, Gen.PMIN], len(used))
        wanted = np.isin(self.numbers, [*loaded, *self.dc_ends[self.dc_lines].ravel()])
        wanted |= (bus[:, Bus.TYPE] == REFERENCE) & (used[self.islands] > 0)
        main = np.lexsort((np.bincount(self.islands, self.buses), used))[-1]
        kept = np.isin(self.islands, [main, *self.islands[wanted]])
        return (least > np.maximum(used, 0))[self.islands] & self.buses & ~kept

    @cached_property
    def empty_buses(self) -> Bools:
        """Those with no load, unit or DC line."""
        empty = np.asarray(~self.case.bus[:, [Bus.PD, Bus.QD]].any(axis=1))
        empty[self._sources] = False
        return empty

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

    def cut_off_by(
        self, branches: Sequence[int], units: Iterable[int] = (), buses: Sequence[int] = ()
    ) -> list[int]:
        """The buses that are dead once these branches, units and buses are lost. Rows count from 1.

        One part of each island survives: of those that still have a unit or a DC line, that with
        most buses, and in a tie that with its reference bus.
        """
        is_bridge = len(branches) == 1 and branches[0] in self.splitting_branches
        if not (buses or len(branches) > 1 or is_bridge):
            return []
        lost = np.isin(self.numbers, buses)
        closed = self._closed & ~lost[self._end_rows].any(axis=1)
        closed[np.array(branches, int) - 1] = False
        part = self._parts(closed)
        running = self.generators.copy()
        running[np.fromiter(units, int) - 1] = False
        dc_ends = self.rows_of(self.dc_ends[self.dc_lines])
        # A DC line stops if the outage parts its two ends.
        is_whole = np.equal(*part[dc_ends.T]) | np.not_equal(*self.islands[dc_ends.T])
        unit_rows = self.rows_of(self.case.gen[running, Gen.BUS].astype(np.int64))
        is_fed = np.isin(part, part[np.r_[unit_rows, dc_ends[is_whole].ravel()]])
        is_reference = np.isin(part, part[self.rows_of(np.array(self.references))])
        size = np.bincount(part, ~self.inner_buses)[part]
        best_first = np.lexsort((~is_reference, -size, ~is_fed, lost))
        _, first = np.unique(self.islands[best_first], return_index=True)
        return sorted(self.numbers[lost | ~np.isin(part, part[best_first[first]])].tolist())
