"""Charts over the day, in one scenario and state.

A trace's `meta` says which columns of which of the day's arrays it adds up. `filled` follows that,
and so does the page's script when another scenario or state is chosen.
"""

from itertools import cycle
from typing import Any

import numpy as np

from smpscopf.problem.controls import KINDS
from smpscopf.report.charts import theme
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import COLOURS, PALETTE, Plot, axis, plotly_text
from smpscopf.report.ranking import View

_IDLE = "None in this scenario and state"
_FED = "#79706e"  # the generators have the colour of extensions' costs


def filled(chart: Plot, source: Source, view: View) -> Plot:
    normal, own = (source.day(view.scenario, state) for state in (0, view.state))
    traces = []
    for trace in chart["data"]:
        if meta := trace.get("meta"):
            values = (normal if meta.get("normal") else own)[meta["array"]]
            y = values[:, meta.get("columns", slice(None))].sum(axis=1)
            repeats = meta.get("normal") and not view.state
            visible = bool(y.any() or not meta["optional"]) and not repeats
            trace = trace | {"y": y.tolist(), "visible": visible}
        traces.append(trace)
    idle = not any(any(trace["y"]) for trace in traces if trace["type"] == "bar")
    notes = [note | {"visible": idle} for note in chart["layout"].get("annotations", [])]
    return {"data": traces, "layout": chart["layout"] | {"annotations": notes}}


def dispatch(source: Source, scenario: int) -> Plot:
    """The units that make most in a scenario's normal state have their own colours."""
    energy = np.nansum(abs(source.day(scenario, 0)["generation"]), axis=0)
    units = _elements(source, "generation", source.labels("generator"), energy, "generators")
    rest = [
        ("renewables", "renewables", "#a8d5a2"),
        ("storage", "storage", COLOURS["storage"]),
        ("flexible load", "flexible_load", COLOURS["flexible_load"]),
        ("load shed", "load_shed", COLOURS["load_curtailment"]),
        ("balance unmet", "unmet_p", COLOURS["violation"]),
    ]
    if source.added.injections:
        rest.append(("extensions", "extensions", _FED))
    traces = [
        *units,
        *(_bars(source, name, colour, array, optional=True) for name, array, colour in rest),
        _line(source, "load, without losses", theme.INK)
        | {"meta": {"array": "load", "optional": False}},
    ]
    return _day_chart(source, traces, legend={"traceorder": "reversed"})


def curtailment(source: Source) -> Plot:
    traces = [
        _bars(source, "renewables", COLOURS["renewable_curtailment"], "renewables_curtailed"),
        _bars(source, "load", COLOURS["load_curtailment"], "load_shed"),
    ]
    before = [
        _line(source, f"{bars['name']} with no outage", theme.INK, dash=dash)
        | {"meta": bars["meta"] | {"normal": True, "optional": True}}
        for bars, dash in zip(traces, ("dot", "dash"), strict=True)
    ]
    return _day_chart(source, traces + before, annotations=[theme.message(_IDLE)])


def storage(source: Source) -> Plot:
    problem = source.problem
    size = problem.storage_energy_max.values
    power = _elements(source, "storage", problem.storage.values.tolist(), size, "stores")
    levels = [
        _line(source, f"{bars['name']}, MWh", bars["marker"]["color"], dash="dot")
        | {"meta": bars["meta"] | {"array": "state_of_charge"}, "yaxis": "y2"}
        for bars in power
    ]
    right = {"overlaying": "y", "side": "right", "rangemode": "tozero", "tickmode": "auto"}
    return _day_chart(
        source,
        [*(bars | {"opacity": 0.7} for bars in power), *levels],
        yaxis2=axis("MWh", showgrid=False, zeroline=False, **right),
        annotations=[theme.message(_IDLE)],
    )


def flexible_load(source: Source) -> Plot:
    names, limit = source.problem.flexible_load.values, source.problem.flexible_load_limit
    size = limit.sum(limit.dims[:-1]).values
    traces = _elements(source, "flexible_load", names.tolist(), size, "loads")
    return _day_chart(source, traces, annotations=[theme.message(_IDLE)])


def dc_lines(source: Source) -> Plot:
    size = source.problem.dc_p_max.values
    traces = _elements(source, "dc_flow", source.labels("dc_line"), size, "DC lines")
    return _day_chart(source, traces, annotations=[theme.message(_IDLE)], barmode="group")


def interfaces(source: Source) -> Plot:
    traces = [
        _bars(source, plotly_text(name), colour, "interface_flow", [at])
        for (at, name), colour in zip(enumerate(source.problem.interface.values), cycle(PALETTE))
    ]
    return _day_chart(source, traces, annotations=[theme.message(_IDLE)], barmode="group")


