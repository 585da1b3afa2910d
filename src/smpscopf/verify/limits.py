"""Each limit as a value and its range, in the result's units.

The check asks how far a solution is beyond them, and the report how near it is.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Floats


class Limit(NamedTuple):
    """Its arrays broadcast to (state, period, element), or leave out the state."""

    value: Floats
    low: Floats | float
    high: Floats
    applies: Bools | bool = True

    def beyond(self, *, else_zero: bool = False) -> Floats:
        """With `else_zero`, the value must be zero where the limit does not apply."""
        outside = np.maximum(self.low - self.value, self.value - self.high)
        return np.where(self.applies, outside, abs(self.value) if else_zero else 0)


def is_held(v: SimpleNamespace, what: str) -> bool:
    return what in getattr(v, "held", ())


def by_state(v: SimpleNamespace, limit: str) -> Floats:
    """A limit in the normal state, and its `emergency_` counterpart in the others."""
    is_normal = (v.state == "normal")[:, None, None]
    return np.where(is_normal, getattr(v, limit), getattr(v, f"emergency_{limit}"))


def rating(v: SimpleNamespace) -> Floats:
    """Eq. (8)'s limit."""
    return by_state(v, "rating")


def voltage(v: SimpleNamespace) -> Limit:
    """Eq. (9)."""
    return Limit(v.voltage_magnitude, v.voltage_min[:, None], v.voltage_max[:, None], v.energised)


def angle(v: SimpleNamespace) -> Limit:
    across = v.voltage_angle.take(v.from_at, -1) - v.voltage_angle.take(v.to_at, -1)
    return Limit(across - 360 * np.rint(across / 360), v.angle_min, v.angle_max, v.closed)


def active_output(v: SimpleNamespace) -> Limit:
    """Eq. (6)."""
    return Limit(v.generator_p, v.output_min, v.output_max, v.running)


def reactive_output(v: SimpleNamespace) -> Limit:
    """Eq. (7)."""
    return Limit(v.generator_q, v.generator_q_min, v.generator_q_max, v.running)


def ramp(v: SimpleNamespace) -> Limit:
    """Eq. (10), in the normal state."""
    on = v.generator_status > 0
    stays_on = np.concatenate([np.zeros_like(on[:1]), on[1:] & on[:-1]])
    return Limit(v.normal_p - np.roll(v.normal_p, 1, 0), -v.ramp_limit, v.ramp_limit, stays_on)


def corrective(v: SimpleNamespace) -> Limit:
    """Eq. (11), from the normal state, a unit's response, or its share of a common move."""
    move = v.generator_p - v.normal_p
    if hasattr(v, "response_p") and (hasattr(v, "participation") or is_held(v, "dispatch")):
        move = v.generator_p - v.response_p
    elif hasattr(v, "participation"):
        move = move - v.participation * v.common_move[..., None]
    return Limit(move, -v.corrective_limit, v.corrective_limit, v.running)


def balancing(v: SimpleNamespace) -> Limit:
    """The normal state's departure from a two-stage schedule."""
    return Limit(v.normal_p - v.generator_schedule, -v.balancing_limit, v.balancing_limit)


def dc_line(v: SimpleNamespace, flow: str) -> Limit:
    value, low, high = (getattr(v, flow + end) for end in ("", "_min", "_max"))
    return Limit(value, low, high, v.dc_closed)


def storage_power(v: SimpleNamespace, way: str) -> Limit:
    """Eq. (15) and (16), for `charge` and `discharge`."""
    return Limit(getattr(v, f"storage_{way}"), 0, getattr(v, f"storage_{way}_max"), v.storage_on)


def level_after(v: SimpleNamespace) -> Limit:
    """Eq. (12) and (13): at the end of each period, or of an outage that has a duration."""
    gain = v.storage_charge * v.storage_charge_efficiency
    gain = gain - v.storage_discharge / v.storage_discharge_efficiency
    hours = np.where(
        v.state == "normal", v.period_hours, getattr(v, "outage_hours", v.period_hours)
    )
    level = v.state_of_charge + hours[:, None, None] * gain
    return Limit(level, v.storage_energy_min, v.storage_energy_max)


def load_shift(v: SimpleNamespace, shifted: Floats) -> Limit:
    """Eq. (19)-(21), for the increase, the decrease or their sum."""
    return Limit(shifted, 0, v.flexible_load_limit, v.flexible_on)
