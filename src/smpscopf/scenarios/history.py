"""Measured output to fit a model to, or to start its paths from."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.bundled import bundled
from smpscopf.errors import InputError
from smpscopf.scenarios.profiles import read_scenarios
from smpscopf.series.labels import row_labels
from smpscopf.series.stamps import read_stamps
from smpscopf.series.time_columns import period_columns
from smpscopf.series.timeline import finest_step, hours_doubt, row_periods
from smpscopf.series.timestamps import SECONDS_AN_HOUR
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column
from smpscopf.tables.grid import LIMIT_CELLS
from smpscopf.tables.keys import Stated
from smpscopf.tables.problems import Problems, counted
from smpscopf.tables.quantities import column_unit, measure
from smpscopf.tables.source import Frame, Source
from smpscopf.tables.table import Table, read_table
from smpscopf.tables.units import Quantity
from smpscopf.validation import listing, validate

log = logging.getLogger(__name__)

# Turbines overshoot their rating a little, and draw a little when they stand still.
_METERING_MARGIN = 0.1
# A few hours may be calm, but over days every farm passes this share of its capacity.
_TINY_PEAK, _TINY_PEAK_OVER_DAYS, _ROWS_OF_DAYS = 0.005, 0.1, 100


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
    path: Path | Frame,
    *,
    sheet: str | None = None,
    columns: Sequence[str] = (),
    capacities: Sequence[float] = (),
    period_hours: float = 1.0,
    table_keys: Mapping[str, Any] | None = None,
) -> History:
    """One record with a column a farm: all columns, or those named in `columns`.

    Values are divided by `capacities`, one for all farms or one each. Rows whose timestamps are
    closer than `period_hours` are averaged.
    """
    if not 0 < period_hours < np.inf:
        raise InputError(f"a period of {period_hours:g} hours is impossible; give a positive one")
    stated = validate(Stated, dict(table_keys or {}), path)
    table = read_table(Source(path, sheet, tuple(columns), stated=stated))
    if not columns and _holds_scenarios(table):
        raise table.problems.fatal(
            "looks like a scenario file, but a history has a row a period and a column a farm; "
            "if these are farms, name them (--column)"
        )
    timing = period_columns(table)
    labels = row_labels(table, timing, period_hours * SECONDS_AN_HOUR)
    listed = table.value_columns(besides=timing)
    farms = table.without_empty(listed)
    if len(capacities) == len(listed):
        capacities = [capacities[listed.index(farm)] for farm in farms]
    stamps = read_stamps(labels, table.problems)
    periods = row_periods(stamps, table.problems, gaps=True)
    row_hours = np.nan_to_num(stamps.lengths / SECONDS_AN_HOUR, nan=period_hours)
    output, note = _output(table, farms, capacities, row_hours)
    readings = _per_unit(table, farms, output, capacities)
    table.problems.raise_if_any()
    assert periods is not None
    step_hours = finest_step(stamps) / SECONDS_AN_HOUR if stamps.step else period_hours
    values = _by_period(readings, periods, step_hours, period_hours, table.problems)
    log.info(
        "Read %s: %s, %s; took %s of %g h, with %s%s",
        table.problems.source,
        counted(len(farms), "column"),
        stamps.summary(),
        counted(len(values), "period"),
        period_hours,
        counted(int(np.isnan(values).sum()), "missing value"),
        note,
    )
    if doubt := hours_doubt(stamps, period_hours * SECONDS_AN_HOUR):
        log.warning("%s: %s", table.problems.source, doubt)
    elif not stamps.timed and not labels.in_hours and period_hours != 1:
        log.warning(
            "%s: has no timestamps, so each row is taken as one period of %g hours and none are "
            "averaged; if the rows are closer than that, add a column of times",
            table.problems.source,
            period_hours,
        )
    names = tuple(farm.name or f"farm{i}" for i, farm in enumerate(farms, 1))
    folded = [name.casefold() for name in names]
    if alike := [name for name in names if folded.count(name.casefold()) > 1]:
        raise table.problems.fatal(f"the columns {listing(alike)} need names that differ")
    return History(str(path), names if len(names) > 1 else ("",), values[np.newaxis])


def _holds_scenarios(table: Table) -> bool:
    names = {column.name.casefold() for column in table.columns}
    keyed = table.named(spelling.SCENARIO_KEYS | spelling.PROFILE_KEYS)
    return bool(keyed) or {"s1", "s2"} <= names or {"t1", "t24"} <= names


def _output(
    table: Table, farms: list[Column], capacities: Sequence[float], hours: Floats
) -> tuple[Floats, str]:
    """The output in the unit of the capacities: MW if `unit` is stated, or else the file's own."""
    if not capacities or table.stated.unit:
        quantity: Quantity = "MW" if capacities else "per unit"
        values, _, note = measure(table, farms, np.arange(len(hours)), quantity, hours, gaps=True)
        return values, note
    units = [unit for farm in farms if (unit := column_unit(table, farm)[1]) and unit.is_sure]
    if len(capacities) == 1 and len({unit[1:] for unit in units}) > 1:
        named = listing(list(dict.fromkeys(unit.text for unit in units)))
        table.problems.add(f"has columns in {named}; give each a capacity in its own unit")
    for unit in [unit for unit in units if unit.is_energy and (hours != 1).any()][:1]:
        log.warning(
            "%s: holds %s in rows that are not an hour long, and the capacity is taken as %s a "
            "row; for a capacity in MW, state `unit: %s` (--table unit=%s)",
            *(table.problems.source, *[unit.text] * 4),
        )
    return table.numbers(farms, gaps=True), ""


