"""What a two-stage plan is worth: on fresh scenarios, and beside other ways to plan."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.errors import InfeasibleError, InputError, SolveError
from smpscopf.findings.summary import objective
from smpscopf.problem.vocabulary import SCHEDULE, Arrays, planned
from smpscopf.progress import Heartbeat
from smpscopf.results.layout import ScenarioSolution
from smpscopf.results.read import inputs_of, scenario_solutions
from smpscopf.run.checkpoints import Checkpoints
from smpscopf.run.job import Job
from smpscopf.run.solve import settings_of
from smpscopf.run.workers import solve_groups
from smpscopf.scenarios.profiles import read_scenarios
from smpscopf.series.horizon import Horizon
from smpscopf.study.prepare import mean_scenario, with_scenarios
from smpscopf.tables.source import Source

logger = logging.getLogger(__name__)

MEASURES = (
    "cost",
    "normal_load_curtailment_mwh",
    "normal_renewable_curtailment_mwh",
    "contingency_load_curtailment_mwh",
    "contingency_renewable_curtailment_mwh",
)
_CURTAILMENTS = ("load_curtailment", "renewable_curtailment")
_QUANTILES = {"min": 0, "p05": 0.05, "median": 0.5, "p95": 0.95, "max": 1}


@dataclass(frozen=True)
class PlanValue:
    """The objective under three ways to plan. None where a plan cannot meet every scenario."""

    wait_and_see: float
    two_stage: float
    mean_wind_plan: float | None
    value_of_perfect_information: float
    value_of_stochastic_solution: float | None
    scenarios_unmet_by_mean_wind_plan: int


def evaluate_plan(result: xr.Dataset, scenarios: Source | None, cores: int) -> pd.DataFrame:
    """A row for each scenario under the result's plan: `met`, `infeasible` or `not converged`."""
    problem = _two_stage_problem(result)
    fresh = problem
    if scenarios is not None:
        # Fresh scenarios may be of any day, but their step must be the plan's.
        horizon = Horizon(problem.sizes["period"], float(problem.period_hours))
        fresh = with_scenarios(problem, read_scenarios(scenarios, horizon))
    plan = _measures(problem, next(scenario_solutions(result)))
    return _outcomes(_following(fresh, result, plan), cores)


def distribution(outcomes: pd.DataFrame) -> dict[str, dict[str, float]]:
    """The mean and quantiles of each measure over the scenarios that were met."""
    met = outcomes[outcomes.status == "met"]
    if not met.probability.any():
        return {}
    levels, weights = list(_QUANTILES.values()), met.probability
    figures = {}
    for measure in MEASURES:
        quantiles = np.quantile(met[measure], levels, weights=weights, method="inverted_cdf")
        figures[measure] = {"mean": float(np.average(met[measure], weights=weights))}
        figures[measure] |= dict(zip(_QUANTILES, quantiles.tolist(), strict=True))
    return figures


def plan_value(result: xr.Dataset, cores: int) -> PlanValue:
    """Solve the result's scenarios with the wind known, and under the plan for the mean wind."""
    problem = _two_stage_problem(result)
    probability = problem.probability.values
    informed = problem.drop_vars(["balancing_cost", "balancing_limit", "cvar_weight", "cvar_level"])
    costs = [_required(found)["cost"].sum() for found in _solutions(informed, cores)]
    # The plan's own dispatch is open to one who knows the wind, and may be a better optimum.
    unplanned = result.cost.drop_sel(component="balancing").values.sum(axis=1)
    wait_and_see = objective(problem, np.minimum(costs, unplanned), probability)
    two_stage = objective(problem, result.cost.values.sum(axis=1), probability)

    (certain,) = map(_required, _solutions(mean_scenario(informed), cores))
    plan = certain | {SCHEDULE: certain["generator_p"]}
    replayed = _outcomes(_following(problem, result, plan), cores)
    for reason in replayed.reason[replayed.status == "not converged"]:
        raise SolveError(f"under the plan for the mean wind, {reason}")
    unmet = int((replayed.status != "met").sum())
    mean_wind = None if unmet else objective(problem, replayed.cost.to_numpy(), probability)
    gain = None if mean_wind is None else mean_wind - two_stage
    if gain is not None and gain < -1e-6 * abs(two_stage):
        logger.warning("The plan is a local optimum that the mean wind's beats; try more `starts`.")
    return PlanValue(wait_and_see, two_stage, mean_wind, two_stage - wait_and_see, gain, unmet)


def _two_stage_problem(result: xr.Dataset) -> xr.Dataset:
    if SCHEDULE not in result:
        raise InputError("this result holds no plan; add `two_stage` to its study and solve it")
    return inputs_of(result)


def _following(problem: xr.Dataset, result: xr.Dataset, solution: Arrays) -> xr.Dataset:
    """`problem`, bound to the plan in one scenario's `_measures`. `result` has its units."""
    plan = {name: solution[name] for name in (SCHEDULE, *planned(problem))}
    stored = {name: result.variables[name] for name in plan}
    return problem.assign(
        {
            f"planned_{k}": (stored[k].dims[-2:], values, stored[k].attrs)
            for k, values in plan.items()
        }
    )


def _solutions(problem: xr.Dataset, cores: int) -> Iterator[Arrays | SolveError]:
    """The `_measures` of each scenario's verified solution, or the reason why it has none."""
    settings = settings_of(problem).replace(least_action=False)  # only the costs are used
    if settings.method == "direct":
        settings = settings.replace(method="per_scenario")
    with TemporaryDirectory() as folder:
        job = Job(problem, settings)
        checkpoints, groups = Checkpoints(Path(folder), job), job.distinct
        failures, heartbeat = {}, Heartbeat()
        for group, failure in solve_groups(checkpoints, groups, cores):
            failures[group] = failure
            heartbeat.count(len(failures), len(groups))
        for group in job.groups.values():
            if failure := failures[group]:
                yield failure
            else:
                yield from (_measures(problem, solution) for solution in checkpoints.load(group))


def _measures(problem: xr.Dataset, solution: ScenarioSolution) -> Arrays:
    """What has no states, the normal state's variables, and each state's curtailment in MW."""
    found: Arrays = dict(solution.overall)
    curtailed = []
    for states, piece in solution.by_piece(problem):
        if not states.start:
            found |= {name: piece[name][0] for name in ("generator_p", *planned(problem))}
        curtailed.append([piece[action].sum(axis=(1, 2)) for action in _CURTAILMENTS])
    return found | dict(zip(_CURTAILMENTS, np.hstack(curtailed), strict=True))


def _required(found: Arrays | SolveError) -> Arrays:
    if isinstance(found, SolveError):
        raise found
    return found


def _outcomes(problem: xr.Dataset, cores: int) -> pd.DataFrame:
    hours = problem.state_weight.values * float(problem.period_hours)
    rows = []
    for found in _solutions(problem, cores):
        if isinstance(found, SolveError):
            status = "infeasible" if isinstance(found, InfeasibleError) else "not converged"
            rows.append({"status": status, "reason": " ".join(str(found).split())})
            continue
        row = {"status": "met", "cost": found["cost"].sum()}
        for action in _CURTAILMENTS:
            energy = found[action] * hours
            row |= {
                f"normal_{action}_mwh": energy[0],
                f"contingency_{action}_mwh": energy[1:].sum(),
            }
        rows.append(row)
    table = pd.DataFrame(rows, problem.indexes["scenario"], ["status", *MEASURES, "reason"])
    table.insert(0, "probability", problem.probability.values)
    return table
