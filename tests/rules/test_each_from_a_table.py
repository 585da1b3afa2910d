import numpy as np
import pandas as pd
import pytest
from grids import bus, line, prepared, refusal, unit, write_grid, write_study

from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare


@pytest.fixture
def study(tmp_path):
    """Three named units, which are not in the order of their buses. `gen.csv` has `text`."""
    buses, lines = [bus(1, kind=3), bus(2), bus(3, 50)], [line(1, 2), line(2, 3), line(1, 3)]
    units = [unit(3, 10), unit(1, 20), unit(2, 30)]
    grid = write_grid(tmp_path, buses, units, lines, gen_name=["Dam", "Gas", "Oil"])

    def with_table(text, key="ramp_mw", **keys):
        (tmp_path / "gen.csv").write_text(text)
        return {"network": grid, "generators": {key: {"file": "gen.csv", "column": "ramp"} | keys}}

    return with_table


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("GEN UID,Bus ID,Gen ID,Ramp\nGas,1,1,5\nOil,2,1,6\nDam,3,1,7\n", {}, [7, 5, 6]),
        ("id,plant,ramp\n1,Gas,5\n2,Oil,6\n3,Dam,7\n4,Retired,8\n", {}, [7, 5, 6]),
        ("Fleet\n\nbus;unit no;Ramp (MW)\n1;2;5,5\n3;1;7\n", {}, [7, 5.5, np.inf]),
        ("name,ramp\nGas,5\nOil,NA\n", {"default": 1, "scale": 60}, [1, 300, 1]),
    ],
)
def test_each_unit_gets_the_value_in_its_own_row(tmp_path, study, text, keys, expected):
    assert prepared(tmp_path, **study(text, **keys)).ramp_limit.values.tolist() == expected


def test_buses_do_not_pass_for_units_and_no_unit_is_converted(tmp_path, study, caplog):
    problem = prepared(tmp_path, **study("bus,ramp (MW/min)\n3,7\n1,5\n2,6\n"))
    assert problem.ramp_limit.values.tolist() == [7, 5, 6]
    assert "rows are taken in order" in caplog.text and "not converted from 'MW/min'" in caplog.text


def test_a_cell_with_no_value_gets_a_warning(tmp_path, study, caplog):
    prepared(tmp_path, **study("name,ramp\nGas,5\nOil,#REF!\n"))
    assert "column 'ramp' has no value in row 3" in caplog.text


def test_buses_and_outages_take_tables_which_are_the_studys_files(tmp_path, study):
    (tmp_path / "lost.csv").write_text("Bus,VOLL\n3,900\n")
    (tmp_path / "odds.csv").write_text("outage,rate\nbranch 2,0.2\nbranch 1,0.1\n")
    keys = study("name,ramp\nGas,5\n") | {
        "curtailment": {"load_cost": {"file": "lost.csv", "column": "voll"}},
        "contingencies": {"branches": [1, 2], "weight": {"file": "odds.csv", "column": "rate"}},
    }
    checked = load_study(write_study(tmp_path, **keys))
    assert {file.name for file in checked.files} == {"grid.m", "gen.csv", "lost.csv", "odds.csv"}
    problem = prepare(checked)
    assert problem.state_weight.values.tolist() == [1, 0.1, 0.2]
    np.testing.assert_equal(problem.load_curtailment_cost.values, [np.nan, np.nan, 900])


def test_a_dataframe_may_have_the_names_as_its_index(tmp_path, study):
    frame = pd.DataFrame({"uid": ["Oil", "Dam"], "ramp": [6, 7]}).set_index("uid")
    given = {"ramp_mw": {"file": frame, "column": "ramp"}}
    problem = prepare(load_study({"network": tmp_path / "grid.m", "generators": given}))
    assert problem.ramp_limit.values.tolist() == [7, np.inf, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,ramp\nGas,5\nOyl,6\n", "row 3, column 'name': no generator is called `Oyl`"),
        ("name,ramp\nGas,5\nDam,1\ngas,6\n", "rows 2, 4 name the same generator"),
        ("name,ramp\nGas,-5\n", "row 2, column 'ramp': should be greater than or equal to 0"),
        ("name,ramp\nGas,fast\n", "row 2, column 'ramp': 'fast' is not a finite number"),
        ("name,rate\nGas,5\n", "needs one column named 'ramp'"),
        ("bus,ramp\n1,5\n", "no column names a generator"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(tmp_path, study, text, message):
    said = refusal(tmp_path, **study(text))
    assert "generators.ramp_mw: " in said and f"gen.csv: {message}" in said
