"""Cells as numbers, where the meaning of a point or a comma may depend on the whole file."""

import re
from collections.abc import Collection, Iterable

from smpscopf.tables import spelling
from smpscopf.tables.grid import UNSAVED_FORMULA, UNSAVED_FORMULA_FAULT
from smpscopf.tables.problems import quoted

FLAGS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}
STATE_THE_MARK = "state the decimal mark with `decimal: point` or `decimal: comma`"
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def may_have_thousands(cell: str) -> bool:
    """Whether the cell is like `1,234` or `1.234`."""
    return len(cell) > 4 and cell[-4] in ".," and bool(_MAYBE_THOUSANDS.fullmatch(cell))


def number_with(cell: str, decimal: str) -> float | None:
    """The cell's value if this is its decimal mark, so that the other can only group thousands."""
    other, mark = "." if decimal == "," else ",", spelling.thousands_mark(cell)
    if may_have_thousands(cell):
        return spelling.number(cell.replace(other, ""))
    return None if mark == decimal or (other in cell and mark != other) else spelling.number(cell)


def meaning_of_marks(columns: Collection[set[str]], separator: str) -> tuple[set[str], set[str]]:
    """The marks that other cells show to group thousands, and those that stay in doubt."""
    decimal, grouping = shown_marks(set().union(*columns))
    # Semicolons come from the countries that group thousands by points.
    if "," in decimal:
        doubtful = {"."}
    elif "." not in decimal and (separator == ";" or any(_odd(c, separator) for c in columns)):
        doubtful = {",", "."}
    else:
        doubtful = {","}
    return grouping - decimal, (doubtful | grouping) - (grouping - decimal)


def shown_marks(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The marks that some cell can only mean as decimal, and as grouping thousands."""
    decimal: set[str] = set()
    grouping: set[str] = set()
    for cell in cells:
        if may_have_thousands(cell) or spelling.number(cell) is None:
            continue
        mark = spelling.thousands_mark(cell)
        decimal.update(other for other in ".," if other in cell and other != mark)
        if mark:
            grouping.add(mark)
    return decimal, grouping


def jumps_at_points(cells: set[str]) -> bool:
    """Whether a column is like `950` and `1.050`, which lie closer if the point is no decimal."""
    pointed = [abs(float(cell)) for cell in cells if may_have_thousands(cell) and "." in cell]
    whole = [abs(spelling.number(cell) or 0) for cell in cells if cell.lstrip("+-").isdecimal()]
    return bool(pointed and whole) and min(pointed) * 1000**0.5 < max(whole) < 1000


def why_not_a_number(cell: str, decimal: str | None) -> str:
    if not cell:
        return "is blank; every cell needs a number"
    if cell == UNSAVED_FORMULA:
        return UNSAVED_FORMULA_FAULT
    if spelling.is_missing(cell):
        return f"{quoted(cell)} is a missing value; every cell needs a number"
    if decimal and re.search(r"\d[.,]\d", cell):
        return f"{quoted(cell)} is not a number with the `decimal` mark {decimal!r}"
    if may_have_thousands(cell):
        return f"{cell!r} may have decimals or thousands; {STATE_THE_MARK}"
    return f"{quoted(cell)} is not a finite number; write it like 1234.5, without a unit"


def _odd(cells: set[str], separator: str) -> bool:
    """Beside commas or in a workbook, only the 0 of `1.050` betrays thousands."""
    padded = any(may_have_thousands(cell) and cell.endswith("0") for cell in cells)
    return (padded or separator not in (",", "")) and jumps_at_points(cells)
