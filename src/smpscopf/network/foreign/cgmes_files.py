"""Gathering the XML files of a CGMES model, and listing the equipment that they hold.

PowSyBl passes over equipment that it does not know, so the list tells what it has left out.
"""

import io
import lzma
import math
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from smpscopf.errors import InputError
from smpscopf.files.text import decode, read_bytes

MAX_UNPACKED_BYTES = 1_000_000_000

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_DEEPEST_ARCHIVE = 3
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
# PowSyBl takes some of these as absent if they are not numbers.
_NUMBERS = {"r", "x", "g", "b", "gch", "bch", "p", "q", "ratedU", "nominalVoltage", "step"}
_NUMBERS |= {"sections", "bPerSection", "minQ", "maxQ", "minOperatingP", "maxOperatingP"}
_LIMITS = {"value", "normalValue"}
_VOLTAGE_DEPENDENCE = {
    "true": ("pVoltageExponent", "qVoltageExponent"),
    "false": ("pConstantCurrent", "qConstantCurrent", "pConstantImpedance", "qConstantImpedance"),
}


@dataclass
class Model:
    """`archive` is one flat zip of all the files. Elements go by their identifiers."""

    archive: bytes = b""
    kinds: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    connected: set[str] = field(default_factory=set)  # All that has an AC terminal.
    scheduled: set[str] = field(default_factory=set)  # All that is given a power.
    out_of_service: set[str] = field(default_factory=set)  # Even with its terminals connected.
    responses: dict[str, str] = field(default_factory=dict)  # Of loads to voltage.
    voltage_dependent: set[str] = field(default_factory=set)  # Among those responses.
    has_topology: bool = False  # Whether terminals are given their buses, as in the TP profile.
    times: set[str] = field(default_factory=set)  # Of the steady-state hypotheses.


def identifier(text: str) -> str:
    """Without the marks that files and PowSyBl put before it, or do not."""
    return unquote_plus(text).rpartition("#")[2].removeprefix("urn:uuid:").lstrip("_")


def read_model(path: Path) -> Model:
    model, archive = Model(), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for index, (place, data) in enumerate(_Files(path).xml()):
            text = _as_utf8(data, place)
            if _survey(text, place, model):
                packed.writestr(f"model_{index}.xml", text)
    if not model.connected:
        raise InputError(
            f"{path}: is not a CGMES model: no .xml file in it has the equipment profile (EQ); "
            "give a .zip or folder with the EQ, TP and SSH files and any boundary files"
        )
    if not model.times:
        raise InputError(
            f"{path}: has no SSH profile, which holds the loads and taps; add its file"
        )
    if len(model.times) > 1:
        first, second, *_ = sorted(model.times)
        raise InputError(f"{path}: has SSH profiles for both {first} and {second}; keep one time")
    model.archive = archive.getvalue()
    return model


class _Files:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._bytes_left = MAX_UNPACKED_BYTES

    def xml(self) -> Iterator[tuple[Path, bytes]]:
        path = self._path
        files = [path]
        if path.is_dir():
            found = sorted(file for file in path.rglob("*") if file.is_file())
            files = [file for file in found if _is_wanted(file.relative_to(path))]
        for file in files:
            yield from self._unpack(file, read_bytes(file, limit_bytes=MAX_UNPACKED_BYTES), 0)

    def _unpack(self, place: Path, data: bytes, depth: int) -> Iterator[tuple[Path, bytes]]:
        self._bytes_left -= len(data)
        if self._bytes_left < 0 or depth > _DEEPEST_ARCHIVE:
            raise InputError(
                f"{self._path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB, "
                f"or of {_DEEPEST_ARCHIVE} archives within each other"
            )
        if place.suffix.lower() != ".zip":
            yield place, data
            return
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for name in sorted(archive.namelist()):
                    if _is_wanted(Path(name)) and not name.endswith("/"):
                        with archive.open(name) as member:
                            content = member.read(self._bytes_left + 1)
                        yield from self._unpack(place / name.lstrip("/"), content, depth + 1)
        except RuntimeError as error:  # A password, or a rare kind of compression.
            raise InputError(f"{place}: cannot be unpacked ({error}); give its folder") from None
        except _DAMAGED:
            raise InputError(f"{place}: is not a zip archive, or is damaged or cut off") from None


def _is_wanted(name: Path) -> bool:
    """macOS adds a hidden twin of each file."""
    hidden = any(part.startswith((".", "__MACOSX")) and part != ".." for part in name.parts)
    return name.suffix.lower() in (".xml", ".zip") and not hidden


def _as_utf8(data: bytes, place: Path) -> str:
    """The text without its declaration, whose encoding editors seldom keep true."""
    head = data[:100].decode("latin-1").partition("?>")[0]
    declared = head.partition("encoding=")[2][1:].replace("'", '"').partition('"')[0]
    try:
        text = data.decode() if not declared else data.decode(declared)
    except (UnicodeError, LookupError):
        text = decode(data, place)
    if "\0" in text[:100]:
        text = decode(data, place)
    text = text.lstrip("\ufeff \t\r\n").rstrip("\0\x1a")
    if "<!DOCTYPE" in text:
        raise InputError(f"{place}: has a DOCTYPE, which CGMES does not allow; remove it")
    return text.partition("?>")[2] if text.startswith("<?xml ") else text


def _survey(text: str, place: Path, model: Model) -> bool:
    """Add the file's contents to the model, and tell whether it is part of one."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{place}: is damaged or cut off: {error}") from None
    if root.tag != f"{_RDF}RDF":
        return False
    for element in root:
        kind = element.tag.rpartition("}")[2]
        own = identifier(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about") or "")
        values: dict[str, str] = {}
        for child in element:
            value = child.get(f"{_RDF}resource") or (child.text or "").strip()
            name = child.tag.rpartition(".")[2]
            values[name] = values.get(name, "") + value if kind == "FullModel" else value
            is_numeric = name in _NUMBERS or (name in _LIMITS and kind.endswith("Limit"))
            if is_numeric and not _is_number(value):
                owner = model.names.get(own) or element.findtext("{*}IdentifiedObject.name", own)
                attribute = child.tag.rpartition("}")[2]
                raise InputError(
                    f"{place}: {attribute} of {owner} is {value[:40]!r}; give a number such as 1.5"
                )
        if "p" in values:
            model.scheduled.add(own)
        if values.get("inService") == "false":
            model.out_of_service.add(own)
        if "name" in values or f"{_RDF}ID" in element.attrib:
            model.kinds[own], model.names[own] = kind, values.get("name") or own
        model.has_topology |= kind == "Terminal" and "TopologicalNode" in values
        if kind == "FullModel" and "SteadyStateHypothesis" in values.get("profile", ""):
            model.times.add(values.get("scenarioTime", "")[:16])
        elif kind == "Terminal" and "ConductingEquipment" in values:
            model.connected.add(identifier(values["ConductingEquipment"]))
        elif "LoadResponse" in values:
            model.responses[own] = identifier(values["LoadResponse"])
        elif kind == "LoadResponseCharacteristic":
            terms = _VOLTAGE_DEPENDENCE.get(values.get("exponentModel", "false"), ())
            if any(values.get(term, "").strip("0.+-eE") for term in terms):
                model.voltage_dependent.add(own)
    return True


def _is_number(text: str) -> bool:
    try:
        return not math.isnan(float(text))
    except ValueError:
        return False
