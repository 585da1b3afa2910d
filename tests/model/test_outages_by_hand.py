"""Outages as planners list them, worked out on paper.

A cheap unit at bus 1 feeds 100 MW at bus 2, where there is a dear one. Lines have no resistance.
"""

import pytest
from grids import after, bus, line, near, normal, total, unit, write_table, write_wind

from smpscopf.findings.summary import summarise

BUSES = [bus(1, kind=3), bus(2, 100)]
UNITS = [unit(1, 10), unit(2, 50)]
TIGHT = {"branch_limit": "apparent_power", "generators": {"corrective_mw": 5}}
STORE = {"name": "store", "bus": 2, "max_mwh": 100, "charge_mw": 50, "discharge_mw": 50}


def cost_with(cheap_mw):
    return pytest.approx(10 * cheap_mw + 50 * (100 - cheap_mw), abs=0.1)


def parallel(count, rating):
    return [line(1, 2, rating=rating)] * count


@pytest.mark.parametrize(
    ("rating", "limit"), [("rate_a", 50), ("rate_b", 70), ("rate_c", 50), (1.2, 60)]
)
def test_the_emergency_rating_holds_after_an_outage(solved, rating, limit):
    outages = {"branches": [1], "rating": rating}
    result = solved(BUSES, UNITS, parallel(2, (50, 70, 0)), contingencies=outages, **TIGHT)
    assert total(result) == cost_with(limit + 5)
    assert after(result, "branch 1", "branch_loading") == pytest.approx([0, 1], abs=1e-4)


def test_the_normal_state_keeps_its_own_rating(solved):
    outages = {"branches": [1], "rating": 5}
    result = solved(BUSES, UNITS, parallel(2, 30), contingencies=outages, **TIGHT)
    assert total(result) == cost_with(60)


def test_a_group_is_lost_together_and_follows_the_single_outages(solved):
    outages = {"groups": [{"name": "tower", "branches": [1, 2]}], "branches": [3]}
    result = solved(BUSES, UNITS, parallel(3, 40), contingencies=outages, **TIGHT)
    assert result.state.values.tolist() == ["normal", "branch 3", "tower"]
    assert total(result) == cost_with(45)


def test_a_group_loses_a_unit_and_a_shunt(solved):
    # The shunt draws 20 MW. Without it and unit 2, unit 1 gives 100, so it needs 95 beforehand.
    buses = [bus(1, 100, kind=3, gs=20, vmin=1, vmax=1)]
    outages = {"groups": [{"name": "bay", "generators": [2], "shunts": [1]}]}
    result = solved(buses, [unit(1, 50), unit(1, 10)], contingencies=outages, **TIGHT)
    assert normal(result, "generator_p") == near([95, 25])
    assert after(result, "bay", "generator_p") == near([100, 0])


def test_what_is_cut_off_is_curtailed_in_full_at_its_price(solved, tmp_path):
    result = solved(
        [*BUSES, bus(3, 30)],
        [*UNITS, unit(3, 1, 5)],
        [line(1, 2), line(2, 3)],
        scenarios=write_wind(tmp_path, [0.5]),
        renewables=[{"name": "farm", "bus": 3, "capacity_mw": 20}],
        storage=[STORE | {"bus": 3, "cost": 1}],
        curtailment={"load_cost": 1000, "renewable_cost": 80},
        contingencies={"branches": [2], "islanding": "disconnect", "weight": 0.1},
    )
    assert after(result, "branch 2", "load_curtailment") == near([0, 0, 30])
    assert after(result, "branch 2", "renewable_curtailment") == near([10])
    assert after(result, "branch 2", "generator_p")[2] == 0
    assert total(result) == near(115 * 10 + 5 + 0.1 * (30 * 1000 + 10 * 80))


def test_the_larger_part_survives_without_the_reference_bus(solved):
    # Bus 1 and its unit are lost, so the dear unit must be within 5 MW of the whole load.
    result = solved(
        [*BUSES, bus(3)],
        UNITS,
        [line(1, 2), line(2, 3)],
        contingencies={"branches": [1], "islanding": "disconnect"},
        **TIGHT,
    )
    assert total(result) == cost_with(5)


