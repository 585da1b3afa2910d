"""Units that are committed, limited and priced by the study, and DC lines, worked out on paper."""

import pytest
from grids import (
    after,
    bus,
    dc_line,
    line,
    near,
    normal,
    total,
    unit,
    write_table,
    write_wind,
)

ONE_BUS = [bus(1, 100, kind=3)]
TWO_ISLANDS = [bus(1, kind=3), bus(2, 100, kind=3)]


def test_a_unit_that_is_off_gives_and_costs_nothing_whatever_its_status_in_the_case(solved):
    units = [unit(1, [2, 0, 0, 2, 10, 70], pmin=20, qmin=5, status=0), unit(1, 50)]
    result = solved(ONE_BUS, units, periods=2, generators={"status": {1: [1, 0]}})
    assert normal(result, "generator_p") == near([100, 0, 0, 100])
    assert normal(result, "generator_q")[2] == 0
    assert total(result) == near(1000 + 70 + 5000)


def test_no_ramp_holds_into_or_out_of_a_period_that_is_off(solved):
    keys = {"status": {1: [1, 0, 1, 1]}, "ramp_mw": {1: 10}, "max_mw": {1: [100, 100, 60, 100]}}
    result = solved(ONE_BUS, [unit(1, 10), unit(1, 50)], periods=4, generators=keys)
    assert normal(result, "generator_p")[::2] == near([100, 0, 60, 70])


def test_the_minimum_falls_to_a_maximum_below_it(solved):
    keys = {"max_mw": {2: [15, 200, 200]}, "min_mw": {2: [30, 30, 0]}}
    result = solved(ONE_BUS, [unit(1, 10), unit(1, 50, pmin=60)], periods=3, generators=keys)
    assert normal(result, "generator_p")[1::2] == near([15, 30, 0])


def test_the_study_prices_units_by_name_in_a_case_with_no_costs(solved):
    tables = {"gencost": [], "gen_name": ["steam", "101_CT_1"]}
    keys = {"cost": {"default": 30, "101_CT_1": 95}}
    result = solved(ONE_BUS, [unit(1, 0, 60), unit(1, 0)], tables=tables, generators=keys)
    assert total(result) == near(60 * 30 + 40 * 95)


def test_scenarios_drive_a_plant_of_the_case(solved, tmp_path):
    result = solved(
        ONE_BUS,
        [unit(1, 50, qmin=0, qmax=0), unit(1, 99, 200, status=0)],
        tables={"gen_name": ["gas", "hill"]},
        periods=2,
        scenarios=write_wind(tmp_path, [0.2, 0.6]),
        renewables=[{"generator": "hill"}],
        curtailment={"renewable_cost": 7},
    )
    assert result.renewable.values.tolist() == ["hill"]
    assert normal(result, "renewable_curtailment") == near([0, 20])
    assert total(result) == near(60 * 50 + 20 * 7)


def test_a_dispatchable_load_keeps_its_power_factor(solved):
    # It would buy 80 MW at 40, but each MW draws 0.5 Mvar, and there are only 30.
    units = [unit(1, 10, qmax=30), unit(1, 40, 0, pmin=-80, qmin=-40, qmax=0)]
    result = solved([bus(1, kind=3)], units)
    assert normal(result, "generator_p") == near([60, -60])
    assert normal(result, "generator_q") == near([30, -30])


def test_a_cost_curve_may_repeat_a_point(solved):
    units = [
        unit(1, [1, 0, 0, 3, 0, 0, 60, 600, 60, 600], 60),
        unit(1, 50),
        unit(1, [1, 0, 0, 3, 0, 0, 0, 0, 0, 0], 0),
    ]
    assert total(solved(ONE_BUS, units)) == near(2600)


def test_a_market_dispatch_is_read_by_the_names_in_its_header(solved, tmp_path):
    market = write_table(tmp_path, "market.csv", ["generator 2", "generator 1"], [0, 100])
    result = solved(ONE_BUS, [unit(1, 10), unit(1, 50)], redispatch={"market_dispatch": market})
    assert result.market_dispatch.values.tolist() == [[100, 0]]
    assert total(result) == near(0)


def test_a_store_starts_at_its_initial_level_and_ends_at_or_above_its_final_one(solved):
    store = {"name": "s", "bus": 1, "max_mwh": 200, "charge_mw": 100, "discharge_mw": 100}
    # Unit 1 has 20 MW to spare in period 2. The store gives those and 30 of its 80 in period 1.
    result = solved(
        ONE_BUS,
        [unit(1, 10), unit(1, 50)],
        periods=2,
        generators={"max_mw": {1: [0, 120]}},
        storage=[store | {"initial_mwh": 80, "final_mwh": 50, "cost": 1}],
    )
    assert normal(result, "state_of_charge") == near([80, 30])
    assert total(result) == near(50 * 50 + 120 * 10 + 70)


def test_a_dc_line_carries_what_it_can_less_its_losses(solved):
    tables = {"dcline": [dc_line(1, 2, 0, 60, losses=(1, 0.05))]}
    result = solved(TWO_ISLANDS, [unit(1, 10), unit(2, 50)], tables=tables)
    assert normal(result, "dc_p") == near([60])
    assert total(result) == near(600 + (100 - 56) * 50)


@pytest.mark.parametrize(
    ("limits", "losses", "prices", "flow"),
    [
        ((-60, 60), (5, 0), (10, 50), -55),
        ((-60, 60), (3, 0.05), (10, 50), -60),
        ((-60, -20), (5, 0), (50, 10), -15),
    ],
)
def test_a_negative_dc_limit_holds_at_the_second_bus(solved, limits, losses, prices, flow):
    """The line runs from the load's bus, and MATPOWER's toggle_dcline puts such a limit on PT."""
    tables = {"dcline": [dc_line(2, 1, *limits, losses=losses)]}
    result = solved(TWO_ISLANDS, [unit(1, prices[0]), unit(2, prices[1])], tables=tables)
    assert normal(result, "dc_p") == near([flow])


def test_a_dc_line_gives_reactive_power_and_is_paid_for(solved):
    tables = {"dcline": [dc_line(1, 2, 0, 60, q=25)], "dclinecost": [[2, 0, 0, 2, 3, 0]]}
    buses = [bus(1, kind=3), bus(2, 100, 25, kind=3)]
    result = solved(buses, [unit(1, 10), unit(2, 50, qmin=-1, qmax=0)], tables=tables)
    assert normal(result, "dc_q_to") == near([25])
    assert result.cost.sel(component="dc_line").item() == near(180)


def test_a_fixed_transfer_does_not_follow_the_load_shape(solved):
    result = solved(
        [*TWO_ISLANDS, bus(3)],
        [unit(1, 10), unit(2, 50)],
        [line(2, 3)],
        {"dcline": [dc_line(1, 3, 50, 50)]},
        periods=2,
        load={"shape": [1, 0.6]},
    )
    assert total(result) == near(4000)


def test_a_dc_line_takes_over_after_an_outage(solved):
    result = solved(
        [bus(1, kind=3), bus(2, 100)],
        [unit(1, 10), unit(2, 50)],
        [line(1, 2, rating=50), line(1, 2, rating=50)],
        {"dcline": [dc_line(1, 2, 0, 30, losses=(0, 0))]},
        branch_limit="apparent_power",
        generators={"corrective_mw": 5},
        contingencies={"branches": [1]},
    )
    assert after(result, "branch 1", "dc_p") == near([30])
    assert total(result) == pytest.approx(85 * 10 + 15 * 50, abs=0.1)
