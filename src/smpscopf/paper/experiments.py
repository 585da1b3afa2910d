"""Tables of the experiments that go beyond the paper."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.findings.summary import summarise
from smpscopf.paper import solves
from smpscopf.paper.cost_tables import CASES, COMPONENTS, expected_costs
from smpscopf.paper.printed import printed_rows
from smpscopf.paper.table import Row, TypesetTable, column, euros
from smpscopf.scenarios.profiles import Scenarios

Runs = Mapping[int, Mapping[str, xr.Dataset]]

# A share of the total. Solves that end at the same optimum differ by far less.
_SOLVER_NOISE = 1e-5


def better_optima_table(published: Runs, searched: Runs, wind: Scenarios) -> TypesetTable:
    """The rows on which several starts beat our own solve from the published start."""
    tried = [(case, row, best) for case, run in searched.items() for row, best in run.items()]
    rows: list[Row] = []
    for case, row, best in tried:
        ours, lowest = summarise(published[case][row]).total_cost, summarise(best).total_cost
        if ours - lowest > _SOLVER_NOISE * abs(ours):
            printed = printed_rows(f"table_{CASES[case][0].lower()}").get(row, {})
            spread = best.start_cost.max("start") - best.start_cost.min("start")
            rows.append(
                {
                    "case": f"case{case}",
                    "row": row,
                    "paper": printed.get("total"),
                    "published_start": ours,
                    "best": lowest,
                    "saving": ours - lowest,
                    "spread": float(best.probability @ spread),
                }
            )
    notes = ["No row was searched: no wind capacity reaches five_bus.better_optima.from_mw."]
    if tried:
        result = tried[0][2]
        notes = [
            f"{len(rows)} of the {len(tried)} rows searched are cheaper by more than "
            f"{_SOLVER_NOISE:.3%}, the allowance for solver noise. The saving is against our own "
            "solve with the same wind, since Table III's rounding alone moves the totals.",
            "Each scenario keeps its best start. The spread is the expected gap between a "
            "scenario's dearest and cheapest start within the search, whose method can differ from "
            f"the reproduction's, so it can be less than the saving. {solves.describe(result)}",
            *solves.warning(solves.obstacles(result, wind)),
        ]
    return TypesetTable(
        name="better_optima",
        title="Five-bus rows on which several starts beat the published solution",
        columns=[
            column("case", "Case"),
            column("row", "Row"),
            euros("paper", "Paper"),
            euros("published_start", "Ours, published start"),
            euros("best", "Ours, best"),
            euros("saving", "Saving"),
            euros("spread", "Spread"),
        ],
        rows=rows,
        notes=notes,
    )


def certify_table(
    local: Mapping[str, xr.Dataset], bounded: Mapping[str, xr.Dataset]
) -> TypesetTable:
    rows: list[Row] = []
    for name, result in local.items():
        cost, search = summarise(result).total_cost, summarise(bounded[name])
        row: Row = {"wind_mw": solves.wind_mw(result), "ipopt": cost, "gurobi": search.total_cost}
        if search.bound is not None and np.isfinite(search.bound):
            gap = cost - search.bound
            row |= {"bound": search.bound, "gap": gap, "gap_percent": 100 * gap / cost}
        rows.append(row | solves.effort(bounded[name]))
    return TypesetTable(
        name="certify",
        title="Single five-bus hours, case 0: how far IPOPT can be from the true optimum",
        columns=[
            column("wind_mw", "Wind output", "MW"),
            column("ipopt", "IPOPT", "€", 2),
            column("gurobi", "Gurobi's best", "€", 2),
            column("bound", "Lower bound", "€", 2),
            column("gap", "Gap", "€", 2),
            column("gap_percent", "Gap", "%", 3),
            solves.SECONDS,
        ],
        rows=rows,
        notes=[
            "Gurobi's global search proves that no solution costs less than the bound, so IPOPT's "
            "answer is at most the gap above the true optimum. The time is that of the search: "
            "a longer certify.seconds can narrow the gap. A row without a bound proves nothing."
        ],
    )


def scaling_table(runs: list[tuple[xr.Dataset, Path]]) -> TypesetTable:
    """A row for each result and the benchmark file of the job that solved it."""
    rows: list[Row] = []
    for result, benchmark in runs:
        job = pd.read_csv(benchmark, sep="\t", na_values="-")
        rows.append(
            {
                "method": result.attrs["method"],
                "scenarios": result.sizes["scenario"],
                "total": summarise(result).total_cost,
                **solves.effort(result),
                "job_seconds": float(job["s"].mean()),
                "peak_mb": float(job["max_rss"].max()),
            }
        )
    sizes = runs[0][0].sizes
    return TypesetTable(
        name="scaling",
        title="Nordic32, case 3: each method on more and more scenarios",
        columns=[
            column("method", "Method"),
            column("scenarios", "Scenarios"),
            solves.TOTAL,
            *solves.EFFORT,
            column("job_seconds", "Whole job", "s", 1),
            column("peak_mb", "Peak memory", "MB", 0),
        ],
        rows=rows,
        notes=[
            f"Each row is its own solve (states x hours: {sizes['state']} x {sizes['period']}), on "
            "the first scenarios of the wind file. That is not the order of Table X.",
            solves.EFFORT_NOTE,
            "The whole job is by the clock, with start-up and checking, and may use several cores. "
            "Its memory is the sampled peak of all its processes.",
        ],
    )


def generated_table(system: str, result: xr.Dataset) -> TypesetTable:
    by_scenario = result.cost.to_pandas().assign(total=result.cost.values.sum(axis=1))
    labels = {component.key: component.label for component in COMPONENTS}
    return TypesetTable(
        name=f"generated_{system}",
        title=f"Case 3 of {system} on generated wind scenarios",
        columns=[
            column("component", "Cost"),
            euros("expected", "Expected"),
            euros("lowest", "Lowest scenario"),
            euros("highest", "Highest scenario"),
        ],
        rows=[
            {
                "component": labels.get(name, name),
                "expected": expected,
                "lowest": float(by_scenario[name].min()),
                "highest": float(by_scenario[name].max()),
            }
            for name, expected in expected_costs(result).items()
        ],
        notes=[
            f"{solves.wind_mw(result):,g} MW of wind. {solves.describe(result)} "
            "The scenarios are our own, so the paper has no costs to compare with."
        ],
    )
