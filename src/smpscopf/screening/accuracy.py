"""Variables that are better held at zero, since an interior point leaves them blurred."""

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.model.declarations import Role
from smpscopf.program.instance import Instance
from smpscopf.program.points import Points
from smpscopf.program.selection import Assembled, Iterate

# What a solver leaves of the scaled objective at each limit, at most.
_LEFT_AT_A_LIMIT = 1e-7
# The share of the cost that all of that may come to. Few limits bind, so it is about a tenth.
_MOST_BLUR = 1e-4
_NOT_USED = 1e-6


def blurring_actions(
    instance: Instance, assembled: Assembled, iterate: Iterate, gap: float
) -> tuple[int, ...]:
    """The unused actions whose prices blur the rest of the objective by more than `gap`.

    A solver's tolerances apply to the scaled objective, so they grow with its largest coefficient.
    With load shedding at 1e9, it would stop far from the optimum and call that solved. Holding at
    zero what is too dear to use changes no optimum, and takes its price out.
    """
    program, terms = assembled.program, assembled.program.objective
    x = np.append(iterate.x.get(assembled.columns), 1.0)
    inequality = program.low != program.high
    sides = (program.lower, program.upper, program.low[inequality], program.high[inequality])
    blur = _LEFT_AT_A_LIMIT * sum(np.isfinite(side).sum() for side in sides)
    cost = abs(terms.coefficient * x[terms.first] * x[terms.second]).sum()
    allowed = max(
        _MOST_BLUR * cost, max(_MOST_BLUR * instance.model.base, gap) / assembled.currency
    )
    if blur <= allowed:
        return ()
    linear = (terms.second == terms.size) & (terms.first < terms.size)
    acting = instance.model.having(Role.ACTION, Role.VIOLATION)
    linear &= instance.belong_to(np.append(assembled.columns, -1), *acting)[terms.first]
    dear = terms.first[linear & (terms.coefficient > terms.coefficient.max() * allowed / blur / 10)]
    return tuple(
        assembled.columns[dear[(program.lower[dear] == 0) & (x[dear] < _NOT_USED)]].tolist()
    )


def needless(instance: Instance, blocks: Bools, iterate: Iterate) -> tuple[int, ...]:
    """The variables that the model says may do as well at zero."""
    days = np.nonzero(blocks.any(axis=2))
    at = Points(instance, instance.model.day, days, iterate)
    return tuple(
        number
        for rule in instance.model.needless
        for name, marked in rule(at).items()
        for number in instance.numbers(name, days).ravel()[marked.ravel()].tolist()
    )
