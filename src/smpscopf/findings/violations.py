"""What the outages leave unmet, in a study with a `violation_cost` or in an assessment."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.findings.broken import worst_of_each
from smpscopf.problem.labels import label, ranges
from smpscopf.problem.vocabulary import VIOLATIONS, is_assessed

# An outage is unsecured if it leaves more than this many MW, Mvar or MVA somewhere.
UNSECURED = 1e-3


def violations(result: xr.Dataset) -> list[dict[str, Any]]:
    """A record for each unsecured state and place, by the state's cost and then by size.

    `amount` is the most in any scenario and period, and `scenario` and `period` say where that is.
    `periods` has all in which there is a violation.
    """
    if is_assessed(result):
        return worst_of_each(result)
    if "total_violation" not in result:
        return []
    total = result.total_violation.values
    energy = result.probability.values @ total.sum(axis=2)
    order = np.lexsort((-energy, -energy * result.state_weight.values))
    return [
        record
        for state in order[(total > UNSECURED).any(axis=(0, 2))[order]].tolist()
        for record in sorted(_of_state(result, state), key=lambda record: -abs(record["amount"]))
    ]


def _of_state(result: xr.Dataset, state: int) -> Iterator[dict[str, Any]]:
    for name in (name for name in VIOLATIONS if name in result):
        dim, unit = str(result[name].dims[-1]), result[name].attrs["units"]
        amounts = result.variables[name][:, state].values
        violated = abs(amounts).max(axis=0) > UNSECURED
        for element in np.flatnonzero(violated.any(axis=0)).tolist():
            here = amounts[..., element]
            scenario, period = np.unravel_index(abs(here).argmax(), here.shape)
            yield {
                "state": str(result.state.values[state]),
                "where": label(result, dim, element),
                "amount": float(here[scenario, period]),
                "unit": unit,
                "scenario": str(result.scenario.values[scenario]),
                "period": int(result.period.values[period]),
                "periods": result.period.values[violated[:, element]].tolist(),
            }


def unsecured_outages(records: list[dict[str, Any]]) -> list[str]:
    """A line for each state of `violations`, on its worst one."""
    lines = []
    for state, (worst, *others) in groupby(records, itemgetter("state")):
        line = (
            f"{state}: {_describe(worst)}, scenario {worst['scenario']}, period {worst['period']}"
        )
        if len(worst["periods"]) > 1:
            line += f" (periods {ranges(worst['periods'])})"
        if others:
            places = f"{len(others)} other places" if others[1:] else "another place"
            more = (
                "" if "kind" in worst else f"{sum(abs(other['amount']) for other in others):,.3f} "
            )
            line += f"; and {more}more at {places}"
        lines.append(line)
    return lines


def _describe(record: dict[str, Any]) -> str:
    """Such as `12.5 MVA over the rating of branch 3 (bus 1 to 2)`."""
    if record.get("kind") == "no_solution":
        return "the power flow has no solution"
    if record["where"].startswith("interface "):
        what = "beyond the limit of"
    elif record["unit"] == "MVA":
        what = "over the rating of"
    elif record["unit"] in ("pu", "degrees"):
        limit = "voltage" if record["unit"] == "pu" else "angle"
        what = f"{'above' if record['amount'] > 0 else 'below'} the {limit} limit of"
    else:
        what = "short at" if record["amount"] > 0 else "of surplus at"
    return f"{abs(record['amount']):,.3f} {record['unit']} {what} {record['where']}"
