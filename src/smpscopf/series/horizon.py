"""A study's periods, and reading any table into them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from smpscopf.arrays import Floats
from smpscopf.series.agreement import Span, objection
from smpscopf.series.labels import NAME_THE_TIMES, Labels, row_labels
from smpscopf.series.stamps import Stamps, read_stamps
from smpscopf.series.start import clock_seconds
from smpscopf.series.time_columns import period_columns
from smpscopf.series.timeline import (
    column_doubt,
    day_or_month,
    ends_doubt,
    hours_doubt,
    report_unreadable,
    row_periods,
)
from smpscopf.series.timestamps import SECONDS_AN_HOUR, duration_text
from smpscopf.series.window import Window, cut
from smpscopf.tables.problems import Problems, counted
from smpscopf.tables.quantities import Measured, measure
from smpscopf.tables.source import Source
from smpscopf.tables.table import read_table
from smpscopf.tables.units import Quantity

log = logging.getLogger(__name__)

MAX_PERIODS = 8784  # the hours of a leap year

# So that 0.083 hours are five minutes.
_ROUNDING = 0.005


@dataclass(frozen=True)
class Columns:
    source: str
    names: tuple[str, ...]  # "" where there is no header
    values: Floats  # [period, column]


class Horizon:
    """The periods of one study. It checks each file's times against those read before.

    Nothing is checked against `periods` or `hours` if it is None.
    """

    def __init__(
        self, periods: int | None, hours: float | None, start: datetime | None = None
    ) -> None:
        self.periods, self.start = periods, start
        self.seconds = None if hours is None else _whole_seconds(hours)
        self._spans: list[Span] = []
        self._warned: set[str] = set()

    @property
    def times(self) -> NDArray[np.datetime64] | None:
        """Each period's start, in UTC if there is a `utc_offset`. A local hour may repeat."""
        span = self._leading_span()
        return None if span is None else span.times.astype(np.int64).astype("datetime64[s]")

    @property
    def utc_offset(self) -> timedelta | None:
        """The first period's offset as it was written, or None for plain local times."""
        span = self._leading_span()
        return None if span is None or span.offsets is None else timedelta(seconds=span.offsets[0])

    def read(
        self,
        source: Source,
        quantity: Quantity | None = None,
        is_name: Callable[[str], bool] | None = None,
    ) -> Columns:
        """The source's columns, with a row for each period. `measure` says how they are converted.

        With no `quantity`, the values are the numbers as they are written.
        """
        return self._read(source, quantity, is_name, only_one=False)

    def read_one(self, source: Source, quantity: Quantity | None = None) -> Floats:
        """The values of a source that has, or names, a single column."""
        return self._read(source, quantity, None, only_one=True).values[:, 0]

    def window(self, labels: Labels, problems: Problems) -> tuple[Window, str]:
        """The rows that make up the periods, and a summary of the file and what is taken."""
        known = self._leading_span()
        near = None if known is None else known.clock[0]
        start = None if self.start is None else clock_seconds(self.start)
        stamps = read_stamps(labels, problems, near, start)
        if self.start is not None and stamps.dated:
            window, taken = self._cut(stamps, self.start, problems)
        else:
            window, taken = self._whole(stamps, problems), ""
        if not stamps.dated and labels.stated.time_zone:
            problems.add(f"has no dates, so it takes no `time_zone`; {NAME_THE_TIMES}")
        if stamps.doubt == "days":
            self._warn(problems, f"{day_or_month(stamps)}; read as {stamps.text(stamps.ticks[0])}")
        return window, stamps.summary() + taken

    def _read(
        self,
        source: Source,
        quantity: Quantity | None,
        is_name: Callable[[str], bool] | None,
        *,
        only_one: bool,
    ) -> Columns:
        table = read_table(source)
        problems, timing = table.problems, period_columns(table)
        labels = row_labels(table, timing, self.seconds)
        listed = table.value_columns(besides=timing, switches=not only_one)
        columns = table.without_empty(listed)
        if not only_one and not table.chosen:
            # Each column stands for an element, which would go without its series unnoticed.
            used = {*listed, *timing}
            table.warn_left_out([c for c in table.columns if c.name and c not in used])
        if only_one and len(columns) > 1:
            problems.add(
                f"has {len(columns)} columns of values ({', '.join(map(str, columns[:5]))}) where "
                "one is expected; choose one with `column`, or name its `time_columns`"
            )
        window, summary = self.window(labels, problems)
        if quantity is None:
            if source.stated.unit:
                problems.add("its values are taken as they are written, so it takes no `unit`")
            names = tuple(column.name for column in columns)
            read = Measured(table.numbers(columns, rows=window.rows), names, "")
        else:
            hours = window.row_seconds / SECONDS_AN_HOUR
            read = measure(
                table, columns, window.rows, quantity, hours, is_name=is_name, scale=source.scale
            )
        problems.raise_if_any()
        held = counted(len(columns), "column")
        log.info("Read %s: %s, %s%s", problems.source, held, summary, read.note)
        return Columns(problems.source, read.names, window.by_period(read.values))

    def _whole(self, stamps: Stamps, problems: Problems) -> Window:
        """A period for each row."""
        count, step = len(stamps.ticks), stamps.step
        seconds = self.seconds or step or SECONDS_AN_HOUR
        # A year with a gap somewhere needs `start`, not repairs.
        too_long = stamps.dated and self.periods is not None and count > self.periods
        periods = row_periods(stamps, Problems("") if too_long else problems)
        if periods is None and not too_long:
            return Window.of_rows(np.arange(count), seconds)
        rows = np.arange(count) if periods is None else np.argsort(periods)
        if step and self.seconds and abs(step / self.seconds - 1) > _ROUNDING:
            remedy = "give `start`" if stamps.dated else "give it dates and the study a `start`"
            problems.add(
                f"its rows are {duration_text(step)} apart, but `period_hours` is "
                f"{self.seconds / SECONDS_AN_HOUR:g}; set `period_hours: "
                f"{step / SECONDS_AN_HOUR:.6g}`, or {remedy} to average or repeat the rows"
            )
        elif self.periods not in (None, count):
            undated = "; a file with no dates needs a row for each period; if it has dates, "
            hint = undated + NAME_THE_TIMES if self.start else ""
            if too_long:
                hint = f"; give `start` to take a part of its {stamps.summary()}"
            elif count - 1 == self.periods and not stamps.timed and not stamps.labels.column:
                hint += (
                    "; if its header is made of numbers, add a first column `t` to count the rows"
                )
            problems.add(f"has {count} periods, but `periods` is {self.periods}{hint}")
        elif stamps.timed:
            self._compare(_span(stamps, stamps.ticks[rows], problems.source), problems)
        elif self.seconds and (doubt := hours_doubt(stamps, self.seconds)):
            self._warn(problems, doubt)
        if too_long:
            problems.raise_if_any()
        return Window.of_rows(rows, seconds)

    def _cut(self, stamps: Stamps, start: datetime, problems: Problems) -> tuple[Window, str]:
        unread = np.isnan(stamps.ticks)
        if 2 * unread.sum() >= len(unread):
            report_unreadable(stamps, np.flatnonzero(unread), problems)
            problems.raise_if_any()
        fixed = stamps.kind == "utc" and start.tzinfo is not None
        begin = start.timestamp() if fixed else stamps.tick_at(clock_seconds(start))
        if self.periods is None or self.seconds is None:
            nearest = np.nanargmin(np.abs(stamps.ticks - begin))
            return Window.of_rows(np.full(self.periods or 1, nearest), SECONDS_AN_HOUR), ""
        edges = begin + self.seconds * np.arange(self.periods + 1)
        window = cut(stamps, edges, problems)
        self._compare(_span(stamps, edges[:-1], problems.source), problems)
        for doubt in filter(None, (ends_doubt(stamps), column_doubt(stamps, fixed))):
            self._warn(problems, doubt)
        taken = f"; took {counted(len(window.rows), 'row')} from {stamps.text(begin)}"
        if len(window.piece_rows) > self.periods:
            taken += f", averaged into {counted(self.periods, 'period')}"
        elif len(window.rows) < self.periods:
            taken += f", repeated over {counted(self.periods, 'period')}"
        return window, taken

    def _compare(self, span: Span, problems: Problems) -> None:
        earlier, start = self._spans, self._start_span()
        # A `start` without an offset is read on each file's own clock.
        if start is not None and (start.offsets is not None or not span.dated):
            earlier = [start, *earlier] if span.dated else [start]
        found = [objection(span, old, by_start=start is not None) for old in earlier]
        worst = max(filter(None, found), key=lambda found: found.is_error, default=None)
        if worst and worst.is_error:
            problems.add(worst.message)
            return
        # With an offset in `start`, files that have their own are certain.
        if worst and not (start and start.offsets is not None and span.offsets is not None):
            self._warn(problems, worst.message)
        if span.dated or start is None:
            self._spans.append(span)

    def _warn(self, problems: Problems, message: str) -> None:
        if (line := f"{problems.source}: {message}") not in self._warned:
            self._warned.add(line)
            log.warning("%s", line)

    def _start_span(self) -> Span | None:
        if self.start is None or self.periods is None or self.seconds is None:
            return None
        clock = clock_seconds(self.start) + self.seconds * np.arange(self.periods)
        offset = self.start.utcoffset()
        offsets = None if offset is None else np.full(self.periods, offset.total_seconds())
        return Span("`start`", clock, offsets)

    def _leading_span(self) -> Span | None:
        """The one that gives the study its times. Files know more of the clock than `start`."""
        dated, start = [span for span in self._spans if span.dated], self._start_span()
        if start is None:
            return dated[0] if dated else None
        if start.offsets is not None:
            return start
        return max(dated, key=lambda span: span.changes_clock, default=start)


def _span(stamps: Stamps, ticks: Floats, source: str) -> Span:
    shifts = stamps.shifts(ticks)
    offsets = shifts if stamps.kind == "utc" else None
    return Span(
        source, ticks + shifts, offsets, stamps.dated, stamps.step, stamps.zone, stamps.moved
    )


def _whole_seconds(hours: float) -> float:
    seconds = hours * SECONDS_AN_HOUR
    minutes = 60 * round(seconds / 60)
    return float(
        minutes if abs(minutes - seconds) <= _ROUNDING * seconds else max(round(seconds), 1)
    )
