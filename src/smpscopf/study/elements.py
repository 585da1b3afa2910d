"""Finding the bus, unit or branch that a study means by a number or a name."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from smpscopf.network.case import Bus
from smpscopf.network.topology import Topology
from smpscopf.validation import listing, suggestion

logger = logging.getLogger(__name__)

# What may stand before a number of each kind.
_WORDS = {
    "bus": "bus|node",
    "generator": "generator|gen|unit|g",
    "branch": "branch|line",
    "area": "area|region",
    "zone": "zone",
}
_TABLES = {"bus": "mpc.bus", "generator": "mpc.gen", "branch": "mpc.branch"}
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_BRANCH_KEYS = ("from", "to", "circuit")


class Elements:
    """All of one kind. `find` gives a position among them, or raises a `ValueError`."""

    def __init__(self, kind: str, numbers: Sequence[int], names: Sequence[str] = ()) -> None:
        self.kind, self.numbers, self.names = kind, list(numbers), list(names)
        self.each = f"row of {_TABLES[kind]}" if kind in _TABLES else kind
        self._numbered = {number: position for position, number in enumerate(self.numbers)}
        self._named: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(names):
            self._named[_folded(name)].append(position)
        words = _WORDS.get(kind, kind)
        self._number = re.compile(rf"((?:{words})[ _#]*)?\+?(\d{{1,18}})(?:\.0*)?", re.ASCII)

    @classmethod
    def of(cls, topology: Topology, kind: str) -> "Elements":
        case = topology.case
        if kind == "bus":
            return cls(kind, topology.numbers.tolist(), case.bus_names)
        if kind == "generator":
            return cls(kind, range(1, len(case.gen) + 1), case.gen_names)
        if kind == "branch":
            return _Branches(topology)
        column = case.bus[topology.buses, Bus[kind.upper()]]
        return cls(kind, np.unique(column[np.isfinite(column)]).astype(int).tolist())

    def __len__(self) -> int:
        return max(len(self.numbers), len(self.names))

    def find(self, given: Any) -> int:
        """A bare number goes before a name, and a name before such as `unit 3`."""
        if isinstance(given, bool | list | tuple | dict) or not str(given).strip():
            raise ValueError(f"should be a {self.kind}'s number or name, not {given!s:.60}")
        for text in (_folded(given), _UNIT.sub("", _folded(given))):
            match, named = self._number.fullmatch(text), self._named.get(text, [])
            position = self._numbered.get(int(match[2])) if match else None
            if match and position is not None and not (match[1] and named):
                if named and named != [position]:
                    self._warn_of_namesake(text, named[0])
                return position
            if len(named) > 1:
                shared = listing([self.numbers[at] for at in named])
                raise ValueError(f"`{given}` names each of {shared}; give the {self.kind}'s number")
            if named:
                return named[0]
        raise ValueError(self._unknown(str(given), int(match[2]) if match else None))

    def knows(self, given: Any) -> bool:
        try:
            self.find(given)
        except ValueError:
            return False
        return True

    def _warn_of_namesake(self, text: str, other: int) -> None:
        message = "%s %s is taken as a number, though it is also the name of %s %d"
        logger.warning(message, self.kind.capitalize(), text, self.kind, self.numbers[other])

    def _unknown(self, given: str, number: int | None) -> str:
        if number is not None and self.kind in ("generator", "branch"):
            return f"{_TABLES[self.kind]} has no row {number}; it has {len(self)} rows"
        if number is not None and self.numbers:
            known = listing(sorted(self.numbers))
            plural = self.kind + "e" * self.kind.endswith("s") + "s"
            return f"the network has no {self.kind} {number}; its {plural} are {known}"
        names = [name for name in dict.fromkeys(self.names) if name]
        hint = suggestion(given, names) if names else "they have no names, so give its number"
        return f"no {self.kind} is called `{given:.60}`; {hint if len(self) else 'there are none'}"


class _Branches(Elements):
    """A branch also goes by its two buses, and by its circuit where several join them."""

    def __init__(self, topology: Topology) -> None:
        super().__init__("branch", range(1, len(topology.ends) + 1), topology.case.branch_names)
        self._topology, self._buses = topology, Elements.of(topology, "bus")

    def find(self, given: Any) -> int:
        if isinstance(given, dict):
            keys = {str(key).lower(): value for key, value in given.items()}
            given = [keys[key] for key in _BRANCH_KEYS[: len(keys)] if key in keys]
            if len(given) < len(keys):
                raise ValueError("a branch takes the keys `from`, `to` and perhaps `circuit`")
        if isinstance(given, list | tuple):
            return self._between(*given)
        try:
            return super().find(given)
        except ValueError:
            for parts in self._readings(str(given)):
                return self._between(*parts)
            raise

    def _readings(self, text: str) -> list[list[str]]:
        """The ways to read such as `101-102`, `Abel to Adams` or `101-102 #2`."""
        circuit = re.fullmatch(r"(.*\S)\s*[-#/]\s*(\d+)", text[:500])
        return [
            [ends[: cut.start()], ends[cut.end() :], *rest]
            for ends, *rest in [(text[:500],), *([circuit.groups()] if circuit else [])]
            for cut in re.finditer(r"-|\sto\s", ends)
            if self._buses.knows(ends[: cut.start()]) and self._buses.knows(ends[cut.end() :])
        ]

    def _between(self, *given: Any) -> int:
        if len(given) not in (2, 3):
            raise ValueError(f"a branch takes two buses and perhaps a circuit, not {list(given)}")
        ends = [self._buses.numbers[self._buses.find(bus)] for bus in given[:2]]
        (rows,) = np.nonzero((np.sort(self._topology.ends, axis=1) == sorted(ends)).all(axis=1))
        pair = f"bus {ends[0]} and {ends[1]}"
        if not len(rows):
            raise ValueError(f"no branch joins {pair}")
        circuits = {str(count): row for count, row in enumerate(rows.tolist(), start=1)}
        if given[2:] and str(given[2]) in circuits:
            return circuits[str(given[2])]
        live = rows[self._topology.branches[rows]]
        if not given[2:] and 1 in (len(rows), len(live)):
            return int((live if len(live) else rows)[0])
        raise ValueError(
            f"{pair} are joined by rows {listing((rows + 1).tolist())} of mpc.branch; give the "
            f"row, or a circuit from 1 to {len(rows)} as in `{ends[0]}-{ends[1]}-1`"
        )


def _folded(name: Any) -> str:
    return " ".join(str(name).split()).casefold()
