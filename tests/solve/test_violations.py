"""Outages that nothing secures: priced with `violation_cost`, and named without it."""

import json
import re

import pytest
from grids import bus, line, run, solve, steer, total, unit, write_grid, write_study

import smpscopf
from smpscopf.report.binding import binding_table
from smpscopf.report.export import block_case, select_block
from smpscopf.verify.verdict import verify_dataset

FIXED = {"vmin": 1, "vmax": 1}


def weak_pair(folder, **outages):
    """100 MVA over lines of 70 and 90: 10 too many without the first, and 30 without the second."""
    buses = [bus(1, kind=3, **FIXED), bus(2, 80, 60)]
    lines = [line(1, 2, 0.00001, rating=70), line(1, 2, 0.00001, rating=90)]
    return {
        "network": write_grid(folder, buses, [unit(1, 10)], lines),
        "contingencies": {"branches": "all", "weight": 0.1, "violation_cost": 500} | outages,
    }


@pytest.fixture(params=["joined", "apart"])
def way(request, monkeypatch):
    if request.param == "apart":
        steer(monkeypatch, large=True, most_joined=0)


@pytest.mark.parametrize("method", ["screened", "per_scenario", "direct"])
@pytest.mark.parametrize("solver", ["ipopt", "gurobi", "pounce"])
@pytest.mark.parametrize("kind", ["series_current", "apparent_power"])
def test_an_overload_is_paid_once_for_both_ends(tmp_path, method, solver, kind):
    study = weak_pair(tmp_path) | {"branch_limit": kind, "period_hours": 2, "solver": solver}
    result = solve(tmp_path, method, **study)
    assert result.branch_violation.values.ravel() == pytest.approx([0, 0, 0, 10, 30, 0], abs=1e-3)
    paid = result.cost.sel(component="contingency_violation").item()
    assert paid == pytest.approx(2 * 0.1 * 500 * 40, abs=0.2)
    assert total(result) == pytest.approx(1600 + 4000, abs=0.2)


def test_a_balance_is_missed_either_way(tmp_path, way):
    # With the only unit lost, 100 MW are missing and the capacitor's 20 Mvar have nowhere to go.
    grid = write_grid(tmp_path, [bus(1, 100, kind=3, bs=20, **FIXED)], [unit(1, 10)], [])
    outage = {"generators": [1], "violation_cost": 50}
    result = solve(tmp_path, network=grid, contingencies=outage)
    assert result.active_violation.values.ravel() == pytest.approx([0, 100], abs=1e-3)
    assert result.reactive_violation.values.ravel() == pytest.approx([0, -20], abs=1e-3)
    assert total(result) == pytest.approx(1000 + 50 * 120, rel=1e-4)
    exported = block_case(select_block(result, scenario=None, state="generator 1", period=None))
    assert exported.bus[0, 2:4] == pytest.approx([0, 20], abs=1e-3)


@pytest.mark.parametrize(("price", "local", "overload"), [(100, 0, 25), (500, 25, 0)])
def test_the_normal_state_helps_only_where_that_is_cheaper(tmp_path, way, price, local, overload):
    # The local unit costs 20 more and can rise by 5 MW; a MW left unmet costs `price` / 10.
    buses = [bus(1, kind=3, **FIXED), bus(2, 100, **FIXED)]
    lines = [line(1, 2, 0.001, rating=70)] * 2
    result = solve(
        tmp_path,
        network=write_grid(tmp_path, buses, [unit(1, 10), unit(2, 30)], lines),
        generators={"corrective_mw": 5},
        contingencies={"branches": [1], "weight": 0.1, "violation_cost": price},
    )
    assert result.generator_p.values[0, 0, 0, 1] == pytest.approx(local, abs=0.01)
    assert result.total_violation.sum() == pytest.approx(overload, abs=0.01)
    assert result.nodal_price.values.ravel() == pytest.approx(
        [10, min(30, 10 + price / 10)], abs=0.1
    )
    assert 0 <= result.screening_gap.item() < 5e-4 * total(result)