def settings(source: Source, kind: str) -> Plot:
    """Of many, first those that may move after an outage, then those furthest from the case."""
    own = source.controls(kind)
    normal = source.result.isel(state=0, control=own)
    moved = abs(normal.control_setting - normal.control_in_case).max(["scenario", "period"])
    may_move = normal.control_corrective.values > 0
    shown = np.sort(np.lexsort((-moved.values, ~may_move))[: len(PALETTE)]).tolist()
    traces = []
    for at, colour in zip(shown, PALETTE, strict=False):
        name = plotly_text(source.labels("control")[own[at]].split(" ", kind.count("_") + 2)[-1])
        meta = {"array": kind, "columns": [at], "optional": False}
        traces.append(_line(source, name, colour) | {"meta": meta, "legendgroup": name})
        if may_move[at]:
            traces.append(
                _line(source, f"{name} with no outage", colour, dash="dot")
                | {"meta": meta | {"normal": True}, "legendgroup": name, "showlegend": False}
                | {"marker": {"symbol": "circle-open", "size": 12}}
            )
    chart = _day_chart(source, traces)
    some = f": {len(shown)} of {len(own)}" * (len(shown) < len(own))
    chart["layout"]["yaxis"] = axis(
        KINDS[kind].unit + some, hoverformat=f",.{source.decimals(kind)}f"
    )
    return chart


def added_variables(source: Source) -> Plot:
    variables = source.added.variables
    traces = [
        _bars(source, plotly_text(f"{name} ({variable.unit})"), colour, f"added {name}")
        for (name, variable), colour in zip(variables.items(), cycle(PALETTE))
    ]
    chart = _day_chart(source, traces, annotations=[theme.message(_IDLE)], barmode="group")
    units = dict.fromkeys(variable.unit for variable in variables.values())
    chart["layout"]["yaxis"] = axis(theme.as_tick(", ".join(units)))
    return chart


def unit(source: Source) -> Plot:
    """The traces of any one generator, which the page's script fills by their names."""
    traces = [
        {"type": "bar", "name": "normal state", "marker": {"color": "#a0cbe8"}}
        | {"x": source.hours.numbers.tolist()},
        _line(source, "after the outage", "#f28e2b"),
        _line(source, "schedule", theme.INK, dash="dash"),
        _line(source, "market dispatch", COLOURS["generation"], dash="dashdot"),
        *(_line(source, name, "#8a96a3", dash="dot") for name in ("maximum", "minimum")),
    ]
    return _day_chart(source, traces)


def _elements(source: Source, array: str, names: list[str], size: Any, plural: str) -> list[Plot]:
    """Bars for each of the largest elements, and one for all the others."""
    order = np.argsort(-size, kind="stable").tolist()
    named, others = sorted(order[: len(PALETTE)]), order[len(PALETTE) :]
    traces = [
        _bars(source, plotly_text(names[at]), colour, array, [at])
        for at, colour in zip(named, PALETTE, strict=False)
    ]
    if others:
        traces.append(_bars(source, f"{len(others)} other {plural}", theme.FAINT, array, others))
    return traces


def _bars(
    source: Source,
    name: str,
    colour: str,
    array: str,
    columns: list[int] | None = None,
    optional: bool = False,
) -> Plot:
    """An optional trace is hidden while it is all zeros."""
    meta = {"array": array, "optional": optional} | ({"columns": columns} if columns else {})
    x = source.hours.numbers.tolist()
    return {"type": "bar", "name": name, "x": x, "marker": {"color": colour}, "meta": meta}


def _line(source: Source, name: str, colour: str, dash: str = "solid") -> Plot:
    return {
        "type": "scatter",
        "name": name,
        "x": source.hours.numbers.tolist(),
        "y": [],
        "mode": "lines" if len(source.hours.numbers) > 1 else "markers",
        "line": {"color": colour, "dash": dash, "width": 2, "shape": "hvh"},
    }


def _day_chart(source: Source, traces: list[Plot], **layout: Any) -> Plot:
    decimals = source.power_decimals
    # Or a series of zeros would get an axis of thousandths.
    reach = {"include": [0, 10.0 ** (1 - decimals)]}
    return theme.chart(
        traces,
        xaxis=theme.period_axis(source.hours),
        yaxis=axis("MW", hoverformat=f",.{decimals}f", autorangeoptions=reach),
        hovermode="x unified",
        bargap=0.2 if len(source.hours.numbers) > 1 else 0.8,
        showlegend=True,
        **layout,
    )
