"""Giving blocks a free point: one that is feasible with no action, and costs no more than it must.

The point of an earlier round, a power flow and a search propose one, in that order.
"""

from contextlib import suppress

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.model.part_data import Parts, among, normal_of
from smpscopf.powerflow.automatic import AutomaticResponse
from smpscopf.program.instance import NOTHING, Entries, Instance
from smpscopf.program.points import Points, batches
from smpscopf.screening.feasibility import search
from smpscopf.screening.first_pass import FirstPass
from smpscopf.screening.normal_state import ModelledState
from smpscopf.screening.optimiser import Optimiser
from smpscopf.screening.store import (
    BlockStore,
    by_family,
    normal_records,
    record_bounds,
    records_at,
)

# What a proposed point may miss a row by. The independent check allows five times as much.
ACCEPTED = 2e-6


def shares_of(blocks: Bools, most: int, *, by_period: bool) -> list[Parts]:
    """For tasks. Each keeps to one scenario, and `by_period` to one period's factorisation."""
    scenario, period, outage = np.nonzero(blocks.transpose(0, 2, 1))
    edges = np.flatnonzero(np.diff(scenario) | np.diff(period) * by_period) + 1
    return [
        among((scenario, outage, period), share)
        for run in np.split(np.arange(len(scenario)), edges)
        if len(run)
        for share in np.array_split(run, -(-len(run) // most))
    ]


def find_free_points(optimiser: Optimiser, store: BlockStore, x: Entries, blocks: Parts) -> Bools:
    """Store the best point found for each of `blocks`, and say which are free.

    `x` has the normal state, and the days of the outages that have been optimised.
    """
    instance, strategy = optimiser.instance, optimiser.attempt.strategy
    pattern, (records, found) = instance.model.block, store.read(blocks)
    is_new, rests = np.asarray(~records.any(axis=1)), np.ones(len(records), bool)
    for name in instance.model.scheduled:
        rests &= np.isnan(instance.values(x, name, blocks, np.nan)).all(axis=1)

    def accepts(which: Bools, families: tuple[str, ...]) -> None:
        if which.any():
            found[which] = is_free(instance, x, among(blocks, which), records[which], families)

    found &= rests
    accepts(found.copy(), pattern.linking)
    changed = ~found
    records[is_new] = records_at(instance, x, normal_of(among(blocks, is_new)))
    priced = np.hstack([pattern.priced[pattern.slots[name, False]] for name in instance.model.free])
    if priced.any():
        as_normal = normal_records(instance, x, among(blocks, changed))
        records[np.ix_(changed, priced)] = as_normal[:, priced]

    for scenario, period in np.unique(np.array(blocks[::2])[:, changed], axis=1).T.tolist():
        (here,) = np.nonzero(changed & (blocks[0] == scenario) & (blocks[2] == period))
        if strategy.responds:
            normal = ModelledState(instance, x, scenario, period, resting=True)
            for states, values, _, converged in AutomaticResponse(normal).outages(blocks[1][here]):
                at = here[np.searchsorted(blocks[1][here], states[converged])]
                records[at], found[at] = normal.records(states, values)[converged], True
        elif strategy.power_flows and len(here) >= strategy.least_for_power_flows:
            with suppress(RuntimeError):  # a singular Jacobian
                first_pass = FirstPass(instance, x, scenario, period)
                for position, points, secure in first_pass.run(blocks[1][here]):
                    better = secure | is_new[here[position]]
                    records[here[position[better]]], found[here[position]] = points[better], secure
    accepts(found & changed, pattern.checked)

    if not strategy.responds:
        left, moved = ~found, records[~found]
        found[left] = search(instance, x, among(blocks, left), moved)
        records[left] = moved
        accepts(found & left, families=())  # the search has met the model's rows, but not its costs
    store.write(among(blocks, changed), records[changed], (found & rests)[changed])
    return found


def is_free(
    instance: Instance, x: Entries, blocks: Parts, records: Floats, families: tuple[str, ...]
) -> Bools:
    """Whether each record is within its bounds, meets these families' rows and costs nothing."""
    model, (lower, upper) = instance.model, record_bounds(instance, blocks)
    free = np.maximum(lower - records, records - upper).max(axis=1, initial=0) <= ACCEPTED
    for at, some in batches(model.block, blocks):
        points = Points(instance, model.block, some, x, by_family(instance, records[at]))
        free[at] &= points.beyond(*families)[0].max(axis=1, initial=0) <= ACCEPTED
        if model.free_point_price:
            free[at] &= points.rates().sum(axis=1) <= ACCEPTED * model.free_point_price
    return free


def may_rest(instance: Instance) -> Bools:
    """By scenario and state: whether its day's rows are met if nothing is done."""
    day, every = instance.model.day, np.ones(instance.shape[:2], bool)
    if not instance.model.outages_have_days:
        return every
    excess = Points(instance, day, np.nonzero(every), NOTHING).excess(*day.own)
    return excess.reshape(every.shape) <= ACCEPTED
