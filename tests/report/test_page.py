"""The page about a result, in Chromium. `open_page` fails on any error or request."""

import json
import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest
from browser import chromium, open_page
from grids import FIVE_BUS, bus, line, solve, unit, write_grid
from hostile import HOSTILE
from pages import OPTIONAL_CHARTS, assert_shows, choose, named, shown, traces
from typer import Exit

from smpscopf import open_result
from smpscopf.cli.results import report
from smpscopf.errors import InputError
from smpscopf.findings.summary import summarise
from smpscopf.report.figures import VIEWED, figure
from smpscopf.report.page import actions, data, write_report
from smpscopf.results.read import checksum, open_unchecked


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    solve(folder, network=FIVE_BUS)
    return folder / "result.nc"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def page(browser, rich):
    with shown(browser, rich) as opened:
        yield opened


@pytest.fixture(scope="module")
def planners_page(browser, planners):
    with shown(browser, planners) as opened:
        yield opened


@contextmanager
def editing(result, copy):
    with netCDF4.Dataset(shutil.copy(result, copy), "a") as file:
        yield file


@pytest.mark.parametrize(
    ("scenario", "state", "period"), [(2, 0, 0), (2, 1, 2), (0, 1, 2), (1, 3, 1)]
)
def test_the_controls_choose_what_is_drawn(page, rich, scenario, state, period):
    choose(page, scenario=scenario, state=state, period=period, generator=period)
    with open_result(rich) as result:
        day = result.isel(scenario=scenario, state=state).load()
    block = day.isel(period=period)

    network = named(page, "network")
    assert_shows(network["buses"]["marker"]["color"], block.voltage_magnitude, 0.00051)
    tips, lost = network["branches"]["hovertext"], block.branch == block.lost_branch
    for tip, loading, out in zip(tips, block.branch_loading.values, lost.values, strict=True):
        assert tip.endswith("out of service" if out else f">{100 * loading:.1f}% of 1100 MVA")
    # A branch is drawn as three points and a gap.
    assert len(network["at its limit"]["x"]) == 4 * (block.branch_loading > 0.9995).sum()
    assert len(network["out of service"]["x"]) == 4 * lost.sum()
    fullest = np.sort(block.branch_loading[~lost])[::-1]
    assert_shows(traces(page, "loading")[0]["x"], 100 * fullest)

    *supply, load = (trace["y"] for trace in traces(page, "dispatch"))
    assert_shows(supply[:3], day.generator_p.T)
    wind = day.renewable_available - day.renewable_curtailment
    relief = day.storage_discharge - day.storage_charge, day.load_decrease - day.load_increase
    rest = sum(part.values.sum(axis=1) for part in (wind, *relief, day.load_curtailment))
    assert_shows(np.sum(supply[3:], axis=0), rest)
    assert_shows(load, day.load_p.sum("bus"))

    output = named(page, "unit")
    assert_shows(
        output["after the outage" if state else "normal state"]["y"], day.generator_p[:, period]
    )
    assert_shows(output["schedule"]["y"], day.generator_schedule[:, period])
    assert_shows(named(page, "curtailment")["load"]["y"], day.load_curtailment.sum("bus"))
    power, level = traces(page, "storage")
    assert_shows(power["y"], relief[0][:, 0])
    assert_shows(level["y"], day.state_of_charge[:, 0])
    assert_shows(traces(page, "flexible_load")[0]["y"], relief[1][:, 0])
    assert_shows(traces(page, "prices")[0]["z"], day.nodal_price.T)
    assert_shows(traces(page, "bus_prices")[0]["y"], block.nodal_price)


def test_the_verdict_costs_and_outages_are_stated(page, rich):
    with open_result(rich) as result:
        summary, by_scenario = summarise(result), result.cost.values.sum(axis=1)
    assert page.inner_text("#verdict.passed").startswith("Verified")
    for words in (f"{summary.total_cost:,.2f}", f"{summary.cvar:,.2f}", "Spread over 2 starts"):
        assert words in page.inner_text("#headlines")
    assert f"{summary.costs['balancing']:,.2f}" in page.inner_text("#costs")
    drawn = [trace["y"] for trace in traces(page, "costs")]
    assert_shows(np.sum(drawn, axis=0), by_scenario, 1)
    assert f"Outage of generator 1 ({HOSTILE}, C)" in page.inner_text("#binding")
    assert page.locator(".warning:visible").count() == 0


