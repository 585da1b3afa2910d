"""A problem's generators: their limits in each period, their costs and their moves."""

import logging

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.errors import InputError
from smpscopf.network.case import POLYNOMIAL, Cost, Gen
from smpscopf.network.costs import CostCurves, cost_curves
from smpscopf.problem.variables import Variables, each, labels, variable
from smpscopf.study.each import Values
from smpscopf.study.schema import Study
from smpscopf.study.series import Series
from smpscopf.validation import listing

logger = logging.getLogger(__name__)


def each_generator(study: Study, values: Values, absent: float = np.inf) -> Floats:
    live = study.topology.generators
    return each(values, len(live), absent)[live]


def generators(study: Study) -> Variables:
    case, live, given = study.topology.case, study.topology.generators, study.generators
    gen, costs = case.gen[live], _costs(study)
    on = by_period(study, given.status, np.ones(len(gen))) == 1
    # The active power of a unit that a renewable names is that renewable's.
    runs = on & ~_is_driven(study)[live]
    most = np.where(runs, by_period(study, given.max_mw, gen[:, Gen.PMAX]), 0)
    least = np.where(runs, by_period(study, given.min_mw, gen[:, Gen.PMIN]), 0).clip(max=most)
    names = np.array(case.gen_names or [""] * len(live), dtype=str)[live]
    _warn_of_idle_units(study, on)
    asked = _participation(study, least, most)
    if given.corrective_cost is not None:
        price = each_generator(study, given.corrective_cost, 0)
        asked["corrective_cost"] = variable("generator", price, "currency/MWh")
    return asked | {
        "generator": variable("generator", np.flatnonzero(live) + 1, "1"),
        "generator_name": labels("generator", names.tolist()),
        "generator_bus": variable("generator", gen[:, Gen.BUS].astype(np.int64), "1"),
        "generator_p_min": variable("generator", gen[:, Gen.PMIN], "MW"),
        "generator_p_max": variable("generator", gen[:, Gen.PMAX], "MW"),
        "generator_q_min": variable("generator", gen[:, Gen.QMIN], "Mvar"),
        "generator_q_max": variable("generator", gen[:, Gen.QMAX], "Mvar"),
        "generator_p_in_case": variable("generator", gen[:, Gen.PG], "MW"),
        "generator_q_in_case": variable("generator", gen[:, Gen.QG], "Mvar"),
        "generator_reactive_ratio": variable("generator", _power_factors(study), "Mvar/MW"),
        "generator_status": variable("period generator", on.astype("i1"), "1"),
        "output_min": variable("period generator", least, "MW"),
        "output_max": variable("period generator", most, "MW"),
        "ramp_limit": variable("generator", each_generator(study, given.ramp_mw), "MW"),
        "corrective_limit": variable("generator", each_generator(study, given.corrective_mw), "MW"),
        "cost_quadratic": variable("generator", costs.quadratic[live], "currency/MW2h"),
        "cost_linear": variable("generator", costs.linear[live], "currency/MWh"),
        "cost_constant": variable("generator", costs.constant[live], "currency/h"),
        "cost_slope": variable("generator segment", costs.slope[live], "currency/MWh"),
        "cost_intercept": variable("generator segment", costs.intercept[live], "currency/h"),
    }


def two_stage(study: Study) -> Variables:
    if study.two_stage is None:
        return {}
    cost = each_generator(study, study.two_stage.balancing_cost)
    limit = each_generator(study, study.two_stage.balancing_mw)
    return {
        "balancing_cost": variable("generator", cost, "currency/MWh"),
        "balancing_limit": variable("generator", limit, "MW"),
        "cvar_weight": variable("", float(study.two_stage.cvar_weight), "1"),
        "cvar_level": variable("", float(study.two_stage.cvar_level), "1"),
    }


def by_period(study: Study, series: Series, otherwise: Floats) -> Floats:
    rows = np.flatnonzero(study.topology.generators).tolist()
    columns = (series.get(row, value) for row, value in zip(rows, otherwise, strict=True))
    return np.column_stack([np.broadcast_to(column, study.periods) for column in columns])