@pytest.mark.parametrize("method", ["screened", "per_scenario"])
def test_an_outage_without_weight_is_left_no_more_than_it_must_be(tmp_path, method):
    result = solve(tmp_path, method, **weak_pair(tmp_path, weight=[0, 0.1]))
    assert result.total_violation.values.ravel() == pytest.approx([0, 10, 30], abs=1e-2)
    assert total(result) == pytest.approx(800 + 1500, abs=0.1)


def test_the_summary_and_the_json_say_which_where_when_and_how_much(tmp_path):
    path = write_study(tmp_path, **weak_pair(tmp_path), periods=2, load={"shape": [0.5, 1]})
    done = run("solve", path, "--out", tmp_path / "r.nc", "--json")
    printed = json.loads(done.stdout)
    assert (done.returncode, printed["unsecured"]) == (0, ["branch 2", "branch 1"])
    assert printed["violations"][0] == {
        "state": "branch 2",
        "where": "branch 1 (bus 1 to 2)",
        "amount": pytest.approx(30, abs=1e-3),
        "unit": "MVA",
        "scenario": "base",
        "period": 2,
        "periods": [2],
    }
    text = run("solve", path, "--out", tmp_path / "r.nc").stdout
    assert re.search(r"branch 2: 30\.00\d MVA over the rating of branch 1 \(bus 1 to 2\)", text)
    with smpscopf.open_result(tmp_path / "r.nc") as result:
        assert binding_table(result).violation.sum() == pytest.approx(2000, abs=0.1)


def test_no_command_lets_an_unsecured_outage_pass_for_secure(tmp_path):
    solve(tmp_path, **weak_pair(tmp_path))
    result, page, case = (tmp_path / name for name in ("result.nc", "page.html", "case.m"))
    assert "stay unsecured, dearest first: 2\n  branch 2: 30.0" in run("verify", result).stdout
    run("report", result, "--out", page)
    assert re.search(r"2 outages stay unsecured.*\s.*<li>branch 2: 30\.0", page.read_text())
    assert "not secure: 30.0" in run("export", result, "--state", "branch 2", "--out", case).stdout
    assert "not secure: 30.0" in case.read_text()


def test_violations_that_cost_less_than_a_remedy_get_a_warning(tmp_path, caplog):
    solve(tmp_path, **weak_pair(tmp_path), curtailment={"load_cost": 500})
    assert not caplog.text
    solve(tmp_path, **weak_pair(tmp_path, weight=[0, 1]), curtailment={"load_cost": 501})
    assert "below load_cost" in caplog.text and "at weight 0" in caplog.text


@pytest.mark.parametrize("method", ["screened", "per_scenario"])
def test_a_strict_study_names_the_outages_and_suggests_the_key(tmp_path, way, method):
    with pytest.raises(smpscopf.InfeasibleError) as raised:
        solve(tmp_path, method, **weak_pair(tmp_path, violation_cost=None))
    assert "cannot be secured, worst first: branch 2, branch 1." in str(raised.value)
    assert "`contingencies.violation_cost`" in str(raised.value)


@pytest.fixture(scope="module")
def unsecured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unsecured")
    return solve(folder, **weak_pair(folder))


@pytest.mark.parametrize(
    ("name", "at", "change", "check"),
    [
        ("branch_violation", (0, 2, 0, 0), -0.01, "branch limit"),
        ("branch_violation", (0, 1, 0, 0), -0.01, "negative overload"),
        ("branch_violation", (0, 0, 0, 0), 0.01, "violation in the normal state"),
        ("branch_violation", (0, 2, 0, 0), 1, "cost"),
        ("active_violation", (0, 1, 0, 0), 0.01, "active power balance"),
        ("reactive_violation", (0, 1, 0, 0), 0.01, "reactive power balance"),
        ("total_violation", (0, 1, 0), -10, "reported total violation"),
    ],
)
def test_the_check_holds_violations_to_what_is_reported(unsecured, name, at, change, check):
    result = unsecured.copy(deep=True)
    result[name].values[at] += change
    assert check in [failure.check for failure in verify_dataset(result).failures]