def test_a_cut_off_load_is_no_violation(solved):
    outages = {"branches": "all", "islanding": "disconnect", "violation_cost": 5000}
    lines = [*parallel(2, 0), line(2, 3)]
    result = solved(
        [*BUSES, bus(3, 30, 10)], UNITS, lines, contingencies=outages, curtailment={"load_cost": 90}
    )
    assert summarise(result).unsecured == []
    assert total(result) == near(1300 + 30 * 90)


def test_preventive_security_leaves_no_unit_a_move_of_its_own(solved):
    result = solved(
        BUSES,
        UNITS,
        parallel(2, 60),
        branch_limit="apparent_power",
        generators={"corrective_mw": 0, "participation": "capacity"},
        contingencies={"branches": [1]},
    )
    assert total(result) == cost_with(60)


@pytest.mark.parametrize(
    ("participation", "moved"),
    [("capacity", [0, 75, 15, 10]), ([1, 1, 4, 1], [0, 42, 48, 10])],
)
def test_a_lost_unit_is_made_up_by_weight_and_a_fixed_one_is_exempt(solved, participation, moved):
    units = [unit(1, 1, 60), unit(1, 10, 300), unit(1, 50, 100), unit(1, 70, 10, pmin=10)]
    result = solved(
        [bus(1, 100, kind=3)],
        units,
        generators={"corrective_mw": 0, "participation": participation},
        contingencies={"generators": [1]},
    )
    assert normal(result, "generator_p") == near([60, 30, 0, 10])
    assert after(result, "generator 1", "generator_p") == near(moved)


def test_a_unit_may_depart_from_its_share_by_its_corrective_limit(solved):
    # Half of unit 1's output falls to unit 3, which has 20 MW and may hold back 5.
    result = solved(
        [bus(1, 100, kind=3)],
        [unit(1, 1), unit(1, 10), unit(1, 50, 20)],
        generators={"corrective_mw": [0, 0, 5], "participation": [0, 1, 1]},
        contingencies={"generators": [1]},
    )
    assert normal(result, "generator_p") == near([45, 55, 0])


@pytest.mark.parametrize(("hours", "relief"), [(2, 10), (0.5, 40), (0.1, 45)])
def test_an_outage_finds_the_store_as_the_normal_state_leaves_it(solved, hours, relief):
    result = solved(
        BUSES,
        UNITS,
        parallel(2, 50),
        branch_limit="apparent_power",
        generators={"corrective_mw": [100, 0]},
        storage=[STORE | {"initial_mwh": 20, "discharge_mw": 45}],
        contingencies={"branches": [1], "duration_hours": hours},
    )
    assert total(result) == cost_with(50 + relief)


@pytest.mark.parametrize(("duration", "relief"), [({}, 0), ({"duration_hours": 1}, 20)])
def test_flexible_load_is_not_paid_back_after_an_outage_with_a_duration(solved, duration, relief):
    result = solved(
        BUSES,
        UNITS,
        parallel(2, 50),
        branch_limit="apparent_power",
        generators={"corrective_mw": [100, 0]},
        flexible_loads=[{"name": "mill", "bus": 2, "limit_mw": 20}],
        contingencies={"branches": [1]} | duration,
    )
    assert total(result) == cost_with(50 + relief)


def test_a_file_of_outages_gives_the_same_as_the_study_would(solved, tmp_path):
    rows = (["name", "from", "to", "circuit"], ["tower", 1, 2, 1], ["tower", 1, 2, 2])
    outages = {"file": write_table(tmp_path, "outages.csv", *rows)}
    result = solved(BUSES, UNITS, parallel(3, 40), contingencies=outages, **TIGHT)
    assert total(result) == cost_with(45)


def test_the_summary_says_when_moves_after_an_outage_are_unlimited_and_free(solved):
    grid, outages = (BUSES, UNITS, parallel(2, 60)), {"branches": [1]}
    (note,) = summarise(solved(*grid, contingencies=outages)).notes
    assert "unlimited and free" in note
    assert not summarise(solved(*grid, contingencies=outages, **TIGHT)).notes
