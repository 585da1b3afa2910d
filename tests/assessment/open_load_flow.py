"""pypowsybl's security analysis of the schedule and the outages of an assessed result."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypowsybl as powsybl
import xarray as xr

from smpscopf.arrays import Floats
from smpscopf.problem.network import Network
from smpscopf.report.export import select_block

_KV = 100.0  # of every bus


class Analysis(NamedTuple):
    """By state, and NaN in one with no solution."""

    voltage: Floats  # by bus, in per unit
    power: Floats  # into each branch at its from end and then at its to end, as MW + j Mvar
    seconds: float


def _ids(kind: str, numbers: xr.DataArray) -> list[str]:
    return [f"{kind} {number}" for number in numbers.values]


def _at(buses: xr.DataArray, end: str = "") -> dict[str, list[str]]:
    return {f"voltage_level{end}_id": _ids("level", buses), f"bus{end}_id": _ids("bus", buses)}


def _table(ids: list[str], **columns: object) -> pd.DataFrame:
    return pd.DataFrame(
        {k: getattr(v, "values", v) for k, v in columns.items()}, pd.Index(ids, name="id")
    )


def network_of(hour: xr.Dataset) -> powsybl.network.Network:
    """The ends of a DC line are units that give only reactive power."""
    network, ohms = powsybl.network.create_empty(), _KV**2 / float(hour.base_mva)
    network.create_substations(id="all")
    levels = _ids("level", hour.bus)
    network.create_voltage_levels(
        _table(levels, substation_id="all", topology_kind="BUS_BREAKER", nominal_v=_KV)
    )
    network.create_buses(id=_ids("bus", hour.bus), voltage_level_id=levels)

    shunts = hour.isel(bus=(hour.shunt_conductance != 0) | (hour.shunt_susceptance != 0))
    g, b = (shunts[f"shunt_{part}"] / _KV**2 for part in ("conductance", "susceptance"))
    network.create_shunt_compensators(
        _table(_ids("shunt", shunts.bus), model_type="LINEAR", section_count=1, **_at(shunts.bus)),
        _table(_ids("shunt", shunts.bus), g_per_section=g, b_per_section=b, max_section_count=1),
    )

    def add_units(ids: list[str], buses: xr.DataArray, q: list[xr.DataArray], **p: object) -> None:
        target_v = _KV * hour.voltage_set_point.sel(bus=buses)
        network.create_generators(
            _table(ids, target_v=target_v, voltage_regulator_on=True, **p, **_at(buses))
        )
        network.create_minmax_reactive_limits(_table(ids, min_q=q[0], max_q=q[1]))

    on = hour.isel(generator=hour.generator_status > 0)
    add_units(
        _ids("generator", on.generator),
        on.generator_bus,
        [on.generator_q_min, on.generator_q_max],
        target_p=on.scheduled_p,
        min_p=on.output_min,
        max_p=on.output_max,
    )
    for end in ("from", "to") if hour.sizes["dc_line"] else ():
        buses, limits = hour[f"dc_{end}_bus"], [hour[f"dc_q_{end}_{m}"] for m in ("min", "max")]
        add_units(_ids(end, hour.dc_line), buses, limits, target_p=0.0, min_p=0.0, max_p=0.0)
    load = hour.net_load
    network.create_loads(
        _table(_ids("load", hour.bus), p0=load.real, q0=load.imag, **_at(hour.bus))
    )

    network.create_2_windings_transformers(
        _table(
            _ids("branch", hour.branch),
            r=hour.resistance * ohms,
            x=hour.reactance * ohms,
            g=0.0,
            b=hour.charging_susceptance / ohms,
            rated_u1=_KV * hour.tap_ratio,
            rated_u2=_KV,
            **_at(hour.from_bus, "1"),
            **_at(hour.to_bus, "2"),
        )
    )
    shifters = hour.isel(branch=hour.phase_shift != 0)
    if ids := _ids("branch", shifters.branch):
        network.create_phase_tap_changers(
            _table(ids, regulation_mode="CURRENT_LIMITER", regulating=False, low_tap=0, tap=0),
            _table(ids, alpha=-shifters.phase_shift, rho=1.0, r=0.0, x=0.0, g=0.0, b=0.0),
        )
    return network


def parameters(hour: xr.Dataset) -> powsybl.loadflow.Parameters:
    """Those of the automatic response."""
    return powsybl.loadflow.Parameters(
        voltage_init_mode=powsybl.loadflow.VoltageInitMode.DC_VALUES,
        balance_type=powsybl.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX,
        use_reactive_limits=True,
        twt_split_shunt_admittance=True,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-7",
            "slackBusPMaxMismatch": "0.001",
            "maxOuterLoopIterations": "100",
            # What no unit can give stays at the reference bus.
            "slackDistributionFailureBehavior": "LEAVE_ON_SLACK_BUS",
            "slackBusSelectionMode": "NAME",
            "slackBusesIds": _ids("level", hour.bus[hour.is_reference > 0])[0],
            # No filters for what is plausible.
            "generatorsWithZeroMwTargetAreNotStarted": "false",
            "plausibleActivePowerLimit": "1e9",
            "minPlausibleTargetVoltage": "0",
            "maxPlausibleTargetVoltage": "2",
            "minRealisticVoltage": "0",
        },
    )


def analyse(result: xr.Dataset, period: int = 1, *, monitored: bool = True) -> Analysis:
    """Unless it is `monitored`, it gives no flows or voltages and takes less time."""
    unknowns = {k: result[k].fillna(0) * 0 for k in ("dc_q_from", "dc_q_to", "active_violation")}
    hour = select_block(result.assign(unknowns), scenario=None, state="normal", period=period)
    network, analysis = network_of(hour), powsybl.security.create_analysis()
    states = result.indexes["state"]
    for state in states[1:]:
        analysis.add_single_element_contingency(state)
    branches, levels = pd.Index(_ids("branch", hour.branch)), pd.Index(_ids("level", hour.bus))
    if monitored:
        analysis.add_monitored_elements(branch_ids=list(branches), voltage_level_ids=list(levels))
    began = time.process_time()
    found = analysis.run_ac(network, parameters(hour))
    seconds, states = time.process_time() - began, states.where(states != "normal", "")

    def spread(table: pd.DataFrame, elements: pd.Index, level: str, values: pd.Series) -> Floats:
        array, at = (
            np.zeros((len(states), len(elements)), values.dtype),
            table.index.get_level_values,
        )
        array[states.get_indexer(at("contingency_id")), elements.get_indexer(at(level))] = (
            values.fillna(0)
        )
        return array

    buses, flows = found.bus_results, found.branch_results
    voltage = spread(buses, levels, "voltage_level_id", buses.v_mag / _KV)
    ends = [
        spread(flows, branches, "branch_id", flows[f"p{n}"] + 1j * flows[f"q{n}"]) for n in "12"
    ]
    ended = {"": found.pre_contingency_result} | found.post_contingency_results
    unknown = [
        [0 if s in ended and ended[s].status.name == "CONVERGED" else np.nan] for s in states
    ]
    return Analysis(voltage + unknown, np.hstack(ends) + unknown, seconds)


def differences(result: xr.Dataset, theirs: Analysis, period: int = 1) -> pd.DataFrame:
    """For each state, who has a solution, and the most by which the two differ."""
    hour = result.isel(scenario=0).sel(period=period)
    voltage = hour.voltage_magnitude * np.exp(1j * np.radians(hour.voltage_angle))
    network = Network(result)
    ends = voltage.values.T[network.ends]
    power = ends * np.einsum("abk,bks->aks", network.two_port, ends).conj() * float(hour.base_mva)
    power *= network.closed(np.arange(len(hour.state)))
    return pd.DataFrame(
        {
            "ours": hour.converged.values > 0,
            "theirs": ~np.isnan(theirs.voltage[:, 0]),
            "mva": abs(np.vstack(power).T - theirs.power).max(axis=1),
            "pu": abs(hour.voltage_magnitude.values - theirs.voltage).max(axis=1),
        },
        result.indexes["state"],
    )
