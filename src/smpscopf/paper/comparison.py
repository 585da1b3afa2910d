"""Our costs against the paper's. Every verdict is computed from the two."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from smpscopf.paper.piece import Cost, Drawing, Piece
from smpscopf.paper.printed import misprint
from smpscopf.paper.solves import warning
from smpscopf.paper.table import Row, TypesetTable, column, euros
from smpscopf.report import style

# A cost matches if it is within either of these of the printed one.
EUROS, PERCENT = 5, 0.1

_PLACE = [column("table", "Table"), column("row", "Row"), column("column", "Column")]
# What the rows of a table are, where they are not wind capacities.
_ROWS = {"IX": "Case", "X": "Number of scenarios"}
_LOOKS = [
    {"ls": "", "marker": marker, "color": colour, "mfc": "none", "ms": 5}
    for marker, colour in zip(
        "os^x", (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE), strict=True
    )
]


def matches(cost: Cost) -> bool:
    return abs(cost.difference) <= max(EUROS, PERCENT / 100 * cost.paper)


def comparison_table(pieces: Sequence[Piece]) -> TypesetTable:
    return TypesetTable(
        name="comparison",
        title="Every printed cost, and ours",
        columns=[*_PLACE, euros("paper", "Paper"), column("computed", "Computed", "€", 2)],
        rows=[cost.model_dump() for piece in pieces for cost in piece.costs],
    )


@dataclass(frozen=True)
class Assessment:
    verdict: str
    tables: list[TypesetTable]
    misprints: list[str]


def assess(piece: Piece) -> Assessment:
    if piece.obstacles:
        return Assessment(f"{warning(piece.obstacles)[0]} So no cost is judged.", [], [])
    misprints = [
        f"Table {cost.table}, row {cost.row}, {cost.column}: the printed {cost.paper:,.0f} is "
        f"taken for a misprint of {known[0]:,.0f}, since {known[1]}. Ours is {cost.computed:,.0f}."
        for cost in piece.costs
        if (known := misprint(cost))
    ]
    costs = [cost for cost in piece.costs if not misprint(cost)]
    totals, parts = _split(costs)
    if not totals:
        return Assessment("No solved row has a printed total to compare with.", [], misprints)
    worst = max(totals, key=lambda cost: abs(cost.percent or 0))
    verdict = (
        f"{_count(totals)} totals match, and {_count(parts)} other costs. The total furthest from "
        f"the paper's is in Table {worst.table}, row {worst.row}: {worst.difference:+z,.0f} € "
        f"({worst.percent:+z.3f}%)."
    )
    if misprints:
        verdict += " Misprinted costs are not counted."
    tables = [table for table in (_overview(costs), _mismatches(costs)) if table.rows]
    return Assessment(verdict, tables, misprints)


def _split(costs: Sequence[Cost]) -> tuple[list[Cost], list[Cost]]:
    return [c for c in costs if c.column == "total"], [c for c in costs if c.column != "total"]


def _count(costs: Sequence[Cost]) -> str:
    return f"{sum(map(matches, costs))} of {len(costs)}"


def _overview(costs: Sequence[Cost]) -> TypesetTable:
    rows: list[Row] = []
    for table in dict.fromkeys(cost.table for cost in costs):
        totals, parts = _split([cost for cost in costs if cost.table == table])
        rows.append(
            {
                "table": table,
                "totals": _count(totals),
                "total_percent": max((c.percent or 0 for c in totals), key=abs, default=None),
                "parts": _count(parts) if parts else None,
                "part_euros": max((c.difference for c in parts), key=abs, default=None),
            }
        )
    columns = [
        column("table", "Table"),
        column("totals", "Totals that match"),
        column("total_percent", "Largest difference", "%", 3),
        column("parts", "Other costs that match"),
        euros("part_euros", "Largest difference"),
    ]
    return TypesetTable(name="overview", title="What matched", columns=columns, rows=rows)


def _mismatches(costs: Sequence[Cost]) -> TypesetTable:
    return TypesetTable(
        name="mismatches",
        title="What did not match",
        columns=[
            *_PLACE,
            euros("paper", "Paper"),
            euros("computed", "Computed"),
            euros("difference", "Difference"),
            column("percent", "Difference", "%", 2),
        ],
        rows=[
            cost.model_dump() | {"difference": cost.difference, "percent": cost.percent}
            for cost in costs
            if not matches(cost)
        ],
    )


def comparison_figure(pieces: Sequence[Piece]) -> Drawing:
    """For each system, every cost against the printed one, and the totals' differences."""
    figure = style.new_figure(2.9 * len(pieces))
    for piece, row in zip(pieces, figure.subfigures(len(pieces), squeeze=False).flat, strict=True):
        costs = [cost for cost in piece.costs if not misprint(cost)]
        looks = dict(zip(dict.fromkeys(cost.table for cost in costs), cycle(_LOOKS)))
        # Tables share a panel only if their rows are of one kind.
        kinds: dict[str, list[Cost]] = {}
        for cost in _split(piece.costs)[0]:
            kinds.setdefault(_ROWS.get(cost.table, "Wind capacity"), []).append(cost)
        counts = np.array([len({cost.row for cost in own}) + 1 for own in kinds.values()])
        widths = [2, *(3 * counts / counts.sum())]
        parity, *panels = row.subplots(1, len(widths), squeeze=False, width_ratios=widths).flat
        _draw_parity(parity, costs, looks)
        title = piece.title + (": not comparable" if piece.obstacles else "")
        style.dress(parity, "Paper (€)", "Computed (€)", title)
        for axes, (kind, totals) in zip(panels, kinds.items(), strict=True):
            _draw_differences(axes, totals, looks)
            style.dress(axes, kind, "Difference in the total (%)" if axes is panels[0] else "")
            if axes is not panels[0]:
                axes.sharey(panels[0])
                axes.tick_params(labelleft=False)
                axes.autoscale(axis="y")
    caption = (
        "Computed costs against the paper's, without its misprints. Left: every cost, with the "
        f"line of equality. Right: our totals less the paper's, "
        f"with a band of {PERCENT}% either way."
    )
    return Drawing("comparison", caption, figure)


