"""An assessment's page, tables, figures and cases."""

import json

import numpy as np
import pandas as pd
import pytest
from browser import chromium
from grids import bus, line, run, unit, write_grid, write_study
from hostile import HOSTILE
from pages import OPTIONAL_CHARTS, choose, named, shown, traces

import smpscopf
from smpscopf.network.read import read_case
from smpscopf.report.figures import CHARTS


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Two lines of 0.1 pu carry at most 1,000 MW, and one 500. Bus 3 hangs on a line of 10 MVA.

    Period 1 is secure, 2 has overloads, 3 collapses with one line, and 4 with both.
    """
    folder = tmp_path_factory.mktemp("assessed")
    buses = [bus(1, kind=3), bus(2, 100), bus(3, 2)]
    buses[1][12] = 0.95
    lines = [line(1, 2, 0.1, rating=200)] * 2 + [line(1, 3, rating=10)]
    study = write_study(
        folder,
        network=write_grid(folder, buses, [unit(1, 10, 2000)], lines),
        periods=4,
        load={"shape": [1, 3, 6, 11]},
        contingencies={
            "branches": [1, 3],
            "groups": [{"name": HOSTILE, "branches": [2]}],
            "islanding": "disconnect",
        },
        curtailment={"load_cost": 100},
    )
    smpscopf.assess(study, folder / "result.nc")
    return folder / "result.nc"


@pytest.fixture(scope="module")
def result(path):
    return smpscopf.load_result(path)


@pytest.fixture(scope="module")
def page(path):
    with chromium() as browser, shown(browser, path) as opened:
        yield opened


def test_the_page_lists_what_each_state_adds_gravest_first(page):
    answer = page.inner_text("#answer")
    assert answer.startswith("The schedule has no power flow solution in hour 4")
    for words in ("2 make matters worse", "1 only repeats", "After 2 outages", "off by 1 outage"):
        assert words in answer
    states = page.locator("#broken tbody th").all_inner_texts()
    assert states == ["None: the normal state", "branch 1 (bus 1 to 2)", HOSTILE]
    first, second = (
        row.split("\t")
        for row in page.locator("#broken tbody:nth-of-type(2) tr").all_inner_texts()[:2]
    )
    assert (first[1], first[-2]) == ("No solution", "Hour 3")
    # Through x, P MW at unity power factor takes a current of sqrt((1 - sqrt(1 - 4 P²x²)) / 2) / x.
    assert second[:4] == [
        "Rating of branch 2 (bus 1 to 2)",
        "316.2 MVA 158.1%",
        "200.0 MVA",
        "151.8 MVA",
    ]
    assert page.locator("#outages-chart .ytick text").all_text_contents()[1].strip() == states[1]
    assert "22.0 MW" in page.inner_text("#lost-load")
    assert page.locator("img, #binding, #prices-chart").count() == 0


def test_a_chosen_limit_is_shown_on_the_network(page):
    page.click("#broken tbody:nth-of-type(2) tr:nth-child(2) button")
    choose(page)
    assert [page.input_value(control) for control in ("#state", "#period")] == ["1", "2"]
    network = named(page, "network")
    assert len(network["overloaded"]["x"]) == 4
    assert len(network["voltage beyond its limits"]["x"]) == 1
    assert "no solution" not in page.text_content("#network-chart")
    choose(page, period=2)
    for chart in ("network", "loading", "redispatch"):
        assert "The power flow has no solution" in page.text_content(f"#{chart}-chart")


@pytest.mark.parametrize(("state", "period"), [(0, 2), (1, 2), (2, 3)])
def test_the_page_draws_what_the_figures_do(page, result, state, period):
    choose(page, state=state, period=period)
    block = {"state": result.dataset.state.values[state], "period": period + 1}
    for name in ("network", "loading", "redispatch", "outages"):
        wanted = json.loads(result.figure(name, **block).to_json())["data"]
        for ours, theirs in zip(traces(page, name), wanted, strict=True):
            for key in ("x", "y", "z", "hovertext"):
                assert ours.get(key) == theirs.get(key), (name, ours.get("name"), key)


def test_every_figure_is_drawn_or_said_to_be_empty(result):
    empty = {"storage", "flexible_load", "dc_lines", *OPTIONAL_CHARTS}
    empty |= {"prices", "bus_prices"}
    for name in set(CHARTS) - empty:
        assert result.figure(name).data
    for name in empty:
        with pytest.raises(smpscopf.InputError, match="is empty"):
            result.figure(name)


def test_the_tables_agree_on_what_is_broken(path, tmp_path):
    for out in ("tables", "tables.xlsx"):
        assert run("tables", path, "--state", "all", "--out", tmp_path / out).returncode == 0
    outages, violations, branches = (
        pd.read_csv(tmp_path / f"tables/{name}.csv", index_col=["state", "period"])
        for name in ("outages", "violations", "branches")
    )
    assert set(outages.index[~outages.secured]) == set(violations.drop("normal").index)
    assert outages.violation_mva["branch 1", 2] == pytest.approx(116.2, abs=0.05)
    assert np.isnan(outages.violation_mva["branch 1", 3])
    assert outages.load_shed_mw["branch 3", 2] == pytest.approx(6)
    assert branches.query("period == 4").p_from_mw.isna().all()


def test_what_makes_no_sense_is_refused(path, result, tmp_path):
    result.export(tmp_path / "case.m", state="branch 1", period=2)
    assert read_case(tmp_path / "case.m").bus[1, 7] == pytest.approx(0.9**0.5)
    with pytest.raises(smpscopf.InputError, match="has no power flow solution"):
        result.export(tmp_path / "other.m", state="branch 1", period=3)
    for words, said in (
        (
            ("report", "--out", tmp_path / "a.html", "--binding", tmp_path / "a.csv"),
            "no limit binds",
        ),
        (("value",), "holds no plan"),
        (("evaluate",), "holds no plan"),
    ):
        done = run(words[0], path, *words[1:])
        assert done.returncode == 2 and said in done.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["case.m"]
    result.save(tmp_path / "copy.nc")
    assert "gravest first: 4" in run("verify", tmp_path / "copy.nc").stdout
    assert "assessed" in result._repr_html_() and HOSTILE not in result._repr_html_()
