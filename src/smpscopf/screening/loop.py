"""Optimising over the blocks that matter, and showing that the others cost nothing.

Each round solves the master program and then looks at every block outside it. One that has no
feasible point at no cost joins the master while that is small. Otherwise it is solved apart, and
passes a cut back. The master is a relaxation, as no block has a negative cost. So once it foresees
what the other blocks cost, its optimum is an optimum of the whole.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.prices import block_prices, ramp_prices
from smpscopf.program.solution import Solution, costs, tightened
from smpscopf.program.subproblem import VIOLATION_VARIABLES, Selection
from smpscopf.progress import Heartbeat
from smpscopf.screening.apart import VIOLATED, Apart
from smpscopf.screening.free_blocks import secure_blocks
from smpscopf.screening.limits import is_large
from smpscopf.screening.master import NOTHING, Master
from smpscopf.screening.optimiser import Aim, Optimiser, Optimum
from smpscopf.screening.proof import is_global
from smpscopf.screening.store import BlockStore, by_family
from smpscopf.screening.tasks import Spread
from smpscopf.solvers.protocol import Options, Termination

MOST_ROUNDS = 40
# The share of the cost that may be left between what the master foresees and what is paid.
TOLERANCE = 2e-4
# Outages join the master outright while it has no more of them than this, in buses x blocks for
# each scenario and period. Coupling costs more than size, so a large grid has far less room.
MOST_JOINED = {"small": 3000, "large": 1200}
# From this round on, the few outages that cuts describe worst join it too.
ROUNDS_OF_CUTS, _FEW = 12, 2
# Rounds that change nothing, and only let a wandering interior point go on.
_MOST_IDLE_ROUNDS = 3
_TASK_BUS_BLOCKS = 500_000
# Up to this many buses, the solver confirms in a moment that the suspects are infeasible.
_SUSPECTS, _MOST_TO_CONFIRM = 5, 20
# In a strict study, violations are let in at this many times the dearest remedy's price.
_PENALTY = 300


@dataclass(frozen=True)
class MethodResult:
    termination: Termination
    status: str
    options: Options = field(default_factory=dict)
    rounds: int = 0
    solver_iterations: int = 0
    interior_point_iterations: int = 0
    # If it is solved:
    solution: Solution | None = None
    variables: int = 0
    constraints: int = 0
    bound: float | None = None  # proven, on the objective in currency
    gaps: Floats | None = None  # by scenario: what the outages solved apart may cost too much
    is_global: bool = False  # if a proof was asked for, and found
    # If it is not: the blocks of the program that failed, and what a strict study could not avoid.
    suspects: Bools | None = None
    violations: Entries = NOTHING


def screen(
    instance: Instance,
    spread: Spread,
    store: BlockStore,
    *,
    in_full: bool = False,
    prove: bool = False,
    drafts: bool = False,
) -> MethodResult:
    """`in_full` starts with every block and limit in the master. `prove` asks for `is_global`.

    For `drafts`, see `Master`.
    """
    screening = _Screening(instance, spread, store, in_full, drafts and not in_full)
    result, master = screening.run(), screening.master
    return replace(
        result,
        is_global=prove and result.solution is not None and screening.has_global_optimum(),
        rounds=screening.round,
        solver_iterations=master.solver_iterations,
        interior_point_iterations=master.interior_point_iterations + screening.apart.iterations,
    )


class _Screening:
    def __init__(
        self, instance: Instance, spread: Spread, store: BlockStore, in_full: bool, drafts: bool
    ) -> None:
        self._instance, self._spread, self._store = instance, spread, store
        # With violations at a price, a state without weight has no say in the optimum.
        self._has_a_say = (instance.state_weights > 0) | instance.is_strict
        self.master = Master(instance, spread, self._has_a_say if in_full else None, drafts)
        self.apart = Apart(instance, self.master, store, spread)
        self.round = 0
        self._violation_price = _penalty(instance) if instance.is_strict else None
        self._heartbeat, self._master_cost = Heartbeat(), 0.0

    def run(self) -> MethodResult:
        master, idle, confirming = self.master, 0, False
        while confirming or self.round < MOST_ROUNDS:
            self.round += not confirming
            patient = idle >= _MOST_IDLE_ROUNDS
            moved, failure = master.confirm() if confirming else master.optimise(patient)
            if failure is not None:
                if not self._let_violations_in(failure):
                    blocks = failure.selection.blocks
                    return MethodResult(
                        failure.termination, failure.status, failure.options, suspects=blocks
                    )
                confirming = False
                continue
            if confirming and not moved.any():
                return self._solved()
            self._master_cost = (
                costs(self._instance, master.blocks, master.x).sum(axis=1) @ self._instance.weights
            )
            left = self._take_in(self._without_a_free_point(moved))
            if failed := self.apart.solve(
                moved, self._tolerance, self._violation_price, self._heartbeat
            ):
                return MethodResult(failed.termination, failed.status)
            left += self.apart.pass_back(self._tolerance, _FEW * (self.round >= ROUNDS_OF_CUTS))
            self._report(left)
            idle += not left and not master.is_settled
            confirming = not left and (master.is_settled or idle > _MOST_IDLE_ROUNDS)
            if confirming and len((violations := self._violations()).numbers):
                return self._infeasible(violations)
        return MethodResult(
            Termination.FAILED, f"screening had not settled after {MOST_ROUNDS} rounds"
        )

    def has_global_optimum(self) -> bool:
        """The master is a relaxation if nothing is solved apart, so a proof for it is enough."""
        if self.apart.solved or is_large(self._instance):
            return False
        return all(self._spread(is_global, [(each,) for each in self.master.optima.values()]))

    def _without_a_free_point(self, periods: Bools) -> Bools:
        """Look at the blocks of `periods` that are neither in the master nor solved apart."""
        instance, master = self._instance, self.master
        wanted = periods & ~master.blocks & ~self.apart.blocks(optimised=False)
        scenario, period, state = np.nonzero(wanted.transpose(0, 2, 1))
        shares = [(scenario[at], state[at], period[at]) for at in self._shares(scenario, period)]
        devices = master.x.only(instance.belong_to(master.x.numbers, *instance.model.devices))
        tasks = [(self._store, Entries.joined(master.normal_state(s), devices), s) for s in shares]
        hard, seen = np.zeros(instance.shape, bool), 0
        for blocks, found in zip(shares, self._spread(secure_blocks, tasks), strict=True):
            hard[blocks], seen = ~found, seen + len(found)
            self._heartbeat.say(f"    checked {seen:,} of {len(state):,} blocks")
        return hard if instance.model.devices_may_idle else wanted

    def _shares(self, scenario: Ints, period: Ints) -> list[Ints]:
        """Blocks in order, cut into tasks. A large grid's keep to one period's factorisation."""
        edges = np.diff(scenario) | np.diff(period) * is_large(self._instance)
        runs = np.split(np.arange(len(scenario)), np.flatnonzero(edges) + 1)
        most = max(100, _TASK_BUS_BLOCKS // self._instance.sizes["bus"])
        return [
            share for run in runs if len(run) for share in np.array_split(run, -(-len(run) // most))
        ]

    def _take_in(self, hard: Bools) -> int:
        """Let `hard` blocks join the master, or else be solved apart. Returns how many join."""
        instance, master = self._instance, self.master
        size = (hard | master.blocks)[:, 1:].sum(axis=1).mean() * instance.sizes["bus"]
        fits = size <= MOST_JOINED["large" if is_large(instance) else "small"] and not master.cuts
        joining = hard & self._has_a_say[:, None] & fits
        if instance.model.outages_have_days:
            joining |= hard & master.blocks.any(axis=2, keepdims=True)
        if joining.any():
            master.join(joining, self._store.read(np.nonzero(joining))[0])
        self.apart.add(hard & ~joining)
        return int(joining.sum())

    @property
    def _tolerance(self) -> float:
        return TOLERANCE * max(abs(self._master_cost + self.apart.cost), self._instance.model.base)

    def _report(self, left: int) -> None:
        instance = self._instance
        cost = (self._master_cost + self.apart.cost) / instance.shape[0]
        news = f"  round {self.round}: cost {cost:,.0f}, outages left to settle: {left:,},"
        self._heartbeat.say(news, at_once=is_large(instance) and instance.shape[1] > 1)

    def _let_violations_in(self, failure: Optimum) -> bool:
        """Do so if a strict master may have failed for its outages, before the solver has tried."""
        if failure.termination is Termination.FAILED and not failure.by_solver:
            assert self._violation_price is not None
            self.master.let_violations_in(self._violation_price)
            return True
        return False

    def _values(self) -> Entries:
        x = tightened(self._instance, np.nonzero(self.master.blocks), self.master.x)
        return Entries.joined(x, self.apart.values())

    def _violations(self) -> Entries:
        """Those that a strict study is left with."""
        if not (self._instance.is_strict and (self.master.violation_price or self.apart.solved)):
            return NOTHING
        x = self._values()
        return x.only(
            self._instance.belong_to(x.numbers, *VIOLATION_VARIABLES) & (x.values > VIOLATED)
        )

    def _infeasible(self, violations: Entries) -> MethodResult:
        instance = self._instance
        result = MethodResult(
            Termination.INFEASIBLE, "some outages cannot be secured", violations=violations
        )
        if instance.sizes["bus"] > _MOST_TO_CONFIRM or is_large(instance):
            return result
        # A solver is slow to call a large program infeasible, so show it the suspects alone.
        amount, suspects = np.zeros(instance.shape), np.zeros(instance.shape, bool)
        for _, blocks, _, at in instance.locate(violations.numbers):
            np.add.at(amount, blocks, violations.values[at])
        suspects.flat[np.argsort(-amount, axis=None, kind="stable")[:_SUSPECTS]] = True
        suspects &= amount > 0
        suspects[:, 0] = True
        (trial,) = self._spread(
            Optimiser.optimise, [(Selection(suspects), NOTHING, Aim(ours=False))]
        )
        if trial.termination is Termination.INFEASIBLE:
            return replace(result, status=trial.status, suspects=suspects)
        return replace(
            result, termination=Termination.FAILED, suspects=self.master.blocks | (amount > 0)
        )

    def _solved(self) -> MethodResult:
        instance, master, optima = self._instance, self.master, list(self.master.optima.values())
        prices = [(1.0, block_prices(instance, np.nonzero(master.blocks), master.iterate))]
        prices += [
            (weight, master.cuts[row].prices) for row, weight in master.cut_weights().items()
        ]
        ramp_price = ramp_prices(instance, master.iterate)
        if np.isnan(master.iterate.duals.values).any():
            ramp_price[:] = np.nan
        store = self._store
        solution = Solution(
            instance,
            self._values(),
            master.blocks | self.apart.blocks(optimised=True),
            prices,
            ramp_price,
            lambda blocks: by_family(instance, store.read(blocks)[0]),
        )
        # A cut holds near where it was made, so it proves nothing.
        bounds = [optimum.bound for optimum in optima if optimum.bound is not None]
        return MethodResult(
            Termination.SOLVED,
            optima[0].status,
            optima[0].options,
            solution=solution,
            variables=sum(optimum.variables for optimum in optima),
            constraints=sum(optimum.constraints for optimum in optima),
            bound=bounds[0] if len(bounds) == len(optima) == 1 and not master.cuts else None,
            gaps=self.apart.gaps(),
        )


def _penalty(instance: Instance) -> float:
    """For each per unit of violation in a block."""
    given = instance.model.given
    weight = given("state_weight")[1:].max(initial=0)
    prices = [given("cost_linear"), given("cost_slope")]
    prices += [weight * given(f"{what}_curtailment_cost") for what in ("load", "renewable")]
    dearest = max(abs(np.nan_to_num(price)).max(initial=1) for price in prices)
    return float(_PENALTY * dearest * instance.model.base * given("period_hours"))
