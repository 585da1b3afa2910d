"""The optional parts of a MATPOWER case: names, DC lines, costs, and tables that are skipped."""

import numpy as np
import pytest
from network.matpower_sample import SAMPLE, problems_of, read_m
from numpy.testing import assert_array_equal, assert_equal
from scipy.io import loadmat, savemat

from smpscopf.network.case import DcLine
from smpscopf.network.checks import unit_faults
from smpscopf.network.costs import cost_curves
from smpscopf.network.read import read_case
from smpscopf.network.write import write_case

FULL = f"""{SAMPLE}
mpc.gen_name = {{'Coal 1' 'ST' 'Coal'; 'Peaker' 'CT' 3}};
mpc.branch_name = {{'a', 'b', 'c'}};
mpc.dcline = [30 20 1 NaN 0 0 0 1 1 -50 Inf -10 10 -20 20 1 0.02];
mpc.dclinecost = [2 0 0 2 4 0];
"""


def without_costs(folder, text):
    (folder / "case.m").write_text(text, encoding="utf-8")
    return read_case(folder / "case.m", need_costs=False)


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_names_and_dc_lines_are_read_and_written(tmp_path, caplog, suffix):
    case = read_m(tmp_path, FULL)
    assert (case.gen_names, case.branch_names) == (("Coal 1", "Peaker"), ("a", "b", "c"))
    assert case.dcline[0, [DcLine.PMIN, DcLine.QMAXT, DcLine.LOSS1]].tolist() == [-50, 20, 0.02]
    assert cost_curves(case.dclinecost).linear.tolist() == [4]
    write_case(case, tmp_path / f"copy{suffix}")
    assert_equal(vars(read_case(tmp_path / f"copy{suffix}")), vars(case))
    assert not caplog.records


def test_a_table_of_names_in_a_mat_file(tmp_path):
    path = tmp_path / "case.mat"
    write_case(read_m(tmp_path, FULL), path)
    struct = loadmat(path)["mpc"]
    struct["gen_name"][0, 0] = np.array([["A", "ST"], ["B", "CT"]], dtype=object)
    savemat(path, {"mpc": struct})
    assert read_case(path).gen_names == ("A", "B")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("dcline(1, 2) = 99", "mpc.dcline row 1: TO (column 2) is 99"),
        ("dcline(1, 2) = 30", "two different buses"),
        ("dcline(1, 3) = 2", "STATUS (column 3) is 2"),
        ("dcline(1, 11) = -60", "PMIN (column 10) is -50"),
        ("dcline(1, 10:11) = [-0.5 0]", "a negative one holds after the losses"),
        ("dcline(1, 14) = 21", "QMINT (column 14) is 21"),
        ("dcline(1, 16) = NaN", "LOSS0 (column 16) is nan"),
        ("dcline(1, 17) = 2", "LOSS1 (column 17) is 2"),
        ("dclinecost = [2 0 0 4 1 0 0 0]", "mpc.dclinecost row 1: the polynomial has degree 3"),
        ("dclinecost = [2 0 0 0; 2 0 0 0]", "give one for each of 1 DC lines"),
    ],
)
def test_dc_lines_are_checked(tmp_path, change, message):
    (problem,) = problems_of(tmp_path, FULL + f"mpc.{change};")
    assert message in problem


def test_cost_curves_may_repeat_a_point(tmp_path):
    costs = "mpc.gencost = [1 0 0 4 0 0 60 600 60 600 100 2000; 1 0 0 2 5 9 5 9 0 0 0 0];"
    curves = cost_curves(read_m(tmp_path, SAMPLE + costs).gencost)
    assert_array_equal(curves.slope, [[10, 35], [np.nan, np.nan]])
    assert curves.constant.tolist() == [0, 9]


@pytest.mark.parametrize(
    ("costs", "rows", "fault"),
    [
        ("[]", 0, "generators.cost"),
        ("'none'", 0, "generators.cost"),
        ("[2 0 0 1 0]", 0, "generators.cost"),
        ("[2 0 0 1 0; 7 0 0 NaN 0]", 2, "MODEL (column 1) is 7"),
        ("[2 0 0 1 0 0 0 0; 2 0 0 4 1 0 0 0]", 2, "degree 3"),
    ],
)
def test_costs_that_are_not_needed(tmp_path, costs, rows, fault):
    case = without_costs(tmp_path, SAMPLE + f"mpc.gencost = {costs};")
    assert len(case.gencost) == len(cost_curves(case.gencost).linear) == rows
    assert unit_faults(case, 1, cost=False) == []
    (found,) = unit_faults(case, 1, cost=True)
    assert fault in found


def test_faults_of_a_unit_that_is_off(tmp_path):
    curve = "mpc.gen = [mpc.gen [0 0 0 0 0 0; 0 100 -30 30 -10 10]];"
    case = read_m(tmp_path, SAMPLE + curve + "mpc.gen(2, [8 10]) = [0 500];")
    assert unit_faults(case, 0, cost=True) == []
    limits, capability = unit_faults(case, 1, cost=True)
    assert limits.startswith("PMIN (column 10) is 500")
    assert capability.startswith("the capability curve")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mpc.reserves.req = 10;", "mpc.reserves is ignored"),
        ("%column_names% c_rating_a\nmpc.branch_currents = [1; 2; 3];", "(c_rating_a) is not read"),
        ("%column_names% rate_a\nmpc.winter = [1; 2; 3];", "mpc.winter (rate_a) is not read"),
        ("%column_names% name rate_i\nmpc.cables = {'a' 1; 'b' 2};", "(name, rate_i) is not read"),
        ("mpc.branch_data = [1; 2; 3];", "mpc.branch_data is not read"),
        ("mpc.lineRatings = [1; 2; 3];", "mpc.lineRatings is not read"),
        ("mpc.gen_name = {'a'; 'b'; 'c'};", "3 names for 2 rows"),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", "reactive-power costs"),
    ],
)
def test_what_is_skipped_gets_a_warning(tmp_path, caplog, text, message):
    without_costs(tmp_path, SAMPLE + text)
    (warning,) = caplog.messages
    assert message in warning


def test_harmless_tables_get_none(tmp_path, caplog):
    text = "mpc.areas = [1 30]; mpc.generated = 2020; mpc.branch_names = {'a' 1; 'b' 2; 'c' 3};"
    read_m(tmp_path, SAMPLE + text)
    assert not caplog.records
