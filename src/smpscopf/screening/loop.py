"""The screening loop: optimise over the blocks that matter, and show that the others are free.

The master program is a relaxation, as no outage costs less than its floor. So once it estimates
what the other blocks cost, its optimum is an optimum of the whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.program.instance import Entries
from smpscopf.program.polish import tightened
from smpscopf.program.solution import Price, Solution, costs, prices_at
from smpscopf.screening.cuts import links
from smpscopf.screening.diagnose import require_secure
from smpscopf.screening.free_points import find_free_points, may_rest, shares_of
from smpscopf.screening.master import Master
from smpscopf.screening.preventive import cut_limits
from smpscopf.screening.proof import is_global
from smpscopf.screening.state import State, Status, Unsolved
from smpscopf.screening.subproblems import Subproblems
from smpscopf.solvers.protocol import Options, Termination


@dataclass(frozen=True)
class Screened:
    solution: Solution
    status: str
    options: Options
    variables: int  # of the master
    constraints: int
    bound: float | None  # proven, on the objective in currency
    gaps: Floats  # by scenario: what the subproblems may cost too much
    is_global: bool  # if a proof was sought, and found


def screen(state: State) -> Screened:
    """The optimum of the state's instance. Raises `Unsolved` if none is found."""
    strategy, master = state.strategy, Master(state)
    subproblems, settled, idle_rounds = Subproblems(state, master), False, 0
    while settled or state.rounds < strategy.most_rounds:
        # 1. Solve the master. Once all is settled, the study's solver has the last word on it.
        state.rounds += not settled
        patient = strategy.responds or idle_rounds >= strategy.most_idle_rounds
        moved = master.confirm() if settled else master.solve(patient=patient)
        if settled and not moved.any():
            return _screened(state, master, subproblems)

        # 2. Look for a free point in every other block of the periods that moved.
        hard = _hard_blocks(state, master, moved)

        # 3. The hard blocks join the master while it is small, and else become subproblems.
        cost = _master_cost(state, master)
        master.proximal.recentre(master.x, master.objective, _tolerance(state, cost))
        left = _admit(state, master, hard, moved, _tolerance(state, cost + subproblems.cost))

        # 4. Solve the subproblems, and correct the master's estimates of them with cuts.
        fresh = subproblems.solve(moved, _tolerance(state, cost + subproblems.cost), bool(left))
        left += subproblems.pass_back(fresh, _tolerance(state, cost + subproblems.cost))

        left = left or int(state.unswept.sum())
        _log_round(state, cost + subproblems.cost, left)
        idle_rounds += not (left or master.has_converged)
        settled = not left and (master.has_converged or idle_rounds > strategy.most_idle_rounds)
        if settled and state.instance.is_strict and (master.violation_price or subproblems.solved):
            require_secure(state, _values(state, master, subproblems))
    raise Unsolved(Termination.FAILED, f"screening had not settled after {state.rounds} rounds")


def _hard_blocks(state: State, master: Master, moved: Bools) -> Bools:
    """Between sweeps, a period's other blocks wait for as long as one of its suspects is hard."""
    state.unswept = due = state.unswept | moved
    if state.rounds < 3 or state.rounds % state.strategy.rounds_between_sweeps == 0:
        state.suspects[:] = True
    for cut in state.pool.cuts.values():
        state.suspects[cut.outage] = True
    first = (state.suspects | (state.status >= Status.DUE)) & due
    hard = _without_a_free_point(state, master, first)
    state.unswept = due & hard.any(axis=(0, 1)) & ~first.all(axis=(0, 1))
    hard |= _without_a_free_point(state, master, ~first & due & ~state.unswept)
    state.suspects = hard.copy()
    return hard


