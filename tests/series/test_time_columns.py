"""Each way of writing a time puts a row in its period, or is refused."""

import pandas as pd
import pytest
from timed import read_as, read_series, save, stamped

from smpscopf.errors import InputError

FORMS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000Z", "%Y%m%d%H%M", "%Y%m%d:%H%M"),
    *("%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M", "%a %d %B %Y %H:%M"),
    '"%b %d, %Y %I:%M %p"',
]
# The rows of 2024-01-31 23:00 and the two hours after it.
LAYOUTS = {
    "Unix seconds": "epoch,x\n1706742000,1\n1706745600,2\n1706749200,3\n",
    "Unix milliseconds": "ts,x\n1706742000000,1\n1706745600000,2\n1706749200000,3\n",
    "hours from 0": "Year,Month,Day,Hour,x\n2024,1,31,23,1\n2024,2,1,0,2\n2024,2,1,1,3\n",
    "labels from 0": "Date,Hour,x\n2024-01-31,H23,1\n2024-02-01,H00,2\n2024-02-01,H01,3\n",
    "hours from 1": "Year,Month,Day,Hour,x\n2024,1,31,24,1\n2024,2,1,1,2\n2024,2,1,2,3\n",
    "periods": "Year,Month,Day,Period,7\n2024,1,31,24,1\n2024,2,1,1,2\n2024,2,1,2,3\n",
    "decimals": "Year,Month,Day,Period,7.0\n"
    "2024.0,1.0,31.0,24.0,1\n2024.0,2.0,1.0,1.0,2\n2024.0,2.0,1.0,2.0,3\n",
    "month names": "day,month,year,hour,x\n31,Jan,2024,23,1\n1,Feb,2024,0,2\n1,Feb,2024,1,3\n",
    "hour ending": "Date,HE,x\n01/31/2024,24,1\n02/01/2024,1,2\n02/01/2024,2,3\n",
    "ends first": "end_time,start_time,x\n2024-02-01 00:00,2024-01-31 23:00,1\n"
    "2024-02-01 01:00,2024-02-01 00:00,2\n2024-02-01 02:00,2024-02-01 01:00,3\n",
    "ranges of hours": ",Uhr,x\n31-01-2024,23 - 00,1\n01-02-2024,00 - 01,2\n01-02-2024,01-02,3\n",
    "any order": "time,x\n2024-02-01 01:00,3\n2024-01-31 23:00,1\n2024-02-01 00:00,2\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_spellings_of_a_time(tmp_path, form):
    path = save(tmp_path, stamped("2024-01-31 23:00", [1, 2, 3], form=form))
    assert read_series(path, 2, 1, "2024-02-01").tolist() == [2, 3]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_time(tmp_path, layout):
    assert read_series(save(tmp_path, LAYOUTS[layout]), 2, 1, "2024-02-01").tolist() == [2, 3]


@pytest.mark.parametrize(("count", "mean"), [(24, 2), (48, 3.5), (288, 18.5)])
def test_the_periods_in_a_day_give_their_length(tmp_path, count, mean):
    rows = [f"2020,7,{day},{n},{n}\n" for day in (14, 15) for n in range(1, count + 1)]
    path = save(tmp_path, "Year,Month,Day,Period,x\n" + "".join(rows))
    assert read_series(path, 1, 1, "2020-07-15 01:00") == pytest.approx([mean])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Beginn,x\n1. Mai 2023 0h00,1\n1. Mai 2023 1h00,2\n", "not a time that can be read"),
        ("time,x\nmorning,1\nnoon,2\n", "row 2: 'morning' is not"),
        ("at,x\n2024-01-31 1:00 PM,1\n2024-01-31 45:00 PM,2\n", "row 3: .* is not a time"),
        ("at,x\n2024-01-31 12:00 AM,1\n2024-01-31 13:00 AM,2\n", "row 3: .* is not a time"),
        ("at,x\n2023-02-28,1\n2023-02-29,2\n", "row 3: '2023-02-29' is not a time"),
        ("at,x\n2024-01-01 00:00Z,1\n2024-01-01 01:00,2\n", "row 3: .* has no offset from UTC"),
        ("Month,Day,Hour,x\n1,1,0,1\n1,1,1,1\n1,2,0,1\n", "no year; add a column named Year"),
        ("date,slot,x\n2024-01-01,7,1\n2024-01-01,8,1\n", "a column named Hour or Period"),
        ("date,period,x\n2024-01-01,7,1\n2024-01-02,1,1\n", "7 periods do not divide a day"),
    ],
)
def test_times_that_cannot_be_read_are_never_dropped(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Date,HourEnding,x\n2024-01-13,01:00,1\n2024-01-13,02:00,2\n", "may mark the ends"),
        ("time,x\n13/01/2024 01:00,1\n13/01/2024 02:00,2\n", ""),
        ("Hour,x\n0,1\n0.25,2\n", "'Hour' rises by 0.25, but each row is taken as one period"),
        ("Hour,x\n1,1\n2,2\n", ""),
    ],
)
def test_doubtful_columns_are_warned_of(tmp_path, caplog, text, warning):
    assert read_series(save(tmp_path, text), 2, 1, "2024-01-13 01:00").tolist() == [1, 2]
    assert warning in caplog.text
    assert bool(caplog.text) == bool(warning)


@pytest.mark.parametrize("start", ["2024-01-02", "2024-02-01"])
def test_start_settles_whether_the_day_comes_first(tmp_path, caplog, start):
    path = save(tmp_path, "time,x\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")
    assert read_series(path, 2, 1, start).tolist() == [1, 2]
    assert f"read as {start} 00:00" in caplog.text


@pytest.mark.parametrize(
    ("header", "hours_later", "start", "warns"),
    [
        ("PublishTime,StartTime", -1, "2024-02-01", True),
        ("issued,valid", 6, "2024-02-01", True),
        ("time_utc,time_ept", -5, "2024-02-01", True),
        ("time_utc,time_ept", -5, "2024-02-01 00:00Z", False),
        ("time,time_utc", -1, "2024-02-01", False),
        ("inizio,fine", 1, "2024-02-01", False),
    ],
)
def test_a_second_column_of_other_times_is_named(
    tmp_path, caplog, header, hours_later, start, warns
):
    times = pd.date_range("2024-02-01", periods=4, freq="h")
    rows = [f"{time},{time + pd.Timedelta(hours=hours_later)},{time.hour}" for time in times]
    path = save(tmp_path, "\n".join([f"{header},x", *rows]))
    assert read_series(path, 2, 1, start).tolist() == [0, 1]
    assert ("state which with `time_columns`" in caplog.text) == warns
    caplog.clear()
    assert read_as("MW", path, 2, 1, start, time_columns="1") == [0, 1]
    assert not caplog.text
