"""Which branch, angle and ramp limits a program carries: those that a point comes near."""

from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats, Ints
from smpscopf.model.table import Parts
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.pattern import DEFINITIONS
from smpscopf.study.solver import SMALL_GRID

# A limit is near when this share of it is used, or an angle is within this many radians of it.
NEAR = 0.85
_NEAR_ANGLE = 0.06
# In per unit, or radians. The independent check allows a hundred times as much.
MET = 1e-7


def is_large(instance: Instance) -> bool:
    """Whether a block's arithmetic outweighs the cost of setting up a program for it."""
    return instance.sizes["bus"] + instance.sizes["generator"] > SMALL_GRID


class Reached(NamedTuple):
    """Rows of the optional families."""

    near: Ints
    broken: Ints


def among(rows: Ints, carried: Ints) -> Bools:
    """`np.isin`, for `carried` in order."""
    return np.searchsorted(carried, rows, "right") > np.searchsorted(carried, rows)


def network_rows(
    instance: Instance, voltage: Complexes, states: Ints, near: float = NEAR
) -> tuple[Bools, Bools]:
    """The rows of each block that are near, and those that are broken with no violation paid."""
    network, pattern = instance.model.network, instance.model.block
    flow, rating = network.flows(voltage, states).T, network.ratings(states).T
    margin = network.angle_margins(voltage, states).T
    masks = []
    for branches, angles in (
        (flow > near * rating, margin < _NEAR_ANGLE),
        (flow > rating + MET, margin < -MET),
    ):
        mask = np.zeros((len(states), pattern.rows + 1), bool)
        block, branch = np.nonzero(branches)
        for name in (*DEFINITIONS, "branch_limit"):
            mask[block[:, None], pattern.families[name].rows[branch]] = True
        block, branch, side = np.nonzero(angles)
        mask[block, pattern.families["angle_limit"].rows[branch, side]] = True
        masks.append(mask[:, :-1])
    return masks[0], masks[1]


def block_rows(instance: Instance, blocks: Parts, rows: Bools) -> Ints:
    """The numbers of the rows that are marked for each of `blocks`, or for all alike."""
    pattern = instance.model.block
    block, row = np.nonzero(np.broadcast_to(rows, (len(blocks[0]), pattern.rows)))
    return instance.first_rows(pattern, blocks)[block] + row


def limits_reached(instance: Instance, x: Entries, blocks: Bools) -> Reached:
    """Of `blocks`, and of the ramps between them."""
    at = np.nonzero(blocks)
    masks = network_rows(instance, instance.voltages(x, at), at[1])
    ramps = ramp_limits(instance, x, blocks[:, 0])
    pairs = zip(masks, ramps, strict=True)
    return Reached(
        *(np.concatenate([block_rows(instance, at, mask), rows]) for mask, rows in pairs)
    )


def ramp_limits(instance: Instance, x: Entries, periods: Bools) -> Reached:
    """Of the normal state, between those of its (scenario, period) blocks that are marked."""
    model, scenarios = instance.model, np.arange(instance.shape[0])
    if not periods[:, 1:].any():
        return Reached(*np.zeros((2, 0), np.int64))
    output = x.get(instance.numbers("generator_p", (scenarios, 0 * scenarios)))
    ramp: Floats = abs(np.diff(output.reshape(*periods.shape, -1), axis=1))
    rows, limit = instance.ramp_rows[:, 1:], model.given("ramp_limit") / model.base
    applies = (rows >= 0) & (periods[:, 1:] & periods[:, :-1])[..., None]
    return Reached(rows[applies & (ramp >= NEAR * limit)], rows[applies & (ramp > limit + MET)])
