"""Benders cuts: what the master program knows of the cost of an outage that is solved apart.

A cut is linear in the ends of the ranges that the normal state leaves the units, not in its
dispatch. So it stays exact when a unit's range runs into its capacity. Where an outage has a
duration, it is linear in the normal state's storage levels too.
"""

from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.model.table import Parts, normal_of
from smpscopf.model.units import COST_UNIT
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.prices import BlockPrices
from smpscopf.program.subproblem import Iterate, Rows, Terms

# A (scenario, state, period) block. With devices it is the state's whole day, and period is 0.
Outage = tuple[int, int, int]


@dataclass(frozen=True)
class Cut:
    """The outage costs at least `cost - savings @ (x[ends.numbers] - ends.values)`."""

    outage: Outage
    cost: float
    ends: Entries
    savings: Floats
    rows: Ints  # those that tie `ends` to the normal state
    prices: BlockPrices  # of the solve that gave it

    def at(self, ends: Entries) -> float:
        return float(self.cost - self.savings @ (ends.get(self.ends.numbers) - self.ends.values))

    @property
    def scale(self) -> float:
        return max(COST_UNIT, abs(self.savings).max(initial=0))


def range_ends(instance: Instance, x: Entries, blocks: Parts) -> Entries:
    """The highest and lowest outputs that the normal state in `x` allows, and storage levels."""
    model, normal = instance.model, normal_of(blocks)
    before = x.get(instance.numbers("generator_p", normal))
    reach, parts = model.problem.corrective_limit.values / model.base, _parts(instance, blocks)
    lowest = np.maximum(before - reach, model.variables["lowest_output"].lower[parts])
    highest = np.minimum(before + reach, model.variables["highest_output"].upper[parts])
    levels = instance.numbers("state_of_charge", normal)
    return Entries.joined(
        Entries(instance.numbers("lowest_output", normal).ravel(), lowest.ravel()),
        Entries(instance.numbers("highest_output", normal).ravel(), highest.ravel()),
        Entries(levels.ravel(), x.get(levels.ravel())),
    )


def cut_from(
    instance: Instance,
    outage: Outage,
    blocks: Parts,
    iterate: Iterate,
    normal: Entries,
    cost: float,
    prices: BlockPrices,
    tolerance: float,
) -> Cut:
    """From the optimum of an outage's `blocks`. Slopes worth less than `tolerance` are left out."""
    model, parts = instance.model, _parts(instance, blocks)
    rows = instance.family_rows(model.block, "corrective_limit", blocks)
    saving = iterate.duals.get(rows)
    if "common_move" not in model.variables:
        saving += iterate.bound_duals.get(instance.numbers("generator_p", blocks))
    saving = np.nan_to_num(saving) * (rows >= 0) * model.network.running(blocks[1]).T
    up, days = saving > 0, normal_of(blocks[:2])
    numbers, ties = (
        np.where(up, of("highest"), of("lowest"))
        for of in (
            lambda end: instance.numbers(f"{end}_output", blocks),
            lambda end: instance.family_rows(model.normal_day, f"{end}_output_limit", days)[
                np.arange(len(up)), blocks[2]
            ],
        )
    )
    ends = range_ends(instance, normal, blocks)
    # Leaving a unit out, as if it were free to go to its capacity, keeps the cut valid.
    most = model.variables["highest_output"].upper[parts]
    capacity = np.where(up, most, model.variables["lowest_output"].lower[parts])
    loss = abs(saving * (capacity - ends.get(numbers))).ravel()
    reach = abs(saving * np.minimum(most, 1e2)).ravel()
    order = np.argsort(reach + loss)
    left_out = order[np.cumsum((reach + loss)[order]) <= tolerance]
    kept = np.setdiff1d(np.arange(len(loss)), left_out)
    slopes = Entries.joined(
        Entries(numbers.ravel()[kept], saving.ravel()[kept]), _by_level(instance, blocks, iterate)
    )
    return Cut(
        outage,
        cost - float(loss[left_out].sum()),
        Entries(slopes.numbers, ends.get(slopes.numbers)),
        slopes.values,
        ties.ravel()[kept],
        prices,
    )


def _by_level(instance: Instance, blocks: Parts, iterate: Iterate) -> Entries:
    """What a higher level in the normal state saves an outage that has a duration."""
    pattern = instance.model.block
    if "storage_reserve" not in pattern.families:
        return Entries.joined()
    levels = instance.numbers("state_of_charge", normal_of(blocks))
    duals = iterate.duals.get(instance.family_rows(pattern, "storage_reserve", blocks))
    return Entries(levels.ravel(), -np.nan_to_num(duals).ravel())


def _parts(instance: Instance, blocks: Parts) -> Parts:
    """The scenarios and periods of `blocks`, as the bounds of the ranges' ends are indexed."""
    return instance.scenarios[blocks[0]], blocks[2]


def outage_cost_numbers(instance: Instance, outages: list[Outage]) -> Ints:
    """The master's variable for what each outage costs, in `COST_UNIT`."""
    if not outages:
        return np.zeros(0, np.int64)
    return instance.numbers("outage_cost", tuple(np.array(outages).T))[:, 0]


def as_rows(instance: Instance, cuts: dict[int, Cut]) -> tuple[Rows, Terms]:
    """Cuts by their row's number, as a program takes them: constraints, and costs."""
    every, one = list(cuts.values()), instance.size
    foreseen = outage_cost_numbers(instance, [cut.outage for cut in every])
    row = np.repeat(np.arange(len(every)), [1 + len(cut.savings) for cut in every])
    first = np.concatenate(
        [np.r_[at, c.ends.numbers] for at, c in zip(foreseen, every, strict=True)]
    )
    slopes = np.concatenate([np.r_[COST_UNIT, cut.savings] / cut.scale for cut in every])
    low = np.array([(cut.cost + cut.savings @ cut.ends.values) / cut.scale for cut in every])
    terms = Terms(row, first, np.full(len(row), one), slopes)
    variables, at = np.unique(foreseen, return_index=True)
    scenario = np.array([cut.outage[0] for cut in every])[at]
    costs = Terms(scenario, variables, np.full(len(at), one), np.full(len(at), COST_UNIT))
    return Rows(np.array(list(cuts)), low, np.full(len(low), np.inf), terms), costs
