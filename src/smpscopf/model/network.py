"""The AC network in rectangular coordinates: eq. (2)-(5), (8) and (9)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Complexes
from smpscopf.model.template import Expression, Formulation, Variable

# From (branch, end) to the real and imaginary parts of a power or a current.
Flows = dict[tuple[int, int], tuple[Expression, Expression]]

# A branch is stiff if this many per unit of voltage across it would load it fully.
_STIFF = 1e-3


class Products(NamedTuple):
    """The products of voltages that the equations are linear in."""

    square: list[Expression]  # |V|^2 at each bus
    real: list[Expression]  # Re(V_from conj(V_to)) for each branch
    imaginary: list[Expression]  # Im(V_from conj(V_to))


def add_network(model: Formulation) -> None:
    """Add the network, once every device has added its injection."""
    products = voltages(model)
    voltage_limits(model, products)
    angle_limits(model, products)
    flows = branch_flows(model, products)
    if model.data.branch_limit == "series_current":
        current_limits(model, products)
    else:
        rating_limits(model, flows)
    power_balance(model, products, flows)


def voltages(model: Formulation) -> Products:
    """V = e + jf. The reference bus has f = 0, and e >= 0 to rule out the mirror image."""
    data, free = model.data, model.data.is_reference == 0
    model.declare("e", "bus", lower=xr.where(free, -np.inf, 0))
    model.declare("f", "bus", xr.where(free, -np.inf, 0), xr.where(free, np.inf, 0))
    e, f = model.block.variable("e"), model.block.variable("f")
    ends = _ends(model)
    return Products(
        [e[n] ** 2 + f[n] ** 2 for n in range(data.sizes["bus"])],
        [e[n] * e[m] + f[n] * f[m] for n, m in ends],
        [f[n] * e[m] - e[n] * f[m] for n, m in ends],
    )


def branch_flows(model: Formulation, v: Products) -> Flows:
    """Eq. (4) and (5), by branch: the power into each end of a pi section behind a complex tap."""
    data = model.data
    series, tap = _series_and_tap(model)
    own = series + 0.5j * data.charging_susceptance.values
    closed, ends = _closed(model), _ends(model)
    flows = {}
    for end, sign, y_own, y_across in (
        (0, 1, own / abs(tap) ** 2, -series / tap.conj()),
        (1, -1, own, -series / tap),
    ):
        for branch, buses in enumerate(ends):
            y_nn, y_nm = complex(y_own[branch]), complex(y_across[branch])
            square, real, imaginary = v.square[buses[end]], v.real[branch], v.imaginary[branch]
            p = y_nn.real * square + y_nm.real * real + sign * y_nm.imag * imaginary
            q = -y_nn.imag * square - y_nm.imag * real + sign * y_nm.real * imaginary
            flows[branch, end] = (closed[branch] * p, closed[branch] * q)
    return flows


def power_balance(model: Formulation, v: Products, flows: Flows) -> None:
    """Eq. (2) and (3): what devices feed into a bus goes to its load, shunt and branches."""
    data, block = model.data, model.block
    load_p, load_q = block.value(data.load_p), block.value(data.load_q)
    g, b = block.value(data.shunt_conductance), block.value(data.shunt_susceptance)
    leaving: list[list[tuple[Expression, Expression]]] = [[] for _ in v.square]
    ends = _ends(model)
    for (branch, end), flow in flows.items():
        leaving[ends[branch][end]].append(flow)

    @block.constraint("active_balance", "bus")
    def _active(n: int) -> Expression:
        drawn = load_p[n] + g[n] * v.square[n] + sum(p for p, _ in leaving[n])
        return drawn - model.active_injection[n] == 0

    @block.constraint("reactive_balance", "bus")
    def _reactive(n: int) -> Expression:
        drawn = load_q[n] - b[n] * v.square[n] + sum(q for _, q in leaving[n])
        return drawn - model.reactive_injection[n] == 0


def current_limits(model: Formulation, v: Products) -> None:
    """Eq. (8): the series current |y (V_from/tap - V_to)| is within the rating.

    Expanded in products of voltages it needs no variable, but on a stiff branch it would then be
    lost in rounding.
    """
    data, block = model.data, model.block
    e, f = block.variable("e"), block.variable("f")
    series, tap = _series_and_tap(model)
    stiff = data.rating.values < _STIFF * abs(series)
    closed, currents, squares = _closed(model), {}, {}
    for branch, (n, m) in enumerate(_ends(model)):
        y, t = complex(series[branch]), complex(tap[branch])
        if stiff[branch]:
            terms = (y / t, n), (-y, m)
            real = sum(a.real * e[bus] - a.imag * f[bus] for a, bus in terms)
            imaginary = sum(a.imag * e[bus] + a.real * f[bus] for a, bus in terms)
            currents[branch, 0] = closed[branch] * real, closed[branch] * imaginary
        else:
            across = t.real * v.real[branch] + t.imag * v.imaginary[branch]
            drop = (v.square[n] - 2 * across) / abs(t) ** 2 + v.square[m]
            squares[branch, 0] = closed[branch] * (abs(y) ** 2 * drop)
    rating_limits(model, currents, squares)


def rating_limits(
    model: Formulation, flows: Flows, squares: dict[tuple[int, int], Expression] | None = None
) -> None:
    """Eq. (8), or the same on |S| at both ends: a flow's square is at most the rating's.

    `flows` become variables, which keeps the limit quadratic. `squares` are so already.
    """
    block = model.block
    for name in ("flow_real", "flow_imaginary"):
        model.variables[name] = Variable((*block.scope, "branch", "end"), -np.inf, np.inf)
    real, imaginary = block.variable("flow_real"), block.variable("flow_imaginary")
    rating = block.value(model.data.rating)
    flows = {at: flow for at, flow in flows.items() if rating[at[0]] < np.inf}
    squared = {at: real[at] ** 2 + imaginary[at] ** 2 for at in flows} | (squares or {})

    @block.constraint("real_flow", "branch", "end")
    def _real(branch: int, end: int) -> Expression:
        at = branch, end
        return real[at] - flows[at][0] == 0 if at in flows else None

    @block.constraint("imaginary_flow", "branch", "end")
    def _imaginary(branch: int, end: int) -> Expression:
        at = branch, end
        return imaginary[at] - flows[at][1] == 0 if at in flows else None

    @block.constraint("branch_limit", "branch", "end")
    def _limit(branch: int, end: int) -> Expression:
        limit, overload = rating[branch], model.overload[branch]
        if (branch, end) not in squared or limit == np.inf:
            return None
        # (limit + overload)^2, with all that is not constant on the left.
        return (squared[branch, end] - overload * (2 * limit + overload)) / limit**2 <= 1


def voltage_limits(model: Formulation, v: Products) -> None:
    """Eq. (9), with each state's own limits."""
    block = model.block
    low, high = block.value(model.data.voltage_min**2), block.value(model.data.voltage_max**2)

    @block.constraint("voltage_limit", "bus")
    def _(n: int) -> Expression:
        return low[n], v.square[n], high[n]


