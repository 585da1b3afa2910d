"""What the paper prints. It is only ever compared with, and never an input to a solve."""

import csv
from collections.abc import Iterable
from functools import cache

from smpscopf.bundled import bundled
from smpscopf.paper.piece import Cost
from smpscopf.paper.table import Row, TypesetTable

WIND = "resources/wind_table_iii.csv"


def printed_rows(name: str) -> dict[str, Row]:
    """The rows of a table such as `table_v`, by their first cell."""
    rows = {}
    for line in _read(WIND if name == "table_iii" else f"resources/paper/{name}.csv"):
        (key, label), *cells = line.items()
        rows[label] = {key: label, **{k: float(cell) if cell else None for k, cell in cells}}
    return rows


def as_printed(ours: TypesetTable) -> TypesetTable:
    """The paper's table of that name, in those of our columns that it has."""
    rows = list(printed_rows(ours.name).values())
    columns = [column for column in ours.columns if column.key in rows[0]]
    return TypesetTable(name=ours.name, title=ours.title, columns=columns, rows=rows)


def paired(ours: TypesetTable) -> Iterable[tuple[str, str, float, float]]:
    """Row, column, printed value and ours, for each number that both tables have."""
    printed = printed_rows(ours.name)
    for row in ours.rows:
        label = str(row[ours.columns[0].key])
        for column in ours.columns:
            theirs, value = printed.get(label, {}).get(column.key), row.get(column.key)
            if isinstance(theirs, float) and isinstance(value, float):
                yield label, column.key, theirs, value


def compared_costs(ours: TypesetTable) -> list[Cost]:
    costs = {column.key for column in ours.columns if column.unit == "€"}
    return [
        Cost(table=numeral(ours), row=row, column=column, paper=paper, computed=computed)
        for row, column, paper, computed in paired(ours)
        if column in costs
    ]


def numeral(table: TypesetTable) -> str:
    return table.name.removeprefix("table_").upper()


def misprint(cost: Cost) -> tuple[float, str] | None:
    """If the printed cost is a known misprint, the value that was meant and the evidence."""
    for line in _read("resources/paper/misprints.csv"):
        if (line["table"], line["row"], line["column"]) == (cost.table, cost.row, cost.column):
            return float(line["intended"]), line["evidence"]
    return None


@cache
def _read(relative: str) -> list[dict[str, str]]:
    with bundled(relative).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
