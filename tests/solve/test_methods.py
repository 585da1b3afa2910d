import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from grids import (
    bus,
    five_bus,
    line,
    paper_study,
    solve,
    steer,
    total,
    unit,
    write_grid,
    write_study,
    write_wind,
)
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import smpscopf
from smpscopf.run import attempts
from smpscopf.screening.loop import screen
from smpscopf.solvers.interior_point import InteriorPoint
from smpscopf.solvers.protocol import SolverResult, Termination

AS_SOLVED = {"least_action": False}  # where only the cost is compared


def test_direct_and_per_scenario_agree_on_five_buses(tmp_path):
    study = paper_study("five_bus_as_published", case=3)
    study["renewables"][0]["capacity_mw"] = 800
    direct, apart = (solve(tmp_path, method, **study) for method in ("direct", "per_scenario"))
    assert total(direct) == pytest.approx(total(apart), rel=1e-5)
    assert direct.optimised.all()


def random_study(folder, seed):
    """A ring with chords, tight enough that some outages are paid for and others not."""
    random = np.random.default_rng(seed)
    size, periods = random.integers(3, 7), int(random.integers(1, 5))

    def anywhere():
        return int(random.integers(1, size + 1))

    loads = random.uniform(20, 90, size).round()
    buses = [bus(n + 1, loads[n], loads[n] / 5, kind=1 if n else 3) for n in range(size)]
    units = [
        unit(at, [2, 0, 0, 3, random.uniform(0.01, 0.05), random.uniform(10, 50), 0], 400)
        for at in (1, anywhere(), anywhere())
    ]
    ends = [(n + 1, (n + 1) % size + 1) for n in range(size)] + [(1, 3)]
    lines = [
        line(
            *pair, x, r=x / 10, b=0.01, rating=random.uniform(50, 140), tap=random.choice([0, 1.01])
        )
        for pair, x in zip(ends, random.uniform(0.03, 0.1, len(ends)), strict=True)
    ]
    store = {"max_mwh": 60, "charge_mw": 20, "discharge_mw": 30, "charge_efficiency": 0.9}
    devices = {
        "storage": [{"name": "store", "bus": anywhere(), "cost": 3} | store],
        "flexible_loads": [{"name": "flex", "bus": anywhere(), "share": 0.3, "cost": 4}],
        "two_stage": {"balancing_cost": 5},
    }
    return {key: value for key, value in devices.items() if random.random() < 0.6} | {
        "network": write_grid(folder, buses, units, lines),
        "periods": periods,
        "branch_limit": str(random.choice(["series_current", "apparent_power"])),
        "load": {"shape": random.uniform(0.5, 1.2, periods).tolist()},
        "generators": {"ramp_mw": 60, "corrective_mw": float(random.uniform(10, 60))},
        "contingencies": {"branches": "all", "generators": [2], "weight": random.uniform(0.02, 1)},
        "renewables": [{"name": "farm", "bus": anywhere(), "capacity_mw": 150}],
        "scenarios": write_wind(folder, *random.uniform(size=(2, periods))),
        "curtailment": {"load_cost": 300, "renewable_cost": 20},
    }


# Seeds are listed: Hypothesis draws integers from the constants of whatever source is imported.
@example(34)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(range(25)))
def test_screened_and_per_scenario_agree_on_random_studies(seed):
    with tempfile.TemporaryDirectory() as name:
        study = random_study(Path(name), seed)
        screened = solve(Path(name), "screened", **study, solver={"prove_first": True} | AS_SOLVED)
        full = solve(Path(name), "per_scenario", **study, solver=AS_SOLVED)
    proven = np.array([json.loads(made)[0]["is_global"] for made in screened.solve_attempts.values])
    assert (screened.start_cost < full.start_cost * (1 + 1e-5)).values[proven].all()
    assert screened.full_nlp_fallbacks == 0
    assert total(screened) == pytest.approx(total(full), rel=5e-4)


