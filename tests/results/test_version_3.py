"""Files of format version 3, which every release must open. They are never written again."""

from pathlib import Path

import pytest

import smpscopf

FOLDER = Path(__file__).parent / "version_3"


def test_the_result_verifies_and_its_study_and_extension_give_the_same_again():
    stored = smpscopf.load_result(FOLDER / "result.nc")
    assert stored.dataset.format_version == 3 and stored.verify().passed
    again = smpscopf.solve(FOLDER / "study.yaml", extensions=[f"{FOLDER}/extension.py:extension"])
    assert again.costs == pytest.approx(stored.costs, abs=1e-5 * stored.total_cost)
    assert stored.summary.added_variables == {"h2_mw": pytest.approx(35)}
    assert stored.dataset.corridor_price.sel(corridor_row=5).max() > 0.1
    assert stored.dataset.stored_energy_price.sel(state="normal").min() > 1
