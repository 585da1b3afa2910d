"""Tables V to X: expected costs."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from smpscopf.findings.summary import summarise
from smpscopf.paper import solves
from smpscopf.paper.solves import ACTION_LABELS, GENERATION, TOTAL
from smpscopf.paper.table import Row, TypesetTable, column, euros

# Table X takes the first n scenarios in this order, which is that of the authors' data.
AUTHORS_ORDER = ("s8", "s10", "s1", "s2", "s3", "s4", "s5", "s6", "s7", "s9")

# Each case's table, what the case has, and the actions that the table has a column for.
CASES = (
    ("V", "no storage or flexible load", ("load_curtailment",)),
    ("VI", "storage", ("load_curtailment", "storage")),
    ("VII", "flexible load", ("load_curtailment", "flexible_load")),
    ("VIII", "storage and flexible load", ("load_curtailment", "flexible_load", "storage")),
)
_STATES = {"normal": "normal", "contingency": "after outages"}
COMPONENTS = [
    GENERATION,
    *(
        euros(f"{state}_{action}", f"{label}, {when}")
        for state, when in _STATES.items()
        for action, label in ACTION_LABELS.items()
    ),
    TOTAL,
]


def expected_costs(result: xr.Dataset) -> dict[str, float]:
    summary = summarise(result)
    return summary.costs | {"total": summary.total_cost}


def five_bus_table(case: int, results: Mapping[str, xr.Dataset]) -> TypesetTable:
    numeral, devices, printed_actions = CASES[case]
    rows: list[Row] = []
    shown = set(printed_actions)
    for name, result in results.items():
        costs = expected_costs(result)
        actions = {a: sum(costs[f"{state}_{a}"] for state in _STATES) for a in ACTION_LABELS}
        # A cost that the paper has no column for must not hide in the total.
        shown |= {action for action, cost in actions.items() if round(cost)}
        spent = solves.effort(result)
        rows.append({"row": name, "wind_mw": solves.wind_mw(result), **costs, **actions, **spent})
    note = "Costs cover the normal state and every outage. Times are ours, for all scenarios."
    return TypesetTable(
        name=f"table_{numeral.lower()}",
        title=f"Table {numeral}. Five-bus system, case {case}: {devices}",
        columns=[
            column("row", "Row"),
            column("wind_mw", "Wind", "MW"),
            GENERATION,
            *(euros(action, label) for action, label in ACTION_LABELS.items() if action in shown),
            TOTAL,
            solves.SECONDS,
        ],
        rows=rows,
        notes=[note if rows else f"Case {case} was not solved."],
    )


def nordic_table(results: Mapping[int, xr.Dataset]) -> TypesetTable:
    rows: list[Row] = []
    for case, result in results.items():
        absent = tuple(dim for dim in ("storage", "flexible_load") if not result.sizes[dim])
        costs = {k: cost for k, cost in expected_costs(result).items() if not k.endswith(absent)}
        rows.append({"row": f"case{case}", **costs})
    return TypesetTable(
        name="table_ix",
        title="Table IX. Nordic32: expected costs of each case",
        columns=[column("row", "Case"), *COMPONENTS],
        rows=rows,
        notes=[f"Case {n} was not solved." for n in range(len(CASES)) if n not in results],
    )


def has_authors_scenarios(result: xr.Dataset) -> bool:
    return set(AUTHORS_ORDER) == set(result.scenario.values)


def scenario_count_table(result: xr.Dataset | None, counts: Sequence[int]) -> TypesetTable:
    """Table X from the scenarios of case 3, which share no variable and so are solved once."""
    rows, notes = _first_scenarios(result, counts) if result else ([], ["Case 3 was not solved."])
    return TypesetTable(
        name="table_x",
        title="Table X. Nordic32, case 3: more and more scenarios",
        columns=[column("scenarios", "Scenarios"), TOTAL, *solves.EFFORT, column("basis", "Basis")],
        rows=rows,
        notes=notes,
    )


def _first_scenarios(result: xr.Dataset, counts: Sequence[int]) -> tuple[list[Row], list[str]]:
    names = result.scenario.values.tolist()
    complete = has_authors_scenarios(result)
    order = AUTHORS_ORDER if complete else names
    cost, probability = result.cost.values.sum(axis=1), result.probability.values
    rows: list[Row] = []
    left_out = []
    for count in counts:
        chosen = [names.index(order[n % len(order)]) for n in range(count)]
        if (count > len(order) and not complete) or not probability[chosen].any():
            left_out.append(str(count))
            continue
        total = float(np.average(cost[chosen], weights=probability[chosen]))
        basis = "reuses solves" if count <= len(order) else "repeats scenarios"
        spent = solves.effort(result, chosen)
        rows.append({"scenarios": str(count), "total": total, "basis": basis, **spent})
    whose = "the authors' order" if complete else "the wind file's order, which is not the authors'"
    notes = [
        f"No row is a new solve: each reuses the scenario solves of case 3, taking the first in "
        f"{whose} ({', '.join(order)}). Longer rows repeat them, and have no size or time of "
        "their own. The scaling target solves each count anew.",
        solves.EFFORT_NOTE,
    ]
    if left_out:
        notes.append(f"Left out for want of scenarios: rows {', '.join(left_out)}.")
    return rows, notes
