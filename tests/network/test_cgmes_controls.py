"""The tap changers, phase shifters and switched shunts that a CGMES model declares."""

import pytest
from grids import SHARED
from network.cgmes_sample import Sample
from network.declared import AS_DOCUMENTED, assert_all_reached, assert_reached, steps
from network.formats_sample import read

RATIO = {"RatioTapChanger.stepVoltageIncrement": 1.25}
LINEAR = {
    f"PhaseTapChangerLinear.{key}": value
    for key, value in (("stepPhaseShiftIncrement", 2), ("xMin", 20), ("xMax", 20))
}
NON_LINEAR = {
    f"PhaseTapChangerNonLinear.{key}": value
    for key, value in (("voltageStepIncrement", 1.25), ("xMin", 20), ("xMax", 20))
}


@pytest.fixture
def model(tmp_path):
    return Sample(tmp_path, 3)


def add_transformer(model, own, *buses):
    model.add_equipment("PowerTransformer", own, *buses)
    for end, kv in zip(range(1, len(buses) + 1), (410, 395, 400), strict=False):
        values = {"ratedU": kv, "r": 1, "x": 20, "b": 0, "g": 0, "PowerTransformer": f"#{own}"}
        model.add("A_EQ", "PowerTransformerEnd", f"{own}{end}", **values)
        place = {"endNumber": end, "Terminal": f"#{own}_{end}", "BaseVoltage": "#kv"}
        model.set("A_EQ", f"{own}{end}", {f"TransformerEnd.{k}": v for k, v in place.items()})


def add_changer(model, kind, end, values, on_load="true"):
    """With the positions 1 to 3, at the first."""
    own, family = f"{kind}{end}", "Ratio" if kind.startswith("Ratio") else "Phase"
    model.add("A_EQ", kind, own)
    positions = {"lowStep": 1, "highStep": 3, "neutralStep": 2, "normalStep": 2, "ltcFlag": on_load}
    positions["neutralU"] = 400
    model.set("A_EQ", own, {f"TapChanger.{key}": value for key, value in positions.items()})
    model.set("A_EQ", own, values | {f"{family}TapChanger.TransformerEnd": f"#{end}"})
    model.set("A_SSH", own, {"TapChanger.step": 1, "TapChanger.controlEnabled": "false"})
    return own


def add_shunt(model, own, kind="Linear", sections=2, **values):
    model.add_equipment(f"{kind}ShuntCompensator", own, "A2", **values)
    sizes = {"maximumSections": sections, "normalSections": 1, "nomU": 400}
    model.set("A_EQ", own, {f"ShuntCompensator.{key}": value for key, value in sizes.items()})
    model.set(
        "A_SSH", own, {"ShuntCompensator.sections": 1, "RegulatingCondEq.controlEnabled": "false"}
    )


def moved(model, own, attribute="TapChanger.step", positions=(1, 2, 3)):
    """The case at each position. The model stays at the first."""
    cases = []
    for position in reversed(positions):
        model.set("A_SSH", own, {attribute: position})
        cases.insert(0, model.read())
    return cases


def test_ratio_and_angle_changers_of_one_transformer(model):
    add_transformer(model, "T", "A1", "A2")
    ratio = add_changer(model, "RatioTapChanger", "T1", RATIO)
    angle = add_changer(model, "PhaseTapChangerLinear", "T2", LINEAR)
    case = model.read()
    shifter, tap = case.controls
    assert (shifter[:2], tap[:2], case.control_notes) == (("phase_shifter", 2), ("tap", 2), ())
    assert_all_reached(case, tap, moved(model, ratio))
    assert_all_reached(case, shifter, moved(model, angle))


def test_the_second_of_three_windings(model):
    model.add_area("B", "B1")
    add_transformer(model, "T", "A1", "A2", "B1")
    cases = moved(model, add_changer(model, "RatioTapChanger", "T2", RATIO))
    (control,) = cases[0].controls
    assert cases[0].branch_names[control.element - 1] == "T w2"
    assert_all_reached(cases[0], control, cases)


