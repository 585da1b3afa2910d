"""Gathering the XML files of a CGMES model, and noting what they say."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from smpscopf.errors import InputError
from smpscopf.files.text import decode, read_bytes
from smpscopf.network.foreign.cgmes_model import Entry, Model, identifier, is_number

MAX_UNPACKED_BYTES = 1_000_000_000
RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"

_DEEPEST_ARCHIVE = 3
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
# PowSyBl takes some of these as absent if they are not numbers.
_NUMBERS = {"r", "x", "g", "b", "gch", "bch", "p", "q", "ratedU", "nominalVoltage", "step"}
_NUMBERS |= {"sections", "bPerSection", "minQ", "maxQ", "minOperatingP", "maxOperatingP"}
_LIMITS = {"value", "normalValue"}
# PowSyBl takes whatever is not the word true as false, and XML allows 1 and spaces too.
_FLAGS = ("connected", "open", "normalOpen", "inService")
_FLAG = re.compile(rf"(\.(?:{'|'.join(_FLAGS)})>)\s*(?i:(true|1)|false|0)\s*(?=</)")


def read_model(path: Path) -> Model:
    model = Model()
    for place, data in _Files(path).xml():
        text = _as_utf8(data, place)
        _survey(
            _FLAG.sub(lambda flag: flag[1] + ("true" if flag[2] else "false"), text), place, model
        )
    if not model.terminals:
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


def _survey(text: str, place: Path, model: Model) -> None:
    """Add the file to the model, if it is part of one."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{place}: is damaged or cut off: {error}") from None
    if root.tag != f"{RDF}RDF":
        return
    file = len(model.texts)
    model.texts.append(text)
    profiles = " ".join(each.text or "" for each in root.iterfind("{*}FullModel/{*}Model.profile"))
    if is_hypothesis := "SteadyStateHypothesis" in profiles:
        model.times.add(root.findtext("{*}FullModel/{*}Model.scenarioTime", "").strip()[:16])
    if "EquipmentBoundary" in profiles:
        model.boundary_files.add(file)
    for element in root:
        kind, new = element.tag.rpartition("}")[2], element.get(f"{RDF}ID")
        address = f"#{new}" if new else element.get(f"{RDF}about", "")
        entry = model.entries.setdefault(identifier(address), Entry())
        values = dict(
            _values(element, kind, place, entry.values.get("name") or identifier(address))
        )
        # The SSH profile has the last word, and other profiles may call an object by a wider class.
        entry.values = entry.values | values if is_hypothesis else values | entry.values
        if new or "name" in values or entry.file < 0:
            entry.kind, entry.file, entry.address = kind, file, address


def _values(
    element: ElementTree.Element, kind: str, place: Path, owner: str
) -> Iterator[tuple[str, str]]:
    for child in element:
        value = child.get(f"{RDF}resource") or (child.text or "").strip()
        name, right = child.tag.rpartition(".")[2], ""
        is_limit = name in _LIMITS and kind.endswith("Limit")
        if name in _NUMBERS or is_limit or (name == "acceptableDuration" and value):
            right = "" if is_number(value) else "a number such as 1.5"
        elif name in _FLAGS and value not in ("true", "false"):
            right = "true or false"
        if right:
            owner = element.findtext("{*}IdentifiedObject.name", owner)
            attribute = child.tag.rpartition("}")[2]
            raise InputError(f"{place}: {attribute} of {owner} is {value[:40]!r}; give {right}")
        yield name, value
