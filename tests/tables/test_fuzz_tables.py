"""Whatever a file holds, each reader gives sound values or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from timed import read_columns, read_series

from smpscopf.errors import InputError
from smpscopf.scenarios.history import read_history
from smpscopf.scenarios.profiles import read_scenarios

pytestmark = pytest.mark.filterwarnings("error")

WORDS = [
    *("", "t", "t1", "t2", "s1", "time", "date", "hour", "profile", "scenario", "probability"),
    *("0", "1", "2", "0.5", "0,5", "1,000", "-1", "1e308", "1e-320", "nan", "5%", "²", "pu", '"'),
    *("2024-01-01", "2024-01-01 01:00", "01/02/2024", "9999-12-31", "24:00", "45292.5", "# x"),
]
TABLES = [
    "t,s1,s2\n1,0.1,0.2\n2,0.3,0.4\n3,0.5,0.6\nprobability,0.5,0.5",
    "profile,t,s1\na,1,0.1\na,2,0.2\nb,1,0.3\nb,2,0.4",
    "profile,scenario,t1,t2,probability\na,s1,0.1,0.2,1\nb,s1,0.3,0.4,1",
    "time,x\n2024-01-01 00:00,0.1\n2024-01-01 01:00,0.2\n2024-01-01 03:00,0.3",
    "date,hour,x\n01/02/2024,1,0.1\n01/02/2024,2,0.2\n02/02/2024,1,0.3",
    "t,x\n1,0.1\n2,0.2\n3,0.3",
]
cells = st.sampled_from(WORDS) | st.text(max_size=3)


@st.composite
def damaged_tables(draw):
    rows = [line.split(",") for line in draw(st.sampled_from(TABLES)).split("\n")]
    for _ in range(draw(st.integers(0, 4))):
        row = draw(st.sampled_from(rows))
        start = draw(st.integers(0, len(row)))
        row[start : start + draw(st.integers(0, 3))] = draw(st.lists(cells, max_size=2))
    text = "\n".join(map(draw(st.sampled_from(",;\t ")).join, rows))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16-le"])))


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(data=damaged_tables() | st.binary(max_size=40))
def test_any_file(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed-table"
    path.write_bytes(data)
    with suppress(InputError):
        assert np.isfinite(read_series(path)).all()
    with suppress(InputError):
        names, values = read_columns(path)
        assert len(names) == values.shape[1]
        assert np.isfinite(values).all()
    with suppress(InputError):
        values = read_history(path).values
        assert not ((values < 0) | (values > 1)).any()
    with suppress(InputError):
        scenarios = read_scenarios(path)
        assert scenarios.values.shape[::2] == (len(scenarios.names), len(scenarios.profiles))
        assert ((scenarios.values >= 0) & (scenarios.values <= 1)).all()
        assert scenarios.weights.sum() == pytest.approx(1)
