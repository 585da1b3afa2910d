"""`smpscopf scenarios`: fit, sample and reduce."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from smpscopf.errors import InputError
from smpscopf.files.atomic import require_replaceable


def scenarios(
    out: Annotated[Path, typer.Option(metavar="CSV", help="The scenario file to write.")],
    history: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Measured output in CSV, xlsx or ods: a row a period, a column a farm.",
            show_default="the paper's Table III",
        ),
    ] = None,
    count: Annotated[int, typer.Option(help="Paths to sample.")] = 1000,
    keep: Annotated[
        int | None, typer.Option(help="Scenarios to keep.", show_default="10, or all if fewer")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same scenarios.")] = 0,
    periods: Annotated[int, typer.Option(help="Periods in a scenario.")] = 24,
    period_hours: Annotated[
        float, typer.Option(help="A period's length. Rows with closer timestamps are averaged.")
    ] = 1.0,
    order: Annotated[
        str | None, typer.Option(metavar="P,D,Q", help="ARIMA order.", show_default="lowest BIC")
    ] = None,
    condition: Annotated[
        bool, typer.Option("--condition", help="Start the paths where the history ends.")
    ] = False,
    latest: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start the paths where these observations end."),
    ] = None,
    capacity: Annotated[
        list[float] | None,
        typer.Option(help="Divides output that is not per unit. Give one, or one a farm."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column to use. Repeat for more.", show_default="all"),
    ] = None,
    sheet: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The workbook's sheet.", show_default="the one of numbers"
        ),
    ] = None,
) -> None:
    """Generate wind scenarios with probabilities from an ARIMA model of a history."""
    from smpscopf.scenarios.fit import fit
    from smpscopf.scenarios.history import paper_history, read_history
    from smpscopf.scenarios.profiles import write_scenarios
    from smpscopf.scenarios.reduce import reduce
    from smpscopf.scenarios.sample import sample

    keep = min(10, count) if keep is None else keep
    if keep > count:
        raise InputError(f"--keep {keep} is more than --count {count}; sample at least as many")
    if out.exists() and any(p and p.exists() and out.samefile(p) for p in (history, latest)):
        raise InputError(f"{out}: is an input; give --out another name")
    require_replaceable(out, (b"t,", b"profile,t,"), "a scenario file")
    if history is None and period_hours != 1:
        raise InputError("--period-hours needs --history: Table III is hourly")
    if history is None and latest is None and (condition or capacity or column or sheet):
        raise InputError("--condition, --capacity, --column and --sheet need --history or --latest")

    read = partial(
        read_history, columns=column or (), capacities=capacity or (), period_hours=period_hours
    )
    measured = read(history, sheet=sheet) if history else paper_history()
    after = measured if condition else None
    if latest:
        # A workbook's history may be continued by a text file, which has no sheets.
        alike = history is None or history.suffix.lower() == latest.suffix.lower()
        after = read(latest, sheet=sheet if alike else None)
    model = fit(measured, None if order is None else _parse_order(order))
    paths = sample(model, count=count, periods=periods, seed=seed, after=after)
    write_scenarios(reduce(paths, keep), out)
    for farm in model.farms:
        typer.echo(f"Fitted ARIMA{farm.order} to {farm.profile or measured.source}")
    typer.echo(f"Kept {keep:,} of {count:,} paths of {periods:,} periods in {out}")


def _parse_order(text: str) -> list[int]:
    try:
        return [int(part) for part in text.strip("()[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--order {text!r} must be three whole numbers, like 2,0,1") from None
