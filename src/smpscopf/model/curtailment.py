"""Renewables and the curtailment of them and of load: eq. (22), (23) and their terms of eq. (1)."""

import numpy as np
import xarray as xr

from smpscopf.model.declarations import (
    Start,
)
from smpscopf.model.formulation import Formulation
from smpscopf.model.template import Expression
from smpscopf.problem.outages import cut_off_weight, kept
from smpscopf.problem.vocabulary import has_load


def add_load_curtailment(model: Formulation) -> None:
    """Eq. (22), at buses with positive load and a price. Reactive load may be shed with it."""
    data, block = model.data, model.block
    most = data.load_p.clip(min=0).where(data.load_curtailment_cost.notnull(), 0)
    model.declare(
        "load_curtailment",
        "bus",
        bounds=(0, most),
        unit="MW",
        start=Start(published=most / 2, random=True),
        effect=np.hypot(1, data.reactive_shed_ratio),  # a bus may shed 1000 Mvar with each MW
        cut_off=("bus", data.load_p.clip(min=0)),
        control=("curtailment", kept(data, "bus")),
    )
    shed, ratio = block.variable("load_curtailment"), block.value(data.reactive_shed_ratio)
    can_shed = has_load(data) & data.load_curtailment_cost.notnull()
    buses = np.flatnonzero(can_shed).tolist()
    for n in buses:
        model.active_injection[n] += shed[n]
        model.reactive_injection[n] += ratio[n] * shed[n]
    price = data.load_curtailment_cost.fillna(0) * can_shed
    model.pay_for("load_curtailment", price, block, "load_curtailment")
    relief_limit(model, buses)
    cut_off_cost(model, "load_curtailment", most * cut_off_weight(data, "bus"))


def relief_limit(model: Formulation, curtailable: list[int]) -> None:
    """Not in the paper: load that is shifted away cannot be curtailed as well."""
    data, block = model.data, model.block
    at_bus = model.positions(data.flexible_load_bus)
    both = np.intersect1d(at_bus, curtailable).tolist()
    flexible = (data.flexible_load_limit * (data.flexible_load_bus == data.bus)).sum(
        "flexible_load"
    )
    most = block.value(data.load_p.clip(min=flexible).isel(bus=both))
    shed = block.variable("load_curtailment")
    more, less = block.variable("load_increase"), block.variable("load_decrease")

    @block.constraint("relief_limit", "bus")
    def _(n: int) -> Expression:
        if n not in both:
            return None
        shifted = sum(less[f] - more[f] for f in np.flatnonzero(at_bus == n).tolist())
        return shed[n] + shifted <= most[both.index(n)]


def add_renewables(model: Formulation) -> None:
    """Eq. (23): a farm gives the active power that the wind allows, less what is curtailed."""
    data, block = model.data, model.block
    available = data.renewable_available * kept(data, "renewable")
    most = available.where(data.renewable_curtailment_cost.notnull(), 0)
    model.declare(
        "renewable_curtailment",
        "renewable",
        bounds=(0, most),
        unit="MW",
        start=Start(random=True),
        cut_off=("renewable", data.renewable_available),
        control=("curtailment", kept(data, "renewable")),
    )
    spilt, wind = model.acting("renewable_curtailment"), block.value(available)
    for farm, bus in enumerate(model.positions(data.renewable_bus)):
        model.active_injection[bus] += wind[farm] - spilt[farm]
    price = data.renewable_curtailment_cost.fillna(0)
    model.pay_for("renewable_curtailment", price, block, "renewable_curtailment")
    lost = data.renewable_available * cut_off_weight(data, "renewable")
    cut_off_cost(model, "renewable_curtailment", lost)


def cut_off_cost(model: Formulation, action: str, weighted: xr.DataArray) -> None:
    """What outages cut off is curtailed in full. No decision changes that, so it is a constant."""
    if weighted.any():
        paid = weighted * model.data[f"{action}_cost"].fillna(0)
        total = paid.sum([dim for dim in paid.dims if dim != "scenario"])
        model.normal_day.add_cost(f"contingency_{action}", model.normal_day.value(total))
