"""The commands that judge a two-stage plan: `evaluate` and `value`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from smpscopf.cli.output import AsJson, Jobs, print_figures, print_json, working
from smpscopf.cli.table_keys import TableKeys, table_keys

Plan = Annotated[Path, typer.Argument(help="The result of a study with `two_stage`.")]


def evaluate(
    plan: Plan,
    scenarios: Annotated[
        Path | None, typer.Option(help="Fresh scenarios. Default: those of the plan.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A CSV to write, a row a scenario.")] = None,
    jobs: Jobs = 1,
    as_json: AsJson = False,
    table: TableKeys = None,
) -> None:
    """Replay a plan on scenarios, and give the distribution of cost and curtailment."""
    with working(as_json):
        import pandas as pd

        from smpscopf.files.atomic import require_replaceable, write_text
        from smpscopf.files.cells import as_text
        from smpscopf.results.read import open_result
        from smpscopf.run.plans import distribution, evaluate_plan
        from smpscopf.tables.source import source_with

        if out:
            require_replaceable(
                out, (b"scenario,probability,status",), "an earlier evaluation", ".csv"
            )
        with open_result(plan) as result:
            outcomes = evaluate_plan(result, source_with(scenarios, table_keys(table)), jobs)
        if out:
            write_text(out, outcomes.rename(index=as_text).to_csv(lineterminator="\n"))
    unmet, figures = outcomes[outcomes.status != "met"], distribution(outcomes)
    if as_json:
        print_json(
            {
                "scenarios": len(outcomes),
                "unmet": len(unmet),
                "unmet_probability": float(unmet.probability.sum()),
                "unmet_scenarios": unmet.status.to_dict(),
                "distribution": figures,
            }
        )
        return
    print(f"The plan meets {len(outcomes) - len(unmet)} of {len(outcomes)} scenarios.")
    for status, rows in unmet.groupby("status"):
        print(f"{len(rows)} {status}, with probability {rows.probability.sum():.3g}. The first:")
        print(f"  {rows.reason.iloc[0]}")
    if figures:
        print("Over the scenarios that it meets:")
        print(pd.DataFrame(figures).T.to_string(float_format="{:z,.1f}".format))


def value(plan: Plan, jobs: Jobs = 1, as_json: AsJson = False) -> None:
    """Give the value of the stochastic solution and of perfect information."""
    with working(as_json):
        from smpscopf.results.read import open_result
        from smpscopf.run.plans import plan_value

        with open_result(plan) as result:
            figures = asdict(plan_value(result, jobs))
    if as_json:
        print_json(figures)
        return
    unmet = figures.pop("scenarios_unmet_by_mean_wind_plan")
    print_figures(figures)
    if unmet:
        print(f"The plan for the mean wind cannot meet {unmet} of the scenarios at any cost.")
