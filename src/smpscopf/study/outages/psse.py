"""PSS/E's list of outages, `.con`.

powerio reads such files too, but it keeps no line for a record, and knows neither areas nor bus
names. Nor should a list for a MATPOWER case need an extra.
"""

import logging
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from smpscopf.network.case import Bus, Gen
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Branches, Buses, Rows, Units
from smpscopf.study.fields import each_checked
from smpscopf.study.outages.outage import Listed, Loss, each_alone
from smpscopf.study.outages.psse_statements import Statement, statements
from smpscopf.study.outages.psse_subsystems import selected, subsystem
from smpscopf.validation import folded

logger = logging.getLogger(__name__)

_LOSE = "(?:OPEN|TRIP|DISCONNECT|REMOVE|DROP)"
_BUS = r"(?:BUS )?(\S+)"
_ENDS = rf"{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CIRCUITS?|CKT) (\S+))?"
_BRANCH = rf"{_LOSE} (?:BRANCH|LINE|TRANSFORMER) (?:FROM )?{_ENDS}"
_WINDING = rf"{_LOSE} THREEWINDING AT {_ENDS}"
_UNIT = rf"{_LOSE} (?:MACHINE|UNIT|GENERATOR) (\S+) (?:FROM|AT) {_BUS}"
_EACH = r"SINGLE (BRANCH|LINE|TIE|MACHINE|UNIT) (?:IN|FROM) (AREA|ZONE|KV|(?:SUB)?SYSTEM) (\S+)"
_IN_AN_OUTAGE = (
    "give OPEN BRANCH FROM BUS i TO BUS j CIRCUIT c, REMOVE MACHINE id FROM BUS i, "
    "or DISCONNECT BUS i"
)
_IN_THE_FILE = (
    "give CONTINGENCY and a name, SKIP, or SINGLE BRANCH, TIE or MACHINE with IN and an AREA, "
    "ZONE, KV or SUBSYSTEM"
)

# A statement, and those up to its END.
_Block = tuple[Statement, list[Statement]]


def read_con(path: Path, subsystems: Callable[[], Path], topology: Topology) -> list[Listed]:
    """`subsystems` gives the `.sub` file, if one is needed."""
    reader = _Reader(subsystems, topology)
    found = each_checked(reader.outages, _blocks(path))
    return [
        outage
        for outages in found
        for outage in outages
        if outage.name or outage.losses[0] not in reader.skipped
    ]


def _blocks(path: Path) -> list[_Block]:
    blocks: list[_Block] = []
    is_open, last_end = False, 0
    for statement in statements(path):
        word = statement.words[0].upper()
        if word == "END":
            is_open, last_end = False, last_end if is_open else statement.line
        elif last_end:
            raise statement.error(f"{statement} follows the END of the file, on line {last_end}")
        elif is_open and word == "CONTINGENCY":
            break
        elif is_open:
            blocks[-1][1].append(statement)
            if statement.words[-1].upper() == "DISPATCH":  # It may have an END of its own.
                raise statement.error(
                    f"{statement} cannot be honoured; remove DISPATCH and its data"
                )
        elif word not in ("BUSNUMBERS", "BUSNAMES"):
            blocks.append((statement, []))
            is_open = word in ("CONTINGENCY", "SKIP", "DEFAULT")
    if is_open:
        raise blocks[-1][0].error(f"{blocks[-1][0]} has no END")
    return blocks


class _Reader:
    def __init__(self, subsystems: Callable[[], Path], topology: Topology) -> None:
        self.skipped: set[Loss] = set()
        self._subsystems, self._topology = subsystems, topology
        self._buses, self._units = Buses(topology, strict=True), Units(topology, strict=True)
        self._branches = Branches(topology, strict=True)
        self._lines: dict[str, int] = {}

    def outages(self, block: _Block) -> list[Listed]:
        first, records = block
        if first.match("SKIP") is not None:
            as_losses = [r._replace(words=["OPEN", "BRANCH", *r.words]) for r in records]
            self.skipped.update(each_checked(self._loss, as_losses))
            return []
        if words := first.match(_EACH):
            return [Listed("", [loss]) for loss in self._each(first, *words)]
        if not (words := first.match("CONTINGENCY (.+)")) or not (name := words[0].strip()):
            raise first.error(f"{first} cannot be honoured; {_IN_THE_FILE}")
        if (line := self._lines.setdefault(name, first.line)) != first.line:
            raise first.error(f"line {line} has the name `{name}` too; give each outage its own")
        if not records:
            raise first.error(f"{first} loses nothing; {_IN_AN_OUTAGE}, or remove it")
        return [Listed(name, each_checked(self._loss, records))]

    def _loss(self, record: Statement) -> Loss:
        try:
            if words := record.match(_BRANCH):
                return "branch", self._between(*words)
            if (words := record.match(_WINDING)) and words[2]:
                rows, bus = self._between(*words), self._bus(words[0])
                return "branch", tuple(row for row in rows if bus in self._topology.ends[row])
            if words := record.match(_UNIT):
                return "generator", (self._units.at_bus(self._bus(words[1]), words[0]),)
            if words := record.match(rf"{_LOSE} BUS (\S+)"):
                return "bus", (self._buses.find(self._bus(words[0])),)
        except ValueError as error:
            raise record.error(error) from None
        raise record.error(f"{record} cannot be honoured; {_IN_AN_OUTAGE}")

    def _between(self, *words: str) -> Rows:
        buses = [self._bus(bus) for bus in words[:3] if bus]
        return self._branches.between(buses, words[3] or "1")

    def _bus(self, word: str) -> int:
        """A bus's number, from that or from its name, which PSS/E follows with its kV."""
        case, extended = self._topology.case, re.fullmatch(r"(.*\S)\s+(\d+\.?\d*)", word)
        if extended and not self._buses.knows(word):
            at_kv = np.flatnonzero(np.isclose(case.bus[:, Bus.BASE_KV], float(extended[2])))
            names = case.bus_names or [""] * len(case.bus)
            rows = [row for row in at_kv if folded(names[row]) == folded(extended[1])]
            if len(rows) == 1:
                return self._buses.numbers[rows[0]]
        return self._buses.number(word)

    def _each(self, record: Statement, what: str, by: str, which: str) -> list[Loss]:
        """A branch is inside if all its buses are, and a tie if only some are."""
        topology, found = self._topology, []
        if by.upper().endswith("SYSTEM"):
            if not (path := self._subsystems()).exists():
                raise record.error(
                    f"`{which}` needs a file of subsystems, and there is no {path}; name it as in "
                    f"{{file: {record.path.name}, subsystems: areas.sub}}"
                )
            try:
                chosen = subsystem(path, which, topology)
            except ValueError as error:
                raise record.error(error) from None
        else:
            _, chosen = selected(record._replace(words=[by, which]), topology)
        if not (inside := set(topology.numbers[chosen].tolist())):
            raise record.error(f"the network has no bus in {by} {which}")
        kind = "generator" if what.upper() in ("MACHINE", "UNIT") else "branch"
        for rows in each_alone(topology, kind):
            if kind == "generator":
                buses = {int(topology.case.gen[rows[0], Gen.BUS])}
            else:
                buses = topology.buses_of(rows) - topology.case.inner_buses
            if buses & inside and (buses <= inside) != (what.upper() == "TIE"):
                found.append((kind, rows))
        if not found:
            logger.warning("%s", record.error(f"{record} finds nothing that is in service"))
        return found
