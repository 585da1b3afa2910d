"""Energy storage: eq. (12)-(17) and its term of eq. (1). Each state has its own day."""

from smpscopf.model.template import Expression, Formulation


def add_storage(model: Formulation) -> None:
    storage_limits(model)
    block = model.block
    charge, discharge = block.variable("storage_charge"), block.variable("storage_discharge")
    for unit, bus in enumerate(model.positions(model.data.storage_bus)):
        model.active_injection[bus] += discharge[unit] - charge[unit]
    storage_balance(model)
    storage_exclusion(model)
    storage_cost(model)


def storage_limits(model: Formulation) -> None:
    """Eq. (13), (15) and (16)."""
    data = model.data
    lowest, highest = data.storage_energy_min, data.storage_energy_max
    model.declare("state_of_charge", "storage", lowest, highest)
    model.declare("storage_charge", "storage", 0, data.storage_charge_max)
    model.declare("storage_discharge", "storage", 0, data.storage_discharge_max)


def storage_balance(model: Formulation) -> None:
    """Eq. (12) and (14): the level at the start of each period; the last leads to the first."""
    data, day = model.data, model.day
    level = day.variable("state_of_charge")
    charge, discharge = day.variable("storage_charge"), day.variable("storage_discharge")
    eta_in = day.value(data.storage_charge_efficiency)
    eta_out = day.value(data.storage_discharge_efficiency)
    hours, periods = day.value(data.period_hours), data.sizes["period"]

    @day.constraint("storage_balance", "period", "storage")
    def _(t: int, e: int) -> Expression:
        stored = hours * (eta_in[e] * charge[t, e] - discharge[t, e] / eta_out[e])
        return level[(t + 1) % periods, e] == level[t, e] + stored


def storage_exclusion(model: Formulation) -> None:
    """Eq. (17): charging and discharging share the period. Only their cost keeps them apart."""
    data, day = model.data, model.day
    charge, discharge = day.variable("storage_charge"), day.variable("storage_discharge")
    most_in, most_out = day.value(data.storage_charge_max), day.value(data.storage_discharge_max)

    @day.constraint("storage_exclusion", "period", "storage")
    def _(t: int, e: int) -> Expression:
        if not (most_in[e] and most_out[e]):
            return None
        return charge[t, e] / most_in[e] + discharge[t, e] / most_out[e] <= 1


def storage_cost(model: Formulation) -> None:
    """The second term of eq. (1)."""
    day = model.day
    charge, discharge = day.variable("storage_charge"), day.variable("storage_discharge")
    price = day.value(model.data.storage_cost)
    day.add_cost("storage", sum(price[e] * (charge[t, e] + discharge[t, e]) for t, e in charge))
