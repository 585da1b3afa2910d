"""The network in one scenario, state and period.

The page's network.js draws the same from `Grid` and the traces' `meta`, as its controls move.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.report.charts import theme
from smpscopf.report.charts.source import MOST_BUS_LABELS, Source
from smpscopf.report.charts.theme import COLOURS, INK, Plot, axis, chart, plotly_text
from smpscopf.report.ranking import View

_MOST_BARS = 10
# A branch takes the first band that its loading, in per cent, is below.
_BANDS = (
    ("under 50%", 50, "#b9c8d6", 1.0),
    ("50 to 75%", 75, "#6a9fc8", 1.5),
    ("75 to 90%", 90, "#e9c13b", 2.0),
    ("90% or more", 99.95, "#ee8425", 2.6),
    ("at its limit", 100.05, COLOURS["load_curtailment"], 3.4),
    ("overloaded", 1e300, COLOURS["violation"], 4.2),
)
UNRATED, LOST, UNSOLVED = "no rating", "out of service", "no solution"
_NO_SOLUTION = "The power flow has no solution"
_VOLTAGE_COLOURS = [[0, "#762a83"], [0.5, "#f7f7f7"], [1, "#1b7837"]]


class Grid(NamedTuple):
    """What stays the same in every view. Names are ready for Plotly."""

    names: dict[str, list[str]]
    ticks: dict[str, list[str]]
    positions: list[list[float]]
    generator_bus: list[int]
    branch_ends: list[tuple[int, int]]
    # Of branches and then DC lines: x and y of one end, a middle and the other end.
    paths: list[list[list[float]]]
    # In the normal state and after an outage, by branch: one for each period, or one for all.
    ratings: list[list[list[str]]]
    bands: list[tuple[str, float, str, float]]
    most_bars: int


def grid_of(source: Source) -> Grid:
    dims = ("bus", "branch", "generator", "dc_line")
    ratings = (source.problem[name].values for name in ("rating", "emergency_rating"))
    return Grid(
        {dim: [plotly_text(name) for name in source.labels(dim)] for dim in dims},
        {
            dim: [theme.as_tick(name.removeprefix(f"{dim} ")) + " " for name in source.labels(dim)]
            for dim in ("branch", "generator")
        }
        | {"bus": [theme.as_tick(name) for name in source.bus_names()]},
        source.positions.tolist(),
        source.buses_of("generator_bus"),
        list(zip(source.buses_of("from_bus"), source.buses_of("to_bus"), strict=True)),
        _paths(source),
        [[_ratings(own) for own in np.atleast_2d(each).T] for each in ratings],
        list(_BANDS),
        _MOST_BARS,
    )


def _ratings(by_period: Floats) -> list[str]:
    shown = by_period if (by_period != by_period[0]).any() else by_period[:1]
    return [f"{mva:g} MVA" if np.isfinite(mva) else "" for mva in shown]


def _paths(source: Source) -> list[list[list[float]]]:
    """The middles are moved aside, to part parallel circuits."""
    ends = [source.buses_of(end) + source.buses_of(f"dc_{end}") for end in ("from_bus", "to_bus")]
    pairs = [tuple(sorted(pair)) for pair in zip(*ends, strict=True)]
    corridors = defaultdict(list)
    for circuit, pair in enumerate(pairs):
        corridors[pair].append(circuit)
    paths = []
    for circuit, pair in enumerate(pairs):
        first, last = source.positions[list(pair)]
        aside = 0.2 * (corridors[pair].index(circuit) - (len(corridors[pair]) - 1) / 2)
        middle = (first + last) / 2 + aside * (last - first)[::-1] * [-1, 1]
        paths.append(np.transpose([first, middle, last]).round(4).tolist())
    return paths


def _is_unsolved(source: Source, view: View) -> bool:
    return bool(np.isnan(source.day(view.scenario, view.state)["voltage"][view.period]).any())


def _circuits(source: Source, grid: Grid, view: View) -> list[dict[str, Any]]:
    """Each branch's and DC line's band and tooltip."""
    day, lost = source.day(view.scenario, view.state), source.lost(view.state, view.period)
    found, unsolved = [], _is_unsolved(source, view)
    for at, loading in enumerate(day["loading"][view.period].tolist()):
        ratings = grid.ratings[view.state > 0][at]
        rating = ratings[view.period % len(ratings)]
        band = next((name for name, below, *_ in _BANDS if loading < below), _BANDS[-1][0])
        band = UNSOLVED if unsolved else band if rating else UNRATED
        band = LOST if at in lost["branch"] else band
        status = band if band in (LOST, UNRATED, UNSOLVED) else f"{loading:.1f}% of {rating}"
        tip = f"{grid.names['branch'][at]}<br>{status}"
        found.append({"at": at, "band": band, "tip": tip, "loading": loading})
    for at, flow in enumerate(day["dc_flow"][view.period].tolist()):
        is_lost = at in lost["dc_line"]
        tip = f"{grid.names['dc_line'][at]}<br>{LOST if is_lost else f'{flow:g} MW'}"
        found.append({"at": len(found), "band": LOST if is_lost else "DC line", "tip": tip})
    return found


def network(source: Source, view: View) -> Plot:
    grid, count = grid_of(source), source.problem.sizes["bus"]
    circuits, scale = _circuits(source, grid, view), 1.5 if count <= MOST_BUS_LABELS else 0.9
    styles = [
        *((name, "#d5dae0", 1.0, "solid") for name in (UNRATED, UNSOLVED)),
        *((name, colour, width, "solid") for name, _, colour, width in _BANDS),
        ("DC line", COLOURS["dc_line"], 2.0, "dashdot"),
        (LOST, INK, 2.0, "dot"),
    ]
    traces: list[Plot] = []
    for name, colour, width, dash in styles:
        paths = [grid.paths[circuit["at"]] for circuit in circuits if circuit["band"] == name]
        x, y = ([point for path in paths for point in (*path[xy], None)] for xy in (0, 1))
        line = {"color": colour, "width": width * scale, "dash": dash, "shape": "spline"}
        traces.append(
            {"name": name, "x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"}
        )
    # Plotly shows a tooltip at points only, so each circuit gets an unseen one.
    middles = {
        "name": "branches",
        "x": [x[1] for x, _ in grid.paths],
        "y": [y[1] for _, y in grid.paths],
        "mode": "lines",
        "line": {"width": 0, "color": INK},
        "hovertext": [circuit["tip"] for circuit in circuits],
        "hoverinfo": "text",
        "showlegend": False,
    }
    hidden = {"visible": False}
    return chart(
        [trace | {"type": "scatter"} for trace in (*traces, middles, *_buses(source, grid, view))],
        xaxis=hidden,
        yaxis=hidden,
        # Room for the legend and the colour bar, or Plotly would draw it all twice to make some.
        margin={"l": 0, "r": 96, "t": 64, "b": 0},
        hovermode="closest",
        height=620,
        annotations=[theme.message(_NO_SOLUTION, visible=_is_unsolved(source, view)) | {"y": 1}],
    )


def _buses(source: Source, grid: Grid, view: View) -> list[Plot]:
    """Every bus in the colour of its voltage, and a ring on those where something is amiss."""
    day, lost = source.day(view.scenario, view.state), source.lost(view.state, view.period)
    voltage, shed, unmet_p, unmet_q = (
        day[name][view.period] for name in ("voltage", "load_shed", "unmet_p", "unmet_q")
    )
    count = len(voltage)
    live = ~np.isin(np.arange(count), lost["bus"])
    levels = [UNSOLVED if np.isnan(pu) else f"{pu:.3f} pu" for pu in voltage]
    known = voltage[live & ~np.isnan(voltage)].tolist() or [1.0]
    tips = [
        f"{name}<br>{levels[at] if live[at] else 'cut off'}"
        + (f"<br>{shed[at]:g} MW shed" if shed[at] else "")
        + (
            f"<br>{unmet_p[at]:g} MW, {unmet_q[at]:g} Mvar unmet"
            if unmet_p[at] or unmet_q[at]
            else ""
        )
        for at, name in enumerate(grid.names["bus"])
    ]
    size = float(np.clip(85 / np.sqrt(count), 4, 22))
    x, y = source.positions.T
    generates = np.isin(np.arange(count), grid.generator_bus)
    buses = {
        "name": "buses",
        "x": x.tolist(),
        "y": y.tolist(),
        "mode": "markers",
        "hovertext": tips,
        "hoverinfo": "text",
        "showlegend": False,
        "marker": {
            "size": size,
            "symbol": np.where(generates, "square", "circle").tolist(),
            "line": {"color": INK, "width": 1 if count <= MOST_BUS_LABELS else 0.3},
            "color": np.where(live, voltage, np.nan).tolist(),
            "cmin": min(known) - 0.001,
            "cmax": max(known) + 0.001,
            "colorscale": _VOLTAGE_COLOURS,
            "colorbar": theme.colour_bar("voltage, pu") | {"len": 0.45},
        },
    }
    named = list(range(count)) if count <= MOST_BUS_LABELS else []
    labels = {
        "name": "names",
        "x": x[named].tolist(),
        "y": y[named].tolist(),
        "mode": "markers+text",
        "marker": {"size": max(size, 8), "opacity": 0},
        "text": [grid.ticks["bus"][at] for at in named],
        "textposition": "top center",
        "textfont": {"size": 11 if count > 20 else 13},
        "cliponaxis": not named,
        "hoverinfo": "skip",
        "showlegend": False,
    }
    tripped = [grid.generator_bus[at] for at in lost["generator"]] + lost["shunt"]
    tripped += lost["conductance"] + lost["susceptance"]
    beyond = np.flatnonzero(day["voltage_broken"][view.period] if source.is_assessed else [])
    rings = (
        ("voltage beyond its limits", beyond, "hexagon-open", COLOURS["violation"]),
        ("load shed", np.flatnonzero(shed), "circle-open", COLOURS["load_curtailment"]),
        (
            "balance unmet",
            np.flatnonzero(abs(unmet_p) + abs(unmet_q)),
            "diamond-open",
            COLOURS["violation"],
        ),
        ("unit or shunt lost", tripped, "square-open", INK),
        ("cut off", lost["bus"], "x-thin-open", INK),
    )
    return [buses, labels] + [
        {
            "name": name,
            "x": x[at].tolist(),
            "y": y[at].tolist(),
            "mode": "markers",
            "marker": {"symbol": symbol, "color": colour, "size": size + 10, "line": {"width": 2}},
            "hoverinfo": "skip",
        }
        for name, at, symbol, colour in rings
    ]


def fullest(source: Source, view: View) -> Plot:
    grid, colours = grid_of(source), {name: colour for name, _, colour, _ in _BANDS}
    rated = [circuit for circuit in _circuits(source, grid, view) if circuit["band"] in colours]
    shown = sorted(rated, key=lambda circuit: -circuit["loading"])[:_MOST_BARS]
    bars = {
        "y": [grid.ticks["branch"][circuit["at"]] for circuit in shown],
        "x": [circuit["loading"] for circuit in shown],
        "marker": {"color": [colours[circuit["band"]] for circuit in shown]},
        "hovertext": [circuit["tip"] for circuit in shown],
    }
    title = "% of the rating in this state"
    notes = _notes(source, view, bars, "No branch has a rating")
    return _ranked_bars(bars, 1, notes, title, autorangeoptions={"include": 100})


def redispatch(source: Source, view: View) -> Plot:
    """The units that move most from the normal state, lost ones among them."""
    grid = grid_of(source)
    before, after = (
        source.day(view.scenario, state)["generation"][view.period] for state in (0, view.state)
    )
    move = np.nan_to_num(after - before).round(source.power_decimals)
    shown = [at for at in np.argsort(-abs(move), kind="stable")[:_MOST_BARS] if move[at]]
    bars = {
        "y": [grid.ticks["generator"][at] for at in shown],
        "x": move[shown].tolist(),
        "marker": {"color": COLOURS["generation"]},
        "hovertext": [
            f"{grid.names['generator'][at]}<br>{before[at]:g} to {after[at]:g} MW" for at in shown
        ],
    }
    notes = _notes(source, view, bars, "No unit moves")
    return _ranked_bars(bars, source.power_decimals, notes, "MW")


def _notes(source: Source, view: View, bars: Plot, if_none: str) -> list[Plot]:
    """Why there are no bars."""
    unsolved = _is_unsolved(source, view)
    return [
        theme.message(if_none, visible=not (bars["x"] or unsolved)),
        theme.message(_NO_SOLUTION, visible=unsolved),
    ]


def _ranked_bars(bars: Plot, decimals: int, notes: list[Plot], title: str, **xaxis: Any) -> Plot:
    bars |= {"type": "bar", "orientation": "h", "hoverinfo": "text"}
    bars |= {"texttemplate": f"%{{x:,.{decimals}f}}", "textangle": 0, "cliponaxis": False}
    return chart(
        [bars],
        xaxis=axis(title, **xaxis),
        yaxis=axis(type="category", range=[_MOST_BARS - 0.5, -0.5], dtick=1, showgrid=False),
        annotations=notes,
        uniformtext={"minsize": 11, "mode": "show"},
    )
