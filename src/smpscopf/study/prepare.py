"""The problem as one dataset, in MW and hours, with nothing left to look up or default.

An infinite limit is no limit, and a curtailment whose cost is NaN is forbidden.
"""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.network.case import Branch, Bus, Gen
from smpscopf.network.costs import cost_curves
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.study.fields import Values
from smpscopf.study.market import marginal_cost, merit_order
from smpscopf.study.schema import Device, Study
from smpscopf.validation import listing

logger = logging.getLogger(__name__)

Variables = dict[str, xr.Variable]


def prepare(study: Study) -> xr.Dataset:
    """State a study as a dataset. Elements that are out of service are left out."""
    problem = xr.Dataset(
        {
            "base_mva": _variable("", float(study.network.case.base_mva), "MVA"),
            "period_hours": _variable("", float(study.period_hours), "h"),
            "period": _variable("period", np.arange(1, study.periods + 1), "1"),
            **_buses(study),
            **_branches(study),
            **_generators(study),
            **_states(study),
            **_renewables(study),
            **_storage(study),
            **_two_stage(study),
        },
        attrs={
            "branch_limit": study.branch_limit,
            "objective": f"{study.redispatch.pricing}_redispatch"
            if study.redispatch
            else "generation",
            "solver_settings": study.solver.model_dump_json(),
        },
    )
    if left_out := study.contingencies.branches.left_out:
        problem.attrs["outages_left_out"] = " ".join(map(str, left_out))
        logger.info("Left out, as they split the grid: branches %s", listing(left_out, 100))
    _warn_of_cheap_violations(problem)
    problem = with_scenarios(problem, _chosen_scenarios(study))
    if study.two_stage and not problem.probability.all():
        raise InputError("two_stage needs every scenario to have a probability above 0")
    return problem.assign(_flexible_loads(study, problem) | _market(study, problem))


def _variable(dims: str, values: Any, units: str) -> xr.Variable:
    return xr.Variable(dims.split(), values, {"units": units})


def _labels(dim: str, labels: Sequence[str]) -> xr.Variable:
    return _variable(dim, np.array(labels, dtype=str), "1")


def _each(values: Values, count: int, absent: float = np.nan) -> Floats:
    listed = values if isinstance(values, tuple) else (values,) * count
    return np.array([absent if value is None else value for value in listed], dtype=float)


def _each_generator(study: Study, values: Values, absent: float = np.inf) -> Floats:
    live = study.network.generators
    return _each(values, len(live), absent)[live]


def _buses(study: Study) -> Variables:
    network, live = study.network, study.network.buses
    bus, numbers = network.case.bus[live], network.numbers[live]
    names = np.array(network.case.bus_names or network.numbers, dtype=str)[live]
    factor = study.load.scale * np.array(study.load.shape or [1.0] * study.periods)[:, None]
    load_p = factor * bus[:, Bus.PD]
    load_q = (factor if study.load.reactive == "follow" else factor**0) * bus[:, Bus.QD]
    sheds = (load_p > 0) & study.curtailment.sheds_reactive
    shed_ratio = np.divide(load_q, load_p, out=np.zeros_like(load_p), where=sheds)
    curtailment_cost = _each(study.curtailment.load_cost, len(live))[live]
    return {
        "bus": _variable("bus", numbers, "1"),
        "bus_name": _labels("bus", names.tolist()),
        "base_kv": _variable("bus", bus[:, Bus.BASE_KV], "kV"),
        "is_reference": _variable("bus", np.isin(numbers, network.references).astype("i1"), "1"),
        "shunt_conductance": _variable("bus", bus[:, Bus.GS], "MW"),
        "shunt_susceptance": _variable("bus", bus[:, Bus.BS], "Mvar"),
        "load_p": _variable("period bus", load_p, "MW"),
        "load_q": _variable("period bus", load_q, "Mvar"),
        "reactive_shed_ratio": _variable("period bus", shed_ratio, "Mvar/MW"),
        "load_curtailment_cost": _variable("bus", curtailment_cost, "currency/MWh"),
    }


