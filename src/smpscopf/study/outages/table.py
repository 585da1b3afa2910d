"""A list of outages as a table, with a row for each lost element."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from string import punctuation
from typing import Any, NamedTuple

from smpscopf.network.case import Gen
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Branches, Buses, Rows, Units
from smpscopf.study.fields import each_checked
from smpscopf.study.outages.outage import KINDS, Listed, Loss, OutageList
from smpscopf.tables.columns import Column, named_column
from smpscopf.tables.problems import Problems
from smpscopf.tables.source import Records, Source, read_records
from smpscopf.tables.spelling import key
from smpscopf.validation import fold_keys, folded, listing, suggestion

logger = logging.getLogger(__name__)

# Each meaning, with the headers that say it, and those that hint at it. The same words may stand
# under `type`.
_HEADERS = {
    "name": ("name outage contingency group label", "ctg cont event"),
    "type": ("type kind elementtype", ""),
    "element": ("element id row number", "equipment"),
    "from": ("from frombus fbus", "bus1 busi i"),
    "to": ("to tobus tbus", "bus2 busj j"),
    "third": ("third", "thirdbus tertiarybus bus3 busk k"),
    "circuit": ("circuit ckt", ""),
    "branch": ("branch branches line transformer", "trafo xfmr"),
    "generator": ("generator generators gen unit", "machine"),
    "shunt": ("shunt shunts", ""),
    "bus": ("bus", ""),
}
_SAYS = {word: meaning for meaning, (words, _) in _HEADERS.items() for word in words.split()}
_HINTS = _SAYS | {
    word: meaning for meaning, (_, words) in _HEADERS.items() for word in words.split()
}
_AROUND = re.compile(r"^(lost|outaged)|(name|label|id|number|num|no|nr|row|\d+)\.?$")
_REMARKS = re.compile(r"(comment|remark|note|description)s?|desc|type|kind")
# A row may fill several columns of each of these.
_ELEMENTS = ("branch", "generator", "shunt")
_LAYOUT = (
    "give the columns `name` and `branch`, `generator` or `shunt`; or `type` and `element`; "
    "or `from`, `to` and `circuit`; or say what its columns are, as in `headers: {branch: Leitung}`"
)


class _Heading(NamedTuple):
    at: int
    meaning: str
    is_sure: bool


def read_outage_table(source: Source, headers: Any, topology: Topology) -> OutageList:
    """`headers` maps meanings to the names of columns, as the study gives it."""
    records = read_records(source)
    headings = _headings(records, headers)
    if not records.rows:
        raise ValueError(f"{records.source}: has a header, but no outages")
    reader = _Reader(records, headings, topology)
    try:
        found = each_checked(reader.losses, records.rows)
    finally:
        _warn_of_unused_columns(records, headings, reader.unused)
    naming = next((heading for heading in headings if heading.meaning == "name"), None)
    outages: dict[str | int, Listed] = {}
    for (row, cells), losses in zip(records.rows, found, strict=True):
        name = cells[naming.at] if naming else ""
        # A header that only hints at names groups the rows, but leaves a lone element its own name.
        new = Listed(name if naming and naming.is_sure else "", [], name or f"contingency {row}")
        outages.setdefault(folded(name) or row, new).losses.extend(losses)
    if naming:
        names = {row: cells[naming.at] for row, cells in records.rows}
        _warn_of_alike_names(records.source, list(names.values()))
        _warn_of_blank_names(records.source, names)
    used = [each for each in headings if each is naming or each.at in reader.used]
    return OutageList(records.source, list(outages.values()), _columns_read(records, used))


def _headings(records: Records, headers: Any) -> list[_Heading]:
    """The columns that have a meaning: those that the study names, then those that say it."""
    headings = _given_headings(records, headers)
    given = {heading.meaning for heading in headings}
    others = {at: key(name) for at, name in enumerate(records.header)}
    others = {at: word for at, word in others.items() if all(at != h.at for h in headings)}
    for at, word in others.items():
        if (meaning := _SAYS.get(word)) and meaning not in given:
            if twin := [h.at for h in headings if h.meaning == meaning and meaning != "bus"]:
                raise ValueError(
                    f"{records.source}: `{records.header[twin[0]]}` and `{records.header[at]}` "
                    "mean the same; leave one out with `except`, or name them in `headers`"
                )
            headings.append(_Heading(at, meaning, True))
    for at, word in others.items():
        meaning = _HINTS.get(word) or _HINTS.get(_AROUND.sub("", word))
        is_free = meaning in _ELEMENTS or all(meaning != h.meaning for h in headings)
        if meaning and is_free and word not in _SAYS:
            headings.append(_Heading(at, meaning, False))
    meanings = {heading.meaning for heading in headings}
    if not (meanings & {*_ELEMENTS, "element", "from"} or meanings >= {"type", "bus"}):
        raise ValueError(f"{records.source}: has no column of lost elements; {_LAYOUT}")
    return headings


def _given_headings(records: Records, headers: Any) -> list[_Heading]:
    if not isinstance(headers, dict | None):
        raise ValueError("`headers` should be such as {name: Outage, branch: [Line A, Line B]}")
    columns, headings = [Column(*each) for each in enumerate(records.header)], []
    for meaning, given in fold_keys(headers or {}).items():
        if meaning not in _HEADERS:
            raise ValueError(f"`headers` has no key `{meaning}`; {suggestion(meaning, _HEADERS)}")
        names = given if isinstance(given, list | tuple) else [given]
        if len(names) > 1 and meaning not in _ELEMENTS:
            raise ValueError(f"`headers` takes one column for `{meaning}`, not {listing(names)}")
        for name in names:
            column = named_column(str(name), columns, Problems(records.source))
            headings.append(_Heading(column.index, meaning, True))
    return headings


def _warn_of_alike_names(source: str, names: list[str]) -> None:
    """A slip in a name would split an outage in two, and a letter's case might tell two apart."""
    spellings: dict[str, set[str]] = defaultdict(set)
    for name in filter(None, names):
        spellings[folded(name).strip(punctuation)].add(folded(name, keep_case=True))
    if alike := [
        f"`{name}`" for each in spellings.values() if len(each) > 1 for name in sorted(each)
    ]:
        logger.warning(
            "%s: the names %s are nearly the same. Those that differ only in letter case are one "
            "outage, and the others are separate.",
            source,
            listing(alike),
        )


