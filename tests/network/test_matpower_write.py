"""Written cases read back exactly."""

from dataclasses import replace

import numpy as np
import pytest
from network.matpower_sample import SAMPLE, read_m
from numpy.testing import assert_equal

from smpscopf.errors import InputError
from smpscopf.network.case import Bus
from smpscopf.network.read import read_case
from smpscopf.network.write import write_case


@pytest.fixture
def case(tmp_path):
    return read_m(tmp_path, SAMPLE)


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_round_trip_is_exact(tmp_path, case, suffix):
    case.bus[:, Bus.VA] = [np.pi, 1e-300, -1e22, 0.1 + 0.2]
    case = replace(case, base_mva=50 / 3, bus_names=("", "Łódź", "'\"%...", " D "))
    write_case(case, tmp_path / f"out{suffix}", "a comment")
    assert_equal(vars(read_case(tmp_path / f"out{suffix}")), vars(case))


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_comment_and_names_stay_text(tmp_path, case, suffix):
    path = tmp_path / f"out{suffix}"
    named = replace(case, bus_names=("a'};\nmpc.baseMVA = 1; x = {'", "\0", "\ud800", "D"))
    write_case(named, path, "{\nmpc.A = 1;\rmpc.N = 1;\0\n%{")
    back = read_case(path)
    assert back.base_mva == 100
    assert back.bus_names == ("a'}; mpc.baseMVA = 1; x = {'", " ", " ", "D")


@pytest.mark.parametrize(
    ("stem", "function"),
    [("grid", "grid"), ("2030 high-wind", "case_2030_high_wind"), ("end", "case_end")],
)
def test_function_name_is_valid(tmp_path, case, stem, function):
    write_case(case, tmp_path / f"{stem}.m")
    assert (tmp_path / f"{stem}.m").read_text("utf-8").startswith(f"function mpc = {function}\n")


def test_unknown_suffix(tmp_path, case):
    with pytest.raises(InputError, match=r"must end in \.m or \.mat"):
        write_case(case, tmp_path / "case.raw")