def _branches(study: Study) -> Variables:
    live = study.network.branches
    branch, ends = study.network.case.branch[live], study.network.ends[live]
    tap, rating = branch[:, Branch.TAP], branch[:, Branch.RATE_A]
    low, high = branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX]
    off = (low == 0) & (high == 0)
    return {
        "branch": _variable("branch", np.flatnonzero(live) + 1, "1"),
        "from_bus": _variable("branch", ends[:, 0], "1"),
        "to_bus": _variable("branch", ends[:, 1], "1"),
        "resistance": _variable("branch", branch[:, Branch.R], "pu"),
        "reactance": _variable("branch", branch[:, Branch.X], "pu"),
        "charging_susceptance": _variable("branch", branch[:, Branch.B], "pu"),
        "tap_ratio": _variable("branch", np.where(tap == 0, 1.0, tap), "1"),
        "phase_shift": _variable("branch", branch[:, Branch.SHIFT], "degrees"),
        "rating": _variable("branch", np.where(rating == 0, np.inf, rating), "MVA"),
        "angle_min": _variable("branch", np.where(off | (low <= -360), -np.inf, low), "degrees"),
        "angle_max": _variable("branch", np.where(off | (high >= 360), np.inf, high), "degrees"),
    }


def _generators(study: Study) -> Variables:
    live = study.network.generators
    gen, costs = study.network.case.gen[live], cost_curves(study.network.case.gencost)
    ramp = _each_generator(study, study.generators.ramp_mw)
    corrective = _each_generator(study, study.generators.corrective_mw)
    return {
        "generator": _variable("generator", np.flatnonzero(live) + 1, "1"),
        "generator_bus": _variable("generator", gen[:, Gen.BUS].astype(np.int64), "1"),
        "generator_p_min": _variable("generator", gen[:, Gen.PMIN], "MW"),
        "generator_p_max": _variable("generator", gen[:, Gen.PMAX], "MW"),
        "generator_q_min": _variable("generator", gen[:, Gen.QMIN], "Mvar"),
        "generator_q_max": _variable("generator", gen[:, Gen.QMAX], "Mvar"),
        "generator_p_in_case": _variable("generator", gen[:, Gen.PG], "MW"),
        "generator_q_in_case": _variable("generator", gen[:, Gen.QG], "Mvar"),
        "ramp_limit": _variable("generator", ramp, "MW"),
        "corrective_limit": _variable("generator", corrective, "MW"),
        "cost_quadratic": _variable("generator", costs.quadratic[live], "currency/MW2h"),
        "cost_linear": _variable("generator", costs.linear[live], "currency/MWh"),
        "cost_constant": _variable("generator", costs.constant[live], "currency/h"),
        "cost_slope": _variable("generator segment", costs.slope[live], "currency/MWh"),
        "cost_intercept": _variable("generator segment", costs.intercept[live], "currency/h"),
    }


def _warn_of_cheap_violations(problem: xr.Dataset) -> None:
    if "violation_cost" not in problem:
        return
    if (problem.violation_cost < problem.load_curtailment_cost).any():
        logger.warning(
            "violation_cost is below load_cost, so violations take the place of shedding."
        )
    if not problem.state_weight.all():
        logger.warning(
            "Violations cost nothing at weight 0, so nothing is done ahead to avoid them."
        )


def _states(study: Study) -> Variables:
    network, outages = study.network, study.contingencies
    branches, generators = outages.branches.rows, outages.generators.rows
    count = len(branches) + len(generators)
    names = [f"branch {row}" for row in branches] + [f"generator {row}" for row in generators]
    bus = network.case.bus[network.buses]
    margin = np.outer(
        [0, *_each(outages.voltage_margin, count)],
        ~np.isin(bus[:, Bus.NUMBER], outages.margin_exempt_buses),
    )
    priced = {}
    if outages.violation_cost is not None:
        priced["violation_cost"] = _variable("", float(outages.violation_cost), "currency/MWh")
    return priced | {
        "state": _labels("state", ["normal", *names]),
        "lost_branch": _variable("state", [0, *branches, *[0] * len(generators)], "1"),
        "lost_generator": _variable("state", [0, *[0] * len(branches), *generators], "1"),
        "state_weight": _variable("state", [1.0, *_each(outages.weight, count)], "1"),
        "voltage_min": _variable("state bus", np.maximum(bus[:, Bus.VMIN] - margin, 0), "pu"),
        "voltage_max": _variable("state bus", bus[:, Bus.VMAX] + margin, "pu"),
    }


def _devices(dim: str, devices: Sequence[Device], **fields: tuple[str, str]) -> Variables:
    """The names and buses of devices, and each of `fields` as (study key, units)."""
    return {
        dim: _labels(dim, [device.name for device in devices]),
        f"{dim}_bus": _variable(dim, np.array([device.bus for device in devices], np.int64), "1"),
    } | {
        f"{dim}_{name}": _variable(dim, np.array([getattr(d, key) for d in devices], float), units)
        for name, (key, units) in fields.items()
    }


