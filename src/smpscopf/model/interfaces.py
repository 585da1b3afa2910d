"""Limits on the active power through sets of branches. Not in the paper."""

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.model.declarations import Elastic, Output, Solved, limit_price
from smpscopf.model.formulation import Formulation
from smpscopf.model.network import Flows
from smpscopf.model.template import Expression
from smpscopf.problem.vocabulary import BLOCK, by_state

# Cheaper than a rating, so that an interface is blamed wherever loosening it would do.
_BLAME = 0.2


def interface_limits(model: Formulation, flows: Flows) -> None:
    """Each branch counts with the power into it at the end that the interface leaves by."""
    data, block = model.data, model.block
    least, most = (by_state(data, f"interface_{side}") for side in ("min", "max"))
    limits, excess = (block.value(-least), block.value(most)), block.variable("interface_violation")
    is_limited = [(abs(side) < np.inf).any(("state", "period")).values for side in (least, most)]
    block.prices["interface_price"] = Output((*BLOCK, "interface"), "currency/MWh", _price)

    @block.constraint(
        "interface_limit",
        "interface",
        "end",
        elastic=Elastic(_BLAME, _beyond),
        measures="interface_violation",
    )
    def _(at: int, upper: int) -> Expression:
        if not is_limited[upper][at]:
            return None
        direction = data.interface_direction.values[at]
        flow = sum(flows[k, int(direction[k] < 0)][0] for k in np.flatnonzero(direction).tolist())
        return -np.inf, (flow if upper else -flow) - excess[at], limits[upper][at]


def _price(at: Solved) -> Floats:
    return limit_price("interface_limit", at) @ np.array([-1.0, 1.0])


def _beyond(_: float, excess: float, base: float) -> str:
    return f"the flow is {excess * base:.4g} MW beyond the interface's limit"
