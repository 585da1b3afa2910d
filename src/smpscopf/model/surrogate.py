"""What stands for an outage that is solved apart from the normal state. Not in the paper.

Such an outage sees the normal state only through the range that eq. (6) and (11) leave each unit.
Cuts on the ends of those ranges bound its cost from below; `screening/cuts.py` adds them. With
participation the ranges move together, so a unit's capacity does not cut its ends short.
"""

import numpy as np

from smpscopf.model.template import Expression, Formulation, Variable


def add_surrogate(model: Formulation) -> None:
    data, day = model.data, model.normal_day
    model.variables["outage_cost"] = Variable(model.block.scope, 0, np.inf)
    dims = ("scenario", "period", "generator")
    least, most = data.output_min, data.output_max
    beyond = data.corrective_limit.where(np.isfinite(data.corrective_limit), 0)
    beyond = beyond * ("participation" in data)
    # Their far bounds never bind, and keep an interior point from drifting off.
    model.variables["highest_output"] = Variable(dims, least - 1, most + beyond)
    model.variables["lowest_output"] = Variable(dims, least - beyond, most + 1)
    p, reach = day.variable("generator_p"), day.value(data.corrective_limit)
    highest, lowest = day.variable("highest_output"), day.variable("lowest_output")

    @day.constraint("highest_output_limit", "period", "generator")
    def _highest(t: int, g: int) -> Expression:
        return highest[t, g] - p[t, g] <= reach[g] if reach[g] < np.inf else None

    @day.constraint("lowest_output_limit", "period", "generator")
    def _lowest(t: int, g: int) -> Expression:
        return p[t, g] - lowest[t, g] <= reach[g] if reach[g] < np.inf else None
