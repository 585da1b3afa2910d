"""Renewables and the curtailment of them and of load: eq. (22), (23) and their terms of eq. (1)."""

import numpy as np

from smpscopf.model.template import Formulation


def add_load_curtailment(model: Formulation) -> None:
    """Eq. (22), at buses with positive load and a price. Reactive load may be shed with it."""
    data, block = model.data, model.block
    most = data.load_p.clip(min=0).where(data.load_curtailment_cost.notnull(), 0)
    model.declare("load_curtailment", "bus", 0, most)
    shed, ratio = block.variable("load_curtailment"), block.value(data.reactive_shed_ratio)
    price = block.value(data.load_curtailment_cost.fillna(0))
    buses = np.flatnonzero(most.any("period")).tolist()
    for n in buses:
        model.active_injection[n] += shed[n]
        model.reactive_injection[n] += ratio[n] * shed[n]
    block.add_cost("load_curtailment", sum(price[n] * shed[n] for n in buses))


def add_renewables(model: Formulation) -> None:
    """Eq. (23): a farm gives the active power that the wind allows, less what is curtailed."""
    data, block = model.data, model.block
    most = data.renewable_available.where(data.renewable_curtailment_cost.notnull(), 0)
    model.declare("renewable_curtailment", "renewable", 0, most)
    spilt, wind = block.variable("renewable_curtailment"), block.value(data.renewable_available)
    price = block.value(data.renewable_curtailment_cost.fillna(0))
    for farm, bus in enumerate(model.positions(data.renewable_bus)):
        model.active_injection[bus] += wind[farm] - spilt[farm]
    block.add_cost("renewable_curtailment", sum(price[farm] * spilt[farm] for farm in spilt))
