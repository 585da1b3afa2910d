"""The market has the unit at bus 1 give all 100 MW, but 60 MW is all that can reach the load."""

import pytest
from grids import (
    bus,
    failed_checks,
    line,
    near,
    prepared,
    refusal,
    total,
    unit,
    write_grid,
    write_study,
    write_table,
)

import smpscopf

BUSES = [bus(1, kind=3), bus(2, 100)]
UNITS = [unit(1, 10), unit(2, 50), unit(2, 60)]
LINES = [line(1, 2, 1e-3, rating=60)]
MARKET = {"market_dispatch": [100, 0, 0]}


def test_the_cheapest_bid_is_raised_and_the_lowered_unit_pays_back(solved, tmp_path):
    up = write_table(tmp_path, "up.csv", ["t", 1, 2, 3], [1, 30, 70, 80], [2, 30, 95, 90])
    keys = {"periods": 2, "period_hours": 0.5, "branch_limit": "apparent_power"}
    result = solved(
        BUSES, UNITS, LINES, redispatch=MARKET | {"up_cost": up, "down_cost": -20}, **keys
    )
    assert total(result) == near(0.5 * 40 * (70 - 20 + 90 - 20))
    table = smpscopf.load_result(tmp_path / "result.nc").table("generators")
    assert table.market_mw.tolist() == [100, 0, 0] * 2
    assert table.redispatch_mw.tolist() == near([-40, 40, 0, -40, 0, 40])
    assert table.redispatch_cost.tolist() == near([-400, 1400, 0, -400, 0, 1800])
    assert failed_checks(result, redispatch_down_cost=-21) == {"cost"}


def test_an_assessment_prices_its_schedule_by_the_bids(tmp_path):
    study = write_study(
        tmp_path,
        network=write_grid(tmp_path, BUSES, UNITS, LINES),
        redispatch=MARKET | {"up_cost": 70, "down_cost": 5},
        schedule={"p_mw": {1: 50, 2: 50}},
    )
    assert smpscopf.assess(study).total_cost == near(50 * 75)


@pytest.mark.parametrize(
    ("bids", "up", "down"),
    [
        ({"up_cost": [11, 52, 63]}, [11, 52, 63], [-10, -50, -60]),
        ({"down_cost": {1: 4}, "pricing": "absolute"}, [10, 50, 60], [4, 50, 60]),
        ({"up_cost": {"default": 99, 2: [1, 77]}, "down_cost": 0}, [99, 77, 99], [0, 0, 0]),
        ({"up_cost": {"file": "gen.csv", "column": "offer"}}, [10, 50, 88], [-10, -50, -60]),
        ({"up_cost": {"file": "up.csv", "column": 2}}, [10, 72, 60], [-10, -50, -60]),
    ],
)
def test_a_unit_without_a_bid_keeps_its_cost(tmp_path, bids, up, down):
    write_table(tmp_path, "gen.csv", ["unit", "offer"], [3, 88])
    write_table(tmp_path, "up.csv", ["t", 1, "2 (EUR/MWh)"], [1, 0, 71], [2, 0, 72])
    grid = write_grid(tmp_path, BUSES, UNITS, LINES)
    last = prepared(tmp_path, network=grid, periods=2, redispatch=MARKET | bids).sel(period=2)
    assert last.redispatch_up_cost.values.tolist() == up
    assert last.redispatch_down_cost.values.tolist() == down


@pytest.mark.parametrize(
    ("bids", "message"),
    [
        (
            {"up_cost": {2: 15}, "down_cost": [0, -20, 0]},
            "generator 2 (bus 2) has an up_cost of 15",
        ),
        ({"up_cost": [1, 2]}, "redispatch.up_cost: has 2 values; expected 3"),
        ({"down_cost": {7: 1}}, "redispatch.down_cost: mpc.gen has no row 7"),
    ],
)
def test_bad_bids_are_refused(tmp_path, bids, message):
    grid = write_grid(tmp_path, BUSES, UNITS, LINES)
    assert message in refusal(tmp_path, network=grid, redispatch=MARKET | bids)
