"""The solutions of single groups of scenarios, kept on disk until the result is whole.

Each is named by a digest of all that it depends on. So identical scenarios share one, a run that
was cut short finds those it had finished, and a changed study finds none.
"""

import io
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from smpscopf import __version__
from smpscopf.files.atomic import atomic_path
from smpscopf.problem.vocabulary import Arrays, shares_a_plan
from smpscopf.results.layout import ScenarioSolution, pieces
from smpscopf.results.read import digest, digest_inputs
from smpscopf.study.solver import SolverSettings

Group = tuple[int, ...]  # the positions of scenarios that are solved together


class Checkpoints:
    def __init__(self, folder: Path, problem: xr.Dataset, settings: SolverSettings) -> None:
        self.folder, self._pieces = folder, pieces(problem)
        everything = range(problem.sizes["scenario"])
        together = settings.method == "direct" or shares_a_plan(problem)
        # A limit on a local solve changes only whether it ends.
        ignored = {"time_limit"} if settings.search == "local" else set()
        common = {
            "inputs": digest_inputs(problem if together else problem.drop_dims("scenario")),
            "settings": settings.model_dump_json(exclude=ignored),
            "version": __version__,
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

    def work_folder(self, group: Group) -> Path:
        """Where the group's solve keeps what it has done so far."""
        return self._paths[group].with_suffix(".work")

    def save(self, group: Group, solutions: list[ScenarioSolution]) -> None:
        with atomic_path(self._paths[group]) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for position, solution in enumerate(solutions):
                _write(archive, f"{position}/overall/", solution.overall)
                for states in self._pieces:
                    _write(archive, f"{position}/{states.start}/", solution.piece(states))
        self.discard_work(group)

    def discard_work(self, group: Group) -> None:
        shutil.rmtree(self.work_folder(group), ignore_errors=True)

    def load(self, group: Group) -> Iterator[ScenarioSolution]:
        """Each of the group's scenarios, which can be read until the next is asked for."""
        with np.load(self._paths[group]) as archive:
            folders: dict[str, list[str]] = {}
            for key in archive.files:
                folders.setdefault(key.rpartition("/")[0], []).append(key)

            def read(position: int, states: slice | None = None) -> Arrays:
                keys = folders[f"{position}/{states.start if states else 'overall'}"]
                return {key.rpartition("/")[2]: archive[key] for key in keys}

            for position in range(len(group)):
                yield ScenarioSolution(read(position), partial(read, position))

    def scenarios(self) -> Iterator[ScenarioSolution]:
        """Each scenario's solution, in the problem's order."""
        for group in self._paths:
            yield from self.load(group)

    def discard_if_empty(self) -> None:
        with suppress(OSError):
            self.folder.rmdir()

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _write(archive: zipfile.ZipFile, folder: str, arrays: Arrays) -> None:
    for name, values in arrays.items():
        array, entry = np.asarray(values), zipfile.ZipInfo(f"{folder}{name}.npy")
        # Actions and prices are mostly zero. The rest would hardly shrink.
        if np.count_nonzero(array) < array.size / 4:
            entry.compress_type = zipfile.ZIP_DEFLATED
        content = io.BytesIO()
        np.save(content, array)
        archive.writestr(entry, content.getbuffer(), compresslevel=1)
