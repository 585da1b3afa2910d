"""The study's `branches` section: maintenance, and ratings by period."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from smpscopf.network.case import Branch
from smpscopf.network.topology import Topology
from smpscopf.study.fields import Grid, context_of, each_checked
from smpscopf.study.series import Series, on_or_off, series_of
from smpscopf.validation import Section, listing


class BranchSeries(Section):
    status: Annotated[Series, series_of("branch", "per unit"), on_or_off("branch")] = Field(
        default_factory=dict
    )
    rating_mva: Annotated[Series, series_of("branch", None)] = Field(default_factory=dict)

    @field_validator("status")
    @classmethod
    def _switch_in(cls, status: Series, info: ValidationInfo) -> Series:
        context = context_of(info)
        if context.topology and status and context.periods:
            on = [row for row, series in status.items() if series.any()]
            topology = _switched(context.topology, on, 1)
            each_checked(lambda row: _require_usable(topology, row), on)
            each_checked(lambda grid: _require_whole(topology, grid), maintained(topology, status))
            context.topology, context.known = topology, {}
        return status

    @field_validator("rating_mva")
    @classmethod
    def _above_zero(cls, given: Series, info: ValidationInfo) -> Series:
        for row, series in given.items():
            in_service = info.data.get("status", {}).get(row, 1) > 0
            for period in np.flatnonzero((series <= 0) & in_service)[:1]:
                raise ValueError(
                    f"branch {row + 1} has {series[period]:g} in period {period + 1}, where MVA "
                    "above 0 are expected; `status` takes a branch out"
                )
        return given


def maintained(topology: Topology, status: Series) -> list[Grid]:
    """Each grid that maintenance leaves at some time."""
    if not status:
        return []
    out = np.array([series == 0 for series in status.values()]).T
    distinct, which = np.unique(out, axis=0, return_inverse=True)
    return [
        Grid(which == at, _switched(topology, np.compress(rows, list(status)), 0))
        for at, rows in enumerate(distinct)
    ]


def _switched(topology: Topology, rows: Iterable[int], status: int) -> Topology:
    branch = topology.case.branch.copy()
    branch[list(rows), Branch.STATUS] = status
    return Topology(replace(topology.case, branch=branch))


def _require_usable(topology: Topology, row: int) -> None:
    """The case's checks pass over a branch that it has out of service."""
    branch, ends = topology.case.branch[row], topology.rows_of(topology.ends[row])
    for is_wrong, fault in (
        (ends[0] == ends[1], "joins a bus to itself"),
        (topology.islands[ends[0]] != topology.islands[ends[1]], "ends at an isolated bus"),
        (not branch[[Branch.R, Branch.X]].any(), "has no impedance"),
        (branch[[Branch.RATE_A, Branch.TAP]].min() < 0, "has a negative rating or tap"),
    ):
        if is_wrong:
            raise ValueError(f"branch {row + 1} {fault} in the case, so it cannot be in service")


def _require_whole(whole: Topology, grid: Grid) -> None:
    part = grid.topology.islands
    largest_first = np.argsort(-np.bincount(part)[part], kind="stable")
    _, first = np.unique(whole.islands[largest_first], return_index=True)
    if (cut_off := ~np.isin(part, part[largest_first[first]])).any():
        sides = part[whole.rows_of(whole.ends)]
        cut = (whole.case.branch[:, Branch.STATUS] > 0) & (sides[:, 0] != sides[:, 1])
        cut &= grid.topology.case.branch[:, Branch.STATUS] == 0
        buses = listing(whole.shown(whole.numbers[cut_off], with_names=True))
        raise ValueError(
            f"in period {grid.when}, taking out branch "
            f"{listing((np.flatnonzero(cut) + 1).tolist())} splits the intact grid and cuts off "
            f"bus {buses}; keep one branch to it in service"
        )
