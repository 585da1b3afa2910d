"""Controls in the tables, the actions, exported blocks and the page."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from browser import chromium
from exported import assert_power_flow_agrees
from grids import bus, line, near, run, unit, write_grid, write_study
from hostile import HOSTILE
from pages import assert_shows, choose, named, shown

import smpscopf
from smpscopf.files.cells import from_text
from smpscopf.report.binding import binding_table

CONTROLS = ["phase_shifter", "tap", "shunt"]


@pytest.fixture(scope="module")
def result(controlled):
    return smpscopf.load_result(controlled[0] / "result.nc")


def test_the_table_has_each_blocks_settings(result):
    table = result.table("controls", state="reactor", period=2)
    described = ["kind", "element", "in_service", "unit", "case_value", "min", "max"]
    assert table[described].values.tolist() == [
        ["phase_shifter", 3, True, "degrees", -1, -5, 5],
        ["tap", 8, True, "pu", 1.02, 0.9, 1.1],
        ["shunt", 3, True, "Mvar", 5, 0, 60],
        ["shunt", 4, False, "Mvar", -10, -20, -20],
    ]
    assert table.value.tolist() == result.dataset.control_setting[0, 4, 1].values.tolist()
    shifter = result.table("controls", state="branch 1").query("kind == 'phase_shifter'")
    assert shifter.value.tolist() == near([-5, -5]) and (shifter.price < -100).all()


def test_it_is_written_with_the_others_and_names_stay_text(controlled, tmp_path):
    assert run("tables", controlled[0] / "result.nc", "--out", tmp_path).returncode == 0
    name = pd.read_csv(tmp_path / "controls.csv").name[2]
    assert not name.startswith("=") and from_text(name) == HOSTILE


def test_branch_flows_balance_each_bus_behind_a_control(result):
    branches, buses = (result.table(name, state="all") for name in ("branches", "buses"))
    for at, column, power in ((2, "p_to_mw", "mw"), (5, "q_to_mvar", "mvar")):
        into = branches[branches.to_bus == at].groupby(["state", "period"], sort=False)[column]
        own = buses[buses.bus == at]
        assert_shows(into.sum(), own[f"generation_{power}"] - own[f"load_{power}"], 1e-3)


@pytest.mark.parametrize("state", ["normal", "branch 1", "branch 4", "branch 6", "reactor"])
def test_pypower_reproduces_an_exported_block(controlled, result, state):
    block = result.dataset.sel(scenario="base", state=state, period=2)
    assert_power_flow_agrees(controlled[0], block, "--state", state, "--period", 2, "--force")


def test_a_move_is_an_action_from_the_normal_states_setting(result):
    actions = result.table("actions", period=1).query("kind in @CONTROLS")
    actions, settings = (
        actions.set_index(["state", "kind"]),
        result.dataset.control_setting[0, :, 0],
    )
    for at, (state, kind) in enumerate(
        zip(["branch 1", "branch 6", "branch 4"], CONTROLS, strict=True)
    ):
        row = actions.loc[state, kind]
        assert [row.before, row.after] == settings.sel(state=["normal", state])[
            :, at
        ].values.tolist()
    assert actions.loc["branch 6", "tap"][["element", "unit", "where"]].tolist() == [
        *(8, "pu", "tap of branch 8 (D to E)")
    ]
    assert ("branch 1", "tap") not in actions.index


def test_a_move_of_what_is_lost_is_no_action(result):
    doctored = result.dataset.copy(deep=True)
    doctored.control_setting[0, 4, :, 3] = 0
    assert smpscopf.Result(doctored).table("actions").equals(result.table("actions"))


def test_a_corrective_limit_that_is_reached_binds(result):
    own = result.dataset.control_setting.values[0, :2, 0, 0]
    name = "downward corrective angle limit of phase shifter of branch 3 (A to B)"
    assert name not in binding_table(result.dataset).limit.values
    reached = result.dataset.copy(deep=True)
    reached.control_corrective[0] = own[0] - own[1]
    assert name in binding_table(reached).limit.values


def test_the_page_follows_the_chosen_outage(controlled, result):
    settings = result.dataset.control_setting.values[0]
    with chromium() as browser, shown(browser, controlled[0] / "result.nc") as page:
        for chart, name, at, state, within in (
            ("phase_shifters", "branch 3 (A to B)", 0, 1, 0.0051),
            ("taps", "branch 8 (D to E)", 1, 3, 5.1e-6),
            ("shunts", "bus 3", 2, 2, 0.0051),
        ):
            choose(page, state=state, period=0)
            after, before = (t for key, t in named(page, chart).items() if key.startswith(name))
            assert_shows([after["y"], before["y"]], settings[[state, 0], :, at], within)
            assert before["visible"] and np.ptp(settings[[state, 0], 0, at]) > 10 * within
            drawn = result.figure(chart, state=result.dataset.state.values[state])
            assert list(drawn.data[0].y) == after["y"]
        assert f"Raises the shunt at bus 3 ({HOSTILE}) by " in page.text_content("#action-list")
        assert "voltage of bus 3" in page.text_content("#action-breaks").lower()
        assert "Minimum angle of phase shifter of branch 3" in page.text_content("#binding")
        cells = page.locator("#controls-rules tbody tr").last.locator("td").all_text_contents()
        assert cells[:6] == ["shunt at bus 4 (D)", "Mvar", "-10.00", "-20.00", "-20.00", ""]
        assert cells[7] == cells[8] != ""


def test_the_cost_with_continuous_settings_is_said_only_where_there_are_steps(result, tmp_path):
    """Each degree lets 17.45 MW more through branch 2, at 40 less. Its rating is at 2.3 degrees."""
    buses = [bus(1, kind=3, vmin=1, vmax=1), bus(2, 300, vmin=1, vmax=1)]
    lines = [line(1, 2, 0.1, rating=100), line(1, 2, 0.1, rating=140)]
    study = write_study(
        tmp_path,
        network=write_grid(tmp_path, buses, [unit(1, 10), unit(2, 50)], lines),
        controls={
            "phase_shifters": [
                {"branch": 2, "min_degrees": -4, "max_degrees": 4, "step_degrees": 1}
            ]
        },
    )
    out = tmp_path / "result.nc"
    said = json.loads(run("solve", study, "--out", out, "--json").stdout)
    assert said["continuous_cost"] == pytest.approx(15000 - 40 * 240, rel=0.004)
    assert said["total_cost"] == pytest.approx(15000 - 40 * (200 + 2 * 17.45), rel=0.004)
    figure, stepped = f"{said['continuous_cost']:,.2f}", smpscopf.load_result(out)
    stepped.report(tmp_path / "page.html")
    for text in (
        run("solve", study, "--out", out).stdout,
        stepped._repr_html_(),
        (tmp_path / "page.html").read_text(),
    ):
        assert re.search(f"ith continuous settings[^0-9]*{figure}", text)
    assert stepped.table("controls").step.tolist() == [1]
    assert result.summary.continuous_cost is None
