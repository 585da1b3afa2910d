"""The cells of a file, before any of them has a meaning."""

from typing import NamedTuple

LIMIT_BYTES = 50_000_000
LIMIT_CELLS = 5_000_000
LIMIT_COLUMNS = 25_000
LIMIT_ROWS = 1_100_000


class Row(NamedTuple):
    """A row that is not blank. Its cells are trimmed, and the last one is filled."""

    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
