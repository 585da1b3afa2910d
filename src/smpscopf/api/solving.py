"""Solving and assessing a study from Python."""

from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from smpscopf.api.result import Result, load_result
from smpscopf.extensions.apply import Extensions, extended
from smpscopf.files.lock import claimed
from smpscopf.files.paths import PathLike, user_path
from smpscopf.findings.summary import Summary
from smpscopf.results.read import fits_in_memory
from smpscopf.run.job import Job
from smpscopf.run.solve import solve_job
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare

# Results that are too large for memory and were given no `out`. They last until Python exits.
_temporary: list[TemporaryDirectory[str]] = []


def solve(
    study: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    method: str | None = None,
    solver: str | None = None,
    jobs: int = 1,
    extensions: Extensions = None,
) -> Result:
    """Solve and verify a study: a YAML file, or a mapping with the same keys.

    In a mapping, arrays, Series and DataFrames serve for lists and files, and a pandapower net for
    the network. The result is also written to `out`, if that is given. `method` and `solver`
    replace the study's own, and `jobs` is the number of cores to use. Each of `extensions` is
    a function that adds to the model, or `FILE.py:function`.

    Raises `InputError` for a bad study, and `SolveError` if no verified solution is found.
    """
    options: dict[str, Any] = {
        "method": method,
        "solver": solver,
        "jobs": jobs,
        "extensions": extensions,
    }
    return _result_of(lambda path: solve_study(study, path, **options), out)


def assess(study: PathLike | Mapping[str, Any], out: PathLike | None = None) -> Result:
    """The power flow of a study's `schedule`, and of each outage under the automatic response.

    Nothing is optimised. Limits may be broken: see the result's `unsecured` and its table
    `violations`. The result is also written to `out`, if that is given.
    """
    from smpscopf.assessment.assess import assess_study

    def write(path: Path) -> None:
        with claimed(path):
            assess_study(checked, path)

    checked = load_study(study)
    return _result_of(write, out)


def _result_of(write: Callable[[Path], object], out: PathLike | None) -> Result:
    if out is not None:
        write(user_path(out))
        return load_result(out)
    folder = TemporaryDirectory(prefix="smpscopf-", ignore_cleanup_errors=True)
    try:
        result = _result_of(write, Path(folder.name, "result.nc"))
    except BaseException:
        folder.cleanup()
        raise
    if fits_in_memory(result.dataset):
        folder.cleanup()
    else:
        _temporary.append(folder)
    return result


def solve_study(
    study: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    method: str | None = None,
    solver: str | None = None,
    jobs: int = 1,
    extensions: Extensions = None,
) -> Summary:
    """As `solve`, but give only the summary. After an error, `out` is left as it was."""
    checked = load_study(study)
    settings = checked.solver.replace(method=method, name=solver)
    with claimed(path := user_path(out)):
        return solve_job(Job(extended(prepare(checked), extensions), settings), path, cores=jobs)


def to_pyomo(
    study: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    extensions: Extensions = None,
) -> Any:
    """The study's whole NLP as a Pyomo `ConcreteModel`, with the result's names and labels.

    It is also written to `out` as an .nl file, if that is given, with its names beside it.
    """
    from smpscopf.extensions.whole import whole_model, write_nl

    model = whole_model(extended(prepare(load_study(study)), extensions))
    if out is not None:
        write_nl(model, user_path(out))
    return model
