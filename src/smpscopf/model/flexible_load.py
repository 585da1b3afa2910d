"""Flexible load: eq. (18)-(21) and its term of eq. (1). Each state has its own day."""

from smpscopf.model.template import Expression, Formulation


def add_flexible_loads(model: Formulation) -> None:
    shift_limits(model)
    more, less = model.block.variable("load_increase"), model.block.variable("load_decrease")
    for load, bus in enumerate(model.positions(model.data.flexible_load_bus)):
        model.active_injection[bus] += less[load] - more[load]
    shift_balance(model)
    shift_exclusion(model)
    shift_cost(model)


def shift_limits(model: Formulation) -> None:
    """Eq. (19) and (20)."""
    for name in ("load_increase", "load_decrease"):
        model.declare(name, "flexible_load", 0, model.data.flexible_load_limit)


def shift_balance(model: Formulation) -> None:
    """Eq. (18): load is moved within the horizon, never lost."""
    more, less = model.day.variable("load_increase"), model.day.variable("load_decrease")
    periods = range(model.data.sizes["period"])

    @model.day.constraint("shift_balance", "flexible_load")
    def _(f: int) -> Expression:
        return sum(more[t, f] for t in periods) == sum(less[t, f] for t in periods)


def shift_exclusion(model: Formulation) -> None:
    """Eq. (21), multiplied by the limit, which is the same both ways."""
    more, less = model.day.variable("load_increase"), model.day.variable("load_decrease")
    limit = model.day.value(model.data.flexible_load_limit)

    @model.day.constraint("shift_exclusion", "period", "flexible_load")
    def _(t: int, f: int) -> Expression:
        return more[t, f] + less[t, f] <= limit[t, f]


def shift_cost(model: Formulation) -> None:
    """The third term of eq. (1)."""
    day = model.day
    more, less = day.variable("load_increase"), day.variable("load_decrease")
    price = day.value(model.data.flexible_load_cost)
    day.add_cost("flexible_load", sum(price[f] * (more[t, f] + less[t, f]) for t, f in more))
