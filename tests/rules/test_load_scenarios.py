"""Two areas with 100 and 50 MW, a unit of 150 MW at 10, and one at 50."""

import pandas as pd
import pytest
from grids import (
    bus,
    failed_checks,
    line,
    near,
    prepared,
    refusal,
    solve,
    total,
    unit,
    write_grid,
    write_study,
    write_table,
    write_wind,
)

import smpscopf

BUSES = [bus(1, 100, 20, kind=3), bus(2, 50, 10, area=2)]
GRID = BUSES, [unit(1, 10, 150), unit(2, 50, 20)], [line(1, 2)] * 2


@pytest.fixture
def factors(tmp_path):
    rows = ["t", "mild", "cold"], [1, 0.8, 1.2], ["probability", 0.75, 0.25]
    return write_table(tmp_path, "load.csv", *rows)


@pytest.fixture
def grid(tmp_path):
    return write_grid(tmp_path, *GRID)


@pytest.mark.parametrize("solved", ["large", "direct"], indirect=True)
def test_they_are_the_studys_scenarios_if_it_has_no_others(solved, tmp_path, factors):
    result = solved(
        *GRID,
        load={"scenarios": factors},
        contingencies={"branches": [1], "weight": 0.1},
        curtailment={"load_cost": 1000},
    )
    assert result.scenario.values.tolist() == ["mild", "cold"]
    costs = [120 * 10, 1500 + 20 * 50 + 10 * 1100]
    assert result.cost.sum("component").values.tolist() == pytest.approx(costs, abs=0.5)
    assert result.nodal_price.values.ravel().tolist() == pytest.approx([10, 10, 1100, 1100], 1e-3)
    table = smpscopf.load_result(tmp_path / "result.nc").table("buses")
    assert table.load_mw.tolist() == near([80, 40, 120, 60])
    assert table.load_mvar.tolist() == near([16, 8, 24, 12])
    assert "active power balance" in failed_checks(result, load_p=result.load_p.values[0])


def test_each_area_has_its_own_and_they_go_with_the_wind_by_name(tmp_path, grid):
    south = write_table(tmp_path, "south.csv", ["scenario", "t1"], ["s2", 2], ["s1", 0.5])
    problem = prepared(
        tmp_path,
        network=grid,
        load={"scenarios": {2: south}, "bus_mw": {2: 40}, "scale": 1.5, "reactive": "constant"},
        scenarios=write_wind(tmp_path, [0.1], [0.3]),
        renewables=[{"name": "farm", "bus": 1, "capacity_mw": 100}],
        flexible_loads=[{"name": "heat", "bus": 2, "share": 0.1}],
        redispatch={},
    )
    assert problem.load_p.values.ravel().tolist() == near([150, 30, 150, 120])
    assert problem.load_q.values.ravel().tolist() == near([20, 10, 20, 10])
    assert problem.flexible_load_limit.values.ravel().tolist() == near([3, 12])


def test_a_plan_hedges_them_and_is_judged_against_the_expected_load(tmp_path, factors, caplog):
    study = {
        "network": write_grid(tmp_path, BUSES, [unit(1, 10)], GRID[2]),
        "load": {"scenarios": factors},
        "scenarios": {"probabilities": {"cold": 0.2, "mild": 0.8}},
        "flexible_loads": [{"name": "heat", "bus": 2, "share": 0.1, "cost": 1}],
    }
    assert prepared(tmp_path, **study, redispatch={}).market_dispatch.item() == near(132)
    result = solve(tmp_path, **study, two_stage={"balancing_cost": 5})
    assert result.generator_schedule.item() == near(120)
    assert result.flexible_load_limit.item() == near(4)
    assert total(result) == near(1320 + 0.2 * 60 * 5)
    stored = smpscopf.load_result(tmp_path / "result.nc")
    assert stored.value()["mean_wind_plan"] == near(1320 + (0.8 * 12 + 0.2 * 48) * 5)
    assert stored.evaluate(pd.DataFrame({"new": [1.0]})).cost.tolist() == near([1320 + 12 * 5])
    assert "each has the expected one" in caplog.text


def test_an_assessment_has_each_scenarios_load(tmp_path, grid, factors):
    study = write_study(tmp_path, network=grid, load={"scenarios": factors})
    (row,) = smpscopf.assess(study).table("violations").itertuples()
    assert (row.scenario, row.kind, row.value) == ("cold", "balance", near(10))


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([["t", "a"], [1, 950]], {}, "row 2, column 'a': 950 is outside 0 to 20; is it MW"),
        ([["t", "a"], [1, -1]], {}, "a factor on the load cannot be negative"),
        ([["t", "a"], [1, 1], [2, 1]], {}, "has 2 periods, but `periods` is 1"),
        ([["t", "a"], [1, 1]], {"scenarios": "odd.csv"}, "but `load.scenarios` has mild, cold"),
        (
            [["t", "a"], [1, 1]],
            {"load": {"scenarios": {3: "odd.csv"}}},
            "the network has no area 3",
        ),
        (
            [["t", "mild", "cold"], [1, 1, 1], ["probability", 0.5, 0.5]],
            {"load": {"scenarios": {1: "load.csv", 2: "odd.csv"}}},
            "odd.csv: has other probabilities than another area's table",
        ),
    ],
)
def test_bad_factors_are_refused(tmp_path, grid, factors, rows, keys, message):
    odd = write_table(tmp_path, "odd.csv", *rows)
    keys = {"load": {"scenarios": factors if keys else odd}} | keys
    assert message in refusal(tmp_path, network=grid, **keys)
