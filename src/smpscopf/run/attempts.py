"""Solving one group of scenarios to a verified answer: from several starts, and with retries."""

import json
import logging
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.actions.least import with_least_action
from smpscopf.errors import InfeasibleError, SolveError
from smpscopf.findings.summary import objective
from smpscopf.problem.added import added_to
from smpscopf.problem.vocabulary import has_steps
from smpscopf.program.instance import Instance
from smpscopf.program.pattern import Bounds
from smpscopf.program.solution import Solution
from smpscopf.results.layout import ScenarioSolution
from smpscopf.run.job import Group, Job
from smpscopf.run.journal import Journal
from smpscopf.run.steps import Solved, Steps, beside_continuous
from smpscopf.screening.diagnose import least_violation
from smpscopf.screening.loop import Screened, screen
from smpscopf.screening.optimiser import Attempt, Optimiser
from smpscopf.screening.state import Spread, State, Unsolved
from smpscopf.screening.store import BlockStore, record_width
from smpscopf.screening.strategy import choose_strategy, is_large
from smpscopf.solvers.protocol import Options, Solver, Termination
from smpscopf.study.solver import SolverSettings
from smpscopf.validation import listing
from smpscopf.verify.verdict import verify_solutions

logger = logging.getLogger(__name__)

# The full NLP is a last resort only up to this many buses x blocks, which take about 4 GB.
_MOST_FOR_FULL_NLP = 200_000
_MOST_CAUSES = 5


def solve_group(
    job: Job, group: Group, solver: Solver, folder: Path, spread_for: Callable[[Optimiser], Spread]
) -> list[ScenarioSolution]:
    """The best verified solution of scenarios that are solved together, or a `SolveError`.

    It reads from `folder`, where the work in progress is kept.
    """
    settings, began, runs = job.settings, time.monotonic(), count()

    def attempts(bounds: Bounds, least_action: bool) -> _Attempts:
        chosen = settings.replace(least_action=least_action)
        where = folder / str(next(runs))
        return _Attempts(job, group, chosen, bounds, solver, where, spread_for, began)

    is_stepped = has_steps(job.problem)
    first = attempts({}, settings.least_action and not is_stepped)
    first.make_all(thoroughly=True)
    if not (best := first.best()):
        raise first.failure()
    if not is_stepped:
        return best.outcome

    def solve(bounds: Bounds, least_action: bool) -> Solved[list[ScenarioSolution]] | None:
        # Only least actions show which controls an outage needs to move.
        is_needed = settings.least_action or "control" in job.model.controls
        trial = attempts(bounds, least_action and is_needed)
        trial.make_all(thoroughly=False)
        return trial.best()

    if not (stepped := Steps(Instance(job.model, group), solve).best(best)):
        late = settings.time_limit and time.monotonic() - began > settings.time_limit
        raise SolveError(
            f"{first.name}: has a solution with continuous controls, but none was found with the "
            f"stepped ones on their steps{' within the time limit' if late else ''}"
        )
    steps = job.model.given("control_step") > 0
    return [
        beside_continuous(*pair, steps) for pair in zip(stepped.outcome, best.outcome, strict=True)
    ]


