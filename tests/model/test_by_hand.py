"""Each constraint family on a case small enough to work out on paper.

Lines have no resistance unless it is the point, so generation equals load.
"""

from math import asin, cos, degrees, radians, sin, sqrt

import pytest
from grids import bus, line, near, normal, total, unit, write_wind

FIXED = {"vmin": 1, "vmax": 1}
STORE = {"name": "store", "bus": 1, "max_mwh": 1000, "charge_mw": 100, "discharge_mw": 100}


def one_bus(load=100):
    return [bus(1, load, kind=3)]


def two_buses(load=100, **limits):
    return [bus(1, kind=3, **limits), bus(2, load, **limits)]


def test_units_on_one_bus_fill_in_merit_order_within_their_limits(solved):
    result = solved(one_bus(), [unit(1, 10, 60), unit(1, 20), unit(1, 30, pmin=15)])
    assert normal(result, "generator_p") == near([60, 25, 15])
    assert total(result) == near(600 + 500 + 450)


def test_quadratic_costs_meet_at_equal_margins(solved):
    result = solved(
        one_bus(90), [unit(1, [2, 0, 0, 3, 0.1, 10, 5]), unit(1, [2, 0, 0, 3, 0.2, 10, 0])]
    )
    assert normal(result, "generator_p") == near([60, 30])
    assert total(result) == near(360 + 180 + 900 + 5)


def test_a_piecewise_linear_unit_stops_at_its_corner(solved):
    result = solved(one_bus(), [unit(1, [1, 0, 0, 3, 0, 0, 40, 400, 100, 2200]), unit(1, 20)])
    assert normal(result, "generator_p") == near([40, 60])
    assert total(result) == near(400 + 1200)


def test_losses_are_the_current_squared_times_the_resistance(solved):
    # 1 = V (1 - V) / r gives V, and then the current is 1 / V.
    voltage = (1 + sqrt(1 - 4 * 0.05)) / 2
    result = solved([bus(1, kind=3, **FIXED), bus(2, 100)], [unit(1, 1)], [line(1, 2, 0, r=0.05)])
    assert normal(result, "voltage_magnitude") == pytest.approx([1, voltage], abs=1e-6)
    assert total(result) == near(100 + 100 * 0.05 / voltage**2)


def test_the_upper_voltage_limit_bounds_the_saving_in_losses(solved):
    result = solved(two_buses(vmax=1.04), [unit(1, 100)], [line(1, 2, 0, r=0.05)])
    assert normal(result, "voltage_magnitude")[0] == pytest.approx(1.04, abs=1e-5)


def test_shunts_draw_with_the_square_of_the_voltage(solved):
    result = solved([bus(1, kind=3, gs=50, bs=20, vmin=0.95)], [unit(1, 10)])
    assert normal(result, "generator_p") == near([50 * 0.95**2])
    assert normal(result, "generator_q") == near([-20 * 0.95**2])


def test_a_reactive_limit_holds_the_voltage_down(solved):
    # A negative conductance pays for a high voltage, and the reactor then needs 100 V^2 Mvar.
    result = solved([bus(1, 100, kind=3, gs=-10, bs=-100)], [unit(1, 10, qmax=90.25)])
    assert normal(result, "voltage_magnitude") == pytest.approx([0.95], abs=1e-5)


def test_line_charging_is_split_between_the_ends(solved):
    result = solved(two_buses(0, **FIXED), [unit(1, 1), unit(2, 1)], [line(1, 2, 0.1, b=0.4)])
    assert normal(result, "generator_q") == near([-20, -20])


def test_an_unloaded_transformer_divides_by_its_tap_and_shifts(solved):
    buses = [bus(1, 10, kind=3, **FIXED), bus(2)]
    result = solved(buses, [unit(1, 1)], [line(1, 2, 0.1, tap=1.05, shift=10)])
    assert normal(result, "voltage_magnitude") == pytest.approx([1, 1 / 1.05], abs=1e-6)
    assert normal(result, "voltage_angle") == pytest.approx([0, -10], abs=1e-4)