def _warn_of_blank_names(source: str, names: dict[int, str]) -> None:
    """A merged cell that is saved as text leaves its name in the first of its rows only."""
    given = [folded(name) for name in names.values() if name]
    blank = [row for row, name in names.items() if not name]
    if blank and blank[0] != min(names) and len(set(given)) == len(given):
        logger.warning(
            "%s: row %s has no name, so each is an outage of its own. To lose one together with "
            "the row above, repeat that row's name.",
            *(source, listing(blank)),
        )


def _columns_read(records: Records, headings: list[_Heading]) -> str:
    """Such as `Outage` as name, `branch`, `Note` as a remark."""
    meanings = {heading.at: heading.meaning for heading in headings}
    filled = [at for at in range(len(records.header)) if any(row[at] for _, row in records.rows)]
    said = [(records.header[at], meanings.get(at, "a remark")) for at in filled]
    return listing([f"`{name}`" + f" as {use}" * (key(name) != use) for name, use in said], 20)


def _warn_of_unused_columns(records: Records, headings: list[_Heading], unused: set[int]) -> None:
    """Only a column that calls itself a remark, and that could not group the rows, is harmless."""
    naming = [heading.at for heading in headings if heading.meaning == "name"]
    doubtful = []
    for at in sorted(unused - set(naming)):
        word, cells = key(records.header[at]), [row[at] for _, row in records.rows if row[at]]
        may_group = not naming and word not in _SAYS and len(set(cells)) < len(cells)
        if may_group or not _REMARKS.fullmatch(word):
            doubtful.append(f"`{records.header[at]}`")
    if doubtful:
        logger.warning(
            "%s: these columns are not used, and may name elements or outages: %s. `headers` says "
            "what a column is, and `except` leaves it out.",
            records.source,
            listing(doubtful),
        )


