"""Solving the problems of a run, whole or in batches."""

import logging
import shutil
from pathlib import Path

from smpscopf.results.read import read_problem
from smpscopf.run.checkpoints import Checkpoints
from smpscopf.run.solve import solve_missing, solve_problem
from smpscopf.study.solver import SolverSettings

logger = logging.getLogger(__name__)

_PARTS = Path("results/parts")


def solve_run(
    run: str, problems: Path, results: Path, settings: SolverSettings, cores: int
) -> None:
    """Write a result for each problem. Parts are kept until all are, as a failure loses all."""
    logger.info("%s with %s on %d cores", settings.method, settings.name, cores)
    for path in sorted(problems.glob("*.nc")):
        out, folder = results / path.name, _PARTS / run / path.stem
        summary = solve_problem(read_problem(path), out, settings, cores=cores, keep_in=folder)
        logger.info("%s costs %.0f (%.1f s)", path.stem, summary.total_cost, summary.seconds)
    shutil.rmtree(_PARTS / run)


def solve_batch(
    run: str, problems: Path, share: slice, settings: SolverSettings, cores: int
) -> None:
    logger.info("%s with %s on %d cores", settings.method, settings.name, cores)
    for path in sorted(problems.glob("*.nc")):
        problem = read_problem(path)
        checkpoints = Checkpoints(_PARTS / run / path.stem, problem, settings)
        solve_missing(problem, settings, checkpoints, checkpoints.distinct[share], cores)
