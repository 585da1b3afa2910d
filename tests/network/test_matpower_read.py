"""What a .m file means, and how its mistakes are reported."""

import numpy as np
import pytest
from network.matpower_sample import SAMPLE, problems_of, read_m
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from smpscopf.errors import InputError
from smpscopf.network import read
from smpscopf.network.case import Branch, Bus, Gen
from smpscopf.network.costs import cost_curves
from smpscopf.network.matlab import tokens

NEXT_LINE = SAMPLE.count("\n") + 1


def test_rows_keep_their_order_and_raw_values(tmp_path):
    case = read_m(tmp_path, SAMPLE)
    assert case.base_mva == 100
    assert case.bus[:, Bus.NUMBER].tolist() == [30, 10, 20, 7]
    assert case.bus[:, Bus.PD].tolist() == [0, 90, -5, 0]
    assert case.gen[:, Gen.QMIN].tolist() == [-np.inf, -30]
    assert case.branch[:, Branch.TAP].tolist() == [0, 0.98, 0]
    assert case.branch[:, Branch.STATUS].tolist() == [1, 1, 0]
    assert case.bus_names == ("Köln", "it's 50% ; ]", "C", "D")


def test_cost_curves(tmp_path):
    curves = cost_curves(read_m(tmp_path, SAMPLE).gencost)
    assert_array_equal(
        [curves.quadratic, curves.linear, curves.constant], [[0.1, 0], [20, 0], [5, 0]]
    )
    assert_array_equal(curves.slope, [[np.nan, np.nan], [10, 30]])
    assert_array_equal(curves.intercept, [[np.nan, np.nan], [0, -1000]])


def test_polynomials_of_any_length(tmp_path):
    case = read_m(tmp_path, SAMPLE + "mpc.gencost = [2 0 0 2 7 8 99 NaN; 2 0 0 4 0 1 2 3];")
    curves = cost_curves(case.gencost)
    assert_array_equal([curves.quadratic, curves.linear, curves.constant], [[0, 1], [7, 2], [8, 3]])
    assert curves.slope.shape == curves.intercept.shape == (2, 0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2 +3 4]", [1, -2, 3, 4]),
        ("[1 - 2 1-2 1- 2 (1 -2)]", [-1, -1, -1, -1]),
        ("[1, - 2, 3,4,]", [1, -2, 3, 4]),
        ("[50/3 12/sqrt(3) 2 * -3 8 / 4/2]", [50 / 3, 12 / 3**0.5, -6, 1]),
        ("[-2^2 2^-1 2^3^2 1+2*3]", [-4, 0.5, 64, 7]),
        ("[1. .5 1E+2 1d-1]", [1, 0.5, 100, 0.1]),
        ("[pi (2) 1./4 --1]", [np.pi, 2, 0.25, 1]),
        ("[1 2 ... it's ]\n 3 ...\n -4]", [1, 2, 3, -4]),
        ("[1 % a ]\n 2 # b\n\n 3;; 4;]", [1, 2, 3, 4]),
        ("[1\n%{\n9\n %{\n9\n %}\n9\n%}\n2\n%{ one line\n3\n4]", [1, 2, 3, 4]),
        ("[[1 2]'; [3; 4]] .* [1; 1; 2; 2]", [1, 2, 6, 8]),
        ("7:-2:0", [7, 5, 3, 1]),
        ("[1\u00a02 3 4]", [1, 2, 3, 4]),
    ],
)
def test_expressions_mean_what_they_do_in_matlab(tmp_path, text, expected):
    case = read_m(tmp_path, SAMPLE + f"mpc.bus(:, 4) = {text};")
    assert_allclose(case.bus[:, Bus.QD], expected, rtol=1e-15)


def test_statements_change_the_tables(tmp_path):
    statements = """
    define_constants
    old = mpc.bus;
    mpc.bus(2:end, [PD, QD]) = mpc.bus(2:end, [PD QD]) / 1e3, mpc.gen(1, PMAX) = old(2, PD);
    mpc.branch = [mpc.branch; mpc.branch(1, :)];
    [~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, LOW] = idx_brch;
    mpc.branch(end, LOW) = -15;
    return
    mpc.baseMVA = 1;
    """
    case = read_m(tmp_path, SAMPLE + statements)
    assert case.bus[:, Bus.PD].tolist() == [0, 0.09, -0.005, 0]
    assert case.gen[0, Gen.PMAX] == 90
    assert case.branch[:, Branch.ANGMIN].tolist() == [-360, -30, 0, -15]
    assert case.base_mva == 100


