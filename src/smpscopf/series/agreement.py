"""Whether two sources mean the same stretch of time by a study's periods."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.timestamps import SECONDS_A_DAY, SECONDS_AN_HOUR, clock_text
from smpscopf.series.zoned import zone_offsets
from smpscopf.tables.zones import Zone


@dataclass(frozen=True)
class Span:
    """When each period starts, according to one file or to `start`."""

    source: str
    clock: Floats  # seconds as written
    offsets: Floats | None  # from UTC
    dated: bool = True
    step: float | None = None  # of the file's rows
    zone: Zone | None = None  # that the file names
    moved: float = 0  # back from its first stamp, if that ends a period

    @property
    def times(self) -> Floats:
        """In UTC if the offsets are known."""
        return self.clock if self.offsets is None else self.clock - self.offsets

    @property
    def changes_clock(self) -> bool:
        return len(np.unique(np.diff(self.clock))) > 1

    def __str__(self) -> str:
        text = clock_text(self.clock[0], None if self.offsets is None else self.offsets[0])
        return text if self.dated else text.partition(" ")[2]


class Objection(NamedTuple):
    is_error: bool
    message: str  # to follow the name of the later file


def objection(new: Span, old: Span, *, by_start: bool) -> Objection | None:
    """What is wrong with pairing their periods. `by_start` says that dated files were cut."""
    starts = f"starts at {new}, but {old.source} at {old}"
    if not (new.dated and old.dated):
        if (
            _same_time_of_day(new.clock, old.clock)
            or _marks_ends(new, old)
            or _marks_ends(old, new)
        ):
            return None
        if by_start:
            return Objection(True, f"{starts}; give it dates, or start it at the same time of day")
        return Objection(False, f"{starts}; their rows are paired by order")
    if clash := _zone_clash(new, old) or _zone_clash(old, new):
        return Objection(True, clash)
    if (new.offsets is None) != (old.offsets is None):
        local, fixed = (new, old) if new.offsets is None else (old, new)
        mixed = f"{fixed.source} has an offset from UTC and {local.source} has none"
        taken = f"{local} is taken to be {fixed}"
        if local.zone:
            mixed = f"{local.source} says {local.zone.name}, which gives no certain offset from UTC"
        return Objection(False, f"{mixed}, so {taken}; if that is wrong, give its `time_zone`")
    if new.offsets is None and new.zone and old.zone and new.zone.name != old.zone.name:
        is_known = new.zone.clocks and old.zone.clocks
        if not is_known and new.times[0] == old.times[0]:
            names = f"says {new.zone.name} and {old.source} says {old.zone.name}"
            return Objection(False, f"{names}, but they are read on one clock; give `time_zone`")
    if new.times[0] == old.times[0]:
        return _clock_change_objection(new, old, by_start)
    if by_start:
        return Objection(
            True, f"{starts}, as their offsets differ; give `start` an offset from UTC"
        )
    if new.times[0] + new.moved == old.times[0] + old.moved:
        remedy = "if the stamps of both end their periods, give `stamps: end`"
        return Objection(False, f"{starts}; their rows are paired by order; {remedy}")
    overlap = new.times[0] <= old.times[-1] and old.times[0] <= new.times[-1]
    same_time = _same_time_of_day(new.times, old.times) or _same_time_of_day(new.clock, old.clock)
    if overlap or not same_time or abs(new.times[0] - old.times[0]) < SECONDS_A_DAY / 2:
        remedy = "give both the same times, state `time_zone` or `stamps`, or cut them with `start`"
        return Objection(True, f"{starts}; {remedy}")
    return Objection(False, f"{starts}, which is another day; their rows are paired by order")


def _zone_clash(local: Span, other: Span) -> str | None:
    """The fault, if no meaning of the zone that `local` names puts it on the other's clock."""
    if local.offsets is not None or not local.zone or not (ours := _possible_offsets(local)):
        return None
    if not (theirs := _possible_offsets(other)) or ours & theirs:
        return None
    named = f"is in {other.zone.name}" if other.offsets is None and other.zone else f"has {other}"
    return (
        f"{local.source} is in {local.zone.name}, which gives no certain offset from UTC, and "
        f"{other.source} {named}; give `time_zone`, like Europe/Berlin or +01:00"
    )


def _possible_offsets(span: Span) -> set[float]:
    if span.offsets is not None:
        return {span.offsets[0]}
    return {zone_offsets(span.clock[:1], c)[0] for c in (span.zone.clocks if span.zone else ())}


def _clock_change_objection(new: Span, old: Span, by_start: bool) -> Objection | None:
    # Rows that are over an hour apart cannot show a change of the clocks.
    fine = all(span.step and span.step <= SECONDS_AN_HOUR for span in (new, old))
    differing = [(a, b) for a, b in zip(new.times, old.times, strict=False) if a != b]
    if not fine or not differing:
        return None
    ours, theirs = map(clock_text, differing[0])
    fault = f"has {ours} where {old.source} has {theirs}, as the clocks change in only one of them"
    if by_start:
        return Objection(True, f"{fault}; give each its `time_zone`")
    return Objection(False, f"{fault}; their rows are paired by order")


def _same_time_of_day(first: Floats, second: Floats) -> bool:
    return bool((first[0] - second[0]) % SECONDS_A_DAY == 0)


def _marks_ends(span: Span, other: Span) -> bool:
    """Whether `span` is an undated day from 01:00 to 24:00, and `other` runs from 00:00."""
    ends_the_day = not span.dated and span.clock[-1] % SECONDS_A_DAY == 0
    return bool(ends_the_day and _same_time_of_day(span.clock - (span.step or 0), other.clock))
