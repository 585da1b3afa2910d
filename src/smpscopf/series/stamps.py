"""The labels of rows as points in time, with the clock that they were read on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.clock_changes import summer_time
from smpscopf.series.labels import Labels
from smpscopf.series.timestamps import (
    SECONDS_A_DAY,
    clock_text,
    duration_text,
    numbers_as_times,
    read_times,
)
from smpscopf.tables import spelling
from smpscopf.tables.problems import Problems, counted, quoted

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
        known = np.sort(self.ticks[np.isfinite(self.ticks)])
        step = usual_step(known)
        missing = int(np.maximum(np.rint(np.diff(known) / (step or 1)) - 1, 0).sum())
        gaps = f"{counted(missing, 'row')} missing" if missing else "no gaps"
        if not self.timed or not known.size:
            return f"{rows} with no times, {gaps}"
        parts = [rows, f"{duration_text(step)} apart"] if step else [rows]
        parts += [f"from {self.text(known[0])} to {self.text(known[-1])}", gaps]
        if changes := int(np.count_nonzero(np.diff(self.shifts(known)))):
            parts.append(counted(changes, "clock change"))
        if unread := len(self.ticks) - len(known):
            parts.append(counted(unread, "unreadable time"))
        return ", ".join(parts) + (f" ({self.labels.note})" if self.labels.note else "")


def read_stamps(labels: Labels, problems: Problems, near: float | None = None) -> Stamps:
    """If day and month could be swapped, the most compact reading, then the one nearest `near`."""
    texts = numbers_as_times(labels.texts)
    sample = texts[:: 1 + len(texts) // 1000]
    if 2 * sum(map(spelling.is_time, sample)) <= len(sample):
        ticks = np.array([spelling.period_number(text) for text in texts], dtype=np.float64)
        ticks[np.abs(ticks) > 1e18] = np.nan
        return Stamps(labels, "numbers", ticks, ticks)
    readings, offsets, dated = read_times(texts)

    def rank(clock: Floats) -> tuple[int, float, float]:
        away = 0 if near is None else np.nan_to_num(np.abs(clock - near), nan=np.inf).min()
        return *_irregularity(clock), away // SECONDS_A_DAY if np.isfinite(away) else 0

    clock = _without_drift(min(readings, key=rank))
    known, has_offset = np.isfinite(clock), np.isfinite(offsets)
    if not dated:
        return Stamps(labels, "times of day", clock - np.nan_to_num(offsets), clock)
    if has_offset.any() and not labels.in_utc and (bare := known & ~has_offset).any():
        i = int(bare.argmax())
        raise problems.fatal(
            f"{labels.places[i]}: {quoted(labels.texts[i])} has no offset from UTC, but "
            f"{quoted(labels.texts[has_offset.argmax()])} has; give one in every row or in none"
        )
    if has_offset.any() or labels.in_utc:
        return Stamps(labels, "utc", clock - np.nan_to_num(offsets), clock, _doubt(readings))
    ticks, rows = clock.copy(), np.flatnonzero(known)
    if step := usual_step(clock):
        rows = rows[::-1] if np.median(np.diff(clock[rows])) < 0 else rows
        ticks[rows] -= summer_time(clock[rows], step)
    return Stamps(labels, "local", ticks, clock, _doubt(readings))


def usual_step(ticks: Floats) -> float | None:
    """The commonest distance between neighbours in time, or the shortest of several."""
    steps = np.diff(np.unique(ticks[np.isfinite(ticks)]))
    values, counts = np.unique(steps, return_counts=True)
    return float(values[counts.argmax()]) if steps.size else None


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
