"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from smpscopf.cli.init import init
from smpscopf.cli.output import show_log
from smpscopf.cli.plans import evaluate, value
from smpscopf.cli.results import export, report, verify
from smpscopf.cli.scenarios import scenarios
from smpscopf.cli.solve import solve
from smpscopf.errors import SmpscopfError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (solve, verify, report, export, scenarios, evaluate, value, init):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print("smpscopf", version("smpscopf"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Stochastic multi-period AC security-constrained optimal power flow.

    Exit status: 0 solved and verified; 1 no verified solution; 2 bad input.
    """
    show_log()


def main() -> None:
    try:
        app()
    except SmpscopfError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("error: out of memory; try `--method screened`, fewer jobs or a smaller study")
