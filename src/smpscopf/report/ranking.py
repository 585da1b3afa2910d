"""Which outages matter most, and where to look at them. All of it is from `outage_effects`."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Floats


class View(NamedTuple):
    """Positions in a result."""

    scenario: int
    state: int
    period: int


def harms(effects: xr.Dataset) -> Bools:
    """The blocks in which an outage adds a cost, curtailment or a violation."""
    added = effects.cost + effects.added_load_shed_mw + effects.added_renewable_curtailed_mw
    return (added.values > 0) | ~effects.secured.values


def constrains(effects: xr.Dataset) -> Bools:
    """The blocks in which the normal dispatch is held back, to be within reach of an outage's."""
    return effects.corrective_price.values > 0


def expected(effects: xr.Dataset, name: str) -> Floats:
    """By state and period."""
    return np.tensordot(effects.probability.values, np.nan_to_num(effects[name].values), 1)


def ranked_outages(effects: xr.Dataset) -> list[int]:
    """The states that harm or constrain: the unsecured, then the others, each dearest first.

    In an assessment the gravest come first, after the normal state if that breaks a limit.
    """
    keys = [~effects.secured.values.all(axis=(0, 2)) & (effects.state.values == "normal")]
    keys += [effects.gravity.values.max(axis=(0, 2))]
    keys += [expected(effects, name).sum(axis=1) for name in _BY_IMPORTANCE]
    unsecured = ~effects.secured.values.all(axis=(0, 2))
    order = np.lexsort([-key.astype(float) for key in (*keys[::-1], unsecured)])
    matters = np.asarray((harms(effects) | constrains(effects)).any(axis=(0, 2)))
    return order[matters[order]].tolist()


# The rest decide where nothing has a price, as at a weight of 0.
_BY_IMPORTANCE = (
    *("cost", "violation_mva", "added_load_shed_mw", "added_renewable_curtailed_mw"),
    "corrective_price",
)


def dearest_view(
    result: xr.Dataset,
    effects: xr.Dataset,
    scenario: int | None = None,
    state: int | None = None,
    period: int | None = None,
) -> View:
    """What is not given: the first of `ranked_outages`, its dearest scenario, and that one's hour.

    Where no outage matters, that is the normal state in the dearest scenario, when it curtails
    most or else at the peak of its load.
    """
    if state is None:
        given = {"scenario": scenario, "period": period}
        within = effects.isel({dim: [at] for dim, at in given.items() if at is not None})
        state = next(iter(ranked_outages(within)), 0)
    # By scenario and period, the most important first.
    keys = [~effects.secured.values[:, state], effects.gravity.values[:, state]]
    keys += [np.nan_to_num(effects[name].values[:, state]) for name in _BY_IMPORTANCE]
    if scenario is None:
        days = [key if period is None else key[:, [period]] for key in keys]
        totals = [day.max(axis=1) for day in days[:2]] + [day.sum(axis=1) for day in days[2:]]
        scenario = _foremost([*totals, result.cost.values.sum(axis=1)])
    if period is None:
        own = effects.isel(scenario=scenario, state=state)
        curtailed = (own.load_shed_mw + own.renewable_curtailed_mw).values.round(1)
        load = result.load_p.isel(scenario=scenario, missing_dims="ignore").values.sum(axis=1)
        period = _foremost([*(key[scenario] for key in keys), curtailed, load])
    return View(scenario, state, period)


def _foremost(keys: list[Any]) -> int:
    """The position of the largest by the first key. The others break ties."""
    return int(np.lexsort(keys[::-1])[-1])
