"""The study's `contingencies` section, and the outages that it comes to."""

import logging
from collections import Counter
from collections.abc import Iterator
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
from smpscopf.network.case import Branch
from smpscopf.network.topology import Topology
from smpscopf.problem.vocabulary import HOLDS
from smpscopf.study.each import Values, one_or_each
from smpscopf.study.elements import Elements, Rows
from smpscopf.study.fields import (
    BusNumber,
    Context,
    Name,
    PerUnit,
    context_of,
    each_checked,
)
from smpscopf.study.outages.files import outages_in
from smpscopf.study.outages.outage import KINDS, Loss, Outage, each_alone, live
from smpscopf.validation import AnyCase, Positive, Section, Size, listing, suggestion

logger = logging.getLogger(__name__)

RATINGS = {"rate_a": Branch.RATE_A, "rate_b": Branch.RATE_B, "rate_c": Branch.RATE_C}
_MOST_RATING_FACTOR = 10
_TABLES = {"branch": "mpc.branch", "generator": "mpc.gen", "bus": "mpc.bus"}
_RANK = {"branch": 0, "assembly": 0, "generator": 1, "group": 2}

Losses = tuple[Loss, ...]


def _listed(kind: str, *, in_service: bool = True) -> PlainValidator:
    """A list of elements of one kind."""
    table = _TABLES[KINDS[kind]]

    def check(given: Any, info: ValidationInfo) -> Losses:
        if not isinstance(given, list | tuple):
            raise ValueError(f"should be a list of rows of {table}, not {given!s:.60}")
        context = context_of(info)
        elements, topology = context.elements(KINDS[kind]), context.topology
        if elements is None or topology is None:
            return ()

        def rows_of(named: Any) -> Rows:
            rows = elements.find_all(named)
            if not in_service:
                return rows
            if not (left := live(topology, kind, rows)) and kind == "shunt":
                raise ValueError(f"bus {named} has no shunt in service")
            if not left:
                which = listing([row + 1 for row in rows])
                raise ValueError(f"row {which} of {table} is already out of service")
            if info.data.get("islanding") == "leave_out" and kind == "branch":
                _require_whole(Outage.single((kind, left), topology), context, topology)
            return left

        found = each_checked(rows_of, given)
        if len(set(found)) < len(found):
            raise ValueError("a row is listed twice")
        return tuple((kind, rows) for rows in found)

    return PlainValidator(check)


def _require_whole(outage: Outage, context: Context, topology: Topology) -> None:
    maintained = ((grid.topology, f" in period {grid.when}") for grid in context.grids)
    for grid, when in ((topology, ""), *maintained):
        if buses := outage.with_cut_off(grid, context.idle_units, context.loaded_buses).split_off:
            name = outage.name
            if outage.kind == "branch":
                name += " (bus {} to {})".format(*grid.shown(grid.ends[outage.branches[0] - 1]))
            raise ValueError(
                f"the outage of {name} splits the grid{when} and cuts off bus "
                f"{listing(grid.shown(buses, with_names=True))}; leave it out, or set "
                "`islanding: disconnect`"
            )


class Exceptions(Section):
    branches: Annotated[Losses, _listed("branch", in_service=False)] = ()
    generators: Annotated[Losses, _listed("generator", in_service=False)] = ()


class Group(Section):
    name: Name
    branches: Annotated[Losses, _listed("branch")] = ()
    generators: Annotated[Losses, _listed("generator")] = ()
    shunts: Annotated[Losses, _listed("shunt")] = ()
    buses: Annotated[Losses, _listed("bus")] = ()

    @model_validator(mode="after")
    def _loses_something(self, info: ValidationInfo) -> Self:
        if context_of(info).topology and not self.outage.lost:
            raise ValueError("needs `branches`, `generators`, `shunts` or `buses`")
        return self

    @property
    def outage(self) -> Outage:
        return Outage.group(self.name, self.branches + self.generators + self.shunts + self.buses)


class Outages(NamedTuple):
    states: tuple[Outage, ...] = ()
    left_out: tuple[Outage, ...] = ()  # since they split the grid
    # For the periods of each grid that maintenance leaves: the states as they are then.
    under_maintenance: tuple[tuple[Bools, tuple[Outage, ...]], ...] = ()

    def by_grid(self, periods: int) -> tuple[tuple[Bools, tuple[Outage, ...]], ...]:
        return self.under_maintenance or ((np.ones(periods, bool), self.states),)


