"""A study over many days, and scenarios generated for a study's own periods."""

import numpy as np
import pandas as pd
import pytest
import yaml
from grids import ROOT, total, two_areas, write_table
from workflows import new_copy, runs_to_solve, snakemake

import smpscopf
from smpscopf import InputError
from smpscopf.problem.added import added_to
from smpscopf.results.read import read_problem
from smpscopf.scenarios.fit import fit
from smpscopf.scenarios.history import History, paper_history
from smpscopf.scenarios.model import read_model
from smpscopf.validation import validate
from smpscopf.workflow.config import OwnStudy, day_name
from smpscopf.workflow.generator import sample_by_hour
from smpscopf.workflow.plan import Plan


def test_a_failed_day_spares_the_rest_and_is_tried_again(tmp_path):
    days = {"file": "mine/study.yaml", "starts": {"from": "2030-01-16", "to": "2030-01-17"}}
    days["extensions"] = "rent.py:rent"
    new_copy(tmp_path, {"systems": [], "studies": {"winter": days}})
    (tmp_path / "rent.py").write_text("def rent(model):\n    model.day.add_cost('rent', -100)")
    study = two_areas(tmp_path / "mine", contingencies={"branches": [], "violation_cost": 1})
    study["generators"]["corrective_mw"] = 0
    (tmp_path / "mine/study.yaml").write_text(yaml.safe_dump(study))
    assert "has no values from 2030-01-17" in snakemake(tmp_path, succeeds=False)
    table = pd.read_csv(tmp_path / "results/tables/days/winter.csv", index_col="start")
    assert table.status.to_dict() == {"2030-01-16 00:00": "solved", "2030-01-17 00:00": "failed"}
    with smpscopf.open_result(tmp_path / "results/solved/days/winter/2030-01-16/result.nc") as day:
        assert day.time.values[0] == np.datetime64("2030-01-16")
        assert day.cost.sel(component="rent").values == pytest.approx(-400)
        assert table.total_cost.iloc[0] == pytest.approx(total(day), abs=0.5)
        assert table.unsecured_outages.iloc[0] == len(smpscopf.Result(day).unsecured) > 0
    assert (tmp_path / "results/figures/days/winter.png").stat().st_size > 10_000
    assert runs_to_solve(snakemake(tmp_path, "--dry-run")) == {"days/winter/2030-01-17"}

    days["starts"] = ["2030-01-16"]
    (tmp_path / "reduced.yaml").write_text(
        yaml.safe_dump({"systems": [], "studies": {"winter": days}})
    )
    assert not runs_to_solve(snakemake(tmp_path))
    assert pd.read_csv(tmp_path / "results/tables/days/winter.csv").status.tolist() == ["solved"]
    (tmp_path / "rent.py").write_text("raise SystemExit('planning runs no code')")
    assert runs_to_solve(snakemake(tmp_path, "--dry-run")) == {"days/winter/2030-01-16"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("absent.py:cap", r"extensions\[1\]: .*absent.py:cap.*no such file"),
        ([__file__], "should be FILE.py:function"),
        ([{"mine.py": "cap"}], r"extensions\[1\]"),
    ],
)
def test_bad_extensions_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        validate(OwnStudy, {"file": "a.yaml", "extensions": given}, "config")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"extensions": "examples/extensions/co2_cap.py:co2_cap"}, "takes no `extensions`"),
        ({}, "is where this assessment is written"),
    ],
)
def test_what_cannot_be_assessed_is_refused(tmp_path, monkeypatch, keys, said):
    study = two_areas(tmp_path, schedule=str(ROOT / "results/solved/studies/day/result.nc"))
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    monkeypatch.chdir(ROOT)
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    with pytest.raises(InputError, match=said):
        Plan(
            config | {"studies": {"day": {"file": f"{tmp_path}/study.yaml", "assess": True} | keys}}
        )


def starts(given):
    study = validate(OwnStudy, {"file": "a.yaml", "starts": given}, "config")
    return list(map(day_name, study.starts))


def test_starts_are_listed_or_a_range():
    assert starts(["2020-07-05", "2020-07-05 06:00"]) == ["2020-07-05", "2020-07-05T0600"]
    weekly = {"from": "2020-02-22", "to": "2020-03-07", "every_days": 7}
    assert starts(weekly) == ["2020-02-22", "2020-02-29", "2020-03-07"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"from": "2020-07-05", "to": "2020-07-04"}, "on or after `from`"),
        ({"from": "2020-07-05", "until": "2020-07-06"}, "starts.until: unknown key"),
        (["2020-07-05", "2020-07-05 00:00"], "listed twice"),
        (["tomorrow"], "not a date"),
    ],
)
def test_bad_starts_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        starts(given)


def test_generated_scenarios_follow_the_studys_periods(tmp_path):
    generator = {"history": "wind.csv", "columns": ["b"], "count": 20, "order": [1, 0, 0]}
    six = {"file": str(ROOT / "examples/six_bus/study.yaml"), "generated": 3}
    six["extensions"] = ["examples/extensions/co2_cap.py:co2_cap"]
    new_copy(tmp_path, {"systems": [], "studies": {"six": six}, "generator": generator})
    times = pd.date_range("2020-01-01", periods=600, freq="h")
    output = np.random.default_rng(0).random((600, 2)).round(3)
    write_table(tmp_path, "wind.csv", ["time", "a", "b"], *zip(times, *output.T, strict=True))
    snakemake(tmp_path, "results/prepared/studies/six")
    problem = read_problem(tmp_path / "results/prepared/studies/six/result.nc")
    assert problem.sizes["scenario"] == 3 and list(added_to(problem).constraints) == ["co2_cap"]
    means = output[:, 1].reshape(1, 150, 4, 1).mean(axis=2)
    fitted = read_model(tmp_path / "results/scenarios/6x4h/arima.json")
    expected = fit(History("", ("",), means), [1, 0, 0])
    assert fitted.farms[0].quantiles == pytest.approx(expected.farms[0].quantiles)


@pytest.mark.parametrize(("hours", "periods"), [(4, 6), (0.5, 48), (1.5, 16)])
def test_table_iii_gives_periods_of_any_length(hours, periods):
    model = fit(paper_history(), [1, 0, 0])
    hourly = sample_by_hour(model, count=3, periods=24, period_hours=1, seed=0).values
    expected = hourly.repeat(2, axis=1).reshape(3, periods, -1, 1).mean(axis=2)
    paths = sample_by_hour(model, count=3, periods=periods, period_hours=hours, seed=0)
    np.testing.assert_allclose(paths.values, expected, atol=6e-5)
