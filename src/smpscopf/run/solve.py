"""From a prepared problem to a verified result file."""

import json
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from importlib.metadata import version
from math import prod
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smpscopf import __version__
from smpscopf.errors import InputError, SolveError
from smpscopf.files.atomic import discard_leftovers
from smpscopf.findings.summary import Summary, objective, summarise
from smpscopf.progress import Heartbeat, Progress
from smpscopf.results.layout import Layout, ScenarioSolution
from smpscopf.results.read import checksum, open_unchecked
from smpscopf.results.write import (
    add_attributes,
    atomic_netcdf,
    require_result_or_nothing,
    write_solutions,
)
from smpscopf.run.checkpoints import Checkpoints
from smpscopf.run.job import Group, Job
from smpscopf.run.workers import solve_groups
from smpscopf.solvers.choose import make_solver
from smpscopf.study.solver import SolverSettings
from smpscopf.verify.verdict import SIMULTANEOUS, verify_dataset

logger = logging.getLogger(__name__)

_SLOW_TO_WRITE = 5_000_000  # buses x blocks, which take ten seconds


def settings_of(problem: xr.Dataset) -> SolverSettings:
    """The study's own settings."""
    return SolverSettings.model_validate_json(problem.attrs["solver_settings"])


def solve_job(
    job: Job,
    out: Path,
    *,
    cores: int = 1,
    keep_in: Path | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Solve what no earlier run has, and write the result if the check passes.

    Finished scenarios wait beside `out` until then, or stay in the folder `keep_in`.
    """
    began, problem, settings = time.monotonic(), job.problem, job.settings
    require_result_or_nothing(out)
    with closing(make_solver(settings)) as solver:
        solver_version = solver.version
    checkpoints = Checkpoints(keep_in or out.with_name(f".{out.name}.parts"), job)
    try:
        solve_missing(checkpoints, job.distinct, cores, progress)
    except SolveError:
        checkpoints.discard_if_empty()
        raise
    if prod(problem.sizes[dim] for dim in ("scenario", "state", "period", "bus")) > _SLOW_TO_WRITE:
        logger.info("Solved; writing and verifying the result")
    inputs = job.described.assign_attrs(status="solved", solver_version=solver_version)
    record = partial(_record, settings=settings, groups=job.distinct)
    try:
        summary = write_verified(inputs, job.layout, checkpoints.scenarios(), out, began, record)
    except SolveError:
        checkpoints.discard()
        raise
    if keep_in is None:
        checkpoints.discard()
    return summary


def write_verified(
    inputs: xr.Dataset,
    layout: Layout,
    solutions: Iterable[ScenarioSolution],
    out: Path,
    began: float,
    record: Callable[[xr.Dataset], dict[str, Any]],
) -> Summary:
    """Write a result if the check passes on the file. `record` gives its further attributes."""
    with atomic_netcdf(out) as scratch:
        write_solutions(inputs, layout, solutions, scratch)
        with open_unchecked(scratch) as result:
            verdict = verify_dataset(result)
            if not verdict.passed:
                raise SolveError(str(verdict))
            result.attrs |= record(result) | {
                "max_violation": verdict.max_violation,
                "simultaneous_storage": verdict.simultaneous_storage,
                "checksum": checksum(result),
                "seconds": time.monotonic() - began,
            }
            summary = summarise(result)
        add_attributes(scratch, result.attrs)
    discard_leftovers(out)
    if verdict.simultaneous_storage:
        logger.warning(SIMULTANEOUS, verdict.simultaneous_storage)
    return summary


def solve_missing(
    checkpoints: Checkpoints,
    groups: Iterable[Group],
    cores: int,
    progress: Progress | None = None,
) -> None:
    """Solve those of `groups` that `checkpoints` lacks, and stop at the first that fails."""
    if not isinstance(cores, Integral) or cores < 1:
        raise InputError(f"jobs should be 1 or more, not {cores!r}")
    wanted = list(groups)
    missing = [group for group in wanted if not checkpoints.has(group)]
    done = len(wanted) - len(missing)
    if done:
        logger.info("%d of %d solves are kept from an earlier run", done, len(wanted))
    progress = progress or Heartbeat().count
    progress(done, len(wanted))
    with closing(solve_groups(checkpoints, missing, cores)) as endings:
        for _, failure in endings:
            if failure is not None:
                raise failure
            done += 1
            progress(done, len(wanted))


def _record(result: xr.Dataset, settings: SolverSettings, groups: list[Group]) -> dict[str, Any]:
    """The attributes that say how a result was found."""
    firsts = [group[0] for group in groups]
    logs = [json.loads(log) for log in result.solve_attempts.values[firsts]]
    kept = [attempt for log in logs for attempt in log if attempt["kept"]]
    screened = settings.method == "screened"
    record = {
        "smpscopf_version": __version__,
        "pyomo_version": version("pyomo"),
        "method": settings.method,
        "solver": settings.name,
        "solver_settings": settings.model_dump_json(),
        "solver_options": json.dumps(kept[0]["options"]),
        "strategy": json.dumps(kept[0]["strategy"]),
        "solver_status": ", ".join(sorted({attempt["status"] for attempt in kept})),
        "iterations": int(result.solve_iterations.values[firsts].sum()),
        "full_nlp_fallbacks": sum(screened and not attempt["screened"] for attempt in kept),
    }
    probability = result.probability.values
    bound = float(probability @ result.cost_bound.values)
    if np.isfinite(bound):
        reached = objective(result, result.cost.values.sum(axis=1), probability)
        record |= {"bound": bound, "gap": (reached - bound) / max(abs(reached), 1e-9)}
    return record
