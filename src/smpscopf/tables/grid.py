"""The cells of a file, before any of them has a meaning."""

from datetime import timedelta
from typing import NamedTuple

LIMIT_BYTES = 50_000_000
LIMIT_CELLS = 5_000_000
TOO_MANY_CELLS = f"has more than the limit of {LIMIT_CELLS:,} cells"
LIMIT_COLUMNS = 25_000
LIMIT_ROWS = 1_100_000
# The text of a workbook's formula that was never calculated, in the manner of `#DIV/0!`.
UNSAVED_FORMULA = "#UNSAVED!"
UNSAVED_FORMULA_FAULT = "is a formula with no saved value; open the workbook and save it again"


class Row(NamedTuple):
    """A row that is not blank. Its cells are trimmed, and the last one is filled."""

    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def trimmed(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cell_text(value: object) -> str:
    """A typed cell as a text file would hold it, with all its digits."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
