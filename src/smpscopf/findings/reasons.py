"""Why an outage is acted on: what its automatic response would break, or cost."""

import numpy as np
import pandas as pd

from smpscopf.arrays import Bools, Floats
from smpscopf.findings.actions import KINDS, Comparison
from smpscopf.findings.broken import broken_in
from smpscopf.problem.vocabulary import ACTIONS
from smpscopf.verify import limits
from smpscopf.verify.states import States
from smpscopf.verify.verdict import TOLERANCE


def would_break(compared: Comparison) -> pd.DataFrame:
    """As `broken_limits`, under the automatic response. Only blocks with an action are known."""
    c = compared
    broken = pd.concat(broken_in(c.responded, c.normal, c.scenario, c.states, c.base))
    return broken[_has_actions(c)[np.searchsorted(c.states, broken.state), broken.period]]


def left_broken(compared: Comparison) -> pd.DataFrame:
    """The same for what is still broken after the actions."""
    c = compared
    return pd.concat(broken_in(c.acted, c.normal, c.scenario, c.states, c.base))


def other_reasons(compared: Comparison) -> pd.DataFrame:
    """What else a block's actions do: rows of its state and period, and a `reason` in words."""
    c, v, least = compared, compared.responded, TOLERANCE * compared.base
    has_duration = hasattr(v, "outage_hours")
    drained = np.asarray((limits.level_after(v).beyond() > least).any(axis=-1))
    found = {
        "keep the units within their corrective limits": _beyond_reach(v, least),
        "keep a store within its level": drained & has_duration,
    }
    for excess in v.additions.excesses():
        if excess.dims.startswith("state period"):
            beyond = excess.amount.reshape(*drained.shape, -1) > TOLERANCE
            found[f"meet the {excess.check}"] = np.asarray(beyond.any(axis=-1))
    found["save cost"] = _saves(c, least) & (v.state_weight > 0)[:, None]
    # With no duration, each outage has a day of its own, in which these must come out even.
    shifts = _has_actions(c, "storage", "flexible_load") & (not has_duration)
    found["follow this outage's own day of storage and flexible load"] = shifts
    where = np.stack(list(found.values()), axis=-1) & _has_actions(c)[..., None]
    state, period, reason = np.nonzero(where)
    words = np.array(list(found))[reason]
    return pd.DataFrame({"state": c.states[state], "period": period, "reason": words})


def _has_actions(c: Comparison, *kinds: str) -> Bools:
    """Of these kinds, or of any."""
    rows, found = c.actions, np.zeros(c.responded.converged.shape, bool)
    if kinds:
        rows = rows[rows.kind.isin([at for at, kind in enumerate(KINDS) if kind.name in kinds])]
    found[np.searchsorted(c.states, rows.state), rows.period] = True
    return found


def _beyond_reach(v: States, least: float) -> Bools:
    """Eq. (11). With participation, no common move leaves every unit within its limit."""
    move, reach = v.generator_p - v.normal_p, np.where(v.running, v.corrective_limit, np.inf)
    share = getattr(v, "participation", 0 * move)
    # With no share, a unit allows every common move or next to none.
    lowest, highest = ((move + side * (reach + least)) / share.clip(min=1e-30) for side in (-1, 1))
    return np.asarray(lowest.max(axis=-1, initial=-1e20) > highest.min(axis=-1, initial=1e20))


def _saves(c: Comparison, least: float) -> Bools:
    saving = np.zeros(c.responded.converged.shape)
    for kind in (kind for kind in KINDS if kind.name in ACTIONS):
        before, after = (
            getattr(v, kind.variable) + getattr(v, kind.opposite, 0) for v in (c.struck, c.acted)
        )
        price = np.nan_to_num(getattr(c.acted, f"{kind.name}_cost"))
        saving += (_beyond(least, before - after) * price).sum(axis=-1)
    unacted, acted = c.responded.additions, c.acted.additions
    for cost in acted.added.costs:
        saving += _beyond(least, unacted.paid(cost) - acted.paid(cost))
    return saving > least


def _beyond(noise: float, amount: Floats) -> Floats:
    return np.where(abs(amount) > noise, amount, 0)
