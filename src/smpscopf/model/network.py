"""The AC network in rectangular coordinates: eq. (2)-(5), (8) and (9)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from smpscopf.model.template import Expression, Formulation, Variable

Flows = dict[tuple[int, int], tuple[Expression, Expression]]  # (branch, end) to (P, Q)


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
        flows = apparent_power_limits(model, flows)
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
    series = 1 / (data.resistance.values + 1j * data.reactance.values)
    own = series + 0.5j * data.charging_susceptance.values
    tap = data.tap_ratio.values * np.exp(1j * np.radians(data.phase_shift.values))
    closed = _closed(model)
    flows = {}
    for end, sign, y_own, y_across in (
        (0, 1, own / abs(tap) ** 2, -series / tap.conj()),
        (1, -1, own, -series / tap),
    ):
        for branch, buses in enumerate(_ends(model)):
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
    """Eq. (8): |y (V_from/tap - V_to)|^2, over the square of the rating, is at most 1."""
    data, block = model.data, model.block
    scale = block.value(1 / ((data.resistance**2 + data.reactance**2) * data.rating**2))
    ratio, shift = block.value(data.tap_ratio), np.radians(data.phase_shift.values)
    closed, ends = _closed(model), _ends(model)

    @block.constraint("branch_limit", "branch")
    def _(branch: int) -> Expression:
        if not scale[branch]:
            return None
        n, m = ends[branch]
        cos, sin = float(np.cos(shift[branch])), float(np.sin(shift[branch]))
        across = (cos * v.real[branch] + sin * v.imaginary[branch]) / ratio[branch]
        drop = v.square[n] / ratio[branch] ** 2 + v.square[m] - 2 * across
        return closed[branch] * (scale[branch] * drop) <= 1


def apparent_power_limits(model: Formulation, flows: Flows) -> Flows:
    """In place of eq. (8): |S|^2, over the square of the rating, is at most 1 at both ends.

    The flows of rated branches become variables, which keeps the limit quadratic.
    """
    data, block = model.data, model.block
    for name in ("flow_p", "flow_q"):
        model.variables[name] = Variable((*block.scope, "branch", "end"), -np.inf, np.inf)
    p, q = block.variable("flow_p"), block.variable("flow_q")
    rating = block.value(data.rating)
    rated = {at: (p[at], q[at]) for at in flows if np.isfinite(rating[at[0]])}

    @block.constraint("active_flow", "branch", "end")
    def _active(*at: int) -> Expression:
        return p[at] - flows[at[0], at[1]][0] == 0 if at in rated else None

    @block.constraint("reactive_flow", "branch", "end")
    def _reactive(*at: int) -> Expression:
        return q[at] - flows[at[0], at[1]][1] == 0 if at in rated else None

    @block.constraint("branch_limit", "branch", "end")
    def _limit(*at: int) -> Expression:
        return (p[at] ** 2 + q[at] ** 2) / rating[at[0]] ** 2 <= 1 if at in rated else None

    return flows | rated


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


def _ends(model: Formulation) -> list[list[int]]:
    ends = (model.positions(model.data.from_bus), model.positions(model.data.to_bus))
    return np.column_stack(ends).tolist()


def _closed(model: Formulation) -> Expression:
    return model.block.value(model.data.branch != model.data.lost_branch)
