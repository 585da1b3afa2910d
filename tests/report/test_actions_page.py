"""What the page says is done after an outage, in Chromium."""

import io
import shutil

import pandas as pd
import pytest
from browser import chromium
from grids import bus, line, solve, unit, write_grid
from hostile import HOSTILE
from pages import assert_shows, choose, shown, traces

import smpscopf
from smpscopf.files.cells import from_text
from smpscopf.report.page import actions, data

FIXED = {"vmin": 1, "vmax": 1}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def rows(page, table):
    found = page.locator(f"#action-{table}:visible tbody tr").all_inner_texts()
    return [row.split("\t") for row in found]


def pasted(page):
    """What the button puts on the clipboard, as a spreadsheet would split it."""
    page.click("#copy")
    page.wait_for_selector("#copied:has-text('Copied')")
    page.evaluate("document.body.append(document.createElement('textarea'))")
    page.locator("textarea").last.press("ControlOrMeta+v")
    text = page.locator("textarea").last.input_value()
    return pd.read_csv(io.StringIO(text), sep="\t", keep_default_na=False)


def assert_copies(page, table):
    copied = pasted(page)
    assert list(copied) == list(table) and len(table) == len(rows(page, "list"))
    for column, cells in copied.items():
        if column in ("before", "after"):
            assert_shows(cells, table[column], 0.00051)
        else:
            texts = cells.astype(str)
            assert not texts.str.match("[=+@-]").any()
            assert texts.map(from_text).tolist() == table[column].astype(str).tolist()


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("rich", {"scenario": 2, "state": 3, "period": 1}),
        ("planners", {"state": 11, "period": 1}),
        ("extended", {"scenario": 2, "state": 4, "period": 5}),
    ],
)
def test_the_list_is_the_tables_and_is_copied_as_text(browser, request, name, place):
    path = request.getfixturevalue(name)
    result = smpscopf.load_result(path)
    table = result.table("actions", **{k: result.dataset[k].values[at] for k, at in place.items()})
    with shown(browser, path) as page:
        choose(page, **place)
        assert f"with {len(table)} actions" in page.inner_text("#action-answer")
        assert_copies(page, table)
        assert page.locator("img").count() == 0
        if name == "rich":
            assert HOSTILE in page.inner_text("#actions")
        choose(page, state=0)
        assert page.inner_text("#action-answer").startswith("Choose an outage")
        assert not rows(page, "list")


def test_shedding_is_given_in_full(browser, reconnecting):
    with shown(browser, reconnecting) as page:
        cut_off, overloaded = page.locator("#threats tbody tr").all_inner_texts()
        assert "Sheds 80 MW at bus 4" in cut_off and "Reconnects 50.1 MW at bus 2" in cut_off
        assert "Sheds 30.1 MW at bus 3" in overloaded
        assert page.inner_text("#action-lost") == "Lost with the outage: 80 MW of load at bus 4."
        assert page.inner_text("#action-reason").endswith("The actions only save cost.")
        assert not rows(page, "breaks") and "bus 4" not in page.inner_text("#action-list")
        choose(page, state=1)
        assert page.is_hidden("#action-lost")
        assert ["Sheds 30.05 MW at bus 3", "0.000", "30.050", "MW"] in rows(page, "list")
        ((limit, value, rating, _),) = rows(page, "breaks")
        assert (limit, rating) == ("Rating of branch 3 (bus 1 to 3)", "70.000")
        assert 100 < float(value) < 101


