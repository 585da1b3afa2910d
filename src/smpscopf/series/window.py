"""Cutting the periods of a horizon from a dated file, whatever its own step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.series.stamps import JITTER, Stamps
from smpscopf.series.timeline import clock_hint, day_or_month, report_unreadable
from smpscopf.series.timestamps import duration_text
from smpscopf.tables.problems import Problems, quoted

_GAPS_SHOWN = 3


@dataclass(frozen=True)
class Window:
    """The rows that a horizon needs. Its time is split into pieces of one row and one period."""

    rows: Ints  # positions in the table, oldest first
    row_seconds: Floats  # for which each holds
    piece_rows: Ints  # positions in `rows`
    piece_seconds: Floats
    first_pieces: Ints  # of each period

    @classmethod
    def of_rows(cls, rows: Ints, seconds: float) -> Self:
        """A period for each of these rows."""
        each, lengths = np.arange(len(rows)), np.full(len(rows), float(seconds))
        return cls(rows, lengths, each, lengths, each)

    def by_period(self, values: Floats) -> Floats:
        """Each period's mean over time, from the values of `rows` by [row, column]."""
        pieces, seconds = values[self.piece_rows], self.piece_seconds[:, np.newaxis]
        sizes = np.diff(self.first_pieces, append=len(pieces))
        # Averaging the departures from the first value leaves a steady one exactly as it is.
        first = pieces[self.first_pieces]
        shares = seconds / np.add.reduceat(seconds, self.first_pieces).repeat(sizes, axis=0)
        departures = pieces * shares - first.repeat(sizes, axis=0) * shares
        return first + np.add.reduceat(departures, self.first_pieces)


def cut(stamps: Stamps, edges: Floats, problems: Problems) -> Window:
    """The window of the periods between `edges`. Each row holds from its stamp for its length."""
    ticks, begin, end = stamps.ticks, edges[0], edges[-1]
    inside = (ticks >= begin) & (ticks < end)
    lengths = np.nan_to_num(stamps.lengths, nan=edges[1] - begin)
    if not (ticks == begin).any():
        inside |= (ticks < begin) & (ticks + lengths > begin)
    rows = np.flatnonzero(inside)
    rows = rows[np.argsort(ticks[rows], kind="stable")]
    found = problems.count
    _check_rows(stamps, rows, lengths[rows], problems)
    if problems.count == found:
        _check_coverage(stamps, ticks[rows], lengths[rows], (begin, end), problems)
    if problems.count > found:
        problems.raise_if_any()
    cuts = np.union1d(edges, ticks[rows].clip(begin))
    piece_rows = np.searchsorted(ticks[rows], cuts[:-1], "right") - 1
    return Window(rows, lengths[rows], piece_rows, np.diff(cuts), np.searchsorted(cuts, edges[:-1]))


def _check_rows(stamps: Stamps, rows: Ints, lengths: Floats, problems: Problems) -> None:
    texts, places = stamps.labels.texts, stamps.labels.places
    step = stamps.step or np.inf
    if stamps.doubt == "gaps" and np.abs(np.diff(stamps.ticks)).max() > step * (1 + JITTER):
        problems.add(day_or_month(stamps))
    if rows.size:
        among = np.arange(rows.min(), rows.max())
        report_unreadable(stamps, among[np.isnan(stamps.ticks[among])], problems)
    steps, hint = np.diff(stamps.ticks[rows]) / lengths[:-1], clock_hint(stamps)
    for i in np.flatnonzero(steps < 1 - JITTER):
        before, row, step = rows[i], rows[i + 1], lengths[i]
        fault = (
            f"repeats {places[before]}{hint}"
            if steps[i] == 0
            else f"is less than the step of {duration_text(step)} after {quoted(texts[before])}"
        )
        problems.add(f"{places[row]}: {quoted(texts[row])} {fault}")


def _check_coverage(
    stamps: Stamps, ticks: Floats, lengths: Floats, span: tuple[float, float], problems: Problems
) -> None:
    ends, starts = np.append(span[0], ticks + lengths), np.append(ticks, span[1])
    slack = np.append(0, JITTER * lengths)
    slack[-1] = 0
    gaps = np.flatnonzero(starts - ends > slack)
    if gaps.size:
        shown = [
            f"from {stamps.text(ends[i])} to {stamps.text(starts[i])}" for i in gaps[:_GAPS_SHOWN]
        ]
        more = f" and in {gaps.size - _GAPS_SHOWN:,} more gaps" if gaps.size > _GAPS_SHOWN else ""
        repeats = 2 * len(np.unique(stamps.ticks)) <= len(stamps.ticks)
        problems.add(
            f"has no values {', '.join(shown)}{more}, which the study needs (`start`, `periods`); "
            f"it has {stamps.summary()}{clock_hint(stamps) * repeats}"
        )
