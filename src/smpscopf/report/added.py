"""What extensions added to a result: its costs by state and period, and all of it as a table."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.problem.added import Added, added_to
from smpscopf.problem.vocabulary import BLOCK
from smpscopf.results.layout import pieces
from smpscopf.verify.states import States

_COLUMNS = ("kind", "name", "row", "unit", "value", "min", "max", "price")


def added_rates(result: xr.Dataset, scenario: int) -> tuple[Floats, Floats]:
    """All added costs for an hour, before the states' weights, by state and period.

    First those of blocks, and then those of the day, which its periods share evenly.
    """
    blocks, day = np.zeros((2, result.sizes["state"], result.sizes["period"]))
    for piece in pieces(result) if added_to(result).costs else ():
        additions = States(result, scenario, range(piece.start, piece.stop)).additions
        for cost in additions.added.costs:
            paid = additions.paid(cost)
            (day if cost.scope == "day" else blocks)[piece] += paid
    return blocks, day / result.sizes["period"]


def largest_term(added: Added, base: float) -> float:
    """Of the costs of blocks, for an hour with each variable at one per unit."""
    scales = {name: each.scale for name, each in added.variables.items()} | {"voltage_squared": 1}
    terms = (term for cost in added.costs if cost.scope != "day" for term in cost.terms)
    sizes = (abs(c) * prod(scales.get(s.name, base) for s in used) for c, used in terms if used)
    return max(sizes, default=0)


def table_length(result: xr.Dataset, states: Sequence[int], periods: Sequence[int]) -> int:
    """The rows of `added_table`."""
    added = added_to(result)
    counts = [("block", len(added.variables))]
    counts += [(scope, len(rows)) for scope, rows in added.constraints.values()]
    counts += [(cost.scope, 1) for cost in added.costs]
    return sum(count * _blocks(result, scope, states, periods).size // 2 for scope, count in counts)


def added_table(
    result: xr.Dataset, scenario: int, states: Sequence[int], periods: Sequence[int]
) -> pd.DataFrame:
    """A row for each added variable, row of a constraint and cost, in each block that has it."""
    v, parts = States(result, scenario, states), []
    for scope, columns in _entries(v):
        state, period = _blocks(result, scope, states, periods)
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
        cells = {k: np.broadcast_to(c, shape)[state, period].ravel() for k, c in columns.items()}
        when = period if scope != "day" else np.full_like(period, -1)
        where = {"state": v.state[state], "period": when}
        parts.append(pd.DataFrame({k: at.repeat(shape[-1]) for k, at in where.items()} | cells))
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"period": []})
    at = table.period.to_numpy(int)
    keys = {"scenario": v.scenario.item(), "period": pd.array(v.period).take(at, allow_fill=True)}
    if "time" in result.coords:
        times = pd.array(v.time).take(at, allow_fill=True)
        keys["time"] = pd.DatetimeIndex(times).tz_localize(result.time.attrs.get("time_zone"))
    table = table.assign(**keys).reindex(columns=[*BLOCK, *keys.keys() - {*BLOCK}, *_COLUMNS])
    return table.replace({"min": -np.inf, "max": np.inf}, np.nan).fillna({"row": "", "unit": ""})


def _entries(v: States) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each one's scope, and its columns by state, period and row."""
    additions = v.additions
    for name, (unit, lower, upper, _) in additions.added.variables.items():
        values = {"value": v.read(name), "min": np.array(lower), "max": np.array(upper)}
        columns = {key: each[..., None] for key, each in values.items()}
        yield "block", {"kind": "variable", "name": name, "unit": unit, **columns}
    for name, (scope, _) in additions.added.constraints.items():
        value, low, high, _ = additions.limit(name)
        price = v.read(f"{name}_price").reshape(value.shape if scope != "day" else -1)
        labels = np.array(getattr(v, f"{name}_row", [""])).astype(str)
        columns = {"row": labels, "value": value, "min": low, "max": high, "price": price}
        yield scope, {"kind": "constraint", "name": name, **columns}
    for cost in additions.added.costs:
        paid = additions.paid(cost) * v.state_weight[:, None] * v.period_hours
        named = {"kind": "cost", "name": cost.name, "unit": "currency"}
        yield cost.scope, named | {"value": paid[..., None]}


def _blocks(result: xr.Dataset, scope: str, states: Sequence[int], periods: Sequence[int]) -> Any:
    """The places in `states`, and the periods, that have a row. The day's needs all periods."""
    own = [at for at, state in enumerate(states) if scope != ("day" if state else "outage")]
    if scope == "day":
        periods = [0] * (len(periods) == result.sizes["period"])
    return np.array(np.meshgrid(own, periods, indexing="ij"), int).reshape(2, -1)
