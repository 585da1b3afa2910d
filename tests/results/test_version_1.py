"""Files of format version 1, which every release must open. They are never written again."""

from pathlib import Path

import pytest
from grids import run, total

import smpscopf

FOLDER = Path(__file__).parent / "version_1"


def test_the_result_opens_and_verifies():
    assert smpscopf.verify_result(FOLDER / "result.nc").passed
    with smpscopf.open_result(FOLDER / "result.nc") as result:
        assert result.format_version == 1
        assert result.state.values.tolist() == ["normal", "branch 4", "generator 3"]


@pytest.mark.parametrize(
    ("command", "out"),
    [("report", "a.html"), ("export", "a.m"), ("evaluate", "a.csv"), ("tables", "a.xlsx")],
)
def test_every_command_reads_the_result(tmp_path, command, out):
    assert run(command, FOLDER / "result.nc", "--out", tmp_path / out).returncode == 0
    assert (tmp_path / out).stat().st_size > 100


def test_the_study_gives_the_same_cost(tmp_path):
    summary = smpscopf.solve_study(FOLDER / "study.yaml", tmp_path / "result.nc")
    with smpscopf.open_result(FOLDER / "result.nc") as stored:
        assert summary.total_cost == pytest.approx(total(stored), rel=1e-5)
