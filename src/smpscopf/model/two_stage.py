"""One plan for all scenarios, and aversion to the dearest of them. Not in the paper."""

import numpy as np

from smpscopf.model.declarations import Kind
from smpscopf.model.formulation import Formulation
from smpscopf.model.generators import both_ways
from smpscopf.model.template import Expression
from smpscopf.model.units import COST_UNIT
from smpscopf.problem.vocabulary import (
    SCHEDULE,
    shares_a_plan,
)


def add_two_stage(model: Formulation) -> None:
    data = model.data
    balancing(model)
    if shares_a_plan(data) and data.cvar_weight > 0:
        conditional_value_at_risk(model)


def balancing(model: Formulation) -> None:
    """A generator departs from its schedule within a limit, and pays for it either way."""
    data, day = model.data, model.normal_day
    lowest, highest = data.output_min, data.output_max
    bounds, scope = (lowest, highest), ("period",)
    model.declare(SCHEDULE, "generator", bounds=bounds, unit="MW", scope=scope, planned=True)
    p, schedule = day.variable("generator_p"), day.variable(SCHEDULE)
    most = (highest - lowest).clip(max=data.balancing_limit)
    up, down = both_ways(model, "balancing", {at: p[at] - schedule[at] for at in p}, most)
    price = day.value(data.balancing_cost)
    day.add_cost("balancing", sum(price[g] * (up[t, g] + down[t, g]) for t, g in p))


def conditional_value_at_risk(model: Formulation) -> None:
    """CVaR as the least mean of `threshold + excess / (1 - level)`, over thresholds.

    A scenario's cost spans all of its parts, so it joins the `tail` row as a program is assembled.
    """
    day = model.normal_day
    model.declare("threshold", scope=())
    model.declare("excess", bounds=(0, np.inf), scope=("scenario",))
    model.risk = "tail", float(model.data.cvar_weight)
    threshold, excess = day.variable("threshold"), day.variable("excess")

    @day.constraint("tail")
    def _() -> Expression:
        return -threshold - excess <= 0

    level, hours = day.value(model.data.cvar_level), day.value(model.data.period_hours)
    day.add_cost("risk", COST_UNIT * (threshold + excess / (1 - level)) / hours, Kind.RISK)
