from datetime import datetime, timedelta

import numpy as np
import pytest
from timed import stamped

from smpscopf.errors import InputError
from smpscopf.scenarios.history import read_history

NAN = np.nan


@pytest.mark.parametrize(
    "text",
    [
        ",Power\n0,0.1\n1,\n2,NaN\n3,0.2\n4,0.3\n",
        "Power\n0.1\nn/a\n#N/A\n0.2\n0.3\n",
        'Power\n0.1\n""\n""\n0.2\n0.3\n',
        "t,x\n1,0.1\n4,0.2\n5,0.3\n",
        "time,x\n2024-01-31 22:00,0.1\n2024-02-01 01:00,0.2\n2024-02-01 02:00,0.3\n",
        "time,x\n2/1/2024 02:00,0.3\n2/1/2024 01:00,0.2\n1/31/2024 22:00,0.1\n",
    ],
)
def test_gaps_are_missing_values(saved, text):
    history = read_history(saved(text))
    assert history.profiles == ("",)
    np.testing.assert_equal(history.values[0, :, 0], [0.1, NAN, NAN, 0.2, 0.3])


def test_metering_beyond_the_rating_is_clipped(saved):
    assert read_history(saved("x\n1.01\n-0.005\n")).values.ravel().tolist() == [1, 0]


def test_chosen_columns_are_divided_by_their_capacities(saved):
    path = saved("t,Speed,North,South\n1,9.5,10,10\n")
    history = read_history(path, columns=["south", "NORTH"], capacities=[20, 40])
    assert history.profiles == ("South", "North")
    assert history.values.tolist() == [[[0.5, 0.25]]]


def test_a_long_european_export(saved):
    start = datetime(2024, 1, 1)
    rows = (f"{start + timedelta(minutes=10 * i):%d/%m/%Y %H:%M};0,25\n" for i in range(24_000))
    assert read_history(saved("time;x\n" + "".join(rows))).values.ravel().tolist() == [0.25] * 4000


def test_month_names_give_the_step(saved, caplog):
    caplog.set_level("INFO")
    text = stamped("2023-01-01 11:00", [0.1] * 4 + [0.2, 0.4] * 2, 15, '"%b %d, %Y %I:%M %p"')
    history = read_history(saved(text.replace("time", "Start date")))
    assert history.values.ravel() == pytest.approx([0.1, 0.3])
    assert caplog.messages[0].endswith(
        "wind.csv: 1 column, 8 rows, 15 min apart, from 2023-01-01 11:00 to 2023-01-01 12:45, "
        "no gaps; took 2 periods of 1 h, with 0 missing values"
    )


DOWNLOADS = {
    "ENTSO-E": '"MTU (CET/CEST)","Wind Offshore [MW]","Wind Onshore [MW]"\n'
    '"01.01.2023 00:00 - 01.01.2023 00:30","n/e","1100"\n'
    '"01.01.2023 00:30 - 01.01.2023 01:00","n/e","1300"\n'
    '"01.01.2023 01:00 - 01.01.2023 01:30","n/e","500"\n',
    "ENTSO-E in October": '"Area","MTU","Wind Onshore  - Actual Aggregated [MW]"\n'
    '"BZN|FR","29.10.2023 02:00 - 29.10.2023 02:30 (CET/CEST)","1100"\n'
    '"BZN|FR","29.10.2023 02:30 - 29.10.2023 03:00 (CET/CEST)","1300"\n'
    '"BZN|FR","29.10.2023 02:00 - 29.10.2023 02:30 (CET/CEST)","500"\n',
    "ENTSO-E with zones": "MTU (CET/CEST),Wind (MW)\n"
    "29/10/2023 02:00:00 (CEST) - 29/10/2023 02:30:00 (CEST),1100\n"
    "29/10/2023 02:30:00 (CEST) - 29/10/2023 02:00:00 (CET),1300\n"
    "29/10/2023 02:00:00 (CET) - 29/10/2023 02:30:00 (CET),500\n",
    "SMARD": "Datum von;Datum bis;Wind Onshore [MWh] Originalauflösungen\n"
    "01.01.2023 00:00;01.01.2023 00:30;1.100,25\n"
    "01.01.2023 00:30;01.01.2023 01:00;1.299,75\n"
    "01.01.2023 01:00;01.01.2023 01:30;500\n",
    "NREL": "Year,Month,Day,Hour,Minute,power (MW)\n"
    "2023,1,1,0,0,1100\n2023,1,1,0,30,1300\n2023,1,1,1,0,500\n",
}


