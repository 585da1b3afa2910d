"""What commands print. Results go to standard output, and all else to standard error."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from typing import Annotated, Any

import typer

from smpscopf.errors import InfeasibleError, InputError, SmpscopfError
from smpscopf.progress import Progress

_MOST_LINES = 20

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Jobs = Annotated[
    int, typer.Option(min=1, help="Cores to use: for scenarios, or the outages of one.")
]


def show_log() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("smpscopf").setLevel(logging.INFO)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_summary_as_json(summary: Any) -> None:
    print_json({key: item for key, item in asdict(summary).items() if item is not None})


@contextmanager
def working(as_json: bool) -> Iterator[None]:
    """Keep solvers' chatter off standard output. With `as_json`, a failure prints an object too."""
    began = time.monotonic()
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        try:
            with redirect_stdout(sys.stderr):
                yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)
    except SmpscopfError as error:
        if as_json:
            statuses = {InputError: "bad_input", InfeasibleError: "infeasible"}
            print_json(
                {"status": statuses.get(type(error), "failed"), "error": str(error)}
                | dict.fromkeys(("total_cost", "costs", "max_violation"))
                | {"seconds": time.monotonic() - began}
            )
        raise


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar on a terminal. Elsewhere, solves log their progress."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Solving", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_figures(figures: dict[str, float | None]) -> None:
    width = max(map(len, figures))
    for name, figure in figures.items():
        shown = "none" if figure is None else f"{figure:z,.2f}"
        print(f"  {name.replace('_', ' '):<{width}} {shown:>16}")


def print_unsecured(violations: list[dict[str, Any]]) -> None:
    from smpscopf.findings.violations import unsecured_outages

    lines = unsecured_outages(violations)
    print(f"Outages that stay unsecured, dearest first: {len(lines)}", *lines, sep="\n  ")


def print_broken(violations: list[dict[str, Any]]) -> None:
    """The same for an assessment."""
    from smpscopf.findings.violations import unsecured_outages

    lines = unsecured_outages(violations)
    head = f"States with a broken limit or no solution, gravest first: {len(lines)}"
    if more := len(lines[_MOST_LINES:]):
        lines[_MOST_LINES:] = [f"and {more} more; the table `violations` has all"]
    print(head if lines else "No limit is broken in any state.", *lines, sep="\n  ")
