"""The AC network in rectangular coordinates: eq. (2)-(5), (8) and (9)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.model.controls import Voltage, add_controls
from smpscopf.model.declarations import (
    Elastic,
    Lazy,
    Role,
)
from smpscopf.model.formulation import Formulation
from smpscopf.model.network_outputs import add_network_outputs
from smpscopf.model.part_data import PartData
from smpscopf.model.template import Expression
from smpscopf.problem.outages import SHUNT_PARTS, kept
from smpscopf.problem.vocabulary import BLOCK, has_controls

# From (branch, end) to the real and imaginary parts of a power or a current.
Flows = dict[tuple[int, int], tuple[Expression, Expression]]

# A branch is stiff if this many per unit of voltage across it would load it fully.
_STIFF = 1e-3
# The loading from which a program carries a branch's limit.
_NEAR_RATING = 0.85
# Dearer than any limit, so that a balance is blamed only if no limit will do.
_BLAME_BALANCE = 30.0


class Products(NamedTuple):
    """The products of voltages that the equations are linear in."""

    square: list[Expression]  # |V|^2 at each bus
    real: list[Expression]  # Re(V_from conj(V_to)) for each branch
    imaginary: list[Expression]  # Im(V_from conj(V_to))
    sent: list[Voltage]  # V_from, and its square
    sent_square: list[Expression]


class Grid(NamedTuple):
    v: Products
    flows: Flows


def add_network(model: Formulation) -> Grid:
    """All but the balance, which waits until every device has added its injection."""
    products, closed = voltages(model), model.block.value(kept(model.data, "branch"))
    voltage_limits(model, products)
    angle_limits(model, products, closed)
    if has_controls(model.data):
        products = behind_controls(model, products, add_controls(model))
    flows = branch_flows(model, products, closed)
    if model.data.branch_limit == "series_current":
        current_limits(model, products, closed)
    else:
        rating_limits(model, flows)
    add_network_outputs(model)
    return Grid(products, flows)


def voltages(model: Formulation) -> Products:
    """V = e + jf. The reference bus has f = 0, and e >= 0 to rule out the mirror image.

    A bus that is cut off has no voltage.
    """
    data, energised = model.data, kept(model.data, "bus")
    free = xr.where(energised & (data.is_reference == 0), np.inf, 0)
    model.declare("e", "bus", bounds=(-free, xr.where(energised, np.inf, 0)), role=Role.FREE)
    model.declare("f", "bus", bounds=(-free, free), role=Role.FREE)
    e, f = model.block.variable("e"), model.block.variable("f")
    ends = _ends(model)
    square = [e[n] ** 2 + f[n] ** 2 for n in range(data.sizes["bus"])]
    sent = [(e[n], f[n]) for n, _ in ends]
    across = [_across(start, (e[m], f[m])) for start, (_, m) in zip(sent, ends, strict=True)]
    real, imaginary = ([each[part] for each in across] for part in (0, 1))
    return Products(square, real, imaginary, sent, [square[n] for n, _ in ends])


def behind_controls(model: Formulation, v: Products, inner: dict[int, Voltage]) -> Products:
    """With an `inner` voltage in place of some branches' V_from."""
    e, f, v = model.block.variable("e"), model.block.variable("f"), Products(*map(list, v))
    for branch, sent in inner.items():
        m = int(model.network.ends[1, branch])
        v.real[branch], v.imaginary[branch] = _across(sent, (e[m], f[m]))
        v.sent[branch], v.sent_square[branch] = sent, sent[0] ** 2 + sent[1] ** 2
    return v


def _across(start: Voltage, end: Voltage) -> tuple[Expression, Expression]:
    return start[0] * end[0] + start[1] * end[1], start[1] * end[0] - start[0] * end[1]


def branch_flows(model: Formulation, v: Products, closed: Expression) -> Flows:
    """Eq. (4) and (5), by branch: the power into each end of a pi section behind a complex tap."""
    ends, flows = _ends(model), {}
    for end, sign in ((0, 1), (1, -1)):
        y_own, y_across = model.network.two_port[end, [end, 1 - end]]
        for branch, buses in enumerate(ends):
            y_nn, y_nm = complex(y_own[branch]), complex(y_across[branch])
            square = v.square[buses[1]] if end else v.sent_square[branch]
            real, imaginary = v.real[branch], v.imaginary[branch]
            p = y_nn.real * square + y_nm.real * real + sign * y_nm.imag * imaginary
            q = -y_nn.imag * square - y_nm.imag * real + sign * y_nm.real * imaginary
            flows[branch, end] = (closed[branch] * p, closed[branch] * q)
    return flows


