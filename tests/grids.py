"""Small grids and studies for tests, written as a user would write them."""

import io
import logging
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml

import smpscopf
from smpscopf.cli import main
from smpscopf.run import attempts
from smpscopf.screening import strategy
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare
from smpscopf.verify.verdict import verify_dataset

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
BIN = Path(sys.executable).parent
FIVE_BUS = str(ROOT / "resources/networks/five_bus.m")


def bus(number, pd=0, qd=0, *, kind=1, gs=0, bs=0, vmin=0.9, vmax=1.1, area=1, zone=1):
    return [number, kind, pd, qd, gs, bs, area, 1, 0, 400, zone, vmax, vmin]


def unit(at, price, pmax=1000, *, pmin=0, qmin=-1000, qmax=1000, status=1):
    """`price` is a cost for each MWh, or a whole row of mpc.gencost."""
    cost = price if isinstance(price, list) else [2, 0, 0, 2, price, 0]
    return [at, 0, 0, qmax, qmin, 1, 100, status, pmax, pmin], cost


def line(start, end, x=0.01, *, r=0, b=0, rating=0, tap=0, shift=0, status=1, angles=(-360, 360)):
    """`rating` is rateA, or all three."""
    ratings = rating if isinstance(rating, tuple) else (rating, 0, 0)
    return [start, end, r, x, b, *ratings, tap, shift, status, *angles]


def dc_line(start, end, pmin, pmax, *, q=0, losses=(0, 0), status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, pmin, pmax, -q, q, -q, q, *losses]


def write_grid(folder, buses, units, lines, **others):
    """`others` are further tables, or lists of names."""
    width = max(len(cost) for _, cost in units)
    tables = {
        "bus": buses,
        "gen": [row for row, _ in units],
        "branch": lines,
        "gencost": [cost + [0] * (width - len(cost)) for _, cost in units],
    }
    text = "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in (tables | others).items():
        if rows and isinstance(rows[0], str):
            text += f"mpc.{name} = {{\n" + "".join(f"'{row}';\n" for row in rows) + "};\n"
            continue
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(str, r)) + ";\n" for r in rows) + "];\n"
    (folder / "grid.m").write_text(text)
    return "grid.m"


def write_wind(folder, *scenarios, name="wind.csv"):
    rows = [["t", *(f"s{n + 1}" for n in range(len(scenarios)))]]
    rows += [[t + 1, *values] for t, values in enumerate(zip(*scenarios, strict=True))]
    return {"file": write_table(folder, name, *rows)}


def write_table(folder, name, *rows):
    (folder / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return name


def write_study(folder, **keys):
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(keys))
    return path


def solve(folder, method=None, **keys):
    """The result of a study, in memory. It is also at `folder / "result.nc"`."""
    smpscopf.solve_study(write_study(folder, **keys), folder / "result.nc", method=method)
    with smpscopf.open_result(folder / "result.nc") as result:
        return result.load()


def prepared(folder, **keys):
    return prepare(load_study(write_study(folder, **keys)))


def refusal(folder, **keys):
    """What the command says of a study that is bad input."""
    done = run("solve", write_study(folder, **keys), "--out", folder / "refused.nc")
    assert done.returncode == 2, done.stderr
    return done.stderr


def failed_checks(result, **changed):
    """Those that a result fails once these variables have other values."""
    doctored = {
        k: result[k].copy(data=np.broadcast_to(v, result[k].shape)) for k, v in changed.items()
    }
    return {failure.check for failure in verify_dataset(result.assign(doctored)).failures}


def steer(monkeypatch, *, large=False, **changes):
    """Change the strategy of later solves. `large` treats any grid as a large one."""
    if large:
        monkeypatch.setattr(strategy, "SMALL_GRID", 0)

    def chosen(*arguments, **options):
        return replace(strategy.choose_strategy(*arguments, **options), **changes)

    monkeypatch.setattr(attempts, "choose_strategy", chosen)


def near(expected):
    return pytest.approx(expected, abs=0.02)


def normal(result, name):
    return after(result, "normal", name)


def after(result, state, name):
    return result[name].isel(scenario=0).sel(state=state).values.ravel().tolist()


def total(result):
    return float(result.cost.sum("component") @ result.probability)


def five_bus(folder, *winds, outages=(1, 2, 3, 4, 5, 6), devices=False):
    """The paper's five-bus study, as published, with 1,000 MW of wind in these scenarios."""
    study = yaml.safe_load((ROOT / "config/studies/five_bus_as_published.yaml").read_text())
    study |= {
        "network": FIVE_BUS,
        "periods": len(winds[0]),
        "scenarios": write_wind(folder, *winds),
    }
    study["contingencies"]["branches"] = list(outages)
    del study["solver"]
    if not devices:
        del study["storage"], study["flexible_loads"]
    return study


def two_areas(folder, **changes):
    """The example that has every kind of planner's data, in the evening. Sections are merged."""
    shutil.copytree(ROOT / "examples/two_areas", folder, dirs_exist_ok=True)
    study = yaml.safe_load((folder / "study.yaml").read_text())
    for key, change in ({"start": "2030-01-16 12:00", "periods": 2} | changes).items():
        study[key] = study.get(key, {}) | change if isinstance(change, dict) else change
    return study


def paper_study(name, case, wind_file=None):
    """One of the shipped studies, with absolute paths."""
    folder = ROOT / "config/studies"
    text = (folder / f"{name}.yaml").read_text().replace("../..", str(ROOT))
    study = yaml.safe_load(text)
    if not case & 1:
        del study["storage"]
    if not case & 2:
        del study["flexible_loads"]
    if wind_file:
        study["scenarios"] = {"file": str(wind_file)}
    return study


def run(*arguments, command="smpscopf", **options):
    """A command's status and output. It gets a process of its own only if it has `options`."""
    words = [BIN / command, *map(str, arguments)]
    if options or command != "smpscopf":
        return subprocess.run(words, capture_output=True, text=True, timeout=600, **options)
    out, err, logger = io.StringIO(), io.StringIO(), logging.getLogger("smpscopf")
    handler, level = logging.StreamHandler(err), logger.level
    logger.addHandler(handler)
    try:
        with (
            mock.patch.object(sys, "argv", [command, *words[1:]]),
            redirect_stdout(out),
            redirect_stderr(err),
            pytest.raises(SystemExit) as ended,
        ):
            main()
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return subprocess.CompletedProcess(words, ended.value.code, out.getvalue(), err.getvalue())
