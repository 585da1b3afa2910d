"""The settings that an assessment takes."""

import numpy as np
import pytest
from exported import assert_power_flow_agrees
from grids import failed_checks, write_study
from pages import assert_shows

import smpscopf
from smpscopf.findings.actions import compared


def assessed(folder, study, **changes):
    return smpscopf.assess(write_study(folder, **study | changes), out=folder / "result.nc")


def test_without_a_result_they_are_the_cases(controlled, tmp_path):
    with_key, without = (assessed(tmp_path, controlled[1], **k) for k in ({}, {"controls": None}))
    assert with_key.table("controls", state="branch 1", period=1).value.tolist() == [
        -1,
        1.02,
        5,
        -10,
    ]
    for name in ("voltage_magnitude", "voltage_angle", "branch_loading"):
        assert_shows(with_key.dataset[name], without.dataset[name], 1e-9)


@pytest.mark.parametrize(
    "controls", [None, {"taps": [{"branch": 6, "min_ratio": 1.05, "max_ratio": 1.1}]}]
)
def test_a_result_brings_its_own(controlled, tmp_path, controls):
    folder, study = controlled
    solved = smpscopf.load_result(folder / "result.nc").dataset
    result = assessed(tmp_path, study, schedule=str(folder / "result.nc"), controls=controls)
    table = result.table("controls", state="branch 4").set_index(["kind", "element"]).sort_index()
    assert table.value["tap", 8].tolist() == solved.control_setting[0, 0, :, 1].values.tolist()
    assert not controls or table.value["tap", 6].tolist() == [1, 1]
    assert "normal" not in result.unsecured and {"branch 1", "branch 6"} <= {*result.unsecured}

    # The solved result's own automatic response, from which its actions count, is the same.
    (outages,) = compared(solved, 0, range(5))
    for name in ("voltage_magnitude", "voltage_angle", "branch_loading", "generator_p"):
        assert_shows(result.dataset[name][0, 0], solved[name][0, 0], 1e-5)
        assert_shows(result.dataset[name][0, 1:], getattr(outages.responded, name), 1e-5)
    block = result.dataset.sel(scenario="base", state="branch 6", period=2)
    assert_power_flow_agrees(tmp_path, block, "--state", "branch 6", "--period", 2)
    assert result.report(tmp_path / "page.html").passed

    moved = result.dataset.control_setting.values + np.array([0, 0, 0, 0, 1])[:, None, None]
    assert "control as in the normal state" in failed_checks(result.dataset, control_setting=moved)


def test_a_branch_of_that_number_must_be_the_same_branch(controlled, tmp_path):
    folder, study = controlled
    case, keys = (folder / "grid.m").read_text(), {"schedule": str(folder / "result.nc")}
    keys |= {"network": "other.m", "controls": None}
    shifter = "1 2 0 0.1 0 400 0 0 0 -1 1"
    (tmp_path / "other.m").write_text(case.replace(shifter, "2 1" + shifter[3:]))
    with pytest.raises(smpscopf.InputError, match=r"branch 3 \(A to B\), which has other ends"):
        assessed(tmp_path, study, **keys)
    (tmp_path / "other.m").write_text(case.replace(shifter, shifter[:-1] + "0"))
    assert "phase_shifter" not in assessed(tmp_path, study, **keys).dataset.control_kind
