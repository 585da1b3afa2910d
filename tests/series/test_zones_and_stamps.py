"""Zones, stamps that end their periods, steps that change, and the keys that state them."""

from itertools import pairwise

import pytest
from timed import horizon, read_as, save, stamped

from smpscopf.errors import InputError
from smpscopf.tables.source import Source

HOURS = list(range(24))


def rows(header, day, clocks):
    return f"{header},x\n" + "".join(f"{day}{clock},{i}\n" for i, clock in enumerate(clocks))


@pytest.mark.parametrize(
    ("header", "cell", "ahead"),
    [
        ("Time (UTC+1)", "", 1),
        ("Time [GMT-05:00]", "", -5),
        ("Time (+02:00)", "", 2),
        ("Zeit (MEZ/MESZ)", "", 2),
        ("Time (GMT/BST)", "", 1),
        ("Time America/New_York", "", -4),
        ("Time (EPT)", "", -4),
        ("time_jst", "", 9),
        ("All times are in UTC+3\n\ntime", "", 3),
        ("time", " CDT", -5),
        ("time", " (CEST)", 2),
        ("time", " (CET/CEST)", 2),
        ("time", " Europe/Athens", 3),
        ("time", " UTC+2", 2),
        ("time", "+02:00[Europe/Paris]", 2),
        ("time,Time Zone", ",EDT", -4),
    ],
)
def test_a_zone_is_used_wherever_it_is_named(tmp_path, caplog, header, cell, ahead):
    text = stamped("2024-07-15", HOURS, form=f"%Y-%m-%d %H:%M{cell}", header=f"{header},x")
    assert read_as("MW", save(tmp_path, text), 1, 1, "2024-07-15 10:00Z") == [10 + ahead]
    assert not caplog.text


@pytest.mark.parametrize(("zone", "ahead"), [("Europe/Berlin", 2), ("+01:00", 1), ("utc", 0)])
@pytest.mark.parametrize("header", ["Time (CET),x", "Time (IST),x"])
def test_an_ambiguous_zone_is_named_until_a_key_settles_it(tmp_path, header, zone, ahead):
    path = save(tmp_path, stamped("2024-07-15", HOURS, header=header))
    assert read_as("MW", path, 1, 1, "2024-07-15 10:00") == [10]
    with pytest.raises(InputError, match=r"is in (CET|IST), .*`time_zone`"):
        read_as("MW", path, 1, 1, "2024-07-15 10:00Z")
    assert read_as("MW", path, 1, 1, "2024-07-15 10:00Z", time_zone=zone) == [10 + ahead]


def test_files_in_two_ambiguous_zones_are_not_paired(tmp_path):
    study = horizon(1, 1, "2024-07-15 10:00")
    study.read(Source(save(tmp_path, stamped("2024-07-15", HOURS, header="Time (EST),x"))))
    with pytest.raises(InputError, match=r"is in PST, .* is in EST; give `time_zone`"):
        study.read(Source(save(tmp_path, stamped("2024-07-15", HOURS, header="Time (PST),x"))))


@pytest.mark.parametrize(
    ("header", "day", "hours", "start", "keys"),
    [
        ("Time (CET)", "2025-03-30", [0, 1, 3, 4], "+01:00", {}),
        ("Time (CET)", "2025-03-30", [0, 1, 2, 3], "+01:00", {}),
        ("Time (CET/CEST)", "2025-10-26", [0, 1, 2, 2, 3], "+02:00", {}),
        ("time", "2025-03-28", [0, 1, 3, 4], "+02:00", {"time_zone": "Asia/Jerusalem"}),
        ("Hour Ending", "2025-03-09", [1, 2, 4, 5], "", {}),
        ("Hour Ending", "2025-03-09", [1, 3, 4, 5], "", {}),
        ("Hour Ending", "2025-11-02", [1, 2, 2, 3], "-05:00", {"time_zone": "America/Chicago"}),
        ("Hour Ending", "2025-11-02", [1, 1, 2, 3], "-05:00", {"time_zone": "America/Chicago"}),
    ],
)
def test_days_on_which_the_clocks_change(tmp_path, caplog, header, day, hours, start, keys):
    path = save(tmp_path, rows(header, day, [f" {hour:02}:00" for hour in hours]))
    assert read_as("MW", path, len(hours), 1, f"{day} 00:00{start}", **keys) == HOURS[: len(hours)]
    assert not caplog.text


def test_numbered_periods_change_when_their_zone_does(tmp_path):
    path = save(tmp_path, rows("Date,Period", "2024-10-27,", range(1, 51)))
    assert read_as("MW", path, 3, 1, "2024-10-27 00:00Z", time_zone="GMT/BST") == [2.5, 4.5, 6.5]


def test_unknown_zones_that_differ_are_warned_of(tmp_path, caplog):
    study = horizon(1, 1, "2024-07-15 10:00")
    for zone in ("Eastern", "Pacific"):
        study.read(Source(save(tmp_path, stamped("2024-07-15", HOURS, header=f"Time ({zone}),x"))))
    assert "says Eastern, but they are read on one clock; give `time_zone`" in caplog.text


def test_winter_and_summer_names_in_one_file(tmp_path):
    path = save(tmp_path, rows("time", "2025-03-30 ", ["00:00 GMT", "02:00 BST", "03:00 BST"]))
    assert read_as("MW", path, 2, 1, "2025-03-30 01:00Z") == [1, 2]


def test_daily_rows_in_a_zone(tmp_path):
    path = save(tmp_path, stamped("2025-03-28", [1, 2, 3, 4, 5], 1440))
    read = read_as("MW", path, 2, 1, "2025-03-30 23:00+02:00", time_zone="Europe/Berlin")
    assert read == [3, 4]


