"""The solutions of single groups of scenarios, kept on disk until the result is whole.

A part is named by a digest of all that it depends on. So identical scenarios share one, a run that
was cut short finds those it had finished, and a changed study finds none.
"""

import shutil
import zipfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
import xarray as xr

from smpscopf.files.atomic import atomic_path
from smpscopf.results.layout import Arrays, one_scenario, shares_a_plan
from smpscopf.results.read import digest, digest_inputs
from smpscopf.study.solver import SolverSettings

Group = tuple[int, ...]  # the positions of scenarios that are solved together


class Checkpoints:
    def __init__(self, folder: Path, problem: xr.Dataset, settings: SolverSettings) -> None:
        self.folder = folder
        everything = range(problem.sizes["scenario"])
        together = settings.method == "direct" or shares_a_plan(problem)
        # A limit on a local solve changes only whether it ends.
        ignored = {"time_limit"} if settings.search == "local" else set()
        common = {
            "inputs": digest_inputs(problem if together else problem.drop_dims("scenario")),
            "settings": settings.model_dump_json(exclude=ignored),
            "version": version("smpscopf"),
        }
        wind = problem.renewable_available.values
        self._paths = {
            group: folder / f"{digest(common | {'wind': wind[list(group)]})[:32]}.npz"
            for group in ([tuple(everything)] if together else [(s,) for s in everything])
        }
        self._first = {path: group for group, path in reversed(self._paths.items())}

    @property
    def distinct(self) -> list[Group]:
        return sorted(self._first.values())

    def solved_as(self, scenario: int) -> Group:
        """The group among the distinct ones whose solution is this scenario's."""
        return self._first[self._paths.get((scenario,)) or next(iter(self._first))]

    def has(self, group: Group) -> bool:
        try:
            with zipfile.ZipFile(self._paths[group]) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def save(self, group: Group, solution: Arrays) -> None:
        with atomic_path(self._paths[group]) as scratch, scratch.open("wb") as file:
            np.savez(file, **solution)

    def load(self, group: Group) -> Arrays:
        with np.load(self._paths[group]) as archive:
            return dict(archive)

    def scenarios(self) -> Iterator[Arrays]:
        """Each scenario's solution, in the problem's order."""
        for group in self._paths:
            solution = self.load(group)
            yield from (one_scenario(solution, at) for at in range(len(group)))

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
