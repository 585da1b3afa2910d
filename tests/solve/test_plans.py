"""Two-stage studies, and what their plans are worth."""

import json

import numpy as np
import pandas as pd
import pytest
from grids import bus, five_bus, paper_study, run, solve, total, unit, write_grid, write_wind

from smpscopf import InputError
from smpscopf.findings.summary import summarise, tail_mean
from smpscopf.run.plans import evaluate_plan, plan_value

WINDS = ([0.1, 0.3, 0.3], [0.3, 0.45, 0.6], [0.0, 0.2, 0.35])


def one_bus(folder, **two_stage):
    """The unit must give 90, 70 or 20 MW, at 10 a MWh."""
    return {
        "network": write_grid(folder, [bus(1, 100, kind=3)], [unit(1, 10)], []),
        "renewables": [{"name": "farm", "bus": 1, "capacity_mw": 100}],
        "scenarios": write_wind(folder, [0.1], [0.3], [0.8]),
        "two_stage": {"balancing_cost": 3} | two_stage,
    }


@pytest.mark.parametrize("method", ["screened", "direct"])
def test_the_schedule_is_the_median_and_its_values_follow(tmp_path, method):
    result = solve(tmp_path, method, **one_bus(tmp_path))
    assert result.generator_schedule.item() == pytest.approx(70, abs=1e-3)
    value = plan_value(result, 1)
    assert value.wait_and_see == pytest.approx(600)
    assert value.value_of_perfect_information == pytest.approx(20 + 50, abs=0.01)
    # The mean wind's plan is 60 MW, and departs by 30, 10 and 40.
    assert value.value_of_stochastic_solution == pytest.approx(80 - 70, abs=0.01)


def test_probabilities_move_the_schedule(tmp_path):
    study = one_bus(tmp_path)
    study["scenarios"]["probabilities"] = [0.1, 0.2, 0.7]
    assert solve(tmp_path, **study).generator_schedule.item() == pytest.approx(20, abs=1e-3)


def test_a_rare_scenario_is_charged_its_true_balancing_and_generation_cost(tmp_path):
    study = one_bus(tmp_path) | {"curtailment": {"load_cost": 3000}}
    write_grid(
        tmp_path, [bus(1, 100, kind=3)], [unit(1, [1, 0, 0, 3, 0, 0, 50, 500, 99, 1480])], []
    )
    study["scenarios"]["probabilities"] = [0.3, 0.69999, 0.00001]
    rare = solve(tmp_path, **study).cost.sel(scenario="s3", component=["generation", "balancing"])
    assert rare.values == pytest.approx([200, 150], rel=0.01)


def test_the_balancing_limit_binds_and_the_mean_wind_plan_cannot_meet_it(tmp_path):
    result = solve(tmp_path, **one_bus(tmp_path, balancing_mw=36))
    assert result.generator_schedule.item() == pytest.approx(56, abs=1e-3)
    value = plan_value(result, 1)
    assert value.mean_wind_plan is None and value.scenarios_unmet_by_mean_wind_plan == 1


def test_risk_aversion_schedules_for_the_dearest_scenario(tmp_path):
    result = solve(tmp_path, **one_bus(tmp_path, cvar_weight=0.5, cvar_level=0.7))
    assert result.generator_schedule.item() == pytest.approx(90, abs=1e-2)
    summary = summarise(result)
    assert summary.cvar == pytest.approx(900, abs=0.1)
    assert summary.total_cost == pytest.approx(600 + 20 + 70, abs=0.1)


def test_the_tail_mean_splits_a_scenario_at_the_level():
    mean = tail_mean(np.array([1.0, 5, 3]), np.array([0.5, 0.1, 0.4]), 0.8)
    assert mean == pytest.approx((0.1 * 5 + 0.1 * 3) / 0.2)


@pytest.mark.parametrize("risk", [{}, {"cvar_weight": 0.4, "cvar_level": 0.6}])
def test_wait_and_see_then_two_stage_then_the_mean_wind_plan(tmp_path, risk):
    study = five_bus(tmp_path, *WINDS, devices=True)
    study["storage"][0]["cost"] = study["flexible_loads"][0]["cost"] = 0.5
    result = solve(tmp_path, **study, two_stage={"balancing_cost": 20} | risk)
    planned = result.load_decrease.sel(state="normal")
    assert planned.max() > 1 and (planned == planned.isel(scenario=0)).all()
    assert not result.optimised.all()
    value = plan_value(result, 1)
    assert value.wait_and_see + 100 < value.two_stage < value.mean_wind_plan - 100
    replayed = evaluate_plan(result, None, 1)
    assert replayed.cost.tolist() == pytest.approx(result.cost.sum("component").values, rel=1e-5)


def test_free_unlimited_balancing_without_devices_is_wait_and_see(tmp_path):
    # With more wind it pays to waste power after an outage, which has several local optima.
    study = paper_study("five_bus_as_published", case=0)
    study["renewables"][0]["capacity_mw"] = 500
    free = solve(tmp_path, **study, two_stage={"balancing_cost": 0})
    assert total(free) == pytest.approx(total(solve(tmp_path, **study)), rel=1e-6)


def test_evaluate_counts_the_scenarios_that_the_plan_cannot_meet(tmp_path):
    solve(tmp_path, **one_bus(tmp_path, balancing_mw=36), curtailment={"renewable_cost": 100})
    (tmp_path / "fresh.csv").write_text("t,calm,=usual,gale\n1,0,50,90\n")
    plan, table = tmp_path / "result.nc", tmp_path / "table.csv"
    fresh = "--scenarios", tmp_path / "fresh.csv", "--table", "unit=percent"
    done = run("evaluate", plan, *fresh, "--out", table, "--json")
    printed = json.loads(done.stdout)
    assert printed["unmet_scenarios"] == {"calm": "infeasible"}
    assert printed["unmet_probability"] == pytest.approx(1 / 3)
    # The schedule is 56 MW. In the gale the unit comes down to 20, and 10 MW of wind are spilt.
    costs = [500 + 3 * 6, 200 + 3 * 36 + 1000]
    assert printed["distribution"]["cost"]["mean"] == pytest.approx(np.mean(costs), abs=0.1)
    spilt = printed["distribution"]["normal_renewable_curtailment_mwh"]
    assert (spilt["min"], spilt["max"]) == pytest.approx((0, 10), abs=0.01)
    rows = pd.read_csv(table)
    assert rows.scenario.tolist() == ["calm", "'=usual", "gale"]
    assert "balancing limit" in rows.reason[0]
    assert "meets 3 of 3" in run("evaluate", plan).stdout
    assert "value of perfect information" in run("value", plan).stdout


def test_a_result_without_a_plan_cannot_be_evaluated(tmp_path):
    with pytest.raises(InputError, match="holds no plan"):
        evaluate_plan(solve(tmp_path, **five_bus(tmp_path, [0])), None, 1)
