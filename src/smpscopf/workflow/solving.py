"""Solving the problems of a run, whole or in batches."""

import logging
import shutil
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from smpscopf.results.read import read_problem
from smpscopf.run.checkpoints import Checkpoints
from smpscopf.run.solve import solve_missing, solve_problem
from smpscopf.study.solver import SolverSettings

logger = logging.getLogger(__name__)

_PARTS = Path("results/parts")


def solve_run(run: str, problems: Path, results: Path, solvers: dict[str, str], cores: int) -> None:
    """Write a result for each problem. Parts are kept until all are, as a failure loses all."""
    for name, problem, settings in _each(problems, solvers, cores):
        out, folder = results / f"{name}.nc", _PARTS / run / name
        summary = solve_problem(problem, out, settings, cores=cores, keep_in=folder)
        logger.info("%s costs %.0f (%.1f s)", name, summary.total_cost, summary.seconds)
    shutil.rmtree(_PARTS / run)


def solve_batch(
    run: str, problems: Path, share: slice, solvers: dict[str, str], cores: int
) -> None:
    for name, problem, settings in _each(problems, solvers, cores):
        checkpoints = Checkpoints(_PARTS / run / name, problem, settings)
        solve_missing(problem, settings, checkpoints, checkpoints.distinct[share], cores)


def _each(
    problems: Path, solvers: dict[str, str], cores: int
) -> Iterator[tuple[str, xr.Dataset, SolverSettings]]:
    last = None
    for name, given in solvers.items():
        settings = SolverSettings.model_validate_json(given)
        if settings != last:
            logger.info("%s with %s on %d cores", settings.method, settings.name, cores)
        last = settings
        yield name, read_problem(problems / f"{name}.nc"), settings
