"""A table's values in the unit that a study needs, from the units that the table gives."""

import logging
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.tables import spelling
from smpscopf.tables.columns import Column
from smpscopf.tables.problems import quoted
from smpscopf.tables.table import Table
from smpscopf.tables.units import Quantity, Unit, split_unit, unit_in, unit_named

log = logging.getLogger(__name__)

# `spelling.number` has already divided such a cell by 100.
_PERCENT_CELL = Unit("%", "per unit")
_AMOUNT = re.compile(r"\d ?(?:[kMG]W\w*|%)", re.IGNORECASE)
_LARGEST_FRACTION = 2
_SAMPLE_ROWS = 50


class Measured(NamedTuple):
    values: Floats  # [row, column]
    names: tuple[str, ...]  # without their units
    note: str  # on what was converted, to end the line that says what was read


def measure(
    table: Table,
    columns: Sequence[Column],
    rows: Ints,
    quantity: Quantity,
    hours: Floats | float = 1.0,
    *,
    is_name: Callable[[str], bool] | None = None,
    gaps: bool = False,
    scale: float = 1.0,
) -> Measured:
    """The values as `quantity`. Energy is spread over each row's `hours`.

    A heading that `is_name` of an element has no unit, whatever it ends in. Nor is a unit converted
    if the study's `scale` seems to do that.
    """
    values = table.numbers(columns, rows=rows, gaps=gaps, units=True)
    hours = np.broadcast_to(hours, len(rows))
    names, units = zip(*(column_unit(table, c, is_name) for c in columns), strict=True)
    fractions = _fractions_under_percent(table, columns, units)
    unit_columns = [column for column in table.columns if _holds_units(table, column)]
    converted: dict[str, None] = {}
    doubts: dict[str, Column] = {}
    scaled: dict[str, None] = {}
    for at, (column, heading) in enumerate(zip(columns, units, strict=True)):
        beside = [c for c in unit_columns if c.index > column.index] or unit_columns
        is_headed = heading is not None and heading.is_sure
        own = _cell_units(table, column, beside[0] if beside and not is_headed else None, rows)
        if heading is None and quantity != "per unit":
            _require_unit_in_all(table, column, rows, own, values[:, at])
        each = [unit or (None if column in fractions else heading) for unit in own]
        for unit in dict.fromkeys(filter(None, each)):
            where = np.array([other == unit for other in each])
            if unit.quantity == quantity and unit.factor == 1 and not unit.is_energy:
                continue
            if unit.quantity == quantity and unit.is_sure:
                factor = unit.factor / (hours[where] if unit.is_energy else np.ones(1))
                if not table.stated.unit and _is_near(scale, factor):
                    scaled[unit.text] = None
                else:
                    values[where, at] *= factor
                    converted[unit.text] = None
            elif quantity == "per unit":
                # A shape in MW is in order if `load.scale` divides it by its peak.
                if unit.is_sure or unit.quantity == quantity:
                    doubts.setdefault(unit.text, column)
            elif not unit.is_sure:
                doubts.setdefault(unit.text, column)
            else:
                row = None if unit == heading else int(rows[where.argmax()])
                table.problems.add(_mismatch(table, column, row, unit, quantity))
    for text, column in doubts.items():
        log.warning(
            "%s: %s is read as %s, though the file says %s; state the unit of its values with "
            "`unit`",
            *(table.problems.source, column, quantity, quoted(text)),
        )
    for text in scaled:
        log.warning(
            "%s: %s is not converted, since a `scale` of %g seems to do that; state `unit` to "
            "convert it and then scale it",
            *(table.problems.source, quoted(text), scale),
        )
    if quantity != "per unit":
        table.warn_of_thousands(columns)
    note = f"; converted {' and '.join(converted)} to {quantity}" if converted else ""
    return Measured(values, names, note)


def _is_near(scale: float, factors: Floats) -> bool:
    """Whether the scale is far nearer to each than to 1, as 0.0011 is to 0.001."""
    return scale > 0 and bool((4 * abs(np.log(scale / factors)) < abs(np.log(factors))).all())


