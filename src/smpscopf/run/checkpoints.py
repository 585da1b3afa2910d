"""The solutions of single groups of scenarios, kept on disk until the result is whole.

Each is named by a digest of all that it depends on. So identical scenarios share one, a run that
was cut short finds those it had finished, and a changed study, model or code finds none.
"""

import io
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from smpscopf.files.atomic import atomic_path
from smpscopf.problem.vocabulary import Arrays
from smpscopf.results.layout import ScenarioSolution, pieces
from smpscopf.run.job import Group, Job


class Checkpoints:
    def __init__(self, folder: Path, job: Job) -> None:
        self.folder, self.job, self._pieces = folder, job, pieces(job.problem)

    def _path(self, group: Group) -> Path:
        return self.folder / f"{self.job.key(group)}.npz"

    def has(self, group: Group) -> bool:
        if not self.folder.exists():  # so that the model need not be built yet
            return False
        try:
            with zipfile.ZipFile(self._path(group)) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def work_folder(self, group: Group) -> Path:
        """Where the group's solve keeps what it has done so far."""
        return self._path(group).with_suffix(".work")

    def save(self, group: Group, solutions: list[ScenarioSolution]) -> None:
        with atomic_path(self._path(group)) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for position, solution in enumerate(solutions):
                _write(archive, f"{position}/overall/", solution.overall)
                for states in self._pieces:
                    _write(archive, f"{position}/{states.start}/", solution.piece(states))
        self.discard_work(group)

    def discard_work(self, group: Group) -> None:
        shutil.rmtree(self.work_folder(group), ignore_errors=True)

    def load(self, group: Group) -> Iterator[ScenarioSolution]:
        """Each of the group's scenarios, which can be read until the next is asked for."""
        with np.load(self._path(group)) as archive:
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
        for group in self.job.groups:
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