def power_balance(model: Formulation, v: Products, flows: Flows) -> None:
    """Eq. (2) and (3): what devices feed into a bus goes to its load, shunt and branches."""
    data, block = model.data, model.block
    load_p, load_q = block.value(data.load_p), block.value(data.load_q)
    switched_in = kept(data, "shunt")
    g, b = (block.value(data[f"shunt_{y}"] * switched_in * kept(data, y)) for y in SHUNT_PARTS)
    # A bus that is cut off has no balance to keep.
    slack = block.value(xr.where(kept(data, "bus"), 0, np.inf))
    leaving: list[list[tuple[Expression, Expression]]] = [[] for _ in v.square]
    ends = _ends(model)
    for (branch, end), flow in flows.items():
        leaving[ends[branch][end]].append(flow)

    @block.constraint("active_balance", "bus", elastic=Elastic(_BLAME_BALANCE, _lacks_mw))
    def _active(n: int) -> Expression:
        drawn = load_p[n] + g[n] * v.square[n] + sum(p for p, _ in leaving[n])
        return -slack[n], drawn - model.active_injection[n], slack[n]

    @block.constraint("reactive_balance", "bus", elastic=Elastic(_BLAME_BALANCE, _lacks_mvar))
    def _reactive(n: int) -> Expression:
        drawn = load_q[n] - b[n] * v.square[n] + sum(q for _, q in leaving[n])
        return -slack[n], drawn - model.reactive_injection[n], slack[n]


def current_limits(model: Formulation, v: Products, closed: Expression) -> None:
    """Eq. (8): the series current |y (V_from/tap - V_to)| is within the rating.

    Expanded in products of voltages it needs no variable, but on a stiff branch it would then be
    lost in rounding.
    """
    block = model.block
    e, f = block.variable("e"), block.variable("f")
    series, tap = model.network.series, model.network.tap
    stiff = _tightest_rating(model) < _STIFF * abs(series)
    currents, squares = {}, {}
    for branch, (_, m) in enumerate(_ends(model)):
        y, t = complex(series[branch]), complex(tap[branch])
        if stiff[branch]:
            terms = (y / t, v.sent[branch]), (-y, (e[m], f[m]))
            real = sum(a.real * at[0] - a.imag * at[1] for a, at in terms)
            imaginary = sum(a.imag * at[0] + a.real * at[1] for a, at in terms)
            currents[branch, 0] = closed[branch] * real, closed[branch] * imaginary
        else:
            across = t.real * v.real[branch] + t.imag * v.imaginary[branch]
            drop = (v.sent_square[branch] - 2 * across) / abs(t) ** 2 + v.square[m]
            squares[branch, 0] = abs(y) ** 2 * drop
    rating_limits(model, currents, squares)


