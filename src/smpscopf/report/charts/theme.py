"""The look that all charts share. A cost or an action has one colour wherever it is drawn."""

import html
import math
from collections.abc import Iterable
from typing import Any

from smpscopf.problem.added import AddedVariable
from smpscopf.report.hours import Hours

# A figure or a part of one, in Plotly's own terms.
Plot = dict[str, Any]

INK, FAINT = "#1c2733", "#c5ccd3"
COLOURS = {
    "generation": "#4e79a7",
    "redispatch": "#2f4b7c",
    "balancing": "#edc948",
    "dc_line": "#9c755f",
    "load_curtailment": "#d1372f",
    "renewable_curtailment": "#3f9142",
    "flexible_load": "#12a5b8",
    "storage": "#8a63c2",
    "violation": "#5c0a4e",
    "extensions": "#f28e2b",
}
# For each of the costs that extensions add.
_ADDED = ("#f28e2b", "#d37295", "#79706e", "#b6992d", "#ffbe7d", "#499894")
# The same actions in the normal state, where they are drawn beside those after outages.
_PALE = {
    "load_curtailment": "#f0a39e",
    "renewable_curtailment": "#a8d5a2",
    "flexible_load": "#a3e0e8",
    "storage": "#cdbbe8",
}
# For elements, which have no colour of their own.
PALETTE = (
    *("#4e79a7", "#f28e2b", "#76b7b2", "#b07aa1", "#edc948"),
    *("#9c755f", "#a0cbe8", "#ff9da7", "#2f4b7c", "#d4a6c8"),
)
_LONGEST_LABEL = 48
_COSTS = (
    COLOURS
    | {f"contingency_{action}": COLOURS[action] for action in (*_PALE, "violation")}
    | {f"normal_{action}": colour for action, colour in _PALE.items()}
)


def cost_colour(component: str, components: Iterable[str] = ()) -> str:
    """An added cost is coloured by its place among the result's `components`."""
    added = [name for name in components if name not in _COSTS]
    return _COSTS.get(component) or _ADDED[added.index(component) % len(_ADDED)]


def cost_name(component: str) -> str:
    if component not in _COSTS:
        return component.replace("_", " ")
    words = component.replace("dc_", "DC ").replace("_", " ")
    if words.startswith("contingency "):
        return f"{words.removeprefix('contingency ')} after outages"
    if words.startswith("normal "):
        return f"{words.removeprefix('normal ')} in the normal state"
    return words


def decimals_of(variable: AddedVariable) -> int:
    """Enough for four digits of its range, or of one per unit."""
    return 4 - math.ceil(math.log10(variable.scale))


def plotly_text(name: object) -> str:
    """Plotly reads tags, TeX and templates in its labels, so every user's name passes here."""
    return html.escape(str(name), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def as_tick(name: str) -> str:
    """Short enough to leave room for the chart. Tooltips have the whole name."""
    return plotly_text(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")


def axis(title: str = "", **settings: Any) -> Plot:
    return {
        "title": {"text": title, "standoff": 8},
        "gridcolor": "#edf0f3",
        "zerolinecolor": "#c3ccd6",
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
    } | settings


def period_axis(hours: Hours) -> Plot:
    count = len(hours.numbers)
    step = math.ceil(count / (8 if hours.has_clock else 12))
    return axis(
        hours.axis_title,
        range=[0.5, count + 0.5],
        tickvals=hours.numbers[::step].tolist(),
        ticktext=hours.ticks[::step],
        showgrid=False,
        zeroline=False,
    )


def colour_bar(title: str) -> Plot:
    return {
        "title": {"text": title, "side": "right"},
        "thickness": 10,
        "outlinewidth": 0,
        "exponentformat": "none",
        "separatethousands": True,
    }


def message(text: str, visible: bool = True) -> Plot:
    """An annotation in the middle of a chart that has nothing to show."""
    middle = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5, "showarrow": False}
    return middle | {"text": text, "bgcolor": "white", "visible": visible}


def chart(traces: list[Plot], **layout: Any) -> Plot:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}
    common = {
        "template": {},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 56, "r": 12, "t": 12, "b": 36},
        "legend": legend,
        "hoverlabel": {"namelength": -1},
        "barmode": "relative",
    }
    return {"data": traces, "layout": common | layout}