def test_hostile_names_stay_text(page):
    choose(page, scenario=2, state=3)
    assert page.locator("#scenario option").all_text_contents()[2] == HOSTILE
    for labels, name in {
        "#costs-chart .xtick": HOSTILE,
        "#storage-chart .legendtext": f"{HOSTILE} storage",
        "#flexible_load-chart .legendtext": f"{HOSTILE} flexible_loads",
        "#dispatch-chart .legendtext": f"generator 1 ({HOSTILE}, C)",
    }.items():
        assert name in page.locator(labels).all_text_contents()
    for labels in ("prices", "outages", "loading", "network"):
        texts = page.locator(f"#{labels}-chart text").all_text_contents()
        assert any(HOSTILE[:30] in text for text in texts), labels
    for chart, bar in (("costs", 2), ("bus_prices", 0)):
        page.evaluate(f"Plotly.Fx.hover('{chart}-chart', [{{curveNumber: 0, pointNumber: {bar}}}])")
        assert HOSTILE in page.text_content(f"#{chart}-chart .hovertext")
    assert HOSTILE in page.inner_text("#threats table")
    assert page.locator("img").count() == 0


def test_a_branch_tells_its_loading_under_the_pointer(page):
    choose(page, state=0)
    page.locator("#network-chart").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """() => {
            const chart = document.getElementById("network-chart");
            const { xaxis, yaxis } = chart._fullLayout;
            const { x, y } = chart.data.find(({ name }) => name === "branches");
            const { left, top } = chart.querySelector(".nsewdrag").getBoundingClientRect();
            return [left + xaxis.d2p(x[3]), top + yaxis.d2p(y[3])];
        }"""
    )
    page.mouse.move(x, y)
    assert page.text_content("#network-chart .hovertext").startswith("branch 4 (B to E)")


def test_a_large_grid_is_zoomed_to_the_outage(browser, tmp_path):
    buses = [bus(1, kind=3), *(bus(number, 0.1) for number in range(2, 131))]
    ring = [line(number, number % 130 + 1, 0.001) for number in range(1, 131)]
    network = write_grid(tmp_path, buses, [unit(1, 10)], ring)
    solve(tmp_path, network=network, contingencies={"branches": [40]})
    width = "() => document.getElementById('network-chart').layout.xaxis.range"
    with shown(browser, tmp_path / "result.nc") as page:
        whole = np.ptp(page.evaluate(width))
        choose(page, state=1)
        assert named(page, "network")["names"]["text"] == ["40", "41"]
        assert np.ptp(page.evaluate(width)) != pytest.approx(whole)
        assert len(named(page, "network")["buses"]["x"]) < 100
        page.uncheck("#nearby")
        choose(page)
        assert len(named(page, "network")["buses"]["x"]) == 130
        assert np.ptp(page.evaluate(width)) == pytest.approx(whole, rel=0.02)


def test_a_chart_is_saved_as_svg(page):
    with page.expect_download() as download:
        page.click("[data-save=costs]")
    assert download.value.suggested_filename == "costs.svg"
    drawing = ElementTree.parse(download.value.path()).getroot()
    assert drawing.tag.endswith("svg")
    assert HOSTILE in "".join(drawing.itertext())


def test_the_page_leads_with_what_is_not_secure_and_opens_there(planners_page):
    page = planners_page
    assert page.inner_text("#answer").startswith("The grid is not secure: 1 outage stays unsecured")
    first, second = page.locator("#threats tbody tr").all_inner_texts()
    for words in (
        "Pass towers",
        "unsecured",
        "08:00 to 16:00",
        "Raises the net discharge of storage Dunes battery",
    ):
        assert words in first
    for words in ("Cuts off bus 204 (Island)", "04:00 to 16:00", "MW at bus 204 (Island)"):
        assert words in second
    assert page.text_content("#state option:checked") == "outage of Pass towers"
    assert page.text_content("#period-shown") == "period 2, 08:00 to 12:00"
    # The rating after an outage is not the normal one.
    assert "of 160 MVA" in named(page, "network")["branches"]["hovertext"][5]
    choose(page, state=0)
    assert "of 160 MVA" not in named(page, "network")["branches"]["hovertext"][5]


