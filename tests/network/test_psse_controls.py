"""The tap changers, phase shifters and switched shunts that a PSS/E file declares."""

import numpy as np
import pytest
from network import formats_sample as sample
from network.declared import AS_DOCUMENTED, assert_all_reached, assert_reached, steps
from numpy.testing import assert_allclose

from smpscopf.network.topology import Topology


@pytest.fixture
def read(tmp_path):
    def case(version=33, **extra):
        return sample.read(tmp_path / "grid.raw", sample.raw_text(version, **extra))

    return case


def winding(ratio=1, angle=0, code=1, limits=(0.9, 1.1), count=5, table=0, nominal=0, version=33):
    ratings, node = "0," * (3 if version < 34 else 12), "0," * (version >= 35)
    control = f"{code},0,{node}{limits[1]},{limits[0]},1.05,0.95,{count},{table}"
    return f"{ratio},{nominal},{angle},{ratings}{control}"


def transformer(first, second="1.05", units=1, status=1):
    """It becomes branch 5."""
    return f"2,4,0,'1',{units},1,1,0.001,-0.002,2,'TC',{status}\n0.01,0.1\n{first}\n{second}"


def three_windings(*windings, rest=""):
    """They become branches 8 to 10."""
    head = f"1,3,5,'1',1,1,1,0,0,2,'TW',1{rest}\n0,0.10,100,0,0.14,100,0,0.20,100,1.0,0.0"
    return "\n".join([head, *windings])


def shunt(initial, blocks, mode=1, any_order=0, status=1):
    """At bus 3, which has a fixed shunt of 25 Mvar."""
    return f"3,{mode},{any_order},{status},1.05,0.95,0,100,' ',{initial},{blocks}"


def test_fixed_equipment_declares_nothing(read):
    case = read(transformer=transformer(winding(code=0)))
    assert case.controls == case.control_notes == ()


@pytest.mark.parametrize(
    ("version", "units", "limits", "second"),
    [(33, 1, (0.9, 1.1), "1.05"), (34, 2, (370, 430), "115"), (35, 3, (0.96, 1.12), "1.02,115")],
)
def test_a_tap_changer_in_each_winding_code(read, version, units, limits, second):
    def at(ratio):
        first = winding(ratio, 3, limits=limits, nominal=390, version=version)
        return read(version, transformer=transformer(first, second, units))

    moved = [at(ratio) for ratio in np.linspace(*limits, 5)]
    (control,) = moved[1].controls
    assert (control.kind, control.element, moved[1].control_notes) == ("tap", 5, ())
    assert_all_reached(moved[1], control, moved)
    assert Topology(moved[1]).with_units_on([0]).case.controls == (control,)


def test_a_phase_shifter_is_continuous(read):
    moved = [read(transformer=transformer(winding(1, at, 3, (-20, 30)))) for at in (4, -20, 30)]
    assert moved[0].controls == (("phase_shifter", 5, -20, 30, 0),)
    assert_reached(moved[0], moved[0].controls[0], moved)


@pytest.mark.parametrize("index", range(3))
def test_each_of_three_windings(read, index):
    def at(ratio):
        windings = ["1.01", "0.98", "1.03"]
        windings[index] = winding(ratio, code=2, count=3)
        return read(transformer=three_windings(*windings))

    moved = [at(ratio) for ratio in (1.1, 1, 0.9)]
    (control,) = moved[0].controls
    assert control.element == 8 + index
    assert_all_reached(moved[0], control, moved)


@pytest.mark.parametrize(("ratio", "lowest"), [(1.0062, 0.89995), (1.003, 0.9)])
def test_the_steps_pass_through_a_ratio_that_is_only_rounded(read, ratio, lowest):
    (control,) = read(transformer=transformer(winding(ratio, count=33), "1")).controls
    assert_allclose(steps(control), lowest + 0.00625 * np.arange(33), rtol=2e-6)


def test_a_correction_table_narrows_the_range(read):
    def at(ratio):
        first = winding(ratio, count=11, table=4)
        return read(transformer=transformer(first), impedance_correction="4,0.9,0.98,1.1,1.02")

    moved = [at(ratio) for ratio in np.linspace(0.9, 1.1, 11)]
    (control,) = moved[5].controls
    assert len(steps(control)) == 5
    assert_reached(moved[5], control, moved, AS_DOCUMENTED)
    assert moved[5].control_notes == (
        "the tap changer of branch 5 (TC) keeps to 5 of its 11 positions: "
        "it changes the impedance by more than 1%",
    )


