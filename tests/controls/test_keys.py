"""From the study's `controls` to the prepared problem."""

import numpy as np
import pytest
from grids import bus, line, prepared, refusal, unit, write_grid
from network import formats_sample as sample

from smpscopf import InputError
from smpscopf.problem.controls import controls_of, with_settings
from smpscopf.problem.per_unit import in_per_unit
from smpscopf.problem.vocabulary import has_controls

SHIFTER = {"branch": 2, "min_degrees": -10, "max_degrees": 10}
TAP = {"branch": 2, "min_ratio": 0.9, "max_ratio": 1.1}
SHUNT = {"bus": 7, "min_mvar": -10, "max_mvar": 33}


@pytest.fixture
def grid(tmp_path):
    buses = [bus(1, kind=3), bus(2), bus(7, 100, bs=50), bus(9, kind=4)]
    lines = [line(1, 2), line(2, 7, tap=1.02, shift=2), line(1, 7), line(1, 7, status=0)]
    return write_grid(tmp_path, buses, [unit(1, 10)], lines, bus_name=["A", "B", "Port", "Z"])


def test_controls_are_in_order_and_in_their_own_units(tmp_path, grid):
    controls = {
        "shunts": [SHUNT | {"bus": "Port", "step_mvar": 5, "corrective_mvar": np.inf}],
        "taps": [TAP | {"branch": "B-Port", "step_ratio": 0.00625}, TAP | {"branch": 1}],
        "phase_shifters": [SHIFTER | {"corrective_degrees": 3}],
    }
    problem = prepared(tmp_path, network=grid, controls=controls)
    assert controls_of(in_per_unit(problem)) == [
        ("phase_shifter", 2, -10, 10, 0, 3),
        ("tap", 2, 0.9, 1.1, 0.00625, 0),
        ("tap", 1, 0.9, 1.1, 0, 0),
        ("shunt", 7, -10, 30, 5, np.inf),
    ]
    assert problem.control_in_case.values.tolist() == [2, 1.02, 1, 50]
    found = with_settings(problem, np.array([[-4, 0.95, 1.05, 20]]))
    assert {name: values.tolist() for name, values in found.items()} == {
        "phase_shift": [[0, -4, 0]],
        "tap_ratio": [[1.05, 0.95, 1]],
        "shunt_susceptance": [[0, 0, 20]],
    }
    assert problem.tap_ratio.values.tolist() == [1, 1.02, 1]


def test_empty_lists_are_no_controls(tmp_path, grid):
    problem = prepared(tmp_path, network=grid, controls={"taps": []})
    assert problem.identical(prepared(tmp_path, network=grid)) and not has_controls(problem)


@pytest.mark.parametrize(
    ("key", "entries", "message"),
    [
        ("taps", [TAP | {"min_ratio": 1.2}], "[1]: min_ratio, 1.2, is above max_ratio, 1.1"),
        ("taps", [TAP, TAP | {"branch": "2-7"}], ": branch 2 is named twice"),
        ("taps", [TAP | {"branch": 5}], "[1].branch: mpc.branch has no row 5"),
        ("taps", [TAP | {"branch": 4}], "[1].branch: branch 4 is out of service"),
        ("taps", [TAP | {"min_ratio": 0}], "[1].min_ratio: is 0, but should be a ratio"),
        ("taps", [TAP | {"max_ratio": 110}], "[1].max_ratio: is 110, but should be a ratio"),
        ("taps", [TAP | {"step_ratio": 0}], "[1].step_ratio: should be greater than 0"),
        ("taps", [TAP | {"step_ratio": 1.25}], "[1]: step_ratio, 1.25, is wider than 0.9 to 1.1"),
        ("taps", [TAP | {"step_ratios": 1}], "[1].step_ratios: unknown key; did you mean `step_r"),
        ("phase_shifters", [SHIFTER | {"min_degrees": -90}], "[1].min_degrees: is -90, but"),
        ("phase_shifters", [{"branch": 2}], "[1].max_degrees: this key is required"),
        ("shunts", [SHUNT, SHUNT | {"bus": "Port"}], ": bus 7 is named twice"),
        ("shunts", [SHUNT, SHUNT | {"bus": 9}], "[2].bus: bus 9 is isolated"),
        ("shunts", [SHUNT | {"bus": "Pork"}], "[1].bus: no bus is called `Pork`"),
        ("shunts", [SHUNT | {"corrective_mvar": -1}], "[1].corrective_mvar: should be greater"),
        ("shunts", [SHUNT | {"corrective_mvar": "nan"}], "[1].corrective_mvar: should be greater"),
    ],
)
def test_bad_input_names_its_place(tmp_path, grid, key, entries, message):
    assert f"controls.{key}{message}" in refusal(tmp_path, network=grid, controls={key: entries})


