import numpy as np
import openpyxl
import pytest
import typer
from typer.testing import CliRunner

from smpscopf.cli.scenarios import scenarios
from smpscopf.errors import InputError
from smpscopf.scenarios.profiles import read_scenarios


def run(*arguments):
    app = typer.Typer()
    app.command()(scenarios)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_same_seed_writes_the_same_file(tmp_path):
    for name in "ab":
        result = run("--count", 200, "--keep", 5, "--order", "1,0,0", "--out", tmp_path / name)
        assert "ARIMA(1, 0, 0) to Table III" in result.output
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    kept = read_scenarios(tmp_path / "a")
    assert kept.values.shape == (5, 24, 1)
    assert kept.probabilities.sum() == pytest.approx(1)


def test_conditioning_on_a_history_in_megawatts(saved, tmp_path):
    history = saved("MW\n" + "\n".join(map(str, 25 + 25 * np.cos(np.arange(-150, 1) / 5))))
    options = ["--history", history, "--capacity", 50, "--order", "1,0,0", "--periods", 2]
    run(*options, "--condition", "--keep", 1, "--out", tmp_path / "out.csv")
    assert read_scenarios(tmp_path / "out.csv").values.min() > 0.9


def test_keys_say_how_to_read_the_history(saved, tmp_path):
    rows = (f"{1 + i // 24}|1|24;{i % 24};{1.5 + np.cos(i / 5) / 4:.3f}\n" for i in range(72))
    history = saved("d;h;x\n" + "".join(rows))
    keys = ["decimal=comma", "unit=kW", "time_columns=d,h", "time_format=%d|%m|%y"]
    options = ["--history", history, "--capacity", 2, "--order", "1,0,0", "--keep", 1]
    run(*options, *(f"--table={key}" for key in keys), "--out", tmp_path / "out.csv")
    assert read_scenarios(tmp_path / "out.csv").values.mean() == pytest.approx(0.75, abs=0.125)


def test_a_sheet_of_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    for name, level in (("calm", 0.1), ("windy", 0.8)):
        sheet = workbook.create_sheet(name)
        for value in ["x", *(level + 0.1 * np.cos(np.arange(60) / 2))]:
            sheet.append([value])
    workbook.save(tmp_path / "book.xlsx")
    options = ["--history", tmp_path / "book.xlsx", "--order", "1,0,0", "--count", 5]
    run(*options, "--sheet", "windy", "--out", tmp_path / "out.csv")
    assert read_scenarios(tmp_path / "out.csv").values.min() >= 0.7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--count", 5, "--keep", 6], "more than --count"),
        (["--order", "auto"], "three whole numbers"),
        (["--condition"], "need --history"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        run(*options, "--out", tmp_path / "out.csv")


def test_the_history_is_never_overwritten(saved):
    history = saved("x\n0.5\n")
    with pytest.raises(InputError, match="is an input"):
        run("--history", history, "--out", history)
