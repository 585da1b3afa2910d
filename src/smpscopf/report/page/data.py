"""The charts and numbers that the page's script reads, packed to a bounded size."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from smpscopf.problem.vocabulary import SCHEDULE
from smpscopf.report.charts import costs, day, network, prices
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import Plot
from smpscopf.report.figures import VIEWED, is_empty, outage_map
from smpscopf.report.page.actions import Actions
from smpscopf.report.page.packing import packed
from smpscopf.report.ranking import View, dearest_view

# Plotly takes 4.8 MB of a page's 15. The days of the outages that matter are added until the data
# have this many bytes, and then other days until they have the second.
DETAIL_BYTES = 8_500_000
SPARE_BYTES = 4_000_000
# Further outages are taken in the file's order, as a piece of it is unpacked for every jump.
_MOST_BY_RANK = 64


def chart_data(source: Source, ranked: list[int]) -> dict[str, Any]:
    """`ranked` has the outages that matter, the most important first."""
    problem, effects = source.problem, source.effects
    opening = dearest_view(source.result, effects, state=next(iter(ranked), 0))
    mapped = effects.isel(state=ranked[: costs.MOST_OUTAGES]).fillna(0)
    limits = {"maximum": problem.output_max, "minimum": problem.output_min}
    limits |= {"schedule": source.result[SCHEDULE]} if SCHEDULE in source.result else {}
    is_redispatch = problem.objective != "generation"
    limits |= {"market dispatch": problem.market_dispatch} if is_redispatch else {}
    fixed = {
        "opening": opening._asdict() | {"generator": _moves_most(source, opening)},
        "charts": _charts(source, opening),
        "grid": network.grid_of(source)._asdict(),
        "periods": source.hours.names,
        "firstAlike": source.first_alike,
        "periodTicks": source.hours.ticks,
        "scenarioNames": problem.scenario.values.tolist(),
        "generators": source.labels("generator"),
        # For each cell of the map of outages, the scenario in which it is worst.
        "dearest": np.lexsort(
            [mapped[name].values for name in ("corrective_price", "cost", "gravity")]
            + [~mapped.secured.values],
            axis=0,
        )[-1].tolist(),
        # For each row of that map, where its outage is worst.
        "worst": [
            dearest_view(source.result, effects, state=state)._asdict()
            for state in ranked[: costs.MOST_OUTAGES]
        ],
        "powerDecimals": source.power_decimals,
        "units": packed(source, {name: array.values for name, array in limits.items()}),
    }
    held: set[int] = set()
    if not source.is_assessed and problem.sizes["state"] > 1:
        days = (day[:2] for day in _by_importance(source, opening, ranked))
        fixed["actions"] = actions = Actions(source, days, ranked).data
        held = held.union(*actions["days"].values())
    scenarios = _held(source, opening, ranked, len(str(fixed)))
    drawn = {state for scenario in scenarios.values() for state in scenario["days"]}
    held |= drawn
    states = [
        {"at": at, "key": problem.state.values[at], "name": source.labels("state")[at]}
        | {"matters": at > 0 and at in ranked, "lost": None}
        | (
            {"lost": {t: source.lost(at, t) for t in set(source.first_alike)}}
            if at in drawn
            else {}
        )
        for at in dict.fromkeys([0, *ranked, *sorted(held)])
        if at in held
    ]
    return fixed | {"states": states, "scenarios": scenarios}


def _charts(source: Source, view: View) -> dict[str, Plot]:
    charts = {
        name: draw(source, view)
        for name, (_, draw, _) in VIEWED.items()
        # A solved result has the whole list of its actions instead.
        if not is_empty(source, name) and (name != "redispatch" or source.is_assessed)
    }
    # The script fills in the values of each view, so the longest lists need not be here.
    if "prices" in charts:
        charts["prices"]["data"][0]["z"] = []
    for trace in charts["network"]["data"]:
        if "hovertext" in trace:
            trace["hovertext"] = []
        elif trace["mode"] == "lines":
            trace["x"] = trace["y"] = []
    return charts | {
        "costs": costs.scenario_costs(source),
        "outages": outage_map(source),
        "unit": day.unit(source),
    }


def _moves_most(source: Source, view: View) -> int:
    days = (source.day(view.scenario, state)["generation"] for state in (0, view.state))
    before, after = map(np.nan_to_num, days)
    return int(np.lexsort((before.sum(axis=0), abs(after - before)[view.period]))[-1])


def _held(source: Source, opening: View, ranked: list[int], size: int) -> dict[int, dict[str, Any]]:
    """By scenario: its prices, and the days of as many states as fit beside `size` bytes."""
    scenarios: dict[int, dict[str, Any]] = {}
    normal = {}
    for scenario, state, room in _by_importance(source, opening, ranked):
        if scenarios and size > room:
            break
        if scenario not in scenarios:
            normal[scenario] = source.day(scenario, 0)
            scenarios[scenario] = {"days": {0: packed(source, normal[scenario])}}
            if not source.is_assessed:
                scenarios[scenario] |= {
                    "prices": packed(source, {"price": source.prices(scenario)}),
                    "priceScale": prices.price_scale(source, scenario),
                }
            size += len(str(scenarios[scenario]))
        days = scenarios[scenario]["days"]
        if state not in days:
            # An outage changes little far from itself, so differences pack far smaller.
            after = source.day(scenario, state)
            days[state] = packed(source, {k: after[k] - normal[scenario][k] for k in after})
            size += len(str(days[state]))
    return scenarios


def _by_importance(
    source: Source, opening: View, ranked: list[int]
) -> Iterator[tuple[int, int, int]]:
    """Scenarios and states, each with the size at which the page is too full for it."""
    result = source.result
    yield opening.scenario, opening.state, DETAIL_BYTES
    for state in [*ranked[:_MOST_BY_RANK], *sorted(ranked[_MOST_BY_RANK:])]:
        yield dearest_view(result, source.effects, state=state).scenario, state, DETAIL_BYTES
    cost, likeliest = (
        result.cost.values.sum(axis=1),
        np.argsort(-result.probability.values, kind="stable"),
    )
    order = list(
        dict.fromkeys(map(int, [opening.scenario, cost.argmax(), cost.argmin(), *likeliest]))
    )
    for states, room in (([0, *ranked], DETAIL_BYTES), (range(result.sizes["state"]), SPARE_BYTES)):
        for scenario in order:
            for state in sorted(states):
                yield scenario, state, min(room, DETAIL_BYTES)
