"""Cutting a horizon from a dated file."""

from datetime import date, datetime

import pytest
from timed import read_series, save, stamped

from smpscopf.errors import InputError
from smpscopf.series.start import parse_time

HOURLY = stamped("2024-01-31", [10, 20, 40, 80])


@pytest.mark.parametrize(
    ("hours", "start", "values"),
    [
        (1, "01:00", [20, 40]),
        (2, "00:00", [15, 60]),
        (0.5, "02:30", [40, 80, 80]),
        (1, "00:15", [12.5, 25]),
        (1.5, "01:00", [80 / 3, 200 / 3]),
        (0.083, "00:55", [10, 20]),
    ],
)
def test_rows_are_averaged_or_repeated(tmp_path, hours, start, values):
    read = read_series(save(tmp_path, HOURLY), len(values), hours, f"2024-01-31 {start}")
    assert read == pytest.approx(values)


def test_a_steady_status_stays_exact(tmp_path):
    path = save(tmp_path, stamped("2024-01-31", [1] * 12 + [0] * 12, minutes=5))
    assert read_series(path, 2, 1, "2024-01-31").tolist() == [1, 0]


def test_faults_outside_the_horizon_do_not_matter(tmp_path, caplog):
    caplog.set_level("INFO")
    path = save(tmp_path, HOURLY + "2024-01-31 06:00,broken\n")
    assert read_series(path, 1, 2, "2024-01-31 01:00").tolist() == [30]
    assert caplog.messages == [
        f"Read {path}: 1 column, 5 rows, 1 h apart, from 2024-01-31 00:00 to 2024-01-31 06:00, "
        "2 rows missing; took 2 rows from 2024-01-31 01:00, averaged into 1 period"
    ]


@pytest.mark.parametrize(
    ("text", "start", "cause"),
    [
        (HOURLY, "2024-01-30 23:00", "no values from 2024-01-30 23:00 to 2024-01-31 00:00"),
        (HOURLY, "2024-01-31 02:00", "no values from 2024-01-31 04:00 to 2024-01-31 05:00"),
        (HOURLY, "2025-01-31", "no values from 2025-01-31 00:00 to 2025-01-31 03:00"),
        (HOURLY.replace("2024-01-31 01:00,20\n", ""), "2024-01-31", "no values from .* 01:00 to"),
        (HOURLY + "2024-01-31 01:00,5\n", "2024-01-31", "row 6: .* repeats row 3"),
        (HOURLY.replace("01:00", "01:77"), "2024-01-31", "row 3: .* is not a time"),
        (HOURLY.replace(",20", ","), "2024-01-31", "row 3, column 'x': is blank"),
        ("x\n1\n2\n", "2024-01-31", "a file with no dates needs a row for each period"),
        ("time,x\n05:00,1\n06:00,1\n07:00,1\n", "2024-01-31", "starts at 05:00, but `start`"),
    ],
)
def test_missing_coverage_is_an_error(tmp_path, text, start, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(tmp_path, text), 3, 1, start)


def test_an_offset_in_start_is_kept(tmp_path):
    path = save(tmp_path, HOURLY.replace("time", "Time (UTC)"))
    assert read_series(path, 2, 1, "2024-01-31 02:00+01:00").tolist() == [20, 40]


@pytest.mark.parametrize("given", ["2024-01-31", "31 Jan 2024 00:00", 20240131, date(2024, 1, 31)])
def test_forms_of_start(given):
    assert parse_time(given) == datetime(2024, 1, 31)


@pytest.mark.parametrize(
    ("given", "cause"),
    [("01/02/2024", "day or the month"), ("13:00", "not a date"), ([1], "should be a date")],
)
def test_bad_starts(given, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(given)