def test_a_correction_table_narrows_an_angle(read):
    first = winding(1, 0, 3, (-30, 30), table=4)
    case = read(transformer=transformer(first), impedance_correction="4,-30,1.06,0,1,30,1.03")
    assert case.controls[0][2:] == pytest.approx((-5, 10, 0), abs=0.1)
    assert "phase shifter of branch 5 (TC) keeps to part of its range" in case.control_notes[0]


def test_a_table_on_a_pair_of_windings_follows_the_adjusted_one(read):
    windings = winding(code=0, table=4, version=35), winding(version=35), "1"
    text = three_windings(*windings, rest=",1,1,0,1,0,1,0,1,' ',1")
    case = read(35, transformer=text, impedance_correction="4,0.9,0.8,0,1.1,1.2,0\n0,0,0")
    (note,) = case.control_notes
    assert "branch 9 (TW w2) is held: it changes the impedance" in note


@pytest.mark.parametrize(
    ("keys", "status", "why"),
    [
        ({"code": -1}, 1, "it is locked"),
        ({"code": 4}, 1, "it serves a DC line"),
        ({"code": 5}, 1, "it changes both"),
        ({"count": 1}, 1, "its range or steps"),
        ({"limits": (1.1, 0.9)}, 1, "its range or steps"),
        ({"limits": (0, 1.1)}, 1, "its range or steps"),
        ({"ratio": 1.2}, 1, "its present setting is outside"),
        ({}, 0, "it is out of service"),
    ],
)
def test_changers_that_are_held(read, caplog, keys, status, why):
    case = read(transformer=transformer(winding(**keys), status=status))
    (note,) = case.control_notes
    assert not case.controls
    assert f"of branch 5 (TC) is held: {why}" in note
    assert why not in caplog.text


def test_a_switched_shunt_beside_a_fixed_one(read):
    moved = [read(switched_shunt=shunt(at, "2,-10,1,10,2,10")) for at in range(-20, 31, 10)]
    assert moved[3].controls == (("shunt", 3, 5, 55, 10),)
    assert_all_reached(moved[3], moved[3].controls[0], moved)


@pytest.mark.parametrize(
    ("record", "expected", "note"),
    [
        (shunt(10, "1,10,1,20", any_order=1), (25, 55, 10), ""),
        (shunt(0, "1,10,1,20"), (25, 55, 30), "keeps to 2 of its 3 settings: the steps are uneven"),
        (shunt(0, "2,-10,3,5"), (5, 35, 10), "keeps to 4 of its 6 settings"),
        (shunt(5, "2,-10,3,5"), (25, 40, 5), "keeps to 4 of its 6 settings"),
        (shunt(5, "2,-10,3,5", any_order=1), (5, 40, 5), ""),
        (shunt(7, "2,-10,3,5", mode=2), (5, 40, 0), ""),
        (shunt(7, "2,10"), (25, 45, 10), ""),
        (shunt(0, "2,10,1,0,1,10"), (25, 45, 10), ""),
        (shunt(10, "2,10", mode=0), None, "is held: it is locked"),
        (shunt(10, "2,10", status=0), None, "is held: it is out of service"),
        (shunt(30, "2,10"), None, "is held: its present setting is outside its range"),
        (shunt(0, "0,0"), None, "is held: its range or steps are missing"),
        (shunt(0, "999999999,1"), None, "is held: it has more than 10,000 settings"),
    ],
)
def test_the_blocks_of_a_switched_shunt(read, record, expected, note):
    case = read(switched_shunt=record)
    assert [control[2:] for control in case.controls] == [pytest.approx(expected)] * bool(expected)
    assert len(case.control_notes) == bool(note)
    assert all(text.startswith(f"the shunt at bus 3 {note}") for text in case.control_notes)


@pytest.mark.parametrize(
    ("mode", "blocks", "expected", "notes"),
    [
        (1, "1,1,10,0,5,10", (25, 75, 10), 0),  # The second block is off.
        (2, "1,1,-20", (5, 65, 0), 0),
        (2, "1,1,-5", (40, 45, 0), 1),
    ],
)
def test_banks_at_one_bus_add_up(read, mode, blocks, expected, notes):
    first = "3,'1',1,0,1,1.05,0.95,0,0,100,' ',20,1,2,20"
    case = read(35, switched_shunt=f"{first}\n3,'2',{mode},0,1,1.05,0.95,0,0,100,' ',0,{blocks}")
    assert case.controls == (("shunt", 3, *expected),)
    assert len(case.control_notes) == notes
