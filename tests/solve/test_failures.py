"""Solves that end badly: infeasible, not converged, out of time, or wrong."""

import json
from dataclasses import replace

import pytest
from grids import bus, five_bus, line, solve, total, unit, write_grid, write_wind

from smpscopf import InfeasibleError, SolveError
from smpscopf.solvers.ipopt import Ipopt
from smpscopf.solvers.protocol import Termination


def cause(tmp_path, buses, units, lines=(), method=None, **keys):
    with pytest.raises(InfeasibleError) as raised:
        solve(tmp_path, method, network=write_grid(tmp_path, buses, units, lines), **keys)
    assert not (tmp_path / "result.nc").exists()
    return str(raised.value).splitlines()[1]


@pytest.mark.parametrize("method", ["screened", "per_scenario", "direct"])
def test_an_overvoltage_after_an_outage_is_not_cured_by_curtailment(tmp_path, method):
    # Without branch 2, the capacitor raises bus 7 to 1 / (1 - 0.2 * 0.6) pu.
    first = cause(
        tmp_path,
        [bus(3, 50, kind=3, vmin=1, vmax=1), bus(7, bs=60)],
        [unit(3, 10)],
        [line(3, 7, 0.2), line(3, 7, 0.05)],
        method,
        contingencies={"branches": "all"},
        curtailment={"load_cost": 1000},
    )
    assert "scenario base, outage of branch 2 (bus 3 to 7), period 1, bus " in first
    assert "the voltage is" in first


def test_an_overload_names_the_scenario_period_and_branch(tmp_path):
    first = cause(
        tmp_path,
        [bus(1, 200, kind=3), bus(2)],
        [unit(1, 10)],
        [line(1, 2, rating=200), line(1, 2, rating=100)],
        periods=2,
        contingencies={"branches": [1]},
        renewables=[{"name": "farm", "bus": 2, "capacity_mw": 200}],
        scenarios=write_wind(tmp_path, [0.1, 0.1], [0.1, 0.66]),
    )
    assert "scenario s2, outage of branch 1 (bus 1 to 2), period 2, branch 2 (bus 1 to 2)" in first
    assert "the flow is 120.0% of the branch's rating" in first


def test_the_solver_is_shown_only_the_suspects_of_a_large_infeasible_program(tmp_path, monkeypatch):
    sizes = []

    def measured(self, program, *rest):
        sizes.append(program.constraints.size)
        return real(self, program, *rest)

    real = Ipopt.solve
    monkeypatch.setattr(Ipopt, "solve", measured)
    first = cause(
        tmp_path,
        [bus(1, kind=3), bus(2, 100)],
        [unit(1, 10)],
        [line(1, 2, rating=60)] * 2,
        periods=20,
        load={"shape": [0.8 + t / 100 for t in range(20)]},
        contingencies={"branches": "all"},
    )
    assert "period 20" in first
    # A block has 5 variables. All 40 outages fail, and 5 are shown with the 20 normal blocks.
    assert sizes[0] <= 5 * (20 + 6)


def test_too_little_generation(tmp_path):
    first = cause(tmp_path, [bus(1, 100, kind=3)], [unit(1, 10, 70)])
    assert "normal state, period 1, bus 1: 30 MW of load can be neither supplied" in first


def test_a_ramp_too_steep(tmp_path):
    keys = {"periods": 2, "load": {"shape": [0.5, 1]}, "generators": {"ramp_mw": 10}}
    first = cause(tmp_path, [bus(1, 100, kind=3)], [unit(1, 10)], **keys)
    assert "period 2, generator 1 (bus 1): the unit must move 40 MW more than its ramp" in first


def test_the_only_unit_is_lost(tmp_path):
    first = cause(tmp_path, [bus(1, 100, kind=3)], [unit(1, 10)], contingencies={"generators": [1]})
    assert "outage of generator 1 (bus 1)" in first


def test_a_failure_is_retried_from_another_start_with_other_settings(tmp_path, monkeypatch):
    study = five_bus(tmp_path, [0.5])
    expected = total(solve(tmp_path, "per_scenario", **study))
    real = Ipopt.solve

    def starved_at_first(self, program, start, changes, seconds):
        return real(self, program, start, changes or {"max_iter": 2}, seconds)

    monkeypatch.setattr(Ipopt, "solve", starved_at_first)
    result = solve(tmp_path, "per_scenario", **study)
    failed, kept = json.loads(result.solve_attempts.item())
    assert (failed["status"], failed["kept"]) == ("Maximum_Iterations_Exceeded", False)
    assert (kept["status"], kept["kept"]) == ("Solve_Succeeded", True)
    assert failed["start"] != kept["start"]
    assert failed["options"]["mu_strategy"] != kept["options"]["mu_strategy"]
    assert total(result) == pytest.approx(expected)


def test_a_good_status_is_not_enough(tmp_path, monkeypatch):
    def claims_success(self, program, start, changes, seconds):
        return replace(
            real(self, program, start, {"max_iter": 2}, seconds), termination=Termination.SOLVED
        )

    real = Ipopt.solve
    monkeypatch.setattr(Ipopt, "solve", claims_success)
    with pytest.raises(SolveError, match=r"the solver converged.*but the check failed"):
        solve(tmp_path, "per_scenario", **five_bus(tmp_path, [0.5]))
    assert not (tmp_path / "result.nc").exists()


def test_a_feasible_point_is_not_enough(tmp_path):
    options = {"tol": 1e-30, "acceptable_iter": 1, "acceptable_tol": 1e-5}
    with pytest.raises(SolveError, match="Solved_To_Acceptable_Level"):
        solve(tmp_path, "per_scenario", **five_bus(tmp_path, [0.5]), solver={"options": options})


@pytest.mark.parametrize("method", ["screened", "per_scenario"])
def test_the_time_limit_fails_the_solve_and_leaves_an_older_result(tmp_path, method):
    study = five_bus(tmp_path, [0.95])
    solve(tmp_path, **study)
    before = (tmp_path / "result.nc").read_bytes()
    with pytest.raises(SolveError, match="scenario s1: reached its time limit"):
        solve(tmp_path, method, **study, solver={"time_limit": 1e-9})
    assert (tmp_path / "result.nc").read_bytes() == before
