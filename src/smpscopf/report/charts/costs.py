"""What each scenario costs, and what each outage costs in each period."""

import numpy as np
import xarray as xr

from smpscopf.report import ranking
from smpscopf.report.charts import theme
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import Plot, axis, chart, plotly_text
from smpscopf.report.outages import PAYMENTS

MOST_OUTAGES = 25
# Costs span orders of magnitude, so the colours change fastest near nothing.
_HEAT = [[0, "#fff3cf"], [0.03, "#fed98e"], [0.15, "#fe9f3c"], [0.45, "#d9560e"], [1, "#7f2704"]]


def scenario_costs(source: Source) -> Plot:
    result = source.result
    cost, components = result.cost.values, result.component.values.tolist()
    visible = abs(cost).max(axis=0) >= 1e-6 * abs(cost).max()  # less is a solver's noise
    traces = [
        {
            "type": "bar",
            "name": theme.as_tick(theme.cost_name(component)),
            "x": [plotly_text(name) for name in result.scenario.values],
            "y": cost[:, column].round(2).tolist(),
            "customdata": result.probability.values.tolist(),
            "marker": {"color": theme.cost_colour(component, components)},
            "hovertemplate": "%{x}, probability %{customdata:.3~%}<br>%{y:,.2f}",
        }
        for column, component in enumerate(components)
        if column == 0 or visible[column]
    ]
    return chart(
        traces,
        xaxis=axis("scenario", type="category", showgrid=False),
        yaxis=axis("currency"),
        legend={"traceorder": "reversed", "font": {"size": 11}},
        bargap=0.7 if len(cost) < 3 else 0.2,
        showlegend=True,
    )


def outage_map(source: Source, scenario: int | None = None) -> Plot:
    """The outages that matter most against the periods, and beside that their costs by action.

    Costs are expected values, or those of one scenario.
    """
    effects = source.effects
    if scenario is not None:
        effects = effects.isel(scenario=[scenario]).assign(probability=("scenario", [1.0]))
    states = ranking.ranked_outages(effects)[:MOST_OUTAGES]
    if not states:
        hidden = {"visible": False}
        nothing = theme.message("No outage adds a cost or constrains the dispatch")
        return chart([], xaxis=hidden, yaxis=hidden, annotations=[nothing])
    effects = effects.isel(state=states)
    names = [str(name).removeprefix("outage of ") for name in effects.outage.values]
    cost = "expected cost" if effects.sizes["scenario"] > 1 else "cost"
    rows = list(range(len(states)))
    return chart(
        [*_cells(source, effects, names, cost), *_totals(effects, names)],
        xaxis=theme.period_axis(source.hours) | {"domain": [0, 0.66]},
        xaxis2=axis(f"{cost} over the horizon", domain=[0.78, 1], rangemode="tozero", nticks=4),
        yaxis=axis(
            tickvals=rows,
            ticktext=[theme.as_tick(name) + " " for name in names],
            range=[len(rows) - 0.5, -0.5],
            showgrid=False,
            zeroline=False,
        ),
        height=max(190, 110 + 22 * len(rows)),
        hovermode="closest",
        showlegend=True,
        meta={"states": states},
    )


def _cells(source: Source, effects: xr.Dataset, names: list[str], title: str) -> list[Plot]:
    cost, periods = ranking.expected(effects, "cost"), source.hours.numbers
    tips = [[f"{plotly_text(name)}<br>{hour}" for hour in source.hours.names] for name in names]
    grid = {"type": "heatmap", "x": periods.tolist(), "y": list(range(len(names)))}
    grid |= {"xgap": int(len(periods) <= 100), "ygap": 2}
    blank = grid | {
        "z": np.zeros_like(cost).tolist(),
        "colorscale": [[0, "#f1f3f5"], [1, "#f1f3f5"]],
        "showscale": False,
        "hoverinfo": "skip",
    }
    heat = grid | {
        "name": title,
        "z": np.where(cost > 0, cost, np.nan).tolist(),
        "zmin": 0,
        "zmax": float(cost.max()) or 1,
        "colorscale": _HEAT,
        "showscale": bool(cost.any()),
        "colorbar": theme.colour_bar(title) | {"x": 0.665},
        "text": [
            [f"{tip}<br>{title} {value:,.2f}" for tip, value in zip(*row, strict=True)]
            for row in zip(tips, cost, strict=True)
        ],
        "hoverinfo": "text",
    }
    unsecured = ~effects.secured.values.all(axis=0)
    marks = (
        ("unsecured", unsecured, "x", 9),
        (
            "constrains the dispatch",
            ranking.constrains(effects).any(axis=0) & ~unsecured,
            "circle",
            6,
        ),
    )
    return [blank, heat] + [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": periods[np.nonzero(where)[1]].tolist(),
            "y": np.nonzero(where)[0].tolist(),
            "marker": {
                "symbol": symbol,
                "size": size,
                "color": theme.INK,
                "line": {"color": "white", "width": 1},
            },
            "hoverinfo": "skip",
        }
        for name, where, symbol, size in marks
        if where.any()
    ]


def _totals(effects: xr.Dataset, names: list[str]) -> list[Plot]:
    parts = {action: ranking.expected(effects, f"{action}_cost").sum(axis=1) for action in PAYMENTS}
    return [
        {
            "type": "bar",
            "orientation": "h",
            "xaxis": "x2",
            "name": theme.cost_name(action),
            "x": part.tolist(),
            "y": list(range(len(names))),
            "customdata": [plotly_text(name) for name in names],
            "marker": {"color": theme.COLOURS[action]},
            "hovertemplate": "%{customdata}<br>%{x:,.2f}",
        }
        for action, part in parts.items()
        if part.any()
    ]
