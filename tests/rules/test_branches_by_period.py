"""Like, lossless circuits bring 150 MW from a unit at 10 to a bus that has one at 50."""

import numpy as np
import pytest
from core.parts import instance_of, normal_optimum
from exported import assert_power_flow_agrees
from grids import (
    after,
    bus,
    failed_checks,
    line,
    near,
    normal,
    prepared,
    refusal,
    solve,
    total,
    unit,
    write_grid,
    write_study,
    write_table,
)

import smpscopf
from smpscopf.network.read import read_case
from smpscopf.problem.network import Network
from smpscopf.screening.first_pass import FirstPass
from smpscopf.screening.free_points import is_free

BUSES, UNITS = [bus(1, kind=3), bus(2, 150)], [unit(1, 10), unit(2, 50)]
PREVENTIVE = {"branch_limit": "apparent_power", "contingencies": {"branches": "all", "hold": "all"}}


def circuits(count, rating=60):
    return [line(1, 2, 1e-3, rating=rating) for _ in range(count)]


@pytest.mark.parametrize(("limit", "voltage"), [("apparent_power", 1), ("series_current", 1.1)])
def test_a_rating_holds_in_its_period_and_scales_that_after_an_outage(solved, limit, voltage):
    def with_ratings(ratings):
        return solved(
            BUSES,
            UNITS,
            circuits(2, (100, 120, 0)),
            periods=2,
            branch_limit=limit,
            branches={"rating_mva": {2: ratings}},
            generators={"corrective_mw": 10},
            contingencies={"branches": [1], "rating": "rate_b"},
        )

    result = with_ratings([50, 10])
    assert result.emergency_rating.values.tolist() == [[120, 60], [120, 12]]
    # In the first period the outage limits the unit, and in the second the normal state does.
    assert normal(result, "generator_p")[::2] == near([60 * voltage + 10, 20 * voltage])
    price = result.branch_price.sel(branch=2).values[0]
    saving = (total(result) - total(with_ratings([55, 11]))) / voltage
    assert (5 * 1.2 * price[1, 0] + price[0, 1]) / voltage == pytest.approx(saving, abs=0.3)
    assert saving == pytest.approx(40 * (6 + 2), abs=0.3)
    assert "branch limit" in failed_checks(result, rating=[[100, 50], [100, 9]])


def test_a_branch_that_is_out_carries_nothing_and_its_outage_is_the_intact_grid(solved, tmp_path):
    lines = [*circuits(2), line(1, 2, 1e-3, rating=60, status=0)]
    status = write_table(tmp_path, "works.csv", ["t", "branch 3"], [1, 1], [2, 0], [3, 1])
    result = solved(BUSES, UNITS, lines, periods=3, branches={"status": status}, **PREVENTIVE)
    assert normal(result, "generator_p")[::2] == near([120, 60, 120])
    stored = smpscopf.load_result(tmp_path / "result.nc")
    table = stored.table("branches", state=["normal", "branch 1", "branch 3"], period=2)
    assert table.p_from_mw.tolist() == near([30, 30, 0, 0, 60, 0, 30, 30, 0])
    assert table.in_service.tolist() == [1, 1, 0, 0, 1, 0, 1, 1, 0]
    assert stored.table("actions").empty
    assert "active power balance" in failed_checks(result, branch_status=1)


# Bus 3 hangs on one branch while branch 3 is out.
RING = (
    [bus(1, kind=3), bus(2, 50, 10), bus(3, 30, 5)],
    [unit(1, 10), unit(3, 20, 10)],
    [line(1, 2, 0.05), line(2, 3, 0.05), line(1, 3, 0.05), line(1, 2, 0.05)],
)
WORKS = {"periods": 2, "branches": {"status": {3: [1, 0]}}, "curtailment": {"load_cost": 1000}}


@pytest.mark.parametrize("hold", [[], "all"])
def test_an_outage_cuts_off_what_it_does_only_while_the_other_branch_is_out(solved, hold):
    result = solved(
        *RING,
        **WORKS,
        contingencies={"branches": [2], "islanding": "disconnect", "weight": 0.1, "hold": hold},
        storage=[
            {"name": "s", "bus": 3, "max_mwh": 9, "initial_mwh": 5, "cost": 1}
            | {"charge_mw": 5, "discharge_mw": 5}
        ],
    )
    assert after(result, "branch 2", "load_curtailment") == near([0, 0, 0, 0, 0, 30])
    assert total(result) == pytest.approx(2 * 800 + 0.1 * 30 * 1000, abs=0.1)
    assert result.nodal_price.sel(bus=3).values.ravel().tolist() == near([10, 110])
    assert "load curtailment limit" in failed_checks(result, outage_applies=1)


