"""Choosing the settings of phase shifters, taps and shunts, against answers worked by hand."""

import itertools

import numpy as np
import pytest
from grids import (
    after,
    bus,
    line,
    near,
    normal,
    run,
    solve,
    steer,
    total,
    unit,
    write_grid,
    write_wind,
)
from random_studies import changed, random_study

import smpscopf

METHODS = ["screened", "per_scenario"]


def parallel(folder, ratings=(50, 150), **shifter):
    """Lossless lines of 0.1 pu bring power at 10 to 180 MW of load, beside a unit at 30.

    With the voltages held at 1, a line carries 1000 sin(angle - shift) MW.
    """
    buses = [bus(1, kind=3, vmin=1, vmax=1), bus(2, 180, vmin=1, vmax=1)]
    lines = [line(1, 2, 0.1, rating=rating) for rating in ratings]
    return {
        "network": write_grid(folder, buses, [unit(1, 10), unit(2, 30)], lines),
        "controls": {
            "phase_shifters": [{"branch": 1, "min_degrees": -15, "max_degrees": 15} | shifter]
        },
    }


def cost_with(degrees, rating=50):
    """The first line's current, 2 sin(angle / 2) / 0.1, is at its limit."""
    angle = 2 * np.arcsin(rating / 2000)
    sent = min(180, 1000 * (np.sin(angle) + np.sin(angle + np.radians(degrees))))
    return 10 * sent + 30 * (180 - sent)


def settings(result):
    return normal(result, "control_setting")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [{}, {"step_degrees": 1}])
def test_a_phase_shifter_goes_to_its_limit_which_has_a_price(tmp_path, method, step):
    result = solve(tmp_path, method, **parallel(tmp_path, max_degrees=2, **step))
    assert settings(result) == near([2]) and total(result) == near(cost_with(2))
    assert normal(result, "control_price") == pytest.approx(
        [(cost_with(2) - cost_with(2.001)) / 0.001], rel=1e-3
    )


def test_among_equal_costs_a_control_stays_as_near_to_the_case_as_it_can(tmp_path):
    result = solve(tmp_path, **parallel(tmp_path), periods=3, load={"shape": [0.5, 1, 0.5]})
    assert total(result) == near(3600)
    needed = np.degrees(np.arcsin(0.18 - np.sin(2 * np.arcsin(0.025))) - 2 * np.arcsin(0.025))
    assert settings(result) == pytest.approx([0, needed, 0], abs=0.01)


def feeder(folder, **keys):
    """100 MW at unity power factor behind 0.4 pu, which is shed for a voltage below 0.95."""
    buses = [bus(1, kind=3, vmin=1, vmax=1), bus(2, 100, vmin=0.95, vmax=1.05)]
    network = write_grid(folder, buses, [unit(1, 10)], [line(1, 2, 0.4, tap=1)])
    return {"network": network, "curtailment": {"load_cost": 1000}} | keys


def cost_of_feeding(source=1.0, mvar=0.0):
    """At 0.95 pu, the line and the shunt have no reactive power to spare."""
    cosine = 0.95 * (1 - 0.4 * mvar / 100) / source
    served = 100 * source * 0.95 * np.sqrt(1 - cosine**2) / 0.4
    return 10 * served + 1000 * (100 - served)


