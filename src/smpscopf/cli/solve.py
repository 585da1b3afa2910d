"""`smpscopf solve`."""

from pathlib import Path
from typing import Annotated

import typer

from smpscopf.cli.output import (
    AsJson,
    Jobs,
    print_figures,
    print_summary_as_json,
    print_unsecured,
    progress_bar,
    working,
)
from smpscopf.files.lock import claimed


def solve(
    study: Annotated[Path, typer.Argument(help="The study file.")],
    out: Annotated[Path, typer.Option(help="The netCDF result to write.")],
    method: Annotated[
        str | None, typer.Option(help="screened (the default), per_scenario or direct.")
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            help="ipopt (the default), gurobi, interior_point, or a name that Pyomo knows."
        ),
    ] = None,
    search: Annotated[
        str | None, typer.Option(help="local (the default), or global with gurobi.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each scenario.")] = None,
    extension: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE.py:FUNCTION", help="Add to the model with this code. May be repeated."
        ),
    ] = None,
    jobs: Jobs = 1,
    as_json: AsJson = False,
) -> None:
    """Solve and verify one study. Options replace those in the study's `solver` section."""
    with working(as_json):
        from smpscopf.study.load import load_study

        checked = load_study(study)
        settings = checked.solver.replace(
            method=method, name=solver, search=search, time_limit=time_limit
        )

        with claimed(out):
            from smpscopf.extensions.apply import extended
            from smpscopf.run.job import Job
            from smpscopf.run.solve import solve_job
            from smpscopf.study.prepare import prepare

            problem = extended(prepare(checked), extension)
            with progress_bar() as progress:
                summary = solve_job(Job(problem, settings), out, cores=jobs, progress=progress)
    if as_json:
        print_summary_as_json(summary)
        return
    print(
        f"Solved and verified in {summary.seconds:.1f} s ({summary.method}, {summary.solver}); "
        f"largest violation {summary.max_violation:.1e} pu. Written to {out}."
    )
    paid: dict[str, float | None] = {
        k: cost for k, cost in summary.costs.items() if abs(cost) >= 0.5
    }
    extras = {"with continuous settings": summary.continuous_cost}
    extras |= {"proven bound": summary.bound, "CVaR": summary.cvar}
    print_figures(
        paid
        | {"expected total": summary.total_cost}
        | {name: figure for name, figure in extras.items() if figure is not None}
    )
    for name, mean in summary.added_variables.items():
        print(f"{name} is {mean:z,.2f} on average in the normal state.")
    for name, saving in summary.added_prices.items():
        if saving is not None:
            print(
                f"The price of {name}, which raising its limit by 1 would save, is {saving:z,.2f}."
            )
    if summary.screening_gap >= 0.5:
        share = summary.screening_gap / max(abs(summary.total_cost), 1e-9)
        print(
            f"Outages solved to a tolerance add at most {summary.screening_gap:,.0f} ({share:.3%})."
        )
    if summary.unsecured:
        print_unsecured(summary.violations)
    for note in summary.notes:
        print(note)
    if summary.gap is not None:
        print(f"The global optimum is at most {summary.gap:z.3%} lower.")
    elif settings.search == "global":
        print("The global search was stopped before it had a bound; give it a longer --time-limit.")