def test_an_outage_in_the_table_or_a_cell_of_the_map_is_shown_when_chosen(planners_page):
    page = planners_page
    page.click("#threats tbody tr:nth-child(2) button")
    choose(page)
    assert len(named(page, "network")["cut off"]["x"]) == 1
    cells = page.locator("#outages-chart .nsewdrag").first
    size = cells.bounding_box()
    cells.click(position={"x": 0.1 * size["width"], "y": 0.25 * size["height"]}, force=True)
    choose(page)
    assert page.text_content("#state option:checked") == "outage of Pass towers"
    assert page.input_value("#period") == "1"


def test_an_outages_bar_shows_what_its_row_of_the_table_does(planners_page):
    page, click = planners_page, "points => document.querySelector('#outages-chart').emit"
    page.click("#threats tbody tr:nth-child(2) button")
    choose(page)
    expected = [page.input_value(control) for control in ("#state", "#period")]
    choose(page, state=0, period=1)
    page.evaluate(f"{click}('plotly_click', {{points}})", [{"data": {"type": "bar"}, "y": 1}])
    choose(page)
    assert [page.input_value(control) for control in ("#state", "#period")] == expected


@pytest.mark.parametrize("state", ["normal", "branch 10", "Pass towers", "Port bay"])
def test_the_page_draws_what_the_figures_do(planners_page, planners, state):
    result = open_result(planners)
    choose(planners_page, state=result.indexes["state"].get_loc(state), period=1)
    for name in set(VIEWED) - {"flexible_load", "redispatch", *OPTIONAL_CHARTS}:
        chart = figure(result, name, scenario="base", state=state, period=2)
        wanted = json.loads(chart.to_json())["data"]
        for ours, theirs in zip(traces(planners_page, name), wanted, strict=True):
            for key in ("x", "y", "z", "hovertext", "visible"):
                if key == "y" and ours["type"] == "bar" and "meta" in ours:
                    assert_shows(ours[key], theirs[key], 1e-9)
                else:
                    assert ours.get(key) == theirs.get(key), (name, ours.get("name"), key)


def test_the_choice_is_followed_by_the_limits_a_saved_chart_and_a_reload(planners_page):
    page = planners_page
    page.click("#threats tbody tr:nth-child(2) button")
    choose(page, period=2)
    name = page.text_content("#state option:checked")
    (limits,) = page.locator("#binding details[open] summary").all_inner_texts()
    assert limits.lower().startswith(name.lower())
    page.reload()
    choose(page)
    assert (page.text_content("#state option:checked"), page.input_value("#period")) == (name, "3")
    with page.expect_download() as download:
        page.click("[data-save=loading]")
    assert "period 3" in download.value.suggested_filename
    drawing = ElementTree.parse(download.value.path()).getroot()
    assert f"{name}, period 3, 12:00 to 16:00" in "".join(drawing.itertext())


