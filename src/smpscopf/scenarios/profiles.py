"""Scenario files: renewable output by scenario and period, per unit of capacity."""

import csv
import io
import logging
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.files.atomic import write_text
from smpscopf.files.cells import as_text, from_text
from smpscopf.series.horizon import Horizon
from smpscopf.series.labels import Labels, period_columns, row_labels
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column
from smpscopf.tables.problems import Problems, counted, quoted
from smpscopf.tables.source import Source
from smpscopf.tables.table import Table, read_table

log = logging.getLogger(__name__)

_LAYOUT = "the header t,s1,s2,... and a row a period, or scenario,t1,t2,... and a row a scenario"
# What a spreadsheet's arithmetic leaves beyond 0 and 1.
_ROUND_OFF = 1e-9
_WIDEST_PROBABILITY_ERROR = 0.02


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


def read_scenarios(source: Path | Source, horizon: Horizon | None = None) -> Scenarios:
    """Scenarios in columns beside `t`, or in rows under `t1`, `t2` and so on.

    With a `horizon` they are checked, cut and resampled like any series.
    """
    table = read_table(source if isinstance(source, Source) else Source(source))
    if not table.has_header and not table.is_frame:
        raise table.problems.fatal(f"has no header, so its layout is unclear; use {_LAYOUT}")
    read = _read_rows if _has_scenarios_in_rows(table) else _read_columns
    scenarios, summary = read(table, horizon or Horizon(None, None))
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


def _read_columns(table: Table, horizon: Horizon) -> tuple[Scenarios, str]:
    """A column a scenario, a row for each profile and period, and perhaps one of probabilities."""
    odds = [
        row
        for row in table.rows
        if "probabilit" in "".join(row.cells).casefold()
        and any(spelling.key(cell) in spelling.PROBABILITY_KEYS for cell in row.cells)
    ]
    for row in odds[1:]:
        table.problems.add(f"row {row.number}: is a second row of probabilities; keep one")
    skipped = {row.number for row in odds}
    table = replace(table, rows=[row for row in table.rows if row.number not in skipped])
    if not table.rows:
        raise table.problems.fatal("has probabilities but no periods")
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
        blocks.append(window.by_period(_per_unit(part, columns, window.rows)).T)
        summaries.append(summary)
    if len({block.shape for block in blocks}) > 1:
        _check_same_size(parts, "periods", table.problems)
    probabilities = None
    if odds:
        given = replace(table, rows=odds[:1]).numbers(columns)[0]
        places = [f"row {odds[0].number}, {column}" for column in columns]
        # Some of the scenarios share all the probability, in the proportions that they had.
        if table.is_part and given.min() >= 0 and 0 < given.sum() < 1:
            given /= given.sum()
        probabilities = _probabilities(given, places, table.problems)
    names = tuple(column.name or f"s{i}" for i, column in enumerate(columns, 1))
    return Scenarios(names, tuple(parts), np.stack(blocks, axis=-1), probabilities), summaries[0]


def _read_rows(table: Table, horizon: Horizon) -> tuple[Scenarios, str]:
    """A column a period and perhaps one of probabilities, a row for each profile and scenario."""
    odds = table.named(spelling.PROBABILITY_KEYS)
    keys = [*odds, *table.named(spelling.PROFILE_KEYS)]
    labels = table.named(spelling.SCENARIO_KEYS) or [
        column
        for column in table.columns
        if column not in keys and spelling.period_label(column.name) is None
    ]
    columns = table.value_columns(besides=[*keys, *labels[:1]])
    header = Labels([column.name for column in columns], ["the header"] * len(columns))
    window, summary = horizon.window(header, table.problems)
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
        blocks.append(window.by_period(_per_unit(part, columns, np.arange(len(names))).T).T)
    if given is not None:
        places = [first.place(i, odds[0]) for i in range(len(names))]
        given = _probabilities(given, places, table.problems)
    return Scenarios(names, tuple(parts), np.stack(blocks, axis=-1), given), summary.replace(
        " row", " column"
    )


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
        name = spellings.setdefault(cell.casefold(), from_text(cell))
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


def _per_unit(table: Table, columns: list[Column], rows: Ints) -> Floats:
    values = table.numbers(columns, rows=rows)
    outside = (values < -_ROUND_OFF) | (values > 1 + _ROUND_OFF)
    for i, j in np.argwhere(outside).tolist():
        hint = "; is it MW where per unit is expected? Divide by the farm's capacity"
        table.problems.add(
            f"{table.place(rows[i], columns[j])}: {values[i, j]:.10g} is outside 0 to 1"
            + (hint if values[i, j] > 1 else "; output cannot be negative")
        )
    return values.clip(0, 1)


def _probabilities(given: Floats, places: list[str], problems: Problems) -> Floats:
    """Probabilities that sum to 1, from ones that do so within the rounding of their digits."""
    outside = np.flatnonzero((given < 0) | (given > 1))
    for i in outside:
        problems.add(f"{places[i]}: the probability {given[i]:g} is outside 0 to 1")
    if outside.size or np.isnan(given).any():
        return given
    total = given.sum()
    decimals = next((d for d in range(6) if np.array_equal(given.round(d), given)), 6)
    rounding = min(given.size * 0.5 * 10.0**-decimals, _WIDEST_PROBABILITY_ERROR)
    if abs(total - 1) > rounding - _ROUND_OFF:
        problems.add(f"the probabilities sum to {total:.8g}; they must sum to 1")
        return given
    return given if abs(total - 1) < 1e-12 else given / total
