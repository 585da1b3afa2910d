"""The automatic response on small grids, with answers worked by hand or by PYPOWER."""

import json

import numpy as np
import pytest
from grids import bus, dc_line, line, run, two_areas, unit, write_grid, write_study, write_wind
from pypower.api import case14, ppoption, runpf

import smpscopf
from smpscopf.verify.verdict import verify_dataset


def assess(folder, **keys):
    return smpscopf.assess(write_study(folder, **keys), folder / "assessed.nc")


def at(result, name, state="normal"):
    return result.dataset[name].sel(state=state).values.ravel().tolist()


def triangle(folder, *units, load=(300, 0), rating=0, **tables):
    """Lossless, with the load at bus 3."""
    buses = [bus(1, kind=3), bus(2), bus(3, *load)]
    lines = [line(1, 3, rating=rating), line(2, 3), line(1, 2)]
    return write_grid(folder, buses, list(units), lines, **tables)


def test_flows_and_voltages_are_those_of_pypower(tmp_path):
    case = case14()
    case["branch"][9, 9], case["gen"][:, 3:5], case["branch"][:, 5:8] = 3, (999, -999), 0
    units = [(row[:10].tolist(), [2, 0, 0, 2, 10, 0]) for row in case["gen"]]
    case["gen"][0, 8] = units[0][0][8] = 999
    branches = [1, 3, 8, 10, 17]
    result = assess(
        tmp_path,
        network=write_grid(tmp_path, case["bus"].tolist(), units, case["branch"].tolist()),
        generators={"participation": [1, 0, 0, 0, 0]},
        contingencies={
            "branches": branches,
            "generators": [2],
            "groups": [{"name": "pair", "branches": [4, 13], "shunts": [9]}],
        },
    )
    edits = {f"branch {b}": [("branch", b - 1, 10)] for b in branches} | {"normal": []}
    edits |= {
        "generator 2": [("gen", 1, 7)],
        "pair": [("branch", 3, 10), ("branch", 12, 10), ("bus", 8, 5)],
    }
    for state, zeros in edits.items():
        lost = {name: np.copy(values) for name, values in case.items() if name != "version"}
        for table, row, column in zeros:
            lost[table][row, column] = 0
        solved, converged = runpf(
            lost | {"version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)
        )
        assert converged
        assert at(result, "voltage_magnitude", state) == pytest.approx(
            solved["bus"][:, 7], abs=1e-6
        )
        assert at(result, "generator_q", state) == pytest.approx(solved["gen"][:, 2], abs=1e-3)
        assert result.table("branches", state=state).p_from_mw.tolist() == pytest.approx(
            solved["branch"][:, 13], abs=1e-3
        )


def test_units_share_by_capacity_and_stop_at_their_limits(tmp_path):
    result = assess(
        tmp_path,
        network=triangle(tmp_path, unit(1, 10, 400), unit(2, 20, 100), unit(2, 30, 300)),
        schedule={"p_mw": {1: 140, 2: 75, 3: 45}},
        contingencies={"generators": [1, 2]},
    )
    assert at(result, "generator_p") == pytest.approx([160, 80, 60])
    assert at(result, "generator_p", "generator 1") == pytest.approx([0, 100, 200])
    assert at(result, "generator_p", "generator 2") == pytest.approx(
        [160 + 320 / 7, 0, 60 + 240 / 7]
    )
    assert result.summary.status == "assessed" and result.unsecured == []
    assert result.total_cost == pytest.approx(1600 + 1600 + 1800)


def test_what_no_unit_can_give_is_a_broken_balance(tmp_path):
    network = triangle(tmp_path, unit(1, 10, 400), unit(2, 20, 100))
    result = assess(tmp_path, network=network, contingencies={"generators": "all"})
    (row,) = result.table("violations").itertuples()
    assert (row.state, row.kind, row.unit) == ("generator 1", "balance", "MW")
    assert (row.value, row.limit, row.normal_value) == pytest.approx((200, 0, 0))


def test_a_bus_keeps_its_voltage_until_all_its_units_are_at_their_limit(tmp_path):
    buses, lines = [bus(1, kind=3), bus(2, 0, 100)], [line(1, 2, 0.1)] * 2
    units = [unit(1, 10), unit(2, 10, 0, qmin=0, qmax=30), unit(2, 10, 0, qmin=0, qmax=90)]
    result = assess(
        tmp_path,
        network=write_grid(tmp_path, buses, units, lines),
        contingencies={"generators": [2, 3]},
    )
    assert at(result, "generator_q") == pytest.approx([0, 25, 75], abs=1e-4)
    assert at(result, "generator_q", "generator 3")[1:] == pytest.approx([30, 0])
    # The lines bring the other 70 Mvar: V (1 - V) / 0.05 = 0.7.
    assert at(result, "voltage_magnitude", "generator 3") == pytest.approx([1, (1 + 0.86**0.5) / 2])


def test_a_bus_at_its_limit_returns_to_its_set_point(tmp_path):
    buses, units = [bus(1, kind=3), bus(2)], [unit(1, 10), unit(2, 10, 0, qmin=0, qmax=30)]
    result = assess(
        tmp_path,
        network=write_grid(tmp_path, buses, units, [line(1, 2, 0.1)] * 2),
        schedule={"voltage_pu": {2: 1.02}},
        contingencies={"branches": [1]},
    )
    assert (
        at(result, "generator_q")[1] == pytest.approx(30)
        and at(result, "voltage_magnitude")[1] < 1.015
    )
    assert at(result, "generator_q", "branch 1")[1] == pytest.approx(1.02 * 0.02 / 0.1 * 100)


def test_broken_limits_are_listed_and_the_command_succeeds(tmp_path):
    study = write_study(
        tmp_path,
        network=triangle(tmp_path, unit(1, 10), rating=190),
        periods=2,
        load={"shape": [0.5, 1]},
        contingencies={"branches": "all"},
    )
    done = run("assess", study, "--out", tmp_path / "r.nc")
    assert done.returncode == 0 and "MVA over the rating of branch 1 (bus 1 to 3)" in done.stdout
    summary = json.loads(run("assess", study, "--out", tmp_path / "r.nc", "--json").stdout)
    assert summary["status"] == "assessed" and summary["unsecured"][0] == "normal"
    table = smpscopf.load_result(tmp_path / "r.nc").table("violations")
    assert table[["state", "period", "kind", "element", "limit"]].values.tolist() == [
        [state, 2, "rating", 1, 190] for state in ("normal", "branch 2", "branch 3")
    ]
    assert table.value.tolist() == pytest.approx([200, 300, 300], abs=0.3)
    assert table.normal_value.tolist() == pytest.approx([200] * 3, abs=0.3)
    assert run("verify", tmp_path / "r.nc").returncode == 0


@pytest.mark.parametrize(
    ("load", "unsolved"), [(499, []), (501, ["branch 1"]), (1001, ["normal", "branch 1"])]
)
def test_a_state_has_no_solution_only_beyond_the_nose(tmp_path, load, unsolved):
    # At unity power factor a line carries at most 1 / (2 x).
    network = write_grid(
        tmp_path, [bus(1, kind=3), bus(2, load)], [unit(1, 10, 2000)], [line(1, 2, 0.1)] * 2
    )
    result = assess(tmp_path, network=network, contingencies={"branches": [1]})
    table = result.table("violations")
    assert table.state[table.kind == "no_solution"].tolist() == unsolved
    assert "branch 1" in result.unsecured and result.verify().passed
    assert np.isnan(at(result, "voltage_magnitude", "branch 1")).all() == bool(unsolved)


def test_islands_dc_lines_and_what_is_cut_off(tmp_path):
    buses = [bus(1, kind=3), bus(2, 50), bus(3, 20), bus(4, 100, kind=3), bus(5, 0, 10)]
    link = dc_line(2, 5, 0, 100, q=50, losses=(0, 0.1))
    link[3], link[8] = 40, 1.01
    units, lines = [unit(1, 10), unit(4, 30)], [line(1, 2), line(2, 3), line(4, 5, 0.1)]
    result = assess(
        tmp_path,
        network=write_grid(tmp_path, buses, units, lines, dcline=[link]),
        contingencies={"branches": [2, 3], "islanding": "disconnect"},
        curtailment={"load_cost": 100},
    )
    assert at(result, "generator_p") == pytest.approx([110, 64])
    assert at(result, "voltage_magnitude")[4] == pytest.approx(1.01)
    assert at(result, "generator_p", "branch 2") == pytest.approx([90, 64])
    assert at(result, "generator_p", "branch 3") == pytest.approx([70, 100])
    assert (
        at(result, "load_curtailment", "branch 2")[2] == 20
        and at(result, "voltage_magnitude", "branch 2")[2] == 0
    )


@pytest.fixture(scope="module")
def solved_day(tmp_path_factory):
    def pump(model):
        model.add_variable("pump_mw", 3, 9)
        model.block.inject("Port", -model.block.pump_mw)

    folder = tmp_path_factory.mktemp("day")
    keys = two_areas(folder, schedule="day.nc")
    keys |= {
        "renewables": [{"name": "farm", "bus": "Dunes", "capacity_mw": 60}],
        "scenarios": write_wind(folder, [0.1, 0.9], [0.7, 0.2]),
    }
    study = write_study(folder, **keys)
    return (
        smpscopf.solve(study, folder / "day.nc", extensions=[pump]),
        smpscopf.assess(study),
        folder,
        keys,
    )


def test_a_result_as_the_schedule_gives_its_normal_state_again(solved_day):
    solved, assessed, *_ = solved_day
    for name in (
        "generator_p",
        "generator_q",
        "voltage_magnitude",
        "storage_discharge",
        "dc_p",
        "pump_mw",
    ):
        np.testing.assert_allclose(at(assessed, name), at(solved, name), atol=2e-3)
    assert assessed.costs["generation"] == pytest.approx(solved.costs["generation"], rel=1e-5)
    assert assessed.unsecured and "normal" not in assessed.unsecured


@pytest.mark.parametrize(
    ("name", "change", "check"),
    [
        ("voltage_set_point", 0.01, "voltage set-point"),
        ("scheduled_p", 1, "share of the imbalance"),
        ("voltage_angle", 0.1, "active power balance"),
        ("storage_charge", 1, "storage_charge as in the normal state"),
    ],
)
def test_the_check_fails_on_what_is_no_automatic_response(solved_day, name, change, check):
    result = solved_day[1].dataset.copy(deep=True)
    result[name].values[
        (0, 1, 1, 0)[-result[name].ndim :] if "state" in result[name].dims else (0, 1, 0)
    ] += change
    assert check in [failure.check for failure in verify_dataset(result).failures]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"schedule": "none.nc"}, "none.nc: no such file"),
        ({"schedule": "load.csv"}, "should be a result"),
        ({"periods": 1, "scenarios": None, "renewables": None}, "differ in period 2"),
        ({"storage": None}, "differ in storage Dunes battery"),
        ({"schedule": {"voltage_pu": {1: 230}}}, "generator 1 has 230, where per unit is expected"),
        ({"schedule": {"p_mw": {"Port gass": 1}}}, "did you mean `Port gas`"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(solved_day, changes, said):
    *_, folder, keys = solved_day
    with pytest.raises(smpscopf.InputError, match=said):
        assess(folder, **keys | changes)


def test_a_solved_result_lists_the_violations_that_it_pays_for(tmp_path):
    network = triangle(tmp_path, unit(1, 10), rating=250)
    outages = {"branches": "all", "violation_cost": 100}
    result = smpscopf.solve(write_study(tmp_path, network=network, contingencies=outages))
    table = result.table("violations")
    assert sorted(set(table.state)) == sorted(result.unsecured) == ["branch 2", "branch 3"]
    assert result.table("violations", state="normal").empty
