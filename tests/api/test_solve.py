"""`smpscopf.solve`, with a study made in Python."""

import copy
import pickle
import runpy
import tempfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import ROOT, bus, five_bus, line, near, run, unit, write_grid, write_study

import smpscopf

HOURS = pd.date_range("2030-01-01", periods=4, freq="h")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """100 MW at bus 2, from a unit at 10 and one at 50. Paths are relative to where Python runs."""
    monkeypatch.chdir(tmp_path)
    buses, lines = [bus(1, kind=3), bus(2, 100)], [line(1, 2), line(1, 2)]
    grid = write_grid(tmp_path, buses, [unit(1, 10), unit(2, 50)], lines, gen_name=["Dam", "Gas"])
    return {"network": grid, "periods": np.int64(2)}


def battery(**keys):
    return {"name": "B", "bus": 2, "max_mwh": 30, "charge_mw": 30, "discharge_mw": 30} | keys


FARM = [{"name": "W", "bus": np.int32(2), "capacity_mw": np.float32(100)}]
GIVEN = [
    ({"load": {"shape": np.array([0.5, 1])}}, 1500),
    ({"load": {"shape": pd.Series([0.5, 1])}}, 1500),
    ({"load": {"shape": xr.DataArray([0.5, 1])}}, 1500),
    ({"load": {"bus_mw": pd.DataFrame({2: [30, 40]})}}, 700),
    ({"load": {"bus_mw": pd.Series([30, 40], name=2)}}, 700),
    ({"load": {"bus_mw": np.array([[0, 30], [0, 40]])}}, 700),
    ({"load": {"bus_mw": {np.int64(2): np.array([30, 40]), 1: pd.Series([1, 2])}}}, 730),
    ({"load": {"bus_mw": [pd.DataFrame({2: [30, 40]}), pd.DataFrame({1: [1, 2]})]}}, 730),
    ({"start": HOURS[2], "load": {"bus_mw": pd.DataFrame({2: [1, 2, 30, 40]}, HOURS)}}, 700),
    ({"start": HOURS.values[1], "load": {"shape": pd.Series([1, 2, 3, 4], HOURS)}}, 5000),
    ({"generators": {"status": pd.DataFrame({"Dam": [True, False]})}}, 6000),
    ({"generators": {"max_mw": pd.Series({"Dam": 60})}}, 5200),
    ({"generators": {"cost": pd.Series({"Gas": 5, "Dam": 7})}}, 1000),
    ({"generators": {"cost": pd.Series([7, 5], index=[2, 1])}}, 1000),
    ({"generators": {"max_mw": pd.Series({1: 60})}}, 5200),
    (
        {"renewables": FARM}
        | {
            "scenarios": {
                "file": pd.DataFrame({"a": [0.1, 0.1], "b": [0.5, 0.5]}),
                "probabilities": pd.Series({"b": 0.0, "a": 1}),
            }
        },
        1800,
    ),
    ({"generators": {"cost": np.array([7, 9])}}, 1400),
    ({"contingencies": {"branches": range(1, 3), "generators": pd.Series([2], index=[7])}}, 2000),
    ({"renewables": FARM, "scenarios": pd.DataFrame({"a": [0.1, 0.1], "b": [0.3, 0.5]})}, 1500),
    (
        {
            "renewables": FARM,
            "scenarios": {
                "file": np.array([[0.1, 0.3], [0.1, 0.5]]),
                "probabilities": np.array([1.0, 0]),
            },
        },
        1800,
    ),
    (
        {
            "generators": {"max_mw": {"Dam": [130, 70]}},
            "storage": pd.DataFrame([battery(cost=1), battery(name="C", max_mwh=0)]),
        },
        2060,
    ),
]