@pytest.mark.parametrize("layout", DOWNLOADS)
def test_downloads_as_they_come(saved, layout):
    history = read_history(saved(DOWNLOADS[layout]), capacities=[2000])
    assert history.values.ravel() == pytest.approx([0.6, 0.25])


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("x\n0.5\n0.25\n", {"period_hours": 4}, "no timestamps, so each row is taken as one"),
        ("hour,x\n0,0.5\n0.25,0.25\n", {}, "'hour' rises by 0.25, but each row is taken as one"),
        ("x\n0.5\n0.25\n", {"capacities": [2050]}, "only 0.024% of the capacity of 2050"),
    ],
)
def test_options_that_do_not_suit_the_file_are_warned_of(saved, caplog, text, options, warning):
    assert read_history(saved(text), **options).values.shape == (1, 2, 1)
    assert warning in caplog.text


def test_short_intervals_are_averaged(saved):
    path = saved("time,x\n00:00,0.2\n00:30,0.4\n01:00,\n01:30,0.6\n")
    assert read_history(path).values.ravel() == pytest.approx([0.3, 0.6])
    assert read_history(path, period_hours=0.5).values.shape == (1, 4, 1)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x\n0.5\n12\n20\n", {}, r"row 3, column 'x': 12 \(like 1 more\) .* MW where per unit"),
        ("x\n2000\n", {"capacities": [2]}, "same unit"),
        ("x\n0.5\n", {"capacities": [1, 2]}, "one positive capacity"),
        ("A,a\n0.5,0.5\n", {}, "columns A, a need names that differ"),
        ("x\n0.5\n-999\n", {}, "well below 0"),
        ("x\n0.5\noff\n", {}, "'off' is not a finite number"),
        ("t,a,b\n1,0.5,\n", {}, "column 'b': has no numbers"),
        ("x\n0.5\n", {"columns": ["y"]}, "named 'y', but has 'x'"),
        ("time,x\n2024-01-01,0.5\n2024-01-02,0.5\n", {}, "24 hours apart"),
        ("time,x\n01:00,0\n02:00,0\n02:00,0\n03:00,0\n", {}, "clocks changed"),
        ("time,x\n01:00,0\n02:00,0\n03:00,0\n03:20,0\n", {}, "whole number of periods"),
        ("time,x\n1/2/24 1:00,0\n1/2/24 2:00,0\n1/3/24 5:00,0\n", {}, "day or the month"),
        ("t,x\n1,0\n2,0\n999999999,0\n", {}, "span"),
        ("scenario,t1,t2\ns1,0,0\n", {}, "a column a farm"),
        ("t,s1,s2\n1,0,0\n", {}, "a column a farm"),
    ],
)
def test_refusals_name_the_cause(saved, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_history(saved(text), **options)


def test_energy_is_named_until_its_unit_is_stated(saved, caplog):
    path = saved(DOWNLOADS["SMARD"])
    history = read_history(path, capacities=[4000], table_keys={"unit": "MWh"})
    assert history.values.ravel() == pytest.approx([0.6, 0.25])
    assert not caplog.text
    read_history(path, capacities=[4000])
    assert "holds MWh in rows that are not an hour long" in caplog.text


def test_one_capacity_does_not_serve_two_units(saved):
    with pytest.raises(InputError, match="has columns in kW, MW"):
        read_history(saved("a (kW),b (MW)\n900,0.9\n"), capacities=[1000])


def test_a_history_that_becomes_finer(saved):
    quarters = stamped("2025-10-01", [0.2, 0.4] * 2, 15).partition("\n")[2]
    history = read_history(saved(stamped("2025-09-30 19:00", [0.1] * 5) + quarters))
    assert history.values.ravel() == pytest.approx([0.1] * 5 + [0.3])
