"""The result object: its tables, and what the commands do, from Python."""

import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from grids import ROOT, bus, line, near, run, two_areas, unit, write_grid, write_study
from pypower.api import ppoption, runpf

import smpscopf
from smpscopf.files.cells import from_text
from smpscopf.report import element_tables, spreadsheets
from smpscopf.report.export import block_case, select_block

NAMES = ["buses", "branches", "generators", "storage", "outages"]
PLAN = ROOT / "tests/results/version_1/result.nc"
HOSTILE = ["=1+1", "{=A1}", "<b>x</b>", "http://example.com/", "007"]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    outages = {"branches": ["Pass-Port-1", "Dunes-Island"], "generators": ["Plateau solar"]}
    study = write_study(folder, **two_areas(folder, contingencies=outages))
    return smpscopf.solve(study, folder / "day.nc")


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    buses = [bus(1, kind=3), *(bus(n, 10) for n in range(2, 6))]
    lines = [line(1, 2, rating=8), *(line(1, n, rating=15) for n in range(2, 6))]
    grid = write_grid(folder, buses, [unit(1, 10)], lines, bus_name=HOSTILE)
    group = {"name": "=<script>", "branches": [2]}
    study = {"network": folder / grid, "contingencies": {"groups": [group], "violation_cost": 1}}
    smpscopf.solve(study, folder / "r.nc")
    return folder / "r.nc"


def test_flows_by_hand(tmp_path):
    """At 1 pu at the far end, 100 MW is a current of 1 pu, which loses r and absorbs x."""
    buses = [bus(1, kind=3), bus(2, 100, vmin=0.99999, vmax=1)]
    grid = write_grid(tmp_path, buses, [unit(1, 10)], [line(1, 2, 0.1, r=0.02, rating=125)])
    (row,) = smpscopf.solve({"network": tmp_path / grid}).table("branches").itertuples()
    assert [row.p_from_mw, row.q_from_mvar, row.p_to_mw, row.q_to_mvar] == near([102, 10, -100, 0])
    assert (row.loss_mw, 100 * row.loading, row.state) == (near(2), near(80), "normal")