@settings(max_examples=10, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(st.sampled_from(range(10)))
def test_they_agree_too_where_outages_cannot_be_secured(seed):
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        study = random_study(Path(name), seed)
        # Nothing may be shed, and with a unit lost the others cannot make up for it.
        study["curtailment"] = {"renewable_cost": 0}
        study["generators"] = {"ramp_mw": 150, "corrective_mw": 5}
        study["contingencies"] |= {"generators": "all", "violation_cost": 200}
        # Were that or spilling wind dearer, it would pay to waste power, with many local optima.
        study["contingencies"]["weight"], study["solver"] = 0.02, AS_SOLVED if seed > 1 else {}
        grid = Path(name, "grid.m")
        grid.write_text(re.sub(r"0\.01 [\d.]+ 0 0", "0.01 130 0 0", grid.read_text()))
        full = solve(Path(name), "per_scenario", **study)
        joined = solve(Path(name), "screened", **study)
        steer(patch, large=True, most_joined=0)
        apart = solve(Path(name), "screened", **study)
    assert full.total_violation.max() > 0.1
    for screened in (joined, apart):
        assert screened.full_nlp_fallbacks == 0
        assert total(screened) == pytest.approx(total(full), rel=5e-4)
        assert screened.screening_gap @ screened.probability < 5e-4 * total(screened)


def test_screening_leaves_out_blocks_yet_gives_each_a_solution(tmp_path):
    result = solve(tmp_path, **five_bus(tmp_path, [0.1, 0.95, 0.1], devices=True))
    assert result.optimised.sel(state="normal").all()
    assert result.optimised.sel(state="branch 2", period=2).all()
    assert not result.optimised.sel(state="branch 6").any()
    assert (result.voltage_magnitude > 0.86).all()


def test_an_omitted_hour_must_carry_what_storage_draws_in_it(tmp_path):
    # After the outage one line carries 100 MW. The peak needs 40 MW from the store, but the other
    # hour has room to charge only 10, so 30 MW are shed.
    fixed = {"vmin": 1, "vmax": 1}
    grid = write_grid(
        tmp_path,
        [bus(1, kind=3, **fixed), bus(2, 100, **fixed)],
        [unit(1, 10), unit(2, 0, 0)],
        [line(1, 2, 0.001, rating=100)] * 2,
    )
    store = {"name": "s", "bus": 2, "max_mwh": 99, "charge_mw": 50, "discharge_mw": 50, "cost": 1}
    result = solve(
        tmp_path,
        network=grid,
        periods=2,
        load={"shape": [0.9, 1.4]},
        contingencies={"branches": [1]},
        storage=[store],
        curtailment={"load_cost": 100},
    )
    assert result.load_curtailment.sum().item() == pytest.approx(30, abs=0.01)


def test_screening_that_does_not_settle_falls_back_and_says_so(tmp_path, monkeypatch, caplog):
    study = five_bus(tmp_path, [0.95])
    expected = total(solve(tmp_path, "per_scenario", **study))
    steer(monkeypatch, most_rounds=1)
    result = solve(tmp_path, "screened", **study)
    assert "solving the full NLP" in caplog.text
    assert result.full_nlp_fallbacks == 1
    assert result.optimised.all()
    assert total(result) == pytest.approx(expected)


def test_screening_needs_only_the_solver(tmp_path, monkeypatch):
    study = five_bus(tmp_path, [0.1, 0.95], devices=True)
    expected = total(solve(tmp_path, **study))

    def failing(self, program, start, *_):
        return SolverResult(Termination.FAILED, "gave up", start, 0, {})

    monkeypatch.setattr(InteriorPoint, "solve", failing)
    result = solve(tmp_path, **study)
    assert not result.optimised.all()
    assert total(result) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["screened", "per_scenario"])
def test_a_huge_price_that_is_never_paid_changes_no_cost(tmp_path, method):
    study = five_bus(tmp_path, [0.1, 0.2], devices=True)
    expected = solve(tmp_path, method, **study)
    for price in (1e5, 1e7, 1e9):
        study["curtailment"]["load_cost"] = price
        result = solve(tmp_path, method, **study)
        assert total(result) == pytest.approx(total(expected), rel=2e-5)
        np.testing.assert_allclose(result.nodal_price, expected.nodal_price, rtol=1e-3)


def test_a_huge_price_is_paid_where_it_must_be(tmp_path):
    grid = write_grid(tmp_path, [bus(1, 100, kind=3)], [unit(1, 10, 99), unit(1, 20, 0.5)], [])
    result = solve(tmp_path, network=grid, curtailment={"load_cost": 1e9})
    assert total(result) == pytest.approx(0.5e9 + 1000, rel=1e-5)


def test_identical_scenarios_are_solved_once(tmp_path, monkeypatch):
    calls = []

    def counted(state):
        calls.extend(state.instance.scenarios)
        return screen(state)

    monkeypatch.setattr(attempts, "screen", counted)
    result = solve(tmp_path, **five_bus(tmp_path, [0.3], [0.5], [0.3]))
    first, second, third = result.cost.sum("component").values
    assert calls == [0, 1]
    assert first == third > second


def test_costs_are_the_same_on_one_core_and_on_two(tmp_path):
    study = five_bus(tmp_path, [0.3, 0.9], [0.95, 0.1], [0.8, 0.8], devices=True)
    path = write_study(tmp_path, **study, solver={"starts": 3, "seed": 7})
    one, two = (smpscopf.solve_study(path, tmp_path / "r.nc", jobs=jobs) for jobs in (1, 2))
    assert one.costs == two.costs


def test_several_starts_keep_the_best_and_record_the_spread(tmp_path):
    study = paper_study("five_bus_as_published", case=0)
    study["scenarios"]["select"] = ["s8"]
    study["solver"]["starts"] = 3
    result = solve(tmp_path, "per_scenario", **study)
    spread = result.start_cost.values[0]
    assert total(result) == pytest.approx(spread.min())
    assert total(result) < spread[0] - 1000
    made = json.loads(result.solve_attempts.item())
    assert [attempt["start"] for attempt in made] == ["published", "flat", "random 1"]
    assert [attempt["kept"] for attempt in made] == list(spread == spread.min())


def test_inexact_solves_reach_the_same_optimum_in_fewer_iterations(tmp_path, monkeypatch):
    study = paper_study("nordic_as_published", case=0)
    study["scenarios"]["select"] = ["s2"]
    inexact = solve(tmp_path, **study)
    steer(monkeypatch, inexact_solves=False)
    exact = solve(tmp_path, **study)
    assert [json.loads(each.strategy)["inexact_solves"] for each in (inexact, exact)] == [
        True,
        False,
    ]
    assert total(inexact) == pytest.approx(total(exact), rel=1e-6)
    assert inexact.solve_iterations.item() < exact.solve_iterations.item()


def test_a_two_stage_study_makes_no_inexact_solves(tmp_path):
    study = paper_study("nordic_as_published", case=0)
    study["scenarios"]["select"] = ["s2"]
    study["two_stage"] = {"balancing_cost": 20, "balancing_mw": 300}
    assert not json.loads(solve(tmp_path, **study).strategy)["inexact_solves"]
