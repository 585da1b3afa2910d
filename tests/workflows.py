"""Real Snakemake runs, in a copy of the workflow."""

import re

import yaml
from grids import run


def new_copy(folder, config):
    assert run("init", folder).returncode == 0
    (folder / "reduced.yaml").write_text(yaml.safe_dump(config))
    return folder


def snakemake(folder, *arguments, succeeds=True):
    options = ("--cores", 2, "--configfile", "reduced.yaml")
    done = run(*arguments, *options, command="snakemake", cwd=folder)
    assert (done.returncode == 0) == succeeds, done.stderr
    return done.stdout + done.stderr


def runs_to_solve(output):
    return set(re.findall(r"^ +output: results/solved/(\S+)", output, re.MULTILINE))
