"""Running every check over a result's scenarios, and saying what was found."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.files.paths import PathLike, user_path
from smpscopf.problem.added import added_to
from smpscopf.problem.labels import place
from smpscopf.problem.vocabulary import (
    SCHEDULE,
    VIOLATIONS,
    Arrays,
    is_assessed,
    is_strict,
    is_two_stage,
    planned,
    power_base,
    scenario_inputs,
)
from smpscopf.results.layout import FORMAT_VERSION, ScenarioSolution
from smpscopf.results.read import input_arrays, is_intact, open_unchecked, scenario_solutions
from smpscopf.results.upgrade import upgraded
from smpscopf.verify import controls, physics, response, rules
from smpscopf.verify.added import Additions
from smpscopf.verify.cost import cost, rates
from smpscopf.verify.physics import Excess

TOLERANCE = 1e-5
# Charging and discharging count as simultaneous when both exceed this, in per unit.
_IN_USE, _SHARE_IN_USE = 1e-4, 1e-3  # in per unit, and of a store's rating
SIMULTANEOUS = "Storage charges and discharges at once in %d blocks (a state in one period)."

# No check reads these, which are a quarter of a result's values.
_UNCHECKED = (
    "branch_price",
    "voltage_price",
    "corrective_price",
    "generator_p_price",
    "generator_q_price",
    "control_price",
)

_CHECKS = (
    physics.network,
    physics.generators,
    physics.dc_lines,
    physics.storage,
    physics.flexible_loads,
    physics.curtailment,
    physics.relief,
    controls.controls,
    rules.reserves,
    rules.interfaces,
)


@dataclass(frozen=True)
class Violation:
    """The most that one check is missed by, in per unit, and where."""

    check: str
    amount: float
    where: str

    def __str__(self) -> str:
        return f"{self.check}: off by {self.amount:.2g} pu at {self.where}"


@dataclass(frozen=True)
class Verdict:
    """What the independent check found."""

    max_violation: float
    failures: tuple[Violation, ...]
    # Blocks in which a store charges and discharges at once: no failure, as eq. (17) allows it.
    simultaneous_storage: int
    intact: bool = True

    @property
    def passed(self) -> bool:
        return self.intact and not self.failures

    def __str__(self) -> str:
        word = "Verified" if self.passed else "NOT verified"
        lines = [f"{word}: largest violation {self.max_violation:.1e} pu, tolerance {TOLERANCE:g}."]
        lines += [f"  {failure}" for failure in self.failures]
        if not self.intact:
            lines.append("  The file was edited after it was written: its checksum does not match.")
        if self.simultaneous_storage:
            lines.append(f"  {SIMULTANEOUS % self.simultaneous_storage}")
        return "\n".join(lines)


def verify_result(path: PathLike) -> Verdict:
    """Check a result from its file alone, a piece at a time."""
    with open_unchecked(user_path(path)) as result:
        return verify_opened(result, path)


def verify_opened(result: xr.Dataset, name: object) -> Verdict:
    """The check of a result that may have been edited since it was written."""
    # The checksum reads a large file in half the check's time, and can do so meanwhile.
    with ThreadPoolExecutor(1) as pool:
        intact = pool.submit(is_intact, result)
        try:
            return replace(verify_dataset(result), intact=intact.result())
        except (AttributeError, KeyError, IndexError, ValueError, TypeError) as error:
            if intact.result():
                raise
            raise InputError(f"{name}: was edited, and no longer holds a result: {error}") from None


def verify_dataset(result: xr.Dataset) -> Verdict:
    unpriced = result.drop_vars(_UNCHECKED, errors="ignore")
    return verify_solutions(upgraded(result), enumerate(scenario_solutions(unpriced)))


def verify_solutions(
    problem: xr.Dataset, solutions: Iterable[tuple[int, ScenarioSolution]]
) -> Verdict:
    """Check the solutions of some of a problem's scenarios, each given with its position.

    The problem has the coordinate `component`.
    """
    inputs = {"format_version": FORMAT_VERSION} | input_arrays(problem) | problem.attrs
    inputs |= {"power_base": power_base(problem)}
    if inputs["format_version"] == 1:  # it was solved and checked on the case's base
        inputs["power_base"] = float(problem.base_mva)
    plan = {
        name: inputs[key]
        for name in (SCHEDULE, *planned(problem))
        if (key := f"planned_{name}") in inputs
    }
    largest, simultaneous = 0.0, 0
    failures: dict[str, Violation] = {}
    for scenario, solution in solutions:
        for first_state, v, excesses in _checked_pieces(problem, inputs, scenario, solution, plan):
            for check, dims, amount in excesses:
                worst = float(np.nan_to_num(amount.max(initial=0), nan=np.inf, posinf=np.inf))
                largest = max(largest, worst)
                if worst > (failures[check].amount if check in failures else TOLERANCE):
                    index = np.unravel_index(amount.argmax(), amount.shape)
                    at: dict[str, Any] = {
                        "scenario": scenario,
                        **dict(zip(dims.split(), index, strict=True)),
                    }
                    if "state" in at:
                        at["state"] += first_state
                    where = place(problem, at)
                    failures[check] = Violation(check, worst, where)
            noise = np.maximum(_IN_USE * v.power_base, _SHARE_IN_USE * v.storage_discharge_max)
            both = np.minimum(v.storage_charge, v.storage_discharge) > noise
            simultaneous += int(both.any(axis=-1).sum())
    worst_first = sorted(failures.values(), key=lambda failure: -failure.amount)
    return Verdict(largest, tuple(worst_first), simultaneous)


def _checked_pieces(
    problem: xr.Dataset, inputs: Arrays, scenario: int, solution: ScenarioSolution, plan: Arrays
) -> Iterator[tuple[int, SimpleNamespace, list[Excess]]]:
    """Each piece's first state, its inputs and solution, and what it misses."""
    by_state = [
        str(name) for name, array in problem.variables.items() if array.dims[:1] == ("state",)
    ]
    given = inputs | {
        name: inputs[name][scenario] for name in scenario_inputs(problem) if name in inputs
    }
    priced, rate = not is_strict(problem), defaultdict[str, float](float)
    loser = problem.indexes["state"].get_indexer(inputs["outage_state"])
    added, normal, assessed = added_to(problem), None, is_assessed(problem)
    unpaid = {} if priced or assessed else dict.fromkeys(VIOLATIONS, 0)
    for states, piece in solution.by_piece(problem):
        if not states.start:
            first = {name: values[0] for name, values in piece.items() if np.ndim(values) > 2}
            given["normal_p"] = piece["generator_p"][0]
            given["normal_level"] = piece["state_of_charge"][0]
            given["normal_setting"] = first.get("control_setting")
        own = {name: inputs[name][states] for name in by_state}
        further = {name: piece.pop(name) for name in added.variables}
        v = SimpleNamespace(**(given | own | dict.fromkeys(VIOLATIONS, 0) | piece | unpaid))
        lost = (states.start <= loser) & (loser < states.stop)
        vars(v).update(physics.in_service(v, lost, loser[lost] - states.start) | physics.as_set(v))
        additions = Additions(added, v, further, normal)
        normal = normal or additions
        with np.errstate(all="ignore"):
            v.added_injection = additions.injection()
            if assessed:
                excesses = list(_of_an_assessment(v, first))
            else:
                excesses = [
                    *(excess for check in _CHECKS for excess in check(v)),
                    *additions.excesses(),
                    *response.held(v, first, additions),
                ]
            excesses += physics.violations(v) if priced else []
            if is_two_stage(problem) and not states.start:
                excesses += [*physics.balancing(v), *_departures(v, plan, planned(problem))]
            for name, paid in (*rates(v).items(), *additions.rates()):
                rate[name] += paid
            if states.stop == problem.sizes["state"]:
                excesses += cost(v, rate)
        yield states.start, v, excesses


def _of_an_assessment(v: SimpleNamespace, normal: Arrays) -> Iterator[Excess]:
    """Limits may be broken, and a block with no solution claims nothing."""
    grid = (excess for excess in physics.network(v) if not excess.check.endswith("limit"))
    for excess in (
        *grid,
        *response.voltages(v),
        *response.dispatch(v, normal),
        *response.devices(v, normal),
    ):
        yield excess._replace(amount=np.where(v.converged[..., None], excess.amount, 0))


def _departures(v: SimpleNamespace, plan: Arrays, dims: dict[str, str]) -> Iterator[Excess]:
    """Every scenario follows one plan: the one given, or else the first scenario's."""
    for name, dim in ({SCHEDULE: "generator"} | dims).items():
        followed = getattr(v, name) if name == SCHEDULE else getattr(v, name)[0]
        unit = controls.per_unit(v) if dim == "control" else 1 / v.power_base
        departure = abs(followed - plan.setdefault(name, followed)) * unit
        yield Excess("plan", f"period {dim}", departure)
