"""Gurobi, for real within the wheel's 200 variables, and a solver that only Pyomo knows."""

import json
import os
import subprocess

import numpy as np
import pytest
from grids import bus, five_bus, line, run, solve, total, unit, write_grid, write_study
from pyomo.version import version_info
from scipy import sparse

from smpscopf import InputError, SmpscopfError
from smpscopf.solvers import pyomo_solver
from smpscopf.solvers.ldl import Ldl

METHODS = ["screened", "per_scenario", "direct"]
direct_interface = pytest.mark.skipif(
    version_info < (6, 11), reason="an older Pyomo's gurobi_direct fails on ranges"
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", ["ipopt", "gurobi", "pounce"])
def test_the_calm_five_bus_hour_with_all_outages(tmp_path, solver, method):
    result = solve(tmp_path, method, **five_bus(tmp_path, [0]), solver=solver)
    assert total(result) == pytest.approx(70_550.38, abs=0.05)
    assert result.solver == solver
    assert solver in result.solver_version.lower()


@pytest.mark.parametrize("method", METHODS)
def test_gurobi_agrees_with_ipopt_on_hours_with_devices(tmp_path, method):
    study = five_bus(tmp_path, [0.2, 0.5, 0.85, 0.3], outages=[2], devices=True)
    ipopt, gurobi = (solve(tmp_path, method, **study, solver=name) for name in ("ipopt", "gurobi"))
    assert gurobi.storage_discharge.max() > 10 and gurobi.load_decrease.max() > 10
    assert total(gurobi) == pytest.approx(total(ipopt), rel=1e-5)
    assert gurobi.solver_status == "LOCALLY_OPTIMAL"
    assert gurobi.nodal_price.isnull().all()


def test_the_global_search_records_a_bound_and_its_gap(tmp_path):
    solver = {"name": "gurobi", "search": "global", "time_limit": 2}
    result = solve(tmp_path, **five_bus(tmp_path, [0]), solver=solver)
    assert total(result) == pytest.approx(70_550.38, abs=0.05)
    # Below the cost, but far above the 12,000 of running every unit at its minimum.
    assert 40_000 < result.bound <= total(result) + 0.05
    assert result.gap == pytest.approx(1 - result.bound / total(result))


def test_a_model_too_large_for_the_licence_suggests_ipopt(tmp_path):
    with pytest.raises(SmpscopfError, match=r"too large for the Gurobi licence.*--solver ipopt"):
        solve(tmp_path, "direct", **five_bus(tmp_path, [0, 0, 0]), solver="gurobi")
    assert not (tmp_path / "result.nc").exists()


@pytest.mark.parametrize("licence", [None, "TYPE=NODE\nVERSION=14\nEXPIRATION=2001-01-01\nKEY=X\n"])
def test_a_missing_or_bad_licence_suggests_ipopt(tmp_path, licence):
    if licence:
        (tmp_path / "gurobi.lic").write_text(licence)
    study, out = write_study(tmp_path, **five_bus(tmp_path, [0])), tmp_path / "result.nc"
    environment = os.environ | {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    done = run("solve", study, "--out", out, "--solver", "gurobi", env=environment)
    assert done.returncode == 1
    assert "no valid licence" in done.stderr and "--solver ipopt" in done.stderr
    assert "Traceback" not in done.stderr
    assert not out.exists()


def test_another_solver_gives_the_same_prices(tmp_path):
    study = five_bus(tmp_path, [0.95], outages=[2])
    ipopt, pounce = (solve(tmp_path, **study, solver=name) for name in ("ipopt", "pounce"))
    np.testing.assert_allclose(pounce.nodal_price, ipopt.nodal_price, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "option"),
    [("ipopt", "max_iter"), ("gurobi", "NLBarIterLimit"), ("pounce", "max_iter")],
)
def test_options_reach_the_solver_and_are_recorded(tmp_path, name, option):
    study = five_bus(tmp_path, [0.5], outages=[2])
    result = solve(tmp_path, "direct", **study, solver={"name": name, "options": {option: 345}})
    assert json.loads(result.solver_options)[option] == 345
    with pytest.raises(SmpscopfError, match="no verified solution"):
        solve(tmp_path, "direct", **study, solver={"name": name, "options": {option: 1}})


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"name": "ipotp"}, "did you mean `ipopt`"),
        ({"name": "baron"}, "not installed"),
        ({"search": "global"}, "needs the solver gurobi"),
        ({"options": {"tolerance": 1}}, "IPOPT does not take `tolerance: 1`"),
        ({"options": {"mu_strategy": "quick"}}, "IPOPT does not take `mu_strategy: quick`"),
        ({"name": "gurobi", "options": {"Speed": 1}}, "Gurobi does not take `Speed: 1`"),
    ],
)
def test_a_wrong_solver_or_option_is_bad_input(tmp_path, solver, message):
    with pytest.raises(InputError, match=message):
        solve(tmp_path, **five_bus(tmp_path, [0]), solver=solver)


