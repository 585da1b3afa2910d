"""A file's step and dates against the study and its other files."""

from datetime import datetime, timedelta

import pytest
from grids import bus, line, unit, write_grid, write_study
from timed import horizon, read_series, save, stamped

from smpscopf.errors import InputError
from smpscopf.study.load import load_study
from smpscopf.tables.source import Source


def day(first, offset="", minutes=60):
    return stamped(first, [1, 0.5], minutes, f"%Y-%m-%dT%H:%M{offset}")


def read_both(folder, load, wind, start=None):
    study = horizon(2, 1, start)
    for name, text in (("load.csv", load), ("wind.csv", wind)):
        study.read(Source(save(folder, text, name)))
    return study


@pytest.mark.parametrize(
    ("text", "hours", "cause"),
    [
        (day("2025-03-03", minutes=15), 1, "15 min apart, .* set `period_hours: 0.25`"),
        (day("2025-03-03"), 0.25, "1 h apart, but `period_hours` is 0.25"),
        ("time,x\n00:00,1\n00:30,1\n", 1, "30 min apart"),
        (stamped("2025-03-03", [1] * 48), 1, "has 48 periods, .* give `start`"),
        ("101\n5\n6\n", 1, "has 3 periods, .* header is made of numbers"),
    ],
)
def test_a_file_must_fit_the_study(tmp_path, text, hours, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(tmp_path, text), 2, hours)


def test_the_same_instants_agree_in_any_zone(tmp_path, caplog):
    study = read_both(tmp_path, day("2025-03-03 01:00", "+01:00"), day("2025-03-03", "Z"))
    assert study.times.tolist() == [datetime(2025, 3, 3, 0), datetime(2025, 3, 3, 1)]
    assert (study.utc_offset, caplog.text) == (timedelta(hours=1), "")


@pytest.mark.parametrize(
    ("load", "wind", "start", "cause"),
    [
        (day("2025-03-03"), day("2025-03-03 01:00"), None, "give both the same times"),
        (day("2025-03-03", "+01:00"), day("2025-03-03", "Z"), None, "give both the same times"),
        (day("2025-03-03", "+01:00"), day("2025-03-03", "Z"), "2025-03-03", "`start` an offset"),
    ],
)
def test_files_of_other_hours_are_refused(tmp_path, load, wind, start, cause):
    with pytest.raises(InputError, match=rf"wind\.csv: starts at .*load\.csv at .*{cause}"):
        read_both(tmp_path, load, wind, start)


@pytest.mark.parametrize(
    ("wind", "warning"),
    [
        (day("2019-06-01"), "which is another day"),
        (day("2025-03-03", "Z"), "load.csv has none"),
        ("time,x\n05:00,1\n06:00,1\n", "paired by order"),
    ],
)
def test_doubtful_pairs_are_warned_of(tmp_path, caplog, wind, warning):
    read_both(tmp_path, day("2025-03-03"), wind)
    assert warning in caplog.text


def test_a_study_checks_its_scenarios_against_its_load(tmp_path):
    study = write_study(
        tmp_path,
        network=write_grid(tmp_path, [bus(1, kind=3), bus(2, 100)], [unit(1, 10)], [line(1, 2)]),
        periods=2,
        load={"shape": save(tmp_path, day("2025-03-03 01:00", "+01:00")).name},
        renewables=[{"name": "w", "bus": 2, "capacity_mw": 100}],
        scenarios={"file": save(tmp_path, day("2025-03-03 01:00", "Z"), "wind.csv").name},
    )
    with pytest.raises(InputError, match=r"scenarios\.file: .* starts at 2025-03-03 01:00\+00:00"):
        load_study(study)
