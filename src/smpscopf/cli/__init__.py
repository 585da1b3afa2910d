"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from smpscopf import __version__
from smpscopf.cli.assess import assess
from smpscopf.cli.init import init
from smpscopf.cli.output import show_log
from smpscopf.cli.plans import evaluate, value
from smpscopf.cli.results import export, report, tables, verify
from smpscopf.cli.scenarios import scenarios
from smpscopf.cli.solve import solve
from smpscopf.errors import SmpscopfError
from smpscopf.files.paths import user_path
from smpscopf.startup import own_the_process

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _with_user_paths(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**given: Any) -> None:
        command(**{k: user_path(v) if isinstance(v, Path) else v for k, v in given.items()})

    return run


for command in (solve, assess, verify, report, tables, export, scenarios, evaluate, value, init):
    app.command()(_with_user_paths(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print("smpscopf", __version__)
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Stochastic multi-period AC security-constrained optimal power flow.

    Exit status: 0 solved or assessed, and verified; 1 no verified solution; 2 bad input.
    """
    show_log()


def main() -> None:
    own_the_process()
    try:
        app()
    except SmpscopfError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("error: out of memory; try `--method screened`, fewer jobs or a smaller study")
