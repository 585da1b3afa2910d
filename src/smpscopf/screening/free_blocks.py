"""Giving blocks a feasible point at no cost, by the cheapest means that finds one."""

from contextlib import suppress

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.model.table import Parts, normal_of
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.solution import evaluate
from smpscopf.screening.feasibility import find_free_points
from smpscopf.screening.first_pass import FirstPass, output_range
from smpscopf.screening.limits import MET, is_large
from smpscopf.screening.optimiser import Optimiser
from smpscopf.screening.store import BlockStore, by_family, record_numbers

# Fewer outages than this in a period do not repay a factorisation.
_LEAST_FOR_POWER_FLOWS = 8


def secure_blocks(optimiser: Optimiser, store: BlockStore, x: Entries, blocks: Parts) -> Bools:
    """Store the best point found for each of `blocks`, and say which are feasible.

    `x` has the normal state and the devices.
    """
    instance = optimiser.instance
    records, marked = store.read(blocks)
    acting = [name for name in instance.model.devices if name != "state_of_charge"]
    idle = ~np.hstack([x.get(instance.numbers(name, blocks)) for name in acting]).any(axis=1)
    found = marked & idle & within_reach(instance, x, blocks, records)
    changed, has_record = ~found, np.asarray(records.any(axis=1))

    def some(which: Bools) -> Parts:
        return tuple(index[which] for index in blocks)

    normal = normal_of(blocks)
    records[~has_record] = x.get(record_numbers(instance, tuple(i[~has_record] for i in normal)))
    for scenario, period in {
        *zip(*(index[changed].tolist() for index in blocks[::2]), strict=True)
    }:
        (here,) = np.nonzero(changed & (blocks[0] == scenario) & (blocks[2] == period))
        if is_large(instance) and len(here) >= _LEAST_FOR_POWER_FLOWS:
            with suppress(RuntimeError):  # a singular Jacobian
                first_pass = FirstPass(instance, x, scenario, period)
                for position, points, secure in first_pass.run(blocks[1][here]):
                    better = secure | ~has_record[here[position]]
                    records[here[position[better]]], found[here[position]] = points[better], secure
    if not found.all():
        left, moved = ~found, records[~found]
        found[left] = find_free_points(instance, x, some(left), moved)
        records[left] = moved
    store.write(some(changed), records[changed], (found & idle)[changed])
    return found


def within_reach(instance: Instance, x: Entries, blocks: Parts, records: Floats) -> Bools:
    """Whether the units can move from the normal state in `x` to each block's record."""
    before = x.get(instance.numbers("generator_p", normal_of(blocks)))
    free = by_family(instance, records)
    ends = output_range(instance, blocks, before, free.get("common_move"))
    (lowest, highest), output = (end.real.T for end in ends), free["generator_p"]
    return np.asarray((np.maximum(lowest - output, output - highest) < 10 * MET).all(axis=1))


def stores_last(instance: Instance, x: Entries, blocks: Parts) -> bool:
    """Whether the normal state's levels in `x` last out what the stores do in `blocks`."""
    pattern = instance.model.block
    rows = np.flatnonzero(pattern.rows_in("storage_reserve"))
    if not len(rows):
        return True
    low, high = (limit[:, rows] for limit in pattern.limits(instance.data(pattern, blocks)))
    level = evaluate(instance, pattern, blocks, rows, x)
    return bool(np.maximum(low - level, level - high).max() < 10 * MET)
