"""Variables that are better held at zero, since an interior point leaves them blurred."""

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.program.instance import Instance
from smpscopf.program.subproblem import Iterate, Subproblem

# What a solver leaves of the scaled objective at each limit, at most.
_LEFT_AT_A_LIMIT = 1e-7
# The share of the cost that all of that may come to. Few limits bind, so it is about a tenth.
_MOST_BLUR = 1e-4
_NOT_USED = 1e-6


def blurring_actions(
    instance: Instance, subproblem: Subproblem, iterate: Iterate, gap: float
) -> tuple[int, ...]:
    """The unused actions whose prices blur the rest of the objective by more than `gap`.

    A solver's tolerances apply to the scaled objective, so they grow with its largest coefficient.
    With load shedding at 1e9, it would stop far from the optimum and call that solved. Holding at
    zero what is too dear to use changes no optimum, and takes its price out.
    """
    program, terms = subproblem.program, subproblem.program.objective
    x = np.append(iterate.x.get(subproblem.columns), 1.0)
    inequality = program.low != program.high
    sides = (program.lower, program.upper, program.low[inequality], program.high[inequality])
    blur = _LEFT_AT_A_LIMIT * sum(np.isfinite(side).sum() for side in sides)
    cost = abs(terms.coefficient * x[terms.first] * x[terms.second]).sum()
    allowed = max(
        _MOST_BLUR * cost, max(_MOST_BLUR * instance.model.base, gap) / subproblem.currency
    )
    if blur <= allowed:
        return ()
    linear = (terms.second == terms.size) & (terms.first < terms.size)
    linear &= ~instance.belong_to(np.append(subproblem.columns, -1), "outage_cost")[terms.first]
    dear = terms.first[linear & (terms.coefficient > terms.coefficient.max() * allowed / blur / 10)]
    return tuple(
        subproblem.columns[dear[(program.lower[dear] == 0) & (x[dear] < _NOT_USED)]].tolist()
    )


def idle_cycling(instance: Instance, blocks: Bools, iterate: Iterate) -> tuple[int, ...]:
    """The lesser of charge and discharge, where a store with losses does both and gains nothing.

    Netting the two would change the level or the power, so the program has to be solved again.
    """
    model = instance.model
    _, state = days = np.nonzero(blocks.any(axis=2))
    shape = len(state), instance.sizes["period"], instance.sizes["storage"]
    into, out = (
        instance.numbers(f"storage_{way}", days).reshape(shape) for way in ("charge", "discharge")
    )
    eta_in, eta_out = (model.given(f"storage_{way}_efficiency") for way in ("charge", "discharge"))
    charge, discharge = iterate.x.get(into), iterate.x.get(out)
    is_free = model.given("storage_cost") * instance.state_weights[state, None, None] == 0
    # Where energy in the store has a price, wasting it is what the optimum wants.
    price = iterate.duals.get(instance.family_rows(model.day, "storage_balance", days))
    idle = is_free & (eta_in * eta_out < 1) & ~(abs(price) > 1e-2 * model.base)
    idle &= np.minimum(charge, discharge) > 10 * _NOT_USED
    return tuple(np.where(eta_in * charge < discharge / eta_out, into, out)[idle].tolist())
