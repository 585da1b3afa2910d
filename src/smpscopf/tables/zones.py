"""How people name a time zone, and which clocks a name may mean."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# The names of standard time come first, before a bar.
_PLACES = {
    "Europe/London": "GMT | BST",
    "Europe/Dublin": "GMT | IST",
    "Europe/Lisbon": "WET | WEST PT",
    "Europe/Berlin": "CET MEZ | CEST MESZ",
    "Europe/Athens": "EET | EEST",
    "Europe/Moscow": "MSK |",
    "America/Halifax": "AST | ADT",
    "America/New_York": "EST | EDT EPT ET",
    "America/Chicago": "CST | CDT CPT CT",
    "America/Denver": "MST | MDT MPT MT",
    "America/Los_Angeles": "PST | PDT PPT PT",
    "America/Sao_Paulo": "BRT |",
    "Africa/Johannesburg": "SAST |",
    "Asia/Riyadh": "AST |",
    "Asia/Jerusalem": "IST | IDT",
    "Asia/Kolkata": "IST |",
    "Asia/Dhaka": "BST |",
    "Asia/Shanghai": "CST HKT SGT AWST |",
    "Asia/Tokyo": "JST KST |",
    "Australia/Adelaide": "ACST | ACDT",
    "Australia/Sydney": "AEST | AEDT",
    "Pacific/Auckland": "NZST | NZDT",
}
_ABBREVIATIONS = {"UTC", *" ".join(_PLACES.values()).split()} - {"|"}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?h?", re.IGNORECASE)
_OFFSET_IN_TEXT = re.compile(
    rf"(?:(?=UTC|GMT)|(?<=[(\[/])|(?= [+-]\d\d:)){_OFFSET.pattern}(?![\w.])", re.I
)
PLACE_NAME = r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}"


class Zone(NamedTuple):
    name: str  # as it is written
    clocks: tuple[tzinfo, ...]  # that it may mean; none if the name is unknown

    @property
    def is_fixed(self) -> bool:
        return len(self.clocks) == 1 and isinstance(self.clocks[0], timezone)


def zone_named(name: str) -> Zone:
    """An offset, an IANA name, an abbreviation, or several such as `CET/CEST`."""
    parts = name.replace("\N{MINUS SIGN}", "-").upper().split("/")
    if parts in (["UTC"], ["GMT"], ["Z"]):
        return Zone(name, (UTC,))
    if all(map(_OFFSET.fullmatch, parts)):
        return Zone(name, tuple(map(_fixed_clock, parts)))
    clocks: list[tzinfo] = []
    for place, names in _PLACES.items():
        if set(parts) <= set(names.split()) and (clock := place_clock(place)):
            clocks.append(clock)
            # A file in `CET` may keep standard time all year, or follow the clocks.
            if set(parts) <= set(names.partition("|")[0].split()):
                seasons = (clock.utcoffset(datetime(2025, month, 1)) for month in (1, 7))
                clocks.append(timezone(min(offset or timedelta() for offset in seasons)))
    return Zone(name, tuple(clocks or filter(None, [place_clock(name)])))


def zone_in(heading: str) -> Zone | None:
    """The zone that a heading such as `Time (UTC+1)` or `time_cet` names."""
    text = unicodedata.normalize("NFKC", heading[:300]).replace("\N{MINUS SIGN}", "-")
    for name in re.findall(PLACE_NAME, text):
        if not name.isupper() and (clock := place_clock(name)):
            return Zone(name, (clock,))
    if offsets := [match[0].strip() for match in _OFFSET_IN_TEXT.finditer(text)]:
        return zone_named("/".join(offsets))
    # Small letters may be a word, such as `ist`, and so may the `ET` of `DATE ET HEURE`.
    words = re.findall(
        r"(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])|(?<=[(\[])[A-Z]{2}(?=[)\]])"
        r"|(?<=[_(\[])[a-z]{3,4}(?![a-z])|(?i:(?<![a-z])(?:utc|gmt)(?![a-z]))",
        text,
    )
    names = dict.fromkeys(word.upper() for word in words if word.upper() in _ABBREVIATIONS)
    if names.keys() == {"UTC", "GMT"}:
        return zone_named("UTC")
    return zone_named("/".join(names)) if names else None


def place_clock(name: str) -> ZoneInfo | None:
    """None for an unknown name, or on a machine with no database of time zones."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    return None


def _fixed_clock(offset: str) -> timezone:
    match = _OFFSET.fullmatch(offset)
    assert match
    ahead = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-ahead if match[1] == "-" else ahead)
