"""A planner's keys together, with each method, solver and objective, the check and the export."""

import re

import numpy as np
import pytest
import yaml
from grids import ROOT, SHARED, solve, steer, total, two_areas, write_wind
from pypower.api import ppoption, runpf

from smpscopf.network.case import Bus, Gen
from smpscopf.report.export import block_case, select_block
from smpscopf.verify.verdict import verify_dataset

FEW = {"branches": ["Pass-Port-1", "Dunes-Island"], "generators": ["Plateau solar"]}
PARTICIPATING = {"participation": "capacity", "corrective_mw": 25}
VARIANTS = {
    "as it is": {},
    "days of their own": {"contingencies": FEW | {"duration_hours": None}},
    "participation": {"generators": PARTICIPATING},
    "signed redispatch": {"redispatch": {}},
    "absolute redispatch": {"redispatch": {"pricing": "absolute"}},
    "strict": {"contingencies": FEW | {"violation_cost": None}},
}


def windy(folder):
    """Scenarios drive the solar plant, and a load is flexible."""
    return {
        "scenarios": write_wind(folder, [0.9, 0.1], [0.3, 0.5]),
        "renewables": [{"generator": "Plateau solar"}],
        "flexible_loads": [{"name": "mill", "bus": "Island", "share": 0.5, "cost": 20}],
        "curtailment": {"renewable_cost": 10},
        "generators": PARTICIPATING | {"max_mw": None},
    }


@pytest.mark.parametrize("variant", [*VARIANTS, "two stages"])
def test_screening_agrees_with_the_full_program(tmp_path, monkeypatch, variant):
    changes = VARIANTS.get(variant)
    if changes is None:
        changes = windy(tmp_path) | {"two_stage": {"balancing_cost": 5}}
    study = two_areas(tmp_path, **({"contingencies": FEW} | changes))
    full = solve(tmp_path, "direct", **study)
    assert full.cost.sel(component="contingency_load_curtailment").min() > 1000
    scale = abs(full.cost).sum("component").max().item()
    assert total(solve(tmp_path, **study)) == pytest.approx(total(full), abs=1e-5 * scale)
    # As on a large grid: power flows first, and hard outages apart.
    steer(monkeypatch, large=True, least_for_power_flows=1, most_joined=0)
    apart = solve(tmp_path, **study)
    assert apart.full_nlp_fallbacks == 0
    assert total(apart) == pytest.approx(total(full), abs=5e-4 * scale)


@pytest.mark.parametrize("solver", ["gurobi", "pounce"])
def test_other_solvers_agree(tmp_path, solver):
    groups = [{"name": "storm", "branches": [4, 5, 10], "shunts": ["Port"]}]
    study = two_areas(
        tmp_path,
        periods=1,
        branch_limit="series_current",
        generators=PARTICIPATING,
        contingencies={"branches": [], "groups": groups},
    )
    ours, theirs = (solve(tmp_path, **study, solver=name) for name in ("ipopt", solver))
    assert total(theirs) == pytest.approx(total(ours), rel=1e-5)


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    folder = tmp_path_factory.mktemp("everything")
    return solve(folder, **two_areas(folder, contingencies=FEW, **windy(folder)))


@pytest.mark.parametrize(
    ("name", "at", "value", "check"),
    [
        ("generator_q", {"generator": 4, "period": 1}, 1, "reactive power limit"),
        ("generator_status", {"generator": 3}, 0, "active power limit"),
        ("output_max", {"generator": 1, "period": 2}, 50, "active power limit"),
        ("output_min", {"generator": 5}, 1, "active power limit"),
        ("generator_reactive_ratio", {"generator": 1}, 3, "power factor"),
        ("common_move", {"state": "branch 4"}, 200, "corrective limit"),
        ("emergency_rating", {"branch": 5}, 100, "branch limit"),
        ("dc_p", {"state": "branch 4"}, 51, "DC line limit"),
        ("dc_q_to", {"state": "branch 4"}, 16, "DC line limit"),
        ("dc_loss_linear", {}, 0.03, "active power balance"),
        ("storage_initial", {}, 41, "storage balance"),
        ("storage_final", {}, 79, "final state of charge"),
        ("state_of_charge", {"state": "Pass towers"}, 77, "storage balance"),
        ("outage_hours", {}, 50, "state of charge limit"),
        ("load_curtailment", {"state": "branch 10", "bus": 204}, 0, "load curtailment limit"),
        ("load_decrease", {"state": "branch 10"}, 1, "flexible load limit"),
        ("voltage_magnitude", {"state": "branch 10", "bus": 204}, 1, "voltage limit"),
        ("renewable_curtailment", {"state": "generator 2"}, 0, "renewable curtailment limit"),
    ],
)
def test_each_corruption_is_caught_by_its_own_check(everything, name, at, value, check):
    result = everything.copy(deep=True)
    result[name].loc[at] = value
    assert check in {failure.check for failure in verify_dataset(result).failures}


@pytest.mark.parametrize("state", ["normal", "branch 10", "generator 2", "Pass towers", "Port bay"])
def test_a_power_flow_on_an_exported_block_gives_our_voltages(everything, state):
    block = select_block(everything, scenario="s1", state=state, period="1")
    case = block_case(block)
    live = case.bus[:, Bus.TYPE] != 4
    given = {"version": "2", "baseMVA": 100, "bus": case.bus.copy(), "branch": case.branch}
    given["bus"][:, Bus.VM] = 1
    flow, converged = runpf(given | {"gen": case.gen}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged and live.sum() == 7 - (state == "branch 10")
    np.testing.assert_allclose(flow["bus"][live, Bus.VM], block.voltage_magnitude[live], atol=1e-6)
    np.testing.assert_allclose(flow["gen"][:, Gen.PG], block.generator_p, atol=1e-3)


def test_an_outage_is_exported_by_its_elements_name(everything):
    for name, state in (("Plateau solar", "generator 2"), ("Dunes-Island", "branch 10")):
        assert select_block(everything, state=name).state == state


@pytest.mark.skipif(not SHARED.exists(), reason="needs the RTS-GMLC files")
def test_a_day_of_rts_gmlc_costs_what_a_separate_implementation_gives(tmp_path):
    (tmp_path / "data").symlink_to(SHARED / "data/rts_gmlc")
    text = (ROOT / "examples/rts_gmlc/study.yaml").read_text()
    study = yaml.safe_load(re.sub(r"(\w+\.(csv|m))\b", r"data/\1", text))
    result = solve(tmp_path, **study | {"contingencies": None})
    assert total(result) == pytest.approx(2_796_906, rel=5e-4)
    assert result.cost.sel(component="generation").item() == pytest.approx(1_591_152, rel=5e-4)
