"""Solving the problems of a run, whole or in batches."""

import json
import logging
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from smpscopf.results.read import open_result, read_problem, scenario_solutions
from smpscopf.run.checkpoints import Checkpoints
from smpscopf.run.job import Job
from smpscopf.run.solve import solve_job, solve_missing
from smpscopf.study.solver import SolverSettings

logger = logging.getLogger(__name__)

_PARTS = Path("results/parts")


def solve_run(
    run: str,
    problems: Path,
    results: Path,
    settings: SolverSettings,
    cores: int,
    names: Sequence[str] = (),
    built_on: Sequence[Path] = (),
) -> None:
    """Write a result for each problem. Parts are kept until all are, as a failure loses all.

    The folders `built_on` have results of the same problems, whose global optima are taken over.
    """
    logger.info("%s with %s on %d cores", settings.method, settings.name, cores)
    for path in _files(problems, names):
        job, folder = Job(read_problem(path), settings), _PARTS / run / path.stem
        for earlier in built_on:
            _keep_proven(earlier / path.name, Checkpoints(folder, job))
        summary = solve_job(job, results / path.name, cores=cores, keep_in=folder)
        logger.info("%s costs %.0f (%.1f s)", path.stem, summary.total_cost, summary.seconds)
    shutil.rmtree(_PARTS / run)


def _keep_proven(path: Path, checkpoints: Checkpoints) -> None:
    with open_result(path) as result:
        for scenario, solution in enumerate(scenario_solutions(result)):
            attempts = str(solution.overall["solve_attempts"])
            if json.loads(attempts)[0]["is_global"]:
                costs = np.full(checkpoints.job.settings.starts, np.nan)
                costs[0] = solution.overall["start_cost"][0]
                overall = solution.overall | {"start_cost": costs, "solve_attempts": attempts}
                checkpoints.save((scenario,), [solution._replace(overall=overall)])


def solve_batch(
    run: str,
    problems: Path,
    share: slice,
    settings: SolverSettings,
    cores: int,
    names: Sequence[str] = (),
) -> None:
    logger.info("%s with %s on %d cores", settings.method, settings.name, cores)
    for path in _files(problems, names):
        job = Job(read_problem(path), settings)
        solve_missing(Checkpoints(_PARTS / run / path.stem, job), job.distinct[share], cores)


def _files(problems: Path, names: Sequence[str]) -> list[Path]:
    """The named problems of a folder, or else all."""
    return [problems / f"{name}.nc" for name in names] or sorted(problems.glob("*.nc"))
