"""Starting points. The problem is not convex, so the start decides which optimum is found."""

from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.model.table import Table
from smpscopf.program.instance import Instance

# A limit of more than this many per unit stands for none, and says nothing of where to start.
_NO_LIMIT = 1e4


@dataclass(frozen=True)
class Start:
    """Each family starts at given values, or a fraction of the way through its range, or at 0."""

    instance: Instance
    values: dict[str, Floats]
    fractions: dict[str, Floats | float]

    def __call__(self, numbers: Ints) -> Floats:
        """The values of some variables, which are given in order."""
        tables = (
            {name: Table(np.zeros((), np.int64), np.atleast_2d(row)) for name, row in rows.items()}
            for rows in (self.values, self.fractions)
        )
        value, fraction = self.instance.look_up(numbers, *tables)
        lower, upper = self.instance.bounds(numbers)
        ranged = self.instance.belong_to(numbers, *self.fractions) & (upper - lower < _NO_LIMIT)
        value[ranged] = (1 - fraction[ranged]) * lower[ranged] + fraction[ranged] * upper[ranged]
        return value.clip(lower, upper)


def starting_point(instance: Instance, name: str, seed: int = 0) -> Start:
    """The start called `flat`, `published` or `random N`.

    The flat one has voltages of 1 pu, generators in the middle of their ranges, and no paid action.
    """
    model, (kind, _, number) = instance.model, name.partition(" ")
    magnitude, values = 1.0, {}
    fractions: dict[str, Floats | float] = {"state_of_charge": 0.5}
    if kind == "flat":
        fractions |= {"generator_p": 0.5, "generator_q": 0.5}
    elif kind == "published":
        # The authors': e = 0.9, the case's dispatch, and half of the load curtailed.
        magnitude, fractions["load_curtailment"] = 0.9, 0.5
        for family in ("generator_p", "generator_q"):
            values[family] = model.given(f"{family}_in_case") / model.base
    else:
        # Any one voltage level, and any dispatch and curtailment within their limits.
        random = np.random.default_rng((seed, int(number)))
        magnitude = random.uniform(0.9, 1.1)
        for family in ("generator_p", "generator_q", "load_curtailment", "renewable_curtailment"):
            fractions[family] = random.uniform(size=model.variables[family].width)
    angle = model.network.no_load_angles
    values |= {"e": magnitude * np.cos(angle), "f": magnitude * np.sin(angle)}
    return Start(instance, values, fractions)
