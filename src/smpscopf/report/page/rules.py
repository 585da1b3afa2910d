"""What the page says of the market, the controls and the rules: tables of the normal state."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smpscopf.problem.controls import KINDS, controls_of
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import WAYS, has_controls, has_interfaces, has_reserves
from smpscopf.report.charts.source import Source
from smpscopf.report.rules import interface_columns, redispatch, reserve_columns


class RuleTable(NamedTuple):
    """Each row has a name, and then figures."""

    key: str
    title: str
    note: str
    headings: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


def rule_tables(source: Source) -> Iterator[RuleTable]:
    problem, normal = source.problem, source.result.isel(state=[0])
    if problem.objective != "generation":
        yield _redispatch(source, normal)
    if has_controls(problem):
        yield _controls(source, normal)
    if has_reserves(problem):
        yield _reserves(source, normal)
    if has_interfaces(problem):
        yield _interfaces(source, normal)
    if "branch_status" in problem or "period" in problem.rating.dims:
        yield _branches(source)


def _redispatch(source: Source, normal: xr.Dataset) -> RuleTable:
    moved, hours = redispatch(normal), float(normal.period_hours)
    power = normal.market_dispatch, moved.change.clip(min=0), (-moved.change).clip(min=0)
    *energies, cost = (
        _expected(normal, each) for each in (*(hours * p for p in power), moved.cost)
    )
    rows = [
        (
            source.labels("generator")[at],
            *(f"{mwh[at]:z,.{source.power_decimals}f}" for mwh in energies),
            f"{cost[at]:z,.2f}",
        )
        for at in np.argsort(-(energies[1] + energies[2]).round(3), kind="stable").tolist()
    ]
    return RuleTable(
        "redispatch",
        "Redispatch",
        "Each unit's change from the market's schedule over the horizon, as an expected value, the "
        "largest first. A negative cost is paid back.",
        ("Unit", "Market, MWh", "Raised, MWh", "Lowered, MWh", "Cost"),
        rows,
    )


def _controls(source: Source, normal: xr.Dataset) -> RuleTable:
    settings, rows = normal.control_setting.values[:, 0], []
    for at, (kind, _, low, high, step, corrective) in enumerate(controls_of(normal)):
        shown, own = partial(_between, source.decimals(kind)), settings[..., at]
        ends = (abs(own - end) < 0.5 * 10.0 ** -source.decimals(kind) for end in (low, high))
        rows.append(
            (
                source.labels("control")[at],
                *(KINDS[kind].unit, shown(normal.control_in_case.values[at]), shown(own)),
                *(shown([low, high]), shown(step) if step else ""),
                "any" if np.isinf(corrective) else shown(corrective) if corrective else "",
                *(source.hours.spans(reached.any(axis=0)) for reached in ends),
            )
        )
    return RuleTable(
        "controls",
        "Controls",
        "Over all periods and scenarios with no outage. The charts above follow the chosen state.",
        (
            *("Control", "Unit", "In the case", "Set to", "Range", "Step", "Move after an outage"),
            *("At its minimum", "At its maximum"),
        ),
        rows,
    )


def _reserves(source: Source, normal: xr.Dataset) -> RuleTable:
    columns, rows = reserve_columns(normal), []
    for at, name in enumerate(normal.reserve.values.tolist()):
        for way in WAYS:
            required, available, price = (
                columns[f"{way}_{what}"].isel(reserve=at)
                for what in ("mw", "available_mw", "price")
            )
            if required.any():
                mean = _expected(normal, price) / int((required > 0).sum())
                figures = _span(source, required), _span(source, available)
                rows.append((f"{name}, {way}", *figures, _price(float(mean))))
    return RuleTable(
        "reserves",
        "Reserves",
        "Available is the most that the running members could give that reserve alone. The price "
        "is the mean cost of one more MW for an hour.",
        ("Reserve", "Required, MW", "Available, MW", "Price"),
        rows,
    )


def _interfaces(source: Source, normal: xr.Dataset) -> RuleTable:
    after = normal.emergency_interface_min, normal.emergency_interface_max
    columns = *interface_columns(normal).values(), *after
    limits = "Minimum", "Maximum", "Minimum after an outage", "Maximum after an outage"
    return RuleTable(
        "interfaces",
        "Interfaces",
        "In MW, over all periods and scenarios. The flows after an outage are in the chart above.",
        ("Interface", "Flow with no outage", *limits),
        [
            (name, *(_span(source, each.isel(interface=at)) for each in columns))
            for at, name in enumerate(normal.interface.values.tolist())
        ],
    )


def _branches(source: Source) -> RuleTable:
    problem = source.problem
    out = xr.broadcast(problem.period, ~kept(problem.isel(state=[0]), "branch"))[1].values
    rating = np.atleast_2d(problem.rating)
    return RuleTable(
        "branches",
        "Maintenance and ratings",
        "The branches that are taken out at times, or whose rating changes.",
        ("Branch", "Out of service", "Rating, MVA"),
        [
            (
                source.labels("branch")[at],
                source.hours.spans(out[:, at]),
                _span(source, problem.rating.isel(branch=at)),
            )
            for at in np.flatnonzero(out.any(axis=0) | (rating != rating[0]).any(axis=0)).tolist()
        ],
    )


def _expected(normal: xr.Dataset, values: xr.DataArray) -> np.ndarray:
    """The sum over the horizon."""
    weighted = values * normal.probability
    return weighted.sum({"scenario", "state", "period"} & {*weighted.dims}, skipna=False).values


def _span(source: Source, values: xr.DataArray) -> str:
    return _between(source.power_decimals, values)


def _between(decimals: int, values: ArrayLike) -> str:
    """Such as `400.0 to 450.0`, or nothing if there is no finite value."""
    finite = np.asarray(values)[np.isfinite(np.asarray(values))]
    ends = (finite.min(), finite.max()) if finite.size else ()
    return " to ".join(dict.fromkeys(f"{end:z,.{decimals}f}" for end in ends))


def _price(value: float) -> str:
    return "missing" if np.isnan(value) else f"{value:z,.2f}"
