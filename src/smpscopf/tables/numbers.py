"""Cells as numbers, where the meaning of a point or a comma may depend on the whole file."""

import re
from collections.abc import Iterable

from smpscopf.tables import spelling
from smpscopf.tables.problems import quoted

FLAGS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def may_have_thousands(cell: str) -> bool:
    """Whether the cell is like `1,234` or `1.234`."""
    return len(cell) > 4 and cell[-4] in ".," and bool(_MAYBE_THOUSANDS.fullmatch(cell))


def meaning_of_marks(cells: Iterable[str], separator: str) -> tuple[set[str], set[str]]:
    """The marks that other cells show to group thousands, and those that stay in doubt."""
    decimal: set[str] = set()
    grouping: set[str] = set()
    for cell in set(cells):
        if may_have_thousands(cell) or not spelling.number(cell):
            continue
        mark = spelling.thousands_mark(cell)
        decimal.update(other for other in ".," if other in cell and other != mark)
        if mark:
            grouping.add(mark)
    if "," in decimal:
        doubtful = {"."}
    else:
        # Semicolons come from the countries that group thousands by points.
        doubtful = {",", "."} if separator == ";" and "." not in decimal else {","}
    return grouping - decimal, (doubtful | grouping) - (grouping - decimal)


def why_not_a_number(cell: str) -> str:
    if not cell:
        return "is blank; every cell needs a number"
    if spelling.is_missing(cell):
        return f"{quoted(cell)} is a missing value; every cell needs a number"
    return f"{quoted(cell)} is not a finite number; write it like 1234.5, without a unit"
