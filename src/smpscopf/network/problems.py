"""Collecting what is wrong with a case, so that it is all reported at once."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.errors import InputError
from smpscopf.network.matlab.fields import Field, Fields

# One mistake that runs through a large table must not hide the others.
MAX_ROWS_PER_CHECK = 5
MAX_PROBLEMS = 40
_NAMES_SHOWN = 5


def some(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


class CaseProblems:
    """Each problem gets the file, the line where there is one, and the table's row."""

    def __init__(
        self, path: Path | str, fields: Fields, names: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        """`names` are those of each table's rows, for a case made from another format."""
        self._names = names or {}
        self._path = path
        self._fields = fields
        self._found: list[str] = []

    def add(self, name: str, message: str, row: int | None = None) -> None:
        field = self._fields.get(name, Field(None))
        line = field.row_lines[row] if row is not None and field.row_lines else field.line
        place = f"{self._path}, line {line}" if line else self._path
        subject = f"mpc.{name}" if row is None else f"mpc.{name} row {row + 1}:"
        if row is not None and (names := self._names.get(name.removesuffix("cost"))):
            subject = f"{names[row]!r}, which becomes {subject}"
        self._found.append(f"{place}: {subject} {message}")

    def add_rows(self, name: str, wrong: Bools, describe: Callable[[int], str]) -> None:
        rows = np.flatnonzero(wrong).tolist()
        for row in rows[:MAX_ROWS_PER_CHECK]:
            self.add(name, describe(row), row)
        if len(rows) > MAX_ROWS_PER_CHECK:
            self._found[-1] += f" (and {len(rows) - MAX_ROWS_PER_CHECK:,} more rows like it)"

    def error(self) -> InputError:
        hidden = len(self._found) - MAX_PROBLEMS
        more = [f"{self._path}: and {hidden} more problems"] if hidden > 0 else []
        return InputError(*self._found[:MAX_PROBLEMS], *more)

    def __bool__(self) -> bool:
        return bool(self._found)
