"""Flexible load: eq. (18)-(21) and its term of eq. (1).

Each state has its own day, unless outages have a duration: what they shift is then not paid back.
"""

from smpscopf.model.formulation import Formulation
from smpscopf.model.template import Expression
from smpscopf.problem.outages import connected


def add_flexible_loads(model: Formulation) -> None:
    shift_limits(model)
    more, less = model.block.variable("load_increase"), model.block.variable("load_decrease")
    for load, bus in enumerate(model.positions(model.data.flexible_load_bus)):
        model.active_injection[bus] += less[load] - more[load]
    shift_balance(model)
    shift_exclusion(model)
    # The third term of eq. (1).
    price = model.data.flexible_load_cost
    model.pay_for("flexible_load", price, model.device_part, "load_increase", "load_decrease")


def shift_limits(model: Formulation) -> None:
    """Eq. (19) and (20)."""
    on = connected(model.data, model.data.flexible_load_bus)
    bounds, control = (0, model.data.flexible_load_limit * on), ("flexible_loads", on)
    for name in ("load_increase", "load_decrease"):
        model.declare(
            name, "flexible_load", bounds=bounds, unit="MW", planned=True, control=control
        )
    model.opposites["load_increase", "load_decrease"] = True


def shift_balance(model: Formulation) -> None:
    """Eq. (18): load is moved within the horizon, never lost."""
    more, less = model.day.variable("load_increase"), model.day.variable("load_decrease")
    periods = range(model.data.sizes["period"])

    @model.day.constraint("shift_balance", "flexible_load")
    def _(f: int) -> Expression:
        return sum(more[t, f] for t in periods) == sum(less[t, f] for t in periods)


def shift_exclusion(model: Formulation) -> None:
    """Eq. (21), multiplied by the limit, which is the same both ways."""
    part = model.device_part
    more, less = part.variable("load_increase"), part.variable("load_decrease")
    limit = part.value(model.data.flexible_load_limit)

    @part.constraint("shift_exclusion", *part.own_dims("load_increase"))
    def _(*at: int) -> Expression:
        return more[at] + less[at] <= limit[at]
