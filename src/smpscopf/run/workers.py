"""Solving groups of scenarios, in this process or spread over several."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from multiprocessing.connection import Connection
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from smpscopf.errors import SmpscopfError, SolveError
from smpscopf.program.compile import Model, build_model
from smpscopf.run.attempts import solve_group
from smpscopf.run.checkpoints import Checkpoints, Group
from smpscopf.solvers.choose import make_solver
from smpscopf.solvers.protocol import Solver
from smpscopf.study.solver import SolverSettings

Done = tuple[Group, SolveError | None]


@dataclass
class Worker:
    """Builds the model and the solver once, for all the groups that its process is given."""

    problem: xr.Dataset
    settings: SolverSettings
    checkpoints: Checkpoints
    threads: int

    @cached_property
    def _tools(self) -> tuple[Model, Solver]:
        return build_model(self.problem), make_solver(self.settings, self.threads)

    def __call__(self, group: Group) -> Done:
        model, solver = self._tools
        try:
            self.checkpoints.save(group, solve_group(model, group, solver, self.settings))
        except SolveError as failure:
            return group, failure
        return group, None


def solve_groups(
    problem: xr.Dataset,
    settings: SolverSettings,
    checkpoints: Checkpoints,
    groups: Sequence[Group],
    cores: int,
) -> Generator[Done, None, None]:
    """Save the solution of each group, and yield the group as it ends, with its failure if any."""
    processes = max(1, min(cores, len(groups)))
    worker = Worker(problem, settings, checkpoints, threads=cores // processes)
    if processes == 1:
        with threadpool_limits(1):
            yield from map(worker, groups)
        return
    # The windiest scenarios take longest, so they go first and no core is left with one at the end.
    peak = problem.renewable_available.sum("renewable").max("period").values
    groups = sorted(groups, key=lambda group: -peak[group[0]])
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    level = logging.getLogger("smpscopf").getEffectiveLevel()
    pool = ProcessPoolExecutor(processes, context, _start, (worker, lifeline, level))
    try:
        with _interrupts_blocked():
            futures = [pool.submit(_work, group) for group in groups]
        for future in as_completed(futures):
            yield future.result()
    except BrokenProcessPool:
        raise SmpscopfError(
            "a worker process died, perhaps for lack of memory; try fewer jobs. A script that asks "
            'for several must do so under `if __name__ == "__main__":`'
        ) from None
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers inherit this, so a Ctrl-C cannot reach one that is still starting up."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_worker: Worker


def _start(worker: Worker, lifeline: "Connection[Any, Any]", level: int) -> None:
    global _worker
    _worker = worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("smpscopf").setLevel(level)
    threadpool_limits(1)
    threading.Thread(target=_exit_when_cut, args=(lifeline,), daemon=True).start()


def _exit_when_cut(lifeline: "Connection[Any, Any]") -> None:
    """The parent's end closes when it is done, interrupted or killed: no worker outlives it."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


def _work(group: Group) -> Done:
    return _worker(group)
