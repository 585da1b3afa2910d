"""The charts and numbers that the page's script reads, packed to a bounded size."""

import base64
import gzip
from collections.abc import Iterator
from typing import Any

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.report.charts import costs, day, network, prices
from smpscopf.report.charts.source import Source
from smpscopf.report.figures import NEEDS, VIEWED
from smpscopf.report.ranking import View, dearest_view
from smpscopf.results.layout import SCHEDULE

# Plotly takes 4.8 MB of a page's 15. The days of the outages that matter may take this many bytes.
DETAIL_BYTES = 7_000_000
# Other days are added while all of them take less than this.
SPARE_BYTES = 4_000_000


def chart_data(source: Source, ranked: list[int]) -> dict[str, Any]:
    """`ranked` has the outages that matter, the most important first."""
    problem, effects = source.problem, source.effects
    opening = dearest_view(source.result, effects)
    scenarios = _held(source, opening, ranked)
    held = {state for scenario in scenarios.values() for state in scenario["days"]}
    states = [state for state in dict.fromkeys([0, *ranked, *sorted(held)]) if state in held]
    charts = {
        name: draw(source, opening)
        for name, (_, draw, _) in VIEWED.items()
        if name not in NEEDS or problem.sizes[NEEDS[name]]
    }
    charts["prices"]["data"][0]["z"] = []  # which the script unpacks
    charts |= {"costs": costs.scenario_costs(source), "outages": costs.outage_map(source)}
    charts["unit"] = day.unit(source)
    mapped = ranked[: costs.MOST_OUTAGES]
    limits = {"maximum": problem.output_max, "minimum": problem.output_min}
    limits |= {"schedule": source.result[SCHEDULE]} if SCHEDULE in source.result else {}
    return {
        "opening": opening._asdict() | {"generator": _moves_most(source, opening)},
        "charts": charts,
        "grid": network.grid_of(source)._asdict(),
        "periods": source.hours.names,
        "scenarioNames": problem.scenario.values,
        "generators": source.labels("generator"),
        "states": [
            {"at": at, "name": source.labels("state")[at], "lost": source.lost(at)}
            | {"matters": at in ranked}
            for at in states
        ],
        # For each cell of the map of outages, the scenario in which it costs most.
        "dearest": np.nan_to_num(
            effects.cost.values[:, mapped] + 1e-9 * effects.corrective_price.values[:, mapped]
        ).argmax(axis=0),
        "decimals": {"power": source.power_decimals},
        "units": _packed(source, {name: array.values for name, array in limits.items()}),
        "scenarios": scenarios,
    }


def _moves_most(source: Source, view: View) -> int:
    before, after = (source.day(view.scenario, state)["generation"] for state in (0, view.state))
    return int(np.lexsort((before.sum(axis=0), abs(after - before)[view.period]))[-1])


def _held(source: Source, opening: View, ranked: list[int]) -> dict[int, dict[str, Any]]:
    """By scenario: its prices, and the days of as many states as fit."""
    scenarios: dict[int, dict[str, Any]] = {}
    normal, size = {}, 0
    for scenario, state, room in _by_importance(source, opening, ranked):
        if scenarios and size > room:
            break
        if scenario not in scenarios:
            normal[scenario] = source.day(scenario, 0)
            scenarios[scenario] = {
                "prices": _packed(source, {"price": source.prices(scenario)}),
                "priceScale": prices.price_scale(source, scenario),
                "days": {0: _packed(source, normal[scenario])},
            }
            size += len(str(scenarios[scenario]))
        days = scenarios[scenario]["days"]
        if state not in days:
            # An outage changes little far from itself, so differences pack far smaller.
            after = source.day(scenario, state)
            days[state] = _packed(source, {k: after[k] - normal[scenario][k] for k in after})
            size += len(str(days[state]))
    return scenarios


def _by_importance(
    source: Source, opening: View, ranked: list[int]
) -> Iterator[tuple[int, int, int]]:
    """Scenarios and states, each with the size at which the page is too full for it."""
    result = source.result
    yield opening.scenario, opening.state, DETAIL_BYTES
    for state in ranked:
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


def _packed(source: Source, arrays: dict[str, Floats]) -> dict[str, Any]:
    """Arrays by period and element, as gzipped 32-bit floats that count their last decimal.

    Whole numbers have few distinct bytes. Each element's periods follow one another, and the four
    bytes of all values are stored apart, so that like stands by like.
    """
    counts = [
        np.rint(v.T.ravel() * 10.0 ** source.decimals(name)) + 0.0 for name, v in arrays.items()
    ]
    planes = np.concatenate(counts).astype("<f4").view("u1").reshape(-1, 4).T
    return {
        "arrays": [[name, v.shape[1], source.decimals(name)] for name, v in arrays.items()],
        "gzip": base64.b64encode(gzip.compress(planes.tobytes(), 6, mtime=0)).decode(),
    }
