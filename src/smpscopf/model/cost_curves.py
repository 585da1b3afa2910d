"""A case's cost curves, which are paid in the normal state."""

import numpy as np
import xarray as xr

from smpscopf.model.formulation import NORMAL, Formulation
from smpscopf.model.template import Expression


def add_cost_curves(
    model: Formulation, component: str, output: str, prefix: str = "", on: xr.DataArray | int = 1
) -> None:
    """The curves `{prefix}cost_*` of the family `output`, in the periods in which it is `on`."""
    data, day, dim = model.data, model.normal_day, model.variables[output].dims[-1]
    p = day.variable(output)
    running = np.broadcast_to(on, (data.sizes["period"], data.sizes[dim]))
    paid = [at for at in p if running[at]]
    a, b, c = (day.value(data[f"{prefix}cost_{t}"]) for t in ("quadratic", "linear", "constant"))
    day.add_cost(component, sum(a[g] * p[t, g] ** 2 + b[g] * p[t, g] + c[g] for t, g in paid))

    # A convex piecewise-linear cost is the least value above all of its segments. It is counted
    # in units of the steepest slope, to be of the size of a power.
    slopes, intercepts = (data[f"{prefix}cost_{term}"].values for term in ("slope", "intercept"))
    piecewise = ~np.isnan(slopes).all(axis=1)
    unit = float(np.abs(np.nan_to_num(slopes)).max(initial=1))
    name = f"{prefix}curve_cost"
    model.declare(name, dim, scope=NORMAL)
    cost = day.variable(name)
    slope, intercept = (slopes / unit).tolist(), intercepts / unit
    day.add_cost(component, sum(unit * cost[t, g] for t, g in paid if piecewise[g]))

    @day.constraint(f"{prefix}cost_curve", "period", dim, f"{prefix}segment", measures=name)
    def _(t: int, g: int, segment: int) -> Expression:
        if np.isnan(slope[g][segment]) or not running[t, g]:
            return None
        return cost[t, g] >= slope[g][segment] * p[t, g] + float(intercept[g, segment])
