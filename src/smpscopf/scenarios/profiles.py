"""Scenario files: output per unit of capacity, or a factor on load, by scenario and period."""

import csv
import io
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.files.atomic import write_text
from smpscopf.files.cells import as_text, from_text
from smpscopf.scenarios.probabilities import ROUND_OFF, checked_probabilities, split_probabilities
from smpscopf.series.horizon import Horizon
from smpscopf.series.labels import Labels, header_labels, row_labels
from smpscopf.series.time_columns import period_columns
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column
from smpscopf.tables.problems import Problems, counted, quoted
from smpscopf.tables.quantities import measure
from smpscopf.tables.source import Source
from smpscopf.tables.table import Table, read_table
from smpscopf.validation import folded, listing

log = logging.getLogger(__name__)

_LAYOUT = "the header t,s1,s2,... and a row a period, or scenario,t1,t2,... and a row a scenario"


@dataclass(frozen=True)
class Scenarios:
    names: tuple[str, ...]
    profiles: tuple[str, ...]  # ("",) if all farms share one
    values: Floats  # [scenario, period, profile]
    probabilities: Floats | None = None  # None if all are equally likely

    @property
    def weights(self) -> Floats:
        """The probabilities, whether given or not."""
        if self.probabilities is None:
            return np.full(len(self.names), 1 / len(self.names))
        return self.probabilities

    def only(self, names: Sequence[str]) -> "Scenarios":
        """These, in this order. Their probabilities are not rescaled."""
        position = {name: row for row, name in enumerate(self.names)}
        rows = [position[name] for name in names]
        odds = None if self.probabilities is None else self.probabilities[rows]
        return Scenarios(tuple(names), self.profiles, self.values[rows], odds)

    def agreeing_with(self, other: "Scenarios", called: str) -> "Scenarios":
        """With the probabilities of `other` if it has none. A `ValueError` says how they differ."""
        if set(self.names) != set(other.names):
            raise ValueError(
                f"has the scenarios {listing(self.names)}, but {called} has "
                f"{listing(other.names)}; they need the same, and `column` chooses some"
            )
        theirs = other.only(self.names).probabilities
        if theirs is None:
            return self
        if self.probabilities is None:
            return replace(self, probabilities=theirs)
        if not np.allclose(self.probabilities, theirs, rtol=0, atol=1e-4):
            raise ValueError(f"has other probabilities than {called}; give them in only one")
        return self


class Kind(NamedTuple):
    """Of the values in a file: the most that one may be, and advice on one beyond either end."""

    most: float
    if_above: str
    if_negative: str


OUTPUT = Kind(
    1,
    "is it MW where per unit is expected? Divide by the farm's capacity, or give `unit: percent`",
    "output cannot be negative",
)


def read_scenarios(
    source: Path | Source, horizon: Horizon | None = None, kind: Kind = OUTPUT
) -> Scenarios:
    """Scenarios in columns beside `t`, or in rows under `t1`, `t2` and so on.

    With a `horizon` they are checked, cut and resampled like any series.
    """
    table = read_table(source if isinstance(source, Source) else Source(source))
    if not table.has_header and not table.is_frame:
        raise table.problems.fatal(f"has no header, so its layout is unclear; use {_LAYOUT}")
    read = _read_rows if _has_scenarios_in_rows(table) else _read_columns
    scenarios, summary = read(table, horizon or Horizon(None, None), kind)
    table.problems.raise_if_any()
    held = counted(len(scenarios.names), "scenario")
    if len(scenarios.profiles) > 1:
        held += f" of {len(scenarios.profiles)} profiles"
    log.info("Read %s: %s, %s", table.problems.source, held, summary)
    return scenarios


def write_scenarios(scenarios: Scenarios, path: Path) -> None:
    """Write a CSV file that `read_scenarios` reads back exactly."""
    keys = ["t"] if scenarios.profiles == ("",) else ["profile", "t"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*keys, *map(as_text, scenarios.names)])
    for profile, rows in zip(scenarios.profiles, scenarios.values.T.tolist(), strict=True):
        lead = [as_text(profile)] if "profile" in keys else []
        writer.writerows([*lead, period, *row] for period, row in enumerate(rows, 1))
    if scenarios.probabilities is not None:
        writer.writerow(["probability", *[""] * (len(keys) - 1), *scenarios.probabilities.tolist()])
    write_text(path, text.getvalue())


def _has_scenarios_in_rows(table: Table) -> bool:
    by_scenario = bool(table.named(spelling.SCENARIO_KEYS))
    if not table.named(spelling.PERIOD_KEYS):
        labelled = sum(spelling.period_label(c.name) is not None for c in table.columns)
        return by_scenario or labelled > 1 or 2 * labelled >= len(table.columns)
    if by_scenario:
        raise table.problems.fatal(f"has columns for both scenario and period; use {_LAYOUT}")
    return False