def test_series_current_limits_each_parallel_branch(solved):
    # With both ends at 1 pu, I = 2 sin(angle / 2) / x; the line with the smaller x fills first.
    angle = 2 * asin(0.4 * 0.1 / 2)
    lines = [line(1, 2, 0.1, rating=40), line(1, 2, 0.2, rating=40)]
    result = solved(two_buses(**FIXED), [unit(1, 10), unit(2, 50)], lines)
    assert normal(result, "generator_p")[0] == near(100 * sin(angle) * (1 / 0.1 + 1 / 0.2))
    assert normal(result, "branch_loading") == pytest.approx([1, 0.5], abs=1e-5)


@pytest.mark.parametrize(("kind", "mva"), [("series_current", 44), ("apparent_power", 40)])
def test_only_a_current_limit_carries_more_power_at_a_higher_voltage(solved, kind, mva):
    half_angle = asin(mva / 100 / 1.1 * 0.1 / (2 * 1.1))
    buses, units = two_buses(vmin=1.1, vmax=1.1), [unit(1, 10), unit(2, 50)]
    result = solved(buses, units, [line(1, 2, 0.1, rating=40)], branch_limit=kind)
    assert normal(result, "generator_p")[0] == near(mva * cos(half_angle))


@pytest.mark.parametrize(
    ("ends", "angles", "reached"),
    [
        ((1, 2), (-30, 3), 3),
        ((2, 1), (-3, 360), 3),
        ((1, 2), (-30, 0), 0),
        ((1, 2), (0, 0), degrees(asin(0.1))),
        ((1, 2), (-120, 120), degrees(asin(0.1))),
    ],
)
def test_angle_limits_and_their_off_spellings(solved, ends, angles, reached):
    units = [unit(1, 10), unit(2, 50)]
    result = solved(two_buses(**FIXED), units, [line(*ends, 0.1, angles=angles)])
    assert normal(result, "generator_p")[0] == near(1000 * sin(radians(reached)))


def test_a_ramp_limit_holds_back_the_cheap_unit(solved):
    result = solved(
        one_bus(),
        [unit(1, 10), unit(1, 50)],
        periods=3,
        period_hours=0.5,
        load={"shape": [0.2, 1, 0.2]},
        generators={"ramp_mw": [30, None]},
    )
    assert normal(result, "generator_p") == near([20, 0, 50, 50, 20, 0])
    assert total(result) == near(0.5 * (900 + 2500))


def test_a_corrective_limit_forces_preventive_dispatch(solved):
    # One line alone carries 60 MW, so the cheap unit may run at 60 + 15 before the outage.
    result = solved(
        two_buses(**FIXED),
        [unit(1, 10), unit(2, 50)],
        [line(1, 2, rating=60), line(1, 2, rating=60)],
        contingencies={"branches": [1]},
        generators={"corrective_mw": 15},
    )
    assert result.generator_p.values.ravel().tolist() == near([75, 25, 60, 40])


def test_a_lost_unit_is_exempt_and_the_others_must_reach_its_output(solved):
    result = solved(
        one_bus(),
        [unit(1, 10, pmin=20), unit(1, 50)],
        contingencies={"generators": [1]},
        generators={"corrective_mw": [5, 30]},
    )
    assert result.state.values.tolist() == ["normal", "generator 1"]
    assert result.generator_p.values.ravel().tolist() == near([30, 70, 0, 100])


def test_curtailment_after_each_outage_is_paid_at_its_weight(solved):
    result = solved(
        two_buses(**FIXED),
        [unit(1, 10), unit(2, 0, 0)],
        [line(1, 2, rating=60), line(1, 2, rating=70)],
        contingencies={"branches": "all", "weight": [0.1, 0.01]},
        curtailment={"load_cost": 100},
    )
    assert result.load_curtailment.sel(bus=2).values.ravel().tolist() == near([0, 30, 40])
    assert result.cost.sel(component="contingency_load_curtailment").item() == near(300 + 40)