def test_ipopts_options_are_tried_together_and_its_reason_is_passed_on(tmp_path):
    options = {"linear_solver": "ma27", "hsllib": "libmine.so"}
    with pytest.raises(InputError, match=r"`linear_solver: ma27`.*libmine.so: cannot open"):
        solve(tmp_path, **five_bus(tmp_path, [0]), solver={"options": options})
    with pytest.raises(InputError, match=r"`tol: -1`.*not a valid setting"):
        solve(tmp_path, **five_bus(tmp_path, [0]), solver={"options": {"tol": -1, "max_iter": 9}})


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (subprocess.TimeoutExpired("pounce", 1), "reached its time limit"),
        (KeyError("its own kind"), "the solver pounce stopped: 'its own kind'"),
    ],
)
def test_no_solvers_exception_reaches_the_user(tmp_path, monkeypatch, error, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(pyomo_solver.PyomoSolver, "_run", fail)
    with pytest.raises(SmpscopfError, match=message):
        solve(tmp_path, **five_bus(tmp_path, [0]), solver={"name": "pounce", "time_limit": 60})


@direct_interface
def test_a_solver_that_fails_to_give_duals_is_asked_for_none(tmp_path):
    grid = write_grid(tmp_path, [bus(1, kind=3), bus(2, 50)], [unit(1, 10)], [line(1, 2)])
    result = solve(tmp_path, network=grid, solver="gurobi_direct")
    assert total(result) == pytest.approx(500, abs=0.02)
    assert result.nodal_price.isnull().all()


def test_a_global_search_that_stops_before_it_has_a_bound(tmp_path):
    solver = {"name": "gurobi", "search": "global", "time_limit": 1e-6}
    study = write_study(tmp_path, **five_bus(tmp_path, [0]), solver=solver)
    printed = json.loads(run("solve", study, "--out", tmp_path / "r.nc", "--json").stdout)
    assert printed["status"] == "solved" and not {"bound", "gap"} & printed.keys()
    assert "before it had a bound" in run("solve", study, "--out", tmp_path / "r.nc").stdout


def test_gurobis_log_file_has_its_iterations(tmp_path, capfd):
    solver = {"name": "gurobi", "options": {"LogFile": str(tmp_path / "gurobi.log")}}
    solve(tmp_path, **five_bus(tmp_path, [0], outages=[2]), solver=solver)
    assert "Optimize a model" in (tmp_path / "gurobi.log").read_text()
    assert "Optimize a model" not in capfd.readouterr().out


def test_every_process_gives_gurobis_licence_back(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, gurobipy\n"
        "class Env(gurobipy.Env):\n"
        "    def __init__(self, **given):\n"
        "        super().__init__(**given)\n"
        "        self.__dict__.update(held=1, log=open(os.environ['SEATS'], 'a'))\n"
        "        print('taken', file=self.log, flush=True)\n"
        "    def dispose(self):\n"
        "        print('freed' * self.__dict__.pop('held', 0), file=self.log, flush=True)\n"
        "        super().dispose()\n"
        "gurobipy.Env = Env\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SEATS", str(tmp_path / "seats"))
    study = write_study(tmp_path, **five_bus(tmp_path, [0], [0.1], outages=[2]), solver="gurobi")
    assert run("solve", study, "--out", "r.nc", "--jobs", 2, cwd=tmp_path).returncode == 0
    seats = (tmp_path / "seats").read_text().split()
    assert seats.count("taken") == seats.count("freed") >= 2


def test_a_zero_pivot_is_noticed_in_every_factorisation():
    factors = Ldl(sparse.csc_matrix([[2.0, 1], [0, -1]]))
    for diagonal, solvable in (((0, 0), False), ((2, -1), True), ((1, 1), False), ((4, 1), True)):
        factors.matrix.data[[0, 2]] = diagonal
        assert (factors.pivots() is not None) == solvable
    assert factors.solve(np.array([5.0, 2])) == pytest.approx([1, 1])


@direct_interface
def test_gurobi_through_pyomo_keeps_to_the_time_limit(tmp_path):
    solver = {"name": "gurobi_direct", "time_limit": 1}
    with pytest.raises(SmpscopfError, match="reached its time limit"):
        solve(tmp_path, "direct", **five_bus(tmp_path, [0]), solver=solver)
