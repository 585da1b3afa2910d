import json

import pytest
from grids import FIVE_BUS, bus, five_bus, run, unit, write_grid, write_study

import smpscopf


def test_solve_prints_one_json_object_and_writes_the_contracted_file(tmp_path):
    study = five_bus(tmp_path, [0.1, 0.9], devices=True)
    path = write_study(tmp_path, **study, solver={"options": {"print_level": 5}})
    done = run("solve", path, "--out", tmp_path / "new/r.nc", "--json")
    printed = json.loads(done.stdout)
    assert (done.returncode, printed["status"], printed["method"]) == (0, "solved", "screened")
    assert printed["total_cost"] == pytest.approx(sum(printed["costs"].values()))
    assert printed["max_violation"] < 1e-5 and printed["seconds"] > 0
    with smpscopf.open_result(tmp_path / "new/r.nc") as result:
        assert result.cost.sum() == pytest.approx(printed["total_cost"])
        assert result.voltage_magnitude.dims == ("scenario", "state", "period", "bus")
        assert result.state[0] == "normal"
        assert all("units" in variable.attrs for variable in result.variables.values())
        recorded = {"format_version", "smpscopf_version", "solver_version", "solver_options"}
        assert recorded | {"status", "iterations", "seconds"} <= set(result.attrs)
    assert run("verify", tmp_path / "new/r.nc").returncode == 0


def test_solve_prints_costs_for_people(tmp_path):
    grid = write_grid(tmp_path, [bus(1, 100, kind=3)], [unit(1, 12)], [])
    done = run("solve", write_study(tmp_path, network=grid), "--out", tmp_path / "r.nc")
    assert done.stdout.split()[-3:] == ["expected", "total", "1,200.00"]


@pytest.mark.parametrize(
    ("keys", "code", "status"),
    [({"load": {"scale": 5}}, 1, "infeasible"), ({"laod": {}}, 2, "bad_input")],
)
def test_failures_have_an_exit_status_and_no_traceback(tmp_path, keys, code, status):
    path = write_study(tmp_path, network=FIVE_BUS, **keys)
    done = run("solve", path, "--out", tmp_path / "r.nc", "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (code, status)
    assert "error: " in done.stderr and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("out", ["study.yaml", ".", "study.yaml/r.nc"])
def test_solve_replaces_nothing_but_a_result(tmp_path, out):
    path = write_study(tmp_path, network=FIVE_BUS)
    before = path.read_text()
    with pytest.raises(smpscopf.InputError):
        smpscopf.solve_study(path, tmp_path / out)
    assert path.read_text() == before


def test_generated_scenarios_are_solved_with_their_probabilities(tmp_path):
    options = ("--count", 50, "--keep", 3, "--seed", 1, "--periods", 2, "--order", "1,0,0")
    study = five_bus(tmp_path, [0, 0])
    assert run("scenarios", *options, "--out", tmp_path / "wind.csv").returncode == 0
    written = (tmp_path / "wind.csv").read_text().splitlines()[-1].split(",")
    summary = smpscopf.solve_study(write_study(tmp_path, **study), tmp_path / "r.nc")
    with smpscopf.open_result(tmp_path / "r.nc") as result:
        costs = result.cost.sum("component").values
    assert summary.total_cost == pytest.approx(costs @ list(map(float, written[1:])))
    assert summary.total_cost != pytest.approx(costs.mean())


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    done = run("init", tmp_path)
    assert done.returncode == 2 and "already has Snakefile" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