@pytest.mark.parametrize(("exempt", "lowest"), [([], 0.9), ([2], 0.95)])
def test_the_voltage_margin_widens_the_limits_after_an_outage(solved, exempt, lowest):
    # One resistive line delivers V (1 - V) / r.
    result = solved(
        [bus(1, kind=3, **FIXED), bus(2, 90, vmin=0.95)],
        [unit(1, 1)],
        [line(1, 2, 0, r=0.105), line(1, 2, 0, r=0.105)],
        contingencies={
            "branches": [1],
            "voltage_margin": 0.05,
            "margin_exempt_buses": [1, *exempt],
        },
        curtailment={"load_cost": 100},
    )
    shed = result.load_curtailment.sel(bus=2, state="branch 1").item()
    assert shed == near(90 - 100 * lowest * (1 - lowest) / 0.105)


@pytest.mark.parametrize(("sheds", "mvar"), [(True, 24), (False, 40)])
def test_reactive_load_is_shed_in_proportion_or_not_at_all(solved, sheds, mvar):
    curtailment = {"load_cost": 100, "sheds_reactive": sheds}
    result = solved([bus(1, 100, 40, kind=3)], [unit(1, 10, 60)], curtailment=curtailment)
    assert normal(result, "load_curtailment") == near([40])
    assert normal(result, "generator_q") == near([mvar])


@pytest.mark.parametrize(("reactive", "mvar"), [("follow", 30), ("constant", 40)])
def test_the_load_shape_and_scale(solved, reactive, mvar):
    load = {"shape": [0.5], "scale": 1.5, "reactive": reactive}
    result = solved([bus(1, 100, 40, kind=3)], [unit(1, 10)], load=load)
    assert normal(result, "generator_p") + normal(result, "generator_q") == near([75, mvar])


def test_surplus_wind_is_curtailed_and_scenarios_count_by_probability(solved, tmp_path):
    result = solved(
        one_bus(),
        [unit(1, 10, pmin=30)],
        renewables=[{"name": "farm", "bus": 1, "capacity_mw": 200}],
        scenarios=write_wind(tmp_path, [0.1], [0.5]) | {"probabilities": [0.75, 0.25]},
        curtailment={"renewable_cost": 7},
    )
    assert result.renewable_curtailment.values.ravel().tolist() == near([0, 30])
    assert total(result) == near(0.75 * 800 + 0.25 * (300 + 210))


def test_farms_follow_their_own_profiles(solved, tmp_path):
    (tmp_path / "wind.csv").write_text("profile,t,a\nnorth,1,0.1\nsouth,1,0.5\n")
    farms = [
        {"name": "South", "bus": 1, "capacity_mw": 100},
        {"name": "other", "bus": 1, "capacity_mw": 10, "profile": "north"},
    ]
    result = solved(one_bus(), [unit(1, 10)], renewables=farms, scenarios={"file": "wind.csv"})
    assert normal(result, "generator_p") == near([49])


def day(**keys):
    """A cheap hour with 50 MW to spare, and then one in which the dear unit gives 50 MW."""
    return {
        "buses": one_bus(),
        "units": [unit(1, 10, 100), unit(1, 50)],
        "periods": 2,
        "load": {"shape": [0.5, 1.5]},
    } | keys


