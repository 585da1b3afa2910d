"""A column of numbers from a table that has a row for each element, such as a list of units."""

import logging
import re
from dataclasses import replace

from smpscopf.arrays import Floats
from smpscopf.tables.columns import Column, named_column
from smpscopf.tables.grid import Row
from smpscopf.tables.problems import Problems, quoted
from smpscopf.tables.source import Frame, Records, Source, read_records
from smpscopf.tables.table import Table
from smpscopf.tables.units import unit_in

log = logging.getLogger(__name__)

_A_MINUTE = re.compile(r"(/|per) ?min", re.IGNORECASE)


def read_by_element(source: Source) -> tuple[Records, int, Floats]:
    """The table, the position of its chosen column, and that one's values. A gap is NaN."""
    file = source.file
    if isinstance(file, Frame) and any(getattr(getattr(file.data, "index", None), "names", ())):
        file = replace(file, data=file.data.reset_index())
    records = read_records(replace(source, file=file, columns=()), "decimal")
    problems = Problems(records.source)
    if len(source.columns) != 1:
        raise problems.fatal("needs `column`, with the name of the one that has the values")
    columns = [Column(*each) for each in enumerate(records.header)]
    column = named_column(source.columns[0], columns, problems)
    rows = [Row(number, list(cells)) for number, cells in records.rows]
    if not rows:
        raise problems.fatal("has a header, but no rows")
    is_frame, stated = isinstance(file, Frame), source.stated
    table = Table(columns, [], rows, True, is_frame, True, records.separator, problems, stated, [])
    values = table.numbers([column], gaps=True)[:, 0]
    problems.raise_if_any()
    table.warn_of_thousands([column])
    _, unit = unit_in(column.name)
    if unit and source.scale == 1 and (unit.factor != 1 or _A_MINUTE.search(unit.text)):
        message = "%s: %s is not converted from %s; `scale` multiplies its values"
        log.warning(message, records.source, column, quoted(unit.text))
    return records, column.index, values * source.scale
