"""A workbook's merged cells, whose value holds for every cell that they cover."""

from bisect import bisect, bisect_left
from collections.abc import Sequence

# The first and the last cell, each as its row and column from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]


def fill_merges(grid: list[list[str]], merges: Sequence[Merge]) -> None:
    """Copy each value over its range, unless the merge is only a matter of layout.

    That is so for a title across the table, and for a row or a column that has no cell of its own.
    """
    if not merges:
        return
    own = [[column for column, cell in enumerate(row) if cell] for row in grid]
    columns = sorted({column for row in own for column in row})
    rows = [at for at, row in enumerate(own) if row or len(columns) == 1]
    for (top, left), (bottom, right) in merges:
        if top >= len(grid) or left not in own[top]:
            continue
        is_title = own[top] == [left] == columns[:1]
        covered = (
            [left] if is_title else columns[bisect_left(columns, left) : bisect(columns, right)]
        )
        for row in rows[bisect_left(rows, top) : bisect(rows, bottom)]:
            for column in covered:
                grid[row][column] = grid[row][column] or grid[top][left]
