"""The study's `contingencies` section, and the outages that it comes to."""

import logging
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from smpscopf.arrays import Bools
from smpscopf.network.case import Branch, Bus
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Elements
from smpscopf.study.fields import (
    BusNumber,
    Name,
    PerUnit,
    Values,
    context_of,
    each_checked,
    one_or_each,
)
from smpscopf.study.outage_list import KINDS, read_outage_list
from smpscopf.validation import AnyCase, Positive, Section, Size, listing

logger = logging.getLogger(__name__)

RATINGS = {"rate_a": Branch.RATE_A, "rate_b": Branch.RATE_B, "rate_c": Branch.RATE_C}
_MOST_RATING_FACTOR = 10
_TABLES = {"branch": "mpc.branch", "generator": "mpc.gen", "shunt": "mpc.bus"}
_ISLANDING_HINT = "leave it out, or set `islanding: disconnect`"


class Outage(NamedTuple):
    """One state. Elements go by their rows of the case's tables, from 1."""

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    shunts: tuple[int, ...] = ()
    is_group: bool = False
    cut_off: tuple[int, ...] = ()  # the numbers of buses
    spared: tuple[tuple[int, int], ...] = ()  # a row of `shunts`, and its column that stays

    @classmethod
    def single(cls, kind: str, row: int) -> "Outage":
        if kind == "branch":
            return cls(f"branch {row}", branches=(row,))
        return cls(f"generator {row}", generators=(row,))


def _in_service(topology: Topology, kind: str) -> Bools:
    if kind == "shunt":
        return topology.buses & topology.case.bus[:, [Bus.GS, Bus.BS]].any(axis=1)
    return topology.branches if kind == "branch" else topology.generators


def _rows(kind: str, *, in_service: bool = True) -> PlainValidator:
    """A list of elements, as their rows from 1."""

    def check(given: Any, info: ValidationInfo) -> tuple[int, ...]:
        if not isinstance(given, list | tuple):
            raise ValueError(f"should be a list of rows of {_TABLES[kind]}, not {given!s:.60}")
        context = context_of(info)
        elements, topology = context.elements(KINDS[kind]), context.topology
        if elements is None or topology is None:
            return ()
        live = _in_service(topology, kind)

        def row_of(named: Any) -> int:
            row = elements.find(named) + 1
            if in_service and not live[row - 1] and kind == "shunt":
                raise ValueError(f"bus {named} has no shunt in service")
            if in_service and not live[row - 1]:
                raise ValueError(f"row {row} of {_TABLES[kind]} is already out of service")
            if info.data.get("islanding") == "leave_out" and kind == "branch":
                _require_whole(topology, Outage.single(kind, row))
            return row

        rows = each_checked(row_of, given)
        if len(set(rows)) < len(rows):
            raise ValueError("a row is listed twice")
        return tuple(rows)

    return PlainValidator(check)


def _require_whole(topology: Topology, outage: Outage) -> None:
    if buses := topology.cut_off_by(outage.branches):
        start, end = topology.ends[outage.branches[0] - 1]
        name = outage.name if outage.is_group else f"{outage.name} (bus {start} to {end})"
        raise ValueError(
            f"the outage of {name} splits the grid and cuts off bus {listing(buses)}; "
            + _ISLANDING_HINT
        )


class Exceptions(Section):
    branches: Annotated[tuple[int, ...], _rows("branch", in_service=False)] = ()
    generators: Annotated[tuple[int, ...], _rows("generator", in_service=False)] = ()


class Group(Section):
    name: Name
    branches: Annotated[tuple[int, ...], _rows("branch")] = ()
    generators: Annotated[tuple[int, ...], _rows("generator")] = ()
    shunts: Annotated[tuple[int, ...], _rows("shunt")] = ()

    @model_validator(mode="after")
    def _loses_something(self, info: ValidationInfo) -> Self:
        if context_of(info).topology and not (self.branches or self.generators or self.shunts):
            raise ValueError("needs `branches`, `generators` or `shunts`")
        return self

    @property
    def outage(self) -> Outage:
        return Outage(self.name, self.branches, self.generators, self.shunts, is_group=True)


class Outages(NamedTuple):
    states: tuple[Outage, ...] = ()
    left_out: tuple[Outage, ...] = ()  # since they split the grid


