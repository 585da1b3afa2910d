"""Nodal prices in one scenario."""

import numpy as np

from smpscopf.report.charts import theme
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import Plot, axis, chart, plotly_text

_MOST_BARS = 150
_MOST_TICKS = 20


def price_map(source: Source, scenario: int) -> Plot:
    prices = source.prices(scenario)
    trace = price_scale(source, scenario) | {
        "type": "heatmap",
        "x": source.hours.numbers.tolist(),
        "y": [plotly_text(name) for name in source.labels("bus")],
        "z": prices.T.tolist(),
        "colorscale": "Viridis",
        "colorbar": theme.colour_bar("currency/MWh"),
        "hovertemplate": "%{y}, " + source.hours.word + " %{x}<br>%{z:,.2f}<extra></extra>",
    }
    yaxis = _bus_axis(source) | {"autorange": "reversed"}
    return chart([trace], xaxis=theme.period_axis(source.hours), yaxis=yaxis)


def price_scale(source: Source, scenario: int) -> Plot:
    """The ends of the colours. A few extreme prices would leave all the others one colour."""
    prices = source.prices(scenario)
    prices = prices[np.isfinite(prices)]
    if not prices.size:
        return {"zmin": 0, "zmax": 1}
    low = np.quantile(prices, 0.01, method="lower")
    high = np.quantile(prices, 0.99, method="higher")
    return {"zmin": float(low), "zmax": float(max(high, low + 0.01))}


def bus_prices(source: Source, scenario: int, period: int) -> Plot:
    names, colour = source.labels("bus"), theme.COLOURS["generation"]
    if len(names) <= _MOST_BARS:
        look: Plot = {"type": "bar", "marker": {"color": colour}}
    else:
        look = {"type": "scatter", "mode": "lines", "line": {"color": colour, "width": 1}}
    trace = look | {
        "x": [plotly_text(name) for name in names],
        "y": source.prices(scenario)[period].tolist(),
        "hovertext": [plotly_text(name) for name in names],
        "hovertemplate": "%{hovertext}<br>%{y:,.2f}<extra></extra>",
    }
    return chart([trace], xaxis=_bus_axis(source), yaxis=axis("currency/MWh"))


def _bus_axis(source: Source) -> Plot:
    """Its categories are the buses' labels, since names need not be unique."""
    step = -(-source.problem.sizes["bus"] // _MOST_TICKS)
    return axis(
        "bus",
        type="category",
        tickvals=[plotly_text(name) for name in source.labels("bus")[::step]],
        ticktext=[theme.as_tick(name) for name in source.bus_names()[::step]],
        showgrid=False,
    )
