"""A case's cost curves, which are paid in the normal state."""

import numpy as np
import xarray as xr

from smpscopf.model.template import Expression, Formulation, Variable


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
    model.variables[f"{prefix}curve_cost"] = Variable(("scenario", "period", dim), -np.inf, np.inf)
    cost = day.variable(f"{prefix}curve_cost")
    slope, intercept = (slopes / unit).tolist(), intercepts / unit
    day.add_cost(component, sum(unit * cost[t, g] for t, g in paid if piecewise[g]))

    @day.constraint(f"{prefix}cost_curve", "period", dim, f"{prefix}segment")
    def _(t: int, g: int, segment: int) -> Expression:
        if np.isnan(slope[g][segment]) or not running[t, g]:
            return None
        return cost[t, g] >= slope[g][segment] * p[t, g] + float(intercept[g, segment])