class _Attempts:
    def __init__(
        self,
        job: Job,
        group: Group,
        settings: SolverSettings,
        bounds: Bounds,
        solver: Solver,
        files: Path,
        spread_for: Callable[[Optimiser], Spread],
        began: float,
    ) -> None:
        """`bounds` replace the model's. Work in progress has names that begin as `files` does."""
        self._problem, self._settings, self._bounds = job.described, settings, bounds
        self._unstepped = self._problem
        if has_steps(job.problem):  # those that are not held are continuous here
            self._unstepped = self._problem.assign(control_step=0 * self._problem.control_step)
        self._instance, self._solver = Instance(job.model.narrowed(bounds), group), solver
        self._files, self._spread_for, self._began = files, spread_for, began
        self.name = f"scenario {listing(job.problem.scenario.values[list(group)].tolist())}"
        # A global search takes the time limit as its budget, and does not fail at the end of it.
        limited = settings.time_limit if settings.search == "local" else None
        self._deadline = began + (limited or np.inf)
        self._start_costs = [np.nan] * settings.starts
        self.has_proof = False
        self._records: list[dict[str, Any]] = []
        self._failures: list[Unsolved] = []
        self._rejected = 0  # solutions that converged, and failed the check
        self._kept: tuple[dict[str, Any], Screened] | None = None

    def make_all(self, *, thoroughly: bool) -> None:
        """From each start, and `thoroughly` in further ways for as long as none succeeds."""
        instance, settings, costs = self._instance, self._settings, self._start_costs
        screened = settings.method == "screened"
        if thoroughly and screened and instance.model.cost_floor == -np.inf:
            logger.warning(
                "Nothing bounds the added costs after an outage, so none is screened out."
            )
        if (
            thoroughly
            and not screened
            and instance.is_strict
            and is_large(instance)
            and instance.shape[1] > 1
        ):
            self.rule_out_unsecurable_outages()
        other = "flat" if settings.start == "published" else "published"
        starts = [settings.start, other, *(f"random {n}" for n in range(1, settings.starts + 2))]
        if not screened and choose_strategy(instance, settings).proves:
            costs[0] = self.make(settings.start, {}, screened=True, only_if_global=True)
        for position, start in enumerate(starts[: settings.starts]):
            if not self.has_proof:
                costs[position] = self.make(start, {}, screened)
        for start, changes in zip(starts[settings.starts :], self._solver.retries, strict=False):
            if thoroughly and self.worth_another():
                self.make(start, changes, screened)
        fits = np.prod(instance.shape) * instance.sizes["bus"] <= _MOST_FOR_FULL_NLP
        if thoroughly and screened and fits and self.worth_another():
            logger.warning(
                "%s: screening found no verified solution; solving the full NLP", self.name
            )
            self.make(settings.start, {}, screened=False)

    def rule_out_unsecurable_outages(self) -> None:
        """Screening names them in a fraction of the time that a solver takes to give up."""
        try:
            screen(self._state("screening", self._settings.start, {}, screened=True))
        except Unsolved as failure:
            if failure.termination is Termination.INFEASIBLE and failure.causes:
                self._records.append({"start": self._settings.start, "status": failure.status})
                self._failures.append(failure)
                raise self.failure() from None

    def make(
        self, start: str, changes: Options, screened: bool, *, only_if_global: bool = False
    ) -> float:
        """Try once, and record it. Returns the objective, or NaN if nothing was verified."""
        began = time.monotonic()
        state = self._state(str(len(self._records) + 1), start, changes, screened)
        record: dict[str, Any] = {"start": start, "screened": screened, "objective": None}
        result: Screened | Unsolved
        try:
            result = screen(state)
        except Unsolved as failure:
            result = failure
        status = result.status
        if only_if_global and not (isinstance(result, Screened) and result.is_global):
            status = f"{status}, and no proof of a global optimum"
        elif isinstance(result, Unsolved):
            self._failures.append(result)
        elif isinstance(checked := self._checked(state, result), str):
            self._rejected += 1
            status = f"{status}, but the check failed: {checked}"
        else:
            record["objective"] = self._objective(checked)
            if self._kept is None or record["objective"] < self._kept[0]["objective"]:
                self._kept = record, replace(result, solution=checked)
            self.has_proof = result.is_global
        if record["objective"] is None and not only_if_global:
            logger.info("%s: from the %s start: %s", self.name, start, status)
        record.update(
            status=status,
            options=result.options,
            strategy=asdict(state.strategy),
            rounds=state.rounds,
            solver_iterations=state.iterations[True],
            approach_iterations=state.iterations[False],
            seconds=round(time.monotonic() - began, 3),
            is_global=self.has_proof,
            kept=False,
        )
        self._records.append(record)
        return np.nan if record["objective"] is None else record["objective"]

    def _checked(self, state: State, result: Screened) -> Solution | str:
        """The solution that passes the independent check, or else why none does."""
        solutions, best = [result.solution], self._kept[0]["objective"] if self._kept else np.inf
        if state.strategy.least_action and self._objective(result.solution) < best:
            solutions.insert(0, with_least_action(state, result.solution))
        for solution in solutions:
            scenarios = enumerate(self._instance.scenarios)
            each = ((scenario, solution.scenario(at)) for at, scenario in scenarios)
            if not (failures := verify_solutions(self._unstepped, each).failures):
                return solution
            if solution is not result.solution:
                logger.warning("%s: the least actions failed the check: %s", self.name, failures[0])
        return str(failures[0])

    def _objective(self, solution: Solution) -> float:
        probability = self._problem.probability.values[self._instance.scenarios]
        return objective(self._problem, solution.cost.sum(axis=1), probability)

    def _state(self, name: str, start: str, changes: Options, screened: bool) -> State:
        instance, settings = self._instance, self._settings
        # After a failure to converge the solver does all the work, lest our own method misled it.
        careful = bool(self._count(Termination.FAILED) or self._rejected)
        strategy = choose_strategy(
            instance, settings, screens=screened, first=not self._records, careful=careful
        )
        attempt = Attempt(start, strategy, settings.seed, changes, self._deadline, self._bounds)
        spread = self._spread_for(Optimiser(instance, self._solver, attempt))
        store = BlockStore(
            Path(f"{self._files}-{name}.blocks"), instance.shape, record_width(instance)
        )
        return State(
            instance, strategy, Journal(Path(f"{self._files}-{name}.journal"), spread), store
        )

    def worth_another(self) -> bool:
        """Not once solved, out of time, or found infeasible: from two starts, on a tiny grid."""
        named = any(f.causes and f.suspects is None for f in self._failures)
        hopeless = self._count(Termination.TIME_LIMIT) or self._count(Termination.INFEASIBLE) > 1
        return self._kept is None and not hopeless and not named

    def best(self) -> Solved[list[ScenarioSolution]] | None:
        if self._kept is None:
            return None
        record, result = self._kept
        record["kept"] = True
        shared = {
            "start_cost": np.array(self._start_costs),
            "cost_bound": np.nan if result.bound is None else result.bound / len(result.gaps),
            "program_variables": result.variables,
            "program_constraints": result.constraints,
            "solve_iterations": sum(
                made["solver_iterations"] + made["approach_iterations"] for made in self._records
            ),
            "solve_seconds": time.monotonic() - self._began,
            "solve_attempts": json.dumps(self._records),
        }
        scenarios = map(result.solution.scenario, range(len(result.gaps)))
        solutions = [
            each._replace(overall=each.overall | shared | {"screening_gap": gap})
            for each, gap in zip(scenarios, result.gaps, strict=True)
        ]
        return Solved(record["objective"], result.solution, solutions)

    def _count(self, termination: Termination) -> int:
        return sum(failure.termination is termination for failure in self._failures)

    def failure(self) -> SolveError:
        tried = "; ".join(f"{made['start']} start: {made['status']}" for made in self._records)
        if self._count(Termination.TIME_LIMIT):
            return SolveError(f"{self.name}: reached its time limit before a solution ({tried})")
        if not self._failures:
            return SolveError(
                f"{self.name}: the solver converged, but the independent check rejected what it "
                f"found ({tried})"
            )
        last, seconds = self._failures[-1], self._deadline - time.monotonic()
        causes = last.causes
        if last.suspects is not None:
            causes = least_violation(self._instance, last.suspects, seconds)
        if not causes:
            return SolveError(f"{self.name}: no verified solution was found ({tried})")
        ranked = sorted(causes, reverse=True)
        worst = sorted({cause.state: cause for cause in ranked[::-1]}.values(), reverse=True)
        texts = dict.fromkeys(cause.text for cause in worst + ranked)
        lines = [f"{self.name}: appears to be infeasible ({tried}). The likely causes:"]
        lines += list(texts)[:_MOST_CAUSES]
        at_fault = dict.fromkeys(
            cause.state for cause in sorted(last.causes or causes, reverse=True)
        )
        is_added = ranked[0].family in added_to(self._problem).constraints
        if self._instance.is_strict and 0 not in at_fault and not is_added:
            names = ", ".join(self._problem.state.values[list(at_fault)])
            lines.append(f"The outages that cannot be secured, worst first: {names}.")
            lines.append("Set `contingencies.violation_cost` to price what they leave, and go on.")
        if unpriced := _unpriced_curtailment(self._problem):
            lines.append(f"Curtailment is forbidden where it has no price; see {unpriced}.")
        return InfeasibleError("\n  ".join(lines))


def _unpriced_curtailment(problem: xr.Dataset) -> str:
    keys = {"load": problem.load_p, "renewable": problem.renewable_available}
    return " and ".join(
        f"`curtailment.{kind}_cost`"
        for kind, power in keys.items()
        if ((power > 0) & problem[f"{kind}_curtailment_cost"].isnull()).any()
    )
