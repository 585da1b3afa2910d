"""The labels of rows as points in time, with the clock that they were read on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.clock_changes import summer_time
from smpscopf.series.labels import Labels
from smpscopf.series.lengths import interval_lengths, stretch_steps, usual_step
from smpscopf.series.timestamps import (
    SECONDS_A_DAY,
    clock_text,
    duration_text,
    numbers_as_times,
    read_times,
)
from smpscopf.series.zoned import zone_offsets
from smpscopf.tables import spelling
from smpscopf.tables.problems import Problems, counted, quoted
from smpscopf.tables.zones import Zone, zone_named

# Labels rounded to a few decimals miss their period by a little.
JITTER = 0.05
_LOGGER_DRIFT_SECONDS = 5


@dataclass(frozen=True)
class Stamps:
    labels: Labels
    kind: Literal["numbers", "times of day", "local", "utc"]
    ticks: Floats  # period numbers, or seconds on a clock that never jumps; NaN if unreadable
    clock: Floats  # seconds as written
    # Whether the dates could also be read with day and month swapped, and what that would change.
    doubt: Literal["days", "gaps"] | None = None
    zone: Zone | None = None  # that the file names
    own_lengths: Floats | None = None  # if the file gives them, by intervals or by their ends
    moved: float = 0  # how far the first stamp was moved back, from its period's end to its start

    @property
    def timed(self) -> bool:
        return self.kind != "numbers"

    @property
    def dated(self) -> bool:
        return self.kind in ("local", "utc")

    @property
    def step(self) -> float | None:
        """Seconds from one row to the next, if the rows have times and there are several."""
        return usual_step(self.ticks) if self.timed else None

    @cached_property
    def lengths(self) -> Floats:
        """The seconds for which each row holds. NaN if nothing shows it."""
        if not self.timed:
            return np.full(len(self.ticks), np.nan)
        steps = stretch_steps(self.ticks)
        own = steps if self.own_lengths is None else self.own_lengths
        return np.where(np.isnan(own), steps, own)

    def text(self, tick: float) -> str:
        """A time as the file's own clock shows it."""
        shift = float(self.shifts(np.array([tick]))[0])
        text = clock_text(tick + shift, shift if self.kind == "utc" else None)
        return text if self.dated else text.partition(" ")[2]

    def shifts(self, ticks: Floats) -> Floats:
        """How far the file's clock is ahead of these ticks."""
        order = np.argsort(self.ticks)[: np.isfinite(self.ticks).sum()]
        rows = order[np.maximum(np.searchsorted(self.ticks[order], ticks, "right") - 1, 0)]
        return self.clock[rows] - self.ticks[rows]

    def tick_at(self, clock: float) -> float:
        """When the file's clock first shows this time."""
        order = np.argsort(self.ticks)[: np.isfinite(self.ticks).sum()]
        reached = np.flatnonzero(self.clock[order] >= clock)
        at = reached[0] if reached.size else len(order) - 1
        row = order[at - 1 if at and self.clock[order[at]] > clock else at]
        return float(clock - (self.clock[row] - self.ticks[row]))

    def summary(self) -> str:
        """The rows, step, span and gaps."""
        rows = counted(len(self.ticks), "row")
        order = np.argsort(self.ticks)[: np.isfinite(self.ticks).sum()]
        known = self.ticks[order]
        steps = self.lengths[order] if self.timed else np.full(len(known), usual_step(known) or 1)
        missing = int(np.nansum(np.maximum(np.rint(np.diff(known) / steps[:-1]) - 1, 0)))
        gaps = f"{counted(missing, 'row')} missing" if missing else "no gaps"
        if not self.timed or not known.size:
            return f"{rows} with no times, {gaps}"
        apart = " to ".join(dict.fromkeys(map(duration_text, (steps.min(), steps.max()))))
        parts = [rows, f"{apart} apart"] if steps.min() > 0 else [rows]
        parts += [f"from {self.text(known[0])} to {self.text(known[-1])}", gaps]
        if changes := int(np.count_nonzero(np.diff(self.shifts(known)))):
            parts.append(counted(changes, "clock change"))
        if unread := len(self.ticks) - len(known):
            parts.append(counted(unread, "unreadable time"))
        notes = [self.labels.note, "its stamps end their periods" * bool(self.moved)]
        return ", ".join(parts) + "".join(f" ({note})" for note in notes if note)


