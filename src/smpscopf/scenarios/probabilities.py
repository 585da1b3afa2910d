"""The probabilities in a scenario file."""

import logging
from dataclasses import replace

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.time_columns import period_columns
from smpscopf.tables import spelling
from smpscopf.tables.grid import Row
from smpscopf.tables.problems import Problems
from smpscopf.tables.table import Table

log = logging.getLogger(__name__)

# What a spreadsheet's arithmetic leaves beyond 0 and 1.
ROUND_OFF = 1e-9
_WIDEST_ERROR = 0.02


def split_probabilities(table: Table) -> tuple[Table, Row | None]:
    """The rows of periods, and that of the probabilities of scenarios in columns."""
    odds = [
        row
        for row in table.rows
        if "probabilit" in "".join(row.cells).casefold()
        and any(spelling.key(cell) in spelling.PROBABILITY_KEYS for cell in row.cells)
    ] or _unlabelled(table)
    for row in odds[1:]:
        table.problems.add(f"row {row.number}: is a second row of probabilities; keep one")
    skipped = {row.number for row in odds}
    periods = replace(table, rows=[row for row in table.rows if row.number not in skipped])
    if not periods.rows:
        raise table.problems.fatal("has probabilities but no periods")
    return periods, next(iter(odds), None)


def checked_probabilities(given: Floats, places: list[str], problems: Problems) -> Floats:
    """Probabilities that sum to 1, from ones that do so within the rounding of their digits."""
    outside = np.flatnonzero((given < 0) | (given > 1))
    for i in outside:
        problems.add(f"{places[i]}: the probability {given[i]:g} is outside 0 to 1")
    if outside.size or np.isnan(given).any():
        return given
    total = given.sum()
    if not _sum_to_one(given):
        problems.add(f"the probabilities sum to {total:.8g}; they must sum to 1")
        return given
    return given if abs(total - 1) < 1e-12 else given / total


def _unlabelled(table: Table) -> list[Row]:
    """A last row that sums to 1, and has no time where the others have one."""
    if len(table.rows) < 2:
        return []
    last = table.rows[-1]
    given = np.array([value for value in map(spelling.number, last.cells) if value is not None])
    if len(given) < 2 or given.min() < 0 or given.max() > 1 or not _sum_to_one(given):
        return []
    timing = period_columns(replace(table, rows=table.rows[:-1]))
    if any(character.isdigit() for column in timing for character in last.cell(column.index)):
        return []
    reading = (
        "is read as the probabilities; write `probability` in its first cell"
        if timing
        else "is read as a period; add a first column `t`, with `probability` in that row if it "
        "holds the probabilities"
    )
    log.warning("%s: row %d sums to 1, and %s", table.problems.source, last.number, reading)
    return [last] if timing else []


def _sum_to_one(given: Floats) -> bool:
    decimals = next((d for d in range(6) if np.array_equal(given.round(d), given)), 6)
    rounding = min(given.size * 0.5 * 10.0**-decimals, _WIDEST_ERROR)
    return bool(abs(given.sum() - 1) <= rounding - ROUND_OFF)
