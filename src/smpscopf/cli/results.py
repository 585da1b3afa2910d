"""The commands that read a result: `verify`, `report`, `export` and `tables`."""

from pathlib import Path
from typing import Annotated

import typer

from smpscopf.cli.output import print_broken, print_unsecured

Result = Annotated[Path, typer.Argument(help="A result of `smpscopf solve` or `assess`.")]


def verify(result: Result) -> None:
    """Check a result again, from that file alone."""
    from smpscopf.findings.violations import violations
    from smpscopf.problem.vocabulary import is_assessed
    from smpscopf.results.read import open_unchecked
    from smpscopf.verify.verdict import verify_result

    verdict = verify_result(result)
    print(verdict)
    if not verdict.passed:
        raise typer.Exit(1)
    with open_unchecked(result) as opened:
        if is_assessed(opened):
            print_broken(violations(opened))
        elif left := violations(opened):
            print_unsecured(left)


def report(
    result: Result,
    out: Annotated[Path, typer.Option(help="The page to write.")],
    binding: Annotated[
        Path | None, typer.Option(help="Also write the binding outages and limits, as CSV.")
    ] = None,
) -> None:
    """Write one self-contained HTML page about a result."""
    from smpscopf.report.binding import require_binding_or_nothing, write_binding
    from smpscopf.report.page import write_report

    if binding is not None:
        require_binding_or_nothing(result, binding)
    verdict = write_report(result, out)
    print(f"{verdict}\nWritten to {out}.")
    if not verdict.passed:
        raise typer.Exit(1)
    if binding is not None:
        write_binding(result, binding)
        print(f"Binding outages and limits written to {binding}.")


def export(
    result: Result,
    out: Annotated[Path, typer.Option(help="The case to write, .m or .mat.")],
    scenario: Annotated[str | None, typer.Option(help="Its name. Default: the first.")] = None,
    state: Annotated[str, typer.Option(help="normal, 'branch 2' or 'generator 3'.")] = "normal",
    period: Annotated[str | None, typer.Option(help="Its number. Default: the first.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write one scenario, state and period of a result as a MATPOWER case."""
    from smpscopf.report.export import export_block
    from smpscopf.results.read import open_result

    with open_result(result) as opened:
        print(export_block(opened, out, force=force, scenario=scenario, state=state, period=period))


def tables(
    result: Result,
    out: Annotated[Path, typer.Option(help="An .xlsx workbook, or a folder for CSV files.")],
    table: Annotated[
        list[str] | None,
        typer.Option(
            help="buses, branches, generators, storage, controls, interfaces, reserves, "
            "outages, violations, actions or extensions. Default: all."
        ),
    ] = None,
    scenario: Annotated[list[str] | None, typer.Option(help="Its name. Default: all.")] = None,
    state: Annotated[
        list[str] | None, typer.Option(help="Such as 'branch 2', or all. Default: normal.")
    ] = None,
    period: Annotated[list[str] | None, typer.Option(help="Its number. Default: all.")] = None,
) -> None:
    """Write a result's buses, branches, generators, storage, outages and actions as tables.

    Each option but --out may be repeated.
    """
    from smpscopf.api.result import load_result

    chosen = {"scenario": scenario or None, "state": state or None, "period": period or None}
    load_result(result).write_tables(out, *table or (), **chosen)
    print(f"Written to {out}.")
