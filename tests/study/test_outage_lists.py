"""What each format of outage list comes to, and what is said of the rest."""

from contextlib import suppress

import pytest
from grids import bus, line, solve, total, unit, write_grid
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from psse_grids import losses, raw, warnings

from smpscopf import InputError

# Branches 5 to 7 are the windings of T3, which meet at bus 5.
GRID = raw(
    units=[(1, 1), (2, 2), (2, 1), (4, "W")],
    lines=[(1, 2, 2, 0), (1, 2, "B", 0), (2, 3, 1, 0), (3, 4, 1, 0)],
    transformers=[(1, 3, 4, 1, "T3")],
    areas=(1, 1, 2, 2),
)
TOWER = {"Tower": "branch 1, branch 2"}
T3 = "branch 5, branch 6, branch 7, bus 5"


@pytest.fixture
def listed(study):
    def read(name, text, files=(), **keys):
        contingencies = {"file": {"file": name, **keys}}
        return losses(study(GRID, {name: text, **dict(files)}, contingencies=contingencies))

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Outage name,branch\nTower,1\nTower,2\nAlone,3", {"branch 3": "branch 3"} | TOWER),
        ("ctg,Line ID,Comment\nTower,1,x\nTower,2,x", TOWER),
        ("name,Branch 1,Branch 2\nTower,1,2", TOWER),
        ("Contingency no.,From bus number,To bus number,Ckt ID\nTower,1,2,2\nTower,1,2,B", TOWER),
        ("name,line,from,to\nTower,L1-2-2,1,2\nTower,L1-2-B,2,1", TOWER),
        ("I,J,K,CKT\n1,2,0,B\n1,3,4,1", {"branch 2": "branch 2", "T3": T3}),
        ("name,from,to,circuit\nTower,1.0,2e+00,2.0\nTower,1,2,b", TOWER),
        ("type,element\ntransformer,T3", {"T3": T3}),
        ("bus,machine id\n2,1\n4,W", {f"generator {n}": f"generator {n}" for n in (3, 4)}),
        ("generator,bus\n3,B2", {"generator 3": "generator 3"}),
        ("type,bus,id\nunit,2,1\nunit,4,", {f"generator {n}": f"generator {n}" for n in (3, 4)}),
        ("name,type,element\nbar,bus,3", {"bar": "branch 3, branch 4, branch 6, bus 3"}),
    ],
)
def test_a_tables_columns_go_by_their_headers(listed, caplog, text, expected):
    assert listed("list.csv", text) == expected
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Ausfall,branch\nTower,1\nTower,2", "Ausfall"),
        ("id,branch\n7,1\n7,2", "id"),
        ("ID,Outage name,Branch name\n3,Tower,L1-2-2\n4,Tower,L1-2-B", "ID"),
        ("description,branch\nTower,1\nTower,2", "description"),
        ("name,branch,Second branch\nTower,1,2", "Second branch"),
        ("name,branch,Generator name\nTower,1,G1-1", "Generator name"),
        ("name,branch,circuit\nTower,1,B", "circuit"),
        ("name,Outage group,branch\na,Tower,1\nb,Tower,2", "Outage group"),
    ],
)
def test_a_column_that_is_not_used_is_named(listed, caplog, text, column):
    listed("list.csv", text)
    (warning,) = warnings(caplog)
    assert f"may name elements or outages: `{column}`. `headers`" in warning


def test_names_that_are_nearly_the_same_get_a_warning(listed, caplog):
    assert list(listed("a.csv", "name,branch\nTower,1\nTOWER,2\nTower.,3")) == ["Tower", "Tower."]
    assert "`TOWER`, `Tower`, `Tower.` are nearly the same" in caplog.text


def test_the_study_may_say_what_the_columns_are(listed, caplog):
    headers = {"name": "Ausfall", "branch": ["Leitung", "noch eine"]}
    text = "name,branch\nAusfall,Leitung,Noch eine,Ort,Note\nTower,1,2,Au,old"
    assert listed("list.csv", text, headers=headers, header_row=2, **{"except": "Ort"}) == TOWER
    assert not warnings(caplog)
    assert caplog.messages[-1].endswith(
        "list.csv: 1 outage, 1 of more than one element, from the columns `Ausfall` as name, "
        "`Leitung` as branch, `Noch eine` as branch, `Note` as a remark"
    )


