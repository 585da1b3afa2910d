"""Values that are checked against the rest of the study: its network, horizon and files."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os.path import normpath
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
)

from smpscopf.arrays import Bools
from smpscopf.errors import InputError
from smpscopf.files.paths import user_path
from smpscopf.network.topology import Topology
from smpscopf.problem.labels import ranges
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.series.horizon import Horizon
from smpscopf.study.elements import Elements
from smpscopf.validation import Size

T = TypeVar("T")
U = TypeVar("U")
_LONGEST_NAME = 200


class Grid(NamedTuple):
    """The grid as maintenance leaves it in some periods."""

    periods: Bools
    topology: Topology

    @property
    def when(self) -> str:
        return ranges(np.flatnonzero(self.periods) + 1)


@dataclass
class Context:
    """What earlier keys have established. None means that the key itself was wrong."""

    folder: Path
    name: str = "study"
    # What the network's reader must know of later keys.
    has_own_costs: bool = False
    driven_units: tuple[Any, ...] = ()

    topology: Topology | None = None
    horizon: Horizon = field(default_factory=lambda: Horizon(None, None))
    periods: int | None = None
    profiles: tuple[str, ...] | None = ("",)
    load_scenarios: Scenarios | None = None  # one of their tables
    loaded_buses: set[int] = field(default_factory=set)  # by a series of their own
    grids: list[Grid] = field(default_factory=list)  # none without maintenance
    idle_units: set[int] = field(default_factory=set)  # rows from 0, off in every period
    files: list[Path] = field(default_factory=list)
    known: dict[str, Elements] = field(default_factory=dict)

    def path(self, name: Any) -> Path:
        """A file as a study names it, which may have been typed on Windows."""
        if not isinstance(name, str | Path):
            raise ValueError(f"should be a file's name, not {name!s:.60}")
        path = self.folder / user_path(str(name).replace("\\", "/"))
        read = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
        self.files += [Path(normpath(file)) for file in read]
        return path

    def elements(self, kind: str) -> Elements | None:
        if kind not in self.known and kind not in ("farm", "outage") and self.topology:
            self.known[kind] = Elements.of(self.topology, kind)
        return self.known.get(kind)


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context), "studies are built by parse_study"
    return info.context


@contextmanager
def reading() -> Iterator[None]:
    """Report a file's problems under the key that names it."""
    try:
        yield
    except InputError as error:
        raise ValueError(str(error)) from None


def each_checked(check: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`check` of every item, or one error with all that is wrong."""
    checked, problems = [], []
    for item in items:
        try:
            checked.append(check(item))
        except ValueError as error:
            problems.append(str(error))
    if problems:
        raise ValueError("\n".join(dict.fromkeys(problems)))
    return checked


def require_length(found: int, expected: int | None, item: str) -> None:
    if expected is not None and found != expected:
        raise ValueError(f"has {found} values; expected {expected}, one for each {item}")


def live_bus(given: Any, info: ValidationInfo) -> int:
    """The number of a bus that is energised."""
    context = context_of(info)
    buses, topology = context.elements("bus"), context.topology
    if buses is None or topology is None:
        return 0
    row = buses.find(given)
    if not topology.buses[row]:
        raise ValueError(f"bus {given} is isolated in the network")
    return buses.numbers[row]


def _per_unit(value: float) -> float:
    if value > 1:
        raise ValueError(f"is {value:g}, but should be per unit, from 0 to 1, not in MW or percent")
    return value


def _one_line(name: str) -> str:
    if not 0 < len(name) <= _LONGEST_NAME:
        raise ValueError(f"has {len(name)} characters; give a name of 1 to {_LONGEST_NAME}")
    if min(name) < " ":
        raise ValueError(
            f"{name!r:.60} has a line break, a tab or another control character; use spaces"
        )
    return name


Name = Annotated[str, AfterValidator(_one_line)]
BusNumber = Annotated[int, PlainValidator(live_bus)]
Finite = Annotated[float, Field(ge=-1e9, le=1e9, allow_inf_nan=False)]
PerUnit = Annotated[Size, AfterValidator(_per_unit)]
Efficiency = Annotated[Size, Field(gt=0), AfterValidator(_per_unit)]
