"""Studies whose files are laid out like real downloads, and what they must come to."""

from pathlib import Path

import pytest
from grids import ROOT
from timed import save

from smpscopf.errors import InputError
from smpscopf.study.load import load_study

FAULTS = Path(__file__).parent / "faults"


def cost(study):
    """These grids have no losses, and one unit at 10 a MWh."""
    study = load_study(study)
    return (
        10
        * study.period_hours
        * study.load.by_bus(study.topology, study.periods, ["base"])[0].sum()
    )


def study_of(load, **keys):
    day = {"start": "2024-07-15 06:00", "periods": 2}
    return {"network": FAULTS / "lossless.m", **day, "load": {"bus_mw": load}, **keys}


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ("foreign-date-and-hour/study", 4_140),
        ("header-units-ignored/study", 80_020),
        ("header-units-ignored/kw", 18),
        ("period-ending-stamps/ercot", 8_500),
        ("step-changes-in-file/study", 2_130),
        ("two-header-rows/study", 2_600),
        ("zone-abbreviation-message/study", 4_130),
        ("zone-in-header/uk", 13_000),
        ("zone-in-header/offset", 13_000),
    ],
)
def test_what_a_file_says_is_used(study, expected, caplog):
    assert cost(FAULTS / f"{study}.yaml") == pytest.approx(expected)
    assert not caplog.text


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("percent-in-mw-series", "row 2, column '3': '80%' is in '%', where MW is expected"),
        ("thousands-dot-silent", "row 3, .* '1.050' may have decimals or thousands; .*`decimal"),
        ("zone-in-header", r"b\.csv: starts at .*\+03:00, but .*\+02:00, .* `start` an offset"),
    ],
)
def test_what_stays_in_doubt_is_named(folder, cause):
    with pytest.raises(InputError, match=cause):
        load_study(FAULTS / folder / "study.yaml")


def test_days_that_end_at_midnight_are_warned_of_until_a_key_settles_them(caplog):
    folder = "period-ending-stamps"
    assert cost(study_of({2: {"file": FAULTS / folder / "load.csv", "stamps": "end"}})) == 7400
    assert not caplog.text
    load_study(FAULTS / folder / "study.yaml")
    assert "'SETTLEMENTDATE' may mark the ends of periods" in caplog.text
    assert "`stamps: end`" in caplog.text


def test_the_decimal_mark_settles_thousands():
    load = {2: {"file": FAULTS / "thousands-dot-silent/load.csv", "decimal": "comma"}}
    assert cost(study_of(load, periods=3)) == 31_200


def test_an_offset_in_start_settles_files_of_two_zones():
    load = {2: FAULTS / "zone-in-header/a.csv", 3: FAULTS / "zone-in-header/b.csv"}
    keys = {"network": FAULTS / "zone-in-header/grid.m", "start": "2024-07-15 06:00+02:00"}
    assert cost(study_of(load, **keys)) == 28_000


def test_a_merged_name_makes_one_outage():
    study = load_study(FAULTS / "merged-name-cell/study.yaml")
    assert [state.name for state in study.contingencies.outages.states] == ["Tower"]


def test_an_element_is_found_without_its_unit_but_its_name_has_none(tmp_path):
    grid = (ROOT / "examples/six_bus/grid.m").read_text().replace("'Dam'", "'Dam GW'")
    study = {"network": save(tmp_path, grid, "grid.m")}
    load = save(tmp_path, "t,Dam GW,City_kW,50 [GW]\n1,7,8000,0.009\n")
    series = load_study(study | {"load": {"bus_mw": load}}).load.bus_mw
    assert {row: mw.item() for row, mw in series.items()} == pytest.approx({0: 7, 3: 8, 4: 9})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"unit": "m/s"}, "unit: should be like kW"),
        ({"decimal": ";"}, "decimal: should be `point` or `comma`"),
        ({"time_zone": "CST"}, "time_zone: 'CST' is ambiguous"),
        ({"time_zone": "Europe"}, "time_zone: 'Europe' is unknown"),
        ({"time_zone": "../x"}, "time_zone: '../x' is unknown"),
        ({"time_format": "dd/mm/yyyy"}, "time_format: should give a whole date"),
        ({"time_format": "%d %d"}, "time_format: should give a whole date"),
        ({"time_format": "%d/%m/%Y"}, "row 2, .* does not fit the `time_format`"),
        ({"time_columns": "when"}, "needs one column named 'when'"),
        ({"stamps": "middle"}, "stamps: should be 'start' or 'end'"),
        ({"header_row": 99}, "`header_row` is 99, but that row is blank or past the end"),
        ({"timezone": "UTC"}, "did you mean `time_zone`"),
    ],
)
def test_bad_keys(keys, cause):
    load = {2: {"file": FAULTS / "header-units-ignored/kw.csv", **keys}}
    with pytest.raises(InputError, match=cause):
        load_study(study_of(load))
