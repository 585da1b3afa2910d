"""Each family of limits, and how near some states of a solution are to it."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.problem.outages import connected, kept
from smpscopf.problem.vocabulary import SCHEDULE, Arrays

# The variables that `limits` reads, of those that have states.
NEEDED = (
    *("branch_loading", "voltage_magnitude", "voltage_angle", "generator_p", "generator_q"),
    *("storage_charge", "storage_discharge", "state_of_charge", "load_increase", "load_decrease"),
    *("dc_p", "dc_q_from", "dc_q_to", "common_move"),
    *("branch_price", "voltage_price", "corrective_price"),
)


class Limits(NamedTuple):
    """One side of a family of limits in one scenario. Arrays broadcast to (state, period, dim).

    The slack is NaN where a limit does not apply. A result keeps the prices of some families only.
    """

    name: str
    dim: str
    unit: str
    slack: Floats
    price: Floats | None = None
    bound: Floats | None = None
    kind: Literal["grid", "device"] = "grid"


def limits(problem: xr.Dataset, v: Arrays) -> Iterator[Limits]:
    """`problem` is cut to the states of `v`, which also has the normal state's `normal_p`."""
    for families in (_network, _moves, _outputs, _dc_lines, _devices):
        yield from families(problem, v)


def _network(problem: xr.Dataset, v: Arrays) -> Iterator[Limits]:
    """Eq. (8) and (9). A result's price is positive at an upper limit and negative at a lower."""
    is_normal = problem.state.values == "normal"
    rating = np.where(is_normal[:, None, None], problem.rating, problem.emergency_rating)
    slack = (1 - v["branch_loading"]) * rating
    yield Limits("rating", "branch", "MVA", slack, v["branch_price"], rating)

    voltage = _where(kept(problem, "bus"), v["voltage_magnitude"])
    for name, sign in (("max", 1), ("min", -1)):
        bound = problem[f"voltage_{name}"].values[:, None]
        slack, price = sign * (bound - voltage), sign * v["voltage_price"]
        yield Limits(f"{name}imum voltage", "bus", "pu", slack, price, bound)

    at = problem.indexes["bus"].get_indexer
    sending, receiving = (v["voltage_angle"][..., at(problem[e])] for e in ("from_bus", "to_bus"))
    across = _where(kept(problem, "branch"), np.radians((sending - receiving + 180) % 360 - 180))
    least, most = np.radians(problem.angle_min.values), np.radians(problem.angle_max.values)
    yield from _range("angle", "branch", "pu", across, least, most)


def _moves(problem: xr.Dataset, v: Arrays) -> Iterator[Limits]:
    """Eq. (10) and (11), and a two-stage study's balancing."""
    is_normal, on = problem.state.values == "normal", problem.generator_status.values > 0
    output = _running(problem, v["generator_p"])
    correction = output - v["normal_p"]
    if "participation" in problem:
        correction = correction - problem.participation.values * v["common_move"][..., None]
    correction[is_normal] = np.nan
    ramp = np.full_like(output, np.nan)
    ramp[is_normal, 1:] = np.where(on[1:] & on[:-1], np.diff(v["normal_p"], axis=0), np.nan)
    for kind, change in (("corrective", correction), ("ramp", ramp)):
        bound, price = problem[f"{kind}_limit"].values, v[f"{kind}_price"]
        for way, sign in (("upward", 1), ("downward", -1)):
            slack = bound - sign * change
            yield Limits(f"{way} {kind} limit", "generator", "MW", slack, sign * price, bound)
    if SCHEDULE in v:
        departure = np.where(is_normal[:, None, None], output - v[SCHEDULE], np.nan)
        most = problem.balancing_limit.values
        yield from _range("balancing", "generator", "MW", departure, -most, most)


def _outputs(problem: xr.Dataset, v: Arrays) -> Iterator[Limits]:
    """Eq. (6) and (7)."""
    for name, unit, output, bounds in (
        ("output", "MW", v["generator_p"], "output"),
        ("reactive output", "Mvar", v["generator_q"], "generator_q"),
    ):
        least, most = problem[f"{bounds}_min"].values, problem[f"{bounds}_max"].values
        yield from _range(name, "generator", unit, _running(problem, output), least, most)


def _dc_lines(problem: xr.Dataset, v: Arrays) -> Iterator[Limits]:
    if not problem.sizes["dc_line"]:
        return
    for name, unit, flow in (
        ("flow", "MW", "dc_p"),
        ("reactive power at the from end", "Mvar", "dc_q_from"),
        ("reactive power at the to end", "Mvar", "dc_q_to"),
    ):
        least, most = problem[f"{flow}_min"].values, problem[f"{flow}_max"].values
        value = _where(kept(problem, "dc_line"), v[flow])
        yield from _range(name, "dc_line", unit, value, least, most)


def _devices(problem: xr.Dataset, v: Arrays) -> Iterator[Limits]:
    """Eq. (13), (15), (16), (19) and (20)."""
    on = connected(problem, problem.storage_bus)
    charge, discharge = v["storage_charge"], v["storage_discharge"]
    for name, power in (("charge", charge), ("discharge", discharge)):
        slack = _headroom(problem[f"storage_{name}_max"].values, _where(on, power))
        yield Limits(f"maximum {name}", "storage", "MW", slack, kind="device")

    gain = charge * problem.storage_charge_efficiency.values
    gain = gain - discharge / problem.storage_discharge_efficiency.values
    hours = np.where(
        problem.state.values == "normal",
        problem.period_hours,
        problem.get("outage_hours", problem.period_hours),
    )
    level = _where(on, v["state_of_charge"] + hours[:, None, None] * gain)
    least, most = problem.storage_energy_min.values, problem.storage_energy_max.values
    for side in _range("state of charge", "storage", "MWh", level, least, most):
        yield side._replace(kind="device")

    on = connected(problem, problem.flexible_load_bus)
    for name in ("increase", "decrease"):
        slack = _headroom(problem.flexible_load_limit.values, _where(on, v[f"load_{name}"]))
        yield Limits(f"maximum {name}", "flexible_load", "MW", slack, kind="device")


def _range(
    name: str, dim: str, unit: str, value: Floats, least: Floats, most: Floats
) -> Iterator[Limits]:
    """A value that has no range is fixed, and is not said to bind."""
    value = np.where(most > least, value, np.nan)
    yield Limits(f"maximum {name}", dim, unit, most - value)
    yield Limits(f"minimum {name}", dim, unit, value - least)


def _headroom(most: Floats, value: Floats) -> Floats:
    return np.where(most > 0, most - value, np.nan)


def _running(problem: xr.Dataset, output: Floats) -> Floats:
    on = problem.generator_status.values > 0
    return np.where(on, _where(kept(problem, "generator"), output), np.nan)


def _where(in_service: xr.DataArray, values: Any) -> Floats:
    return np.where(in_service.values[..., None, :], values, np.nan)