@pytest.mark.parametrize(("buses", "end"), [(("A1", "A2"), "T1"), (("A1", "A2", "B1"), "T2")])
def test_a_symmetrical_phase_shifter_follows_its_step_and_is_nearly_even(model, buses, end):
    model.add_area("B", "B1")
    add_transformer(model, "T", *buses)
    own = add_changer(model, "PhaseTapChangerSymmetrical", end, NON_LINEAR)
    model.set("A_EQ", own, {"TapChanger.highStep": 4})
    cases = moved(model, own, positions=(1, 2, 3, 4))
    (control,) = cases[0].controls
    assert len(steps(control)) == 4
    assert_reached(cases[0], control, cases, AS_DOCUMENTED)


def test_changers_that_are_held(model, caplog):
    for own in "PQRS":
        add_transformer(model, own, "A1", "A2")
    add_transformer(model, "X", "A2", "X")
    add_changer(model, "RatioTapChanger", "P2", RATIO)
    add_changer(model, "RatioTapChanger", "Q1", RATIO, on_load="false")
    across = NON_LINEAR | {"PhaseTapChangerAsymmetrical.windingConnectionAngle": 60}
    add_changer(model, "PhaseTapChangerAsymmetrical", "R1", across)
    add_changer(model, "RatioTapChanger", "S1", RATIO)
    model.set("A_SSH", "S_1", {"ACDCTerminal.connected": "false"})
    add_changer(model, "RatioTapChanger", "X1", RATIO)
    case = model.read()
    assert not case.controls
    assert case.control_notes == (
        "the tap changer of branch 2 (P) is held: it changes the impedance by more than 1%",
        "the tap changer of branch 3 (Q) is held: it cannot move under load (ltcFlag)",
        "the phase shifter of branch 4 (R) is held: it changes both the ratio and the angle",
        "the tap changer of branch 5 (S) is held: it is out of service",
        "a tap changer of X is held: "
        "it is incomplete, at the boundary, or the transformer's second of its kind",
    )
    assert "is held" not in caplog.text


def test_linear_and_non_linear_shunts_at_one_bus(model):
    siemens = 10 / 400**2
    add_shunt(model, "Bank", bPerSection=siemens, gPerSection=0)
    add_shunt(model, "Fixed", sections=1, bPerSection=0.7 * siemens, gPerSection=0)
    add_shunt(model, "Lossy", bPerSection=siemens, gPerSection=siemens / 20)
    add_shunt(model, "Reactor", "Nonlinear")
    for section, share in ((1, -3), (2, -1)):
        point = {"sectionNumber": section, "b": share * siemens, "g": 0}
        point["NonlinearShuntCompensator"] = "#Reactor"
        model.add("A_EQ", "NonlinearShuntCompensatorPoint", f"point{section}", **point)
    case = model.read()
    (control,) = case.controls
    assert control == pytest.approx(("shunt", 2, 17 - 40, 17 + 20, 10))
    assert case.control_notes == (
        "the shunt Lossy is held: its MW change by more than 1% of its Mvar",
        "shunts with one step are taken as fixed: Fixed",
    )
    cases = []
    for reactor, banks in ((2, (0,)), (1, (0, 1, 2)), (0, (0, 1, 2))):
        model.set("A_SSH", "Reactor", {"ShuntCompensator.sections": reactor})
        cases += moved(model, "Bank", "ShuntCompensator.sections", banks)
    assert_all_reached(case, control, cases)


def test_entso_es_microgrid():
    if not (path := SHARED / "data/cgmes_3/microgrid_be.zip").exists():
        pytest.skip(f"{path} is absent")
    case = read(path)
    assert [(control.kind, len(steps(control))) for control in case.controls] == [
        ("phase_shifter", 4),
        ("tap", 33),
        ("shunt", 2),
    ]
    # The file gives that winding 0.625% of 220 kV for each step, at a bus of 225 kV.
    assert case.controls[1].step == pytest.approx(0.00625 * 220 / 225)
    assert len(case.control_notes) == 4
