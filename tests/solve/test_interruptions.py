"""A run that is cut short leaves no result and no process, and the next run takes up its work."""

import os
import resource
import signal
import subprocess
import time

import psutil
import pytest
from grids import BIN, FIVE_BUS, five_bus, paper_study, run, write_study

import smpscopf


def wait_for(condition, process=None):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None
        time.sleep(0.01)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def interrupt(process, stop):
    """Kill it alone, or send Ctrl-C to its group; wait for it and all that it started to end."""
    children = psutil.Process(process.pid).children(recursive=True)
    if stop == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    process.wait()
    wait_for(lambda: all(map(gone, children)))
    return children, process.communicate()[1]


def start(*arguments, command=("smpscopf", "solve"), cwd=None):
    return subprocess.Popen(
        [BIN / command[0], *command[1:], *map(str, arguments)],
        cwd=cwd,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell ignores Ctrl-C in what it starts in the background, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def assert_a_second_run_is_refused(process, folder, out):
    os.killpg(process.pid, signal.SIGSTOP)
    try:
        before = {*folder.glob(".r.nc.parts/*.npz"), folder / ".r.nc.lock"}
        done = run("solve", folder / "study.yaml", "--out", out)
        assert done.returncode == 2 and "r.nc: is in use by another run" in done.stderr
        with pytest.raises(smpscopf.InputError, match="is in use"):
            smpscopf.solve({"network": FIVE_BUS}, out)
        assert all(path.exists() for path in before)
    finally:
        os.killpg(process.pid, signal.SIGCONT)


@pytest.mark.parametrize(("stop", "jobs"), [("kill", 2), ("ctrl-c", 2), ("ctrl-c", 1)])
def test_a_rerun_redoes_only_the_unfinished_scenarios(tmp_path, stop, jobs):
    study, out = write_study(tmp_path, **paper_study("five_bus_as_published", 3)), tmp_path / "r.nc"
    arguments = (study, "--out", out, "--method", "per_scenario")
    process = start(*arguments, "--jobs", jobs)
    wait_for(lambda: any(tmp_path.glob(".r.nc.parts/*.npz")), process)
    assert_a_second_run_is_refused(process, tmp_path, out)
    children, printed = interrupt(process, stop)
    assert "Traceback" not in printed
    assert process.returncode == (-signal.SIGKILL if stop == "kill" else 130)
    assert len(children) >= 2 * (jobs > 1)
    assert not out.exists()

    kept = len(list(tmp_path.glob(".r.nc.parts/*.npz")))
    assert 0 < kept < 10
    assert f"{kept} of 10 solves are kept from an earlier run" in run("solve", *arguments).stderr
    assert smpscopf.verify_result(out).passed
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.nc", "study.yaml"]


@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
def test_snakemake_too_redoes_only_the_unfinished_scenarios(tmp_path, stop):
    run("init", tmp_path)
    target = "results/solved/five_bus/case3"
    arguments = (target, "--cores", 1, "--config", "five_bus={wind_mw: [900]}")
    process = start(*arguments, command=("snakemake",), cwd=tmp_path)
    wait_for(lambda: any(tmp_path.glob("results/parts/**/*.npz")), process)
    interrupt(process, stop)
    assert not any(tmp_path.glob(f"{target}/RC9.nc"))
    assert run("--unlock", command="snakemake", cwd=tmp_path).returncode == 0
    again = run(*arguments, command="snakemake", cwd=tmp_path)
    assert again.returncode == 0 and "of 10 solves are kept from an earlier run" in again.stderr
    assert smpscopf.verify_result(tmp_path / target / "RC9.nc").passed


@pytest.mark.parametrize(("stop", "jobs"), [("kill", 2), ("ctrl-c", 1)])
def test_a_long_solve_stops_part_way(tmp_path, monkeypatch, stop, jobs):
    study = write_study(tmp_path, **paper_study("nordic_as_published", 3))
    # Every process that it starts reads this, and so speaks up at its first iteration.
    (tmp_path / "sitecustomize.py").write_text(
        "from smpscopf import progress\nprogress._SECONDS = 0"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), os.pathsep)
    process = start(study, "--out", tmp_path / "r.nc", "--method", "per_scenario", "--jobs", jobs)
    is_solving = any("still solving: iteration" in line for line in process.stderr)
    interrupt(process, stop)
    assert is_solving
    assert process.returncode != 0
    assert not any(tmp_path.glob(".r.nc.parts/*.npz"))


@pytest.mark.parametrize("room", [1_000, 40_000, 100_000])
def test_a_full_disk_leaves_no_result(tmp_path, room):
    study, out = write_study(tmp_path, **five_bus(tmp_path, [0.1], [0.9])), tmp_path / "r.nc"

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = run("solve", study, "--out", out, preexec_fn=limit_file_size)
    assert done.returncode == 1
    assert "cannot be written" in done.stderr and "Traceback" not in done.stderr
    assert not out.exists() and not any(tmp_path.rglob("*.partial"))
    again = run("solve", study, "--out", out)
    assert again.returncode == 0
    assert ("2 of 2 solves are kept" in again.stderr) == (room > 1_000)


def test_parts_of_another_study_or_damaged_ones_are_not_used(tmp_path):
    study, out = five_bus(tmp_path, [0.1], [0.2], [1.0]), tmp_path / "r.nc"
    path = write_study(tmp_path, **study | {"curtailment": {}})
    assert run("solve", path, "--out", out).returncode == 1
    first, _ = sorted(tmp_path.glob(".r.nc.parts/*.npz"))
    first.write_bytes(first.read_bytes()[:-100])
    assert "1 of 3 solves are kept" in run("solve", path, "--out", out).stderr
    done = run("solve", write_study(tmp_path, **study), "--out", out)
    assert done.returncode == 0 and "kept" not in done.stderr
