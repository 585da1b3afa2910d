"""Which parts of a case are energised, and which outages would split them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import xor
from random import Random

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
        return self._by_number[np.searchsorted(self.numbers, buses, sorter=self._by_number)]

    @cached_property
    def _by_number(self) -> Ints:
        return np.argsort(self.numbers)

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
    def _reference_rows(self) -> Ints:
        return self.rows_of(np.array(self.references, np.int64))

    @cached_property
    def branches(self) -> Bools:
        return self._closed & np.isin(self.ends[:, 0], self.numbers[self.buses])

    @cached_property
    def unreached_buses(self) -> Bools:
        """Those that no unit or DC line reaches, though the case does not call them isolated."""
        return ~self.buses & (self.case.bus[:, Bus.TYPE] != ISOLATED)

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
    def _loop_marks(self) -> list[int]:
        """For each branch, the exclusive or of a random number for each loop that it is in.

        A loop crosses a cut an even number of times, so the marks of a cut's branches cancel.
        """
        ends, draw = self._end_rows.tolist(), Random(0).getrandbits
        marks = [draw(64) for _ in ends]
        at_bus: list[list[int]] = [[] for _ in self.numbers]
        for row in np.flatnonzero(self.branches).tolist():
            for bus in ends[row]:
                at_bus[bus].append(row)
        # A tree of each island. Each other branch closes one loop, and keeps its own number.
        order = self._reference_rows.tolist()
        to_parent = dict.fromkeys(order, -1)
        for bus in order:
            for row in at_bus[bus]:
                if (other := sum(ends[row]) - bus) not in to_parent:
                    to_parent[other] = row
                    order.append(other)
        for bus in reversed(order[len(self.references) :]):
            others = (marks[row] for row in at_bus[bus] if row != to_parent[bus])
            marks[to_parent[bus]] = reduce(xor, others, 0)
        return marks

    def _may_split(self, branches: Sequence[int]) -> bool:
        """Whether the marks of some of these rows cancel. If none do, no island is split."""
        basis: list[int] = []
        for row in branches:
            basis.append(reduce(lambda a, b: min(a, a ^ b), basis, self._loop_marks[row - 1]))
        return 0 in basis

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
        if not (buses or self._may_split(branches)):
            return []
        lost = np.isin(self.numbers, buses)
        closed = self._closed & ~lost[self._end_rows[:, 0]] & ~lost[self._end_rows[:, 1]]
        closed[np.array(branches, int) - 1] = False
        part = self._parts(closed)
        running = self.generators.copy()
        running[np.fromiter(units, int) - 1] = False
        dc_ends = self.rows_of(self.dc_ends[self.dc_lines])
        # A DC line stops if the outage parts its two ends.
        is_whole = np.equal(*part[dc_ends.T]) | np.not_equal(*self.islands[dc_ends.T])
        unit_rows = self.rows_of(self.case.gen[running, Gen.BUS].astype(np.int64))
        fed = np.r_[unit_rows, dc_ends[is_whole].ravel()]
        # The rest is by part, of which there are few.
        first = np.unique(part, return_index=True)[1]
        is_fed, is_reference = (
            np.bincount(part[rows], minlength=len(first)) > 0
            for rows in (fed, self._reference_rows)
        )
        size = np.bincount(part, ~self.inner_buses)
        best_first = np.lexsort((first, ~is_reference, -size, ~is_fed, lost[first]))
        survives = np.zeros(len(first), bool)
        survives[best_first[np.unique(self.islands[first[best_first]], return_index=True)[1]]] = 1
        return sorted(self.numbers[lost | ~survives[part]].tolist())
