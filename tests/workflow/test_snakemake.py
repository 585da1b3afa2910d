"""The paper's workflow, reduced."""

import netCDF4
import pandas as pd
import pytest
import yaml
from grids import ROOT
from workflows import new_copy, runs_to_solve, snakemake

import smpscopf

REDUCED = {
    "five_bus": {"cases": [0, 3], "wind_mw": [0, 1000], "generated": 2},
    "nordic": {"cases": [3], "hours": [8, 9], "scenarios": 2},
    "studies": {"six_bus": "examples/six_bus/study.yaml"},
    "generator": {"count": 50, "order": [1, 0, 0]},
    "scaling": {"scenario_counts": [2], "methods": ["direct", "screened"]},
    "certify": {"wind_mw": [0], "seconds": 1},
}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    # Paths reach commands, so this one holds what a shell would act on.
    folder = tmp_path_factory.mktemp("workflow") / "it's a copy; $HOME"
    five_bus = REDUCED["five_bus"] | {"better_optima": {"starts": 2, "from_mw": 1000}}
    morning = {"file": "examples/six_bus/again.yaml", "assess": True, "starts": ["2030-01-16"]}
    studies = REDUCED["studies"] | {"morning": morning}
    new_copy(folder, REDUCED | {"five_bus": five_bus, "studies": studies})
    schedule = "schedule: ../../results/solved/studies/six_bus/result.nc\n"
    (folder / morning["file"]).write_text((folder / studies["six_bus"]).read_text() + schedule)
    snakemake(folder)
    return folder


def test_the_default_target_reproduces_the_paper(done):
    results = done / "results"
    comparison = pd.read_csv(results / "tables/comparison.csv")
    assert list(comparison) == ["table", "row", "column", "paper", "computed"]
    totals = comparison[comparison.column == "total"].set_index(["table", "row"])
    for row in [(table, wind) for table in ("V", "VIII") for wind in ("RC0", "RC10")]:
        assert totals.computed[row] == pytest.approx(totals.paper[row], rel=1e-3)
    in_full = smpscopf.open_result(results / "solved/five_bus/case3/RC10.nc").optimised
    assert in_full.sel(scenario="s8").all() and not in_full.sel(scenario="s1").all()
    with smpscopf.open_result(results / "solved/nordic/case3/result.nc") as nordic:
        assert nordic.voltage_magnitude.shape == (2, 34, 2, 60)
        total = nordic.cost.sum().item() / 2
    assert totals.computed["IX", "case3"] == pytest.approx(total, abs=1)
    for pattern, count in {
        "tables/table_*.tex": 10,
        "figures/fig_?.pdf": 8,
        "figures/fan_chart.png": 1,
        "tables/better_optima.md": 1,
        "reports/studies/six_bus.html": 1,
        "report.html": 1,
        "README.md": 1,
    }.items():
        assert len(list(results.glob(pattern))) == count, pattern


def test_the_search_for_better_optima_takes_over_the_scenarios_that_are_proven(done):
    published, searched = (
        smpscopf.open_result(done / f"results/solved/{run}/case3/RC10.nc")
        for run in ("five_bus", "better_optima")
    )
    calm = {"scenario": "s1"}
    for name in ("generator_p", "nodal_price", "solve_attempts", "solve_seconds"):
        assert searched[name].sel(calm).equals(published[name].sel(calm))
    assert searched.start_cost.sel(calm).isnull().values.tolist() == [False, True]
    assert searched.start_cost.sel(scenario="s8").notnull().all()


def test_a_study_is_assessed_on_the_schedule_that_another_has_solved(done):
    day, results = "days/morning/2030-01-16", done / "results"
    solved, assessed = (
        smpscopf.load_result(results / f"solved/{run}/result.nc")
        for run in ("studies/six_bus", day)
    )
    assert assessed.costs["generation"] == pytest.approx(solved.costs["generation"], rel=1e-5)
    violations = pd.read_csv(results / f"tables/{day}/violations.csv")
    assert set(violations.state) == set(assessed.unsecured) != set()
    (row,) = pd.read_csv(results / "tables/days/morning.csv").itertuples()
    assert (row.status, row.unsecured_outages) == ("assessed", len(assessed.unsecured))


