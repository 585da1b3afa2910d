"""The voltages and dispatch of every block, on disk, as they would not fit in memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import FileIO
from pathlib import Path

import numpy as np

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.files.atomic import writing
from smpscopf.model.part_data import Parts, normal_of
from smpscopf.program.instance import Entries, Instance
from smpscopf.program.points import Points


@dataclass(frozen=True)
class BlockStore:
    """A record for each block: its free variables, or zeros. Processes write to it side by side.

    A record is marked if it meets every row but those that link it to the normal state, with all
    other variables at rest.
    """

    path: Path
    shape: tuple[int, ...]
    width: int

    def read(self, blocks: Parts) -> tuple[Floats, Bools]:
        records = np.zeros((len(blocks[0]), self.width + 1))
        size = records.itemsize * records.shape[1]
        with self._opened() as file:
            for rows in self._runs(file, blocks):
                found = file.read(len(rows) * size)
                values = np.frombuffer(found, count=len(found) // size * records.shape[1])
                records[rows[: len(found) // size]] = values.reshape(-1, records.shape[1])
        return records[:, :-1], records[:, -1] == 1

    def by_family(self, instance: Instance, blocks: Parts) -> dict[str, Floats]:
        return by_family(instance, self.read(blocks)[0].clip(*record_bounds(instance, blocks)))

    def write(self, blocks: Parts, records: Floats, marked: Bools) -> None:
        records = np.column_stack([records, marked])
        with self._opened() as file:
            for rows in self._runs(file, blocks):
                left = memoryview(records[rows].tobytes())
                while left:
                    left = left[file.write(left) :]

    @contextmanager
    def _opened(self) -> Iterator[FileIO]:
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch()
            with self.path.open("r+b", buffering=0) as file:
                yield file

    def _runs(self, file: FileIO, blocks: Parts) -> Iterator[Ints]:
        """Positions among `blocks` whose records follow one another, with `file` at the first."""
        (scenario, state, period), (_, states, periods) = blocks, self.shape
        record = (scenario * periods + period) * states + state
        order = np.argsort(record)
        for rows in np.split(order, np.flatnonzero(np.diff(record[order]) != 1) + 1):
            if len(rows):
                file.seek(int(record[rows[0]]) * 8 * (self.width + 1))
                yield rows


def record_width(instance: Instance) -> int:
    return sum(instance.model.variables[name].width for name in instance.model.free)


def as_entries(instance: Instance, blocks: Parts, records: Floats) -> Entries:
    numbers = np.hstack([instance.numbers(name, blocks) for name in instance.model.free])
    return Entries.joined(Entries(numbers.ravel(), records.ravel()))


def by_family(instance: Instance, records: Floats) -> dict[str, Floats]:
    return {name: records[:, members] for name, members in instance.model.free.items()}


def record_bounds(instance: Instance, blocks: Parts) -> tuple[Floats, Floats]:
    lower, upper = np.empty((2, len(blocks[0]), record_width(instance)))
    for name, members in instance.model.free.items():
        lower[:, members], upper[:, members] = instance.ranges(name, blocks)
    return lower, upper


def records_at(instance: Instance, x: Entries, blocks: Parts) -> Floats:
    return np.hstack([instance.values(x, name, blocks) for name in instance.model.free])


def normal_records(instance: Instance, x: Entries, blocks: Parts) -> Floats:
    """The normal state's free variables in `x`, as far as the bounds of `blocks` allow."""
    return records_at(instance, x, normal_of(blocks)).clip(*record_bounds(instance, blocks))


def rederived(instance: Instance, x: Entries, blocks: Parts, records: Floats) -> Floats:
    """`records`, with what only describes them worked out from the normal state in `x`."""
    model, records = instance.model, records.copy()
    for derive in model.derived:
        at = Points(instance, model.block, blocks, x, by_family(instance, records))
        for name, values in derive(at).items():
            if name in model.free:
                records[:, model.free[name]] = values
    return records
