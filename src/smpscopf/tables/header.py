"""Finding a table's header among the titles, notes, units and totals around it."""

import re
from statistics import median_high
from typing import NamedTuple

from smpscopf.tables import spelling
from smpscopf.tables.grid import Row
from smpscopf.tables.numbers import FLAGS
from smpscopf.tables.problems import Problems
from smpscopf.tables.units import split_unit, unit_named

_SEARCHED_ROWS = 100
_MOST_LINES = 5
_LIST_KEYS = frozenset(
    {"name", "outage", "contingency", "type", "kind", "element", "from", "frombus", "bus"}
    | {"branch", "branches", "line", "generator", "generators", "gen", "unit", "shunt"}
)
_NO_UNIT = re.compile(r"|\[.*\]|\(.*\)|-|%|h|hours?|min|utc|units?", re.IGNORECASE)
_DECIMAL = re.compile(r"\d[.,]\d")


class Parts(NamedTuple):
    notes: list[Row]  # titles and the like
    header: Row | None
    lines: list[Row]  # the header's other rows, such as one of units
    body: list[Row]


def split_header(rows: list[Row], stated: int | None, problems: Problems) -> Parts:
    """The header, if there is one, and what stands above and below it.

    A row below the header belongs to it only if it is plainly no data, so that a damaged first row
    of data is reported and not taken for a title.
    """
    width = median_high(_filled(row) for row in rows[:_SEARCHED_ROWS])
    seen = _amounts_as_words(rows)
    at = _find_header(seen, width) if stated is None else _stated_header(rows, stated, problems)
    if at is None:
        first = 0 if stated == 0 else _first_with_value(seen)
        return Parts(rows[:first], None, [], rows[first:])
    top, end = at, at + 1
    while top and _heads_columns(rows[top - 1], rows[at]):
        top -= 1
    while end < min(len(rows), at + _MOST_LINES) and _continues_header(seen[end], rows[at], stated):
        end += 1
    return Parts(rows[:top], rows[at], rows[top:at][-_MOST_LINES:] + rows[at + 1 : end], rows[end:])


def _amounts_as_words(rows: list[Row]) -> list[Row]:
    """Above data that has no units in its cells, `2 MW` is a title or a name."""
    if any(split_unit(cell)[1] for cell in rows[-1].cells):
        return rows
    top = [
        Row(number, ["words" if split_unit(cell)[1] else cell for cell in cells])
        for number, cells in rows[:_SEARCHED_ROWS]
    ]
    return top + rows[_SEARCHED_ROWS:]


def _stated_header(rows: list[Row], number: int, problems: Problems) -> int | None:
    numbers = [row.number for row in rows]
    if number and number not in numbers:
        raise problems.fatal(f"`header_row` is {number}, but that row is blank or past the end")
    return numbers.index(number) if number else None


def _find_header(rows: list[Row], width: int) -> int | None:
    start = _first_data_row(rows, width)
    above = [i for i in range(start) if 2 * _filled(rows[i]) >= width and _is_names(rows, i)]
    names = [i for i in above if not (i - 1 in above and _is_units(rows[i]))]
    # A lone cell above several columns is a title, unless it heads the values beside an index.
    names = [i for i in names if width == 1 or len(rows[i].cells) > 1]
    if not names:
        first = _first_with_value(rows)
        return first if _mixes_names_and_numbers(rows[first:]) else None
    return max(names, key=lambda i: (_has_key(rows[i]), not _has_decimal(rows[i]), i))


def _first_with_value(rows: list[Row]) -> int:
    return next((i for i, row in enumerate(rows) if _has_value(row)), len(rows))


def _heads_columns(row: Row, header: Row) -> bool:
    """Whether a row above the header has a cell for each of its columns, unlike a note."""
    reaches = 1 < len(row.cells) == len(header.cells) and all(row.cells[1:])
    # `,North,,South,` tells apart the names that the header repeats.
    names = [name for name in header.cells if name]
    spans = len(set(names)) < len(names) and sum(map(bool, row.cells[1:])) > 1
    if spans and not row.cells[0] and len(row.cells) <= len(header.cells):
        return True
    return reaches and (not row.cells[0] or len(row.cells) > 2 or not _has_value(row))


def _continues_header(row: Row, header: Row, stated: int | None) -> bool:
    if len(header.cells) == 1:
        return _is_units(row) and not _has_value(row)
    is_words = not any(spelling.is_value(c) or c.lower() in FLAGS for c in row.cells if c != "-")
    # pandas gives the name of its index a row of its own.
    names_index = len(row.cells) == 1 and not header.cells[0]
    return _is_units(row) or (
        is_words and (row.cells[0] in ("", "-") or names_index or bool(stated))
    )