@pytest.mark.parametrize(
    ("limits", "charge", "discharge"),
    [
        ({"charge_efficiency": 0.9, "discharge_efficiency": 0.8}, 50, 36),
        ({"charge_mw": 20}, 20, 20),
        ({"discharge_mw": 10}, 10, 10),
        ({"min_mwh": 970}, 15, 15),  # the periods are two hours long
        ({"cost": 21}, 0, 0),  # 2 x 21 is more than the saving of 40
        ({"charge_mw": 0}, 0, 0),
    ],
)
def test_storage_moves_energy_within_each_limit(solved, limits, charge, discharge):
    store = STORE | {"cost": 1} | limits
    result = solved(**day(storage=[store], period_hours=2))
    assert normal(result, "storage_charge") == near([charge, 0])
    assert normal(result, "storage_discharge") == near([0, discharge])
    first, second = normal(result, "state_of_charge")
    assert second - first == near(2 * charge * store.get("charge_efficiency", 1))
    assert total(result) == near(
        2 * (4000 + 10 * charge - 50 * discharge + store["cost"] * (charge + discharge))
    )


def test_storage_that_burns_surplus_meets_eq_17_and_is_reported(solved):
    # c + d <= 100 and d = c / 4 give c = 80 and d = 20, which lose 60 MW.
    result = solved(
        one_bus(),
        [unit(1, 10)],
        renewables=[{"name": "farm", "bus": 1, "capacity_mw": 200}],
        curtailment={"renewable_cost": 100},
        storage=[STORE | {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}],
    )
    assert normal(result, "storage_charge") + normal(result, "storage_discharge") == near([80, 20])
    assert result.simultaneous_storage == 1


@pytest.mark.parametrize(("limit", "moved"), [({"limit_mw": 30}, 30), ({"share": 0.2}, 10)])
def test_flexible_load_moves_as_much_as_the_tighter_hour_allows(solved, limit, moved):
    result = solved(**day(flexible_loads=[{"name": "flex", "bus": 1, "cost": 2} | limit]))
    assert normal(result, "load_increase") == near([moved, 0])
    assert normal(result, "load_decrease") == near([0, moved])
    assert total(result) == near(4000 - 36 * moved)


@pytest.mark.parametrize(
    ("redispatch", "cost"),
    [
        ({}, -10 * 40 + 50 * 40),
        ({"pricing": "absolute"}, 10 * 40 + 50 * 40),
        ({"market_dispatch": [70, 30], "cost": [1, 3]}, -10 + 30),
        ({"market_dispatch": "market.csv", "cost": 2, "pricing": "absolute"}, 2 * 20),
    ],
)
def test_redispatch_from_the_market(solved, tmp_path, redispatch, cost):
    (tmp_path / "market.csv").write_text("t,g1,g2\n1,70,30\n")
    units, lines = [unit(1, 10), unit(2, 50)], [line(1, 2, rating=60)]
    result = solved(two_buses(**FIXED), units, lines, redispatch=redispatch)
    assert result.cost.sel(component="redispatch").item() == near(cost)
    assert "generation" not in result.component


def test_the_merit_order_meets_the_expected_net_load(solved, tmp_path):
    result = solved(
        one_bus(200),
        [
            unit(1, [1, 0, 0, 3, 0, 0, 40, 200, 100, 6200]),
            unit(1, [2, 0, 0, 3, 0.1, 10, 0]),
            unit(1, 20, 30),
            unit(1, 20, 90),
        ],
        renewables=[{"name": "farm", "bus": 1, "capacity_mw": 100}],
        scenarios=write_wind(tmp_path, [0.2], [0.8]),
        redispatch={"market_dispatch": "merit_order"},
    )
    assert result.market_dispatch.values.ravel().tolist() == near([40, 50, 15, 45])


def test_an_awkward_case_keeps_its_numbers_and_leaves_out_what_is_off(solved):
    result = solved(
        [bus(70, -30), bus(9, 999, kind=4), bus(3, 100, kind=3), bus(5), bus(41, 10)],
        [unit(3, 1, status=0), unit(3, 10, "Inf"), unit(9, 1), unit(41, 2)],
        [line(3, 70, rating=1, status=0), line(70, 3), line(9, 3)],
    )
    assert result.bus.values.tolist() == [70, 3, 41]
    assert result.branch.values.tolist() == [2]
    assert result.generator.values.tolist() == [2, 4]
    assert normal(result, "generator_p") == near([70, 10])