def read_stamps(
    labels: Labels, problems: Problems, near: float | None = None, start: float | None = None
) -> Stamps:
    """The start of each row's period, for a study whose clock shows `start` at first.

    If day and month could be swapped: the most compact reading, then the one nearest `near`.
    """
    texts = numbers_as_times(labels.texts)
    sample = texts[:: 1 + len(texts) // 1000]
    if 2 * sum(map(spelling.is_time, sample)) <= len(sample):
        ticks = np.array([spelling.period_number(text) for text in texts], dtype=np.float64)
        ticks[np.abs(ticks) > 1e18] = np.nan
        return Stamps(labels, "numbers", ticks, ticks)
    readings, offsets, dated, zones = read_times(texts)

    def rank(clock: Floats) -> tuple[int, float, float]:
        away = 0 if near is None else np.nan_to_num(np.abs(clock - near), nan=np.inf).min()
        return *_irregularity(clock), away // SECONDS_A_DAY if np.isfinite(away) else 0

    clock = _without_drift(min(readings, key=rank))
    if not dated:
        stamps = Stamps(labels, "times of day", clock - np.nan_to_num(offsets), clock)
        return _from_ends(stamps) if labels.stated.stamps == "end" else stamps
    zone = labels.stated.time_zone or labels.zone
    if zones:
        # Of `GMT` and `BST` in one file, neither is read apart from the other.
        zone, offsets = labels.stated.time_zone or zone_named("/".join(zones)), offsets * np.nan

    def placed(clock: Floats) -> Stamps:
        stamps = _on_its_clock(labels, clock, offsets, zone, problems)
        return replace(stamps, doubt=_doubt(readings), zone=zone)

    stamps = placed(clock)
    if _are_ends(labels, clock, start):
        # An end is written on the clock of that instant, or on the clock of its period's start.
        lengths = stretch_steps(-clock)
        early = replace(placed(clock - np.nan_to_num(lengths)), moved=_first(lengths, clock))
        late = _from_ends(stamps)
        return early if _unevenness(early.ticks) < _unevenness(late.ticks) else late
    if labels.ends:
        ends = min(read_times(labels.ends).readings, key=lambda e: np.nansum(abs(e - clock)))
        return replace(stamps, own_lengths=interval_lengths(clock, stamps.ticks, ends))
    return stamps


def _on_its_clock(
    labels: Labels, clock: Floats, offsets: Floats, zone: Zone | None, problems: Problems
) -> Stamps:
    """In UTC if the rows' offsets, or all the meanings of the zone that fit the rows, agree."""
    known, has_offset = np.isfinite(clock), np.isfinite(offsets)
    zoned = [zone_offsets(clock, meaning) for meaning in (zone.clocks if zone else ())]
    if labels.stated.time_zone and (differs := known & has_offset & (offsets != zoned[0])).any():
        i = int(differs.argmax())
        raise problems.fatal(
            f"{labels.places[i]}: {quoted(labels.texts[i])} has an offset from UTC that is not "
            "that of `time_zone`; remove the key, which is for times that have none"
        )
    if has_offset.any():
        if len(zoned) == 1:
            offsets = np.where(has_offset, offsets, zoned[0])
        elif (bare := known & ~has_offset).any():
            i = int(bare.argmax())
            raise problems.fatal(
                f"{labels.places[i]}: {quoted(labels.texts[i])} has no offset from UTC, but "
                f"{quoted(labels.texts[has_offset.argmax()])} has; give one in every row, or state "
                "the zone of the others with `time_zone`"
            )
        return Stamps(labels, "utc", clock - np.nan_to_num(offsets), clock)
    ticks, rows = clock.copy(), np.flatnonzero(known)
    if step := usual_step(clock):
        rows = rows[::-1] if np.median(np.diff(clock[rows])) < 0 else rows
        ticks[rows] -= summer_time(clock[rows], step)
    fitting = [ahead for ahead in zoned if _unevenness(clock - ahead) <= _unevenness(ticks)]
    is_certain = labels.stated.time_zone or (zone and zone.is_fixed)
    if (fitting := zoned if is_certain else fitting) and not np.ptp(fitting, 0)[known].any():
        return Stamps(labels, "utc", clock - fitting[0], clock)
    return Stamps(labels, "local", ticks, clock)


def _are_ends(labels: Labels, clock: Floats, start: float | None) -> bool:
    """Stamps that begin at midnight or at `start` may have been moved, whatever their name."""
    if labels.are_starts or labels.stated.stamps:
        return labels.stated.stamps == "end" and not labels.are_starts
    first = _first(clock, clock)
    counts_to_24 = first % SECONDS_A_DAY == usual_step(clock) and labels.reaches_24_00
    return (labels.marks_ends or counts_to_24) and first % SECONDS_A_DAY > 0 and first != start


def _from_ends(stamps: Stamps) -> Stamps:
    lengths = stretch_steps(-stamps.ticks)
    back = np.nan_to_num(lengths)
    moved = replace(stamps, ticks=stamps.ticks - back, clock=stamps.clock - back)
    return replace(moved, own_lengths=lengths, moved=_first(back, stamps.ticks))


def _first(values: Floats, ticks: Floats) -> float:
    """The value of the earliest row."""
    return float(values[np.argsort(ticks)[0]])


def _unevenness(ticks: Floats) -> int:
    """How often the step from one row to the next changes. A daily step may be an hour off."""
    steps = np.diff(np.sort(ticks[np.isfinite(ticks)]))
    return int(np.count_nonzero(np.diff(steps[steps < SECONDS_A_DAY / 2])))


def _without_drift(clock: Floats) -> Floats:
    """Data loggers and spreadsheets miss the minute by a moment."""
    minutes = np.rint(clock / 60) * 60
    if (usual_step(clock) or 0) < 60 - _LOGGER_DRIFT_SECONDS:
        return clock
    return np.where(np.abs(clock - minutes) <= _LOGGER_DRIFT_SECONDS, minutes, clock)


def _irregularity(clock: Floats) -> tuple[int, float]:
    """Swapping day and month scatters a record, so the true reading is the most compact."""
    return int(np.isnan(clock).sum()), float(np.nansum(np.abs(np.diff(clock))))


def _doubt(readings: list[Floats]) -> Literal["days", "gaps"] | None:
    first, last = readings[0], readings[-1]
    if np.isnan(first + last).any() or (first == last).all():
        return None
    if (np.diff(first) == np.diff(last)).all():
        return "days"
    return "gaps" if (np.diff(first) * np.diff(last) > 0).all() else None
