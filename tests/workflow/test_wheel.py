"""The wheel, installed outside the checkout, runs the workflow that it carries."""

import subprocess
import sys
import sysconfig

import pandas as pd
import pytest
from grids import ROOT, run


def test_init_and_snakemake_from_the_wheel(tmp_path):
    environment, demo = tmp_path / "env", tmp_path / "demo"
    python = environment / "bin/python"

    def call(*words, cwd=tmp_path):
        done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    assert run("build", "--wheel", "-o", tmp_path, ROOT, command="uv").returncode == 0
    call(sys.executable, "-m", "venv", "--without-pip", environment)
    (wheel,) = tmp_path.glob("*.whl")
    assert (
        run("pip", "install", "--python", python, "--no-deps", wheel, command="uv").returncode == 0
    )
    # Borrow the dependencies. A folder named in a .pth file does not have its own .pth files read,
    # so the checkout's editable install stays out of sight.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert call(python, "-c", "import smpscopf; print(smpscopf.__file__)").startswith(str(packages))

    call(environment / "bin/smpscopf", "init", demo)
    reduced = "five_bus={cases: [1], wind_mw: [700]}"
    call(python, "-m", "snakemake", "five_bus", "--cores", "2", "--config", reduced, cwd=demo)
    comparison = pd.read_csv(demo / "results/tables/comparison.csv").dropna()
    (total,) = comparison[comparison.column == "total"].itertuples()
    assert total.computed == pytest.approx(total.paper, rel=1e-3)