def _draw_parity(axes: Axes, costs: Sequence[Cost], looks: dict[str, Any]) -> None:
    for table, look in looks.items():
        own = [cost for cost in costs if cost.table == table]
        axes.plot([cost.paper for cost in own], [cost.computed for cost in own], **look)
    top = 3 * max((max(cost.paper, cost.computed) for cost in costs), default=1e6)
    axes.plot([0, top], [0, top], color=style.GREY, lw=0.7, zorder=0)
    # Linear near 0, so that a cost of nothing has a place.
    axes.set_xscale("symlog", linthresh=100, linscale=0.6)
    axes.set_yscale("symlog", linthresh=100, linscale=0.6)
    axes.set(xlim=(-40, top), ylim=(-40, top))


def _draw_differences(axes: Axes, totals: Sequence[Cost], looks: dict[str, Any]) -> None:
    rows = list(dict.fromkeys(cost.row for cost in totals))
    judged = [cost for cost in totals if not misprint(cost)]
    tables = dict.fromkeys(cost.table for cost in judged)
    for table in tables:
        own = [cost for cost in judged if cost.table == table]
        places, percents = [rows.index(c.row) for c in own], np.array([c.percent for c in own])
        axes.plot(places, percents, label=f"Table {table}", **looks[table])
    axes.axhspan(-PERCENT, PERCENT, color="#eeeeee", zorder=0)
    axes.axhline(0, color=style.GREY, lw=0.7, zorder=0)
    ticks = [row.removeprefix("case") for row in rows]
    axes.set_xticks(range(len(rows)), ticks, rotation=90 * (max(map(len, ticks)) > 2))
    axes.set_xlim(-0.6, len(rows) - 0.4)
    if tables:
        axes.legend(
            frameon=False,
            fontsize=style.FONT_SIZE - 1,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            ncols=len(tables),
            handletextpad=0,
            columnspacing=0.6,
        )
