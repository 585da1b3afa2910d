"""The Python API, which `smpscopf` exports."""

from pathlib import Path

from smpscopf.results.read import open_result
from smpscopf.results.summary import Summary
from smpscopf.run.solve import solve_problem
from smpscopf.study.load import load_study
from smpscopf.study.prepare import prepare
from smpscopf.verify.verdict import Verdict, verify_result

__all__ = ["Summary", "Verdict", "open_result", "solve_study", "verify_result"]


def solve_study(
    study: str | Path,
    out: str | Path,
    *,
    method: str | None = None,
    solver: str | None = None,
    jobs: int = 1,
) -> Summary:
    """Solve and verify a study file, and write the result to `out`.

    `method` and `solver` replace the study's own. Raises `InputError` for a bad study and
    `SolveError` if no verified solution is found; `out` is then left as it was.
    """
    checked = load_study(study)
    settings = checked.solver.replace(method=method, name=solver)
    return solve_problem(prepare(checked), Path(out), settings, cores=jobs)