class Contingencies(Section):
    """Its keys are validated in this order. The last of those on what is lost gathers them all."""

    islanding: Annotated[Literal["leave_out", "disconnect"], AnyCase] = "leave_out"
    branches: Annotated[tuple[int, ...], _rows("branch")] = ()
    generators: Annotated[tuple[int, ...], _rows("generator")] = ()
    exceptions: Exceptions = Field(Exceptions(), alias="except")
    groups: tuple[Group, ...] = ()
    outages: Outages = Field(None, alias="file", validate_default=True)
    weight: Annotated[Values, one_or_each(Size, "outage")] = 1
    voltage_margin: Annotated[Values, one_or_each(PerUnit, "outage")] = 0
    margin_exempt_buses: tuple[BusNumber, ...] = ()
    rating: str | float = "rate_a"
    violation_cost: Positive | None = None
    duration_hours: Positive | None = None

    @field_validator("branches", "generators", mode="wrap")
    @classmethod
    def _all(cls, given: Any, listed: Any, info: ValidationInfo) -> tuple[int, ...]:
        kind = "branch" if info.field_name == "branches" else "generator"
        if isinstance(given, list | tuple):
            return listed(given)
        if str(given).lower() != "all":
            table = _TABLES[kind]
            raise ValueError(f"should be `all` or a list of rows of {table}, not {given!s:.60}")
        context = context_of(info)
        if context.topology is None:
            return ()
        rows = np.flatnonzero(_in_service(context.topology, kind)).tolist()
        return tuple(row + 1 for row in rows if kind == "branch" or row not in context.idle_units)

    @field_validator("groups")
    @classmethod
    def _whole(cls, groups: tuple[Group, ...], info: ValidationInfo) -> tuple[Group, ...]:
        if (topology := context_of(info).topology) and info.data.get("islanding") == "leave_out":
            each_checked(lambda group: _require_whole(topology, group.outage), groups)
        names = [group.name for group in groups]
        for name in {name for name in names if names.count(name) > 1 or name == "normal"}:
            raise ValueError(f"the name `{name}` is that of another state")
        return groups

    @field_validator("outages", mode="plain")
    @classmethod
    def _gather(cls, file: Any, info: ValidationInfo) -> Outages:
        context, keys = context_of(info), info.data
        if (topology := context.topology) is None:
            return Outages()
        files = file if isinstance(file, list | tuple) else [file] * (file is not None)
        filed = [outage for each in files for outage in _from_file(each, info, topology)]
        if len(keys) < list(cls.model_fields).index("outages"):
            return Outages()
        every = [Outage.single("branch", row) for row in keys["branches"]]
        every += [Outage.single("generator", row) for row in keys["generators"]]
        every += [group.outage for group in keys["groups"]] + filed
        excepted = {Outage.single("branch", row) for row in keys["exceptions"].branches}
        excepted |= {Outage.single("generator", row) for row in keys["exceptions"].generators}
        wanted = [
            outage._replace(cut_off=tuple(topology.cut_off_by(outage.branches)))
            for outage in sorted(dict.fromkeys(every), key=_rank)
            if not _is_excepted(outage, excepted)
        ]
        kept = [o for o in wanted if keys["islanding"] == "disconnect" or not o.cut_off]
        names = [outage.name for outage in kept]
        if len({"normal", *names}) <= len(names):
            twice = next(name for name in names if ["normal", *names].count(name) > 1)
            raise ValueError(f"the name `{twice}` is that of another state")
        context.known["outage"] = Elements("outage", (), names)
        left_out = [] if keys["islanding"] == "disconnect" else [o for o in wanted if o.cut_off]
        return Outages(tuple(kept), tuple(left_out))

    @field_validator("rating", mode="plain")
    @classmethod
    def _column_or_factor(cls, given: Any, info: ValidationInfo) -> str | float:
        name = str(given).lower().replace("rate", "rate_").replace("__", "_")
        if name in RATINGS:
            if topology := context_of(info).topology:
                _check_ratings(topology, name)
            return name
        if name[:1].isalpha():
            raise ValueError(f"should be {listing(list(RATINGS))} or a factor, not {given!s:.60}")
        if (factor := TypeAdapter(Positive).validate_python(given)) > _MOST_RATING_FACTOR:
            raise ValueError(f"is {factor:g}, but should be a factor on rateA such as 1.2")
        return factor


def _rank(outage: Outage) -> int:
    """Branches come first, then generators, then groups."""
    return 2 if outage.is_group else 0 if outage.branches else 1


def _is_excepted(outage: Outage, excepted: set[Outage]) -> bool:
    """An element that is lost alone is excepted under whatever name a file gives it."""
    alone = [Outage.single("branch", row) for row in outage.branches]
    alone += [Outage.single("generator", row) for row in outage.generators]
    return len(alone) == 1 and not outage.shunts and alone[0] in excepted


def _from_file(given: Any, info: ValidationInfo, topology: Topology) -> list[Outage]:
    live = {kind: _in_service(topology, kind) for kind in KINDS}
    outages: list[Outage] = []
    skipped: dict[str, None] = {}
    for listed in read_outage_list(given, context_of(info), topology):
        rows = []
        for kind in KINDS:
            named = dict.fromkeys(listed.rows.get(kind, ()))
            rows.append(tuple(row + 1 for row in named if live[kind][row]))
            numbers = topology.numbers if kind == "shunt" else range(1, len(live[kind]) + 1)
            skipped |= {f"{kind} {numbers[row]}": None for row in named if not live[kind][row]}
        branches, generators, shunts = rows
        if len(branches + generators) == 1 and not (shunts or listed.name):
            outages.append(
                Outage.single("branch" if branches else "generator", *branches, *generators)
            )
        elif any(rows):
            name = listed.name or listed.label
            outages.append(Outage(name, branches, generators, shunts, True, spared=listed.spared))
    if skipped:
        logger.info("Skipped, as they are already out of service: %s", listing(list(skipped), 30))
    return outages


def _check_ratings(topology: Topology, name: str) -> None:
    rating = topology.case.branch[:, RATINGS[name]]
    if wrong := (np.flatnonzero(topology.branches & ~(rating >= 0)) + 1).tolist():
        raise ValueError(f"row {listing(wrong)} of mpc.branch has no {name} of 0 or more")
    if name != "rate_a" and not rating[topology.branches].any():
        logger.warning("The case gives no %s, so rateA holds after outages too.", name)
