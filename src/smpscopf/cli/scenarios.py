"""`smpscopf scenarios`: fit, sample and reduce."""

from pathlib import Path
from typing import Annotated

import typer

from smpscopf.cli.table_keys import TableKeys, table_keys
from smpscopf.errors import InputError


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
    table: TableKeys = None,
) -> None:
    """Generate wind scenarios with probabilities from an ARIMA model of a history."""
    from smpscopf.scenarios.generate import generate

    kept, fitted = generate(
        history,
        out=out,
        count=count,
        keep=keep,
        seed=seed,
        periods=periods,
        period_hours=period_hours,
        order=None if order is None else _parse_order(order),
        condition=condition,
        latest=latest,
        capacities=capacity or (),
        columns=column or (),
        sheet=sheet,
        table_keys=table_keys(table),
    )
    for model in fitted:
        print(f"Fitted {model}")
    print(f"Kept {len(kept.names):,} of {count:,} paths of {periods:,} periods in {out}")


def _parse_order(text: str) -> list[int]:
    try:
        return [int(part) for part in text.strip("()[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--order {text!r} must be three whole numbers, like 2,0,1") from None
