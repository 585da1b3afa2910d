"""A list of outages in a file: a MATPOWER change table, or a row for each lost element."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from smpscopf.network.change_table import read_change_table
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Elements
from smpscopf.study.fields import Context, each_checked, reading
from smpscopf.study.series import table_source
from smpscopf.tables.source import Records, read_records
from smpscopf.tables.spelling import key
from smpscopf.validation import listing

# What a column may be called, and what a cell under `type` may say.
_COLUMNS = {
    "name": "name outage contingency group label",
    "type": "type kind elementtype",
    "element": "element id row number",
    "from": "from frombus fbus",
    "to": "to tobus tbus",
    "circuit": "circuit ckt",
    "branch": "branch branches line transformer",
    "generator": "generator generators gen unit",
    "shunt": "shunt shunts",
}
_MEANING = {word: meaning for meaning, words in _COLUMNS.items() for word in words.split()}
# The elements that each kind of loss is among.
KINDS = {"branch": "branch", "generator": "generator", "shunt": "bus"}
_LAYOUT = (
    "give the columns `name` and `branch`, `generator` or `shunt`; or `type` and `element`; "
    "or `from`, `to` and `circuit`"
)


class Listed(NamedTuple):
    """Rows of the case's tables, from 0, by kind. With no name, one element is a plain outage."""

    name: str
    rows: dict[str, list[int]]
    label: str = ""  # its name if it turns out to be a group
    spared: tuple[tuple[int, int], ...] = ()  # as in `Outage`


def read_outage_list(given: Any, context: Context, topology: Topology) -> list[Listed]:
    source = table_source(given, context)
    with reading():
        if isinstance(source.file, Path) and source.file.suffix.lower() == ".m":
            return _changes(source.file, topology)
        records = read_records(source)
    elements = {kind: Elements.of(topology, among) for kind, among in KINDS.items()}
    columns = _columns(records)
    if not records.rows:
        raise ValueError(f"{records.source}: has a header, but no outages")

    def losses(row: tuple[int, tuple[str, ...]]) -> tuple[str, list[tuple[str, int]]]:
        cells = {meaning: row[1][at] for meaning, at in columns.items() if row[1][at]}
        try:
            found = [(kind, elements[kind].find(named)) for kind, named in _named(cells)]
            if not found:
                raise ValueError("names nothing that is lost")
        except ValueError as error:
            raise ValueError(f"{records.source}: row {row[0]}: {error}") from None
        return cells.get("name", ""), found

    outages: dict[str | int, Listed] = {}
    for (row, _), (name, found) in zip(
        records.rows, each_checked(losses, records.rows), strict=True
    ):
        outage = outages.setdefault(name or row, Listed(name, {}, f"contingency {row}"))
        for kind, position in found:
            outage.rows.setdefault(kind, []).append(position)
    return list(outages.values())


def _changes(path: Path, topology: Topology) -> list[Listed]:
    case, outages = topology.case, []
    sizes = {"branch": len(case.branch), "generator": len(case.gen), "shunt": len(case.bus)}
    for change in read_change_table(path):
        rows = dict(zip(KINDS, (change.branches, change.generators, change.shunts), strict=True))
        for kind, size in sizes.items():
            if beyond := [row for row in rows[kind] if row > size]:
                raise ValueError(
                    f"{path}: label {change.label} loses {kind} {listing(beyond)}, but the network "
                    f"has {size} rows of those; is the table for another case?"
                )
        from_zero = {kind: [row - 1 for row in rows[kind]] for kind in KINDS}
        outages.append(Listed("", from_zero, f"contingency {change.label}", change.spared))
    return outages


def _columns(records: Records) -> dict[str, int]:
    """The place of each column that has a meaning. Others are remarks."""
    columns: dict[str, int] = {}
    for at, name in enumerate(records.header):
        if (meaning := _MEANING.get(key(name))) and columns.setdefault(meaning, at) != at:
            both = f"`{records.header[columns[meaning]]}` and `{name}`"
            raise ValueError(f"{records.source}: {both} mean the same; leave one out with `except`")
    if not columns.keys() & {*KINDS, "element", "from"}:
        raise ValueError(f"{records.source}: has no column of lost elements; {_LAYOUT}")
    return columns


def _named(cells: dict[str, str]) -> Iterator[tuple[str, Any]]:
    """Each kind of element that a row loses, and what the row calls it."""
    yield from ((kind, cells[kind]) for kind in KINDS if kind in cells)
    if "from" in cells or "to" in cells:
        yield "branch", [cells[column] for column in ("from", "to", "circuit") if column in cells]
    elif "element" in cells and not cells.keys() & KINDS.keys():
        if (kind := _MEANING.get(key(cells.get("type", "")), "")) not in KINDS:
            raise ValueError(f"its `type` should be one of {listing(list(KINDS))}")
        yield kind, cells["element"]
