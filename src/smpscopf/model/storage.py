"""Energy storage: eq. (12)-(17) and its term of eq. (1).

Each state has its own day, unless outages have a duration: then only the normal state has.
"""

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.model.declarations import (
    Output,
    Solved,
    Start,
)
from smpscopf.model.formulation import NORMAL, Formulation
from smpscopf.model.template import Expression
from smpscopf.problem.outages import connected
from smpscopf.problem.vocabulary import (
    BLOCK,
    holds,
    outages_have_a_duration,
)


def add_storage(model: Formulation) -> None:
    storage_limits(model)
    block = model.block
    charge, discharge = block.variable("storage_charge"), block.variable("storage_discharge")
    for unit, bus in enumerate(model.positions(model.data.storage_bus)):
        model.active_injection[bus] += discharge[unit] - charge[unit]
    storage_balance(model)
    storage_exclusion(model)
    # The second term of eq. (1).
    model.pay_for(
        "storage", model.data.storage_cost, model.device_part, "storage_charge", "storage_discharge"
    )
    if outages_have_a_duration(model.data):
        storage_reserve(model)


def storage_limits(model: Formulation) -> None:
    """Eq. (13), (15) and (16), and the level at the start where it is given."""
    data = model.data
    given = data.storage_initial.where(data.period == data.period.values[0])
    lowest, highest = given.fillna(data.storage_energy_min), given.fillna(data.storage_energy_max)
    model.declare(
        "state_of_charge",
        "storage",
        bounds=(lowest, highest),
        unit="MWh",
        scope=NORMAL if outages_have_a_duration(data) or holds(data, "storage") else BLOCK,
        start=Start(0.5),
        rest=(lowest + highest).isel(period=0) / 2,  # an idle store stays where it may start
        planned=True,
    )
    on = connected(data, data.storage_bus)
    for name in ("storage_charge", "storage_discharge"):
        bounds, control = (0, data[f"{name}_max"] * on), ("storage", on)
        model.declare(name, "storage", bounds=bounds, unit="MW", planned=True, control=control)
    round_trip = data.storage_charge_efficiency * data.storage_discharge_efficiency
    model.opposites["storage_charge", "storage_discharge"] = round_trip.values == 1
    if (round_trip < 1).any():
        model.needless.append(idle_cycling)


def storage_balance(model: Formulation) -> None:
    """Eq. (12) and (14): the level at the start of each period.

    The last period leads to the first, or to at least the final level where one is given.
    """
    data, day = model.data, model.day
    level = day.variable("state_of_charge")
    charge, discharge = day.variable("storage_charge"), day.variable("storage_discharge")
    hours, periods = day.value(data.period_hours), data.sizes["period"]
    is_cyclic, full = data.storage_initial.isnull().values, day.value(data.storage_energy_max)
    on = connected(data, data.storage_bus)
    final = day.value(data.storage_final.fillna(0) * on.all({"period"} & {*on.dims}))
    day.prices["stored_energy_price"] = Output((*BLOCK, "storage"), "currency/MWh", stored_energy)

    @day.constraint("storage_balance", "period", "storage")
    def _(t: int, e: int) -> Expression:
        after = level[t, e] + hours * _gain(model, e, charge[t, e], discharge[t, e])
        if t + 1 == periods and not is_cyclic[e]:
            return -full[e], -after, -final[e]  # so that its dual has the sign of the others'
        return level[(t + 1) % periods, e] == after


def storage_reserve(model: Formulation) -> None:
    """Not in the paper: an outage finds the normal state's level, which must last it out."""
    data, block = model.data, model.block
    level = block.variable("state_of_charge")
    charge, discharge = model.acting("storage_charge"), model.acting("storage_discharge")
    hours, no_limit = block.value(data.outage_hours), np.full(len(charge), np.inf)
    low = block.value_by_state(-no_limit, data.storage_energy_min.values)
    high = block.value_by_state(no_limit, data.storage_energy_max.values)

    @block.constraint("storage_reserve", "storage")
    def _(e: int) -> Expression:
        if data.sizes["state"] == 1:
            return None
        return low[e], level[e] + hours * _gain(model, e, charge[e], discharge[e]), high[e]


def storage_exclusion(model: Formulation) -> None:
    """Eq. (17): charging and discharging share the period. Only their cost keeps them apart."""
    data, part = model.data, model.device_part
    charge, discharge = part.variable("storage_charge"), part.variable("storage_discharge")
    most_in, most_out = part.value(data.storage_charge_max), part.value(data.storage_discharge_max)

    @part.constraint("storage_exclusion", *part.own_dims("storage_charge"))
    def _(*at: int) -> Expression:
        if not (most_in[at[-1]] and most_out[at[-1]]):
            return None
        return charge[at] / most_in[at[-1]] + discharge[at] / most_out[at[-1]] <= 1


def stored_energy(at: Solved) -> Floats:
    """What one more MWh in the store at the end of each period would save."""
    return at.dual("storage_balance") / at.base


def idle_cycling(at: Solved) -> dict[str, Bools]:
    """The lesser of charge and discharge, where a store with losses does both and gains nothing."""
    eta_in, eta_out = (at.given(f"storage_{way}_efficiency") for way in ("charge", "discharge"))
    charge, discharge = at.value("storage_charge"), at.value("storage_discharge")
    is_free = at.given("storage_cost") * at.given("state_weight")[at.parts[1], None, None] == 0
    # Where energy in the store has a price, wasting it is what the optimum wants.
    idle = is_free & (eta_in * eta_out < 1) & ~(abs(stored_energy(at)) > 1e-2)
    idle &= np.minimum(charge, discharge) > 1e-5
    drains = eta_in * charge < discharge / eta_out
    return {"storage_charge": idle & drains, "storage_discharge": idle & ~drains}


def _gain(model: Formulation, unit: int, charge: Expression, discharge: Expression) -> Expression:
    """The rate at which a store's level rises."""
    eta_in = float(model.data.storage_charge_efficiency.values[unit])
    eta_out = float(model.data.storage_discharge_efficiency.values[unit])
    return eta_in * charge - discharge / eta_out
