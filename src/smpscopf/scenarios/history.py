"""Measured output to fit a model to, or to start its paths from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.bundled import bundled
from smpscopf.errors import InputError
from smpscopf.files import spelling
from smpscopf.files.grid import LIMIT_CELLS
from smpscopf.files.periods import Timeline, period_columns, row_timeline
from smpscopf.files.problems import Problems, quoted
from smpscopf.files.table import Column, Table, read_table
from smpscopf.scenarios.profiles import read_scenarios

# Turbines overshoot their rating a little, and draw a little when they stand still.
_METERING_MARGIN = 0.1


@dataclass(frozen=True)
class History:
    """Output per unit of capacity, in records that do not follow one another."""

    source: str
    profiles: tuple[str, ...]  # ("",) for a single farm
    values: Floats  # [record, period, profile]; NaN in a gap


def paper_history() -> History:
    """The ten profiles of the paper's Table III, as ten separate days."""
    days = read_scenarios(bundled("resources/wind_table_iii.csv"))
    return History("Table III", days.profiles, days.values)


def read_history(
    path: Path,
    *,
    columns: Sequence[str] = (),
    capacities: Sequence[float] = (),
    period_hours: float = 1.0,
) -> History:
    """One record with a column a farm: all columns, or those named in `columns`.

    Values are divided by `capacities`, one for all farms or one each. Rows whose timestamps are
    closer than `period_hours` are averaged.
    """
    if not 0 < period_hours < np.inf:
        raise InputError(f"a period of {period_hours:g} hours is impossible; give a positive one")
    table = read_table(path)
    if not columns and _holds_scenarios(table):
        raise table.problems.fatal(
            "looks like a scenario file, but a history has a row a period and a column a farm; "
            "if these are farms, name them (--column)"
        )
    labels = period_columns(table)
    farms = _chosen(table, columns) if columns else table.value_columns(besides=labels)
    timeline = row_timeline(table, labels, gaps=True)
    values = _per_unit(table, farms, capacities)
    table.problems.raise_if_any()
    values = _by_period(values, timeline, period_hours, table.problems)
    names = tuple(farm.name or f"farm{i}" for i, farm in enumerate(farms, 1))
    return History(str(path), names if len(names) > 1 else ("",), values[np.newaxis])


def _holds_scenarios(table: Table) -> bool:
    names = {column.name.casefold() for column in table.columns}
    keyed = table.named(spelling.SCENARIO_KEYS | spelling.PROFILE_KEYS)
    return bool(keyed) or {"s1", "s2"} <= names or {"t1", "t24"} <= names


def _chosen(table: Table, names: Sequence[str]) -> list[Column]:
    chosen = []
    for name in names:
        found = [c for c in table.columns if c.name.casefold() == name.strip().casefold()]
        if len(found) != 1:
            known = ", ".join(quoted(column.name) for column in table.columns[:20])
            raise table.problems.fatal(f"needs one column named {quoted(name)}, but has {known}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _per_unit(table: Table, farms: list[Column], capacities: Sequence[float]) -> Floats:
    if len(capacities) not in (0, 1, len(farms)) or not all(0 < c < np.inf for c in capacities):
        raise table.problems.fatal(
            f"needs one positive capacity, or one for each of its {len(farms)} columns of output, "
            f"not {', '.join(f'{capacity:g}' for capacity in capacities)}"
        )
    measured = table.numbers(farms, gaps=True)
    ratings = np.broadcast_to(capacities or 1.0, len(farms))
    for farm, output, rating in zip(farms, measured.T, ratings, strict=True):
        if np.isnan(output).all():
            table.problems.add(f"{farm}: has no numbers")
        high = np.flatnonzero(output > rating * (1 + _METERING_MARGIN))
        low = np.flatnonzero(output < -rating * _METERING_MARGIN)
        above = (
            f"is well above the capacity of {rating:g}; give both in the same unit"
            if capacities
            else "is well above 1; is it MW where per unit is expected? Give the farm's capacity "
            "(--capacity), or name the columns that hold output (--column)"
        )
        for rows, fault in ((high, above), (low, "is well below 0; leave a gap blank")):
            if rows.size:
                more = f" (like {rows.size - 1:,} more)" if rows.size > 1 else ""
                table.problems.add(
                    f"{table.place(rows[0], farm)}: {output[rows[0]]:g}{more} {fault}"
                )
    return measured.clip(0, ratings) / ratings


def _by_period(values: Floats, timeline: Timeline, hours: float, problems: Problems) -> Floats:
    """The mean of each period's readings, counted from the first row; NaN where it has none."""
    readings = hours / (timeline.step_hours or hours)
    if not 1 - 1e-3 < readings < LIMIT_CELLS or abs(readings / round(readings) - 1) > 1e-3:
        raise problems.fatal(
            f"its rows are {timeline.step_hours:g} hours apart, which does not divide a period of "
            f"{hours:g} hours; set the period's length (--period-hours)"
        )
    periods = timeline.periods // round(readings)
    shape = (periods.max() + 1, values.shape[1])
    if shape[0] * shape[1] > LIMIT_CELLS:
        raise problems.fatal(f"with its gaps, has more than the limit of {LIMIT_CELLS:,} cells")
    totals, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(totals, periods, np.nan_to_num(values))
    np.add.at(counts, periods, ~np.isnan(values))
    return np.divide(totals, counts, out=np.full(shape, np.nan), where=counts > 0)
