"""The table of actions, against grids that can be worked out by hand and against `assess`."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from grids import ROOT, bus, line, near, run, solve, unit, write_grid, write_study

import smpscopf
from smpscopf.findings import actions
from smpscopf.findings.broken import labelled
from smpscopf.findings.reasons import other_reasons, would_break
from smpscopf.report import element_tables, spreadsheets

BLOCK = ["scenario", "state", "period"]
COLUMNS = [*BLOCK, "kind", "element", "name", "before", "after", "unit", "where"]
STORED = sorted(ROOT.glob("tests/results/version_*/**/*.nc"))


def table_of(dataset):
    return smpscopf.Result(dataset).table("actions")


def moves(table, kind):
    rows = table[table.kind == kind]
    return {row.element: near([row.before, row.after]) for row in rows.itertuples()}


def assessed(study, result):
    """The automatic response by other code: the model's rows, and not the check's."""
    keys = yaml.safe_load(study.read_text()) | {"schedule": str(result)}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study.parent)
        return smpscopf.assess(keys)


@pytest.fixture(
    scope="module", params=["rich", "planners", "extended", "kilowatts", *STORED], ids=str
)
def both(request, tmp_path_factory):
    if request.param == "kilowatts":  # on a base of 100 MVA
        folder = tmp_path_factory.mktemp("kilowatts")
        buses, units = (
            [bus(1, kind=3), bus(2, 0.008, 0.002)],
            [unit(1, 10, 0.01), unit(2, 30, 0.01, qmin=0, qmax=0)],
        )
        network = write_grid(folder, buses, units, [line(1, 2, 900, r=300, rating=0.005)] * 2)
        solve(folder, network=network, contingencies={"branches": [1]})
        path = folder / "result.nc"
    else:
        path = request.param if request.param in STORED else request.getfixturevalue(request.param)
    is_shipped = request.param == "extended"
    study = ROOT / "examples/six_bus/study.yaml" if is_shipped else path.with_name("study.yaml")
    return smpscopf.load_result(path), assessed(study, path)


def values(dataset, kind, name):
    """By block and element, with the number that the table gives each."""
    found = {
        "dispatch": lambda d: d.generator_p,
        "voltage": lambda d: d.voltage_magnitude,
        "dc_line": lambda d: d.dc_p,
        "storage": lambda d: d.storage_discharge - d.storage_charge,
        "flexible_load": lambda d: d.load_decrease - d.load_increase,
        "extension": lambda d: d[name].expand_dims(added=[name], axis=-1),
    }.get(kind, lambda d: d[kind])(dataset)
    dim = found.dims[-1]
    if found[dim].dtype.kind != "i":
        found = found.assign_coords({dim: 1 + np.arange(found.sizes[dim])})
    return found.to_series().rename_axis([*BLOCK, "element"])


def test_the_actions_lead_from_what_assess_finds_to_the_result(both):
    result, unacted = both
    table, solved = result.table("actions"), unacted.dataset.converged.to_series() > 0
    assert len(table) and "normal" not in set(table.state)
    least = 1e-5 * (0.01 if result.dataset.load_p.sum() < 1 else 100)
    named = [(kind.name, "") for kind in actions.KINDS if result.dataset.sizes.get(kind.dim)]
    for kind, name in named + [("extension", "h2_mw")] * ("h2_mw" in result.dataset):
        before, after = (values(each.dataset, kind, name) for each in (unacted, result))
        known = solved.reindex(before.index.droplevel("element")).to_numpy()
        rows = table[table.kind == kind].set_index([*BLOCK, "element"])
        np.testing.assert_allclose(rows.after, after[rows.index])
        within = 2e-6 if kind == "voltage" else least / 2
        shared = rows.index.intersection(before.index[known])
        np.testing.assert_allclose(rows.before[shared], before[shared], atol=within, rtol=0)
        if kind != "voltage":  # nothing is left out, unless the block keeps a violation
            secured = result.table("outages").set_index(BLOCK).secured
            secured = secured.reindex(before.index.droplevel("element"), fill_value=False)
            differs = known & secured.to_numpy() & (abs(after - before) > 20 * least)
            assert set(after.index[differs]) <= set(rows.index), kind


def test_what_would_break_is_what_assess_finds(both):
    result, unacted = both
    dataset, acted = result.dataset, result.table("actions")[BLOCK].drop_duplicates()
    states = range(dataset.sizes["state"])
    found = [
        would_break(each)
        for scenario in range(dataset.sizes["scenario"])
        for each in actions.compared(dataset, scenario, states)
    ]
    ours = labelled(element_tables.upgraded(dataset), pd.concat(found, ignore_index=True))
    ours, theirs = (
        table[~(abs(table.value / table.limit - 1) < 1e-4)]
        .set_index([*BLOCK, "kind", "element"])
        .value.sort_index()
        for table in (ours, unacted.table("violations").merge(acted))
    )
    assert len(ours) and ours.index.tolist() == theirs.index.tolist()
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_the_automatic_response_itself_has_no_action_and_takes_no_power_flow(both, monkeypatch):
    dataset = both[1].dataset.copy().assign_attrs(status="solved")
    monkeypatch.setattr("smpscopf.findings.unacted.AutomaticResponse", None)
    has_solution = dataset.converged.all(["scenario", "period"])
    table = smpscopf.Result(dataset).table("actions", state=dataset.state[has_solution].values)
    assert table.empty


def test_shedding_and_reconnecting_are_not_netted_and_what_is_cut_off_is_no_action(reconnecting):
    table = smpscopf.load_result(reconnecting).table("actions")
    assert list(table) == COLUMNS
    line_lost, bus_lost = (table[table.state == state] for state in ("branch 2", "branch 4"))
    assert moves(line_lost, "load_curtailment") == {2: [50.11, 0], 3: [0, 30.05]}
    assert moves(bus_lost, "load_curtailment") == {2: [50.11, 0]}
    assert line_lost["where"].tolist()[:3] == ["bus 2", "bus 3", "generator 1 (bus 1)"]


def corridor(folder, *, x=1e-4, rating=60, far=(), **keys):
    """A cheap unit sends 100 MW over two lines, of which one is lost. Voltages cannot be moved."""
    fixed = {"vmin": 1, "vmax": 1}
    buses = [bus(1, kind=3, **fixed), bus(2, 100, **fixed)]
    units = [unit(1, 10, 300), unit(2, 30, 100), *far]
    network = write_grid(folder, buses, units, [line(1, 2, x, rating=rating)] * 2)
    return solve(folder, network=network, **{"contingencies": {"branches": [1]}} | keys)


def test_with_no_solution_units_start_from_their_share_of_the_blocks_own_change(tmp_path):
    """One line of 1.5 pu carries 67 MW at most. The units share by capacity, 3 to 1."""
    fixed = {"vmin": 1, "vmax": 1}
    buses = [bus(1, kind=3, **fixed), bus(2, 100, **fixed)]
    units = [unit(1, 10, 300), unit(1, 10, 100, pmin=50), unit(2, 0, 0)]
    lines = [line(1, 2, 1.5, angles=(-70, 70))] * 2
    result = solve(
        tmp_path,
        network=write_grid(tmp_path, buses, units, lines),
        contingencies={"branches": [1]},
        curtailment={"load_cost": 1000},
    )
    result.generator_p.values[0, :, 0, :2] = [[30, 70], [10, 52.65]]
    table, shed = table_of(result), 37.35
    assert moves(table, "load_curtailment") == {2: [0, shed]}
    assert moves(table, "dispatch") == {1: [30 - 0.75 * shed, 10], 2: [70 - shed / 4, 52.65]}
    (compared,) = actions.compared(result, 0, [1])
    assert would_break(compared).kind.tolist() == ["no_solution"]


def test_a_unit_that_only_follows_its_share_is_no_action(tmp_path):
    generators = {"participation": [1, 0], "corrective_mw": [0, 100]}
    table = table_of(corridor(tmp_path, generators=generators))
    assert table.kind.tolist() == ["dispatch"] and table.element.tolist() == [2]
    assert table.before[0] == near(0) and table.after[0] > 39.9


def test_a_stored_response_is_where_units_start_from(tmp_path):
    result = corridor(tmp_path)
    result["response_p"] = result.generator_p + np.array([7, 0])
    after = float(result.generator_p[0, 1, 0, 0])
    assert moves(table_of(result), "dispatch") == {1: [after + 7, after]}


def test_a_voltage_that_sags_at_the_reactive_limit_is_no_action(tmp_path):
    buses = [bus(1, kind=3), bus(2, 100, 30, vmin=0.5)]
    units = [unit(1, 10), unit(2, 0, 0, qmin=0, qmax=35)]
    network = write_grid(tmp_path, buses, units, [line(1, 2, 0.2)] * 2)
    study = write_study(tmp_path, network=network, contingencies={"branches": [1]})
    result = smpscopf.assess(study).dataset.copy(deep=True).assign_attrs(status="solved")
    assert result.voltage_magnitude[0, :, 0, 1].diff("state") < -1e-3
    result.voltage_magnitude.values[0, 1, 0] += [0.01, -0.01]
    assert moves(table_of(result), "voltage") == {1: [1, 1.01]}
    result.generator_q.values[0, 1, 0, 1] -= 1
    assert set(moves(table_of(result), "voltage")) == {1, 2}


@pytest.mark.parametrize(
    ("generators", "most", "beyond"),
    [
        ({"corrective_mw": [70, 100, 100]}, 100, True),
        ({"corrective_mw": [80, 100, 100]}, 100, False),
        ({"corrective_mw": 5, "participation": [1, 0, 1]}, 100, False),
        ({"corrective_mw": 20, "participation": [1, 3, 0]}, 50, True),
        ({"corrective_mw": 30, "participation": [1, 3, 0]}, 50, False),
    ],
)
def test_a_response_beyond_a_corrective_limit_is_a_reason(tmp_path, generators, most, beyond):
    """The 100 MW of a lost unit fall on the others, by capacity 3 to 1. One stops at `most`."""
    keys = {"generators": generators, "contingencies": {"generators": [3]}}
    result = corridor(tmp_path, rating=0, far=[unit(2, 1, 100)], **keys)
    result.output_max.values[0, 1] = most
    result.generator_p.values[0, 1, 0, :2] += [-1, 1]  # so that there is an action in any case
    (compared,) = actions.compared(result, 0, [1])
    reasons = other_reasons(compared).reason.tolist()
    assert reasons == ["keep the units within their corrective limits"] * beyond


def test_the_table_is_chosen_from_and_cut_into_pieces(planners, monkeypatch):
    result = smpscopf.load_result(planners)
    whole = result.table("actions")
    assert list(whole) == [*BLOCK, "time", *COLUMNS[3:]]
    stored = whole[whole.kind == "storage"].iloc[0]
    assert stored[["element", "name", "where"]].tolist() == [
        1,
        "Dunes battery",
        "storage Dunes battery",
    ]
    some = result.table("actions", state="Pass towers", period=2)
    expected = whole.query("state == 'Pass towers' and period == 2").reset_index(drop=True)
    assert len(some)
    pd.testing.assert_frame_equal(some, expected, atol=1e-4)
    for nothing in ({"state": "normal"}, {"state": []}, {"period": []}):
        pd.testing.assert_frame_equal(
            result.table("actions", **nothing), whole[:0], check_dtype=False
        )
    monkeypatch.setattr(actions, "_RUN_VALUES", 1)
    monkeypatch.setattr(element_tables, "_ROWS_AT_ONCE", 7)
    pd.testing.assert_frame_equal(result.table("actions"), whole, atol=1e-4)


def test_an_assessment_and_a_study_without_outages_have_only_the_columns(tmp_path):
    plain = table_of(corridor(tmp_path, contingencies={}))
    corridor(tmp_path)
    for table in (plain, smpscopf.assess(tmp_path / "study.yaml").table("actions")):
        assert table.empty and list(table) == COLUMNS


def test_actions_are_written_unasked_but_never_stop_a_workbook(six_bus, tmp_path, monkeypatch):
    table = smpscopf.load_result(six_bus).table("actions")
    assert run("tables", six_bus, "--out", tmp_path).returncode == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "actions.csv").before, table.before)
    monkeypatch.setattr(element_tables.Tables, "length", lambda _, name: int(name == "actions"))
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 0)
    done = run("tables", six_bus, "--out", tmp_path / "t.xlsx")
    assert done.returncode == 0 and "are left out" in done.stderr
    assert openpyxl.load_workbook(tmp_path / "t.xlsx").sheetnames[-1] == "outages"
    assert (
        run("tables", six_bus, "--table", "actions", "--out", tmp_path / "t.xlsx").returncode == 2
    )