def _per_unit(
    table: Table, farms: list[Column], measured: Floats, capacities: Sequence[float]
) -> Floats:
    if len(capacities) not in (0, 1, len(farms)) or not all(0 < c < np.inf for c in capacities):
        raise table.problems.fatal(
            f"needs one positive capacity, or one for each of its {len(farms)} columns of output, "
            f"not {', '.join(f'{capacity:g}' for capacity in capacities)}"
        )
    ratings = np.broadcast_to(capacities or 1.0, len(farms))
    for farm, output, rating in zip(farms, measured.T, ratings, strict=True):
        if np.isnan(output).all():
            table.problems.add(f"{farm}: has no numbers; name those that have (--column)")
        elif capacities:
            _warn_if_tiny(output, rating, f"{table.problems.source}: {farm}")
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


def _warn_if_tiny(output: Floats, rating: float, place: str) -> None:
    peak = np.nanmax(output)
    if 0 < peak < rating * (_TINY_PEAK_OVER_DAYS if len(output) >= _ROWS_OF_DAYS else _TINY_PEAK):
        log.warning(
            "%s: peaks at %g, only %.2g%% of the capacity of %g; give both in the same unit, and "
            "no capacity (--capacity) for output that is per unit",
            place,
            peak,
            100 * peak / rating,
            rating,
        )


def _by_period(
    values: Floats, steps: Ints, step_hours: float, hours: float, problems: Problems
) -> Floats:
    """The mean of each period's readings, counted from the first row; NaN where it has none."""
    readings = hours / step_hours
    if not 1 - 1e-3 < readings < LIMIT_CELLS or abs(readings / round(readings) - 1) > 1e-3:
        raise problems.fatal(
            f"its rows are {step_hours:g} hours apart, which does not divide a period of "
            f"{hours:g} hours; set the period's length (--period-hours)"
        )
    periods = steps // round(readings)
    shape = (periods.max() + 1, values.shape[1])
    if shape[0] * shape[1] > LIMIT_CELLS:
        raise problems.fatal(f"with its gaps, has more than the limit of {LIMIT_CELLS:,} cells")
    totals, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(totals, periods, np.nan_to_num(values))
    np.add.at(counts, periods, ~np.isnan(values))
    return np.divide(totals, counts, out=np.full(shape, np.nan), where=counts > 0)
