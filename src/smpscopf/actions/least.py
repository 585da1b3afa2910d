"""Replacing the outages of an optimum by their least actions. Its normal state and prices stay."""

from dataclasses import replace
from functools import partial

import numpy as np

from smpscopf.actions.days import nearest_day
from smpscopf.actions.levers import Levers
from smpscopf.actions.search import Search
from smpscopf.arrays import Bools
from smpscopf.model.declarations import Role
from smpscopf.model.part_data import Parts, among, normal_of
from smpscopf.powerflow.automatic import Values
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.pattern import Model
from smpscopf.program.points import Points
from smpscopf.program.polish import tightened
from smpscopf.program.solution import Solution
from smpscopf.screening.free_points import shares_of
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.optimiser import Optimiser
from smpscopf.screening.state import State, Status
from smpscopf.screening.store import BlockStore

# How often a day is planned around the periods that need it as solved, before all are taken to.
_MOST_DAYS = 3
_TASK_SIZE = 270_000  # buses x blocks
_SAME = 1e-8  # per unit


def with_least_action(state: State, solution: Solution) -> Solution:
    instance, model, x = state.instance, state.instance.model, solution.x
    store = replace(state.store, path=state.store.path.with_suffix(".actions"))
    due, kept = np.ones(instance.shape, bool), np.zeros(instance.shape, bool)
    due[:, 0], actions = False, NOTHING
    normal = instance.within(x, np.nonzero(~due), *model.variables)
    failed = due.copy()
    for left in reversed(range(_MOST_DAYS + 1)):
        days = instance.within(x, np.nonzero(due), *model.scheduled)
        if model.scheduled and left:
            each = np.argwhere(due.any(axis=2)).tolist()
            days = Entries.joined(*(nearest_day(instance, x, s, k, kept[s, k]) for s, k in each))
        again = np.nonzero(due & ~failed)
        before, after = (_scheduled(instance, each, again) for each in (actions, days))
        due[again] = _differ(model, before, after, len(again[0]))
        shares = _shares(state, due)
        tasks = [
            (
                state.store,
                store,
                instance.within(normal, normal_of(among(blocks, slice(1))), *model.variables),
                instance.within(x, blocks, *model.own),
                instance.within(days, blocks, *model.scheduled),
                blocks,
            )
            for blocks in shares
        ]
        stale = instance.within(actions, np.nonzero(due), *model.own)
        taken, seen = [days, actions.only(~stale.find(actions.numbers)[1])], 0
        failed = np.zeros(instance.shape, bool)
        for blocks, (some, holds) in zip(shares, state.spread(in_period, tasks), strict=True):
            failed[blocks], seen = ~holds, seen + len(holds)
            taken.append(some)
            state.heartbeat.say(f"    found the least action in {seen:,} of {due.sum():,} blocks")
        actions, due, kept = Entries.joined(*taken), state.whole(failed), kept | failed
        if not due.any():
            break
    return solution.at(Entries.joined(actions, normal), partial(store.by_family, instance))


def _shares(state: State, due: Bools) -> list[Parts]:
    """Subproblems take many more steps than the others, so they go first and by themselves."""
    most, is_hard = (
        max(100, _TASK_SIZE // state.instance.sizes["bus"]),
        state.status > Status.MASTER,
    )
    is_hard &= due.sum(axis=1, keepdims=True) > most
    hard = shares_of(due & is_hard, most // 4, by_period=True)
    return hard + shares_of(due & ~is_hard, most, by_period=True)


def in_period(
    optimiser: Optimiser,
    solved_store: BlockStore,
    store: BlockStore,
    normal: Entries,
    own: Entries,
    days: Entries,
    blocks: Parts,
) -> tuple[Entries, Bools]:
    """Store the blocks' free variables, and return their actions.

    Also says which blocks have a point with the values of `days`.
    """
    instance, model = optimiser.instance, optimiser.instance.model
    violated = [
        name
        for name in model.having(Role.VIOLATION)
        if own.within(*instance.span(name)).values.any()
    ]
    levers = Levers(ModelledState(instance, normal, int(blocks[0][0]), int(blocks[2][0])), violated)
    x, holds, taken = Entries.joined(normal, own), np.ones(len(blocks[0]), bool), []
    for states in levers.automatic.batches(blocks[1]):
        some = levers.normal.blocks(states)
        solved = Points(instance, model.block, some, x, solved_store.by_family(instance, some))
        scheduled = _scheduled(instance, days, some)
        with np.errstate(all="ignore"):
            search = Search(levers, solved, scheduled, optimiser.attempt.strategy.most_to_mend)
            search.run()
        values, found = search.best, search.found
        as_solved = {name: solved.members(name) for name in scheduled}
        holds[np.searchsorted(blocks[1], states)] = found | ~_differ(
            model, scheduled, as_solved, len(states)
        )
        store.write(some, np.hstack([values[name] for name in model.free]), found)
        taken.append(_actions(instance, normal, some, values))
    return Entries.joined(*taken), holds


def _scheduled(instance: Instance, x: Entries, blocks: Parts) -> Values:
    return {name: instance.values(x, name, blocks) for name in instance.model.scheduled}


def _differ(model: Model, one: Values, other: Values, count: int) -> Bools:
    """By block, in what its own rows see."""
    seen = (abs(one[name] - other[name]) for name in one if (name, False) in model.block.slots)
    return np.hstack([np.zeros((count, 1)), *seen]).max(axis=1) > _SAME


def _actions(instance: Instance, normal: Entries, blocks: Parts, values: Values) -> Entries:
    names = [
        name for name in values if name not in (*instance.model.free, *instance.model.scheduled)
    ]
    acts, chosen = np.zeros(len(blocks[0]), bool), np.zeros(instance.shape, bool)
    for name in names:
        acts |= values[name].any(axis=1)
    chosen[blocks], blocks = acts, among(blocks, acts)
    every = (
        Entries(instance.numbers(k, blocks).ravel(), v[acts].ravel()) for k, v in values.items()
    )
    x = tightened(instance, chosen, Entries.joined(normal, *every))
    x = instance.within(x, blocks, *names)
    return x.only(x.values != 0)
