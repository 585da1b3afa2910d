"""The report's charts as Plotly figures, for notebooks and scripts."""

from collections.abc import Callable
from functools import partial

import plotly.graph_objects as go
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.problem import controls
from smpscopf.problem.vocabulary import has_interfaces
from smpscopf.report.charts import broken, costs, day, network, prices
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import Plot, plotly_text
from smpscopf.report.ranking import View, dearest_view
from smpscopf.results.select import one_each
from smpscopf.validation import listing

_Draw = Callable[[Source, View], Plot]


def _over_the_day(chart: Callable[[Source], Plot]) -> _Draw:
    return lambda source, view: day.filled(chart(source), source, view)


def _settings(kind: str) -> _Draw:
    return _over_the_day(partial(day.settings, kind=kind))


def _dispatch(source: Source, view: View) -> Plot:
    return day.filled(day.dispatch(source, view.scenario), source, view)


# Each chart that follows a view: its title, how it is drawn, and what of the view it follows.
_DAY, _BLOCK = ("scenario", "state"), ("scenario", "state", "period")
VIEWED: dict[str, tuple[str, _Draw, tuple[str, ...]]] = {
    "network": ("Loading and voltage", network.network, _BLOCK),
    "loading": ("Most loaded branches", network.fullest, _BLOCK),
    "redispatch": ("Largest moves from the normal state", network.redispatch, _BLOCK),
    "dispatch": ("Dispatch", _dispatch, _DAY),
    "curtailment": ("Curtailment", _over_the_day(day.curtailment), _DAY),
    "storage": ("Storage: net discharge, and state of charge", _over_the_day(day.storage), _DAY),
    "flexible_load": ("Flexible load: net decrease", _over_the_day(day.flexible_load), _DAY),
    "dc_lines": ("DC lines: flow at the from end", _over_the_day(day.dc_lines), _DAY),
    "phase_shifters": ("Phase shifters; dotted with no outage", _settings("phase_shifter"), _DAY),
    "taps": ("Taps; dotted with no outage", _settings("tap"), _DAY),
    "shunts": ("Switched shunts; dotted with no outage", _settings("shunt"), _DAY),
    "interfaces": ("Flow through interfaces", _over_the_day(day.interfaces), _DAY),
    "extensions": ("Added variables", _over_the_day(day.added_variables), _DAY),
    "prices": ("Nodal prices", lambda s, view: prices.price_map(s, view.scenario), ("scenario",)),
    "bus_prices": (
        "Nodal prices in one period",
        lambda source, view: prices.bus_prices(source, view.scenario, view.period),
        ("scenario", "period"),
    ),
}
CHARTS: tuple[str, ...] = ("costs", "outages", *VIEWED)
# The charts that need some element, and its dimension.
_NEEDS = {"storage": "storage", "flexible_load": "flexible_load", "dc_lines": "dc_line"}


def is_empty(source: Source, name: str) -> bool:
    if "prices" in name:
        return source.is_assessed
    if name == "extensions":
        return not source.added.variables
    if (kind := name.removesuffix("s")) in controls.KINDS:
        return not source.controls(kind)
    if name == "interfaces":
        return not has_interfaces(source.problem)
    return name in _NEEDS and not source.problem.sizes[_NEEDS[name]]


def outage_map(source: Source, scenario: int | None = None) -> Plot:
    """The states that matter most against the periods."""
    return (broken.gravity_map if source.is_assessed else costs.outage_map)(source, scenario)


def figure(
    result: xr.Dataset,
    name: str,
    *,
    scenario: str | None = None,
    state: str | None = None,
    period: int | None = None,
) -> go.Figure:
    """One of `CHARTS`. What is not given is where the dearest outage costs most.

    `outages` has expected costs unless a scenario is given. See docs/report.md.
    """
    if name not in CHARTS:
        raise InputError(f"there is no chart `{name}`; the charts are {listing(CHARTS, 20)}")
    source = Source(result)
    if is_empty(source, name):
        owner = "an assessment" if "prices" in name else "the study"
        raise InputError(f"the chart `{name}` is empty, as {owner} has none")
    given = one_each(
        source.problem,
        "a chart shows one {dim}, so give just one",
        scenario=scenario,
        state=state,
        period=period,
    )
    if name == "costs":
        return _titled(costs.scenario_costs(source), "Cost of each scenario", [])
    if name == "outages":
        chart = outage_map(source, given.get("scenario"))
        title = "What each state breaks" if source.is_assessed else "What each outage adds"
        return _titled(chart, title, _named(source, given, ("scenario",)))
    title, draw, follows = VIEWED[name]
    if name == "redispatch" and source.problem.sizes["state"] == 1:
        raise InputError("the chart `redispatch` is empty, as the study has no outages")
    if set(follows) <= set(given):
        view = View(*(given.get(dim, 0) for dim in _BLOCK))
    else:
        view = dearest_view(result, source.effects, **given)
    if "prices" in name and result.nodal_price[view.scenario].isnull().all():
        raise InputError(f"the chart `{name}` is empty, as the solver gave no duals")
    return _titled(draw(source, view), title, _named(source, view._asdict(), follows))


def _named(source: Source, given: dict[str, int], dims: tuple[str, ...]) -> list[str]:
    return [
        (source.hours.names if dim == "period" else source.labels(dim))[given[dim]]
        for dim in dims
        if dim in given
    ]


def _titled(chart: Plot, title: str, view: list[str]) -> go.Figure:
    layout = chart["layout"]
    text = f"<b>{title}</b>" + (f": {plotly_text(', '.join(view))}" if view else "")
    heading = {"text": text, "font": {"size": 14}, "x": 0.01, "y": 0.98, "yanchor": "top"}
    room = {"margin": layout["margin"] | {"t": 90}, "height": layout.get("height", 380) + 80}
    return go.Figure(chart["data"], layout | room | {"title": heading})
