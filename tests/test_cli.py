import json

import pytest
import xarray as xr
from grids import FIVE_BUS, ROOT, bus, five_bus, run, unit, write_grid, write_study

import smpscopf


def test_solve_prints_one_json_object_and_writes_the_contracted_file(tmp_path):
    study = five_bus(tmp_path, [0.1, 0.9], devices=True)
    path = write_study(tmp_path, **study, solver={"options": {"print_level": 5}})
    done = run("solve", path, "--out", tmp_path / "new/r.nc", "--json", cwd=tmp_path)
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


def test_solve_leaves_other_netcdf_files_alone(tmp_path):
    xr.Dataset({"wind": 7}).to_netcdf(tmp_path / "weather.nc")
    with pytest.raises(smpscopf.InputError, match="is not a result"):
        smpscopf.solve_study(write_study(tmp_path, network=FIVE_BUS), tmp_path / "weather.nc")
    assert xr.load_dataset(tmp_path / "weather.nc").wind == 7


def test_an_open_result_stays_what_it_was_when_its_name_is_solved_again(tmp_path):
    first = smpscopf.solve_study(write_study(tmp_path, network=FIVE_BUS), tmp_path / "r.nc")
    with smpscopf.open_result(tmp_path / "r.nc") as result:
        lighter = write_study(tmp_path, network=FIVE_BUS, load={"scale": 0.5})
        assert smpscopf.solve_study(lighter, tmp_path / "r.nc").total_cost < first.total_cost
        assert result.cost.sum() == pytest.approx(first.total_cost)


def test_export_and_scenarios_leave_the_users_files_alone(tmp_path):
    grid = tmp_path / write_grid(tmp_path, [bus(1, 100, kind=3)], [unit(1, 12)], [])
    before, result = grid.read_text(), tmp_path / "r.nc"
    smpscopf.solve_study(write_study(tmp_path, network=grid.name), result)
    assert run("export", result, "--out", grid).returncode == 2
    assert run("scenarios", "--out", grid).returncode == 2
    assert grid.read_text() == before
    assert run("export", result, "--out", grid, "--force").returncode == 0
    assert "as solved" in grid.read_text()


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


def test_a_report_writes_nothing_if_its_second_output_is_refused(tmp_path):
    notes, page = tmp_path / "notes.txt", tmp_path / "page.html"
    notes.write_text("mine")
    done = run(
        "report", ROOT / "tests/results/version_2/result.nc", "--out", page, "--binding", notes
    )
    assert done.returncode == 2 and "left alone" in done.stderr
    assert notes.read_text() == "mine" and not page.exists()