def test_a_log_says_once_what_a_runs_problems_all_read(done):
    log = (done / "results/logs/prepare/five_bus/case3.log").read_text(encoding="utf-8")
    assert log.count("wind.csv: 10 scenarios") == 1


def test_a_second_run_does_nothing(done):
    assert "Nothing to be done" in snakemake(done)


def test_changing_a_device_reruns_only_the_cases_that_have_it(done):
    study = done / "config/studies/five_bus_as_published.yaml"
    before = study.read_text()
    study.write_text(before.replace("limit_mw: 110", "limit_mw: 100"))
    try:
        planned = runs_to_solve(snakemake(done, "--dry-run"))
    finally:
        study.write_text(before)
    assert planned == {"five_bus/case3", "better_optima/case3", "generated/five_bus"}


def test_nordic_as_printed_is_opt_in(done):
    printed = ("--dry-run", "--config", "variant=as_printed")
    assert "nordic/case3" not in runs_to_solve(snakemake(done, *printed))
    assert runs_to_solve(snakemake(done, "nordic", *printed)) == {"nordic/case3"}


def test_snakemakes_own_report(done):
    snakemake(done, "--report", "snakemake.html")
    assert "comparison.csv" in (done / "snakemake.html").read_text(encoding="utf-8")


def test_the_opt_in_targets(done):
    snakemake(done, "scaling", "certify")
    assert len(pd.read_csv(done / "results/tables/scaling.csv")) == 2
    assert "70550" in (done / "results/tables/certify.csv").read_text()


def test_the_rules_that_read_a_result_catch_an_edit(done):
    path = done / "results/solved/nordic/case3/result.nc"
    with netCDF4.Dataset(path, "a") as file:
        file["cost"][0, 0] -= 0.01
    for rule, target in (
        ("nordic_report", "tables/table_ix.csv"),
        ("check", "checks/nordic/case3.json"),
    ):
        arguments = (f"results/{target}", "--force", "--allowed-rules", rule)
        assert "was edited" in snakemake(done, *arguments, succeeds=False)


def test_a_bad_config_stops_before_any_job(tmp_path):
    config = {"varient": "as_printed", "five_bus": {"cases": [7]}, "studies": {"a; b": "x.yaml"}}
    output = snakemake(new_copy(tmp_path, config), succeeds=False)
    assert "did you mean `variant`?" in output and "five_bus.cases[1]" in output
    assert "may hold only letters" in output and "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_a_failed_solve_spares_the_others_and_keeps_its_finished_scenarios(tmp_path):
    network = str(ROOT / "resources/networks/five_bus.m")
    farm = {"name": "farm", "bus": 4, "capacity_mw": 3000}
    stormy = {"network": network, "renewables": [farm], "scenarios": {"file": "wind.csv"}}
    config = {"systems": [], "studies": {"stormy": "stormy.yaml", "plain": "plain.yaml"}}
    new_copy(tmp_path, config)
    (tmp_path / "stormy.yaml").write_text(yaml.safe_dump(stormy))
    (tmp_path / "plain.yaml").write_text(yaml.safe_dump({"network": network}))
    (tmp_path / "wind.csv").write_text("t,a,b,c\n1,0.1,0.2,1\n")
    assert "scenario c: appears to be infeasible" in snakemake(tmp_path, succeeds=False)
    assert [path.name for path in (tmp_path / "results/solved/studies").iterdir()] == ["plain"]

    (tmp_path / "wind.csv").write_text("t,a,b,c\n1,0.1,0.2,0.3\n")
    output = snakemake(tmp_path)
    assert runs_to_solve(output) == {"studies/stormy"}
    assert "2 of 3 solves are kept from an earlier run" in output
