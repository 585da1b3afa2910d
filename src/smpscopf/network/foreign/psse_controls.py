"""The tap changers, phase shifters and switched shunts of a PSS/E file, as powerio gives them."""

from collections.abc import Sequence
from itertools import takewhile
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
    sums,
)
from smpscopf.network.foreign.psse_sections import Line
from smpscopf.network.foreign.steps import Steps

Element = dict[str, Any]

_HELD = {
    "dc_line_quantity": "it serves a DC line (COD 4)",
    "asymmetric_active_flow": "it changes both the ratio and the angle (COD 5)",
}
_ANGLES_SAMPLED = 721
_FIRST_BLOCK_STATUS = 12  # From version 35, each block is a status, a count and a step.


def is_adjusted(winding: Element) -> bool:
    return (winding.get("control") or {}).get("mode", "fixed") != "fixed"


def correction(table: Element | None, tap: Floats | float, shift: Floats | float) -> Complexes:
    """The factor on an impedance at a winding's ratio or angle, or at each of several."""
    if not table or not table["points"]:
        return np.array(1 + 0j)
    points = sorted(table["points"], key=lambda point: point["value"])
    setting = shift if table["variable"] == "angle" else tap
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    return np.asarray(np.interp(setting, [point["value"] for point in points], factors))


def add_winding(
    controls: Controls, row: int, winding: Element, tables: Sequence[Element | None]
) -> None:
    """`tables` correct impedances by this winding's setting."""
    if not is_adjusted(winding):
        return
    control, tap, shift = winding["control"], winding["tap"] or 1, winding["shift"]
    is_shifter = control["mode"] in ("active_flow", "asymmetric_active_flow")
    kind: ControlKind = "phase_shifter" if is_shifter else "tap"
    # powerio has put the limits of a ratio in the terms of `tap`. NTP does not apply to an angle.
    limits, count = (control["tap_min"], control["tap_max"]), control["ntp"]
    low, high = (limit - shift if is_shifter else limit / tap - 1 for limit in limits)
    if not control["enabled"]:
        controls.hold_changer(row, kind, "it is locked (COD is negative)")
    elif control["mode"] in _HELD:
        controls.hold_changer(row, kind, _HELD[control["mode"]])
    elif low >= high or not (is_shifter or 2 <= count <= MOST_POSITIONS):
        controls.hold_changer(row, kind, UNUSABLE)
    elif not any(tables):
        step = 0 if is_shifter else (high - low) / (count - 1)
        controls.add_steps(row, kind, Steps(low, high, step))
    else:
        moved = np.linspace(low, high, _ANGLES_SAMPLED if is_shifter else count)
        ratio, degrees = (0 * moved, moved) if is_shifter else (moved, 0 * moved)
        drift = 0 * moved
        for table in tables:
            factors = correction(table, tap * (1 + ratio), shift + degrees)
            drift = np.maximum(drift, np.abs(factors / correction(table, tap, shift) - 1))
        controls.add_changer(row, Positions(ratio, degrees, drift), continuous=is_shifter)


def add_switched_shunt(controls: Controls, shunt: Element, line: Line, version: int) -> None:
    control, name = shunt["control"], f"at bus {shunt['bus']}"
    listed = takewhile(lambda block: block["steps"] and block["b"], control["blocks"])
    blocks = [
        (block["steps"], block["b"])
        for index, block in enumerate(listed)
        if version < 35 or line.text(_FIRST_BLOCK_STATUS + 3 * index) != "0"
    ]
    continuous = control["mode"] == "continuous"
    in_any_order = shunt["extras"].get("psse_adjm") == 1 and not continuous
    if not shunt["in_service"]:
        controls.hold_bank(name, OUT_OF_SERVICE)
    elif control["mode"] == "locked":
        controls.hold_bank(name, "it is locked (MODSW 0)")
    elif (settings := _settings_mvar(blocks, in_any_order)) is None:
        controls.hold_bank(name, f"it has more than {MOST_POSITIONS:,} settings")
    else:
        controls.add_bank(name, shunt["bus"], 1j * (settings - shunt["b"]), continuous=continuous)


def _settings_mvar(blocks: list[tuple[int, float]], in_any_order: bool) -> Floats | None:
    """Otherwise either the reactors or the capacitors are switched on, in the record's order."""
    if sum(count for count, _ in blocks) > MOST_POSITIONS:
        return None
    if not in_any_order:
        steps = np.array([mvar for count, mvar in blocks for _ in range(count)])
        return np.concatenate([steps[steps < 0].cumsum(), [0], steps[steps > 0].cumsum()])
    settings: Floats | None = np.zeros(1)
    for count, mvar in blocks:
        settings = None if settings is None else sums(settings, mvar * np.arange(count + 1.0))
    return settings
