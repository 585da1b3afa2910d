"""Any file gives a usable case or an InputError: no other exception, warning or hang."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network.matpower_sample import SAMPLE, read_m
from scipy.io import savemat

from smpscopf.errors import InputError
from smpscopf.network.case import Bus, Gen
from smpscopf.network.costs import cost_curves
from smpscopf.network.read import read_case

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(derandomize=True, database=None, max_examples=250, deadline=5000)

VALUES = ["0", "1", "-1", "2", ".5", "1e308", "Inf", "NaN", "[]", "{}", "'a'", "end", ":", "1:0"]
TABLES = ["mpc.bus", "mpc.gen", "mpc.branch", "mpc.gencost", "mpc.baseMVA", "mpc.bus_name"]
FIELDS = [*TABLES, "mpc.version", "mpc.dcline", "mpc.branch_g", "mpc.A", "mpc.bus.x", "mpc", "x"]
SYMBOLS = [*"[](){},;:=+-*/^'\"%#.~ \n", "...", "\n%{\n", "\n%}\n", "function", "idx_bus", "struct"]
FORMS = ["{}+{}", "{}*{}", "{}/{}", "{}^{}", "{}:{}", "[{} {}]", "[{};{}]'", "{{{} {}}}"]
FORMS += ["sqrt({}-{})", "mpc.gen({},{})"]

expressions = st.recursive(
    st.sampled_from(VALUES + TABLES),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=5,
)
cells = st.builds(
    "{}({},{})".format, st.sampled_from(TABLES), st.integers(1, 2), st.integers(1, 10)
)
assignments = st.builds("{} = {};".format, cells | st.sampled_from(FIELDS), expressions)
pieces = st.sampled_from(VALUES + FIELDS + SYMBOLS).map(str.encode) | st.binary(max_size=4)
edits = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 4), pieces), min_size=1, max_size=3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def mat_bytes(folder):
    mpc = vars(read_m(folder, SAMPLE)) | {"baseMVA": 100, "version": "2"}
    mpc["bus_name"] = np.array(mpc["bus_names"], dtype=object)
    del mpc["inner_buses"]  # MATLAB has no sets.
    file = io.BytesIO()
    savemat(file, {"mpc": mpc})
    return b"MATLAB 5.0".ljust(116) + file.getvalue()[116:]  # Without the time of day.


def check(path, content):
    path.write_bytes(content)
    try:
        case = read_case(path)
    except InputError as error:
        assert all(problem.startswith(str(path)) for problem in error.problems)
        assert error.problems
    else:
        assert np.isin(case.gen[:, Gen.BUS], case.bus[:, Bus.NUMBER]).all()
        curves = cost_curves(case.gencost)
        assert curves.linear.shape == (len(case.gen),)
        assert np.isfinite(curves.linear).all()


@seeded
@given(st.lists(assignments, min_size=1, max_size=2))
def test_any_assignments(folder, statements):
    check(folder / "case.m", (SAMPLE + "\n".join(statements)).encode())


@seeded
@given(edits)
def test_damaged_text(folder, changes):
    content = bytearray(SAMPLE.encode())
    for position, length, piece in changes:
        start = position % len(content)
        content[start : start + length] = piece
    check(folder / "case.m", content)


@seeded
@given(st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_mat(folder, mat_bytes, changes):
    content = bytearray(mat_bytes)
    for word, byte in changes:
        # Types, sizes and shapes all start on a multiple of four.
        content[4 * word % len(content)] = byte
    check(folder / "case.mat", content)