def column_unit(
    table: Table, column: Column, is_name: Callable[[str], bool] | None = None
) -> tuple[str, Unit | None]:
    """The column's name without its unit, and that unit. One in a title is never sure."""
    name, own = (column.name, None) if is_name and is_name(column.name) else unit_in(column.name)
    found = [table.stated.unit, own, *map(_line_unit, column.lines)]
    if unit := max(filter(None, found), key=lambda unit: unit.is_sure, default=None):
        return name, unit
    noted = (unit_in(_AMOUNT.sub("", note))[1] for note in table.notes)
    return name, next(
        (unit._replace(is_sure=False) for unit in noted if unit and unit.is_sure), None
    )


def _line_unit(line: str) -> Unit | None:
    """`1000 kW` in the header may be the unit of the column, or the size of its plant."""
    unit = unit_named(line) or unit_in(line)[1]
    return unit._replace(is_sure=False) if unit and spelling.is_amount(line) else unit


def _holds_units(table: Table, column: Column) -> bool:
    """A column such as `Unit` may name the unit of each row. One of `W` may name the west."""
    cells = (row.cell(column.index) for row in table.rows[:_SAMPLE_ROWS])
    return table.stated.unit is None and all(cell != "W" and unit_named(cell) for cell in cells)


def _cell_units(
    table: Table, column: Column, beside: Column | None, rows: Ints
) -> list[Unit | None]:
    units = []
    for row in (table.rows[i] for i in rows.tolist()):
        cell = row.cell(column.index)
        unit = _PERCENT_CELL if _is_percent(cell) else split_unit(cell)[1]
        units.append(unit or (unit_named(row.cell(beside.index)) if beside else None))
    return units


def _is_percent(cell: str) -> bool:
    return cell.endswith(("%", "\N{FULLWIDTH PERCENT SIGN}"))


def _fractions_under_percent(
    table: Table, columns: Sequence[Column], units: Sequence[Unit | None]
) -> set[Column]:
    """The columns headed `%`, if they hold such as 0.8: a spreadsheet showed that as 80%."""
    headed = {
        column
        for column, unit in zip(columns, units, strict=True)
        if unit and unit.quantity == "per unit" and unit.factor < 1 and not table.stated.unit
    }
    cells = {cell for column in headed for cell in table.cells(column) if not _is_percent(cell)}
    if not 0 < max((spelling.number(c) or 0 for c in cells), default=0) <= _LARGEST_FRACTION:
        return set()
    log.warning(
        "%s: its header says %%, but no value is above %d, so 1 is read as 100%%; state which is "
        "meant with `unit: pu` or `unit: percent`",
        *(table.problems.source, _LARGEST_FRACTION),
    )
    return headed


def _require_unit_in_all(
    table: Table, column: Column, rows: Ints, units: list[Unit | None], values: Floats
) -> None:
    """A bare 950 below `900 kW` may be in kW or in MW."""
    other = next((unit for unit in units if unit and (unit.factor != 1 or unit.is_energy)), None)
    bare = (i for i, unit in enumerate(units) if unit is None and abs(values[i]) > 0)
    if other and (i := next(bare, None)) is not None:
        table.problems.add(
            f"{table.place(rows[i], column)}: {values[i]:g} has no unit, but other cells are in "
            f"{other.text}; state its unit with `unit`"
        )


def _mismatch(table: Table, column: Column, row: int | None, unit: Unit, quantity: Quantity) -> str:
    wanted = (
        f"is in {quoted(unit.text)}, where {quantity} is expected; give the values in {quantity}"
    )
    if row is not None:
        return f"{table.place(row, column)}: {quoted(table.rows[row].cell(column.index))} {wanted}"
    if table.stated.unit:
        return f"by `unit`, {column} {wanted}"
    return f"{column} {wanted} or, if the header misleads, state their unit with `unit`"
