"""Solving groups of scenarios, in this process or spread over several."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from threadpoolctl import threadpool_limits

from smpscopf.errors import SolveError
from smpscopf.program.instance import Instance
from smpscopf.run.attempts import solve_group
from smpscopf.run.checkpoints import Checkpoints
from smpscopf.run.job import Group
from smpscopf.run.processes import Submit, pool
from smpscopf.screening.optimiser import Attempt, Optimiser
from smpscopf.screening.state import Spread
from smpscopf.solvers.choose import make_solver
from smpscopf.solvers.protocol import Solver

logger = logging.getLogger(__name__)

Done = tuple[Group, SolveError | None]


# A study of fewer buses x blocks than this is solved before a process has started.
_WORTH_PROCESSES = 30_000
_Task = Callable[..., Any]


def in_turn(optimiser: Optimiser) -> Spread:
    return lambda task, arguments: (task(optimiser, *each) for each in arguments)


@dataclass
class Worker:
    """Makes the solver once, for all the work that its process is given."""

    checkpoints: Checkpoints
    threads: int

    @cached_property
    def solver(self) -> Solver:
        return make_solver(self.checkpoints.job.settings, self.threads)

    def close(self) -> None:
        if "solver" in vars(self):
            self.solver.close()

    def solve(self, group: Group, spread_for: Callable[[Optimiser], Spread] = in_turn) -> Done:
        job, folder = self.checkpoints.job, self.checkpoints.work_folder(group)
        if any(folder.glob("*.journal")):
            logger.info("Going on from the work of an earlier run")
        try:
            solutions = solve_group(job, group, self.solver, folder, spread_for)
        except SolveError as failure:
            # Only with more time could a later run make use of the work.
            if job.settings.time_limit is None:
                self.checkpoints.discard_work(group)
            return group, failure
        self.checkpoints.save(group, solutions)
        return group, None

    def do(self, group: Group, attempt: Attempt, task: _Task, arguments: tuple[Any, ...]) -> Any:
        """One task of a solve that another process leads."""
        instance = Instance(self.checkpoints.job.model.narrowed(attempt.bounds), group)
        return task(Optimiser(instance, self.solver, attempt), *arguments)

    def for_another_process(self, threads: int) -> "Worker":
        _ = self.checkpoints.job.model  # built here, once for all
        return Worker(self.checkpoints, threads)


def solve_groups(
    checkpoints: Checkpoints, groups: Sequence[Group], cores: int
) -> Generator[Done, None, None]:
    """Save the solution of each group, and yield the group as it ends, with its failure if any.

    Processes take a group each. With fewer groups than cores, they share the tasks of each in turn.
    """
    problem, processes = checkpoints.job.problem, max(1, min(cores, len(groups)))
    worker, sizes = Worker(checkpoints, threads=cores // processes), problem.sizes
    size = sizes["bus"] * (sizes["state"] - 1 or sizes["period"] > 1) * sizes["period"]
    shares_tasks = checkpoints.job.settings.method == "screened" and 0 < len(groups) < cores
    with threadpool_limits(1), closing(worker):
        if shares_tasks and size * len(groups[0]) >= _WORTH_PROCESSES:
            with pool(cores, checkpoints.folder, lambda: worker.for_another_process(1)) as submit:
                yield from (worker.solve(group, partial(_shared, submit)) for group in groups)
        elif processes == 1:
            yield from map(worker.solve, groups)
        else:
            # The windiest take longest, so they go first and no core is left with one at the end.
            peak = problem.renewable_available.sum("renewable").max("period").values
            copy = partial(worker.for_another_process, worker.threads)
            with pool(processes, checkpoints.folder, copy) as submit:
                by_wind = sorted(groups, key=lambda group: -peak[group[0]])
                for future in as_completed([submit(Worker.solve, group) for group in by_wind]):
                    yield future.result()


def _shared(submit: Submit, optimiser: Optimiser) -> Spread:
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
