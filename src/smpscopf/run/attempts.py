"""Solving one group of scenarios to a verified answer: from several starts, and with retries."""

import json
import logging
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from smpscopf.errors import InfeasibleError, SolveError
from smpscopf.methods.accuracy import solve_sharply
from smpscopf.methods.diagnose import likely_causes
from smpscopf.methods.full import Answer, Effort, solve_in_full
from smpscopf.methods.screening import solve_screened
from smpscopf.methods.starts import starting_point
from smpscopf.program.compile import Model
from smpscopf.program.instance import Instance
from smpscopf.program.solution import solution
from smpscopf.results.layout import Arrays, one_scenario
from smpscopf.results.summary import objective
from smpscopf.solvers.protocol import Ending, Options, Solver
from smpscopf.study.solver import SolverSettings
from smpscopf.validation import listing
from smpscopf.verify.verdict import verify_solutions

logger = logging.getLogger(__name__)


def solve_group(
    model: Model, scenarios: Sequence[int], solver: Solver, settings: SolverSettings
) -> Arrays:
    """The best verified solution of scenarios that are solved together, or a `SolveError`."""
    attempts = _Attempts(Instance(model, scenarios), solver, settings)
    screen = settings.method == "screened"
    other = "flat" if settings.start == "published" else "published"
    starts = [settings.start, other, *(f"random {n}" for n in range(1, settings.starts + 2))]
    costs = [attempts.make(start, {}, screen) for start in starts[: settings.starts]]
    for start, changes in zip(starts[settings.starts :], solver.retries, strict=False):
        if attempts.worth_another():
            attempts.make(start, changes, screen)
    if screen and attempts.worth_another():
        logger.warning("%s: screening did not converge; solving the full NLP", attempts.name)
        attempts.make(settings.start, {}, screen=False)
    return attempts.best(costs)


class _Attempts:
    def __init__(self, instance: Instance, solver: Solver, settings: SolverSettings) -> None:
        self._instance, self._solver, self._settings = instance, solver, settings
        self._problem = instance.model.problem
        self.name = (
            f"scenario {listing(self._problem.scenario.values[instance.scenarios].tolist())}"
        )
        self._began = time.monotonic()
        # A global search takes the time limit as its budget, and does not fail at the end of it.
        limited = settings.time_limit if settings.search == "local" else None
        self._deadline = self._began + (limited or np.inf)
        self._records: list[dict[str, Any]] = []
        self._endings: list[Ending] = []
        self._kept: tuple[dict[str, Any], Answer, Arrays] | None = None

    def make(self, start: str, changes: Options, screen: bool) -> float:
        """Try once, and record it. Returns the objective, or NaN if nothing was verified."""
        instance, began = self._instance, time.monotonic()
        point = starting_point(instance, start, self._settings.seed)
        method = solve_screened if screen else solve_in_full
        # After a failure to converge the solver does all the work, lest the approach misled it.
        quick = Ending.FAILED not in self._endings
        effort = Effort(self._solver, changes, self._deadline, quick)
        answer = solve_sharply(method, instance, point, effort)
        self._blocks = answer.blocks
        ending, status = answer.outcome.ending, answer.outcome.status
        record: dict[str, Any] = {"start": start, "screened": screen, "objective": None}
        if ending is Ending.SOLVED:
            found = solution(instance, answer.point)
            each = ((s, one_scenario(found, at)) for at, s in enumerate(instance.scenarios))
            if failures := verify_solutions(self._problem, each).failures:
                ending, status = Ending.FAILED, f"{status}, but the check failed: {failures[0]}"
            else:
                probability = self._problem.probability.values[instance.scenarios]
                value = objective(self._problem, found["cost"].sum(axis=1), probability)
                record["objective"] = value
                if self._kept is None or value < self._kept[0]["objective"]:
                    self._kept = record, answer, found
        if ending is not Ending.SOLVED:
            logger.info("%s: from the %s start: %s", self.name, start, status)
        record.update(
            status=status,
            options=answer.outcome.options,
            rounds=answer.rounds,
            solver_iterations=answer.solver_iterations,
            approach_iterations=answer.approach_iterations,
            seconds=round(time.monotonic() - began, 3),
            kept=False,
        )
        self._records.append(record)
        self._endings.append(ending)
        return np.nan if record["objective"] is None else record["objective"]

    def worth_another(self) -> bool:
        """Not once solved, out of time, or found infeasible from two starts."""
        hopeless = Ending.TIME_LIMIT in self._endings or self._endings.count(Ending.INFEASIBLE) > 1
        return self._kept is None and not hopeless

    def best(self, start_costs: list[float]) -> Arrays:
        if self._kept is None:
            raise self._failure()
        record, answer, found = self._kept
        record["kept"] = True
        count, program = len(self._instance.scenarios), answer.subproblem.program
        bound = np.nan if answer.outcome.bound is None else answer.outcome.bound
        shared = {
            "start_cost": start_costs,
            "cost_bound": bound * answer.subproblem.currency / count,
            "program_variables": program.constraints.size,
            "program_constraints": program.constraints.rows,
            "solve_iterations": sum(
                made["solver_iterations"] + made["approach_iterations"] for made in self._records
            ),
            "solve_seconds": time.monotonic() - self._began,
            "solve_attempts": json.dumps(self._records),
        }
        repeated = {name: np.array([value] * count) for name, value in shared.items()}
        return found | repeated | {"optimised": answer.blocks.astype(np.int8)}

    def _failure(self) -> SolveError:
        tried = "; ".join(f"{made['start']} start: {made['status']}" for made in self._records)
        if Ending.TIME_LIMIT in self._endings:
            return SolveError(f"{self.name}: reached its time limit before a solution ({tried})")
        causes = likely_causes(self._instance, self._blocks, self._deadline - time.monotonic())
        if not causes:
            return SolveError(f"{self.name}: no verified solution was found ({tried})")
        lines = [f"{self.name}: appears to be infeasible ({tried}). The likely causes:", *causes]
        return InfeasibleError("\n  ".join(lines))
