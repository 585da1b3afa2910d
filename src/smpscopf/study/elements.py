"""Finding the bus, unit or branch that a study means by a number, a name or its buses."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from smpscopf.network.case import Assembly, Bus, Gen, OwnLoad
from smpscopf.network.topology import Topology
from smpscopf.validation import fold_keys, folded, listing, suggestion

logger = logging.getLogger(__name__)

# The positions that one element of the file takes, such as the windings of a transformer.
Rows = tuple[int, ...]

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
_CIRCUIT = re.compile(r"(.*\S)(?:\s*[-#/]\s*| (?:circuit|ckt) )('?[\w&@*]{1,8} ?'?)")
_DECIMAL = re.compile(r"\d{1,15}(\.\d*)?(e\+\d\d)?", re.ASCII)
_LONGEST_NAME = 500


class Elements:
    """All of one kind. `find` gives a position among them, or raises a `ValueError`."""

    def __init__(self, kind: str, numbers: Sequence[int], names: Sequence[str] = ()) -> None:
        self.kind, self.numbers, self.names = kind, list(numbers), list(names)
        self.each = f"row of {_TABLES[kind]}" if kind in _TABLES else kind
        self._numbered = {number: position for position, number in enumerate(self.numbers)}
        self._named: dict[str, list[int]] = defaultdict(list)
        for position, name in enumerate(names):
            self._named[folded(name)].append(position)
        self.words = words = _WORDS.get(kind, kind)
        self._number = re.compile(rf"((?:{words})[ _#]*)?\+?(\d{{1,18}})(?:\.0*)?", re.ASCII)

    @classmethod
    def of(cls, topology: Topology, kind: str) -> "Elements":
        if kind in _TABLES:
            return {"bus": Buses, "generator": Units, "branch": Branches}[kind](topology)
        case, name = topology.case, kind.upper()
        column = np.r_[case.bus[topology.buses, Bus[name]], case.own_loads[:, OwnLoad[name]]]
        return cls(kind, np.unique(column[np.isfinite(column)]).astype(int).tolist())

    def __len__(self) -> int:
        return max(len(self.numbers), len(self.names))

    def find(self, given: Any) -> int:
        if isinstance(given, bool | list | tuple | dict) or not str(given).strip():
            raise ValueError(f"should be a {self.kind}'s number or name, not {given!s:.60}")
        found = self._matches(given)
        if len(found) > 1 and self.numbers:
            shared = listing([self.numbers[at] for at in found])
            raise ValueError(f"`{given}` names each of {shared}; give the {self.kind}'s number")
        if len(found) > 1:
            raise ValueError(f"`{given}` names several; spell it exactly as the {self.kind} is")
        if not found:
            match = self._number.fullmatch(_UNIT.sub("", folded(given)))
            raise ValueError(self._unknown(str(given), int(match[2]) if match else None))
        return found[0]

    def find_all(self, given: Any) -> Rows:
        return (self.find(given),)

    def knows(self, given: Any) -> bool:
        return len(self._matches(given)) == 1

    def _matches(self, given: Any) -> list[int]:
        """A bare number goes before a name, and a name before such as `unit 3`."""
        for text in (folded(given), _in_digits(_UNIT.sub("", folded(given)))):
            match, named = self._number.fullmatch(text), self._named.get(text, [])
            position = self._numbered.get(int(match[2])) if match else None
            if match and position is not None and not (match[1] and named):
                if named and named != [position]:
                    self._warn_of_namesake(text, named[0])
                return [position]
            if named:
                return [at for at in named if self.names[at] == given] or named
        return []

    def _warn_of_namesake(self, text: str, other: int) -> None:
        message = "%s %s is taken as a number, though it is also the name of %s %d"
        logger.warning(message, self.kind.capitalize(), text, self.kind, self.numbers[other])

    def _unknown(self, given: str, number: int | None) -> str:
        if number is not None and self.kind in ("generator", "branch"):
            return f"{_TABLES[self.kind]} has no row {number}; it has {len(self)} rows"
        if number is not None and self.numbers:
            known = listing(sorted(self._in_the_file()))
            plural = self.kind + "e" * self.kind.endswith("s") + "s"
            return f"the network has no {self.kind} {number}; its {plural} are {known}"
        names = [name for name in dict.fromkeys(self.names) if name]
        hint = suggestion(given, names) if names else "they have no names, so give its number"
        return f"no {self.kind} is called `{given:.60}`; {hint if len(self) else 'there are none'}"

    def _in_the_file(self) -> set[int]:
        return set(self.numbers)


class Buses(Elements):
    """Unless `strict`, an inner bus may go by the number that a result file gives it."""

    def __init__(self, topology: Topology, *, strict: bool = False) -> None:
        super().__init__("bus", topology.numbers.tolist(), topology.case.bus_names)
        self._inner = topology.case.inner_buses
        for number in self._inner if strict else ():
            del self._numbered[number]

    def find(self, given: Any) -> int:
        at = super().find(given)
        if self.numbers[at] in self._inner and folded(given) != folded(self.names[at]):
            message = "The network's file has no bus `%s`. It is taken to mean `%s`."
            logger.warning(message, given, self.names[at])
        return at

    def number(self, given: Any) -> int:
        return self.numbers[self.find(given)]

    def _in_the_file(self) -> set[int]:
        return set(self.numbers) - self._inner


class Units(Elements):
    """A unit also goes by its bus, and by its machine ID where the bus has several."""

    def __init__(self, topology: Topology, *, strict: bool = False) -> None:
        super().__init__("generator", range(1, len(topology.case.gen) + 1), topology.case.gen_names)
        self._topology, self._buses = topology, Buses(topology, strict=strict)

    def find(self, given: Any) -> int:
        if not isinstance(given, dict):
            return super().find(given)
        keys = fold_keys(given)
        if not {"bus"} <= keys.keys() <= {"bus", "id"}:
            raise ValueError("a generator takes the keys `bus` and perhaps `id`")
        return self.at_bus(keys["bus"], keys.get("id"))

    def knows(self, given: Any) -> bool:
        if not isinstance(given, dict):
            return super().knows(given)
        try:
            self.find(given)
        except ValueError:
            return False
        return True

    def at_bus(self, bus: Any, machine_id: Any = None) -> int:
        case, number = self._topology.case, self._buses.number(bus)
        rows = np.flatnonzero(case.gen[:, Gen.BUS] == number).tolist()
        ids = _ids([case.machine_ids[row] if case.machine_ids else "" for row in rows])
        found = rows if machine_id is None else [rows[at] for at in _with_id(machine_id, ids)]
        if len(found) > 1:
            found = [row for row in found if self._topology.generators[row]]
        if len(found) == 1:
            return found[0]
        if not rows:
            raise ValueError(f"bus {bus} has no generator")
        wrong = "several generators" if machine_id is None else f"no one machine `{machine_id}`"
        raise ValueError(f"bus {bus} has {wrong}; give one of the IDs {listing(ids)}")


class Branches(Elements):
    """A branch also goes by its buses, and by its circuit where several join them.

    Unless `strict`, circuits whose IDs are all letters may also be counted from 1, and two buses
    that no branch joins may be those of a three-winding transformer.
    """

    def __init__(self, topology: Topology, *, strict: bool = False) -> None:
        case = topology.case
        super().__init__("branch", range(1, len(case.branch) + 1), case.branch_names)
        self._topology, self._buses, self._strict = topology, Buses(topology, strict=strict), strict
        self._lines = {each.rows[0]: each.rows for each in case.assemblies if each.parallel}
        self._transformers: dict[str, list[Assembly]] = defaultdict(list)
        # What each bus is an end of.
        self._branches_at: dict[int, list[Rows]] = defaultdict(list)
        self._transformers_at: dict[int, list[Rows]] = defaultdict(list)
        for row, ends in enumerate(topology.ends.tolist()):
            for bus in set(ends):
                self._branches_at[bus].append((row,))
        for each in (each for each in case.assemblies if not each.parallel):
            self._transformers[folded(each.name)].append(each)
            for bus in topology.buses_of(each.rows):
                self._transformers_at[bus].append(each.rows)

    def find(self, given: Any) -> int:
        if len(rows := self.find_all(given)) > 1:
            parts = listing([f"`{self.names[row]}`" for row in rows])
            raise ValueError(f"`{given}` stands for the branches {parts}, and one is expected")
        return rows[0]

    def find_all(self, given: Any) -> Rows:
        """The row or name of a line with parallel circuits stands for them all."""
        if isinstance(given, dict):
            keys = fold_keys(given)
            if not {"from", "to"} <= keys.keys() <= {"from", "to", "third", "circuit"}:
                raise ValueError("a branch takes the keys `from`, `to` and perhaps `circuit`")
            buses = [keys[key] for key in ("from", "to", "third") if key in keys]
            return self.between(buses, keys.get("circuit"))
        if isinstance(given, list | tuple):
            if not 2 <= len(given) <= 4:
                raise ValueError(f"a branch takes its buses and perhaps a circuit, not {given}")
            counts = [count for count in (2, 3) if len(given) - count in (0, 1)]
            return self._first_of([(given[:count], (*given, None)[count]) for count in counts])
        if not self._matches(given):
            if named := self._transformers.get(folded(given)):
                if named[1:]:
                    raise ValueError(f"`{given}` names several transformers; give the three buses")
                return named[0].rows
            if readings := self._readings(folded(given)[:_LONGEST_NAME]):
                return self._first_of(readings)
        row = super().find(given)
        return self._lines.get(row, (row,))

    def between(self, buses: Sequence[Any], circuit: Any = None) -> Rows:
        ends, topology = [self._buses.number(bus) for bus in buses], self._topology
        branches, transformers = (
            [rows for rows in at[ends[0]] if len(set(ends) & topology.buses_of(rows)) == len(ends)]
            for at in (self._branches_at, self._transformers_at)
        )
        choices = branches or (transformers if ends[2:] or not self._strict else [])
        *others, last = topology.shown(ends)
        place = f"bus {listing(others)} and {last}"
        if not choices:
            what = "three-winding transformer" if ends[2:] else "branch"
            hint = "; give all three buses of the transformer there" * bool(transformers)
            raise ValueError(f"no {what} joins {place}{hint}")
        own = [
            topology.case.circuits[rows[0]] if topology.case.circuits else "" for rows in choices
        ]
        ids = _ids(own)
        if circuit is None:
            further = {row for rows in choices for row in self._lines.get(rows[0], ())[1:]}
            found = [self._lines.get(rows[0], rows) for rows in choices if rows[0] not in further]
        else:
            places = _with_id(circuit, ids)
            if not (places or self._strict or any(map(str.isdecimal, ids))):
                places = _with_id(circuit, _ids([""] * len(ids)))
                for at in places:
                    message = "Circuit %s between %s is taken to be the one whose ID is `%s`."
                    logger.warning(message, circuit, place, ids[at])
            found = [choices[at] for at in places]
        if len(found) > 1:
            found = [rows for rows in found if topology.branches[list(rows)].any()]
        if len(found) == 1:
            return found[0]
        wrong = "" if circuit is None else f", but by no one circuit `{circuit}`"
        raise ValueError(
            f"{place} are joined by rows {listing([row + 1 for rows in choices for row in rows])} "
            f"of mpc.branch{wrong}; give the row, or one of the circuits {listing(ids)} as in "
            f"`{'-'.join([*others, last, ids[0]])}`"
        )

    def _first_of(self, readings: Sequence[tuple[Sequence[Any], Any]]) -> Rows:
        errors = []
        for buses, circuit in readings:
            try:
                return self.between(buses, circuit)
            except ValueError as error:
                errors.append(error)
        raise errors[0]

    def _readings(self, text: str) -> list[tuple[list[str], str | None]]:
        """The buses and circuit in such as `101-102`, `Abel to Adams`, `1-2 #B` or `1-2-3-1`."""
        circuit = _CIRCUIT.fullmatch(text)
        return [
            (buses, rest)
            for count in (2, 3)
            for ends, rest in [(text, None), *([circuit.groups()] if circuit else [])]
            for buses in self._as_buses(str(ends), count)
        ]

    def _as_buses(self, text: str, count: int) -> Iterator[list[str]]:
        if count == 1:
            yield from [[text]] * self._buses.knows(text)
            return
        for cut in re.finditer(r"[-\u2010-\u2015]| to ", text):
            if self._buses.knows(first := text[: cut.start()]):
                yield from ([first, *rest] for rest in self._as_buses(text[cut.end() :], count - 1))


def _ids(own: list[str]) -> list[str]:
    """The IDs that the file gives, or else a count from 1."""
    return own if any(own) else [str(count + 1) for count in range(len(own))]


def _with_id(given: Any, ids: list[str]) -> list[int]:
    """Its places among `ids`. A spreadsheet may have made `1` or `1.0` of `01`."""
    wanted = folded(given).strip("'\" ")
    return [at for at, own in enumerate(ids) if folded(own) == wanted] or [
        at for at, own in enumerate(ids) if _in_digits(own) == _in_digits(wanted)
    ]


def _in_digits(text: str) -> str:
    """`3` for `03`, `3.0` or `3.00e+00`, and any other text as it is."""
    is_whole = _DECIMAL.fullmatch(text) and float(text).is_integer()
    return f"{float(text):.0f}" if is_whole else text
