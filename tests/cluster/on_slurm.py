"""A reduced workflow through profiles/slurm, against a local run and SLURM's own records.

run.sh starts the cluster and then pytest on this file, whose name keeps it out of other runs.
"""

import re
import subprocess
import time
from contextlib import chdir
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
import yaml

from smpscopf.workflow.plan import Plan
from smpscopf.workflow.sizing import Workload

DAYS = "results/tables/days/winter.csv"
TARGETS = ["five_bus", "results/checks/studies/large.json", DAYS]
SHORT_RUNS = ["five_bus/case0", "five_bus/case3"]
LARGE = SimpleNamespace(run="studies/large")
GROUP = "short_check_prepare_solve"
SECONDS = 900  # a run that takes longer is stuck


@dataclass(frozen=True)
class Job:
    id: str
    name: str
    state: str
    booked: tuple[int, int, int]  # CPUs, megabytes, minutes


def jobs(prefix: str = "") -> list[Job]:
    """SLURM's records of the jobs whose rule or group starts with a prefix, oldest first."""
    command = ["squeue", "--states=all", "--noheader", "--sort=i", "--format=%i %k %T %C %m %l"]
    found = []
    for line in subprocess.check_output(command, text=True).splitlines():
        number, comment, state, cpus, memory, limit = line.split()
        megabytes = int(memory[:-1]) * {"M": 1, "G": 1024}[memory[-1]]
        hours, minutes, _ = map(int, f"0:{limit}".split(":")[-3:])
        booked = (int(cpus), megabytes, 60 * hours + minutes)
        found.append(Job(number, comment.removeprefix("rule_"), state, booked))
    return [job for job in found if job.name.startswith(prefix)]


def write_large_study(folder: Path) -> int:
    """Write a study of two batches that each earn several threads, and return a batch's size.

    It is cheap all the same, because it repeats two scenarios, and equal ones are solved once.
    """
    starts = 4
    batch = next(
        n for n in count(5) if not Workload(5 * 7 * 24, False, n, 1, starts, False, False).is_short
    )
    wind = pd.read_csv(folder / "resources/wind_table_iii.csv", index_col=0, comment="#")
    repeated = pd.DataFrame({f"s{n + 1}": wind.iloc[:, n % 2] for n in range(2 * batch)})
    repeated.to_csv(folder / "config/studies/large.csv")
    study = yaml.safe_load((folder / "config/studies/five_bus_as_published.yaml").read_text())
    study["scenarios"] = {"file": "large.csv"}
    study["solver"] = {"method": "per_scenario", "starts": starts}
    (folder / "config/studies/large.yaml").write_text(yaml.safe_dump(study))
    return batch


def reduced_workflow(folder: Path) -> Path:
    subprocess.run(["smpscopf", "init", folder], check=True)
    file = folder / "config/config.yaml"
    config = yaml.safe_load(file.read_text())
    config["five_bus"] |= {"cases": [0, 3], "wind_mw": [0, 600], "scenarios": 2, "hours": [7, 8]}
    days = {"file": "examples/two_areas/study.yaml", "starts": ["2030-01-15", "2030-01-16"]}
    config["studies"] = {"large": "config/studies/large.yaml", "winter": days}
    config["jobs"] = {"threads": 2, "scenarios": write_large_study(folder)}
    file.write_text(yaml.safe_dump(config))
    return folder


def snakemake(folder: Path, *options: str) -> subprocess.Popen:
    return subprocess.Popen(["timeout", str(SECONDS), "snakemake", *TARGETS, *options], cwd=folder)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return reduced_workflow(tmp_path_factory.mktemp("local"))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    return reduced_workflow(tmp_path_factory.mktemp("cluster"))


@pytest.fixture(scope="module", autouse=True)
def run_both(local, cluster):
    """Run both at once, as the cluster often idles, and cancel one job to see it retried."""
    with snakemake(cluster, "--profile=profiles/slurm", "--slurm-keep-successful-logs") as there:
        while there.poll() is None and not jobs(GROUP):
            time.sleep(0.2)
        for job in jobs(GROUP)[:1]:
            subprocess.run(["scancel", job.id], check=True)
        here = snakemake(local, "--cores=1")
    assert (there.returncode, here.wait()) == (0, 0)


@pytest.fixture
def plan(cluster):
    with chdir(cluster):
        return Plan(yaml.safe_load(Path("config/config.yaml").read_text()))


def test_tables_match_a_local_run(cluster, local):
    there, here = (pd.read_csv(run / "results/tables/comparison.csv") for run in (cluster, local))
    assert here.computed.max() > 0
    pd.testing.assert_frame_equal(there, here, rtol=1e-6, atol=0.01)


def test_batches_cost_what_they_do_locally(cluster, local):
    result = f"results/solved/{LARGE.run}/result.nc"
    there, here = (xr.load_dataset(run / result).cost for run in (cluster, local))
    xr.testing.assert_allclose(there, here, rtol=1e-6, atol=0.01)


def test_each_day_is_a_job_and_all_are_gathered(cluster, local):
    assert len(jobs("day_")) == 2
    there, here = (pd.read_csv(run / DAYS) for run in (cluster, local))
    assert there.status.tolist() == ["solved", "solved"]
    pd.testing.assert_frame_equal(there, here, rtol=1e-6, atol=0.2)


def test_only_the_cancelled_job_failed():
    assert [(job.name, job.state) for job in jobs() if job.state != "COMPLETED"] == [
        (GROUP, "CANCELLED")
    ]


def test_short_runs_share_a_job_with_time_for_them_all(plan):
    assert not [job for job in jobs() if re.match("(prepare|solve|check)_.*five_bus", job.name)]
    first, _retry = jobs(GROUP)
    (prepare,) = jobs("prepare_")
    _, megabytes, preparing = prepare.booked
    runs = [SimpleNamespace(run=run) for run in SHORT_RUNS]
    minutes = sum(preparing + plan.minutes(run, 1, 1) + plan.file_minutes(run, 1) for run in runs)
    assert first.booked == (1, megabytes, minutes)


def test_a_retry_gets_twice_the_memory_and_time():
    (cpus, megabytes, minutes), retry = (job.booked for job in jobs(GROUP))
    assert retry[:2] == (cpus, 2 * megabytes)
    assert retry[2] == pytest.approx(2 * minutes, abs=len(SHORT_RUNS))  # each solve rounds up


def test_batches_get_what_was_planned(plan):
    batch = SimpleNamespace(run=LARGE.run, batch="0")
    planned = (2, plan.mem_mb(batch, 2, 1), plan.minutes(batch, 2, 1))
    assert [job.booked for job in jobs("solve_batch_")] == [planned, planned]


def test_granted_threads_reach_the_script(cluster):
    logs = sorted(cluster.glob(".snakemake/slurm_logs/rule_solve_batch/**/*.log"))
    # The last is from the Snakemake inside the job step, which runs the script.
    assert [re.findall(r"threads: (\d+)", log.read_text())[-1] for log in logs] == ["2", "2"]


def test_gathering_takes_one_cpu_and_solves_nothing(cluster, plan):
    (gather,) = jobs("solve_wildcards_")
    assert gather.booked == (1, plan.mem_mb(LARGE, 1, 1), plan.file_minutes(LARGE, 1))
    assert "2 of 2 solves are kept" in (cluster / f"results/logs/solve/{LARGE.run}.log").read_text()