@pytest.mark.parametrize("method", METHODS)
def test_a_tap_raises_the_voltage(tmp_path, method):
    tap = {"branch": 1, "min_ratio": 0.98, "max_ratio": 1.1}
    result = solve(tmp_path, method, **feeder(tmp_path, controls={"taps": [tap]}))
    assert settings(result) == pytest.approx([0.98]) and total(result) == near(
        cost_of_feeding(1 / 0.98)
    )
    slope = (cost_of_feeding(1 / 0.98) - cost_of_feeding(1 / 0.98001)) / 1e-5
    assert normal(result, "control_price") == pytest.approx([slope], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_capacitor_does_too(tmp_path, method):
    shunt = {"bus": 2, "min_mvar": -20, "max_mvar": 5}
    result = solve(tmp_path, method, **feeder(tmp_path, controls={"shunts": [shunt]}))
    assert settings(result) == near([5]) and total(result) == near(cost_of_feeding(mvar=5))


@pytest.mark.parametrize(("step", "chosen"), [(3, 6), (4, 5), (7.5, 7.5)])
def test_a_stepped_shifter_takes_the_cheaper_side_and_not_the_nearer(tmp_path, step, chosen):
    result = solve(tmp_path, **parallel(tmp_path, (50, 200), step_degrees=step))
    assert settings(result) == pytest.approx([chosen], abs=1e-9)
    assert total(result) == near(1800) and result.continuous_cost.item() == near(1800)


def test_the_result_says_what_the_steps_cost(tmp_path):
    study = parallel(tmp_path, min_degrees=0, max_degrees=10, step_degrees=10)
    result = solve(tmp_path, **study, solver={"least_action": False})
    # At 10 degrees the second line is full, and the first carries 25 MW back.
    angle = 2 * np.arcsin(0.075)
    sent = 1000 * (np.sin(angle) + np.sin(angle - np.radians(10)))
    assert settings(result) == [10] and total(result) == near(10 * sent + 30 * (180 - sent))
    assert result.continuous_cost.item() == near(1800)


def test_rounding_that_breaks_a_limit_is_repaired_in_each_period(tmp_path):
    """A light load needs a little of the reactor, and a heavy one a little of the capacitor."""
    buses = [bus(1, kind=3, vmin=1, vmax=1), bus(2, 100, vmin=0.97, vmax=1.03)]
    study = {
        "network": write_grid(tmp_path, buses, [unit(1, 10)], [line(1, 2, 0.4, b=0.16)]),
        "periods": 3,
        "load": {"shape": [0.1, 0.5, 0.9]},
        "controls": {"shunts": [{"bus": 2, "min_mvar": -10, "max_mvar": 10, "step_mvar": 10}]},
    }
    assert settings(solve(tmp_path, **study)) == pytest.approx([-10, 0, 10], abs=1e-9)


def test_steps_that_cannot_meet_the_limits_are_named(tmp_path):
    buses = [bus(1, kind=3, vmin=1, vmax=1), bus(2, 1, vmin=0.99, vmax=1.01)]
    study = {
        "network": write_grid(tmp_path, buses, [unit(1, 10)], [line(1, 2, 0.4)]),
        "controls": {"shunts": [{"bus": 2, "min_mvar": -10, "max_mvar": 10, "step_mvar": 20}]},
    }
    with pytest.raises(smpscopf.SolveError, match="stepped ones on their steps"):
        solve(tmp_path, **study)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("step", [{}, {"step_degrees": 1}])
def test_after_an_outage_the_shifter_moves_before_any_unit(tmp_path, monkeypatch, step, large):
    steer(monkeypatch, large=large)
    study = parallel(tmp_path, (70, 150, 150), corrective_degrees=5, **step)
    result = solve(tmp_path, **study, contingencies={"branches": [3]})
    assert total(result) == near(1800) and settings(result) == near([0])
    (action,) = smpscopf.Result(result).table("actions").itertuples()
    assert (action.kind, action.after) == ("phase_shifter", near(3 if step else 2.31))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outages", [{"hold": ["dispatch"]}, {"hold": "all"}])
def test_it_moves_no_further_than_it_may(tmp_path, method, outages):
    study = parallel(tmp_path, (70, 150, 150), corrective_degrees=1)
    result = solve(tmp_path, method, **study, contingencies={"branches": [3]} | outages)
    (before,), (moved,) = settings(result), after(result, "branch 3", "control_setting")
    assert moved == near(2.31) and moved - before == near(0 if outages["hold"] == "all" else 1)


def test_one_plan_has_one_setting(tmp_path):
    study = parallel(tmp_path, step_degrees=1) | {"scenarios": write_wind(tmp_path, [0], [1])}
    study["renewables"] = [{"name": "wind", "bus": 2, "capacity_mw": 100}]
    apart = solve(tmp_path, **study).control_setting.values.ravel()
    planned = solve(
        tmp_path, **study, two_stage={"balancing_cost": 0}
    ).control_setting.values.ravel()
    assert apart == near([5, 0]) and planned == near([5, 5])


def test_a_stepped_plan_is_replayed_as_it_is(tmp_path):
    study = parallel(tmp_path, (70, 150, 150), step_degrees=2, corrective_degrees=2)
    study["controls"]["taps"] = [{"branch": 2, "min_ratio": 0.99, "max_ratio": 1.01}]
    study |= {"contingencies": {"branches": [3]}, "two_stage": {"balancing_cost": 0}}
    assert settings(solve(tmp_path, **study))[0] == near(1)
    done = run("evaluate", tmp_path / "result.nc")
    assert "meets 1 of 1" in done.stdout and "check" not in done.stderr


def test_gurobi_chooses_each_kind(tmp_path):
    gurobi = {"solver": "gurobi"}
    assert total(solve(tmp_path, **parallel(tmp_path, max_degrees=2), **gurobi)) == near(
        cost_with(2)
    )
    controls = {
        "taps": [{"branch": 1, "min_ratio": 0.99, "max_ratio": 1.1}],
        "shunts": [{"bus": 2, "min_mvar": -2, "max_mvar": 3, "step_mvar": 2}],
    }
    result = solve(tmp_path, **feeder(tmp_path, controls=controls), **gurobi)
    assert total(result) == pytest.approx(cost_of_feeding(1 / 0.99, 2), rel=1e-4)


def with_controls(study, **more):
    shifter = {"branch": 2, "min_degrees": -8, "max_degrees": 8}
    taps = [{"branch": branch, "min_ratio": 0.95, "max_ratio": 1.05} for branch in (2, 4)]
    shunt = {"bus": 3, "min_mvar": -20, "max_mvar": 20}

    def own(unit):
        return {key: value for key, value in more.items() if key.endswith(unit)}

    controls = {
        "phase_shifters": [shifter | own("degrees")],
        "taps": [tap | own("ratio") for tap in taps],
        "shunts": [shunt | own("mvar")],
    }
    return study | {"controls": controls}


@pytest.mark.parametrize(
    ("seed", "keys", "sections"),
    [
        (0, {}, {}),
        (4, {"corrective_degrees": 3, "corrective_ratio": 0.02}, {}),
        (6, {"corrective_mvar": 20}, {"generators": {"corrective_cost": 5}}),
        (4, {}, {"contingencies": {"hold": "all"}}),
    ],
)
def test_every_method_reaches_one_cost_below_that_without(
    tmp_path, monkeypatch, seed, keys, sections
):
    fixed = changed(random_study(tmp_path, seed), solver={"least_action": False}, **sections)
    study = with_controls(fixed, **keys)
    costs = [total(solve(tmp_path, method, **study)) for method in METHODS]
    assert max(costs) < total(solve(tmp_path, **fixed))
    steer(monkeypatch, large=True, most_joined=0)
    assert [*costs, total(solve(tmp_path, **study))] == pytest.approx([costs[0]] * 3, rel=5e-4)


def test_the_steps_are_the_best_of_all(tmp_path):
    study = changed(random_study(tmp_path, 4), solver={"least_action": False})

    def cost(degrees, mvar):
        shifter = dict(
            zip(("min_degrees", "max_degrees"), degrees, strict=True), branch=2, step_degrees=6
        )
        shunt = dict(zip(("min_mvar", "max_mvar"), mvar, strict=True), bus=3, step_mvar=20)
        return total(
            solve(tmp_path, **study, controls={"phase_shifters": [shifter], "shunts": [shunt]})
        )

    each = [cost((a, a), (b, b)) for a, b in itertools.product((-6, 0, 6), (0, 20))]
    assert cost((-6, 6), (0, 20)) == pytest.approx(min(each), rel=1e-5)
