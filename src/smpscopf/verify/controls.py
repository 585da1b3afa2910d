"""The settings of phase shifters, taps and shunts: their ranges, steps and moves."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.verify.limits import Limit
from smpscopf.verify.physics import Excess

_DIMS = "state period control"


def per_unit(v: SimpleNamespace) -> Floats:
    """By control: one of its own units, in radians or per unit."""
    kinds = [v.control_kind == "phase_shifter", v.control_kind == "shunt"]
    return np.select(kinds, [np.pi / 180, 1 / v.power_base], 1)


def setting(v: SimpleNamespace) -> Limit:
    return Limit(v.control_setting, v.control_min, v.control_max)


def move(v: SimpleNamespace) -> Limit:
    """From the normal state."""
    return Limit(v.control_setting - v.normal_setting, -v.control_corrective, v.control_corrective)


def controls(v: SimpleNamespace) -> Iterator[Excess]:
    if not hasattr(v, "control_kind"):
        return
    above, step = v.control_setting - v.control_min, v.control_step
    off_step = np.where(step > 0, abs(above - step * np.rint(above / step)), 0)
    yield Excess("control range", _DIMS, setting(v).beyond() * per_unit(v))
    yield Excess("control step", _DIMS, off_step * per_unit(v))
    yield Excess("control's corrective limit", _DIMS, move(v).beyond() * per_unit(v))


def held(v: SimpleNamespace) -> Iterator[Excess]:
    if hasattr(v, "control_kind"):
        yield Excess("control as in the normal state", _DIMS, abs(move(v).value) * per_unit(v))
