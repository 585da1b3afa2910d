"""Two lossless circuits, of which one is listed the other way, feed 200 MW from a cheap unit."""

import pytest
from grids import (
    after,
    bus,
    failed_checks,
    line,
    near,
    normal,
    refusal,
    solve,
    total,
    unit,
    write_grid,
    write_study,
)

import smpscopf

GRID = [bus(1, kind=3), bus(2, 200)], [unit(1, 10), unit(2, 50)], [line(1, 2), line(2, 1)]
TIE = {"name": "Tie", "branches": [1], "reversed": [2]}


@pytest.fixture
def grid(tmp_path):
    return write_grid(tmp_path, *GRID)


def test_the_dear_unit_gives_what_the_interface_may_not_carry(solved, tmp_path):
    turned = {"name": "Back", "branches": [2], "reversed": [1], "min_mw": [-300, -100]}
    result = solved(*GRID, periods=2, interfaces=[TIE | {"max_mw": 120}, turned])
    assert normal(result, "generator_p") == near([120, 80, 100, 100])
    table = smpscopf.load_result(tmp_path / "result.nc").table("interfaces")
    assert table.flow_mw.tolist() == near([120, -120, 100, -100])
    assert table.price.tolist() == near([40, 0, 0, -40])
    assert failed_checks(result, interface_max=119.99) == {"interface limit"}
    assert failed_checks(result, interface_min=-119.99) == {"interface limit"}


def test_losses_count_only_beyond_the_end_that_is_metered(solved):
    lines = [line(1, 2, 0.05, r=0.02), line(2, 1, 0.05, r=0.02)]
    result = solved(*GRID[:2], lines, interfaces=[TIE | {"max_mw": 120}])
    cheap, dear = normal(result, "generator_p")
    assert cheap == near(120) and dear > 81


@pytest.mark.parametrize(
    ("keys", "before"),
    [({"generators": {"corrective_mw": 30}}, 120), ({"contingencies": {"hold": "all"}}, 90)],
)
def test_a_limit_after_an_outage_holds_the_normal_state_back(solved, keys, before):
    def with_limit(mw):
        outages = {"contingencies": {"branches": [1]} | keys.get("contingencies", {})}
        return solved(*GRID, interfaces=[TIE | {"after_outage": {"max_mw": mw}}], **keys | outages)

    result = with_limit(90)
    assert normal(result, "generator_p")[0] == near(before)
    assert after(result, "branch 1", "generator_p")[0] == near(90)
    saving = (total(result) - total(with_limit(100))) / 10
    assert result.interface_price.values.ravel().tolist() == near([0, saving])
    assert saving == near(40)
    assert failed_checks(result, emergency_interface_max=89.99) == {"interface limit"}


def test_an_outage_may_break_it_at_the_violation_cost(solved, tmp_path):
    alone = {"name": "East", "branches": [1], "after_outage": {"min_mw": 25}}
    outages = {"branches": [1, 2], "violation_cost": 1000, "weight": 0.1}
    result = solved(*GRID, interfaces=[alone], contingencies=outages)
    assert total(result) == pytest.approx(2000 + 25 * 100, abs=0.5)
    stored = smpscopf.load_result(tmp_path / "result.nc")
    (row,) = stored.table("violations").itertuples()
    assert (row.state, row.kind, row.element, row.name) == ("branch 1", "interface", 1, "East")
    assert [row.value, row.limit, row.normal_value] == near([0, 25, 100])
    assert stored.unsecured == ["branch 1"]
    assert stored.table("outages").secured.tolist() == [False, True]
    assert {"interface limit", "cost"} <= failed_checks(result, interface_violation=0)


def test_an_assessment_lists_those_that_are_broken(tmp_path, grid):
    study = write_study(
        tmp_path,
        network=grid,
        schedule={"p_mw": {1: 150, 2: 50}},
        contingencies={"branches": [1], "generators": [2]},
        interfaces=[TIE | {"max_mw": 140, "after_outage": {"max_mw": 160}}],
        reserves=[{"name": "only a solve holds it", "up_mw": 5000}],
    )
    table = smpscopf.assess(study).table("violations")
    assert table[["state", "kind", "name", "limit"]].to_numpy().tolist() == [
        ["normal", "interface", "Tie", 140],
        ["generator 2", "interface", "Tie", 160],
    ]
    assert table.value.tolist() == near([150, 200])


def test_the_cases_own_hold_unless_the_study_replaces_them(tmp_path):
    grid = write_grid(tmp_path, *GRID, **{"if.map": [[7, 1], [7, -2]], "if.lims": [[7, -9, 110]]})
    assert normal(solve(tmp_path, network=grid), "generator_p") == near([110, 90])
    looser = [TIE | {"name": 7, "max_mw": 130}]
    assert normal(solve(tmp_path, network=grid, interfaces=looser), "generator_p") == near(
        [130, 70]
    )


@pytest.mark.parametrize(
    ("limits", "where"),
    [
        ({"min_mw": 230}, "normal state"),
        ({"after_outage": {"min_mw": 230}}, "branch 1 (bus 1 to 2)"),
    ],
)
def test_one_that_cannot_be_met_is_the_cause(solved, limits, where):
    with pytest.raises(smpscopf.InfeasibleError) as raised:
        solved(*GRID, interfaces=[TIE | limits], contingencies={"branches": [1]})
    cause = str(raised.value).splitlines()[1]
    assert f"{where}, period 1, interface Tie: the flow is 30 MW beyond" in cause


def test_naming_a_branchs_buses_the_other_way_gets_a_warning(tmp_path, caplog):
    grid = write_grid(tmp_path, *GRID[:2], [line(1, 2)])
    result = solve(
        tmp_path, network=grid, interfaces=[{"name": "a", "branches": ["2-1"], "max_mw": 5}]
    )
    assert normal(result, "generator_p")[0] == near(5)
    assert "branch 1 runs from bus 1 to 2" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "interfaces[1]: needs `min_mw`, `max_mw` or `after_outage`"),
        ({"min_mw": 5, "max_mw": -5}, "interfaces[1]: min_mw, 5, is above max_mw, -5"),
        ({"after_outage": {"min_mw": 1, "max_mw": 0}}, "interfaces[1].after_outage: min_mw, 1,"),
        ({"max_mw": 5, "reversed": [1]}, "interfaces[1]: branch 1 is named twice"),
        ({"max_mw": 5, "reversed": [9]}, "interfaces[1].reversed: mpc.branch has no row 9"),
        ({"max_mw": 5, "branches": [], "reversed": []}, "needs `branches` or `reversed`"),
    ],
)
def test_a_bad_interface_is_refused(tmp_path, grid, change, message):
    assert message in refusal(tmp_path, network=grid, interfaces=[TIE | change])
