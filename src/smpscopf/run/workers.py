"""Solving groups of scenarios, in this process or spread over several."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from smpscopf.errors import SolveError
from smpscopf.program.instance import Instance
from smpscopf.program.pattern import Model
from smpscopf.run.attempts import solve_group
from smpscopf.run.checkpoints import Checkpoints, Group
from smpscopf.run.processes import pool
from smpscopf.screening.optimiser import Attempt, Optimiser
from smpscopf.screening.tasks import Spread, in_turn
from smpscopf.solvers.choose import make_solver
from smpscopf.solvers.protocol import Solver
from smpscopf.study.solver import SolverSettings

logger = logging.getLogger(__name__)

Done = tuple[Group, SolveError | None]


# A study of fewer buses x blocks than this is solved before a process has started.
_WORTH_PROCESSES = 30_000
_Task = Callable[..., Any]


@dataclass
class Worker:
    """Builds the model and the solver once, for all the work that its process is given."""

    problem: xr.Dataset
    settings: SolverSettings
    checkpoints: Checkpoints
    threads: int

    @cached_property
    def model(self) -> Model:
        from smpscopf.program.compile import build_model

        return build_model(self.problem)

    @cached_property
    def solver(self) -> Solver:
        return make_solver(self.settings, self.threads)

    def close(self) -> None:
        if "solver" in vars(self):
            self.solver.close()

    def solve(self, group: Group, spread_for: Callable[[Optimiser], Spread] = in_turn) -> Done:
        folder = self.checkpoints.work_folder(group)
        if any(folder.glob("*.journal")):
            logger.info("Going on from the work of an earlier run")
        try:
            solutions = solve_group(
                self.model, group, self.solver, self.settings, folder, spread_for
            )
        except SolveError as failure:
            # Only with more time could a later run make use of the work.
            if self.settings.time_limit is None:
                self.checkpoints.discard_work(group)
            return group, failure
        self.checkpoints.save(group, solutions)
        return group, None

    def do(self, group: Group, attempt: Attempt, task: _Task, arguments: tuple[Any, ...]) -> Any:
        """One task of a solve that another process leads."""
        return task(Optimiser(Instance(self.model, group), self.solver, attempt), *arguments)


def solve_groups(
    problem: xr.Dataset,
    settings: SolverSettings,
    checkpoints: Checkpoints,
    groups: Sequence[Group],
    cores: int,
) -> Generator[Done, None, None]:
    """Save the solution of each group, and yield the group as it ends, with its failure if any.

    Processes take a group each. With fewer groups than cores, they share the tasks of each in turn.
    """
    processes = max(1, min(cores, len(groups)))
    worker = Worker(problem, settings, checkpoints, threads=cores // processes)
    sizes = problem.sizes
    size = sizes["bus"] * (sizes["state"] - 1 or sizes["period"] > 1) * sizes["period"]
    shares_tasks = settings.method == "screened" and 0 < len(groups) < cores
    with threadpool_limits(1), closing(worker):
        if shares_tasks and size * len(groups[0]) >= _WORTH_PROCESSES:
            yield from _sharing_tasks(worker, groups, cores)
        elif processes == 1:
            yield from map(worker.solve, groups)
        else:
            # The windiest take longest, so they go first and no core is left with one at the end.
            peak = problem.renewable_available.sum("renewable").max("period").values
            with pool(processes, checkpoints.folder, lambda: worker) as submit:
                by_wind = sorted(groups, key=lambda group: -peak[group[0]])
                for future in as_completed([submit(Worker.solve, group) for group in by_wind]):
                    yield future.result()


def _sharing_tasks(worker: Worker, groups: Sequence[Group], cores: int) -> Iterator[Done]:
    def with_model() -> Worker:
        copy = replace(worker, threads=1)
        copy.model = worker.model
        return copy

    with pool(cores, worker.checkpoints.folder, with_model) as submit:

        def spread_for(optimiser: Optimiser) -> Spread:
            def spread(task: _Task, arguments: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
                if len(arguments) < 2:
                    yield from in_turn(optimiser)(task, arguments)
                    return
                context = tuple(optimiser.instance.scenarios), optimiser.attempt, task
                futures = deque(submit(Worker.do, *context, each) for each in arguments)
                try:
                    while futures:
                        yield futures.popleft().result()
                finally:
                    for unwanted in futures:
                        unwanted.cancel()

            return spread

        for group in groups:
            yield worker.solve(group, spread_for)