CON = """\
/PSS(R)E 35
COM It's made up
CONTINGENCY 'O'Hara tower '  / both circuits
  OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2
  trip line from bus 2 to 1 ckt 'B '/ the other
END
Contingency T3
  DISCONNECT BRANCH FROM BUS 4 TO BUS 1 TO BUS 3
end
CONTINGENCY "winding"
  OPEN THREEWINDING AT BUS 3 TO BUS 1 TO BUS 4 CKT 1
END
BUSNAMES
CONTINGENCY UNITS
  REMOVE MACHINE 1 FROM BUS 2
  REMOVE UNIT 'W ' FROM BUS 'B4          220.00'
END
CONTINGENCY BAR
  DISCONNECT BUS 4
END
END
"""
SUB = """\
SUBSYSTEM 'Owned'
  OWNER 1
END
SUBSYSTEM 'East side'
  BUS 2
  JOIN 'GROUP 1'
    AREAS 1 2
    BUSES 3 9
    KVRANGE 200 400
  END
END
SYSTEM Mixed AREA 1 KV 220 END
END
"""
CONT = "1,2,0,1,2,'B ',0,0.01\n  2, 1, 2, 0, 0,'1 ', 0, 0\n2,3,0,2,3,1 ,0,0\n3,0,4,0,0,W,0,0.1\n"


def test_a_con_file(listed, caplog):
    assert listed("list.CON", CON) == {
        "O'Hara tower": "branch 1, branch 2",
        "T3": T3,
        "winding": "branch 6",
        "UNITS": "generator 3, generator 4",
        "BAR": "branch 4, branch 7, generator 4, bus 4",
    }
    assert caplog.messages[-1].endswith("list.CON: 5 outages, 2 of more than one element")


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("SINGLE BRANCH IN AREA 1", "branch 1, branch 2"),
        ("SINGLE LINE IN KV 220\nSKIP\n1 TO 2 CKT B\nEND", "branch 1, branch 3, branch 4, T3"),
        ("SINGLE TIE FROM AREA 2", "branch 3, T3"),
        ("SINGLE MACHINE IN AREA 2", "generator 4"),
        ("SINGLE BRANCH IN SUBSYSTEM 'EAST SIDE'", "branch 3, branch 4"),
    ],
)
def test_single_outages_in_a_part_of_the_grid(listed, text, states):
    assert ", ".join(listed("list.con", text, {"list.sub": SUB})) == states


def test_except_holds_for_a_transformer_under_any_name(study):
    keys = {"file": "list.con", "except": {"branches": ["1-3-4"]}}
    problem = study(GRID, {"list.con": CON.replace("T3", "Bank")}, contingencies=keys)
    assert list(losses(problem)) == ["O'Hara tower", "UNITS", "BAR"]


@pytest.mark.parametrize("separator", ",;\t")
def test_a_cont_file(listed, caplog, separator):
    assert listed("list.cont", CONT.replace(",", separator)) == {
        "branch 2": "branch 2",
        "generator 4": "generator 4",
        "contingency 2": "branch 3, generator 3",
    }
    assert "probabilities are not used" in caplog.text


