"""What a result says of the network: its voltages and loadings, and the prices of its rows."""

import numpy as np

from smpscopf.arrays import Complexes, Floats
from smpscopf.model.declarations import Output, Solved
from smpscopf.model.formulation import NORMAL, Formulation
from smpscopf.problem.network import Network
from smpscopf.problem.outages import cut_off_weight
from smpscopf.problem.vocabulary import BLOCK, has_controls


def add_network_outputs(model: Formulation) -> None:
    data, by_bus, by_branch = model.data, (*BLOCK, "bus"), (*BLOCK, "branch")
    model.outputs |= {
        "voltage_magnitude": Output(by_bus, "pu", _magnitude),
        "voltage_angle": Output(by_bus, "degrees", _angle),
        "branch_loading": Output(by_branch, "pu", _loading),
    }
    # What one more MWh of load at each bus costs in the outages that cut it off.
    cut_off = cut_off_weight(data, "bus") * data.load_curtailment_cost.fillna(0) / model.base
    model.block.prices |= {
        "nodal_price": Output((*NORMAL, "bus"), "currency/MWh", nodal_price, cut_off.values),
        "branch_price": Output(by_branch, "currency/MVAh", branch_price),
        "voltage_price": Output(by_bus, "currency/puh", voltage_price),
    }


def nodal_price(at: Solved) -> Floats:
    """Load enters the balance, the most that can be shed, and the Mvar shed with each MW."""
    load, shed = at.in_blocks("load_p"), at.value("load_curtailment") * at.base
    share_shed = np.divide(shed, load, out=np.zeros(shed.shape), where=load > 0)
    reactive = at.dual("reactive_balance") * at.in_blocks("reactive_shed_ratio") * share_shed
    flexible = at.given("flexible_load_bus")[:, None] == at.given("bus")
    limits_relief = load >= at.in_blocks("flexible_load_limit") @ flexible
    all_shed = at.bound_dual("load_curtailment").clip(min=0)
    all_shed += at.dual("relief_limit") * limits_relief
    return (at.dual("active_balance") - all_shed + reactive) / at.base / at.hours


def branch_price(at: Solved) -> Floats:
    """The limit is stated on the square of the loading, hence the factor of 2."""
    rating = at.network.by_block(Network.ratings, at.parts[2], at.parts[1]).T
    allowed = 1 + at.value("branch_violation") / rating
    return 2 * at.dual("branch_limit").sum(axis=-1) * allowed / rating / at.base / at.hours


def voltage_price(at: Solved) -> Floats:
    return 2 * _magnitude(at) * at.dual("voltage_limit") / at.hours


def _voltage(at: Solved) -> Complexes:
    return at.value("e") + 1j * at.value("f")


def _magnitude(at: Solved) -> Floats:
    return np.abs(_voltage(at))


def _angle(at: Solved) -> Floats:
    return np.angle(_voltage(at), deg=True)


def _loading(at: Solved) -> Floats:
    """From the admittances, as the root of a rounded square would be inexact near zero."""
    voltage, (_, states, periods) = np.ascontiguousarray(_voltage(at).T), at.parts
    if not has_controls(at.problem):
        return at.network.by_block(Network.loadings, periods, voltage, states).T
    settings, loading = (
        np.column_stack([periods, at.value("control")]),
        np.empty(at.value("branch_violation").shape),
    )
    _, first, grids = np.unique(settings, axis=0, return_index=True, return_inverse=True)
    for part in first.tolist():
        own = grids == grids[part]
        loading[own] = at.grid(part).loadings(voltage[:, own], states[own]).T
    return loading
