"""What each kind of record in a PSS/E .raw file becomes, and how damage is reported."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network import formats_sample as sample
from network.formats_sample import admittance_matrix, raw_text
from numpy.testing import assert_allclose, assert_equal

from smpscopf.errors import InputError
from smpscopf.network.case import Branch, Bus, DcLine, Gen

LCC = "'LINK',1,10,100,500,0,10\n1,2,20,15,0,5,400\n3,2,20,15,0,5,110"
VSC = "'VSC',1,5\n1,1,1,400,1,100,1,0,0,0,1,50,-40\n4,2,1,80,1,100,1,0,0,0,1,30,-20"


@pytest.fixture
def read(tmp_path):
    return lambda text: sample.read(tmp_path / "grid.raw", text)


@pytest.fixture
def added(read):
    """What further records add to the admittances among the first five buses."""

    def difference(version=33, **extra):
        with_them = admittance_matrix(read(raw_text(version, **extra)))
        return with_them[:5, :5] - admittance_matrix(read(raw_text()))[:5, :5]

    return difference


def test_names_areas_and_zones(read):
    case = read(raw_text())
    assert case.gen_names == ("G1-1", "G3-1")
    assert case.branch_names[:3] == ("L1-2-1", "L3-4-1", "L3-4-2")
    assert case.bus[:, Bus.AREA].tolist() == [1, 1, 2, 2, 2, 1]
    assert case.bus[:, Bus.ZONE].tolist() == [1, 1, 7, 7, 8, 1]


@pytest.mark.parametrize("version", [33, 34, 35])
def test_comments_and_commas_are_optional(read, version):
    expected = vars(read(raw_text(version)))
    assert_equal(vars(read(raw_text(version, comments=False))), expected)
    assert_equal(vars(read(raw_text(version).replace(",", " "))), expected)


def test_values_left_out_take_their_defaults(read):
    case = read(raw_text(35, generator="4,'W',5", branch="4,5,'1',0,0.1,0,'Tie',11,12,13"))
    assert case.gen[2, [Gen.PMAX, Gen.QMIN, Gen.STATUS]].tolist() == [9999, -9999, 1]
    assert case.branch_names[3] == "Tie"
    assert case.branch[3, Branch.RATE_A : Branch.TAP].tolist() == [11, 12, 13]


def test_a_minus_sign_marks_the_metered_end(read):
    assert read(raw_text(branch="1,-3,'1',0,0.1")).branch[3, :2].tolist() == [1, 3]


@pytest.mark.parametrize(("status", "load"), [(1, [6, 0.5]), (0, [10, 1])])
def test_distributed_generation_lessens_its_load(read, status, load):
    case = read(raw_text(35, load=f"1,'2',1,1,1,10,1,0,0,0,0,1,1,0,4,0.5,{status}"))
    assert case.bus[0, [Bus.PD, Bus.QD]].tolist() == load


def test_parts_of_a_load(read, caplog):
    case = read(raw_text(load="1,'2',1,1,1,10,1,20,2,30,-3"))
    assert case.bus[0, Bus.PD : Bus.AREA].tolist() == [30, 3, 30, -3]
    assert "constant-current loads draw their power at 1 pu: bus 1" in caplog.text
    assert "constant-admittance loads are shunts" in caplog.text


def test_switched_shunts(read, caplog):
    shunts = "4,1,0,1,1.05,0.95,0,100,' ',12,3,6\n5,1,0,0,1.05,0.95,0,100,' ',7,1,7"
    assert read(raw_text(switched_shunt=shunts)).bus[3:5, Bus.BS].tolist() == [12, 0]
    assert caplog.text.endswith("switched shunts are held at BINIT: bus 4\n")


def test_line_end_shunts(added, caplog):
    change = added(branch="1,2,'2',0,0.1,0.2,0,0,0,0.01,-0.3,0,0.05,1")
    assert_allclose(change[:2, :2], [[0.01 - 10.2j, 10j], [10j, -9.85j]])
    assert "stay if the branch is lost: L1-2-2" in caplog.text


@pytest.mark.parametrize(
    "record",
    [
        "1,3,0,'1',1,1,1,0.003,-0.004,2,'',1\n0.03,0.04\n1.05\n1",
        "1,3,0,'1',2,2,1,0.003,-0.004,2,'',1\n0.015,0.02,50\n420\n110",
        "1,3,0,'1',3,3,2,300000,0.01,2,'',1\n750000,0.025,50\n1.05,400\n1,110",
    ],
    ids=["per unit", "kV and own base", "losses in watts"],
)
def test_winding_codes_and_magnetising(added, record):
    series = 1 / (0.03 + 0.04j)
    expected = [[series / 1.05**2 + 0.003 - 0.004j, -series / 1.05], [-series / 1.05, series]]
    assert_allclose(added(transformer=record)[np.ix_([0, 2], [0, 2])], expected)


@pytest.mark.parametrize(
    ("version", "winding", "table", "factor"),
    [
        (33, "1.05,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,4", "4,0.9,0.8,1.0,1.0,1.1,1.4", 1.2),
        (33, "1,0,-15,0,0,0,0,0,30,-30,1.1,0.9,33,4", "4,-30,2,0,1,30,2", 1.5),
        (35, "1.05,0,0" + ",0" * 15 + ",1.1,0.9,1.1,0.9,33,4", "4,1,1,0,1.1,1.4,0\n0,0,0", 1.2),
    ],
)
def test_impedance_correction(read, version, winding, table, factor):
    transformer = f"1,3,0,'1',1,1,1,0,0,2,'TC',1\n0,0.1\n{winding}\n1"
    case = read(raw_text(version, transformer=transformer, impedance_correction=table))
    assert case.branch[case.branch_names.index("TC"), Branch.X] == pytest.approx(0.1 * factor)


@pytest.mark.parametrize(
    ("code", "first", "second"), [(1, "1.05,0", "1.1"), (2, "420,0", "121"), (3, "1,420", "1.1")]
)
def test_correction_goes_by_the_ratio_of_winding_1(read, code, first, second):
    winding = f"{first},0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,4"
    transformer = f"1,3,0,'1',{code},1,1,0,0,2,'TC',1\n0,0.1\n{winding}\n{second}"
    case = read(raw_text(transformer=transformer, impedance_correction="4,1.0,1.0,1.1,1.4"))
    assert case.branch[4, Branch.X] == pytest.approx(0.1 * 1.2 * 1.1**2)


@pytest.mark.parametrize(
    ("code", "windings", "tap"),
    [(2, ",0\n115", 110 / 115), (2, "420\n,0", 1.05), (1, ",0\n2", 0.5)],
)
def test_a_ratio_that_is_left_out_is_nominal(read, code, windings, tap):
    case = read(raw_text(transformer=f"1,3,0,'1',{code},1,1,0,0,2,'TC',1\n0,0.1\n{windings}"))
    assert case.branch[4, Branch.TAP] == pytest.approx(tap)


@pytest.mark.parametrize(
    ("code", "statuses"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])]
)
def test_windings_out_of_service(read, code, statuses):
    case = read(raw_text().replace("'T3',1", f"'T3',{code}"))
    assert case.branch[-3:, Branch.STATUS].tolist() == statuses


def test_a_switch_joins_its_buses(read, tmp_path, caplog):
    """A load that is moved behind a closed switch costs what it did."""
    switches = "\n".join(f"4,9,'{n}',0,300,310,320{',0' * 9},{n},1,1,2,''" for n in (1, 0))
    text = raw_text(35, bus="9,'B9',110,1,2,7", system_switching_device=switches)
    case = read(text.replace("4,'1',1,1,1,70", "9,'1',1,1,1,70"))
    assert case.branch[-2:, [Branch.RATE_C, Branch.STATUS]].tolist() == [[320, 1], [320, 0]]
    assert "get 0.00001 pu on 100 MVA: S4-9-1\n" in caplog.text
    cost = sample.optimum(tmp_path / "grid.raw")
    read(raw_text())
    assert cost == pytest.approx(sample.optimum(tmp_path / "grid.raw"), rel=1e-5)


def test_dc_lines_keep_their_schedule(read, caplog):
    lcc, vsc = read(raw_text(two_terminal_dc=LCC, vsc_dc_line=VSC)).dcline
    columns = [DcLine.FROM, DcLine.TO, DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0]
    # 200 A through 10 ohms; and through 5 ohms and two converters that lose 100 kW + 1 kW/A.
    assert lcc[columns] == pytest.approx([1, 3, 100, 100, 0.4])
    assert vsc[columns] == pytest.approx([1, 4, 80.8, 80.8, 0.8])
    assert lcc[DcLine.QMAXF] == pytest.approx(-100 * np.tan(np.radians(15)))
    assert vsc[DcLine.QMINF : DcLine.LOSS0].tolist() == [-40, 50, -20, 30]
    assert "scheduled transfer and its losses: LINK, VSC" in caplog.text


@pytest.mark.parametrize(
    ("settings", "sent", "received"),
    [
        ("2,20,200,200", 40.8, 40),  # 200 A, and 200 kV at the inverter
        ("2,20,200,200,0,20", 40, 39.2),  # at the rectifier
        ("2,20,200,200,0,10", 40.4, 39.6),  # halfway
        ("1,20,40.8,200", 40.8, 40),
        ("1,20,-40,200", 40.8, 40),
        ("1,20,-39.6,200,0,10", 40.4, 39.6),
    ],
)
def test_a_dc_line_holds_its_voltage_where_rcomp_says(read, settings, sent, received):
    (line,) = read(raw_text(two_terminal_dc=LCC.replace("1,10,100,500,0,10", settings))).dcline
    assert line[[DcLine.PMAX, DcLine.LOSS0]] == pytest.approx([sent, sent - received])


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'O'Hara  '", "O'Hara"),
        ("'L'Ile/d'Yeu'", "L'Ile/d'Yeu"),
        ("'O''Hara'", "O'Hara"),
        ("'St James''", "St James'"),
        ("''s-Hertogen'", "'s-Hertogen"),
        ('"O\'Hara"', "O'Hara"),
    ],
)
def test_a_name_may_hold_an_apostrophe(read, written, name, separator):
    text = raw_text().replace("'B2  '", written).replace("'T3',1", f"{written},1 / it's new")
    case = read(text.replace(",", separator))
    assert (case.bus_names[1], case.assemblies[0].name) == (name, name)
    assert_equal(case.branch, read(raw_text()).branch)


def test_an_apostrophe_may_end_a_word_in_a_name(read):
    assert read(raw_text().replace("'B2  '", "'Kings' Lynn'")).bus_names[1] == "Kings' Lynn"


def test_a_load_that_is_cut_off_is_left_out(read, caplog):
    assert read(raw_text(bus="9,'Far',110,1", load="9,'1',1,1,1,5,0")).bus[5, Bus.TYPE] == 4
    assert "left out, with their load: Far" in caplog.text


@pytest.mark.parametrize("name", ["ST", "Q", "0"])  # without quotes, the last two end the data
def test_a_statcom_is_a_unit(read, caplog, name):
    case = read(raw_text(facts_device=f"'{name}',4,0,1,0,0,1,35\n'OFF',3,4,0"))
    assert case.gen[2:, [Gen.BUS, Gen.QMIN, Gen.QMAX, Gen.PMAX]].tolist() == [[4, -35, 35, 0]]
    assert "STATCOMs" in caplog.text


def test_a_pump_is_not_a_dispatchable_load(read, caplog):
    case = read(raw_text(generator="4,'P',0,0,10,-10,1,0,100,0,1,0,0,1,1,100,0,-50"))
    assert 0 < case.gen[2, Gen.PMAX] < 1e-6
    assert "at load buses (IDE 1) run like any other: G4-P" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw_text(facts_device="'UPFC',3,4,1"), "series element are not modelled.*: UPFC"),
        (raw_text(multi_terminal_dc="'MT',1,0,0,1\n1,2"), "multi-terminal DC.*: MT"),
        (raw_text(induction_machine="4,'1',1"), "induction machines.*: bus 4"),
        (raw_text(gne_device="'X','model',1,4"), "GNE devices.*: X"),
        ("", "is empty"),
        ("function mpc = grid", "starts with IC, SBASE and REV"),
        (raw_text(30), r"version \(REV, value 3\) is 30"),
        ("1" + raw_text()[1:], "changes to another case"),
        (raw_text().partition("0 / END OF BRANCH")[0], "ends in its branch data"),
        (raw_text().partition("115,115")[0], "line 26: this transformer record is cut off"),
        (raw_text().replace("'B2  '", "'B2"), "line 5: a quotation mark"),
        (raw_text().replace(",150,40", ",15O,40"), "line 11: value 6 is '15O'"),
        (raw_text(load="4,'2',1"), "line 15: this load record has 3 values"),
        (raw_text(load="44,'1',1,1,1,5,0"), "line 15: the bus data has no bus 44"),
        (raw_text(branch="1,-44,'1',0,0.1"), "line 25: the bus data has no bus 44"),
        (raw_text(bus="5,'again',20"), "5"),
        (raw_text(vsc_dc_line=VSC.replace("\n4,", "\n44,")), "has no bus 44"),
        (raw_text().replace("400,10\n", "400,500\n"), "'G1-1', which becomes mpc.gen row 1: PMIN"),
    ],
    ids=range(18),
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=rf"grid\.raw[:,].*{message}"):
        read(text)


def test_the_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(InputError, match="needs the extra `psse`"):
        read(raw_text())


PIECES = ["", ",", "\n", "0", "\n0\n", "'", "/", "-", "x", "1e308", "1e-320", "nan", "9", " ", "Q"]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([33, 34, 35]),
    st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 3), st.sampled_from(PIECES)), max_size=3
    ),
)
def test_damage_never_gives_a_traceback(tmp_path_factory, version, edits):
    text = raw_text(version, False, two_terminal_dc=LCC, vsc_dc_line=VSC)
    for position, length, piece in edits:
        start = position % len(text)
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.raw"
    try:
        case = sample.read(path, text)
    except InputError as error:
        assert all(problem.startswith(str(path)) for problem in error.problems)
    else:
        assert np.isfinite(case.branch[:, : Branch.RATE_A]).all()