def outage(record):
    return f"CONTINGENCY A\n{record}\nEND\nEND\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.con", outage("SET BUS 2 LOAD TO 5 MW"), "line 2: `SET BUS 2 LOAD TO 5 MW` cannot be"),
        ("a.con", outage("CLOSE LINE FROM BUS 2 TO BUS 3"), "line 2: .* cannot be honoured"),
        ("a.con", outage("REMOVE MACHINE 1 FROM BUS 1 DISPATCH\nBUS 2 1\nEND"), "line 2: .*DISP"),
        ("a.con", outage("OPEN LINE FROM BUS 1 TO BUS 2"), "line 2: .* no one circuit `1`"),
        ("a.con", outage("OPEN LINE FROM BUS 2 TO BUS 3 CKT 1 2"), "line 2: .* cannot be"),
        ("a.con", outage("REMOVE UNIT 3 FROM BUS 2"), "line 2: .* one of the IDs 2, 1"),
        ("a.con", outage("DISCONNECT BUS 5"), "line 2: the network has no bus 5"),
        ("a.con", outage("COM"), "line 1: `CONTINGENCY A` loses nothing"),
        ("a.con", outage("CONTINGENCY B"), "line 1: `CONTINGENCY A` has no END"),
        ("a.con", "CONTINGENCY A\nTRIP BUS 3", "line 1: `CONTINGENCY A` has no END"),
        ("a.con", outage("TRIP BUS 3") * 2, "line 5: .* follows the END of the file, on line 4"),
        ("a.con", outage("TRIP BUS 3")[:-4] * 2, "line 4: line 1 has the name `A` too"),
        ("a.con", "DOUBLE BRANCH IN AREA 1", "line 1: .* cannot be honoured"),
        ("a.con", "SINGLE BRANCH IN AREA 7", "line 1: the network has no bus in AREA 7"),
        ("b.con", "SINGLE BRANCH IN SUBSYSTEM X", r"line 1: .* there is no .*b\.sub"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM X", "line 1: .* has no subsystem `X`"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM Owned", r"a\.sub, line 2: `OWNER 1` cannot be"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM Mixed", r"a\.sub, line 12: programs differ"),
        ("a.con", "END", "lists no outages"),
        ("a.cont", CONT + "4,4,2,0,0,'1 ',0,0", "line 5: Type is 4"),
        ("a.cont", "1,2,0,2,3,'1 ',1,0", "line 1: Status is 1"),
        ("a.cont", "1,2,0,2,x,'1 ',0,0", "line 1: Tbus is 'x'"),
        ("a.cont", "1,2,0,2,3", "line 1: has 5 values"),
        ("a.csv", "branch,from,to\n4,2,3", "row 2: branch `4` is not the one between bus 2 and 3"),
        ("a.csv", "name,bus\nA,3", "has no column of lost elements"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_honoured_is_an_error_with_its_line(listed, name, text, message):
    with pytest.raises(InputError, match=message):
        listed(name, text, {"a.sub": SUB})


def test_a_disconnected_bus_loses_its_load_and_a_matpower_case_counts_its_circuits(tmp_path):
    buses = [bus(1, kind=3), bus(2, 100), bus(3, 30)]
    lines = [line(1, 2, rating=60), line(1, 2, rating=200), line(1, 3)]
    (tmp_path / "list.con").write_text(outage("TRIP BUS 3\nTRIP LINE FROM BUS 1 TO BUS 2 CKT 2"))
    result = solve(
        tmp_path,
        network=write_grid(tmp_path, buses, [unit(1, 10)], lines),
        branch_limit="apparent_power",
        contingencies={"file": "list.con"},
        curtailment={"load_cost": 100},
    )
    assert total(result) == pytest.approx(130 * 10 + (30 + 40) * 100, abs=1)


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(["a.con", "a.sub", "a.cont"]),
    st.integers(0, 999),
    st.integers(0, 4),
    st.sampled_from(["", "'", " ", ",", "\n", "/", "\nEND\n", "9", "-", "nan", " TO ", "''"]),
)
def test_damage_never_gives_a_traceback(listed, name, at, length, piece):
    files = {"a.con": "SINGLE TIE FROM SYSTEM 'East side'\n" + CON, "a.sub": SUB, "a.cont": CONT}
    text, at = files[name], at % len(files[name])
    files[name] = text[:at] + piece + text[at + length :]
    name = name.replace("sub", "con")
    with suppress(InputError):
        assert listed(name, files[name], files)


def test_a_blank_name_that_may_continue_the_row_above_gets_a_warning(listed, caplog):
    assert listed("a.csv", "name,branch\nTower,1\nTower,2\n,3").keys() == {"Tower", "branch 3"}
    assert "has no name" not in caplog.text
    assert listed("a.csv", "name,branch\nTower,1\n,2").keys() == {"Tower", "branch 2"}
    assert "a.csv: row 3 has no name" in caplog.text


def test_two_buses_in_a_con_file_are_no_three_winding_transformer(listed):
    with pytest.raises(InputError, match="line 2: no branch joins bus 1 and 4; give all three"):
        listed("a.con", "CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 4\nEND\nEND")