def _read_columns(table: Table, horizon: Horizon, kind: Kind) -> tuple[Scenarios, str]:
    """A column a scenario, a row for each profile and period, and perhaps one of probabilities."""
    table, odds = split_probabilities(table)
    for column in table.named(spelling.PROBABILITY_KEYS):
        raise table.problems.fatal(f"{column}: beside scenarios in columns, these go in a last row")
    profiles = table.named(spelling.PROFILE_KEYS)
    timing = [column for column in period_columns(table) if column not in profiles]
    columns = table.without_empty(table.value_columns(besides=[*timing, *profiles]))
    parts = _by_profile(table)
    labels = {name: row_labels(part, timing, horizon.seconds) for name, part in parts.items()}
    if horizon.start is None:
        _check_same_size(parts, "periods", table.problems)
        # An unnamed column is a running index, which differs between profiles.
        if any(column.name for column in timing):
            _check_same_periods(labels, table.problems)
    blocks, summaries = [], []
    for name, part in parts.items():
        window, summary = horizon.window(labels[name], table.problems)
        values, note = _per_unit(part, columns, window.rows, kind)
        blocks.append(window.by_period(values).T)
        summaries.append(summary + note)
    if len({block.shape for block in blocks}) > 1:
        _check_same_size(parts, "periods", table.problems)
    probabilities = None
    if odds:
        given = replace(table, rows=[odds]).numbers(columns)[0]
        places = [f"row {odds.number}, {column}" for column in columns]
        # Some of the scenarios share all the probability, in the proportions that they had.
        if table.is_part and given.min() >= 0 and 0 < given.sum() < 1:
            given /= given.sum()
        probabilities = checked_probabilities(given, places, table.problems)
    names = tuple(column.name or f"s{i}" for i, column in enumerate(columns, 1))
    return Scenarios(names, tuple(parts), np.stack(blocks, axis=-1), probabilities), summaries[0]


def _read_rows(table: Table, horizon: Horizon, kind: Kind) -> tuple[Scenarios, str]:
    """A column a period and perhaps one of probabilities, a row for each profile and scenario."""
    odds = table.named(spelling.PROBABILITY_KEYS)
    keys = [*odds, *table.named(spelling.PROFILE_KEYS)]
    labels = table.named(spelling.SCENARIO_KEYS) or [
        column
        for column in table.columns
        if column not in keys and spelling.period_label(column.name) is None
    ]
    columns = table.value_columns(besides=[*keys, *labels[:1]])
    window, summary = horizon.window(header_labels(table, columns), table.problems)
    columns = [columns[i] for i in window.rows]
    parts = _by_profile(table)
    _check_same_size(parts, "scenarios", table.problems)
    first = next(iter(parts.values()))
    names = _row_names(first, labels)
    given = first.numbers(odds[:1])[:, 0] if odds else None
    blocks = []
    for profile, part in parts.items():
        if part is not first and (
            _row_names(part, labels) != names
            or (odds and part.cells(odds[0]) != first.cells(odds[0]))
        ):
            table.problems.add(
                f"profile {quoted(profile)} must list the same scenarios and probabilities as the "
                "first profile, in the same order"
            )
        values, note = _per_unit(part, columns, np.arange(len(names)), kind)
        blocks.append(window.by_period(values.T).T)
    if given is not None:
        places = [first.place(i, odds[0]) for i in range(len(names))]
        given = checked_probabilities(given, places, table.problems)
    summary = summary.replace(" row", " column") + note
    return Scenarios(names, tuple(parts), np.stack(blocks, axis=-1), given), summary


def _row_names(table: Table, labels: list[Column]) -> tuple[str, ...]:
    cells = table.cells(labels[0]) if labels else [""] * len(table.rows)
    names = tuple(from_text(cell) or f"s{i}" for i, cell in enumerate(cells, 1))
    for name, count in Counter(names).items():
        if count > 1:
            table.problems.add(f"{count} rows are named {quoted(name)}; give each its own name")
    return names


def _by_profile(table: Table) -> dict[str, Table]:
    columns = table.named(spelling.PROFILE_KEYS)
    if not columns:
        return {"": table}
    parts: dict[str, Table] = {}
    spellings: dict[str, str] = {}
    for i, (row, cell) in enumerate(zip(table.rows, table.cells(columns[0]), strict=True)):
        if not cell:
            raise table.problems.fatal(f"{table.place(i, columns[0])}: is blank; name the profile")
        name = spellings.setdefault(folded(cell), from_text(cell))
        parts.setdefault(name, replace(table, rows=[])).rows.append(row)
    return parts


def _check_same_size(parts: dict[str, Table], what: str, problems: Problems) -> None:
    (first, expected), *others = ((name, len(part.rows)) for name, part in parts.items())
    for name, count in others:
        if count != expected:
            raise problems.fatal(
                f"profile {quoted(name)} has {count} {what} and {quoted(first)} has {expected}; "
                "all profiles need the same"
            )


def _check_same_periods(labels: dict[str, Labels], problems: Problems) -> None:
    first, *others = labels
    for name in others:
        if set(labels[name].texts) != set(labels[first].texts):
            raise problems.fatal(
                f"profile {quoted(name)} covers other periods than {quoted(first)}; "
                "all profiles need the same"
            )


def _per_unit(table: Table, columns: list[Column], rows: Ints, kind: Kind) -> tuple[Floats, str]:
    values, _, note = measure(table, columns, rows, "per unit")
    outside = (values < -ROUND_OFF) | (values > kind.most + ROUND_OFF)
    for i, j in np.argwhere(outside).tolist():
        table.problems.add(
            f"{table.place(rows[i], columns[j])}: {values[i, j]:.10g} is outside 0 to "
            f"{kind.most:g}; {kind.if_above if values[i, j] > 0 else kind.if_negative}"
        )
    return values.clip(0, kind.most), note
