"""A pandapower net against pandapower's own OPF. `make test-pandapower` runs these."""

import copy

import numpy as np
import pytest
from network import formats_sample as sample

import smpscopf
from smpscopf.errors import InputError
from smpscopf.network.case import ISOLATED, Branch, Bus, DcLine, Gen
from smpscopf.network.costs import cost_curves
from smpscopf.network.foreign.pandapower import case_from_pandapower, is_pandapower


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
