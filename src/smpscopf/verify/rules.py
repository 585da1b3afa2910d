"""The operating rules: reserves, and the flows through interfaces."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from smpscopf.verify.limits import Limit, by_state
from smpscopf.verify.physics import Excess, branch_flows


def reserves(v: SimpleNamespace) -> Iterator[Excess]:
    """In the normal state. A unit that is off has no room, as its limits are zero."""
    if not hasattr(v, "reserve_unit_max") or v.state[0] != "normal":
        return
    for way, room in (("up", v.output_max - v.normal_p), ("down", v.normal_p - v.output_min)):
        held, required = getattr(v, f"reserve_{way}"), getattr(v, f"reserve_{way}_required")
        for check, dims, beyond in (
            ("", "period reserve", required - held.sum(axis=2)),
            (" of a unit", "period reserve generator", Limit(held, 0, v.reserve_unit_max).beyond()),
            (" within a unit's limit", "period generator", held.sum(axis=1) - room),
        ):
            yield Excess(f"{way}ward reserve{check}", dims, beyond / v.power_base)


def interface(v: SimpleNamespace) -> Limit:
    """The MW through each, by state and period."""
    _, into_from, into_to = branch_flows(v, v.closed)
    direction = v.interface_direction.T
    flow = into_from.real @ (direction > 0) + into_to.real @ (direction < 0)
    return Limit(flow, by_state(v, "interface_min"), by_state(v, "interface_max"))


def interfaces(v: SimpleNamespace) -> Iterator[Excess]:
    if hasattr(v, "interface_direction"):
        dims, paid = "state period interface", v.interface_violation
        yield Excess("interface limit", dims, (interface(v).beyond() - paid) / v.power_base)
        yield Excess("negative interface violation", dims, -np.asarray(paid) / v.power_base)
