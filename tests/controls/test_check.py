"""The independent check of controls, on doctored results."""

import numpy as np
import pytest
from grids import bus, failed_checks, line, solve, unit, write_grid, write_wind

import smpscopf
from smpscopf.run import plans
from smpscopf.verify.verdict import verify_dataset

KINDS = pytest.mark.parametrize(("at", "little"), [(0, 0.01), (1, 1e-4), (2, 0.01)])


@pytest.fixture(scope="module")
def result(controlled):
    return smpscopf.load_result(controlled[0] / "result.nc").dataset


def changed(result, name, at, value):
    values = result[name].values.copy()
    values[..., at] = value
    return {name: values}


@KINDS
def test_the_balances_are_those_of_each_blocks_own_settings(result, at, little):
    assert not failed_checks(result)
    settings = result.control_setting.values.copy()
    settings[0, 2, 1, at] += little
    doctored = result.assign(control_setting=result.control_setting.copy(data=settings))
    missed = [each for each in verify_dataset(doctored).failures if "power balance" in each.check]
    assert missed and all("of branch 4" in m.where and "period 2" in m.where for m in missed)


def test_a_lost_shunt_gives_nothing_whatever_its_setting(result):
    for state, checks in ((4, set()), (3, {"reactive power balance"})):
        settings = result.control_setting.values.copy()
        settings[0, state, :, 3] = -15
        room = {"control_max": result.control_max.clip(min=0), "control_corrective": np.inf}
        assert failed_checks(result, control_setting=settings, **room) == checks


@KINDS
def test_a_setting_beyond_its_range_or_its_reach_fails(result, at, little):
    own = result.control_setting.values[0, ..., at]
    for name, value, check in (
        ("control_min", own.min() + little, "control range"),
        ("control_max", own.max() - little, "control range"),
        ("control_corrective", abs(own - own[0]).max() - little, "control's corrective limit"),
    ):
        assert failed_checks(result, **changed(result, name, at, value)) == {check}


def test_steps_count_from_the_minimum(result):
    stepped = changed(result, "control_step", 3, 7)
    assert not failed_checks(result, **stepped, **changed(result, "control_min", 3, -34))
    assert failed_checks(result, **stepped, **changed(result, "control_min", 3, -35)) == {
        "control step"
    }


def test_held_controls_may_not_move_and_the_place_is_named(result):
    (failure,) = verify_dataset(result.assign_coords(held=["controls"])).failures
    assert failure.check == "control as in the normal state"
    assert failure.where.endswith("phase shifter of branch 3 (A to B)")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """Wind at the load would have the shifter elsewhere in each scenario, to save losses."""
    folder = tmp_path_factory.mktemp("plan")
    lines = [line(1, 2, 0.1, r=0.05), line(1, 2, 0.1, r=0.005)]
    return solve(
        folder,
        network=write_grid(folder, [bus(1, kind=3), bus(2, 200)], [unit(1, 10)], lines),
        renewables=[{"name": "farm", "bus": 2, "capacity_mw": 100}],
        scenarios=write_wind(folder, [0.1], [0.9]),
        two_stage={"balancing_cost": 3},
        controls={"phase_shifters": [{"branch": 2, "min_degrees": -9, "max_degrees": 9}]},
    )


def test_the_settings_belong_to_a_two_stage_plan(plan):
    first, second = plan.control_setting.values.ravel()
    assert first == pytest.approx(second) and first < -1
    assert "plan" in failed_checks(plan, control_setting=[[[[first]]], [[[first + 0.01]]]])
    given = plan.assign(planned_control_setting=(("period", "control"), [[first + 0.01]]))
    assert failed_checks(given) == {"plan"}


def test_a_plan_is_replayed_with_its_settings(plan):
    """Were they free, each scenario would be cheaper than under the plan."""
    costs = plan.cost.values.sum(axis=1)
    assert plans.evaluate_plan(plan, None, 1).cost.tolist() == pytest.approx(costs, abs=1e-3)
    value = plans.plan_value(plan, 1)
    unplanned = plan.cost.sel(component="generation").values.mean()
    assert value.wait_and_see < unplanned - 0.1 and value.mean_wind_plan >= value.two_stage - 1e-3
