"""Dividing a PSS/E .raw file into its sections and records.

powerio knows a section only by the comment on the line that ends the one before. That comment is
optional, and without it the rest of the file would be skipped. Nor does it notice a file that is
cut off. So the sections are found here, and it is given a text in which each is labelled.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from smpscopf.errors import InputError

_VERSIONS = (32, 33, 34, 35)
_TITLE_LINES = 2
# In the format's order, each with the ways in which writers spell it.
_SECTIONS = {
    "SYSTEM-WIDE": "SYSTEM.WIDE",
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED (BUS )?SHUNT",
    "GENERATOR": "GEN(ERATOR)?",
    "BRANCH": "(NON.?TRANSFORMER )?BRANCH",
    "SYSTEM SWITCHING DEVICE": "SYSTEM SWITCHING DEVICE",
    "TRANSFORMER": "TRANSFORMER( BRANCH)?",
    "AREA": "AREA( INTERCHANGE)?",
    "TWO-TERMINAL DC": "(TWO|2).TERMINAL DC.*",
    "VSC DC LINE": "VSC.*|VOLTAGE SOURCE CONVERTER",
    "IMPEDANCE CORRECTION": ".*IMPEDANCE CORRECTION.*",
    "MULTI-TERMINAL DC": "MULTI.TERMINAL DC.*",
    "MULTI-SECTION LINE": "MULTI.SECTION LINE.*",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.?AREA TRANSFER",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS.*",
    "SWITCHED SHUNT": "SWITCHED SHUNT",
    "GNE DEVICE": "GNE.*",
    "INDUCTION MACHINE": "INDUCTION MACHINE",
    "SUBSTATION": "SUBSTATION",
}
_ORDER = list(_SECTIONS)
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE")
_NOT_FOR_POWERIO = ("SYSTEM-WIDE", "GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION")
# With fewer values than these a record says nothing, so it is damaged.
_LEAST_VALUES = {"BUS": 2, "LOAD": 6, "FIXED SHUNT": 4, "GENERATOR": 3, "BRANCH": 5}
_NAMED_BRANCH_VALUES = 24
_WINDINGS_IN_KV = 2  # The code CW. With the others, ratios are per unit.
# The format has no escape, so writers put a name such as O'Hara between apostrophes as it is. A
# line is read by the first of these that fits all of it: with no apostrophe inside a value, with
# values that end at a comma, or with values that end at a space.
_INNER = r"(?:[^']|(?<![\s,])')*?"
_SPELLINGS = (
    r"""'[^']*'|"[^"]*"|[^\s,/'"]+""",
    rf"""'{_INNER}'(?=\s*(?:[,/]|$))|"[^"]*"|[^\s,/'"][^\s,/]*""",
    rf"""'{_INNER}'(?=[\s,/]|$)|"[^"]*"|[^\s,/'"][^\s,/]*""",
)
_CODES_AND_VALUES = [
    (
        re.compile(rf"(?:[\s,]*+(?>{value})(?=[\s,/]|$))*+[\s,]*+(?=/|$)"),
        re.compile(rf"\s*({value}|(?=,))\s*,?"),
    )
    for value in _SPELLINGS
]
# powerio is given this private character for each apostrophe inside a name.
APOSTROPHE = "\ue000"
_NEXT_LABEL = re.compile(r"(?:BEGIN|START OF) (.*?) DATA")
_LAST_LABEL = re.compile(r"END OF (.*?) DATA")


@dataclass(frozen=True)
class Line:
    path: Path
    number_in_file: int
    code: str  # Without its comment.
    values: list[str]

    def text(self, index: int, default: str = "") -> str:
        return (
            _unquoted(self.values[index]).strip() if index < len(self.values) else ""
        ) or default

    def number(self, index: int, default: float = 0.0) -> float:
        try:
            value = float(self.text(index) or default)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"value {index + 1} is {self.text(index)[:40]!r}; give a number")
        return value

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number_in_file}: {message}")


@dataclass(frozen=True)
class RawFile:
    version: int
    records: dict[str, list[list[Line]]]
    labelled_text: str  # Its lines keep their numbers.

    def lines(self) -> Iterator[Line]:
        return (line for section in self.records.values() for record in section for line in record)

    def first_lines(self, section: str) -> list[Line]:
        return [record[0] for record in self.records[section]]


def split(text: str, path: Path) -> RawFile:
    texts = text.split("\n")
    header = next(_lines(texts, 0, path), None)
    if header is None:
        raise InputError(f"{path}: is empty")
    version = _version(header)
    start = header.number_in_file + _TITLE_LINES
    labelled = [""] * max(len(texts), start)
    labelled[header.number_in_file - 1] = header.code
    records: dict[str, list[list[Line]]] = defaultdict(list)
    section = "SYSTEM-WIDE"
    lines = _lines(texts, start, path)
    for line in lines:
        if line.values[0].upper() == "Q":  # in quotes it is a name
            break
        if section == "SYSTEM-WIDE" and line.text(0).lstrip("0")[:1].isdigit():
            section = "BUS"
        if line.values[0] == "0":
            ended, row = section, line.number_in_file - 1
            section = _next_section(ended, texts[row], version)
            if section not in _NOT_FOR_POWERIO:
                labelled[row] = f"0 / END OF {ended} DATA, BEGIN {section} DATA"
            continue
        record = _record(section, line, lines, version)
        if section == "TRANSFORMER":
            record[2:] = _with_ratios(record, records["BUS"])
        records[section].append(record)
        if section in ("GNE DEVICE", "SUBSTATION"):  # One is refused, and the other is the last.
            break
        if section not in _NOT_FOR_POWERIO:
            for part in record:
                labelled[part.number_in_file - 1] = _in_full(part, section, version)
    else:
        if _ORDER.index(section) <= _ORDER.index("SWITCHED SHUNT"):
            raise InputError(
                f"{path}: ends in its {section.lower()} data, so it seems to be cut off; "
                "if it is whole, end it with a line that holds Q"
            )
    return RawFile(version, records, "\n".join([*labelled, "Q\n"]))