@pytest.mark.parametrize("given", ["all", [TAP], True])
def test_the_only_word_is_from_network(tmp_path, grid, given):
    assert "controls: should be `from_network`" in refusal(tmp_path, network=grid, controls=given)


def test_a_corrective_limit_below_one_step_is_warned_of(tmp_path, grid, caplog):
    for move, is_said in ((5, False), (4, True)):
        shunt = SHUNT | {"step_mvar": 5, "corrective_mvar": move}
        prepared(tmp_path, network=grid, controls={"shunts": [shunt]})
        assert ("the shunt of bus 7 cannot move after an outage" in caplog.text) == is_said


def test_a_network_that_declares_none_says_so(tmp_path, grid, caplog):
    assert not has_controls(prepared(tmp_path, network=grid, controls="from_network"))
    assert "the network declares none" in caplog.text


def from_psse(folder, controls="from_network", *, angle=0, code=1, limits="1.1,0.9", **extra):
    """Branch 5 has a changer, and bus 3 has two switched banks of 10 Mvar beside a fixed 25."""
    winding = f"1,0,{angle},0,0,0,{code},0,{limits},1.05,0.95,5,0"
    sections = {
        "transformer": f"2,4,0,'1',1,1,1,0,0,2,'TC',1\n0.01,0.1\n{winding}\n1",
        "switched_shunt": "3,1,0,1,1.05,0.95,0,100,' ',10,2,10",
    }
    (folder / "grid.raw").write_text(sample.raw_text(**sections | extra))
    return controls_of(
        prepared(folder, network="grid.raw", generators={"cost": 10}, controls=controls)
    )


def test_those_of_the_network_are_taken_and_the_study_may_replace_one(tmp_path):
    tap, shunt = from_psse(tmp_path)
    assert tap == pytest.approx(("tap", 5, 0.9, 1.1, 0.05, 0))
    assert shunt == ("shunt", 3, 25, 45, 10, 0)
    own = {"from_network": True, "shunts": [SHUNT | {"bus": 3, "corrective_mvar": 9}]}
    assert from_psse(tmp_path, own) == [tap, ("shunt", 3, -10, 33, 0, 9)]


def test_what_the_network_holds_is_named_only_when_its_controls_are_asked_for(tmp_path, caplog):
    assert not from_psse(tmp_path, {}, code=-1) and "is held" not in caplog.text
    assert [each.kind for each in from_psse(tmp_path, code=-1)] == ["shunt"]
    assert "controls: the tap changer of branch 5 (TC) is held" in caplog.text


def test_a_shifter_that_is_declared_all_round_keeps_within_a_right_angle(tmp_path, caplog):
    assert from_psse(tmp_path, code=3, limits="180,-180")[0] == ("phase_shifter", 5, -89, 89, 0, 0)
    assert "branch 5 keeps to part of its range" in caplog.text
    assert from_psse(tmp_path, code=3, limits="180,120", angle=150)[0].kind == "shunt"
    assert "the phase shifter of branch 5 is held" in caplog.text


def test_a_control_in_a_part_that_is_left_out_is_dropped(tmp_path):
    banks = "\n".join(f"{at},1,0,1,1.05,0.95,0,100,' ',10,2,10" for at in (3, 8))
    found = from_psse(tmp_path, bus="8,'Alone',110,1", switched_shunt=banks)
    assert [each[:2] for each in found] == [("tap", 5), ("shunt", 3)]


def test_of_a_three_winding_transformer_one_winding_is_named(tmp_path):
    three = "1,3,5,'1',1,1,1,0,0,2,'TW',1\n0,0.10,100,0,0.14,100,0,0.20,100,1.0,0.0\n1\n1\n1"
    with pytest.raises(InputError, match=r"`TW` is a three-winding transformer; name one of `TW "):
        from_psse(tmp_path, {"taps": [TAP | {"branch": "TW"}]}, transformer=three)
    (tap,) = from_psse(tmp_path, {"taps": [TAP | {"branch": "TW w2"}]}, transformer=three)
    assert tap.element == 9
