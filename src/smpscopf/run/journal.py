"""A record of a solve's finished tasks, so that one that is killed does not redo them.

Screening is deterministic. So a later run goes through the same steps, and is handed the recorded
results until they run out.
"""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from smpscopf.files.atomic import writing
from smpscopf.screening.state import Spread
from smpscopf.solvers.protocol import Termination

_SECONDS_BETWEEN_WRITES = 1.0
# All that a task's result is made of. Reading a journal can run nothing else.
_CLASSES = {
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
    "collections": {"Counter"},
    "smpscopf.program.instance": {"Entries"},
    "smpscopf.program.selection": {"Iterate", "Rows", "Selection", "Terms"},
    "smpscopf.program.solution": {"Price"},
    "smpscopf.screening.cuts": {"Cut"},
    "smpscopf.screening.optimiser": {"Optimum"},
    "smpscopf.screening.recourse": {"Recourse"},
    "smpscopf.solvers.protocol": {"Termination"},
}


class Journal:
    """A `Spread` that records what another works out."""

    def __init__(self, path: Path, spread: Spread) -> None:
        self._path, self._spread = path, spread
        self._replayed: int | None = 0  # bytes, until the record runs out
        self._unwritten: deque[tuple[str, Any]] = deque()
        self._written_at = time.monotonic()

    def __call__(
        self, task: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        done = 0
        while done < len(arguments) and (entry := self._replay(task.__name__)):
            done += 1
            yield entry[1]
        for result in self._spread(task, arguments[done:]):
            # A later run may be given more time.
            if getattr(result, "termination", None) is not Termination.TIME_LIMIT:
                self._record(task.__name__, result)
            yield result

    def _replay(self, name: str) -> tuple[str, Any] | None:
        if self._replayed is None:
            return None
        # A journal may end anywhere, and a damaged one raises whatever it happens to.
        with suppress(Exception), self._path.open("rb") as file:
            file.seek(self._replayed)
            entry = _Reader(file).load()
            if entry[0] == name:
                self._replayed = file.tell()
                return entry
        with suppress(OSError), self._path.open("r+b") as file:
            file.truncate(self._replayed)
        self._replayed = None
        return None

    def _record(self, name: str, result: Any) -> None:
        self._unwritten.append((name, result))
        if time.monotonic() - self._written_at >= _SECONDS_BETWEEN_WRITES:
            with writing(self._path):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("ab") as file:
                    while self._unwritten:
                        pickle.dump(self._unwritten.popleft(), file, pickle.HIGHEST_PROTOCOL)
            self._written_at = time.monotonic()


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name not in _CLASSES.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} does not belong in a journal")
        return super().find_class(module, name)
