"""What extensions add, in the tables, the binding limits and the page."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browser import chromium, open_page
from grids import near, two_areas, write_study
from hostile import HOSTILE

import smpscopf
from smpscopf.problem.vocabulary import BLOCK
from smpscopf.report.binding import binding_table
from smpscopf.report.element_tables import Tables

COSTS = ["lost_hydrogen", HOSTILE, "normal_sales", "grant"]


@pytest.fixture(scope="module")
def result(extended):
    return smpscopf.load_result(extended)


def expected(result, table, column):
    return table[column] @ table.scenario.map(result.dataset.probability.to_series())


def test_the_table_has_each_variable_row_and_cost_where_it_applies(result):
    table, stored = result.table("extensions", state="all"), result.dataset
    of = dict(list(table.groupby("name")))
    assert of["h2_mw"].value.values == near(stored.h2_mw.values.ravel())
    assert of["floor"].price.values == near(stored.floor_price.values.ravel())
    assert of["floor"].row[:2].tolist() == [HOSTILE, "idle"]
    flows = result.table("branches", state="all").query("branch in (4, 5)")
    flows = flows.groupby(list(BLOCK), sort=False).p_from_mw.sum()
    assert of["corridor"].value.values == near(flows.values)
    assert of["corridor"]["min"].isna().all() and set(of["corridor"]["max"]) == {160}
    assert of["quota"].period.isna().all() and (of["quota"].value > 899.99).all()
    assert of["quota"].price.values == near(stored.quota_price.values)
    assert "normal" not in set(of["no_more"].state)
    for name in COSTS:
        assert expected(result, of[name], "value") == near(result.costs[name])

    for choice in ({}, {"period": 2}, {"state": "branch 4"}, {"state": []}):
        tables = Tables(stored, **dict.fromkeys(BLOCK) | choice)
        assert len(tables.whole("extensions")) == tables.length("extensions")
    own = table.query("state == 'branch 4' and period == 5").reset_index(drop=True)
    pd.testing.assert_frame_equal(result.table("extensions", state="branch 4", period=5), own)


def test_a_row_of_the_day_has_no_time_and_a_plain_result_no_rows(tmp_path, six_bus):
    def added(model):
        model.add_variable("x", 1, 2)
        model.day.constrain("few", {2030: model.day.x[1] <= 1.5})

    study = write_study(tmp_path, **two_areas(tmp_path, contingencies=None))
    result = smpscopf.solve(study, extensions=added)
    assert result.table("extensions").time.dt.hour.fillna(-1).tolist() == [12, 16, -1]
    result.write_tables(tmp_path / "t.xlsx", "extensions")
    assert smpscopf.load_result(six_bus).table("extensions").empty


def test_each_bus_balances_with_what_is_injected(result):
    buses = result.table("buses", state="all")
    supply = buses.filter(regex="^(generation|renewable|storage|load_curtailment|extensions)_mw")
    net = supply.sum(axis=1) - buses.load_mw - buses.load_shift_mw
    losses = result.table("branches", state="all").groupby(list(BLOCK)).loss_mw.sum()
    assert net.groupby([buses[dim] for dim in BLOCK]).sum().values == near(losses.values)
    city = buses[buses.name == "City"]
    assert city.extensions_mvar.values == near(-0.2 * result.dataset.h2_mw.values.ravel())


def test_units_and_stores_have_their_prices(result):
    normal = result.dataset.sel(state="normal")
    for table, column, name in (
        ("generators", "p_price", "generator_p_price"),
        ("generators", "q_price", "generator_q_price"),
        ("storage", "energy_price", "stored_energy_price"),
    ):
        np.testing.assert_array_equal(result.table(table)[column], normal[name].values.ravel())


def test_payments_add_up_with_added_costs_of_either_sign(result):
    table, costs = binding_table(result.dataset), result.costs
    assert costs["normal_sales"] < 0 < costs[HOSTILE] and costs["grant"] < 0
    assert table.extensions.sum() == near(sum(costs[name] for name in COSTS))
    assert table.payment.sum() == near(result.total_cost - costs["generation"])
    outages = result.table("outages")
    assert expected(result, outages, "payment") == near(
        table.payment[table.state != "normal state"].sum()
    )
    assert (outages.cost >= 0).all()


def test_added_constraints_are_among_the_limits_that_bind(result):
    table = binding_table(result.dataset)
    for name, price in result.summary.added_prices.items():
        rows = table[table.limit.str.startswith(f"added constraint {name}")]
        assert rows.shadow_price.sum() == pytest.approx(abs(price), rel=1e-2, abs=0.05), name
    (quota,) = table[table.limit == "added constraint quota"].itertuples()
    assert (quota.state, quota.periods) == ("normal state", "1 to 6")
    assert quota.saving == pytest.approx(9 * quota.shadow_price)
    floors = {limit for limit in table.limit if "floor" in limit}
    assert floors == {f"added constraint floor, row {HOSTILE}"}


def test_users_text_stays_text_in_a_workbook_and_a_notebook(result, tmp_path):
    result.write_tables(tmp_path / "t.xlsx", period=1)
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["extensions"]
    cells = [cell for row in sheet for cell in row if cell.value == HOSTILE]
    assert {(cell.column, cell.data_type) for cell in cells} == {(5, "s"), (6, "s"), (7, "s")}
    shown = result._repr_html_()
    assert "<img" not in shown and "price of quota" in shown and "mean of h2_mw" in shown


def test_the_page_shows_them(result, tmp_path):
    result.report(tmp_path / "page.html")
    with chromium() as browser, open_page(browser, tmp_path / "page.html") as page:
        page.select_option("#scenario", value="1")
        page.select_option("#state", value="4")
        page.wait_for_selector("main[aria-busy=false]")
        day = result.dataset.isel(scenario=1, state=4)
        added, dispatch = (
            page.evaluate(f"document.getElementById('{name}-chart').data")
            for name in ("extensions", "dispatch")
        )
        np.testing.assert_allclose([bars["y"] for bars in added], [day.h2_mw, day.share], atol=6e-3)
        (fed,) = (bars for bars in dispatch if bars["name"] == "extensions")
        np.testing.assert_allclose(fed["y"], -day.h2_mw, atol=6e-3)
        for part in (
            "#costs",
            "#costs-chart",
            "#extensions table",
            "#extensions-chart",
            "#binding",
        ):
            assert HOSTILE[:30] in page.text_content(part), part
        assert f"Normal sales\t{result.costs['normal_sales']:,.2f}" in page.inner_text("#costs")
        assert f"{result.summary.added_prices['quota']:,.2f}" in page.inner_text("#extensions")
