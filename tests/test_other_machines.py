"""Paths, locks and messages, as they are met away from a developer's machine."""

import errno
import fcntl
import os
import re
import shutil
import sys
import tomllib
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest
from grids import ROOT, bus, five_bus, run, unit, write_grid, write_study, write_wind
from packaging.requirements import Requirement

import smpscopf
from smpscopf.files.lock import claimed
from smpscopf.validation import suggestion, validate
from smpscopf.workflow.config import OwnStudy

PLAN = ROOT / "tests/results/version_1/result.nc"
WRITERS = {
    "solve": ("study.yaml", "x.nc"),
    "report": ("plan.nc", "x.html"),
    "export": ("plan.nc", "x.m"),
    "tables": ("plan.nc", "x.xlsx"),
    "evaluate": ("plan.nc", "x.csv"),
    "scenarios": (None, "x.csv"),
}


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home with a study and a plan, and an empty folder to work in."""
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    home = tmp_path / "home"
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path / "work")
    write_study(home, network="~/" + write_grid(home, [bus(1, 100, kind=3)], [unit(1, 12)], []))
    shutil.copy(PLAN, home / "plan.nc")
    return home


def write(command, folder):
    given, out = WRITERS[command]
    arguments = [f"~/{given}"] if given else ["--order=1,0,0", "--count=5"]
    return run(command, *arguments, f"--out={folder}/{out}")


@pytest.mark.parametrize("command", WRITERS)
def test_every_command_expands_a_tilde(home, command):
    assert write(command, "~").returncode == 0
    assert (home / WRITERS[command][1]).is_file() and not any(Path().iterdir())


def test_python_and_the_config_expand_it_too(home):
    smpscopf.solve_study("~/study.yaml", "~/x.nc")
    smpscopf.load_result("~/x.nc").save("~/y.nc")
    assert smpscopf.verify_result("~/y.nc").passed and not any(Path().iterdir())
    assert validate(OwnStudy, "~/study.yaml", "config").file == home / "study.yaml"


@pytest.mark.parametrize("command", WRITERS)
def test_an_output_that_cannot_be_written_is_bad_input(home, command):
    done = write(command, "~/grid.m")
    assert done.returncode == 2 and "cannot be written" in done.stderr


def test_a_name_too_long_for_its_scratch_file_is_found_before_the_solve(home):
    with pytest.raises(smpscopf.InputError, match="cannot be written"):
        smpscopf.solve_study("~/study.yaml", "x" * 250 + ".nc")


def test_results_need_no_lock(home):
    environment = {k: v for k, v in os.environ.items() if k != "HDF5_USE_FILE_LOCKING"}
    with (home / "plan.nc").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert run("verify", home / "plan.nc", env=environment).returncode == 0


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_stops_no_solve(home, monkeypatch, code):
    monkeypatch.setattr(fcntl, "flock", Mock(side_effect=OSError(code, os.strerror(code))))
    smpscopf.solve_study("~/study.yaml", "x.nc")
    assert list(Path().iterdir()) == [Path("x.nc")]


def test_an_output_is_claimed_with_windows_own_locks(home, monkeypatch):
    locking = Mock(side_effect=[None, PermissionError(errno.EACCES, "Permission denied")])
    with monkeypatch.context() as windows:
        windows.setitem(sys.modules, "msvcrt", Mock(locking=locking))
        windows.setattr(sys, "platform", "win32")
        with claimed(Path("x.nc")):
            with pytest.raises(smpscopf.InputError, match="is in use"), claimed(Path("x.nc")):
                pass
            assert Path(".x.nc.lock").exists()
    assert not any(Path().iterdir())


def test_no_file_is_open_while_it_is_replaced_or_removed(home, monkeypatch):
    def as_on_windows(act):
        def checked(*paths, **options):
            held = {file.path for file in psutil.Process().open_files()}
            assert not held & {str(Path(path).absolute()) for path in paths}
            return act(*paths, **options)

        return checked

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, as_on_windows(getattr(os, name)))
    first, opened = smpscopf.solve("~/study.yaml", "x.nc"), smpscopf.open_result("x.nc")
    second = smpscopf.solve({"network": "~/grid.m", "load": {"scale": 2}}, "x.nc")
    second.save("x.nc")
    assert 2 * first.total_cost == 2 * opened.cost.sum() == pytest.approx(second.total_cost)


def test_the_slurm_plugin_is_left_out_on_windows():
    asked = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pinned = (ROOT / "envs/requirements.txt").read_text().replace(" \\", "").splitlines()
    plugins = [Requirement(line) for line in asked + pinned if "plugin-slurm" in line]
    for platform, wanted in (("win32", False), ("linux", True)):
        assert {plugin.marker.evaluate({"sys_platform": platform}) for plugin in plugins} == {
            wanted
        }


@pytest.mark.parametrize(
    ("given", "message"),
    [("grid.m", "name it in a YAML file as `network: grid.m`"), ("plan.nc", "is a result")],
)
def test_another_file_given_as_a_study_is_called_what_it_is(home, given, message):
    with pytest.raises(smpscopf.InputError, match=message):
        smpscopf.solve(home / given)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("periods: 6\nload: {shape: [0,6, 0,7, 0,95]}", "0,6"),
        ("periods: 2\nload:\n  shape: [0,6, 1]", "0,6"),
        ("renewables:\n  - {name: W, bus: 1, capacity_mw: 1,200}", "1,200"),
        ("curtailment:\n  load_cost: {default: 9,1}", "9,1"),
    ],
)
def test_a_comma_inside_a_number_is_named(home, text, number):
    (home / "study.yaml").write_text(f"network: grid.m\n{text}\n")
    with pytest.raises(smpscopf.InputError, match=f"line .: `{number}` is two numbers.*point"):
        smpscopf.solve(home / "study.yaml")


@pytest.mark.parametrize(("shape", "warns"), [("[0,5, 1]", True), ("[0,5,1]", False)])
def test_a_list_that_fits_all_the_same_is_solved(home, caplog, shape, warns):
    (home / "study.yaml").write_text(f"network: grid.m\nperiods: 3\nload: {{shape: {shape}}}\n")
    assert smpscopf.solve(home / "study.yaml").total_cost == pytest.approx(7200, abs=0.1)
    assert ("`0,5` is two numbers" in caplog.text) == warns


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (("solve", "~/study.yaml", "--out=x.csv"), "will hold netCDF.*`smpscopf tables`"),
        (("report", "~/plan.nc", "--out=x.pdf"), "will hold HTML.*prints the page as PDF"),
        (("solve", "~/study.yaml", "--out=x.2030"), None),
    ],
)
def test_an_output_named_for_another_format_gets_a_warning(home, arguments, warning):
    done = run(*arguments)
    assert done.returncode == 0
    assert re.search(warning, done.stderr) if warning else "will hold" not in done.stderr


def test_scenarios_without_renewables_get_a_warning(home, caplog):
    smpscopf.solve(write_study(home, network="grid.m", scenarios=write_wind(home, [0.5])))
    assert "has `scenarios` but no `renewables`" in caplog.text


def test_an_infeasible_study_with_no_price_on_curtailment_gets_a_hint(tmp_path):
    study = five_bus(tmp_path, [1.0], outages=[2]) | {"curtailment": {"load_cost": 1000}}
    study["renewables"][0]["capacity_mw"] = 3000
    with pytest.raises(
        smpscopf.InfeasibleError, match=r"no price; see `curtailment.renewable_cost`"
    ):
        smpscopf.solve(write_study(tmp_path, **study))


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("laod", "load"),
        ("Max-MWh", "max_mwh"),
        ("discharge_eficency", "discharge_efficiency"),
        ("start_mwh", None),
        ("mid_level_mwh", None),
        ("discharge_cost", None),
        ("branch 7", None),
    ],
)
def test_did_you_mean_is_for_typos(word, meant):
    known = ["load", "min_mwh", "max_mwh", "discharge_mw", "discharge_efficiency", "branch 1"]
    assert suggestion(word, known).startswith(f"did you mean `{meant}`" if meant else "expected")


def test_h_is_help():
    assert run("-h").stdout == run("--help").stdout != ""
    assert "--method" in run("solve", "-h").stdout