class _Reader:
    """Finds what each row loses, and notes the columns with a cell that is used, or is not."""

    def __init__(self, records: Records, headings: list[_Heading], topology: Topology) -> None:
        self.used: set[int] = set()
        self.unused: set[int] = set()
        self._source, self._headings, self._topology = records.source, headings, topology
        self._buses, self._units = Buses(topology), Units(topology)
        self._branches = Branches(topology)
        self._left: dict[int, str] = {}

    def losses(self, row: tuple[int, tuple[str, ...]]) -> list[Loss]:
        self._left = {at: cell for at, cell in enumerate(row[1]) if cell}
        try:
            found = list(self._named(hinted=False)) or list(self._named(hinted=True))
            if not found:
                raise ValueError("names nothing that is lost")
        except ValueError as error:
            raise ValueError(f"{self._source}: row {row[0]}: {error}") from None
        finally:
            self.unused.update(self._left)
        self.used.update(at for at, cell in enumerate(row[1]) if cell and at not in self._left)
        return found

    def _take(self, meaning: str, *, hinted: bool = True) -> list[str]:
        places = [h.at for h in self._headings if h.meaning == meaning and (h.is_sure or hinted)]
        return [self._left.pop(at) for at in places if at in self._left]

    def _named(self, *, hinted: bool) -> Iterator[Loss]:
        named = [(kind, cell) for kind in _ELEMENTS for cell in self._take(kind, hinted=hinted)]
        # With no `type`, a column such as `id` may just count the rows.
        typed = hinted or any(heading.meaning == "type" for heading in self._headings)
        if ends := self._take("from", hinted=hinted) + self._take("to", hinted=hinted):
            also = [cell for kind, cell in named if kind == "branch"]
            yield "branch", self._between(ends + self._take("to") + self._take("from"), also)
            named = [(kind, cell) for kind, cell in named if kind != "branch"]
        elif not named and typed and (elements := self._take("element", hinted=hinted)):
            kind = self._type()
            # A shunt goes by its bus, whatever its own ID.
            named = [(kind, ((KINDS[kind] == "bus" and self._take("bus")) or elements)[0])]
        elif not named and hinted and (buses := self._take("bus")):
            if (kind := self._type()) == "branch":
                raise ValueError("a branch needs the columns `from` and `to`, or `element`")
            at = self._units.at_bus(buses[0]) if kind == "generator" else self._buses.find(buses[0])
            yield kind, (at,)
        for kind, cell in named:
            elements_of = self._branches if kind == "branch" else self._buses
            yield kind, (self._unit(cell),) if kind == "generator" else elements_of.find_all(cell)

    def _type(self) -> str:
        if not (said := "".join(self._take("type"))):
            raise ValueError(f"does not say what kind of element is lost; {_LAYOUT}")
        if (kind := _HINTS.get(key(said), "")) not in KINDS:
            raise ValueError(f"its `type` is `{said:.40}`; give one of {listing(list(KINDS))}")
        return kind

    def _between(self, ends: list[str], also: list[str]) -> Rows:
        """The branch between two or three buses, which a row may `also` give by name or row."""
        if len(ends) < 2:
            raise ValueError("a branch needs a bus under both `from` and `to`")
        # PSS/E writes 0 for the third bus of what has two.
        third = [bus for bus in self._take("third") if bus != "0" or self._buses.knows(bus)]
        ends, circuit = ends + third, next(iter(self._take("circuit")), None)
        named = [self._branches.find_all(cell) for cell in also]
        numbers = set(map(self._buses.number, ends))
        if circuit is None and len(named) == 1 and numbers <= self._topology.buses_of(named[0]):
            return named[0]
        rows = self._branches.between(ends, circuit)
        if wrong := [
            cell for cell, of in zip(also, named, strict=True) if set(of).isdisjoint(rows)
        ]:
            raise ValueError(
                f"branch `{wrong[0]}` is not the one between bus {' and '.join(ends)}; give each "
                "its own row, or say what the columns are with `headers`"
            )
        return rows

    def _unit(self, cell: str) -> int:
        """Beside a bus, the cell may be the unit's row or name, or its machine ID."""
        places = [h.at for h in self._headings if h.meaning == "bus" and h.at in self._left]
        if not places or not self._buses.knows(self._left[places[0]]):
            return self._units.find(cell)
        bus, case, found = self._left.pop(places[0]), self._topology.case, set()
        if self._units.knows(cell):
            row = self._units.find(cell)
            found = {row} if case.gen[row, Gen.BUS] == self._buses.number(bus) else set()
        if found and case.machine_ids:
            with suppress(ValueError):
                found.add(self._units.at_bus(bus, cell))
        if len(found) > 1:
            raise ValueError(
                f"`{cell}` is the row of one generator at bus {bus}, and the ID of another; give "
                f"its name: {' or '.join(self._units.names[row] for row in sorted(found))}"
            )
        return found.pop() if found else self._units.at_bus(bus, cell)
