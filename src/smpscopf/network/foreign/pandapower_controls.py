"""The tap changers and stepped shunts of a pandapower net, by the rules of its converter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from smpscopf.arrays import Complexes, Floats
from smpscopf.network.case import ControlKind
from smpscopf.network.foreign.controls import (
    MOST_POSITIONS,
    OUT_OF_SERVICE,
    UNUSABLE,
    Controls,
    Positions,
)

Element = dict[str, Any]


def add_changers(controls: Controls, net: Any, rows: dict[tuple[str, int], list[int]]) -> None:
    """`rows` has each transformer's branches: its parallel circuits, or its three windings."""
    tables = _tables(net, "trafo_characteristic_table")
    for index, trafo in net.trafo.to_dict("index").items():
        for tap in ("tap", "tap2"):
            for row in rows["trafo", index]:
                _add_changer(controls, row, trafo, tap, tables, ("hv", "lv"))
    for index, trafo in net.trafo3w.to_dict("index").items():
        sides, side = ("hv", "mv", "lv"), _text(trafo, "tap_side")
        row = rows["trafo3w", index][sides.index(side) if side in sides else 0]
        _add_changer(controls, row, trafo, "tap", tables, sides)


def add_shunts(controls: Controls, net: Any, names: Sequence[str], number_of: Any) -> None:
    tables = _tables(net, "shunt_characteristic_table")
    for name, shunt in zip(names, net.shunt.to_dict("records"), strict=True):
        most, present = _number(shunt, "max_step"), _number(shunt, "step")
        if not shunt["in_service"]:
            controls.hold_bank(name, OUT_OF_SERVICE)
        elif not most > 1:
            controls.take_as_fixed(name)
        elif most > MOST_POSITIONS:
            controls.hold_bank(name, UNUSABLE)
        else:
            steps = np.append(present, np.arange(int(most) + 1))
            if _is_set(shunt, "step_dependency_table"):
                points = _points(tables, shunt, steps)
                # A table need not list step 0, and pandapower can then not switch the shunt off.
                points = points[:1] + [point for point in points[1:] if point]
                drawn = _column(points, "p_mw") + 1j * _column(points, "q_mvar")
            else:
                drawn = complex(shunt["p_mw"], shunt["q_mvar"]) * steps
            scale = (np.float64(net.bus.vn_kv[shunt["bus"]]) / _number(shunt, "vn_kv")) ** 2
            changes = (drawn[1:] - drawn[0]).conj() * scale
            controls.add_bank(name, int(number_of[shunt["bus"]]), changes)


def _add_changer(
    controls: Controls,
    row: int,
    trafo: Element,
    tap: str,
    tables: dict[tuple[float, float], Element],
    sides: Sequence[str],
) -> None:
    lowest, highest, neutral, present = (
        _number(trafo, f"{tap}_{part}") for part in ("min", "max", "neutral", "pos")
    )
    if not abs(highest - lowest) > 0:
        return None
    side, family = _text(trafo, f"{tap}_side"), _text(trafo, f"{tap}_changer_type")
    kind: ControlKind = "phase_shifter" if family == "Ideal" else "tap"
    has_table = f"{tap}_dependency_table" in trafo and _is_set(trafo, "tap_dependency_table")
    if not 1 <= highest - lowest < MOST_POSITIONS or side not in sides or f"{tap}_pos" not in trafo:
        return controls.hold_changer(row, kind, UNUSABLE)
    if not has_table and family not in ("Ratio", "Symmetrical", "Ideal"):
        return controls.hold_changer(row, kind, f"pandapower ignores it without {tap}_changer_type")
    if _is_set(trafo, "tap_dependent_impedance"):
        return controls.hold_changer(row, kind, "its impedance follows a spline")
    # The present position comes first.
    numbers = np.append(
        neutral if math.isnan(present) else present, np.arange(lowest, highest + 0.5)
    )
    at_star, drift = len(sides) == 3 and _is_set(trafo, "tap_at_star_point"), np.zeros(len(numbers))
    if has_table:
        points = _points(tables, trafo, numbers)
        size, degrees = _column(points, "voltage_ratio"), _column(points, "angle_deg")
        for pair in ("_hv", "_mv", "_lv") if len(sides) == 3 else ("",):
            whole, real = (_column(points, f"{part}{pair}_percent") for part in ("vk", "vkr"))
            impedance = real + 1j * np.sqrt(whole**2 - real**2)
            drift = np.maximum(drift, np.abs(impedance / impedance[0] - 1))
    else:
        percent, angle = (_number(trafo, f"{tap}_step_{unit}") for unit in ("percent", "degree"))
        if at_star and (family == "Ideal" or math.isnan(angle)):
            why = "at the star point it needs tap_step_percent and tap_step_degree, which may be 0"
            return controls.hold_changer(row, kind, why)
        size, degrees = _winding(family, numbers - neutral, *np.nan_to_num([percent, angle]))
    # The impedance lies behind the ratio at the branch's start, so one at its end changes it too.
    if (side == "hv") == at_star:
        drift += np.abs((size / size[0]) ** (-2 if at_star else 2) - 1)
    sign = 1 if side == "hv" else -1
    ratio, degrees = (size / size[0]) ** sign - 1, sign * (degrees - degrees[0])
    return controls.add_changer(row, Positions(ratio[1:], degrees[1:], drift[1:]))


def _winding(family: str, steps: Floats, percent: float, angle: float) -> tuple[Floats, Floats]:
    """The factor on the winding's voltage, and its shift in degrees, so many steps from neutral."""
    if family == "Ideal":
        degrees = steps * angle if angle else 2 * np.degrees(np.arcsin(steps * percent / 200))
        return np.ones(len(steps)), degrees
    voltage: Complexes = 1 + steps * percent / 100 * np.exp(1j * np.radians(angle))
    return np.abs(voltage), np.degrees(np.angle(voltage))


def _tables(net: Any, name: str) -> dict[tuple[float, float], Element]:
    """The points of all characteristics, by ID and step."""
    points = net[name].to_dict("records") if name in net else []
    return {(_number(each, "id_characteristic"), _number(each, "step")): each for each in points}


def _points(
    tables: dict[tuple[float, float], Element], element: Element, steps: Floats
) -> list[Element]:
    own = _number(element, "id_characteristic_table")
    return [tables.get((own, step), {}) for step in steps.tolist()]


def _column(points: list[Element], column: str) -> Floats:
    return np.array([_number(point, column) for point in points])


def _number(element: Element, column: str) -> float:
    try:
        return float(element[column])
    except (KeyError, TypeError, ValueError):
        return math.nan


def _is_set(element: Element, column: str) -> bool:
    return _number(element, column) == 1


def _text(element: Element, column: str) -> str:
    return str(element.get(column))