def _is_driven(study: Study) -> Bools:
    rows = 1 + np.arange(len(study.topology.generators))
    return np.isin(rows, [farm.generator for farm in study.renewables if farm.generator])


def _costs(study: Study) -> CostCurves:
    """The case's, but for the units that the study prices."""
    case = study.topology.case
    linear = np.where(_is_driven(study), 0, each(study.generators.cost, len(case.gen)))
    table, priced = np.zeros((len(case.gen), max(case.gencost.shape[1], 6))), ~np.isnan(linear)
    table[: len(case.gencost), : case.gencost.shape[1]] = case.gencost
    table[priced] = 0
    table[priced, Cost.MODEL], table[priced, Cost.COUNT] = POLYNOMIAL, 2
    table[priced, Cost.DATA] = linear[priced]
    return cost_curves(table)


def _power_factors(study: Study) -> Floats:
    """Mvar for each MW of the dispatchable loads, by MATPOWER's rule, and NaN for other units."""
    live = study.topology.generators
    gen = study.topology.case.gen[live]
    p_min, p_max, q_min, q_max = gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T
    is_load = (p_min < 0) & (p_max == 0) & np.isfinite([p_min, q_min, q_max]).all(axis=0)
    if free := (np.flatnonzero(live)[is_load & (q_min != 0) & (q_max != 0)] + 1).tolist():
        logger.warning(
            "Generator %s only draws power, but neither QMIN nor QMAX is 0, so it keeps no power "
            "factor.",
            listing(free),
        )
    has_factor, ratio = is_load & ((q_min == 0) != (q_max == 0)), np.full(len(gen), np.nan)
    ratio[has_factor] = (q_min[has_factor] + q_max[has_factor]) / p_min[has_factor]
    return ratio


def _participation(study: Study, least: Floats, most: Floats) -> Variables:
    """Each unit's share of the move that is common to all after an outage."""
    given, has_outages = study.generators.participation, study.states > 1
    reach = each_generator(study, study.generators.corrective_mw)
    is_held = "dispatch" in study.contingencies.hold
    if given is None:
        if has_outages and not (reach.any() or is_held):
            logger.warning(
                "With corrective_mw: 0, no unit may even cover the change in losses after an "
                "outage. For preventive N-1, set `contingencies.hold: all`."
            )
        return {}
    weight = most.clip(min=0) if isinstance(given, str) else each_generator(study, given, 0)
    weight = np.where(most > least, weight, 0)
    if not np.isfinite(weight).all():
        raise InputError("generators.participation: `capacity` needs a finite PMAX for every unit")
    if not weight.any():
        raise InputError("generators.participation: no unit that can move has a weight above 0")
    if np.isinf(reach).all() and not is_held and study.generators.corrective_cost is None:
        logger.warning(
            "Without corrective_mw, corrective_cost or `hold: [dispatch]`, participation changes "
            "no cost."
        )
    shares = weight / weight.sum(axis=1, keepdims=True).clip(min=1e-300)
    return {"participation": variable("period generator", shares, "1")}


def _warn_of_idle_units(study: Study, on: Bools) -> None:
    case, given = study.topology.case, study.generators

    def named(rows: list[int]) -> str:
        return listing([(case.gen_names and case.gen_names[row]) or row + 1 for row in rows])

    gen = case.gen
    condensers = ~gen[:, [Gen.PMIN, Gen.PMAX]].any(axis=1) & (gen[:, Gen.QMAX] > gen[:, Gen.QMIN])
    rows = np.flatnonzero(study.topology.generators)
    if off := rows[condensers[rows] & ~on.any(axis=0)].tolist():
        logger.warning(
            "generators.status keeps these synchronous condensers off: %s. A commitment lists them "
            "so since they give no MW; `except` leaves their columns out.",
            named(off),
        )
    offered = [row for row, series in given.max_mw.items() if series.any()]
    if unused := [row for row in offered if not study.topology.generators[row]]:
        logger.warning(
            "These generators have a max_mw, but are out of service in the case: %s. `status` "
            "switches them on.",
            named(unused),
        )