class Contingencies(Section):
    """Its keys are validated in this order. The last of those on what is lost gathers them all."""

    islanding: Annotated[Literal["leave_out", "disconnect"], AnyCase] = "leave_out"
    branches: Annotated[Losses, _listed("branch")] = ()
    generators: Annotated[Losses, _listed("generator")] = ()
    exceptions: Exceptions = Field(Exceptions(), alias="except")
    groups: tuple[Group, ...] = ()
    outages: Outages = Field(None, alias="file", validate_default=True)
    weight: Annotated[Values, one_or_each(Size, "outage")] = 1
    voltage_margin: Annotated[Values, one_or_each(PerUnit, "outage")] = 0
    margin_exempt_buses: tuple[BusNumber, ...] = ()
    rating: str | float = "rate_a"
    violation_cost: Positive | None = None
    duration_hours: Positive | None = None
    hold: tuple[str, ...] = ()

    @field_validator("hold", mode="plain")
    @classmethod
    def _some_or_all(cls, given: Any) -> tuple[str, ...]:
        listed = given if isinstance(given, list | tuple) else [given] * (given is not None)
        words = {str(word).lower() for word in listed}
        for word in sorted(words - {*HOLDS, "all"}):
            raise ValueError(f"cannot hold `{word:.60}`; {suggestion(word, ['all', *HOLDS])}")
        return tuple(word for word in HOLDS if words & {word, "all"})

    @field_validator("branches", "generators", mode="wrap")
    @classmethod
    def _all(cls, given: Any, listed: Any, info: ValidationInfo) -> Losses:
        kind = "branch" if info.field_name == "branches" else "generator"
        if isinstance(given, list | tuple):
            return listed(given)
        if str(given).lower() != "all":
            table = _TABLES[kind]
            raise ValueError(f"should be `all` or a list of rows of {table}, not {given!s:.60}")
        context = context_of(info)
        if context.topology is None:
            return ()
        idle = context.idle_units if kind == "generator" else set()
        return tuple(
            (kind, rows) for rows in each_alone(context.topology, kind) if rows[0] not in idle
        )

    @field_validator("groups")
    @classmethod
    def _whole(cls, groups: tuple[Group, ...], info: ValidationInfo) -> tuple[Group, ...]:
        context = context_of(info)
        if (topology := context.topology) and info.data.get("islanding") == "leave_out":
            each_checked(lambda group: _require_whole(group.outage, context, topology), groups)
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
        filed = each_checked(lambda each: outages_in(each, context, topology), files)
        if len(keys) < list(cls.model_fields).index("outages"):
            return Outages()
        every = [Outage.single(loss, topology) for loss in keys["branches"] + keys["generators"]]
        every += [group.outage for group in keys["groups"]]
        every += [outage for outages in filed for outage in outages]
        excepted = Outage.group(
            "", keys["exceptions"].branches + keys["exceptions"].generators
        ).lost
        wanted = [
            outage.with_cut_off(topology, context.idle_units, context.loaded_buses)
            for outage in sorted(dict.fromkeys(every), key=lambda outage: _RANK[outage.kind])
            if not _is_excepted(outage, excepted)
        ]
        wanted = list(_named_apart(wanted))
        splits, kept, left_out, by_grid = keys["islanding"] == "disconnect", [], [], []
        for outage in wanted:
            each = [
                outage.with_cut_off(grid.topology, context.idle_units, context.loaded_buses)
                for grid in context.grids
            ]
            if not splits and (outage.split_off or all(o.split_off for o in each or [outage])):
                left_out.append(outage)
                continue
            kept.append(outage)
            # Where it is left out for a time, its state is then the intact grid.
            nothing = Outage(outage.name, outage.kind)
            by_grid.append([nothing if o.split_off and not splits else o for o in each])
        names = [outage.name for outage in kept]
        for twice in (name for name, count in Counter(["normal", *names]).items() if count > 1):
            raise ValueError(f"the name `{twice}` is that of another state")
        context.known["outage"] = Elements("outage", (), names)
        maintained = (
            (grid.periods, tuple(each[at] for each in by_grid))
            for at, grid in enumerate(context.grids)
        )
        return Outages(tuple(kept), tuple(left_out), tuple(maintained))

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


def _is_excepted(outage: Outage, excepted: set[tuple[str, int]]) -> bool:
    """An element that is lost alone is excepted under whatever name a file gives it."""
    return outage.elements == 1 and outage.lost <= excepted


def _named_apart(outages: list[Outage]) -> Iterator[Outage]:
    """An element of several branches gives way to another state that has its name."""
    counts = Counter(["normal", *(outage.name for outage in outages)])
    groups = {outage.name: outage.lost for outage in outages if outage.kind == "group"}
    for outage in outages:
        if outage.kind == "group" or len(outage.branches) < 2 or counts[outage.name] == 1:
            yield outage
        elif groups.get(outage.name) != outage.lost:
            yield outage._replace(name=f"branches {listing(outage.branches)}", kind="assembly")


def _check_ratings(topology: Topology, name: str) -> None:
    rating = topology.case.branch[:, RATINGS[name]]
    if wrong := (np.flatnonzero(topology.branches & ~(rating >= 0)) + 1).tolist():
        raise ValueError(f"row {listing(wrong)} of mpc.branch has no {name} of 0 or more")
    if name != "rate_a" and not rating[topology.branches].any():
        logger.warning("The case gives no %s, so rateA holds after outages too.", name)
