"""The buses of an area, a zone, a voltage level, or a subsystem in a PSS/E `.sub` file."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.network.case import Bus
from smpscopf.network.topology import Topology
from smpscopf.study.outages.psse_statements import Statement, statements
from smpscopf.validation import folded, suggestion

# The column that each word selects by: with one value, or with the ends of a range.
_ONE = {"BUS": Bus.NUMBER, "AREA": Bus.AREA, "ZONE": Bus.ZONE, "KV": Bus.BASE_KV}
_RANGE = {"BUSES": Bus.NUMBER, "AREAS": Bus.AREA, "ZONES": Bus.ZONE, "KVRANGE": Bus.BASE_KV}
_OPENS = ("SUBSYSTEM", "SYSTEM", "JOIN", "PARTICIPATE")
_KEYWORDS = {*_ONE, *_RANGE, *_OPENS, "END"}
_KV_ROUNDING = 1e-3


def selected(selector: Statement, topology: Topology) -> tuple[Bus, Bools]:
    """The column that `AREA 1` or `KVRANGE 100 400` goes by, and the buses that it takes."""
    word, *values = selector.words
    column = (_ONE if len(values) == 1 else _RANGE if len(values) == 2 else {}).get(word.upper())
    if column is None:
        raise selector.error(
            f"{selector} cannot be honoured; select buses by {', '.join(_ONE)} and a number, or by "
            f"{', '.join(_RANGE)} and two"
        )
    try:
        low, high = float(values[0]) - _KV_ROUNDING, float(values[-1]) + _KV_ROUNDING
    except ValueError:
        raise selector.error(f"{selector} needs numbers after {word}") from None
    own = topology.case.bus[:, column]
    return column, (low <= own) & (own <= high) & ~topology.inner_buses


def subsystem(path: Path, name: str, topology: Topology) -> Bools:
    """The buses that any of its records selects. Only that subsystem must be one we can honour."""
    blocks: dict[str, list[Statement]] = defaultdict(list)
    current: list[Statement] = []
    depth = 0
    for record in _records(path):
        word = record.words[0].upper()
        if word in ("SUBSYSTEM", "SYSTEM"):
            current, depth = blocks[folded(" ".join(record.words[1:]))], 0
        if depth or word in ("SUBSYSTEM", "SYSTEM"):
            current.append(record)
            depth += (word in _OPENS) - (word == "END")
        elif word != "END":
            raise record.error(f"{record} is in no subsystem; is there an END too many above it?")
    if folded(name) not in blocks:
        hint = suggestion(name, blocks) if blocks else "it has none"
        raise ValueError(f"{path} has no subsystem `{name}`; {hint}")
    return _buses(blocks[folded(name)], topology)


def _buses(records: list[Statement], topology: Topology) -> Bools:
    """Within a JOIN, a bus must meet one record of each kind."""
    found = np.zeros(len(topology.numbers), bool)
    joined: dict[Bus, Bools] | None = None
    loose: dict[Bus, Statement] = {}
    for record in records[1:]:
        word = record.words[0].upper()
        if word == "JOIN" and joined is None:
            joined = {}
        elif word == "END":
            if joined:
                found |= np.all(list(joined.values()), axis=0)
            joined = None
        else:
            column, buses = selected(record, topology)
            if joined is None:
                found, loose[column] = found | buses, record
            else:
                joined[column] = joined.get(column, False) | buses
    if joined is not None or records[-1].words[0].upper() != "END":
        raise records[0].error("this subsystem has no END")
    if Bus.BASE_KV in loose and len(loose) > 1:
        raise loose[Bus.BASE_KV].error(
            "programs differ on whether a voltage beside other records adds buses or narrows "
            "them; put it in a JOIN with those that it narrows, or in one of its own"
        )
    return found


def _records(path: Path) -> Iterator[Statement]:
    """A line may hold several, as in `SUBSYSTEM North AREA 1 END`."""
    for line in statements(path):
        record: list[str] = []
        for word in line.words:
            is_label = [each.upper() for each in record] in (["SUBSYSTEM"], ["SYSTEM"])
            if record and word.upper() in _KEYWORDS and not is_label:
                yield line._replace(words=record)
                record = []
            record.append(word)
        yield line._replace(words=record)
