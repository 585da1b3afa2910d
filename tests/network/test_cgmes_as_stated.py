"""What a CGMES model states and PowSyBl drops or changes: its boundary, limits and motors."""

import numpy as np
import pytest
from grids import near, normal, total
from network.cgmes_sample import Sample

from smpscopf.errors import InfeasibleError, InputError
from smpscopf.network.case import Branch, Bus, Gen

MVA_PER_AMPERE = 0.4 * 3**0.5


@pytest.fixture(params=[2, 3], ids=["2.4.15", "3.0"])
def model(request, tmp_path):
    return Sample(tmp_path, request.param)


def ratings(case, name):
    return case.branch[case.branch_names.index(name), Branch.RATE_A : Branch.TAP]


def test_a_tie_line_carries_its_exchange(model, caplog):
    result = model.solve()
    assert total(result) == near(3007.43)
    assert result.bus_name.values.tolist()[:2] == ["A1", "A2"]
    assert model.read().inner_buses == {3}
    assert "left out" not in caplog.text


@pytest.mark.parametrize(
    ("own", "change"),
    [
        ("EXPORT_1", {"ACDCTerminal.connected": "false"}),
        ("EXPORT", {"Equipment.inService": "false"}),
        ("EXPORT", {"Equipment.inService": " 0 "}),
    ],
)
def test_an_exchange_that_is_switched_off_draws_nothing(model, own, change):
    model.set("A_SSH", own, change)
    assert model.read().bus[:, Bus.PD].tolist() == [0, 100, 0]


def test_a_unit_behind_an_open_line_is_left_out(model, caplog):
    model.add_area("A", "A3")
    model.add_line("SPUR", "A2", "A3")
    model.set("A_SSH", "SPUR_1", {"ACDCTerminal.connected": "false"})
    model.add_machine("FAR", "A3", 5, 20)
    assert total(model.solve()) == near(3007.43)
    assert "Left out, with its units and load: bus 3 (A3)." in caplog.text


def test_flags_as_xml_may_write_them(model):
    model.set("A_SSH", "D2_1", {"ACDCTerminal.connected": "1"})
    assert model.read().bus[1, Bus.PD] == 100
    model.set("A_SSH", "D2_1", {"ACDCTerminal.connected": "yes"})
    with pytest.raises(InputError, match=r"A_SSH.xml: .*connected of D2_1 is 'yes'; give true or"):
        model.read()


def test_lines_and_exchanges_at_one_boundary_point_share_a_bus(model):
    model.add_line("TIE2", "A1", "X")
    model.add_load("EquivalentInjection", "MORE", "X", 30)
    case = model.read()
    assert case.bus[:, Bus.PD].tolist() == [0, 100, 230]
    assert case.branch[1:, Branch.TO].tolist() == [3, 3]


@pytest.mark.parametrize("version", [2, 3])
def test_a_tie_line_that_is_open_at_the_border_charges_its_own_bus(tmp_path, caplog, version):
    model = Sample(tmp_path, version, charging=0.0005)
    model.set("A_SSH", "TIE_2", {"ACDCTerminal.connected": "false"})
    case = model.read()
    assert case.bus[:, Bus.BS] == pytest.approx([0, 80, 0])
    assert case.branch[:, Branch.STATUS].tolist() == [1, 0]
    assert "left out, with their load" in caplog.text


@pytest.mark.parametrize(("is_open", "status"), [("true", 0), ("false", 1)])
def test_a_breaker_at_the_boundary(model, is_open, status):
    model.add_equipment("Breaker", "Q", "A1", "X")
    model.set("A_SSH", "Q", {"Switch.open": is_open})
    case = model.read()
    assert case.branch[case.branch_names.index("Q"), Branch.STATUS] == status


@pytest.mark.parametrize("one_topology", [False, True])
def test_a_merged_model_has_no_exchanges_between_its_parts(model, one_topology):
    model.add_neighbour()
    if one_topology:
        model.files["CGM_TP"] = model.files.pop("A_TP") | model.files.pop("B_TP")
    case = model.read()
    assert case.bus_names[:3] == ("A1", "A2", "B1")
    assert case.bus[:, Bus.PD].tolist() == [0, 100, 150, 0]
    assert case.branch[:, [Branch.TO, Branch.STATUS]].tolist() == [[2, 1], [4, 1], [4, 1]]


