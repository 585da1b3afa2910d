"""Phase shifters, taps and switched shunts whose settings are decisions. Not in the paper.

The rows stay quadratic. A branch has an inner voltage behind its controls, and a shunt multiplies a
variable for its bus's squared voltage. The family `control` is, by kind: the sine of the angle from
the middle of the range, the case's ratio over the ratio, and the susceptance beyond the case's.
"""

import numpy as np
import xarray as xr

from smpscopf.arrays import Bools, Floats
from smpscopf.model.declarations import Elastic, Kind, Output, Role, Solved, Start
from smpscopf.model.formulation import NORMAL, Formulation
from smpscopf.model.template import Expression
from smpscopf.problem.controls import OWN_UNIT, settings_per_unit
from smpscopf.problem.network import Network
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import BLOCK, holds

Voltage = tuple[Expression, Expression]

# What a control pays an hour, for each MVA of the base, to be its whole range from the case's
# setting. That only decides between equal costs, and is not in the result.
_STEERING = 1e-3
# What its move after an outage counts for, beside a unit's: it comes first.
_AS_AN_ACTION = {"phase_shifter": 0.3, "tap": 0.3, "shunt": 0.03}


class Scale:
    """Between settings in their own units and the family `control`, along the last axis."""

    def __init__(self, problem: xr.Dataset, base: float) -> None:
        kind, low, high, self.in_case = (
            problem.variables[f"control_{name}"].values
            for name in ("kind", "min", "max", "in_case")
        )
        self.is_shifter, self.is_tap = kind == "phase_shifter", kind == "tap"
        self.middle, self._base = (low + high) / 2, base

    def variable(self, setting: Floats) -> Floats:
        sine = np.sin(np.radians(setting - self.middle).clip(-np.pi / 2, np.pi / 2))
        return self._by_kind(sine, self._inverse(setting), (setting - self.in_case) / self._base)

    def setting(self, variable: Floats) -> Floats:
        angle = self.middle + np.degrees(np.arcsin(variable.clip(-1, 1)))
        return self._by_kind(angle, self._inverse(variable), self.in_case + variable * self._base)

    def slope(self, variable: Floats) -> Floats:
        """How far the variable moves with each unit of the setting."""
        cosine = np.sqrt((1 - variable**2).clip(min=0))
        by_ratio = -(variable**2) / np.where(self.is_tap, self.in_case, 1)
        return self._by_kind(np.radians(cosine), by_ratio, 0 * variable + 1 / self._base)

    def bounds(self, lowest: Floats, highest: Floats) -> Floats:
        return np.sort([self.variable(lowest), self.variable(highest)], axis=0)

    def _inverse(self, values: Floats) -> Floats:
        return self.in_case / np.where(self.is_tap, values, 1)

    def _by_kind(self, shifter: Floats, tap: Floats, shunt: Floats) -> Floats:
        return np.where(self.is_shifter, shifter, np.where(self.is_tap, tap, shunt))


def add_controls(model: Formulation) -> dict[int, Voltage]:
    """Returns the voltage behind each branch's controls, which stands for that of its from bus."""
    data, scale = model.data, Scale(model.data, model.base)
    moves = (data.control_corrective > 0).any() and data.sizes["state"] > 1
    moves = bool(moves) and not holds(data, "controls")
    lower, upper = (
        data.control_min.copy(data=end)
        for end in scale.bounds(data.control_min.values, data.control_max.values)
    )
    in_case = lower.copy(data=scale.variable(scale.in_case))
    if (plan := data.get("planned_control_setting")) is not None:
        data["planned_control"] = plan.copy(data=scale.variable(plan.values))
    scope, role = (BLOCK, Role.FREE) if moves else (NORMAL, Role.ACTION)
    model.declare(
        "control",
        "control",
        bounds=(lower, upper),
        role=role,
        scope=scope,
        rest=in_case,
        start=Start(at_rest=True),
        planned=True,
    )
    model.add_dimension("part", 2)
    sent = phase_shifters(model, scale, scope, taps(model, scale))
    shunts(model, ~scale.is_shifter & ~scale.is_tap)
    steering(model, in_case, lower, upper)
    if moves:
        corrective_limits(model, scale)
        model.controls["control"] = np.array([_AS_AN_ACTION[k] for k in data.control_kind.values])
    model.flat.append("control")
    model.shaping, model.grid = ["control", "cosine"], _grid
    model.outputs["control_setting"] = Output((*BLOCK, "control"), OWN_UNIT, _setting)
    model.block.prices["control_price"] = Output((*BLOCK, "control"), "currency/unit/h", _price)
    return sent


def taps(model: Formulation, scale: Scale) -> dict[int, Voltage]:
    (controls,), block = np.nonzero(scale.is_tap), model.block
    model.add_dimension("tap", len(controls))
    model.declare("tapped", "tap", "part", role=Role.DEFINED)
    inner, inverse = block.variable("tapped"), block.variable("control")
    branches = _positions(model, "branch", scale.is_tap)

    @block.constraint("tap_ratio", "tap", "part", defines="tapped")
    def _(at: int, part: int) -> Expression:
        return inner[at, part] - inverse[controls[at]] * _sending(model, branches[at])[part] == 0

    return {branch: (inner[at, 0], inner[at, 1]) for at, branch in enumerate(branches)}


