"""Holding a case's declared controls to what is read with the equipment at other positions."""

import numpy as np
from numpy.testing import assert_allclose

from smpscopf.network.case import Branch, Bus

COLUMNS = {"tap": Branch.TAP, "phase_shifter": Branch.SHIFT}
EXACT = {"tap": 1e-6, "phase_shifter": 1e-6, "shunt": 1e-4, "impedance": 1e-6}
AS_DOCUMENTED = {"tap": 2.5e-4, "phase_shifter": 0.01, "shunt": 0.05, "impedance": 0.01}


def setting(case, control):
    if control.kind == "shunt":
        return case.bus[case.bus[:, Bus.NUMBER] == control.element, Bus.BS].item()
    return case.branch[control.element - 1, COLUMNS[control.kind]]


def steps(control):
    count = (control.highest - control.lowest) / control.step
    assert abs(count - round(count)) < 1e-9
    return control.lowest + control.step * np.arange(round(count) + 1)


def assert_reached(case, control, moved, within=EXACT):
    """Each step is one of the `moved` cases, in which all else is as in `case`.

    A continuous control must have one at each end of its range.
    """
    settings = np.array([setting(other, control) for other in moved])
    for value in steps(control) if control.step else (control.lowest, control.highest):
        nearest = np.abs(settings - value).argmin()
        assert abs(settings[nearest] - value) <= within[control.kind], (value, settings)
        _assert_same_otherwise(case, control, moved[nearest], within)


def assert_all_reached(case, control, moved):
    """And no position is missing from the steps."""
    assert_reached(case, control, moved)
    assert len(steps(control)) == len({round(setting(other, control), 6) for other in moved})


def _assert_same_otherwise(case, control, other, within):
    branch, bus = other.branch.copy(), other.bus.copy()
    if control.kind == "shunt":
        row = bus[:, Bus.NUMBER] == control.element
        bus[row, Bus.BS] = case.bus[row, Bus.BS]
    else:
        place = control.element - 1, COLUMNS[control.kind]
        branch[place] = case.branch[place]
    for kind, column in COLUMNS.items():
        assert_allclose(branch[:, column], case.branch[:, column], rtol=0, atol=within[kind])
    found, expected = (table[:, [Branch.R, Branch.X]] @ [1, 1j] for table in (branch, case.branch))
    assert_allclose(found, expected, rtol=within["impedance"])
    if within is EXACT:
        assert_allclose(branch[:, Branch.B], case.branch[:, Branch.B], atol=1e-9)
        assert_allclose(bus[:, [Bus.GS, Bus.BS]], case.bus[:, [Bus.GS, Bus.BS]], atol=1e-4)
