"""Days on which the clocks change."""

import pytest
from timed import horizon, read_series, save, stamped

from smpscopf.errors import InputError
from smpscopf.tables.source import Source


def local(day, hours):
    return "time,x\n" + "".join(f"{day} {hour:02}:00,{i}\n" for i, hour in enumerate(hours))


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2025-03-30", [0, 1, *range(3, 24)]),
        ("2025-10-26", [0, 1, 2, *range(2, 24)]),
        ("2025-03-09", [0, 1, *range(3, 24)]),
        ("2025-11-02", [0, 1, *range(1, 24)]),
    ],
)
@pytest.mark.parametrize("cut", [False, True])
def test_the_order_of_rows_settles_a_change(tmp_path, day, hours, cut):
    study = horizon(len(hours), 1, day if cut else None)
    values = study.read_one(Source(save(tmp_path, local(day, hours))))
    assert values.tolist() == list(range(len(hours)))
    assert [time.hour for time in study.times.tolist()] == hours


def test_a_start_after_the_change_goes_by_the_clock(tmp_path):
    path = save(tmp_path, local("2025-03-30", [0, 1, 3, 4, 5]))
    assert read_series(path, 2, 1, "2025-03-30 04:00").tolist() == [3, 4]


@pytest.mark.parametrize(("day", "count"), [(30, 46), (29, 48)])
def test_a_short_day_of_numbered_periods(tmp_path, day, count):
    rows = [
        f"2025-03-{d},{n + 1},{d}\n" for d, k in ((29, 48), (30, 46), (31, 48)) for n in range(k)
    ]
    path = save(tmp_path, "Date,Settlement Period,x\n" + "".join(rows))
    values = read_series(path, count + 1, 0.5, f"2025-03-{day}")
    assert values.tolist() == [day] * count + [day + 1]


@pytest.mark.parametrize(
    ("day", "hours", "cause"),
    [
        ("2025-03-29", [0, 1, 3, 4], "leaves a gap .* if the clocks changed"),
        ("2025-03-30", [10, 11, 13, 14], "leaves a gap"),
        ("2025-10-25", [1, 2, 2, 3], "repeats .* if the clocks changed"),
    ],
)
def test_a_jump_at_another_time_is_a_fault(tmp_path, day, hours, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(tmp_path, local(day, hours)))


def test_files_that_differ_in_their_clocks_are_not_paired(tmp_path):
    study = horizon(4, 1, "2025-03-30")
    study.read(Source(save(tmp_path, local("2025-03-30", [0, 1, 3, 4]))))
    with pytest.raises(InputError, match="the clocks change in only one of them"):
        study.read(Source(save(tmp_path, stamped("2025-03-30", [1] * 4), "wind.csv")))
