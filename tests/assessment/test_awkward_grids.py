"""Grids at the edge of the automatic response. `assess` raises if its own check fails."""

import numpy as np
import pytest
from grids import bus, line, unit, write_grid, write_study, write_wind

import smpscopf
from smpscopf.powerflow.response import Chord

EVERY = {"branches": "all", "generators": "all"}
TRIANGLE = [bus(1, kind=3), bus(2), bus(3, 300, 50)], [line(1, 3), line(2, 3), line(1, 2)]
STORE = {"name": "store", "bus": 3, "max_mwh": 100, "charge_mw": 20, "discharge_mw": 20}


def assess(folder, buses, lines, units, **keys):
    keys = {"network": write_grid(folder, buses, units, lines), "contingencies": EVERY} | keys
    return smpscopf.assess(write_study(folder, **keys))


def of_kind(result, kind):
    table = result.table("violations")
    return table[table.kind == kind].set_index("state").value.to_dict()


def outputs(result, state="normal"):
    return result.dataset.generator_p.sel(state=state).values.ravel().tolist()


def test_one_bus(tmp_path):
    result = assess(tmp_path, [bus(1, 50, 10, kind=3)], [], [unit(1, 10, 300), unit(1, 20, 200)])
    assert outputs(result) == pytest.approx([30, 20]) and result.unsecured == []
    assert outputs(result, "generator 1") == pytest.approx([0, 50])


def test_losing_the_only_unit_has_no_solution(tmp_path):
    result = assess(tmp_path, *TRIANGLE, [unit(1, 10)])
    assert result.unsecured == list(of_kind(result, "no_solution")) == ["generator 1"]


def test_where_no_bus_is_held_the_shunt_sets_the_voltage(tmp_path):
    buses, units = [bus(1, 50, 10, kind=3, bs=5)], [unit(1, 10, qmin=4, qmax=4)]
    result = assess(tmp_path, buses, [], units, contingencies={})
    assert result.dataset.voltage_magnitude.item() == pytest.approx(1.2**0.5)


@pytest.mark.parametrize(
    ("lines", "q"), [([line(1, 2, 0.1)] * 2, 0), ([line(1, 2, 0.1), line(1, 2, -0.1)], 100)]
)
def test_a_singular_jacobian_does_not_stop_the_run(tmp_path, lines, q):
    result = assess(tmp_path, [bus(1, kind=3), bus(2)], lines, [unit(1, 10, qmin=-q, qmax=q)])
    assert result.dataset.converged.all()


@pytest.mark.parametrize(("least", "most", "lacking"), [(0, 100, 100), (200, 200, -100)])
def test_all_units_at_a_limit(tmp_path, least, most, lacking):
    result = assess(tmp_path, *TRIANGLE, [unit(at, 10, most, pmin=least) for at in (1, 2)])
    found = of_kind(result, "balance")
    assert (found["branch 1"], found["generator 1"]) == pytest.approx((lacking, lacking + most))


def test_units_with_no_limits_share_alike(tmp_path):
    free = unit(1, 10, "Inf", pmin="-Inf", qmin="-Inf", qmax="Inf")
    result = assess(tmp_path, *TRIANGLE, [free, free, unit(2, 20, 200)])
    assert outputs(result) == pytest.approx([150, 150, 0], abs=1e-3)
    first, second, _ = result.dataset.generator_q.sel(state="branch 2").values.ravel()
    assert first == pytest.approx(second)


def test_a_dispatchable_load_stays_and_a_piecewise_cost_is_paid(tmp_path):
    curve = [1, 0, 0, 3, 0, 0, 100, 1000, 400, 10_000]
    units = [unit(1, curve, 400), unit(3, 50, 0, pmin=-50, qmin=-10, qmax=0)]
    result = assess(tmp_path, *TRIANGLE, units, schedule={"p_mw": {2: -30}})
    assert outputs(result, "branch 1") == pytest.approx([330, -30])
    assert result.total_cost == pytest.approx(1000 + 230 * 30 - 30 * 50)


def test_redispatch_is_priced_from_the_market(tmp_path):
    redispatch = {"market_dispatch": [100, 200], "pricing": "absolute"}
    result = assess(
        tmp_path, *TRIANGLE, [unit(1, 10, 400), unit(2, 20, 200)], redispatch=redispatch
    )
    assert result.total_cost == pytest.approx(100 * 10 + 100 * 20)


def test_what_is_cut_off_is_paid_once_where_a_plan_curtails(tmp_path):
    buses, lines = [bus(1, kind=3), bus(2), bus(3, 100)], [line(1, 2), line(2, 3)]
    keys = {
        "network": write_grid(tmp_path, buses, [unit(1, 10, 100)], lines),
        "periods": 2,
        "load": {"shape": [0.5, 2]},
        "storage": [STORE],
        "renewables": [{"name": "farm", "bus": 3, "capacity_mw": 20}],
        "scenarios": write_wind(tmp_path, [0.1, 0.9], [0.7, 0.2]),
        "curtailment": {"load_cost": 100, "renewable_cost": 0},
        "two_stage": {"balancing_cost": 5},
        "schedule": "day.nc",
    }
    shed = smpscopf.solve(write_study(tmp_path, **keys), tmp_path / "day.nc").costs[
        "normal_load_curtailment"
    ]
    assert shed > 5000
    for duration in ({}, {"duration_hours": 1}):
        outages = {"branches": [2], "islanding": "disconnect"} | duration
        costs = smpscopf.assess(write_study(tmp_path, **keys, contingencies=outages)).costs
        assert costs["normal_load_curtailment"] == pytest.approx(shed)
        assert costs["contingency_load_curtailment"] == pytest.approx(250 * 100)


def test_newton_alone_reaches_the_same_states(tmp_path, monkeypatch):
    """Also where each bus, and so the reference bus, is cut off by some outage."""
    buses = [bus(1, 10, kind=3), bus(2, 60, 30, gs=3, bs=20), bus(3, 40, 20), bus(4, 30, 10)]
    lines = [line(a, a % 4 + 1, 0.1, r=0.02, b=0.1, shift=a, tap=1.01) for a in (1, 2, 3, 4)]
    units = [unit(1, 10, 200), unit(3, 10, 150, qmin=0, qmax=15), unit(4, 10, 30)]
    groups = [{"name": f"bus {n}", "buses": [n]} for n in (1, 2, 3, 4)]
    groups += [{"name": "shunt", "shunts": [2]}]
    keys = {
        "contingencies": EVERY | {"groups": groups, "islanding": "disconnect"},
        "curtailment": {"load_cost": 100},
    }
    expected = assess(tmp_path, buses, lines, units, **keys).dataset
    monkeypatch.setattr(Chord, "converge", lambda _, flows: np.zeros(len(flows), bool))
    found = assess(tmp_path, buses, lines, units, **keys).dataset
    assert expected.converged.all()
    for name, tolerance in (
        ("voltage_magnitude", 1e-6),
        ("generator_p", 1e-3),
        ("generator_q", 1e-3),
    ):
        np.testing.assert_allclose(found[name], expected[name], atol=tolerance)
