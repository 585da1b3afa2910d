"""Which outages matter most, and where to look at them. All of it is from `outage_effects`."""

from typing import NamedTuple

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
    """The states that harm or constrain: the unsecured, then the others, each dearest first."""
    keys = [expected(effects, name).sum(axis=1) for name in _BY_IMPORTANCE]
    unsecured = ~effects.secured.values.all(axis=(0, 2))
    order = np.lexsort([-key for key in (*keys[::-1], unsecured.astype(float))])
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
    """The first of `ranked_outages` where it costs most, among the blocks that fit what is given.

    Where no outage matters, that is the normal state in the dearest scenario, when it curtails
    most or else at the peak of its load.
    """
    given = {"scenario": scenario, "period": period}
    within = {dim: [at] for dim, at in given.items() if at is not None}
    effects = effects.isel(within)
    if state is None:
        state = next(iter(ranked_outages(effects)), 0)
    own = effects.isel(state=state)
    whole = xr.Dataset({"cost": result.cost.sum("component"), "mw": result.load_p.sum("bus")})
    whole = whole.isel(within)
    keys = np.broadcast_arrays(
        whole.mw.values,
        (own.load_shed_mw + own.renewable_curtailed_mw).values.round(1),
        whole.cost.values[:, None],
        *(own[name].values for name in reversed(_BY_IMPORTANCE)),
        ~own.secured.values,
    )
    best = np.lexsort([np.nan_to_num(key.ravel()) for key in keys])[-1]
    row, column = divmod(int(best), own.sizes["period"])
    return View(row if scenario is None else scenario, state, column if period is None else period)