def rating_limits(
    model: Formulation, flows: Flows, squares: dict[tuple[int, int], Expression] | None = None
) -> None:
    """Eq. (8), or the same on |S| at both ends: a flow's square is at most the rating's.

    `flows` become variables, which keeps the limit quadratic. `squares` are so already, and hold
    where the branch is closed.
    """
    data, block = model.data, model.block
    for name in ("flow_real", "flow_imaginary"):
        model.declare(name, "branch", "end", role=Role.DEFINED)
    real, imaginary = block.variable("flow_real"), block.variable("flow_imaginary")
    # For the normal state and the others, by period and branch.
    ratings = np.array([np.atleast_2d(data.rating), np.atleast_2d(data.emergency_rating)])
    inverse, inverse_square = (block.value_by_state(*ratings**-power) for power in (1, 2))
    is_rated = np.isfinite(_tightest_rating(model))
    flows = {at: flow for at, flow in flows.items() if is_rated[at[0]]}
    loadings = {at: inverse_square[at[0]] * (real[at] ** 2 + imaginary[at] ** 2) for at in flows}
    most = np.ones(len(is_rated))
    if squares:
        loadings |= {at: inverse_square[at[0]] * square for at, square in squares.items()}
        closed = PartData.of(kept(data, "branch"), BLOCK)
        most = block.symbols(PartData(closed.index, np.where(closed.rows, 1, np.inf)))

    @block.constraint("real_flow", "branch", "end", defines="flow_real")
    def _real(branch: int, end: int) -> Expression:
        at = branch, end
        return real[at] - flows[at][0] == 0 if at in flows else None

    @block.constraint("imaginary_flow", "branch", "end", defines="flow_imaginary")
    def _imaginary(branch: int, end: int) -> Expression:
        at = branch, end
        return imaginary[at] - flows[at][1] == 0 if at in flows else None

    @block.constraint(
        "branch_limit",
        "branch",
        "end",
        lazy=Lazy(1 - _NEAR_RATING**2, ("real_flow", "imaginary_flow")),
        elastic=Elastic(1.0, _overloaded),
        measures="branch_violation",
        squares=np.nan_to_num(ratings[1], posinf=1)[..., None],
    )
    def _limit(branch: int, end: int) -> Expression:
        if (branch, end) not in loadings or not is_rated[branch]:
            return None
        # flow^2 <= (rating + overload)^2, over rating^2 and with the constant alone on the right.
        overload = model.overload[branch]
        beyond = loadings[branch, end] - inverse_square[branch] * (overload * overload)
        return -np.inf, beyond - 2 * inverse[branch] * overload, most[branch]


def voltage_limits(model: Formulation, v: Products) -> None:
    """Eq. (9), with each state's own limits."""
    data, block = model.data, model.block
    least = data.voltage_min**2 * kept(data, "bus")
    low, high = block.value(least), block.value(data.voltage_max**2)

    @block.constraint("voltage_limit", "bus", elastic=Elastic(10.0, _voltage_beyond), squares=1.0)
    def _(n: int) -> Expression:
        return low[n], v.square[n], high[n]


def angle_limits(model: Formulation, v: Products, closed: Expression) -> None:
    """The case's limits on angle differences, as the sign of sin(difference - limit).

    That form cannot state a limit beyond 90 degrees, which no stable flow reaches. Those are left
    to the independent check.
    """
    data, block = model.data, model.block
    limits = np.radians([data.angle_min.values, data.angle_max.values])
    applies = abs(limits) <= np.pi / 2

    @block.constraint(
        "angle_limit", "branch", "end", lazy=Lazy(0.06), elastic=Elastic(10.0, _too_wide)
    )
    def _(branch: int, upper: int) -> Expression:
        if not applies[upper, branch]:
            return None
        cos, sin = float(np.cos(limits[upper, branch])), float(np.sin(limits[upper, branch]))
        beyond = cos * v.imaginary[branch] - sin * v.real[branch]
        return closed[branch] * (beyond if upper else -beyond) <= 1 - closed[branch]


def _ends(model: Formulation) -> list[list[int]]:
    return model.network.ends.T.tolist()


def _tightest_rating(model: Formulation) -> Floats:
    return model.network.ratings(np.arange(2)).min(axis=1)


def _lacks_mw(_: float, excess: float, base: float) -> str:
    what = "load can be neither supplied" if excess > 0 else "generation can be neither used"
    return f"{abs(excess) * base:.4g} MW of {what} nor curtailed"


def _lacks_mvar(_: float, excess: float, base: float) -> str:
    what = "supplied" if excess > 0 else "absorbed"
    return f"{abs(excess) * base:.4g} Mvar of reactive power cannot be {what}"


def _overloaded(square: float, *_: float) -> str:
    return f"the flow is {np.sqrt(square):.1%} of the branch's rating"


def _voltage_beyond(square: float, excess: float, _: float) -> str:
    side, limit = "above its upper" if excess > 0 else "below its lower", np.sqrt(square - excess)
    return f"the voltage is {np.sqrt(abs(square)):.4f} pu, {side} limit of {limit:.4g}"


def _too_wide(_: float, excess: float, __: float) -> str:
    return f"the angle difference is about {np.degrees(excess):.3g} degrees beyond its limit"