def angle_limits(model: Formulation, v: Products) -> None:
    """The case's limits on angle differences, as the sign of sin(difference - limit).

    That form cannot state a limit beyond 90 degrees, which no stable flow reaches. Those are left
    to the independent check.
    """
    data, block = model.data, model.block
    limits = np.radians([data.angle_min.values, data.angle_max.values])
    applies = abs(limits) <= np.pi / 2
    closed = _closed(model)

    @block.constraint("angle_limit", "branch", "end")
    def _(branch: int, upper: int) -> Expression:
        if not applies[upper, branch]:
            return None
        cos, sin = float(np.cos(limits[upper, branch])), float(np.sin(limits[upper, branch]))
        beyond = cos * v.imaginary[branch] - sin * v.real[branch]
        return closed[branch] * (beyond if upper else -beyond) <= 1 - closed[branch]


def _series_and_tap(model: Formulation) -> tuple[Complexes, Complexes]:
    data = model.data
    tap = data.tap_ratio.values * np.exp(1j * np.radians(data.phase_shift.values))
    return 1 / (data.resistance.values + 1j * data.reactance.values), tap


def _ends(model: Formulation) -> list[list[int]]:
    ends = (model.positions(model.data.from_bus), model.positions(model.data.to_bus))
    return np.column_stack(ends).tolist()


def _closed(model: Formulation) -> Expression:
    return model.block.value(model.data.branch != model.data.lost_branch)
