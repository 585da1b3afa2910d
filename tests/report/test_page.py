"""The page about a result, in Chromium. `open_page` fails on any error or request."""

import csv
import shutil
from contextlib import contextmanager

import netCDF4
import numpy as np
import pytest
import yaml
from browser import chromium, open_page
from typer import Exit

from smpscopf.api import open_result, solve_study
from smpscopf.bundled import bundled
from smpscopf.cli.results import report
from smpscopf.errors import InputError
from smpscopf.report.page import data, write_report
from smpscopf.results.read import checksum, open_unchecked
from smpscopf.results.summary import summarise

NETWORK = bundled("resources/networks/five_bus.m")
HOSTILE = "=</script><img src=x onerror=alert(1)><b>&amp;%{y}{{7}}<!--"


def solve(folder, **study):
    (folder / "study.yaml").write_text(yaml.safe_dump({"network": str(NETWORK)} | study))
    solve_study(folder / "study.yaml", folder / "result.nc")
    return folder / "result.nc"


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """Two stages, both kinds of outage, apparent power, and a hostile name wherever one fits."""
    folder = tmp_path_factory.mktemp("rich")
    rows = [["t", "calm", "middling", HOSTILE], [1, 0, 0.2, 0.3], [2, 0.1, 0.5, 1], [3, 0, 0.3, 1]]
    with (folder / "wind.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    names = f"mpc.bus_name = {{'{HOSTILE}'; 'B'; 'C'; 'D'; 'E'}};\n"
    (folder / "case.m").write_text(NETWORK.read_text() + names)
    study = yaml.safe_load(bundled("config/studies/five_bus_as_published.yaml").read_text())
    for devices in ("renewables", "storage", "flexible_loads"):
        study[devices][0]["name"] = f"{HOSTILE} {devices}"
    study["contingencies"] |= {"branches": [2, 4], "generators": [1]}
    study |= {
        "network": "case.m",
        "periods": 3,
        "branch_limit": "apparent_power",
        "scenarios": {"file": "wind.csv"},
        "two_stage": {"balancing_cost": 20, "cvar_weight": 0.2},
        "solver": {"starts": 2},
    }
    return solve(folder, **study)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return solve(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def page(browser, rich):
    with shown(browser, rich) as opened:
        yield opened


@contextmanager
def shown(browser, result):
    write_report(result, result.with_suffix(".html"))
    with open_page(browser, result.with_suffix(".html")) as page:
        choose(page)
        yield page


@contextmanager
def editing(result, copy):
    with netCDF4.Dataset(shutil.copy(result, copy), "a") as file:
        yield file


def choose(page, period=None, **positions):
    for control, position in positions.items():
        page.select_option(f"#{control}", index=position)
    if period is not None:
        page.fill("#period", str(period + 1))
    page.wait_for_selector("main[aria-busy=false]")


def traces(page, chart):
    return page.evaluate("id => document.getElementById(id).data", chart)


def named(page, chart):
    return {trace["name"]: trace for trace in traces(page, chart)}


def assert_shows(drawn, values, within=0.051):
    np.testing.assert_allclose(drawn, values, rtol=0, atol=within)


@pytest.mark.parametrize(
    ("scenario", "state", "period"), [(2, 0, 0), (2, 1, 0), (2, 1, 2), (0, 1, 2), (1, 3, 1)]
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
    assert_shows(traces(page, "fullest")[0]["x"], 100 * fullest)

    *supply, load = (trace["y"] for trace in traces(page, "dispatch"))
    assert_shows(supply[:3], day.generator_p.T)
    wind = day.renewable_available - day.renewable_curtailment
    relief = day.storage_discharge - day.storage_charge, day.load_decrease - day.load_increase
    rest = sum(part.values.sum(axis=1) for part in (wind, *relief, day.load_curtailment))
    assert_shows(np.sum(supply[3:], axis=0), rest)
    assert_shows(load, day.load_p.sum("bus"))

    unit = named(page, "unit")
    assert_shows(
        unit["after the outage" if state else "normal state"]["y"], day.generator_p[:, period]
    )
    assert_shows(unit["schedule"]["y"], day.generator_schedule[:, period])
    assert_shows(named(page, "curtailment")["load"]["y"], day.load_curtailment.sum("bus"))
    power, level = traces(page, "storage")
    assert_shows(power["y"], relief[0][:, 0])
    assert_shows(level["y"], day.state_of_charge[:, 0])
    assert_shows(traces(page, "flexible")[0]["y"], relief[1][:, 0])
    assert_shows(traces(page, "prices")[0]["z"], day.nodal_price.T)
    assert_shows(traces(page, "bus-prices")[0]["y"], block.nodal_price)


def test_the_verdict_costs_and_outages_are_stated(page, rich):
    with open_result(rich) as result:
        summary, by_scenario = summarise(result), result.cost.values.sum(axis=1)
    assert page.inner_text("#verdict.passed").startswith("Verified")
    for words in (f"{summary.total_cost:,.2f}", f"{summary.cvar:,.2f}", "Spread over 2 starts"):
        assert words in page.inner_text("#headlines")
    assert f"{summary.costs['balancing']:,.2f}" in page.inner_text("#costs")
    drawn = [trace["y"] for trace in traces(page, "scenario-costs")]
    assert_shows(np.sum(drawn, axis=0), by_scenario, 1)
    assert "Outage of generator 1 (bus 3)" in page.inner_text("#binding")
    assert page.locator(".warning:visible").count() == 0


def test_hostile_names_stay_text(page):
    assert page.locator("#scenario option").all_text_contents()[2] == HOSTILE
    for labels, name in {
        "#scenario-costs .xtick": HOSTILE,
        "#storage .legendtext": f"{HOSTILE} storage",
        "#flexible .legendtext": f"{HOSTILE} flexible_loads",
        "#prices .ytick": f"bus 1 ({HOSTILE})",
    }.items():
        assert name in page.locator(labels).all_text_contents()
    for chart, bar in (("scenario-costs", 2), ("bus-prices", 0)):
        page.evaluate(f"Plotly.Fx.hover('{chart}', [{{curveNumber: 0, pointNumber: {bar}}}])")
        assert HOSTILE in page.text_content(f"#{chart} .hovertext")
    assert page.locator("img").count() == 0


def test_a_plain_opf_without_duals_but_with_a_bound(browser, plain, tmp_path):
    copy = tmp_path / "<i>.nc"
    with editing(plain, copy) as file:
        for name in ("nodal", "branch", "voltage", "corrective", "ramp"):
            file[f"{name}_price"][:] = np.nan
        file.setncatts({"bound": 1234.5, "gap": 0.0125, "full_nlp_fallbacks": 1})
    with open_unchecked(copy) as result:
        digest, output = checksum(result), result.generator_p.values[0, 0].T
    with netCDF4.Dataset(copy, "a") as file:
        file.checksum = digest
    with shown(browser, copy) as page:
        assert page.inner_text("h1") == "<i>.nc"
        assert page.is_visible("#verdict.passed")
        assert_shows([trace["y"] for trace in traces(page, "dispatch")[:3]], output)
        assert page.locator("#storage, #flexible").count() == 0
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


def test_a_result_too_large_for_the_page_is_cut_and_says_so(browser, rich, tmp_path, monkeypatch):
    monkeypatch.setattr(data, "DETAIL_BYTES", 1)
    monkeypatch.setattr(data, "SCENARIO_VALUES", 2 * 3 * (5 + 6 + 3))
    with (
        open_result(rich) as result,
        shown(browser, shutil.copy(rich, tmp_path / "a.nc")) as page,
    ):
        dearest = result.isel(scenario=result.cost.values.sum(axis=1).argmax())
        assert page.locator("#scenario option").all_text_contents() == [dearest.scenario.item()]
        assert "1 of the 3 scenarios" in page.inner_text("main")
        assert "2 of the 4 states" in page.inner_text("main")
        assert len(traces(page, "scenario-costs")[0]["y"]) == 3
        choose(page, state=1)
        # The outage that is paid most for, which is not the result's first.
        assert page.text_content("#state option:checked") == "outage of branch 4 (bus 2 to 5)"
        output = dearest.generator_p.sel(state="branch 4").T
        assert_shows([trace["y"] for trace in traces(page, "dispatch")[:3]], output)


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
