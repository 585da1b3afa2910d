"""The commands that read a result: `verify`, `report` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from smpscopf.cli.output import print_unsecured
from smpscopf.errors import InputError

Result = Annotated[Path, typer.Argument(help="A result of `smpscopf solve`.")]


def verify(result: Result) -> None:
    """Check a result again, from that file alone."""
    from smpscopf.results.read import open_unchecked
    from smpscopf.results.violations import violations
    from smpscopf.verify.verdict import verify_result

    verdict = verify_result(result)
    print(verdict)
    if not verdict.passed:
        raise typer.Exit(1)
    with open_unchecked(result) as opened:
        if left := violations(opened):
            print_unsecured(left)


def report(
    result: Result,
    out: Annotated[Path, typer.Option(help="The page to write.")],
    binding: Annotated[
        Path | None, typer.Option(help="Also write the binding outages and limits, as CSV.")
    ] = None,
) -> None:
    """Write one self-contained HTML page about a result."""
    from smpscopf.report.binding import write_binding
    from smpscopf.report.page import write_report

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
    from smpscopf.network.write import write_case
    from smpscopf.results.export import block_case, select_block
    from smpscopf.results.read import open_result
    from smpscopf.results.violations import UNSECURED

    if out.exists() and not force:
        raise InputError(f"{out}: exists, and may be your own case; add --force to replace it")
    with open_result(result) as opened:
        block = select_block(opened, scenario=scenario, state=state, period=period)
    title = f"Scenario {block.scenario.item()}, state {state}, period {block.period.item()}"
    unmet, caution = float(block.get("total_violation", 0)), ""
    if unmet > UNSECURED:
        caution = (
            f" It is not secure: {unmet:,.3f} MW, Mvar and MVA are violated, and what a bus's "
            "balance misses is written as load."
        )
    write_case(block_case(block), out, f"{title}, as solved by smpscopf.{caution}")
    print(f"{title}: written to {out}.{caution}")
