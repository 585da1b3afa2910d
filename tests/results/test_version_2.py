"""Files of format version 2, which every release must open. They are never written again."""

from pathlib import Path

import pytest
from grids import run, total

import smpscopf
from smpscopf.results.summary import summarise

FOLDER = Path(__file__).parent / "version_2"


def test_the_result_verifies_and_its_study_gives_the_same_again(tmp_path):
    assert smpscopf.verify_result(FOLDER / "result.nc").passed
    summary = smpscopf.solve_study(FOLDER / "study.yaml", tmp_path / "result.nc")
    with smpscopf.open_result(FOLDER / "result.nc") as stored:
        assert stored.format_version == 2
        assert summary.total_cost == pytest.approx(total(stored), rel=1e-5)
        assert summary.unsecured == summarise(stored).unsecured != []


def test_its_page_shows_what_the_violations_cost(tmp_path):
    assert run("report", FOLDER / "result.nc", "--out", tmp_path / "a.html").returncode == 0
    assert "Violation after outages" in (tmp_path / "a.html").read_text("utf-8")