def split_list_header(
    rows: list[Row], stated: int | None, problems: Problems
) -> tuple[Row, list[Row]]:
    """The header and the rows of a table of text, where only its words and width mark a header."""
    top = rows[:_SEARCHED_ROWS]
    filled = [{i for i, cell in enumerate(row.cells) if cell} for row in top]

    def rank(i: int) -> tuple[bool, bool, bool]:
        # pandas leaves the first column, its index, unnamed.
        names_all = all(below <= filled[i] | {0} for below in filled[i + 1 :])
        has_key = any(spelling.key(cell) in _LIST_KEYS for cell in top[i].cells)
        return not _has_value(top[i]), has_key, names_all

    at = max(range(len(top)), key=rank)
    if stated is not None and (at_stated := _stated_header(rows, stated, problems)) != at:
        if at_stated is None:
            raise problems.fatal("`header_row` is 0, but a list needs a header")
        at = at_stated
    body = rows[at + 1 :]
    return rows[at], without_total(body[1:] if body and _is_filler(body[0]) else body)


def without_total(rows: list[Row]) -> list[Row]:
    totals = [row.cells[0].lower() in ("total", "total:", "sum") for row in rows[-2:]]
    return rows[:-1] if totals == [False, True] else rows


def _first_data_row(rows: list[Row], width: int) -> int:
    below_key = False
    for i, row in enumerate(rows[:_SEARCHED_ROWS]):
        if _is_names(rows, i):
            below_key |= _has_key(row)
        elif 2 * _filled(row) >= width:
            # `Capacity,2.05` is a note, while `s1,0.1,0.2` below a header is data.
            values = [spelling.is_value(cell) for cell in row.cells if cell]
            if values[0] or (below_key and sum(values) > 1):
                return i
    return min(len(rows), _SEARCHED_ROWS)


def _is_names(rows: list[Row], i: int) -> bool:
    """Whether row `i` could be a header: words, or numbers as in `t,1,2` and `,0,1`."""
    row = rows[i]
    values = [cell for cell in row.cells if spelling.is_value(cell)]
    if not values or (len(row.cells) > 1 and _is_units(row)):
        return True
    first = next(column for column, cell in enumerate(row.cells) if cell)
    if (key := spelling.key(row.cells[first])) in spelling.LABEL_KEYS:
        # `Date,2024-01-31` is a note, but times can head the periods of a scenario.
        return key not in spelling.PERIOD_KEYS or not any(map(spelling.is_time, values))
    if _names_by_number(rows, i) or any(map(_names_units, rows[i + 1 : i + 2])):
        return True
    beside_index = first > 0 and i + 1 < len(rows) and bool(rows[i + 1].cell(first - 1))
    counts = ([str(n + base) for n in range(len(row.cells) - first)] for base in (0, 1))
    return beside_index and row.cells[first:] in counts


def _names_by_number(rows: list[Row], i: int) -> bool:
    """Whether the row is like `Year,Month,Day,1,2`, or like `Zeit,101,102` above times."""
    cells = rows[i].cells
    keys = set(map(spelling.key, cells))
    if keys & spelling.MONTH_KEYS and keys & spelling.DAY_KEYS:
        return True
    if any(spelling.is_value(cell) and not split_unit(cell)[0].isdecimal() for cell in cells):
        return False
    if spelling.is_value(cells[0]) or (i and len(rows[i - 1].cells) == len(cells)):
        return False
    below = [row.cell(0) for row in rows[i + 1 : i + 3]]
    if not cells[0] and below in (["0", "1"], ["1", "2"]):
        return True
    return bool(below) and all(map(spelling.is_time, below))


def _mixes_names_and_numbers(rows: list[Row]) -> bool:
    """Whether the first row is like `North,South,101`. One word could be a damaged number."""
    if len(rows) < 2 or not all(spelling.is_value(cell) for cell in rows[1].cells if cell):
        return False
    words = [cell for cell in rows[0].cells if cell and not cell.isdecimal()]
    return len(words) > 1 and not any(map(spelling.is_value, words))


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _has_value(row: Row) -> bool:
    return any(map(spelling.is_value, row.cells))


def _has_key(row: Row) -> bool:
    return any(
        spelling.key(c) in spelling.LABEL_KEYS or spelling.period_label(c) == 1 for c in row.cells
    )


def _has_decimal(row: Row) -> bool:
    return any(map(_DECIMAL.search, row.cells))


def _is_units(row: Row) -> bool:
    return _is_filler(row) or _names_units(row)


def _is_filler(row: Row) -> bool:
    return all(_NO_UNIT.fullmatch(cell) or (cell[1:] and unit_named(cell)) for cell in row.cells)


def _names_units(row: Row) -> bool:
    """Whether the row is like `hh:mm,kW,kW`: with a unit, and with no number or time."""
    is_data = any(spelling.is_value(cell) for cell in row.cells if cell != "-")
    return not is_data and any(map(unit_named, row.cells[1:] or row.cells))
