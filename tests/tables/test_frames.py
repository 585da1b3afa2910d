import numpy as np
import pandas as pd
import pytest
from timed import read_columns, read_series

from smpscopf.errors import InputError
from smpscopf.tables.source import Frame

HOURS = pd.date_range("2024-01-31 23:00", periods=3, freq="h")
VALUES = [1.234, 0.1 + 0.2, 1e-20]


@pytest.mark.parametrize(
    "data",
    [
        np.array(VALUES),
        np.array([VALUES]).T,
        pd.Series(VALUES),
        pd.Series(VALUES, index=[7, 8, 9], name="load"),
        pd.Series(VALUES, index=HOURS - HOURS[0]),
        pd.DataFrame({"t": [1, 2, 3], "load": VALUES}),
    ],
)
def test_values_keep_all_their_digits(data):
    assert read_series(Frame("load", data), 3, 1).tolist() == VALUES


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(VALUES, index=HOURS),
        pd.Series(VALUES, index=HOURS.tz_localize("Europe/Berlin"), name="load"),
        pd.Series(VALUES, index=HOURS.to_period()),
        pd.DataFrame({"when": HOURS, 101: VALUES}),
        pd.DataFrame(
            {"Year": 2024, "Month": [1, 2, 2], "Day": [31, 1, 1], "Hour": [23, 0, 1], "x": VALUES}
        ).set_index(["Year", "Month", "Day", "Hour"]),
    ],
)
def test_times_are_cut_like_those_of_a_file(data):
    assert read_series(Frame("load", data), 2, 1, "2024-02-01").tolist() == VALUES[1:]


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (np.array([[0, 1], [1, 1], [2, 0]]), ("", "")),
        (pd.DataFrame({101: [0, 1, 2], "G2": [True, True, False]}), ("101", "G2")),
    ],
)
def test_a_first_column_that_counts_up_holds_values(data, names):
    read, values = read_columns(Frame("status", data))
    assert (read, values.tolist()) == (names, [[0, 1], [1, 1], [2, 0]])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.array([1, np.nan]), "row 2, column 1: is blank"),
        (np.array([1, np.inf]), "'inf' is not a finite number"),
        (np.zeros((1, 1, 1)), "has 3 dimensions"),
        (pd.DataFrame(), "is empty"),
        (pd.DataFrame({("a", "b"): [1]}), "several levels"),
        (pd.Series(VALUES, index=HOURS[[0, 1, 1]]), "repeats"),
        ({1, 2}, "not a set"),
    ],
)
def test_refusals_name_the_frame(data, cause):
    with pytest.raises(InputError, match=f"^load: .*{cause}"):
        read_series(Frame("load", data))