@pytest.mark.parametrize(
    "text",
    [
        SAMPLE.replace("mpc", "grid"),
        SAMPLE.replace("function mpc = sample", "mpc = struct();"),
        SAMPLE.replace("function mpc = sample", "function [mpc] = my-grid()") + "end\n",
        SAMPLE.replace("mpc.version = '2';", ""),
        SAMPLE.replace("'2'", "2"),
        SAMPLE + "mpc.gentype = {'ST' 1; \"WT\" 2}; mpc.areas = [1 30]; mpc.A = []; mpc.x.y = 1",
        SAMPLE + "mpc.dcline = [30 10 0 5];",
        SAMPLE + "mpc.gencost = [mpc.gencost; 2 0 0 1 0 0 0 0 0 0; 1 0 0 2 0 0 9 0 0 0];",
    ],
    ids=range(8),
)
def test_other_spellings_give_the_same_case(tmp_path, text):
    assert_equal(vars(read_m(tmp_path, text)), vars(read_m(tmp_path, SAMPLE)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "CASE.M"
    path.write_text(SAMPLE, encoding=encoding, newline="\r\n")
    assert_equal(vars(read.read_case(path)), vars(read_m(tmp_path, SAMPLE)))


def test_missing_angle_limits_are_no_limits(tmp_path):
    case = read_m(tmp_path, SAMPLE + "mpc.branch = mpc.branch(:, 1:11);")
    assert case.branch[:, Branch.ANGMIN :].tolist() == [[-360, 360]] * 3


def test_version_1_results_are_not_angle_limits(tmp_path):
    text = SAMPLE.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ")
    case = read_m(tmp_path, text.replace("mpc.", "") + "branch = [branch [1 2; 3 4; 5 6]];")
    assert case.branch[:, Branch.ANGMIN :].tolist() == [[-360, 360]] * 3


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("if true, mpc.baseMVA = 1; end", "starts with 'if' is not supported"),
        ("k = find(mpc.gen(:, 1));", "the call to 'find' is not supported"),
        ("mpc = scale_load(2, mpc);", "savecase("),
        ("mpc.bus(mpc.bus(:, 3) > 0, 3) = 0;", "'>' in a subscript"),
        ("mpc.bus(3) = 0;", "a subscript other than"),
        ("mpc.gen(2, :) = [];", "deleting rows"),
        ("mpc.gen(3, 1) = 10;", "subscript 3 is not among the table's 2 rows"),
        ("mpc.gen(:, 2) = [1 2 3];", "size (2, 1) but the right side (1, 3)"),
        ("mpc.baseMVA *= 2;", "not supported"),
        ("mpc.baseMVA = 100 200;", "'200' in this place"),
        ("mpc.baseMVA = base;", "'base' is neither a number"),
        ("x = mpc.gen * mpc.gen;", "* between matrices"),
        ("x = [1 2; 3];", "this row has 1 values"),
        ("x = [1.2.3];", "found '.3'"),
        ("x = [1,,2];", "found ','"),
        ("x = [1 2\n", "no closing ]"),
        ("%{\n", "never ends"),
        ("end, mpc.baseMVA = 1;", "after the function's `end`"),
        ("mpc.dcline = [30 10 1 5];", "mpc.dcline has 4 columns; the format needs at least 17"),
        ("mpc.A = [1 0];", "user constraints"),
        ("mpc.N = [1 0];", "user costs"),
        ("mpc.softlims.RATE_A.cost = 10;", "soft limits"),
        ("mpc.baseMVA = 0;", "mpc.baseMVA is 0"),
        ("mpc.version = '3';", "mpc.version is '3'"),
        ("mpc.bus = 'x';", "mpc.bus is not a table"),
        ("mpc.gen = mpc.gen(:, 1:9);", "has 9 columns; the format needs at least 10"),
        ("mpc.gencost = [];", "give `generators.cost` in the study"),
        ("mpc.gencost = mpc.gencost(1, :);", "has 1 rows; give one for each of 2"),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", "row 3: prices reactive power"),
        ("mpc.gen = [mpc.gen [0 0 0 0 0 0; 0 100 -30 30 -10 10]];", "row 2: the capability curve"),
        ("mpc.bus_name = {'A'};", "has 1 names; give 4"),
        ("x = " + "(" * 1000, "nested past the limit of 32"),
        ("x = 1:1e12;", "past the limit of 50,000,000 numbers"),
        ("x = 1:1e4; y = 1; y = y(x * 0 + 1, x * 0 + 1);", "past the limit of 50,000,000 numbers"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_name_their_line(tmp_path, statement, message):
    problem = problems_of(tmp_path, SAMPLE + statement)[0]
    assert problem.startswith(f"{tmp_path / 'sample.m'}, line {NEXT_LINE}: ")
    assert message in problem


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("bus(4, 1) = 10", "line 8: mpc.bus row 4: NUMBER (column 1) is 10; an earlier row"),
        ("bus(4, 1) = 1.5", "is 1.5; give a whole number"),
        ("bus(2, 2) = 5", "TYPE (column 2) is 5"),
        ("bus(2, 3) = NaN", "PD (column 3) is nan; give a finite number"),
        ("bus(2, 3) = 1/0", "PD (column 3) is inf"),
        ("bus(2, 13) = 1.2", "VMIN (column 13) is 1.2 and VMAX (column 12) is 1.1"),
        ("bus(2, 13) = -1", "VMIN (column 13) is -1"),
        ("gen(2, 1) = 99", "line 12: mpc.gen row 2: BUS (column 1) is 99; mpc.bus has no such"),
        ("gen(2, 9) = -Inf", "or Inf for no limit"),
        ("gen(2, 10) = 101", "PMIN (column 10) is 101"),
        ("gen(2, 5) = 31", "QMIN (column 5) is 31"),
        ("branch(3, 2) = 99", "TO (column 2) is 99"),
        ("branch(1, 2) = 30", "two different buses"),
        ("branch(1, 3:4) = 0", "small reactance"),
        ("branch(1, 6) = -1", "RATE_A (column 6) is -1"),
        ("branch(1, 9) = -1", "TAP (column 9) is -1"),
        ("branch(1, 11) = 2", "STATUS (column 11) is 2"),
        ("branch(2, 12) = 40", "ANGMIN (column 12) is 40"),
        ("gencost(1, 1) = 3", "MODEL (column 1) is 3"),
        ("gencost(1, 4) = 7", "takes 7 values after it, but there are 6"),
        ("gencost(1, 4) = 4", "degree 3"),
        ("gencost(1, 5) = NaN", "the cost holds nan"),
        ("gencost(2, 4) = 1", "whole number of 2 or more"),
        ("gencost(2, 9) = 50", "a point at 50 MW follows one at 50 MW"),
        ("gencost(2, 10) = 600", "slope falls from 10 to 2 at 50 MW"),
    ],
)
def test_each_wrong_value_is_one_problem(tmp_path, change, message):
    (problem,) = problems_of(tmp_path, SAMPLE + f"mpc.{change};")
    assert message in problem


@pytest.mark.parametrize(
    "change",
    [
        "mpc.gencost(2, 10) = 999.99",  # A straight line, rounded.
        "mpc.gen(2, 7) = NaN",  # mBase, which pandapower leaves empty.
        "mpc.gen(2, [8 10]) = [0 500]",
        "mpc.gen(2, [1 10]) = [7 500]",  # At the isolated bus.
        "mpc.branch(3, 3:4) = 0",
        "mpc.gen = [mpc.gen [0 0 0 0 0 0; 0 100 -50 50 -30 30]]",  # A curve outside the box.
    ],
)
def test_harmless_oddities_are_read(tmp_path, change):
    assert len(read_m(tmp_path, SAMPLE + change).gen) == 2


def test_problems_come_together_and_are_capped(tmp_path):
    changes = "mpc.baseMVA = -1; mpc.gen(1, 1) = 5; mpc.gencost = []; mpc.A = 1;"
    assert len(problems_of(tmp_path, SAMPLE + changes)) == 4
    problems = problems_of(tmp_path, SAMPLE + "mpc.bus = [mpc.bus; mpc.bus] * NaN;")
    assert len(problems) == 41
    assert problems[4].endswith("(and 3 more rows like it)")
    assert problems[-1].endswith("more problems")


def test_a_file_without_tables_is_not_a_case(tmp_path):
    assert "is not a MATPOWER case" in problems_of(tmp_path, "% nothing\n")[0]


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "MAX_TOKENS", 20)
    assert "limit of 20 rows and symbols" in problems_of(tmp_path, SAMPLE)[0]
    monkeypatch.setattr(read, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read_m(tmp_path, SAMPLE)