def _without_a_free_point(state: State, master: Master, chosen: Bools) -> Bools:
    instance, strategy = state.instance, state.strategy
    free = chosen & (state.status == Status.FREE) & ~state.whole(state.status >= Status.DUE)
    # Where nothing is chosen, a subproblem starts from its power flow too.
    wanted = free | chosen & (state.status >= Status.DUE) & strategy.linearises
    most = max(100, strategy.task_size // instance.sizes["bus"])
    shares = shares_of(wanted, most, by_period=strategy.power_flows)
    days = master.x.only(instance.belong_to(master.x.numbers, *instance.model.scheduled))
    tasks = [(state.store, Entries.joined(links(instance, master.x, s), days), s) for s in shares]
    hard, seen = wanted & ~may_rest(instance)[..., None], 0
    for blocks, found in zip(shares, state.spread(find_free_points, tasks), strict=True):
        hard[blocks], seen = hard[blocks] | ~found, seen + len(found)
        state.heartbeat.say(f"    checked {seen:,} of {wanted.sum():,} blocks")
    return hard & free


def _admit(state: State, master: Master, hard: Bools, moved: Bools, tolerance: float) -> int:
    """Returns how many blocks join the master, as those of a day in it do, or wait for cuts."""
    size = (hard | master.blocks)[:, 1:].sum(axis=1).mean() * state.instance.sizes["bus"]
    fits = size <= state.strategy.most_joined and not state.pool.cuts
    if not state.strategy.screens:
        # Those that respond wait until the normal state shows which of their units are at a limit.
        waits = state.strategy.responds and (hard & state.has_a_say[:, None]).any()
        hard, fits = hard | state.has_a_say[:, None] & ~master.blocks & (not waits), True
    joining = hard & (state.has_a_say[:, None] & fits | state.whole(master.blocks))
    if joining.any():
        master.join(joining, state.store.read(np.nonzero(joining))[0])
    elif state.strategy.linearises and state.rounds < state.strategy.rounds_of_cuts:
        joining = cut_limits(state, master, hard, moved, tolerance)
    state.status[hard & ~joining] = Status.DUE
    return int(joining.sum())


def _master_cost(state: State, master: Master) -> float:
    """With the floors of the blocks that it lacks."""
    instance = state.instance
    floors = (~master.blocks).sum(axis=2) @ instance.floors
    return float((costs(instance, master.blocks, master.x).sum(axis=1) + floors) @ instance.weights)


def _tolerance(state: State, cost: float) -> float:
    return state.strategy.tolerance * max(abs(cost), state.instance.model.base)


def _log_round(state: State, cost: float, left: int) -> None:
    mean = cost / state.instance.shape[0]
    news = f"  round {state.rounds}: cost {mean:,.0f}, outages left to settle: {left:,},"
    state.heartbeat.say(news, at_once=state.strategy.logs_each_round)


def _values(state: State, master: Master, subproblems: Subproblems) -> Entries:
    return Entries.joined(tightened(state.instance, master.blocks, master.x), subproblems.values())


def _prices(state: State, master: Master) -> Iterator[tuple[float, Price]]:
    """An outage outside the master has those of its cuts and its floor, by their multipliers."""
    instance, on_floor = state.instance, ~master.blocks * state.instance.weights[:, None, None]
    yield from ((1.0, price) for price in prices_at(instance, master.blocks, master.iterate))
    for row, multiplier in state.pool.multipliers(master.iterate).items():
        prices = state.pool.cuts[row].prices
        on_floor[prices[0].parts] -= multiplier
        yield from ((multiplier, price) for price in prices)
    blocks = np.nonzero(on_floor)
    weights = on_floor[blocks] * instance.state_weights[blocks[1]] / instance.hours
    for name, price in instance.model.block.prices.items():
        if np.any(price.at_floor):
            yield 1.0, Price(name, blocks, np.multiply.outer(weights, price.at_floor))


def _screened(state: State, master: Master, subproblems: Subproblems) -> Screened:
    instance, optima, pool = state.instance, list(master.optima.values()), state.pool
    solution = Solution(
        instance,
        _values(state, master, subproblems),
        state.status != Status.FREE,
        None if np.isnan(master.iterate.duals.values).any() else _prices(state, master),
        partial(state.store.by_family, instance),
    )
    # A cut holds only near where it was made, so a master that has any proves nothing.
    bound = optima[0].bound if len(optima) == 1 and not pool.cuts else None
    floors = instance.floors.sum() * instance.shape[2] * instance.weights.sum()
    provable = state.strategy.proves and not subproblems.solved
    return Screened(
        solution,
        optima[0].status,
        optima[0].options,
        sum(optimum.variables for optimum in optima),
        sum(optimum.constraints for optimum in optima),
        None if bound is None else bound + floors,
        subproblems.gaps(),
        provable and all(state.spread(is_global, [(each,) for each in optima])),
    )