@pytest.mark.parametrize("state", ["normal", "Pass towers", "Dunes-Island"])
def test_flows_are_those_of_a_power_flow(day, state):
    case = block_case(select_block(day.dataset, scenario=None, state=state, period=2))
    given = {"version": "2", "baseMVA": 100, "bus": case.bus, "branch": case.branch}
    flow, _ = runpf(given | {"gen": case.gen}, ppoption(VERBOSE=0, OUT_ALL=0))
    table = day.table("branches", state=state, period=2)
    ours = table[["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]]
    np.testing.assert_allclose(ours, flow["branch"][:, 13:17], atol=1e-3)
    assert table.in_service.all() == (state == "normal")
    apparent = np.maximum(*np.hypot(ours.iloc[:, ::2].values, ours.iloc[:, 1::2].values).T)
    np.testing.assert_allclose(table.loading * table.rating_mva, apparent, atol=1e-3)


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/results/version_*/**/*.nc")), ids=str)
def test_each_bus_balances_in_the_tables_of_every_format(path):
    result, block = smpscopf.load_result(path), ["scenario", "state", "period"]
    buses, branches, units, *_ = (result.table(name, state="all") for name in NAMES)
    assert len(buses) == result.dataset.voltage_magnitude.size
    buses = buses.set_index([*block, "bus"])
    leaving = pd.concat(
        branches.groupby([*block, f"{end}_bus"])[f"p_{end}_mw"].sum() for end in ("from", "to")
    )
    sources = "generation|renewable|storage|load_curtailment|violation|extensions"
    supply = buses.filter(regex=f"^({sources})_mw")
    net = supply.sum(axis=1) - buses.load_mw - buses.load_shift_mw
    net = net.drop(result.dataset.get("dc_from_bus", []), level="bus")
    net = net.drop(result.dataset.get("dc_to_bus", []), level="bus")
    assert net.values == near(leaving.groupby(level=[0, 1, 2, 3]).sum()[net.index].values)
    assert units.p_mw.sum() == near(buses.generation_mw.sum())


def test_tables_are_chosen_by_label_and_carry_their_times(day, monkeypatch):
    storage = day.table("storage")
    assert list(storage)[:5] == ["scenario", "state", "period", "time", "storage"]
    assert storage.time.tolist() == list(pd.date_range("2030-01-16 12:00", periods=2, freq="4h"))
    assert storage.level_mwh[0] == near(40)
    units = day.table("generators", state=["Plateau solar", "normal"], period=np.int64(1))
    assert units[units.name == "Plateau solar"].running.tolist() == [True, False]
    assert day.table("outages").state.nunique() == 5
    assert set(day.table("outages", state="Port bay").state) == {"Port bay"}
    for time in (storage.time[1], "2030-01-16 16:00", "2030-01-16T16:00"):
        assert day.table("storage", period=time).period.tolist() == [2]
    assert (
        list(day.table("storage", state=[])) == list(storage) and day.table("buses", state=[]).empty
    )
    whole = day.table("buses", state="all")
    monkeypatch.setattr(element_tables, "_ROWS_AT_ONCE", 30)
    pd.testing.assert_frame_equal(day.table("buses", state="all"), whole)
    with pytest.raises(smpscopf.InputError, match="no table `brnches`; did you mean `branches`"):
        day.table("brnches")
    with pytest.raises(smpscopf.InputError, match="no period `0`; expected one of 1, 2"):
        day.table("buses", period=0)


def test_names_stay_text_in_a_workbook_in_csv_and_in_a_notebook(hostile, tmp_path):
    result = smpscopf.load_result(hostile)
    for out in 2 * [tmp_path / "t.xlsx", tmp_path / "folder"]:
        assert run("tables", hostile, "--out", out, "--state", "all").returncode == 0
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames == [*NAMES, "violations", "actions"]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    workbook = pd.read_excel(tmp_path / "t.xlsx", "buses", engine="openpyxl")
    text = pd.read_csv(tmp_path / "folder/buses.csv")
    assert workbook.name.tolist() == text.name.map(from_text).tolist() == 2 * HOSTILE
    assert set(text.state) == {"normal", "'=<script>"}
    for written in (workbook, text):
        np.testing.assert_allclose(
            written.voltage_pu, result.table("buses", state="all").voltage_pu
        )
    assert result.unsecured == ["=<script>"] and "unsecured: 1" in repr(result)
    assert "=&lt;script&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_tables_replace_nothing_of_the_users_and_must_fit_a_sheet(hostile, tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "mine.xlsx")
    (tmp_path / "storage.csv").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 9)
    for out, options, message in (
        ("mine.xlsx", (), "is another workbook"),
        (".", (), "storage.csv: exists and is not a table of a result"),
        ("t.csv", (), "name an .xlsx workbook, or a folder"),
        ("t.xlsx", ("--state", "all"), "buses has 10, branches has 10; narrow it with --scenario"),
    ):
        done = run("tables", hostile, "--out", tmp_path / out, *options)
        assert done.returncode == 2 and message in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("stored", [False, True])
def test_a_result_is_saved_reported_exported_and_drawn(day, stored, tmp_path):
    result = pickle.loads(pickle.dumps(smpscopf.load_result(PLAN) if stored else day))
    result.save(tmp_path / "copy.nc")
    assert smpscopf.load_result(tmp_path / "copy.nc").summary == result.summary
    assert result.verify().passed and result.report(tmp_path / "page.html").passed
    assert f"{result.total_cost:,.2f}" in (tmp_path / "page.html").read_text("utf-8")
    result.export(tmp_path / "ours.m", state="branch 4", period=2)
    run(
        "export",
        tmp_path / "copy.nc",
        "--out",
        tmp_path / "a/ours.m",
        "--state=branch 4",
        "--period=2",
    )
    assert (tmp_path / "ours.m").read_text() == (tmp_path / "a/ours.m").read_text()
    assert result.figure("dispatch").data


def test_a_plan_is_judged_as_the_commands_judge_it():
    plan = smpscopf.load_result(PLAN)
    wind = pd.read_csv(PLAN.with_name("wind.csv"), index_col="t")
    outcomes = plan.evaluate(wind)
    assert outcomes.cost @ outcomes.probability == pytest.approx(plan.total_cost, rel=1e-4)
    assert plan.value() == json.loads(run("value", PLAN, "--json").stdout)
    hourly = pd.DataFrame({"a": [0.1, 0.2]}, pd.date_range("2030-01-01", periods=2, freq="7min"))
    with pytest.raises(smpscopf.InputError, match="7 min"):
        plan.evaluate(hourly)
