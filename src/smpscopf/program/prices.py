"""What one more MWh of load would cost, and what one more unit of each limit would save."""

from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.model.table import Parts
from smpscopf.program.instance import Instance
from smpscopf.program.subproblem import Iterate


class BlockPrices(NamedTuple):
    """By the result's names: a row for each of `blocks`, as the objective changes over a period."""

    blocks: Parts
    prices: dict[str, Floats]


def block_prices(instance: Instance, blocks: Parts, iterate: Iterate) -> BlockPrices:
    model, x = instance.model, iterate.x
    base, period = model.base, blocks[2]

    def dual(family: str) -> Floats:
        return iterate.duals.get(instance.family_rows(model.block, family, blocks))

    def value(family: str) -> Floats:
        return x.get(instance.numbers(family, blocks))

    # Load enters the balance, the most that can be shed, and the reactive power shed with each MW.
    load, shed = model.given("load_p")[period] / base, instance.numbers("load_curtailment", blocks)
    share_shed = np.divide(x.get(shed), load, out=np.zeros(shed.shape), where=load > 0)
    reactive = dual("reactive_balance") * model.given("reactive_shed_ratio")[period] * share_shed
    flexible = model.given("flexible_load_bus")[:, None] == model.given("bus")
    load_limits_relief = (
        model.given("load_p")[period] >= model.given("flexible_load_limit")[period] @ flexible
    )
    all_shed = iterate.bound_duals.get(shed).clip(min=0) + dual("relief_limit") * load_limits_relief

    # The limits on branches and voltages are stated as squares, hence the factors of 2.
    rating = model.network.ratings(blocks[1]).T
    allowed = 1 + (
        value("branch_violation") / rating if "branch_violation" in model.variables else 0
    )
    prices = {
        "nodal_price": (dual("active_balance") - all_shed + reactive) / base,
        "branch_price": 2 * dual("branch_limit").sum(axis=-1) * allowed / rating / base,
        "voltage_price": 2 * np.hypot(value("e"), value("f")) * dual("voltage_limit"),
        "corrective_price": dual("corrective_limit") / base,
    }
    return BlockPrices(blocks, prices)


def ramp_prices(instance: Instance, iterate: Iterate) -> Floats:
    return iterate.duals.get(instance.ramp_rows) / instance.model.base
