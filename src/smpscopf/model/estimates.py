"""What stands in the master program for an outage that is a subproblem. Not in the paper.

Such an outage sees the units' normal state only through the range that eq. (6) and (11) leave each.
Cuts on the ends of those ranges bound its cost from below; `screening/cuts.py` makes them. With
participation the ranges move together, so a unit's capacity does not cut its ends short.
"""

import numpy as np

from smpscopf.model.declarations import Range, Role
from smpscopf.model.formulation import NORMAL, Formulation
from smpscopf.model.template import Expression
from smpscopf.problem.vocabulary import has_participation, has_response, holds

OUTAGE_COST = "outage_cost"


def add_estimates(model: Formulation) -> None:
    data, day, shifted = model.data, model.normal_day, has_participation(model.data)
    model.declare(OUTAGE_COST, bounds=(0, np.inf), role=Role.ESTIMATE)
    if holds(data, "dispatch") or (shifted and has_response(data)):
        return  # eq. (11) does not start from the normal state
    least, most, limit = data.output_min, data.output_max, data.corrective_limit
    beyond = limit.where(np.isfinite(limit), 0) * shifted
    # Their far bounds never bind, and keep an interior point from drifting off.
    model.declare("highest_output", "generator", bounds=(least - 1, most + beyond), scope=NORMAL)
    model.declare("lowest_output", "generator", bounds=(least - beyond, most + 1), scope=NORMAL)
    ends = "lowest_output", "highest_output"
    model.ranges.append(Range("generator_p", "corrective_limit", limit.values, *ends, shifted))
    p, reach = day.variable("generator_p"), day.value(limit)
    highest, lowest = day.variable("highest_output"), day.variable("lowest_output")

    @day.constraint("highest_output_limit", "period", "generator", for_cuts=True)
    def _highest(t: int, g: int) -> Expression:
        return highest[t, g] - p[t, g] <= reach[g] if reach[g] < np.inf else None

    @day.constraint("lowest_output_limit", "period", "generator", for_cuts=True)
    def _lowest(t: int, g: int) -> Expression:
        return p[t, g] - lowest[t, g] <= reach[g] if reach[g] < np.inf else None
