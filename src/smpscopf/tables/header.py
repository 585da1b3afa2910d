"""Finding a table's header among the titles, notes, units and totals around it."""

import re
from statistics import median_high

from smpscopf.tables import spelling
from smpscopf.tables.grid import Row

_SEARCHED_ROWS = 100
_LIST_KEYS = frozenset(
    {"name", "outage", "contingency", "type", "kind", "element", "from", "frombus", "bus"}
    | {"branch", "branches", "line", "generator", "generators", "gen", "unit", "shunt"}
)
_UNIT = re.compile(
    r"|\[.*\]|\(.*\)|-|%|p\.? ?u\.?|per[ -]unit|[kmg]wh?|h|hours?|min|utc|units?", re.IGNORECASE
)
_DECIMAL = re.compile(r"\d[.,]\d")


def split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data.

    Below the header only a row of units is dropped, so that a damaged first row of data is
    reported and not taken for a title.
    """
    width = median_high(_filled(row) for row in rows[:_SEARCHED_ROWS])
    start = _first_data_row(rows, width)
    above = [i for i in range(start) if 2 * _filled(rows[i]) >= width and _is_names(rows, i)]
    names = [i for i in above if not (i - 1 in above and _is_units(rows[i]))]
    # A lone cell above several columns is a title, unless it heads the values beside an index.
    names = [i for i in names if width == 1 or len(rows[i].cells) > 1]
    if not names:
        first = next((i for i, row in enumerate(rows) if _has_value(row)), len(rows))
        body = rows[first:]
        return (body[0], body[1:]) if _mixes_names_and_numbers(body) else (None, body)
    header = max(names, key=lambda i: (_has_key(rows[i]), not _has_decimal(rows[i]), i))
    body = rows[header + 1 :]
    return rows[header], body[1:] if header + 1 < start and _is_units(body[0]) else body


def split_list_header(rows: list[Row]) -> tuple[Row, list[Row]]:
    """The header and the rows of a table of text, where only its words and width mark a header."""
    top = rows[:_SEARCHED_ROWS]
    filled = [{i for i, cell in enumerate(row.cells) if cell} for row in top]

    def rank(i: int) -> tuple[bool, bool, bool]:
        # pandas leaves the first column, its index, unnamed.
        names_all = all(below <= filled[i] | {0} for below in filled[i + 1 :])
        has_key = any(spelling.key(cell) in _LIST_KEYS for cell in top[i].cells)
        return not _has_value(top[i]), has_key, names_all

    at = max(range(len(top)), key=rank)
    body = rows[at + 1 :]
    return rows[at], without_total(body[1:] if body and _is_units(body[0]) else body)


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
    if _names_by_number(rows, i):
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
    if any(spelling.is_value(cell) and not cell.isdecimal() for cell in cells):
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
    return all(map(_UNIT.fullmatch, row.cells))
