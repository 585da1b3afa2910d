import pytest
from exported import assert_power_flow_agrees
from grids import bus, five_bus, line, run, solve, total, unit, write_grid

from smpscopf import open_result


@pytest.mark.parametrize("state", ["normal", "branch 2", "generator 3"])
def test_a_power_flow_on_an_exported_block_gives_our_voltages(tmp_path, state):
    study = five_bus(tmp_path, [0.1, 0.1], [0.2, 1.0], outages=[2], devices=True)
    study["contingencies"]["generators"] = [3]  # at the reference bus
    study["curtailment"]["sheds_reactive"] = True
    block = solve(tmp_path, **study).sel(scenario="s2", state=state, period=2)
    assert_power_flow_agrees(tmp_path, block, "--scenario", "s2", "--state", state, "--period", 2)


def test_what_extensions_inject_is_in_an_exported_blocks_loads(extended):
    block = open_result(extended).sel(scenario="front", state="branch 4", period=5)
    assert block.h2_mw > 1
    chosen = ("--scenario", "front", "--state", "branch 4", "--period", 5)
    assert_power_flow_agrees(extended.parent, block, *chosen)


def test_transformers_shunts_and_costs_survive_the_export(tmp_path):
    grid = write_grid(
        tmp_path,
        [bus(30, 90, 20, gs=4, bs=10), bus(7, kind=3), bus(12, 60, -5)],
        [unit(7, [1, 0, 0, 3, 0, 5, 40, 405, 200, 5205]), unit(12, [2, 0, 0, 3, 0.1, 9, 1])],
        [
            line(7, 30, 0.1, r=0.01, b=0.05, tap=0.97, shift=-4),
            line(30, 12, 0.08),
            line(12, 7, 0.1),
        ],
    )
    result = solve(tmp_path, network=grid)
    assert_power_flow_agrees(tmp_path, result.isel(scenario=0, state=0, period=0))
    assert run("export", tmp_path / "result.nc", "--out", tmp_path / "block.m").returncode == 0
    assert total(solve(tmp_path, network="block.m")) == pytest.approx(total(result))


def test_a_block_in_which_no_unit_runs_gets_a_slack_and_says_so(tmp_path):
    grid = write_grid(tmp_path, [bus(1, kind=3), bus(2, 40, -1)], [unit(1, 10)], [line(1, 2, 0.1)])
    result = solve(
        tmp_path,
        network=grid,
        contingencies={"generators": [1], "violation_cost": 1000},
        renewables=[{"name": "farm", "bus": 1, "capacity_mw": 40}],
    )
    block = result.isel(scenario=0, state=1, period=0)
    assert "No unit runs" in assert_power_flow_agrees(tmp_path, block, "--state", "generator 1")


def test_an_unknown_block_is_bad_input(tmp_path):
    solve(tmp_path, **five_bus(tmp_path, [0]))
    done = run("export", tmp_path / "result.nc", "--out", tmp_path / "b.m", "--state", "branch2")
    assert done.returncode == 2 and "did you mean `branch 2`?" in done.stderr