def test_a_stated_zone_does_not_overrule_an_offset(tmp_path):
    path = save(tmp_path, stamped("2024-07-15", HOURS, form="%Y-%m-%d %H:%MZ"))
    with pytest.raises(InputError, match=r"row 2: .* not that of `time_zone`"):
        read_as("MW", path, time_zone="Europe/Berlin")


@pytest.mark.parametrize(
    "name", ["Interval End", "period_end", "INTERVALENDING", "EndTime", "Datum bis", "To (UTC)"]
)
def test_stamps_named_as_ends(tmp_path, caplog, name):
    path = save(tmp_path, stamped("2024-07-15 00:30", [1, 3, 5, 7], 30, header=f"{name},x"))
    assert read_as("MW", path, 2, 1, "2024-07-15") == [2, 6]
    assert read_as("MW", path, 1, 1, "2024-07-15 01:00", stamps="start") == [4]
    assert not caplog.text


@pytest.mark.parametrize(("stamps", "value"), [("start", 1), ("end", 2)])
def test_stamps_say_where_numbered_hours_begin(tmp_path, stamps, value):
    path = save(tmp_path, rows("date,hour", "2024-07-15,", [5, 6, 7]))
    assert read_as("MW", path, 1, 1, "2024-07-15 06:00", stamps=stamps) == [value]


QUARTERS = ["00:00", "00:15", "00:30", "00:45", "01:00", "02:00", "03:00", "04:00"]
INTERVALS = list(pairwise(QUARTERS[:6]))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (rows("time", "2025-10-01 ", QUARTERS), {}),
        (rows("time", "2025-10-01 ", QUARTERS[1:]), {"stamps": "end"}),
        (rows("MTU", "2025-10-01 ", [f"{a} - {b}" for a, b in INTERVALS]), {}),
        (rows("date,from,to", "2025-10-01,", [f"{a},{b}" for a, b in INTERVALS]), {}),
        (rows("a,b", "2025-10-01 ", [f"{a},2025-10-01 {b}" for a, b in INTERVALS]), {}),
    ],
)
def test_a_step_that_changes(tmp_path, text, keys):
    path = save(tmp_path, text)
    assert read_as("MW", path, 2, 1, "2025-10-01", **keys) == [1.5, 4]
    with pytest.raises(InputError, match=r"15 min to 1 h apart, .* give `start`"):
        read_as("MW", path, **keys)


def test_a_missing_interval_is_a_gap(tmp_path):
    hours = [f"{hour:02}:00 - {hour + 1:02}:00" for hour in (0, 1, 2, 3, 4, 5, 7, 9, 11)]
    with pytest.raises(InputError, match="no values from 2025-10-01 06:00 to 2025-10-01 07:00"):
        read_as("MW", save(tmp_path, rows("MTU", "2025-10-01 ", hours)), 8, 1, "2025-10-01")


@pytest.mark.parametrize(
    ("header", "day", "clocks", "keys"),
    [
        ("Fecha,Hora", "15/07/2024,", range(1, 25), {}),
        ("Doba,Godzina", "20240715,", range(1, 25), {}),
        ("Päivä,Tunti", "15.7.2024,", HOURS, {}),
        ("Rok,Mies,Dzien,Godz", "2024,7,15,", HOURS, {}),
        ("Date,HE", "7/15/2024,HE", range(1, 25), {}),
        ("time", "7/15/2024 ", [f"{hour + 1}:00" for hour in HOURS], {}),
        ("J1,M1,T1,S1", "2024,7,15,", HOURS, {"time_columns": ["J1", "M1", "T1", "S1"]}),
        ("T,M,J,S", "15,7,2024,", HOURS, {"time_columns": [3, 2, 1, 4]}),
        (
            "Tag,S,M",
            "15.07.2024,",
            [f"{hour},0" for hour in HOURS],
            {"time_columns": ["Tag", "S", "M"]},
        ),
        ("Début", "15/07/2024 ", [f"{h}h00" for h in HOURS], {"time_format": "%d/%m/%Y %Hh%M"}),
        ("at", "2024-197_", range(1, 25), {"time_format": "%Y-%j_%H", "stamps": "end"}),
        ("date,hour", "15|07|24,", range(1, 25), {"time_format": "%d|%m|%y"}),
        (
            "issued,valid",
            "2024-07-14 12:00,2024-07-15 ",
            [f"{hour}:00" for hour in HOURS],
            {"time_columns": "valid"},
        ),
    ],
)
def test_times_in_any_language_or_layout(tmp_path, caplog, header, day, clocks, keys):
    path = save(tmp_path, "sep=,\n" + rows(header, day, clocks))
    assert read_as("MW", path, 2, 1, "2024-07-15 22:00", **keys) == [22, 23]
    assert not caplog.text


def test_a_format_settles_the_day_and_the_month(tmp_path, caplog):
    path = save(tmp_path, rows("time", "01/02/2024 ", ["00:00", "01:00"]))
    assert read_as("MW", path, 1, 1, "2024-01-02", time_format="%m/%d/%Y %H:%M") == [0]
    assert not caplog.text
    with pytest.raises(InputError, match="has no values from 2024-01-02"):
        read_as("MW", path, 1, 1, "2024-01-02", time_format="%d/%m/%Y %H:%M")


def test_with_no_time_columns_rows_go_by_their_order(tmp_path):
    path = save(tmp_path, "Beginn,x\n1. Mai 2023 0h00,1\n1. Mai 2023 1h00,2\n")
    assert read_as("MW", path, 2, 1, time_columns=[]) == [1, 2]
