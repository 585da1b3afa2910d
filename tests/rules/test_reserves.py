"""One bus with 120 MW of load, and two units of 100 MW at 10 and at 50."""

import pytest
from grids import (
    bus,
    failed_checks,
    near,
    normal,
    refusal,
    solve,
    total,
    unit,
    write_grid,
    write_table,
    write_wind,
)

import smpscopf

BUS, UNITS = [bus(1, 120, kind=3)], [unit(1, 10, 100), unit(1, 50, 100)]
SPINNING = {"name": "spinning", "up_mw": [30, 70], "unit_mw": 40}


@pytest.fixture
def grid(tmp_path):
    return write_grid(tmp_path, BUS, UNITS, [])


def test_the_cheap_unit_holds_what_the_dear_one_may_not(solved, tmp_path):
    result = solved(BUS, UNITS, periods=2, period_hours=2, reserves=[SPINNING])
    assert normal(result, "generator_p") == near([100, 20, 70, 50])
    stored = smpscopf.load_result(tmp_path / "result.nc")
    table = stored.table("reserves")
    assert table.up_available_mw.tolist() == near([40, 70])
    assert table.up_price.tolist() == near([0, 40])
    units = stored.table("generators")
    assert units.reserve_up_mw.tolist() == near([0, 30, 30, 40])
    assert units.p_price.tolist() == near([40, 0, 40, 0])

    more = solved(BUS, UNITS, periods=2, period_hours=2, reserves=[SPINNING | {"up_mw": [31, 71]}])
    assert total(more) - total(result) == near(2 * table.up_price.sum())


def test_no_mw_counts_for_two_reserves_and_only_members_hold_any(solved, tmp_path):
    reserves = [
        {"name": "fast", "up_mw": 10, "generators": [1]},
        {
            "name": "slow",
            "up_mw": write_table(tmp_path, "slow.csv", ["MW"], [15]),
            "generators": [1],
        },
    ]
    assert normal(solved(BUS, UNITS, reserves=reserves), "generator_p") == near([75, 45])


def test_downward_reserve_keeps_a_unit_above_its_minimum(solved):
    result = solved(BUS, UNITS, reserves=[{"name": "down", "down_mw": 65, "unit_mw": [35, None]}])
    assert normal(result, "generator_p") == near([90, 30])
    assert result.reserve_down_price.item() == near(40)
    assert normal(result, "generator_p_price") == near([0, -40])


def test_a_unit_that_is_off_holds_none_and_an_outage_may_use_it_all(solved):
    result = solved(
        [bus(1, 100, kind=3)],
        [*UNITS, unit(1, 90, 100), unit(1, 1, 100)],
        generators={"status": {4: 0}},
        contingencies={"generators": [1]},
        reserves=[{"name": "r", "up_mw": 150, "unit_mw": 60}],
    )
    assert normal(result, "generator_p") == near([70, 30, 0, 0])


def test_each_scenario_of_a_plan_holds_it(tmp_path, grid):
    result = solve(
        tmp_path,
        network=grid,
        scenarios=write_wind(tmp_path, [0], [1]),
        renewables=[{"name": "farm", "bus": 1, "capacity_mw": 60}],
        two_stage={"balancing_cost": 1},
        reserves=[SPINNING | {"up_mw": 70}],
    )
    assert result.generator_p.values.ravel().tolist() == near([70, 50, 60, 0])
    assert result.reserve_up_price.values.ravel()[1] == near(0)


def test_the_check_catches_each_way_to_miss_a_reserve(tmp_path, grid):
    result = solve(tmp_path, network=grid, reserves=[SPINNING | {"up_mw": 70, "down_mw": 10}])
    assert failed_checks(result, reserve_up=[30, 39]) == {"upward reserve"}
    assert failed_checks(result, reserve_up=[29, 41]) == {"upward reserve of a unit"}
    assert failed_checks(result, reserve_up=[31, 39]) == {"upward reserve within a unit's limit"}
    assert failed_checks(result, reserve_down=0) == {"downward reserve"}


@pytest.mark.parametrize(
    ("reserve", "short"), [({"up_mw": [0, 95]}, 15), ({"up_mw": [0, 5], "unit_mw": 0}, 5)]
)
def test_one_that_cannot_be_met_is_the_cause(solved, reserve, short):
    with pytest.raises(smpscopf.InfeasibleError) as raised:
        solved(BUS, UNITS, periods=2, reserves=[{"name": "big", **reserve}])
    cause = str(raised.value).splitlines()[1]
    assert f"period 2, reserve big: the running units are {short} MW short" in cause


@pytest.mark.parametrize(
    ("reserves", "message"),
    [
        ([{"name": "a"}], "reserves[1]: needs `up_mw` or `down_mw`"),
        ([{"name": "a", "up_mw": -1}], "reserves[1].up_mw: should be greater than or equal to 0"),
        ([SPINNING], "reserves[1].up_mw: has 2 values; expected 1, one for each period"),
        ([{"name": "a", "up_mw": 1, "generators": [2, 2]}], "generator 2 is named twice"),
        ([{"name": "a", "up_mw": 1, "generators": [3]}], "generators: mpc.gen has no row 3"),
        ([{"name": "a", "up_mw": 1}] * 2, "reserves: the name `a` is used twice"),
    ],
)
def test_a_bad_reserve_is_refused(tmp_path, grid, reserves, message):
    assert message in refusal(tmp_path, network=grid, reserves=reserves)