def test_no_list_is_cut_short_and_no_name_leaves_its_cell(browser, tmp_path):
    """Twelve loads of 10 MW lose one of their two lines of 7 MVA, all in one outage."""
    names = ["source", '"=1+1"', "a\t=1+1", *(f"-{n}x" for n in range(10))]
    buses = [bus(1, kind=3, **FIXED), *(bus(n, 10) for n in range(2, 14))]
    lines = 2 * [line(1, n, rating=7) for n in range(2, 14)]
    solve(
        tmp_path,
        network=write_grid(tmp_path, buses, [unit(1, 10)], lines, bus_name=names),
        contingencies={"groups": [{"name": "all", "branches": list(range(1, 13))}]},
        curtailment={"load_cost": 1000},
    )
    table = smpscopf.load_result(tmp_path / "result.nc").table("actions")
    with shown(browser, tmp_path / "result.nc") as page:
        assert "Sheds 36 MW in all at bus" in page.inner_text("#threats")
        assert (len(rows(page, "list")), len(rows(page, "breaks"))) == (13, 12)
        assert_copies(page, table.replace("\t", " ", regex=True))


@pytest.fixture(scope="module")
def one_unit(tmp_path_factory):
    """At a fixed voltage it can only follow. One outage overloads in period 2; one cuts off."""
    folder = tmp_path_factory.mktemp("one_unit")
    buses = [bus(1, kind=3, **FIXED), bus(2, 100), bus(3, 10)]
    solve(
        folder,
        network=write_grid(
            folder, buses, [unit(1, 10)], [line(1, 2, rating=40)] * 2 + [line(1, 3), line(1, 2)]
        ),
        periods=2,
        load={"shape": [0.5, 1]},
        contingencies={"branches": [1, 3], "islanding": "disconnect", "violation_cost": 100},
        curtailment={"load_cost": 1000},
    )
    return folder / "result.nc"


def test_no_action_needed_is_said_only_of_a_secure_block(browser, one_unit):
    with shown(browser, one_unit) as page:
        assert "1 of the 2 outages is secure with no action" in page.inner_text("#actions")
        choose(page, state=1, period=0)
        assert page.inner_text("#action-answer") == "No action needed."
        assert not rows(page, "list") + rows(page, "left") and page.is_hidden("#copy")
        page.click("#action-periods button")
        choose(page)
        assert page.inner_text("#action-answer") == "Not secure, and no action is taken."
        assert rows(page, "left")[0][::2] == ["Rating of branch 2 (bus 1 to 2)", "40.000"]
        choose(page, state=2)
        assert page.inner_text("#action-answer") == "No action needed, but load is cut off."


def test_a_response_with_no_solution_is_said_to_have_none(browser, tmp_path):
    buses, units = [bus(1, kind=3, **FIXED), bus(2, 100, **FIXED)], [unit(1, 10), unit(2, 30)]
    network = write_grid(tmp_path, buses, units, [line(1, 2, 1.5, angles=(-70, 70))] * 2)
    solve(tmp_path, network=network, contingencies={"branches": [1]})
    with shown(browser, tmp_path / "result.nc") as page:
        choose(page, state=1)
        assert "the power flow has no solution" in page.inner_text("#action-reason")
        assert len(rows(page, "list")) == 2 and not rows(page, "breaks")


def test_a_page_that_lacks_some_charts_or_actions_says_so(browser, one_unit, tmp_path, monkeypatch):
    copy = shutil.copy(one_unit, tmp_path / "copy.nc")
    with monkeypatch.context() as patch:
        patch.setattr(data, "DETAIL_BYTES", 1)
        with shown(browser, copy) as page:
            drawn = traces(page, "loading")
            choose(page, state=2)
            assert page.inner_text("#action-answer").startswith("No action needed")
            assert page.is_visible("#undrawn") and page.is_hidden("#network-chart")
            choose(page, state=1)
            assert page.is_visible("#network-chart") and traces(page, "loading") == drawn
    monkeypatch.setattr(actions, "MOST_BYTES", 1)
    with shown(browser, copy) as page:
        assert "actions of 1 of the 2 outages" in page.inner_text("#actions-held")
        assert "secure with no action" not in page.inner_text("#actions")
        choose(page, state=2)
        assert page.inner_text("#action-answer") == "Its actions are not on this page."
