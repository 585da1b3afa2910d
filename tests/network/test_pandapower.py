"""A pandapower net against pandapower's own OPF. `make test-pandapower` runs these."""

import copy
import re
from functools import partial

import numpy as np
import pytest
from network import formats_sample as sample

import smpscopf
from smpscopf.errors import InputError
from smpscopf.network.case import ISOLATED, Branch, Bus, DcLine, Gen
from smpscopf.network.costs import cost_curves
from smpscopf.network.foreign.pandapower import case_from_pandapower, is_pandapower
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare


@pytest.fixture
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture
def net(pp):
    net = pp.create_empty_network(sn_mva=100)
    for index, kv in ((0, 110), (7, 110), (12, 20), (13, 10), (20, 110), (21, 20)):
        pp.create_bus(net, kv, f"B{index}", index=index, zone=3, min_vm_pu=0.9, max_vm_pu=1.1)
    limits = {"min_q_mvar": -60, "max_q_mvar": 60}
    pp.create_ext_grid(net, 0, 1.02, name="Grid", min_p_mw=0, max_p_mw=200, **limits)
    pp.create_gen(net, 12, 5, name="Off", min_p_mw=0, max_p_mw=9, in_service=False, **limits)
    pp.create_gen(net, 12, 5, name="CHP", min_p_mw=0, max_p_mw=40, controllable=True, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_poly_cost(net, 1, "gen", 20, cp0_eur=7, cp2_eur_per_mw2=0.3)
    rated = {"max_loading_percent": 100}
    for name in ("North", None, "Open"):
        pp.create_line(net, 0, 7, 30, "149-AL1/24-ST1A 110.0", name=name, **rated)
    pp.create_switch(net, 7, 2, "l", closed=False)
    pp.create_switch(net, 7, 20, "b")
    pp.create_switch(net, 12, 21, "b", z_ohm=0.01, name="Coupler")
    pp.create_transformer3w(net, 20, 12, 13, "63/25/38 MVA 110/20/10 kV", name="T3", **rated)
    for bus, mw in ((20, 30), (21, 25), (13, 10)):
        pp.create_load(net, bus, mw, mw / 5)
    pp.create_shunt(net, 13, -2)
    return net


def optimum(net, **keys):
    return smpscopf.solve({"network": net, "branch_limit": "apparent_power", **keys}).total_cost


def test_other_objects_are_not_nets():
    assert not any(map(is_pandapower, ["grid.m", {"bus": []}, None]))


@pytest.mark.parametrize("base_mva", [1, 100])
def test_same_optimum_as_pandapower(pp, net, base_mva):
    net.sn_mva = base_mva
    before = copy.deepcopy(net)
    cost = optimum(net)
    assert is_pandapower(net)
    assert pp.toolbox.nets_equal(net, before) and net._ppc is None
    pp.runopp(net, init="pf", calculate_voltage_angles=True)
    assert cost == pytest.approx(net.res_cost, rel=1e-5)


def test_same_optimum_as_the_other_formats(pp, tmp_path):
    cost = optimum(sample.pandapower_net(), generators={"cost": sample.PRICES})
    (tmp_path / "grid.m").write_text(sample.MATPOWER)
    assert cost == pytest.approx(sample.optimum(tmp_path / "grid.m"), rel=1e-6)


def test_asymmetric_elements_count_with_all_three_phases(pp, net, caplog):
    pp.create_asymmetric_load(net, 13, 1, 2, 3, q_b_mvar=4, scaling=0.5, name="Farm")
    pp.create_asymmetric_load(net, 13, 50, in_service=False)
    pp.create_asymmetric_sgen(net, 20, p_c_mw=5)
    case = case_from_pandapower(net)
    assert case.bus[[3, 1]][:, [Bus.PD, Bus.QD]].tolist() == [[13, 4], [25, 6]]
    assert "taken as balanced: Farm" in caplog.text


def test_a_unit_that_is_not_controllable_gives_its_scaled_power(net):
    net.gen.loc[1, ["controllable", "scaling"]] = False, 0.5
    assert case_from_pandapower(net).gen[1, [Gen.PMIN, Gen.PMAX]] == pytest.approx([2.5, 2.5])


def test_numbers_names_and_limits(net, caplog):
    case = case_from_pandapower(net)
    assert case.bus[:5, Bus.NUMBER].tolist() == [0, 7, 12, 13, 21]
    assert case.bus_names[:2] == ("B0", "B7")
    assert case.bus[1, [Bus.PD, Bus.ZONE, Bus.VMAX]].tolist() == [30, 3, 1.1]
    assert case.gen_names == ("Grid", "CHP")
    assert case.gen[1, [Gen.BUS, Gen.PMAX, Gen.QMIN]] == pytest.approx([12, 40, -60])
    assert case.branch_names == ("North", "line_1", "Open", "T3 hv", "T3 mv", "T3 lv", "Coupler")
    assert case.branch[[0, 4], Branch.RATE_A] == pytest.approx([0.47 * 110 * 3**0.5, 25])
    assert "20 is 7" in caplog.text


def test_curves_mix_with_quadratics_and_loads_pay(pp, net):
    limits = {"min_p_mw": 0, "max_p_mw": 10, "min_q_mvar": -1, "max_q_mvar": 1}
    load = pp.create_load(net, 7, 0, controllable=True, **limits)
    pp.create_pwl_cost(net, load, "load", [[0, 4, -50], [4, 10, -10]])
    case = case_from_pandapower(net)
    curves = cost_curves(case.gencost)
    assert case.gen[2, Gen.PMIN] == pytest.approx(-10)
    assert (curves.quadratic[1], curves.constant[1]) == (0.3, 7)
    assert np.max(curves.slope[2] * -6 + curves.intercept[2]) == pytest.approx(-220)


def test_a_dc_line(pp, net):
    pp.create_dcline(net, 7, 0, -5, 2, 0.1, 1, 1, max_p_mw=20, min_q_to_mvar=-3, max_q_to_mvar=4)
    pp.create_poly_cost(net, 0, "dcline", 1.5)
    case = case_from_pandapower(net)
    assert case.dcline[0, :3].tolist() == [0, 7, 1]
    assert case.dcline[0, DcLine.PMIN :].tolist() == [0, 20, -3, 4, -np.inf, np.inf, 0.1, 0.02]
    assert cost_curves(case.dclinecost).linear.tolist() == [1.5]


def test_what_changes_is_named(pp, net, caplog):
    pp.create_sgen(net, 13, 4, name="Roof")
    pp.create_load(net, 13, 1, const_z_p_percent=50, name="Heater")
    pp.create_load(net, pp.create_bus(net, 20, "Far", index=30), 1)
    case = case_from_pandapower(net)
    assert case.bus[3, Bus.PD] == 7
    assert case.bus[5, Bus.TYPE] == ISOLATED
    for words in ("over time with it: Roof", "constant power: Heater", "their load: Far"):
        assert words in caplog.text


def two_buses(pp, *parallel):
    """A cheap grid feeds 150 MW beside a dear unit, through circuits of 100 MVA with no losses."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    limits = {"min_p_mw": 0, "max_p_mw": 500, "min_q_mvar": -200, "max_q_mvar": 200}
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **limits), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, controllable=True, **limits), "gen", 50)
    pp.create_load(net, 1, 150)
    for count in parallel:
        pp.create_line_from_parameters(
            net, 0, 1, 1, 0, 1, 0, 100 / 110 / 3**0.5, parallel=count, max_loading_percent=100
        )
    return net


def lost_branches(net, **contingencies):
    problem = prepare(load_study({"network": net, "contingencies": contingencies}))
    lost = problem.outage_element[problem.outage_kind == "branch"]
    return {
        state: lost[problem.outage_state[problem.outage_kind == "branch"] == state].values.tolist()
        for state in problem.state.values[1:].tolist()
    }


@pytest.mark.parametrize(("parallel", "cost"), [([2], 3500), ([2, 1], 1500)])
def test_n_minus_1_loses_one_circuit_of_a_parallel_line(pp, parallel, cost):
    preventive = {"corrective_mw": 0, "participation": "capacity"}
    keys = {"generators": preventive, "contingencies": {"branches": "all"}}
    assert optimum(two_buses(pp, *parallel), **keys) == pytest.approx(cost, abs=0.5)


@pytest.mark.parametrize(
    ("name", "rows"),
    [(1, [1, 3]), ("line_0", [1, 3]), (2, [2]), ("line_0 #2", [3]), ("0-1-1", [1]), ("0-1-3", [3])],
)
def test_further_circuits_move_no_row_and_the_first_row_is_the_whole_line(pp, name, rows):
    assert lost_branches(two_buses(pp, 2, 1), branches=[name]) == {f"branch {rows[0]}": rows}


def test_parallel_circuits_add_up_to_what_pandapower_solves(pp, net):
    net.line["parallel"] = 3, 1, 2
    pp.create_transformer(net, 0, 12, "25 MVA 110/20 kV", parallel=2, max_loading_percent=60)
    net.trafo["shift_degree"] = 0.0
    cost, rating = optimum(net), case_from_pandapower(net).branch[[3, -1], Branch.RATE_A]
    pp.runopp(net, init="pf", calculate_voltage_angles=True)
    assert cost == pytest.approx(net.res_cost, rel=1e-5)
    assert rating == pytest.approx([15, 15])


def test_a_three_winding_transformer_is_one_outage(pp, net):
    net.load = net.load[net.load.bus != 13]
    pp.create_transformer(net, 0, 12, "25 MVA 110/20 kV", max_loading_percent=100)
    assert lost_branches(net, branches="all")["T3"] == [5, 6, 7]
    assert lost_branches(net, branches=["7-12-13"]) == {"T3": [5, 6, 7]}


def test_inner_buses_are_named_and_take_no_number_of_the_net(pp, net):
    pp.create_switch(net, 0, pp.create_bus(net, 110, index=22), "b")
    pp.create_xward(net, 7, 1, 0, 0, 0, 1, 10, 1.0, name="Ward")
    case = case_from_pandapower(net)
    assert min(case.inner_buses) == 23
    assert {"Open open end", "T3 star", "Ward inside"} <= set(case.bus_names)


@pytest.mark.filterwarnings("error::RuntimeWarning:smpscopf")
@pytest.mark.parametrize("load_mw", [0, 8])
def test_a_part_that_no_slack_reaches_is_left_out_as_in_pandapower(pp, net, caplog, load_mw):
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = np.nan
    cost = optimum(net)
    far = pp.create_bus(net, 110, "Far", min_vm_pu=0.9, max_vm_pu=1.1)
    line = pp.create_line(net, 7, far, 1, "149-AL1/24-ST1A 110.0", max_loading_percent=100)
    pp.create_switch(net, 7, line, "l", closed=False)
    unit = pp.create_gen(net, far, 10, min_p_mw=5, max_p_mw=20, controllable=True)
    pp.create_poly_cost(net, unit, "gen", 20)
    pp.create_load(net, far, load_mw)
    assert optimum(net) == pytest.approx(cost)
    assert re.search("no slack reaches are left out.*: Far\n", caplog.text)


def test_costs_may_be_left_to_the_study(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    assert len(case_from_pandapower(net, need_costs=False).gencost) == 0
    with pytest.raises(InputError, match=r"generators\.cost"):
        case_from_pandapower(net)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pp, net: pp.create_svc(net, 7, 1, -10, 1, 90, name="S"), "net.svc.*take S out"),
        (lambda pp, net: pp.create_impedance(net, 0, 7, 0, 0.1, 100, 0, 0.2), "by direction"),
        (lambda pp, net: pp.create_pwl_cost(net, 1, "gen", [[0, 1, 1]], "q", check=False), "react"),
        (lambda pp, net: net.bus.drop(13, inplace=True), "at bus 13, which net.bus lacks"),
        (lambda pp, net: net.line.pop("length_km"), "pandapower cannot convert it"),
    ],
)
def test_refusals(pp, net, change, message):
    change(pp, net)
    with pytest.raises(InputError, match=message):
        case_from_pandapower(net)


def test_the_results_of_a_power_flow_are_checked(pp, caplog):
    net = sample.pandapower_net()
    for run in (partial(pp.runpp, calculate_voltage_angles=False), pp.rundcpp, pp.runpp):
        run(net)
        case_from_pandapower(net, need_costs=False)
    assert "stored voltages" not in caplog.text
    net.load.loc[net.load.bus == 4, "p_mw"] += 60
    case_from_pandapower(net, need_costs=False)
    assert "as it was read: bus 4 (B4) misses 60 MVA." in caplog.text