def _renewables(study: Study) -> Variables:
    farms = study.renewables
    cost = _each(study.curtailment.renewable_cost, len(farms))
    return _devices("renewable", farms, capacity=("capacity_mw", "MW")) | {
        "renewable_profile": _labels("renewable", [farm.profile for farm in farms]),
        "renewable_curtailment_cost": _variable("renewable", cost, "currency/MWh"),
    }


def _chosen_scenarios(study: Study) -> Scenarios:
    if study.scenarios is None:
        return Scenarios(("base",), ("",), np.ones((1, study.periods, 1)))
    file = study.scenarios.file
    names = study.scenarios.select or file.names
    position = {name: row for row, name in enumerate(file.names)}
    rows = [position[name] for name in names]
    weights = np.array(study.scenarios.probabilities or file.weights[rows])
    if not weights.any():
        raise InputError("scenarios.select: every selected scenario has probability 0")
    return Scenarios(names, file.profiles, file.values[rows], weights)


def with_scenarios(problem: xr.Dataset, scenarios: Scenarios) -> xr.Dataset:
    """`problem` with these scenarios in place of any that it has."""
    share = scenarios.values
    if share.shape[1] != problem.sizes["period"]:
        raise InputError(
            f"the scenarios have {share.shape[1]} periods, and the study {problem.sizes['period']}"
        )
    if len(scenarios.profiles) > 1:
        farms = zip(problem.renewable.values, problem.renewable_profile.values, strict=True)
        wanted = [str(profile or name).casefold() for name, profile in farms]
        known = [profile.casefold() for profile in scenarios.profiles]
        if missing := sorted(set(wanted) - set(known)):
            raise InputError(f"the scenarios have no profile {listing(missing)}")
        share = share[:, :, [known.index(profile) for profile in wanted]]
    available = share * problem.renewable_capacity.values
    return problem.drop_dims("scenario", errors="ignore").assign(
        scenario=_labels("scenario", scenarios.names),
        probability=_variable("scenario", scenarios.weights / scenarios.weights.sum(), "1"),
        renewable_available=_variable("scenario period renewable", available, "MW"),
    )


def _storage(study: Study) -> Variables:
    return _devices(
        "storage",
        study.storage,
        energy_min=("min_mwh", "MWh"),
        energy_max=("max_mwh", "MWh"),
        charge_max=("charge_mw", "MW"),
        discharge_max=("discharge_mw", "MW"),
        charge_efficiency=("charge_efficiency", "1"),
        discharge_efficiency=("discharge_efficiency", "1"),
        cost=("cost", "currency/MWh"),
    )


def _flexible_loads(study: Study, problem: xr.Dataset) -> Variables:
    loads = study.flexible_loads
    limit = np.zeros((study.periods, len(loads)))
    for column, load in enumerate(loads):
        demand = problem.load_p.sel(bus=load.bus).values
        limit[:, column] = load.limit_mw if load.share is None else load.share * demand
        if (limit[:, column] > demand.clip(min=0)).any():
            logger.warning(
                "Flexible load %s can fall by more than the load at its bus, and so feed the grid.",
                load.name,
            )
    return _devices("flexible_load", loads, cost=("cost", "currency/MWh")) | {
        "flexible_load_limit": _variable("period flexible_load", limit, "MW")
    }


def _market(study: Study, problem: xr.Dataset) -> Variables:
    if study.redispatch is None:
        return {}
    given = study.redispatch.market_dispatch
    dispatch = merit_order(problem) if given is None else given[:, study.network.generators]
    if study.redispatch.cost is not None:
        cost = _each_generator(study, study.redispatch.cost) + np.zeros_like(dispatch)
    else:
        cost = marginal_cost(problem, dispatch)
    if study.redispatch.pricing == "absolute":
        cost = abs(cost)
    return {
        "market_dispatch": _variable("period generator", dispatch, "MW"),
        "redispatch_cost": _variable("period generator", cost, "currency/MWh"),
    }


def _two_stage(study: Study) -> Variables:
    if study.two_stage is None:
        return {}
    cost = _each_generator(study, study.two_stage.balancing_cost)
    limit = _each_generator(study, study.two_stage.balancing_mw)
    return {
        "balancing_cost": _variable("generator", cost, "currency/MWh"),
        "balancing_limit": _variable("generator", limit, "MW"),
        "cvar_weight": _variable("", float(study.two_stage.cvar_weight), "1"),
        "cvar_level": _variable("", float(study.two_stage.cvar_level), "1"),
    }
