"""A study's many days, gathered into a table and a plot."""

import os
import time
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from smpscopf.findings.summary import summarise
from smpscopf.paper.piece import Drawing, Piece, publish
from smpscopf.paper.table import Row, TypesetTable, column
from smpscopf.report import style
from smpscopf.results.read import open_unchecked
from smpscopf.validation import listing

_COLUMNS = [
    column("start", "Start"),
    column("status", "Status"),
    column("total_cost", "Expected cost", decimals=0),
    column("load_curtailment_mwh", "Load curtailed", "MWh", 1),
    column("renewable_curtailment_mwh", "Renewables curtailed", "MWh", 1),
    column("contingency_curtailment_cost", "Cost of curtailment after outages", decimals=0),
    column("unsecured_outages", "Unsecured outages", decimals=0),
    column("dearest_unsecured", "The dearest of them"),
]
_PLOTTED = {
    "total_cost": style.BLUE,
    "load_curtailment_mwh": style.RED,
    "renewable_curtailment_mwh": style.GREEN,
    "unsecured_outages": style.PURPLE,
}


def gather_days(
    study: str, starts: Mapping[str, str], outputs: Iterable[str], failed: Collection[str] = ()
) -> TypesetTable:
    """Write a row for each run of `starts`. Those that have not `failed` are solved and checked."""
    rows: list[Row] = [
        {"start": start, **({"status": "failed"} if run in failed else _figures(run))}
        for run, start in starts.items()
    ]
    notes = ["Expected values over the scenarios. Curtailment in MWh is the normal state's."]
    if any(row["status"] == "assessed" for row in rows):
        notes += ["The unsecured states are named gravest first, and may include the normal one."]
    notes += ["The logs under results/logs say why a day failed."] * bool(failed)
    table = TypesetTable(
        name=study, title=f"{study}, by day", columns=_COLUMNS, rows=rows, notes=notes
    )
    publish(Piece(title=study, tables=[table]), [Drawing(study, "", _plot(table))], outputs)
    return table


def backdate(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Make what was gathered outside its rule look out of date, so that the next run redoes it."""
    times = [path.stat().st_mtime for path in map(Path, inputs) if path.exists()]
    before = min(times, default=time.time()) - 60
    for path in outputs:
        os.utime(path, (before, before))


def _figures(run: str) -> Row:
    with open_unchecked(Path("results/solved", run, "result.nc")) as result:
        summary = summarise(result)
        actions = ("load_curtailment", "renewable_curtailment")
        return {
            **{f"{action}_mwh": _expected_mwh(result, action) for action in actions},
            "status": summary.status,
            "total_cost": summary.total_cost,
            "contingency_curtailment_cost": sum(summary.costs[f"contingency_{a}"] for a in actions),
            "unsecured_outages": len(summary.unsecured),
            "dearest_unsecured": listing(summary.unsecured, 3),
        }


def _expected_mwh(result: xr.Dataset, action: str) -> float:
    power = result[action].isel(state=0).values.sum(axis=(1, 2))
    return float(result.probability.values @ power * result.period_hours)


def _plot(table: TypesetTable) -> Figure:
    figure, columns = style.new_figure(6), {column.key: column for column in table.columns}
    panels = figure.subplots(len(_PLOTTED), sharex=True)
    starts = [str(row["start"]).removesuffix(" 00:00") for row in table.rows]
    for axes, (key, colour) in zip(panels, _PLOTTED.items(), strict=True):
        values = np.array([row.get(key) for row in table.rows], float)
        axes.bar(range(len(starts)), values.round(1), color=colour)
        for day in np.flatnonzero(np.isnan(values)).tolist():
            axes.axvspan(day - 0.4, day + 0.4, color=style.GREY, alpha=0.25, label="failed")
        style.dress(axes, "", "", columns[key].heading)
        axes.set_ylim(np.nanmin([0, *values.round(1)]), 1.05 * np.nanmax([1, *values]))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter("{x:,.0f}")
    if shaded := panels[0].get_legend_handles_labels()[0]:
        figure.legend(shaded[:1], ["failed"], loc="outside upper right", frameon=False)
    axis = panels[-1].xaxis
    axis.set_major_locator(MaxNLocator(15, integer=True))
    axis.set_major_formatter(FuncFormatter(lambda x, _: dict(enumerate(starts)).get(round(x), "")))
    figure.autofmt_xdate()
    return figure
