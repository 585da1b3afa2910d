"""Files of format version 2, which every release must open. They are never written again."""

from pathlib import Path

import pytest
from grids import run, total

import smpscopf
from smpscopf.findings.summary import summarise

FOLDER = Path(__file__).parent / "version_2"


@pytest.mark.parametrize("folder", [FOLDER, FOLDER / "planning"], ids=["violations", "planning"])
def test_the_result_verifies_and_its_study_gives_the_same_again(tmp_path, folder):
    assert smpscopf.verify_result(folder / "result.nc").passed
    summary = smpscopf.solve_study(folder / "study.yaml", tmp_path / "result.nc")
    with smpscopf.open_result(folder / "result.nc") as stored:
        assert stored.format_version == 2
        assert summary.total_cost == pytest.approx(total(stored), rel=1e-5)
        assert summary.unsecured == summarise(stored).unsecured


def test_what_the_format_gained_is_read_back():
    assert smpscopf.load_result(FOLDER / "result.nc").unsecured
    stored = smpscopf.open_result(FOLDER / "planning/result.nc")
    assert str(stored.time.values[1]).startswith("2030-01-16T16:00")
    assert stored.state.values[-2:].tolist() == ["Pass towers", "Port bay"]
    assert stored.dc_p.sel(state="normal").min() > 1 and abs(stored.common_move).max() > 1
    assert stored.voltage_magnitude.sel(state="branch 10", bus=204).max() == 0


def test_its_page_shows_what_the_violations_cost(tmp_path):
    assert run("report", FOLDER / "result.nc", "--out", tmp_path / "a.html").returncode == 0
    assert "Violation after outages" in (tmp_path / "a.html").read_text("utf-8")
