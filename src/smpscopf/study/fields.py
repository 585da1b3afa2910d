"""Values that are checked against the rest of the study: its network, horizon and files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter, ValidationInfo

from smpscopf.errors import InputError
from smpscopf.network.topology import Topology
from smpscopf.validation import Count, Size, listing

T = TypeVar("T")


@dataclass
class Context:
    """What earlier keys have established. None means that the key itself was wrong."""

    folder: Path
    topology: Topology | None = None
    periods: int | None = None
    farms: int | None = None
    profiles: tuple[str, ...] | None = None

    def read(self, reader: Callable[[Path], T], name: Any) -> T:
        if not isinstance(name, str | Path):
            raise ValueError(f"should be a file's name, not {name!s:.60}")
        try:
            return reader(study_path(self.folder, name))
        except InputError as error:
            raise ValueError(str(error)) from None

    def count(self, item: str) -> int | None:
        if item == "period":
            return self.periods
        if item == "farm":
            return self.farms
        if self.topology is None:
            return None
        case = self.topology.case
        return len({"row of mpc.gen": case.gen, "row of mpc.bus": case.bus}[item])


def study_path(folder: Path, name: str | Path) -> Path:
    """A path as a study gives it, which may have been typed on Windows."""
    return folder / str(name).replace("\\", "/")


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context), "studies are built by parse_study"
    return info.context


def require_length(found: int, expected: int | None, item: str) -> None:
    if expected is not None and found != expected:
        raise ValueError(f"has {found} values; expected {expected}, one for each {item}")


def one_or_each(kind: Any, item: str | None) -> PlainValidator:
    """One value for all, or a list with one for each `item`. With None, any length passes."""
    one, each = TypeAdapter(kind), TypeAdapter(tuple[kind, ...])

    def check(given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, list | tuple):
            return one.validate_python(given)
        if item is not None:
            require_length(len(given), context_of(info).count(item), item)
        return each.validate_python(given)

    return PlainValidator(check)


def _live_bus(number: int, info: ValidationInfo) -> int:
    topology = context_of(info).topology
    if topology is not None and number not in topology.numbers[topology.buses]:
        if number in topology.numbers:
            raise ValueError(f"bus {number} is isolated in the network")
        known = listing(sorted(topology.numbers.tolist()))
        raise ValueError(f"the network has no bus {number}; its buses are {known}")
    return number


def _per_unit(value: float) -> float:
    if value > 1:
        raise ValueError(f"is {value:g}, but should be per unit, from 0 to 1, not in MW or percent")
    return value


class Outages(NamedTuple):
    rows: tuple[int, ...] = ()
    left_out: tuple[int, ...] = ()


def _outages(table: str) -> PlainValidator:
    listed = TypeAdapter(tuple[Count, ...])

    def check(given: Any, info: ValidationInfo) -> Outages:
        everything = isinstance(given, str) and given.lower() == "all"
        if not everything and not isinstance(given, list | tuple):
            raise ValueError(f"should be `all` or a list of rows of {table}, not {given!s:.60}")
        rows = () if everything else listed.validate_python(given)
        topology = context_of(info).topology
        if topology is None:
            return Outages(rows)
        is_branch = table == "mpc.branch"
        live = topology.branches if is_branch else topology.generators
        splitting = topology.splitting_branches if is_branch else frozenset()
        if everything:
            in_service = set((np.flatnonzero(live) + 1).tolist())
            return Outages(tuple(sorted(in_service - splitting)), tuple(sorted(splitting)))
        problems = ["a row is listed twice"] * (len(set(rows)) < len(rows))
        for row in dict.fromkeys(rows):
            if row > len(live):
                problems.append(f"{table} has no row {row}; it has {len(live)} rows")
            elif not live[row - 1]:
                problems.append(f"row {row} of {table} is already out of service")
            elif row in splitting:
                start, end = topology.ends[row - 1]
                problems.append(
                    f"the outage of branch {row} (bus {start} to {end}) splits the grid and cuts "
                    f"off bus {listing(topology.cut_off_by(row))}; leave it out"
                )
        if problems:
            raise ValueError("\n".join(problems))
        return Outages(rows)

    return PlainValidator(check)


Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
BusNumber = Annotated[int, AfterValidator(_live_bus)]
PerUnit = Annotated[Size, AfterValidator(_per_unit)]
Efficiency = Annotated[Size, Field(gt=0), AfterValidator(_per_unit)]
BranchOutages = Annotated[Outages, _outages("mpc.branch")]
GeneratorOutages = Annotated[Outages, _outages("mpc.gen")]

Values = float | tuple[float | None, ...] | None
PerGenerator = Annotated[Values, one_or_each(Size, "row of mpc.gen")]
OptionalPerGenerator = Annotated[Values, one_or_each(Size | None, "row of mpc.gen")]
OptionalPerBus = Annotated[Values, one_or_each(Size | None, "row of mpc.bus")]
OptionalPerFarm = Annotated[Values, one_or_each(Size | None, "farm")]
