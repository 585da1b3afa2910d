"""`smpscopf assess`."""

from pathlib import Path
from typing import Annotated

import typer

from smpscopf.cli.output import AsJson, print_broken, print_summary_as_json, working
from smpscopf.files.lock import claimed


def assess(
    study: Annotated[Path, typer.Argument(help="The study file, with its `schedule`.")],
    out: Annotated[Path, typer.Option(help="The netCDF result to write.")],
    as_json: AsJson = False,
) -> None:
    """Put a schedule through the grid and its outages, and list the limits that break."""
    with working(as_json):
        from smpscopf.study.load import load_study

        checked = load_study(study)

        from smpscopf.assessment.assess import assess_study

        with claimed(out):
            summary = assess_study(checked, out)
    if as_json:
        print_summary_as_json(summary)
        return
    print(f"Assessed and verified in {summary.seconds:.1f} s. Written to {out}.")
    print_broken(summary.violations)