def test_the_limit_at_the_border_holds(model):
    model.add_limit("CurrentLimit", "TIE_1", "patl", 1000)
    model.add_limit("CurrentLimit", "TIE_2", "patl", 200)
    model.add_limit("ApparentPowerLimit", "TIE_2", "tatl", 150, seconds=600)
    model.add_limit("CurrentLimit", "TIE_2", "tatl", 300, seconds=600)
    assert ratings(model.read(), "TIE") == pytest.approx([200 * MVA_PER_AMPERE, 150, 150])
    with pytest.raises(InfeasibleError):
        model.solve()


def test_a_limit_on_equipment_has_the_value_in_the_hypothesis(model):
    limit = model.add_limit("CurrentLimit", "L12", "patl", 1000)
    model.set("A_SSH", limit, {"CurrentLimit.value": 800})
    assert ratings(model.read(), "L12") == pytest.approx([800 * MVA_PER_AMPERE, 0, 0])


def test_voltage_limits_hold_wherever_they_are_put(model, caplog):
    model.add_equipment("BusbarSection", "BB", "A2")
    model.add_limit("VoltageLimit", "BB_1", "highVoltage", 404)
    model.add_limit("VoltageLimit", "G1", "lowVoltage", 392)
    model.add_limit("VoltageLimit", "TIE_2", "lowVoltage", 388)
    limits = model.read().bus[:, [Bus.VMIN, Bus.VMAX]]
    assert limits == pytest.approx(np.array([[0.98, 1.05], [0.95, 1.01], [0.97, 1.5]]))
    assert "do not hold" not in caplog.text


def test_limits_that_do_not_hold_are_named(model, caplog):
    model.add_limit("CurrentLimit", "L12_1", "tc", 100)
    model.add_limit("CurrentLimit", "D2_1", "patl", 100)
    model.add_limit("VoltageLimit", "G1_1", "highVoltage", 300)
    case = model.read()
    assert not ratings(case, "L12").any()
    assert case.bus[0, Bus.VMAX] == 1.05
    (warning,) = (message for message in caplog.messages if "limits do not hold" in message)
    assert all(f"of {name}" in warning for name in ("L12", "D2", "G1"))


def test_a_pump_draws_its_power(tmp_path, caplog):
    model = Sample(tmp_path, 3)
    model.set("A_SSH", "EXPORT", {"EquivalentInjection.p": 0})
    model.add_machine("PUMP", "A2", 30, 120, "generatorOrMotor", "motor", 80)
    result = model.solve()
    assert normal(result, "generator_p") == near([180.18, 0])
    assert total(result) == near(1801.84)
    assert "beside a fixed load of what they draw: PUMP" in caplog.text


@pytest.mark.parametrize(
    ("kind", "mode", "mw", "load", "most"),
    [
        ("generatorOrCondenser", "condenser", 2, 102, 0),
        ("motor", None, 80, 180, 0),
        ("generatorOrMotor", None, 80, 180, 0),
        ("generatorOrMotor", None, -80, 100, 120),
    ],
)
def test_only_a_machine_that_generates_is_dispatched(tmp_path, kind, mode, mw, load, most):
    model = Sample(tmp_path, 2)
    model.add_machine("M", "A2", 30, 120, kind, mode, mw)
    case = model.read()
    assert (case.bus[1, Bus.PD], case.gen[1, Gen.PMAX], case.gen[1, Gen.QMAX]) == (load, most, 500)


def test_a_motor_whose_unit_may_consume_keeps_that_range(tmp_path, caplog):
    model = Sample(tmp_path, 3)
    model.add_machine("M", "A2", -100, 120, "generatorOrMotor", "motor", 80)
    case = model.read()
    assert (case.bus[1, Bus.PD], *case.gen[1, [Gen.PMIN, Gen.PMAX]]) == (100, -100, 120)
    assert "all of their unit's MW range: M" in caplog.text


def test_loads_that_do_not_conform_and_pumps_do_not_scale(tmp_path, caplog):
    model = Sample(tmp_path, 3)
    model.add_load("NonConformLoad", "SMELTER", "A1", 40)
    model.add_machine("PUMP", "A2", 30, 120, "generatorOrMotor", "motor", 80)
    load = model.solve(load={"shape": [0.5]}).load_p
    assert load.values.ravel().tolist() == near([40, 50 + 80, 100])
    assert "not scaled over time: SMELTER" in caplog.text


def test_what_a_load_flow_left_over_is_no_load(model, caplog):
    model.add("A_SV", "SvInjection", "rest", TopologicalNode="#A1", pInjection=40, qInjection=0)
    assert model.read().bus[:, Bus.PD].tolist() == [0, 100, 200]
    assert "(SvInjection) is not load, and is left out: A1" in caplog.text