@pytest.mark.parametrize(("keys", "cost"), GIVEN)
def test_numpy_and_pandas_serve_for_lists_and_files(study, tmp_path, keys, cost):
    before = pickle.dumps(copy.deepcopy(keys))
    assert smpscopf.solve(study | keys).total_cost == near(cost)
    assert repr(keys) == repr(pickle.loads(before))
    assert [path.name for path in tmp_path.iterdir()] == ["grid.m"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"laod": {}}, "study: laod: unknown key; did you mean `load`"),
        ({"network": 7}, "network: should be a file's name"),
        ({"periods": np.array([1, 2])}, "periods: should be"),
        ({"load": {"shape": np.ones(3)}}, "load.shape: has 3 values; expected 2"),
        ({"load": {"bus_mw": pd.DataFrame({2: [1, np.nan]})}}, "load.bus_mw: the DataFrame: row 2"),
        ({"load": {"bus_mw": pd.DataFrame({9: [1, 2]})}}, "load.bus_mw: the DataFrame: .*9"),
        ({"load": {"bus_mw": pd.DataFrame({2: [1, 2]}, pd.Index([1, 3], name="period"))}}, "3"),
        ({"scenarios": {"file": np.ones(2), "probabilities": {"x": 1}}}, "should name s1"),
        ({"load": {"bus_mw": np.ones((2, 2, 2))}}, "has 3 dimensions"),
        ({"generators": {"cost": pd.Series([1, 2], ["Dam", "Dam"])}}, "same label twice"),
        ({"generators": {"ramp_mw": np.array([1, np.nan])}}, "ramp_mw.*finite"),
        ({"solver": {"options": {"tol": object()}}}, "solver.options.tol"),
    ],
)
def test_errors_are_as_clear_as_for_a_file(study, keys, message):
    with pytest.raises(smpscopf.InputError, match=message):
        smpscopf.solve(study | keys)


def test_wrong_arguments_are_bad_input(study):
    for wrong in ({"study": [1]}, {"jobs": 1.5}, {"out": 7}, {"method": "quick"}):
        with pytest.raises(smpscopf.InputError):
            smpscopf.solve(**{"study": study} | wrong)


def test_no_temporary_file_is_left(study, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    (tmp_path / "temporary").mkdir()
    dataset = smpscopf.solve(study).dataset
    with pytest.raises(smpscopf.InfeasibleError):
        smpscopf.solve(study | {"load": {"scale": 20.0}, "generators": {"max_mw": {"Dam": 1}}})
    assert not any((tmp_path / "temporary").iterdir())
    assert dataset.generator_p.sum() == near(200)


def test_a_result_too_large_for_memory_keeps_its_file(study, monkeypatch):
    monkeypatch.setattr("smpscopf.results.read._MOST_BYTES_LOADED", 0)
    result = smpscopf.solve(study)
    result.dataset.close()
    assert result.table("generators").p_mw.sum() == near(200)


def test_jobs_need_no_guard_in_a_script_or_notebook(tmp_path):
    path = write_study(tmp_path, **five_bus(tmp_path, [0.1], [0.2], outages=[2]))
    script = "import smpscopf; print('once', smpscopf.solve('study.yaml', jobs=2).total_cost)"
    done = run("-", command="python", input=script, cwd=tmp_path)
    assert done.stdout.split() == ["once", str(smpscopf.solve(path).total_cost)], done.stderr


def test_generated_scenarios_serve_a_study_as_their_file_does(study, tmp_path):
    history = pd.DataFrame(np.random.default_rng(0).random((200, 2)) * 50, columns=["W", "X"])
    options = {"count": 20, "keep": np.int64(3), "periods": 2, "order": (1, 0, 0), "capacity": 50}
    for column in ("W", ["W", "X"]):
        wind = smpscopf.generate_scenarios(history, column=column, out="wind.csv", **options)
        assert list(wind) == ["probability", "t1", "t2"] and len(wind) == 3 * len(column)
        results = [
            smpscopf.solve(study | {"renewables": FARM, "scenarios": given}).dataset
            for given in (wind, "wind.csv")
        ]
        xr.testing.assert_equal(*(result[["probability", "cost"]] for result in results))
    with pytest.raises(smpscopf.InputError, match="`keep` 30 is more than `count` 20"):
        smpscopf.generate_scenarios(**options | {"keep": 30})
    with pytest.raises(smpscopf.InputError, match="count: should be a whole number"):
        smpscopf.generate_scenarios(count="many")


def test_the_surface_is_listed():
    assert dir(smpscopf) == sorted([*smpscopf.__all__, "__version__"])
    assert all(callable(getattr(smpscopf, name)) for name in smpscopf.__all__)
    assert run("--version").stdout == f"smpscopf {smpscopf.__version__}\n"


def test_the_example_sweeps_a_batterys_size(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saving = runpy.run_path(ROOT / "examples/six_bus/battery_sweep.py", run_name="__main__")[
        "saving"
    ]
    assert saving.is_monotonic_increasing and saving.iloc[-1] > 1000
    assert (tmp_path / "battery_sweep.png").stat().st_size > 10_000
