"""The page and the files of a study that has every rule."""

import pandas as pd
import pytest
from browser import chromium
from grids import bus, line, near, run, solve, unit, write_grid
from hostile import HOSTILE
from pages import choose, named, shown, traces

import smpscopf


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """The interface lets 120 MW through, and 100 after an outage. A reserve then takes 20 more."""
    folder = tmp_path_factory.mktemp("rules")
    units = [unit(1, 10, 200), unit(2, 50, 300)]
    lines = [line(1, 2, rating=500)] * 3
    limits = {"max_mw": 120, "after_outage": {"max_mw": 100}}
    solve(
        folder,
        network=write_grid(folder, [bus(1, kind=3), bus(2, 200)], units, lines),
        periods=2,
        branches={"status": {3: [1, 0]}, "rating_mva": {2: [400, 250]}},
        contingencies={"branches": [1]},
        redispatch={"market_dispatch": [200, 0], "up_cost": 60, "down_cost": -5},
        interfaces=[{"name": HOSTILE, "branches": [1, 2, 3], **limits}],
        reserves=[{"name": HOSTILE, "up_mw": [10, 100], "generators": [1]}],
    )
    return folder / "result.nc"


def rows(page, key):
    found = page.locator(f"#{key}-rules tbody tr").all()
    return [row.locator("td").all_text_contents() for row in found]


def test_the_page_shows_each_rule(result):
    stored = smpscopf.load_result(result)
    with chromium() as browser, shown(browser, result) as page:
        assert sorted(rows(page, "redispatch")) == [
            ["generator 1 (bus 1)", "400.0", "0.0", "180.0", "-900.00"],
            ["generator 2 (bus 2)", "0.0", "180.0", "0.0", "10,800.00"],
        ]
        assert rows(page, "reserves") == [
            [f"{HOSTILE}, up", "10.0 to 100.0", "80.0 to 100.0", "27.50"]
        ]
        assert rows(page, "interfaces") == [[HOSTILE, "100.0 to 120.0", "", "120.0", "", "100.0"]]
        assert rows(page, "branches") == [
            ["branch 2 (bus 1 to 2)", "", "250.0 to 400.0"],
            ["branch 3 (bus 1 to 2)", "2", "500.0"],
        ]
        for period, ends in enumerate([("400 MVA", "500 MVA"), ("250 MVA", "out of service")]):
            choose(page, state=0, period=period)
            tips = named(page, "network")["branches"]["hovertext"]
            assert all(map(str.endswith, tips[1:], ends))
            drawn = stored.figure("network", state="normal", period=period + 1)
            assert list(next(t for t in drawn.data if t.name == "branches").hovertext) == tips
        binding = page.text_content("#binding")
        assert f"Maximum flow of interface {HOSTILE}" in binding
        assert f"Upward requirement of reserve {HOSTILE}" in binding
        choose(page, state=0, generator=0)
        assert traces(page, "interfaces")[0]["y"] == near([120, 100])
        assert named(page, "unit")["market dispatch"]["y"] == [200, 200]
        choose(page, state=1, period=0)
        assert max(traces(page, "interfaces")[0]["y"]) <= 100
        assert f"flow through interface {HOSTILE}".lower() in page.text_content("#actions").lower()


def test_the_tables_are_written_with_the_others(result, tmp_path):
    assert run("tables", result, "--out", tmp_path, "--state", "all").returncode == 0
    interfaces, reserves = (pd.read_csv(tmp_path / f"{k}.csv") for k in ("interfaces", "reserves"))
    assert interfaces.max_mw.tolist() == [120, 120, 100, 100]
    assert reserves.up_mw.fillna(-1).tolist() == [10, 100, -1, -1]