def _lines(texts: list[str], start: int, path: Path) -> Iterator[Line]:
    for number, text in enumerate(texts[start:], start + 1):
        if text.lstrip().startswith("@"):
            continue
        for code, value in _CODES_AND_VALUES:
            if match := code.match(text):
                line = Line(path, number, match[0].strip(), value.findall(match[0]))
                break
        else:
            raise Line(path, number, text, []).error("a quotation mark is never closed")
        if any(line.values):
            yield line


def _unquoted(value: str) -> str:
    return value[1:-1].replace("''", "'") if value[:1] in ("'", '"') else value


def _version(header: Line) -> int:
    if header.text(0) == "1":
        raise header.error("IC is 1, so this file holds changes to another case; save a whole case")
    if header.text(0, "0") != "0":
        raise header.error(
            f"a PSS/E .raw file starts with IC, SBASE and REV, such as `0, 100.0, 33`, "
            f"but this one with {header.code[:40]!r}"
        )
    if header.text(2) not in [f"{version}{end}" for version in _VERSIONS for end in ("", ".0")]:
        raise header.error(
            f"the version (REV, value 3) is {header.text(2, 'missing')[:20]}; "
            f"save the case in one of versions {_VERSIONS[0]} to {_VERSIONS[-1]}"
        )
    return int(header.number(2))


def _next_section(section: str, terminator: str, version: int) -> str:
    """What the comment names, since some writers leave out sections, or else the next in order."""
    if begun := _labelled(_NEXT_LABEL, terminator):
        return begun
    later = _ORDER[_ORDER.index(_labelled(_LAST_LABEL, terminator) or section) + 1 :]
    return next((name for name in later if version >= 34 or name not in _SINCE_34), _ORDER[-1])


def _labelled(pattern: re.Pattern[str], terminator: str) -> str | None:
    label = pattern.search(" ".join(terminator[:200].upper().split()))
    found = (name for name, forms in _SECTIONS.items() if label and re.fullmatch(forms, label[1]))
    return next(found, None)


def _record(section: str, first: Line, lines: Iterator[Line], version: int) -> list[Line]:
    if len(first.values) < _LEAST_VALUES.get(section, 0):
        raise first.error(
            f"this {section.lower()} record has {len(first.values)} values, and needs at least "
            f"{_LEAST_VALUES[section]}, with commas or spaces between them"
        )
    further = 0
    if section == "TRANSFORMER":
        further = 4 if first.number(2) else 3
    elif section in ("TWO-TERMINAL DC", "VSC DC LINE"):
        further = 2
    elif section == "MULTI-TERMINAL DC":
        further = int(min(sum(abs(first.number(index)) for index in (1, 2, 3)), 1000))
    record = [first, *islice(lines, further)]
    if len(record) <= further or any(line.values in (["0"], ["Q"]) for line in record):
        raise first.error(f"this {section.lower()} record is cut off: it needs {further + 1} lines")
    if section == "IMPEDANCE CORRECTION" and version >= 34:
        record += _rest_of_table(first, lines)
    return record


def _with_ratios(record: list[Line], buses: list[list[Line]]) -> Iterator[Line]:
    """A transformer's windings. powerio would read a ratio that is left out as 0."""
    first = record[0]
    for index, winding in enumerate(record[2:]):
        if winding.text(0):
            yield winding
            continue
        kv = (bus.text(2, "0") for bus, *_ in buses if bus.number(0) == first.number(index))
        values = [next(kv, "0") if first.number(4) == _WINDINGS_IN_KV else "1", *winding.values[1:]]
        yield replace(winding, code=",".join(values), values=values)


def _rest_of_table(line: Line, lines: Iterator[Line]) -> Iterator[Line]:
    """From version 34 a correction table runs on until a point of three zeros."""
    first = line
    while any(line.number(index) for index in range(len(line.values))[-3:]):
        following = next(lines, None)
        if following is None or len(following.values) < 3:
            raise first.error("this impedance correction table must end with the point 0, 0, 0")
        yield (line := following)


def _in_full(line: Line, section: str, version: int) -> str:
    """The line as powerio needs it."""
    values = [
        _unquoted(value).replace("'", APOSTROPHE).join("''") if "'" in value[1:-1] else value
        for value in line.values
    ]
    if section != "BRANCH":
        return line.code if values == line.values else ",".join(values)
    # A minus sign before the second bus only marks the metered end.
    values[1] = values[1].removeprefix("-")
    # A branch that leaves out its last values would be taken for one of version 33.
    if version >= 34 and "".join(values[6:7])[:1] in ("", "'", '"'):
        values += [""] * (_NAMED_BRANCH_VALUES - len(values))
    return ",".join(values)
