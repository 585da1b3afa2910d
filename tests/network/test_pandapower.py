"""A pandapower net against pandapower's own OPF. `make test-pandapower` runs these."""

import copy
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from network import formats_sample as sample
from network.declared import AS_DOCUMENTED, assert_all_reached, assert_reached, steps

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


def with_changer(pp, net, table="trafo", **columns):
    """Gives the net's case for each position of the changer, from the present one, -1."""
    if table == "trafo":
        pp.create_transformer_from_parameters(net, 7, 12, 40, 115, 21, 0.3, 12, 0, 0, 150)
    given = {"tap_min": -1, "tap_max": 2, "tap_neutral": 1, "tap_pos": -1, "tap_side": "hv"}
    given |= {"tap_changer_type": "Ratio", "tap_step_percent": 1.5, "tap_step_degree": 0.0}
    net.trafo3w[["tap_min", "pfe_kw", "i0_percent"]] = np.nan, 0.0, 0.0
    net.shunt["in_service"] = False
    net[table] = net[table].assign(**given | columns)
    cases = []
    for position in range(-1, 3):
        net[table]["tap_pos"] = position
        cases.append(case_from_pandapower(net))
    return cases


IDEAL = {"tap_changer_type": "Ideal", "tap_step_percent": np.nan, "tap_step_degree": 2.0}


@pytest.mark.parametrize(
    ("table", "columns", "kind", "branch"),
    [
        ("trafo", {}, "tap", "trafo_0"),
        ("trafo", IDEAL, "phase_shifter", "trafo_0"),
        ("trafo", IDEAL | {"tap_side": "lv"}, "phase_shifter", "trafo_0"),
        ("trafo3w", {}, "tap", "T3 hv"),
        ("trafo3w", IDEAL | {"tap_side": "mv"}, "phase_shifter", "T3 mv"),
    ],
)
def test_declared_changers(pp, net, table, columns, kind, branch):
    cases = with_changer(pp, net, table, **columns)
    (control,) = cases[0].controls
    assert (control.kind, cases[0].branch_names[control.element - 1]) == (kind, branch)
    assert_all_reached(cases[0], control, cases)


@pytest.mark.parametrize(
    ("table", "columns", "positions"),
    [
        ("trafo", {"tap_changer_type": "Ideal", "tap_step_degree": np.nan}, 4),
        ("trafo", {"tap_side": "lv", "tap_step_percent": 0.2}, 3),
        ("trafo3w", {"tap_side": "lv", "tap_at_star_point": True, "tap_step_percent": 0.5}, 4),
        ("trafo3w", {"tap_at_star_point": True, "tap_step_percent": 0.4}, 2),
    ],
)
def test_changers_that_fit_within_the_tolerances(pp, net, table, columns, positions):
    cases = with_changer(pp, net, table, **columns)
    (control,) = cases[0].controls
    assert len(steps(control)) == positions
    assert_reached(cases[0], control, cases, AS_DOCUMENTED)


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"tap_side": "lv"}, "it changes the impedance by more than 1%"),
        ({"tap_step_degree": 60.0}, "it changes both the ratio and the angle"),
        ({"tap_changer_type": None}, "pandapower ignores it without tap_changer_type"),
        ({"tap_neutral": np.nan}, "its range or steps are missing or make no sense"),
        ({"tap_max": np.inf}, "its range or steps are missing or make no sense"),
    ],
)
def test_changers_that_are_held(pp, net, caplog, columns, why):
    case = with_changer(pp, net, **columns)[0]
    assert not case.controls
    assert case.control_notes[0].endswith(f"(trafo_0) is held: {why}")
    assert why not in caplog.text


def test_a_changer_by_table_on_parallel_circuits_with_a_second_changer(pp, net):
    points = {"step": range(-1, 3), "voltage_ratio": [0.97, 0.99, 1.01, 1.03], "angle_deg": 0.0}
    points |= {"vk_percent": [12, 12, 12, 13], "vkr_percent": 0.3, "id_characteristic": 4}
    net["trafo_characteristic_table"] = pd.DataFrame(points)
    second = {"min": -3, "max": 3, "neutral": 0, "pos": 1, "side": "hv", "step_degree": 2.0}
    columns = {f"tap2_{key}": value for key, value in second.items()}
    columns |= {"tap2_changer_type": "Ideal", "tap2_step_percent": np.nan, "parallel": 2}
    case, *_ = with_changer(
        pp, net, tap_dependency_table=True, id_characteristic_table=4, **columns
    )
    rows = [case.branch_names.index(name) + 1 for name in ("trafo_0", "trafo_0 #2")]
    ratio = 115 / 110 / (21 / 20)
    expected = ("phase_shifter", 144, 156, 2), ("tap", 0.97 * ratio, 1.01 * ratio, 0.02 * ratio)
    assert list(case.controls) == [
        pytest.approx((kind, row, *values)) for row in rows for kind, *values in expected
    ]
    assert case.branch[rows[1] - 1, [Branch.TAP, Branch.SHIFT]] == pytest.approx(
        [0.97 * ratio, 152]
    )
    assert "keeps to 3 of its 4 positions: it changes the impedance" in case.control_notes[0]


@pytest.mark.parametrize("by_table", [False, True])
def test_declared_shunts(pp, net, by_table):
    """The shunt is at a bus that a switch joins to bus 7, beside a fixed one."""
    net.trafo3w["tap_min"] = np.nan
    net.shunt["bus"], net.shunt["vn_kv"] = 7, 110.0
    own = pp.create_shunt(net, 20, 3, vn_kv=100, max_step=3)
    if by_table:
        points = {"step": range(1, 4), "q_mvar": [-4, -6, -8], "p_mw": 0.1, "id_characteristic": 0}
        net["shunt_characteristic_table"] = pd.DataFrame(points)
        net.shunt.loc[own, ["step_dependency_table", "id_characteristic_table"]] = True, 0
    cases = []
    for step in range(by_table, 4):
        net.shunt.loc[own, "step"] = step
        cases.append(case_from_pandapower(net))
    (control,) = cases[1].controls
    assert control[:2] == ("shunt", 7)
    assert_all_reached(cases[1], control, cases)
    assert cases[1].control_notes == ("shunts with one step are taken as fixed: shunt_0",)