def test_shedding_that_is_free_is_not_said_to_be_needed(tmp_path):
    keys = {"contingencies": {"branches": [2], "weight": 0}, "curtailment": {"load_cost": 1000}}
    solve(tmp_path, network=FIVE_BUS, solver={"method": "direct"}, **keys)
    with open_result(tmp_path / "result.nc") as result:
        assert result.load_curtailment[0, 1].sum() > 1
    write_report(tmp_path / "result.nc", tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert "shedding that may not be needed" in text and "only by shedding" not in text


def test_a_secure_grid_names_the_few_outages_that_cost_something(browser, six_bus):
    with shown(browser, six_bus) as page:
        answer = page.inner_text("#answer")
        assert answer.startswith("The grid is secure against all 7 outages studied.")
        assert "3 need curtailment, storage or flexible load and 4 add nothing" in answer
        cells = page.locator("#threats tbody td").all_inner_texts()
        assert cells[0] == "branch 4 (Junction to City)"
        assert cells[2:4] == ["5 to 6", "Rating of branch 5 (Dam to Harbour)"]
        costs = [float(cell) for cell in cells[1::5]]
        assert costs == sorted(costs, reverse=True)
        assert page.text_content("#scenario option:checked") == "front"
        assert "Not studied, as they split the grid" in page.inner_text("main")


def test_a_plain_opf_without_duals_but_with_a_bound(browser, plain, tmp_path):
    copy = tmp_path / "<i>.nc"
    with editing(plain, copy) as file:
        for name in (k for k in file.variables if k.endswith("_price") and file[k].size):
            file[name][:] = np.nan
        file.setncatts({"bound": 1234.5, "gap": 0.0125, "full_nlp_fallbacks": 1})
        file.study = HOSTILE
    with open_unchecked(copy) as result:
        digest, output = checksum(result), result.generator_p.values[0, 0].T
    with netCDF4.Dataset(copy, "a") as file:
        file.checksum = digest
    with shown(browser, copy) as page:
        assert page.inner_text("h1") == HOSTILE
        assert page.inner_text("footer").startswith("<i>.nc")
        assert page.inner_text("#answer").startswith("No outage was studied")
        assert page.is_visible("#verdict.passed")
        assert_shows([trace["y"] for trace in traces(page, "dispatch")[:3]], output)
        assert page.locator("#storage-chart, #flexible_load-chart, #threats").count() == 0
        assert page.is_visible("#no-prices")
        assert page.is_hidden("#price-charts")
        for words in ("1,234.50", "gap 1.250%", "the full NLP was solved"):
            assert words in page.inner_text("main")
        assert page.inner_text("#binding td:nth-child(4)") == "missing"


def test_an_edited_result_fails_on_the_page_and_in_the_command(browser, plain, tmp_path):
    edited, out, table = (tmp_path / name for name in ("edited.nc", "page.html", "binding.csv"))
    with editing(plain, edited) as file:
        file["generator_p"][0, 0, 0, 0] += 50
        file["cost"][0, 1] = np.nan
    with pytest.raises(Exit) as stopped:
        report(edited, out, table)
    assert stopped.value.exit_code == 1
    assert not table.exists()
    with open_page(browser, out) as page:
        choose(page)
        for words in ("NOT verified", "active power balance", "edited", "Do not rely"):
            assert words in page.inner_text("#verdict.failed")
        assert page.locator("#answer").count() == 0


def test_a_result_too_large_for_the_page_is_cut_and_says_so(browser, rich, tmp_path, monkeypatch):
    monkeypatch.setattr(data, "DETAIL_BYTES", 1)
    monkeypatch.setattr(actions, "MOST_WORK", 0)
    with (
        open_result(rich) as result,
        shown(browser, shutil.copy(rich, tmp_path / "a.nc")) as page,
    ):
        (scenario,) = page.locator("#scenario option").all_text_contents()
        assert "2 of the 4 states and 1 of the 3 scenarios" in page.inner_text("#held")
        assert len(traces(page, "costs")[0]["y"]) == 3
        # The outage that is paid most for, which is not the result's first.
        assert page.text_content("#state option:checked") == "outage of branch 4 (B to E)"
        output = result.generator_p.sel(scenario=scenario, state="branch 4").T
        assert_shows([trace["y"] for trace in traces(page, "dispatch")[:3]], output)


def test_without_the_studys_name_the_title_is_the_files(plain, tmp_path):
    with editing(plain, tmp_path / "winter peak.nc") as file:
        file.delncattr("study")
    write_report(tmp_path / "winter peak.nc", tmp_path / "page.html")
    assert "<h1>winter peak</h1>" in (tmp_path / "page.html").read_text("utf-8")


def test_the_command_replaces_its_own_page_and_no_other_file(plain, tmp_path):
    for _ in range(2):
        report(plain, tmp_path / "page.html", tmp_path / "binding.csv")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["binding.csv", "page.html"]
    before = plain.read_bytes()
    with pytest.raises(InputError, match="is not an HTML page"):
        write_report(plain, plain)
    assert plain.read_bytes() == before


def test_a_result_that_lacks_a_part_is_bad_input(plain, tmp_path):
    with editing(plain, tmp_path / "cut.nc") as file:
        file.renameVariable("nodal_price", "other")
    with pytest.raises(InputError, match=r"cut\.nc: was edited.*nodal_price"):
        write_report(tmp_path / "cut.nc", tmp_path / "page.html")
    assert not (tmp_path / "page.html").exists()