def phase_shifters(
    model: Formulation, scale: Scale, scope: tuple[str, ...], sent: dict[int, Voltage]
) -> dict[int, Voltage]:
    """They come first among the controls, and turn what a tap on their branch has `sent`."""
    block, branches = model.block, _positions(model, "branch", scale.is_shifter)
    model.add_dimension("shifter", len(branches))
    role, start = model.variables["control"].role, Start(0.5)
    model.declare("cosine", "shifter", bounds=(0, 2), role=role, scope=scope, start=start, rest=1)
    model.declare("shifted", "shifter", "part", role=Role.DEFINED)
    inner, sine, cosine = map(block.variable, ("shifted", "control", "cosine"))
    to_middle = np.exp(1j * np.radians(scale.in_case - scale.middle)).tolist()

    @block.constraint("phase_shift", "shifter", "part", defines="shifted")
    def _(at: int, part: int) -> Expression:
        (e, f), turn = sent.get(branches[at]) or _sending(model, branches[at]), to_middle[at]
        e, f = turn.real * e - turn.imag * f, turn.imag * e + turn.real * f
        turned = cosine[at] * e + sine[at] * f, cosine[at] * f - sine[at] * e
        return inner[at, part] - turned[part] == 0

    own = block if scope == BLOCK else model.normal_day
    sines, cosines = own.variable("control"), own.variable("cosine")

    @own.constraint("unit_circle", *own.own_dims("cosine"), derived=True, implies="cosine")
    def _circle(*at: int) -> Expression:
        return sines[at] ** 2 + cosines[at] ** 2 == 1

    if branches and scope == BLOCK:
        model.derived.append(_cosine)
    return sent | {branch: (inner[at, 0], inner[at, 1]) for at, branch in enumerate(branches)}


def shunts(model: Formulation, is_shunt: Bools) -> None:
    data, block, buses = model.data, model.block, _positions(model, "bus", is_shunt)
    model.add_dimension("switched_shunt", len(buses))
    model.declare("shunt_square", "switched_shunt", role=Role.DEFINED)
    square, more, e, f = map(block.variable, ("shunt_square", "control", "e", "f"))
    on = block.value((kept(data, "shunt") & kept(data, "susceptance")).isel(bus=buses))
    for at, control in enumerate(np.flatnonzero(is_shunt).tolist()):
        model.reactive_injection[buses[at]] += on[at] * more[control] * square[at]

    @block.constraint("shunt_voltage", "switched_shunt", defines="shunt_square")
    def _(at: int) -> Expression:
        return square[at] - e[buses[at]] ** 2 - f[buses[at]] ** 2 == 0


def steering(
    model: Formulation, in_case: xr.DataArray, lower: xr.DataArray, upper: xr.DataArray
) -> None:
    """In proportion to the distance: the price of its square would be lost in a solver's blur."""
    day, span, centre = model.normal_day, upper - lower, in_case.clip(lower, upper)
    for way in ("up", "down"):
        model.declare(f"control_{way}", "control", bounds=(0, 2 * span), scope=NORMAL)
    control, up, down = map(day.variable, ("control", "control_up", "control_down"))
    price, centre = (
        day.value(_STEERING * model.base / span.where(span > 0, np.inf)),
        day.value(centre),
    )
    day.add_cost(
        "steering", sum(price[c] * (up[t, c] + down[t, c]) for t, c in control), Kind.STEERING
    )

    @day.constraint("control_departure", "period", "control")
    def _(t: int, c: int) -> Expression:
        return control[t, c] - up[t, c] + down[t, c] == centre[c] if price[c] else None


def corrective_limits(model: Formulation, scale: Scale) -> None:
    """How far each may move from the normal state's setting."""
    data, block = model.data, model.block
    reach, span = data.control_corrective.values, (data.control_max - data.control_min).values
    now, before = (block.variable("control", in_normal_state=flag) for flag in (False, True))
    cosine, cosine_before = (
        block.variable("cosine", in_normal_state=flag) for flag in (False, True)
    )
    (slack,) = block.value_by_state(np.full(1, np.inf), np.zeros(1))

    @block.constraint("control_move", "control", "end", elastic=Elastic(1.0, _moves_too_far))
    def _(c: int, end: int) -> Expression:
        move, most = now[c] - before[c], float(reach[c]) / model.base
        if reach[c] >= span[c] or (end and not reach[c]):
            return None
        if not reach[c]:
            return -slack, move, slack
        if scale.is_shifter[c]:  # the sine of the move, of which a right angle is the most
            move = now[c] * cosine_before[c] - cosine[c] * before[c]
            most = float(np.sin(np.radians(min(reach[c], 90))))
        elif scale.is_tap[c]:
            most = float(reach[c] / scale.in_case[c]) * now[c] * before[c]
        return -np.inf, (move if end else -move) - most, slack


def _positions(model: Formulation, dim: str, which: Bools) -> list[int]:
    return model.data.indexes[dim].get_indexer(model.data.control_element.values[which]).tolist()


def _sending(model: Formulation, branch: int) -> Voltage:
    bus = int(model.network.ends[0, branch])
    return model.block.variable("e")[bus], model.block.variable("f")[bus]


def _cosine(at: Solved) -> dict[str, Floats]:
    sine = at.value("control")[:, : at.value("cosine").shape[1]]
    return {"cosine": np.sqrt((1 - sine**2).clip(min=0))}


def _setting(at: Solved) -> Floats:
    setting = Scale(at.problem, at.base).setting(at.value("control"))
    return setting.clip(at.given("control_min"), at.given("control_max"))


def _price(at: Solved) -> Floats:
    slope = Scale(at.problem, at.base).slope(at.value("control"))
    return at.bound_dual("control") * slope / at.hours


def _grid(at: Solved, part: int) -> Network:
    settings = Scale(at.problem, at.base).setting(at.value("control")[part])
    return at.network.in_period(int(at.parts[2][part]), **settings_per_unit(at.problem, settings))


def _moves_too_far(*_: float) -> str:
    return "the control must move further than its corrective limit allows"
