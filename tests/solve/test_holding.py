"""`hold` and `corrective_cost`: worked by hand, against `assess`, and against a stricter rule."""

import numpy as np
import pytest
from grids import (
    after,
    bus,
    failed_checks,
    line,
    near,
    normal,
    prepared,
    run,
    solve,
    steer,
    total,
    unit,
    write_grid,
    write_study,
)
from random_studies import changed, random_study

import smpscopf


def at_its_limit(folder):
    """Unit 1 is cheap and full, unit 2 marginal, and unit 3 dear and at its minimum."""
    buses = [bus(1, kind=3, vmin=0.95, vmax=1.05), bus(2, 700, 50, kind=2, vmin=0.95, vmax=1.05)]
    units = [
        unit(1, 5, 400, qmin=-300, qmax=300),
        unit(2, 50, 600, qmin=-300, qmax=300),
        unit(2, 90, 100, pmin=50, qmin=-100, qmax=100),
        unit(2, 0, 100, qmin=-100, qmax=100),
    ]
    return {
        "network": write_grid(folder, buses, units, [line(1, 2, 0.02, r=0.002, rating=900)] * 2),
        "branch_limit": "apparent_power",
        "generators": {"corrective_mw": 0, "participation": "capacity"},
        "contingencies": {"branches": "all", "generators": [4]},
    }


def corridor(folder, **sections):
    """Two lossless lines of 100 MW bring cheap power to 150 MW of load beside a dear unit."""
    buses = [bus(1, kind=3, vmin=1, vmax=1), bus(2, 150, vmin=1, vmax=1)]
    lines = [line(1, 2, 0.001, rating=100)] * 2
    study = {
        "network": write_grid(folder, buses, [unit(1, 10, 200), unit(2, 30, 200)], lines),
        "contingencies": {"branches": [1]},
    }
    return changed(study, **sections)


def test_a_unit_stops_at_its_limit_and_the_others_take_the_rest(tmp_path):
    result = solve(
        tmp_path, **changed(at_its_limit(tmp_path), contingencies={"hold": ["dispatch"]})
    )
    assert total(result) == pytest.approx(14_072.56, abs=0.02)
    before, lost = normal(result, "generator_p"), after(result, "generator 4", "generator_p")
    assert [before[0], lost[0], before[3]] == near([400, 400, 100])
    assert [lost[1] - before[1], lost[2] - before[2]] == pytest.approx([600 / 7, 100 / 7], abs=0.2)


def test_participation_alone_keeps_units_off_their_limits_and_says_so(tmp_path):
    done = run("solve", write_study(tmp_path, **at_its_limit(tmp_path)), "--out", tmp_path / "r.nc")
    assert smpscopf.load_result(tmp_path / "r.nc").total_cost == pytest.approx(15_703.82, abs=0.02)
    assert "hold: [dispatch]" in done.stdout + done.stderr


@pytest.mark.parametrize("method", ["screened", "per_scenario"])
@pytest.mark.parametrize(
    ("sections", "cost", "moved"),
    [
        ({}, 1500, 50),
        ({"contingencies": {"hold": "all"}}, 2500, 0),
        # Each of 50 MW saves 20, and costs 2 x 5 x the weight to take back.
        ({"generators": {"corrective_cost": 5}, "contingencies": {"weight": 0.5}}, 1750, 50),
        ({"generators": {"corrective_cost": [20, 5]}}, 2500, 0),
    ],
)
def test_securing_a_corridor(tmp_path, method, sections, cost, moved):
    result = solve(tmp_path, method, **corridor(tmp_path, **sections))
    assert total(result) == pytest.approx(cost, abs=0.1)
    assert after(result, "branch 1", "generator_p")[1] - normal(result, "generator_p")[1] == near(
        moved
    )
    if "generators" in sections:
        paid = result.cost.sel(component="contingency_redispatch").item()
        assert paid == pytest.approx(5 * moved, abs=0.1)


def test_gurobi_holds_the_dispatch(tmp_path):
    study = corridor(tmp_path, contingencies={"hold": ["dispatch"]})
    for search in ("local", "global"):
        result = solve(tmp_path, **study, solver={"name": "gurobi", "search": search})
        assert total(result) == pytest.approx(2500, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "check"),
    [
        ("dispatch", "held dispatch"),
        ("voltages", "voltage set-point"),
        ("dc_lines", "dc_p as in the normal state"),
        ("storage", "storage_discharge as in the normal state"),
        ("flexible_loads", "load_decrease as in the normal state"),
        ("curtailment", "load_curtailment as in the normal state"),
    ],
)
def test_the_check_sees_what_is_not_held(held, kind, check):
    name = {"dispatch": "generator_p", "voltages": "voltage_magnitude"}.get(kind, check.split()[0])
    moved = held[name] + 0.01 * (held.state == "branch 1")
    assert not failed_checks(held)
    assert check in failed_checks(held, **{name: moved.transpose(*held[name].dims).values})


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    folder = tmp_path_factory.mktemp("held")
    study = random_study(folder, 7, periods=2, devices=True)
    return solve(folder, **changed(study, contingencies={"hold": "all"}))


@pytest.mark.parametrize(("seed", "large"), [(0, False), (6, True), (9, False), (10, True)])
def test_a_load_flow_reproduces_every_state_that_is_called_secure(
    tmp_path, monkeypatch, seed, large
):
    steer(monkeypatch, large=large)
    monkeypatch.chdir(tmp_path)
    study = random_study(tmp_path, seed, periods=1 + seed % 2, devices=seed % 2)
    study = changed(study, contingencies={"hold": "all"})
    result = smpscopf.solve(study, out="held.nc")
    assessed = smpscopf.assess(study | {"schedule": "held.nc"})
    assert set(assessed.unsecured) <= set(result.unsecured)
    secure = [state for state in result.dataset.state.values if state not in result.unsecured]
    for name, tolerance in (("voltage_magnitude", 1e-5), ("generator_p", 1e-3)):
        ours, theirs = (each.dataset[name].sel(state=secure) for each in (result, assessed))
        np.testing.assert_allclose(ours, theirs, atol=tolerance)
    assert result.table("actions").query("state in @secure").empty


@pytest.mark.parametrize("seed", [0, 4, 6])
def test_reaching_a_limit_never_costs_more_than_keeping_off_it(tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    study = changed(random_study(tmp_path, seed), contingencies={"generators": []})
    shared = changed(study, generators={"participation": "capacity", "corrective_mw": 0})

    def no_bus_sags(model):
        for at in {*prepared(tmp_path, **study).generator_bus.values.tolist()}:
            now, before = model.outage.voltage_squared[at], model.outage.normal.voltage_squared[at]
            model.outage.constrain(f"held_{at}", now == before)

    kept_off = smpscopf.solve(shared, extensions=[no_bus_sags]).total_cost
    held = smpscopf.solve(changed(study, contingencies={"hold": ["dispatch", "voltages"]}))
    assert held.total_cost <= kept_off * (1 + 1e-5)
