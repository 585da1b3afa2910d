"""DC lines, as MATPOWER has them. Each state chooses their flows freely. Not in the paper."""

from smpscopf.model.cost_curves import add_cost_curves
from smpscopf.model.declarations import (
    Role,
)
from smpscopf.model.formulation import Formulation
from smpscopf.problem.outages import kept
from smpscopf.problem.vocabulary import (
    prices_dc_lines,
)


def add_dc_lines(model: Formulation) -> None:
    """`dc_p` leaves the from bus, and arrives less its losses. Both ends give reactive power."""
    data, block = model.data, model.block
    closed = kept(data, "dc_line")
    for name in ("dc_p", "dc_q_from", "dc_q_to"):
        lower, upper = (data[f"{name}_{limit}"].where(closed, 0) for limit in ("min", "max"))
        unit, control = ("MW", ("dc_lines", closed)) if name == "dc_p" else ("Mvar", None)
        bounds = lower, upper
        model.declare(name, "dc_line", bounds=bounds, role=Role.FREE, unit=unit, control=control)
    p, q_from, q_to = (model.acting(name) for name in ("dc_p", "dc_q_from", "dc_q_to"))
    no_load, share = block.value(data.dc_loss_constant * closed), block.value(data.dc_loss_linear)
    ends = zip(model.positions(data.dc_from_bus), model.positions(data.dc_to_bus), strict=True)
    for line, (sending, receiving) in enumerate(ends):
        model.active_injection[sending] -= p[line]
        model.active_injection[receiving] += p[line] - (no_load[line] + share[line] * p[line])
        model.reactive_injection[sending] += q_from[line]
        model.reactive_injection[receiving] += q_to[line]
    for end in ("from", "to"):
        model.regulators[f"dc_q_{end}"] = model.positions(data[f"dc_{end}_bus"])
    if prices_dc_lines(data):
        add_cost_curves(model, "dc_line", "dc_p", prefix="dc_")
