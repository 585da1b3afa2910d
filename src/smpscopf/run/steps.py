"""Putting stepped controls on their steps, by solving again with their settings held.

The normal state's come first, and then those that outages move. The nearest steps are tried, and
the other ones wherever the prices say that rounding costs something.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.controls import Scale
from smpscopf.model.part_data import PartData
from smpscopf.problem.vocabulary import BLOCK, Arrays
from smpscopf.program.instance import Instance
from smpscopf.program.pattern import Bounds
from smpscopf.program.solution import Solution
from smpscopf.results.layout import ScenarioSolution, pieces

T = TypeVar("T")

_ON_A_STEP, _SLIGHT = 1e-5, 0.02  # of a step
_PRICED = 1e-7  # per unit: a range that is left this wide still has a price
_NEGLIGIBLE = 1e-5  # of the cost
_MOST_REPAIRS = 60  # solves


class Solved(NamedTuple, Generic[T]):
    objective: float
    solution: Solution
    outcome: T


# It solves within some bounds, and with least actions if asked to. None if it finds no solution.
Solve = Callable[[Bounds, bool], Solved[T] | None]


class Steps(Generic[T]):
    """Arrays go by scenario, state, period and control, in steps from the minimum or else NaN."""

    def __init__(self, instance: Instance, solve: Solve[T]) -> None:
        self._instance, self._solve, model = instance, solve, instance.model
        self._least, most, step, in_case, reach = (
            model.given(f"control_{name}")
            for name in ("min", "max", "step", "in_case", "corrective")
        )
        self._step = np.where(step > 0, step, np.nan)
        self._in_case, self._last = (self._in_steps(each) for each in (in_case, most))
        self._reach = np.floor(reach / self._step + _ON_A_STEP)
        self._moves, self._repairs = "control" in model.controls, 0

    def best(self, continuous: Solved[T]) -> Solved[T] | None:
        wanted = self._read(continuous, "control_setting", outages=False)
        wanted = self._in_steps(wanted[:1] if self._instance.shares_a_plan else wanted)
        # Half way between two, it is the step towards the case's setting in every period.
        nearest = np.round(wanted + 1e-3 * np.sign(self._in_case - wanted))
        other = (nearest + np.sign(wanted - nearest) * _is_off(wanted)).clip(0, self._last.round())
        choices = [self._priced(continuous.objective, wanted, nearest, other), nearest, other]
        found = [self._with_outages(self._first_solved(choices))]
        is_on_steps = ~_is_off(self._in_case) & (self._in_case.clip(0, self._last) == self._in_case)
        in_case = np.broadcast_to(self._in_case.round(), wanted.shape)
        if (is_on_steps | np.isnan(self._step)).all() and not _same(in_case, choices[0]):
            found.insert(0, self._with_outages(self._first_solved([in_case], repairs=False)))
        return _cheapest(*found)

    def _priced(self, least: float, wanted: Floats, nearest: Floats, other: Floats) -> Floats:
        """For each, the step that loses less by its price there."""
        noise, tried, losses = _NEGLIGIBLE * abs(least), [nearest], []
        while _is_off(wanted).any():
            if not (probe := self._solve(self._bounds(tried[-1], _PRICED), False)):
                return other if len(tried) == 1 else nearest
            price = self._read(probe, "control_price", outages=False)
            loss = np.nan_to_num(price * (wanted - tried[-1]) * self._step * self._instance.hours)
            loss = (loss.sum(axis=0, keepdims=True) if len(wanted) < len(loss) else loss).clip(
                min=0
            )
            # The prices only say how the loss is shared.
            losses.append(loss * (probe.objective - least) / max(loss.sum(), 1e-12))
            if len(tried) == 2:
                return np.where(losses[1] < losses[0], tried[1], nearest)
            if probe.objective <= least + noise:
                break
            tried.append(np.where(losses[0] > noise / loss.size, other, nearest))
        return nearest

    def _with_outages(self, normal: Solved[T] | None) -> Solved[T] | None:
        """An outage goes on to the next step of its move, unless falling short does as well."""
        if not (normal and self._moves):
            return normal
        wanted = self._in_steps(self._read(normal, "control_setting", outages=True))
        if not _is_off(wanted).any():
            return normal
        before, move = wanted[:, :1].round(), wanted - wanted[:, :1].round()
        further, short = (
            before + np.sign(move) * np.minimum(size, self._reach)
            for size in (np.ceil(abs(move) - _SLIGHT), np.floor(abs(move) + _ON_A_STEP))
        )
        first = self._first_solved([further, short])
        fewer = None if _same(further, short) else self._solve(self._bounds(short), True)
        if first and fewer and self._moved_mw(fewer) > 1.01 * self._moved_mw(first) + 0.01:
            return _cheapest(first, fewer)
        return _cheapest(fewer, first)

    def _moved_mw(self, solved: Solved[T]) -> float:
        output = self._read(solved, "generator_p", outages=True)
        return float(abs(output - output[:, :1]).sum())

    def _first_solved(self, choices: list[Floats], *, repairs: bool = True) -> Solved[T] | None:
        """With the first choice, or if that has no solution, with as much of it as has one."""
        first, *others = choices
        if (found := self._solve(self._bounds(first), True)) or not repairs:
            return found
        second = first
        for each in others:
            second = np.where(second == first, each, second)
        held = np.where(first == second, first, np.nan)
        # By period first, so that halves seldom share a block.
        order = np.arange(first.size).reshape(first.shape).transpose(2, 0, 1, 3).ravel()
        return self._repaired(held, first, second, order[(abs(first - second) > 0).flat[order]])

    def _repaired(
        self, held: Floats, first: Floats, second: Floats, which: Ints
    ) -> Solved[T] | None:
        """Hold `which` as well, all at their `first` or `second` step, or else half by half."""
        for choice in (first, second):
            if self._repairs < _MOST_REPAIRS and len(which):
                held.flat[which], self._repairs = choice.flat[which], self._repairs + 1
                if found := self._solve(self._bounds(held), True):
                    return found
        held.flat[which] = np.nan
        if len(which) < 2:
            return None
        earlier, later = np.array_split(which, 2)
        return self._repaired(held, first, second, earlier) and self._repaired(
            held, first, second, later
        )

    def _in_steps(self, settings: Floats) -> Floats:
        steps = (settings - self._least) / self._step
        return np.where(_is_off(steps), steps, steps.round())

    def _read(self, solved: Solved[T], name: str, *, outages: bool) -> Floats:
        runs = pieces(self._instance.model.problem) if outages else [slice(0, 1)]
        scenarios = map(solved.solution.scenario, range(self._instance.shape[0]))
        return np.array([np.concatenate([s.piece(run)[name] for run in runs]) for s in scenarios])

    def _bounds(self, steps: Floats, width: float = 0) -> Bounds:
        """Where `steps` has only the normal state, the outages keep their whole ranges."""
        model, instance = self._instance.model, self._instance
        family, sizes = model.variables["control"], model.problem.sizes
        states = sizes["state"] if self._moves else 1
        setting = np.full((sizes["scenario"], states, *steps.shape[2:]), np.nan)
        setting[instance.scenarios, : steps.shape[1]] = self._least + steps * self._step
        held = Scale(model.problem, model.base).variable(setting)
        # A plan that is given has narrowed the model's own bounds.
        least, most = (
            end.rows[end.index if self._moves else end.index[:, None]]
            for end in (family.lower, family.upper)
        )
        ends = (
            np.where(np.isnan(held), end, (held + side * width).clip(least, most))
            for end, side in ((least, -1), (most, 1))
        )
        lower, upper = (xr.DataArray(end, dims=(*BLOCK, "control")) for end in ends)
        if not self._moves:
            lower, upper = lower.isel(state=0), upper.isel(state=0)
        return {"control": (PartData.of(lower, family.scope), PartData.of(upper, family.scope))}


def beside_continuous(
    stepped: ScenarioSolution, continuous: ScenarioSolution, has_steps: Bools
) -> ScenarioSolution:
    """A range has a price, and a bound holds, only where the settings were free."""

    def piece(states: slice) -> Arrays:
        own, price = stepped.piece(states), continuous.piece(states)["control_price"]
        return own | {"control_price": np.where(has_steps, price, own["control_price"])}

    cost, bound = (continuous.overall[name] for name in ("cost", "cost_bound"))
    return ScenarioSolution(
        stepped.overall | {"continuous_cost": cost.sum(), "cost_bound": bound}, piece
    )


def _cheapest(*found: Solved[T] | None) -> Solved[T] | None:
    """Of equal costs, the first."""
    solved = [each for each in found if each]
    least = min((each.objective for each in solved), default=0)
    return next((each for each in solved if each.objective <= least + 1e-7 * abs(least)), None)


def _is_off(steps: Floats) -> Bools:
    return abs(steps - steps.round()) > _ON_A_STEP


def _same(one: Floats, other: Floats) -> bool:
    return np.array_equal(one, other, equal_nan=True)
