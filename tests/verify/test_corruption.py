"""The independent check catches a result that is wrong in each way that it could be."""

import netCDF4
import numpy as np
import pytest
from grids import five_bus, run, solve

import smpscopf
from smpscopf.verify.verdict import verify_dataset


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    study = five_bus(folder, [0.1, 0.5, 0.95], [0.3, 0.2, 0.6], outages=[2, 4], devices=True)
    study["contingencies"]["generators"] = [3]
    solve(folder, **study, two_stage={"balancing_cost": 5, "balancing_mw": 400})
    return folder


@pytest.fixture
def result(folder):
    with smpscopf.open_result(folder / "result.nc") as opened:
        return opened.load().copy(deep=True)


def failed(result):
    return {failure.check: failure for failure in verify_dataset(result).failures}


def test_the_result_itself_passes(result):
    verdict = verify_dataset(result)
    assert verdict.passed and 0 < verdict.max_violation < 1e-5
    assert verdict.simultaneous_storage == 0


BLOCK = (1, 2, 1, 0)  # s2, the outage of branch 4, period 2, and the first element


@pytest.mark.parametrize(
    ("name", "at", "change", "check"),
    [
        ("generator_p", BLOCK, 0.002, "active power balance"),
        ("generator_q", BLOCK, 0.002, "reactive power balance"),
        ("voltage_angle", BLOCK, 1e-3, "active power balance"),
        ("voltage_magnitude", BLOCK, 1e-5, "reactive power balance"),
        ("voltage_magnitude", BLOCK, np.nan, "active power balance"),
        ("voltage_magnitude", BLOCK, 0.3, "voltage limit"),
        ("voltage_magnitude", BLOCK, -0.3, "voltage limit"),
        ("voltage_angle", BLOCK, 30, "branch limit"),
        ("branch_loading", BLOCK, 0.01, "reported branch loading"),
        ("generator_p", BLOCK, 2000, "active power limit"),
        ("generator_p", BLOCK, -2000, "active power limit"),
        ("generator_p", (0, 3, 0, 2), 150, "active power limit"),
        ("generator_q", BLOCK, 2000, "reactive power limit"),
        ("generator_p", (1, 0, 1, 0), -450, "ramp limit"),
        ("generator_p", BLOCK, -401, "corrective limit"),
        ("state_of_charge", BLOCK, 0.002, "storage balance"),
        ("storage_charge", (1, 2, 2, 0), 0.002, "storage balance"),
        ("state_of_charge", (1, 2), 2000, "state of charge limit"),
        ("state_of_charge", (1, 2), -2000, "state of charge limit"),
        ("storage_charge", BLOCK, 51, "storage power limit"),
        ("storage_discharge", BLOCK, -51, "storage power limit"),
        ("load_increase", BLOCK, 0.002, "flexible load balance"),
        ("load_decrease", BLOCK, 111, "flexible load limit"),
        ("load_increase", BLOCK, -111, "flexible load limit"),
        ("load_curtailment", BLOCK, 1101, "load curtailment limit"),
        ("load_curtailment", (1, 2, 1, 3), 1, "load curtailment limit"),
        ("renewable_curtailment", BLOCK, 201, "renewable curtailment limit"),
        ("renewable_curtailment", BLOCK, -201, "renewable curtailment limit"),
        ("load_curtailment_cost", 0, np.nan, "load curtailment limit"),
        ("cost", (1, 0), 50, "cost"),
        ("cost", (0, -1), np.nan, "cost"),
        ("state_weight", 1, 0.1, "cost"),
        ("generator_schedule", (0, 1), 2000, "schedule limit"),
        ("generator_schedule", (0, 0), -801, "balancing limit"),
        ("state_of_charge", (1, 0), 1, "plan"),
    ],
)
def test_each_corruption_is_caught_by_its_own_check(result, name, at, change, check):
    result[name].values[at] += change
    assert check in failed(result)


def test_an_angle_limit_is_checked_except_on_the_lost_branch(result):
    angle = result.voltage_angle
    across = (angle.sel(bus=3) - angle.sel(bus=1)).max(["scenario", "period"])
    closed = across.drop_sel(state="branch 2").max().item()
    assert across.sel(state="branch 2") > closed + 1
    result.angle_min.loc[2] = -closed - 0.01
    assert not failed(result)
    result.angle_min.loc[2] = -closed + 0.01
    assert list(failed(result)) == ["angle limit"]


def test_a_failure_says_where_and_by_how_much(result):
    result.generator_q.values[BLOCK] += 5
    assert str(failed(result)["reactive power balance"]) == (
        "reactive power balance: off by 0.05 pu at "
        "scenario s2, outage of branch 4 (bus 2 to 5), period 2, bus 3"
    )


def test_simultaneous_charging_is_reported_and_beyond_eq_17_fails(result):
    result.storage_charge.values[BLOCK] = result.storage_discharge.values[BLOCK] = 20
    assert verify_dataset(result).simultaneous_storage == 1
    assert "at once in 1 blocks" in str(verify_dataset(result))
    assert "storage exclusion" not in failed(result)
    result.storage_charge.values[BLOCK] = 31
    assert "storage exclusion" in failed(result)


def test_saving_a_result_again_does_it_no_harm(result, tmp_path):
    result.drop_encoding().to_netcdf(tmp_path / "copy.nc")
    done = run("verify", tmp_path / "copy.nc")
    assert (done.returncode, done.stdout[:8]) == (0, "Verified")


@pytest.mark.parametrize("name", ["rating", "probability", "nodal_price", "solve_seconds"])
def test_an_edit_that_breaks_no_equation_is_caught_by_the_checksum(folder, tmp_path, name):
    path = tmp_path / "edited.nc"
    path.write_bytes((folder / "result.nc").read_bytes())
    with netCDF4.Dataset(path, "a") as file:
        file[name][0] = file[name][0] * (1 + 1e-9)
    verdict = smpscopf.verify_result(path)
    assert not verdict.passed and not verdict.failures
    with pytest.raises(smpscopf.InputError, match="was edited"):
        smpscopf.open_result(path)


def test_verify_exits_1_on_a_wrong_result(result, tmp_path):
    result.generator_p.values[BLOCK] += 1
    result.to_netcdf(tmp_path / "wrong.nc")
    done = run("verify", tmp_path / "wrong.nc")
    assert done.returncode == 1
    assert "NOT verified" in done.stdout and "active power balance" in done.stdout


@pytest.mark.parametrize(
    "edit",
    [
        lambda result: result.drop_vars("voltage_angle"),
        lambda result: result.drop_vars("rating"),
        lambda result: result.isel(scenario=0),
        lambda result: result.transpose("period", "state", ...),
    ],
)
def test_a_result_that_was_taken_apart_is_refused(result, tmp_path, edit):
    edit(result).drop_encoding().to_netcdf(tmp_path / "apart.nc", unlimited_dims=[])
    for read in (smpscopf.verify_result, smpscopf.open_result):
        with pytest.raises(smpscopf.InputError, match="was edited"):
            read(tmp_path / "apart.nc")


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_refused(folder, tmp_path, share):
    whole = (folder / "result.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(smpscopf.InputError, match="truncated, damaged or not netCDF"):
        smpscopf.verify_result(tmp_path / "cut.nc")


def test_a_newer_format_is_refused(result, tmp_path):
    result.assign_attrs(format_version=99).to_netcdf(tmp_path / "new.nc")
    done = run("verify", tmp_path / "new.nc")
    assert done.returncode == 2 and "format version 99" in done.stderr and "upgrade" in done.stderr