def test_by_default_such_an_outage_is_left_out_for_that_time(tmp_path):
    grid = write_grid(tmp_path, *RING)
    solve(tmp_path, network=grid, **WORKS, contingencies={"branches": "all"})
    stored = smpscopf.load_result(tmp_path / "result.nc")
    table = stored.table("branches", state="branch 2")
    assert table.in_service.tolist() == [1, 0, 1, 1, 1, 1, 0, 1]
    assert "are not studied then: branch 2 in period 2." in stored.summary.notes[0]
    all_day = WORKS | {"branches": {"status": {3: 0}}, "contingencies": {"branches": "all"}}
    assert prepared(tmp_path, network=grid, **all_day).outages_left_out == "2"


def test_an_assessment_and_an_export_have_the_periods_own_grid(tmp_path):
    study = write_study(
        tmp_path,
        network=write_grid(tmp_path, *RING),
        **WORKS | {"branches": {"status": {3: [1, 0]}, "rating_mva": {4: [70, 60]}}},
        schedule={"p_mw": {1: 80, 2: 0}},
        contingencies={"branches": [1, 2], "islanding": "disconnect", "rating": 1.1},
        interfaces=[
            {"name": "a", "branches": [1], "reversed": [2], "after_outage": {"max_mw": 99}}
        ],
    )
    assessed = smpscopf.assess(study, tmp_path / "result.nc")
    (row,) = assessed.table("violations").itertuples()
    assert (row.state, row.period, row.element, row.limit) == ("branch 1", 2, 4, near(66))
    assert assessed.table("outages").load_shed_mw.tolist() == [0, 0, 0, 30]
    for period in (1, 2):
        block = assessed.dataset.isel(scenario=0).sel(state="branch 1", period=period)
        assert_power_flow_agrees(
            tmp_path, block, "--state", "branch 1", "--period", period, "--force"
        )
    case = read_case(tmp_path / "block.mat")
    assert case.branch[:, [5, 10]].tolist() == [[0, 0], [0, 1], [0, 0], [near(66), 1]]
    assert case.interfaces == ((1, (1,), (2,), -np.inf, 99),)


def test_the_first_pass_proposes_points_of_the_periods_own_grid(tmp_path):
    """A solve would not show a wrong one, as the search for a free point makes up for it."""
    outages = {"branches": [1, 2], "islanding": "disconnect"}
    study = WORKS | {"network": write_grid(tmp_path, *RING), "contingencies": outages}
    instance, states = instance_of(tmp_path, study), np.array([1, 2])
    x = normal_optimum(instance)
    for period in (0, 1):
        batches = FirstPass(instance, x, 0, period).run(states)
        found, records, secure = map(np.concatenate, zip(*batches, strict=True))
        blocks = 0 * found, states[found], 0 * found + period
        assert secure.tolist() == [True, True]
        assert is_free(instance, x, blocks, records, instance.model.block.checked).all()


def test_a_periods_network_takes_other_settings(tmp_path):
    network = Network(prepared(tmp_path, network=write_grid(tmp_path, *RING), **WORKS))
    tapped = network.in_period(1, tap_ratio=np.array([2.0, 1, 1, 1]))
    own = [each.admittance[0, 0] for each in (network.in_period(0), network.in_period(1), tapped)]
    assert own == pytest.approx([-60j, -40j, -25j])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"branches": {"status": {2: [1, 0], 3: 0}}},
            "branches.status: in period 2, taking out branch 2, 3 splits the intact grid and cuts "
            "off bus 3",
        ),
        ({"branches": {"status": {3: [1, 0.5]}}}, "branches.status: branch 3 has 0.5 in period 2"),
        ({"branches": {"status": {3: 1, "1-3": 0}}}, "gives two series for branch 3"),
        ({"branches": {"status": {5: 1}}}, "branches.status: branch 5 has no impedance"),
        ({"branches": {"rating_mva": {9: 1}}}, "branches.rating_mva: mpc.branch has no row 9"),
        ({"branches": {"rating_mva": {1: [5, 0]}}}, "rating_mva: branch 1 has 0 in period 2"),
        ({"contingencies": {"branches": [2]}}, "(bus 2 to 3) splits the grid in period 2 and cuts"),
    ],
)
def test_bad_series_are_refused(tmp_path, keys, message):
    grid = write_grid(tmp_path, *RING[:2], [*RING[2], line(2, 1, 0, status=0)])
    assert message in refusal(tmp_path, network=grid, **WORKS | keys)
