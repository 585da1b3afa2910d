"""A problem with its settings: which scenarios are solved together, and by which model."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smpscopf.problem.variables import labels
from smpscopf.problem.vocabulary import BLOCK, Arrays, has_steps, scenario_inputs, shares_a_plan
from smpscopf.provenance import code_digest
from smpscopf.results.layout import RECORD, Layout
from smpscopf.results.read import digest, digest_inputs
from smpscopf.study.solver import SolverSettings

if TYPE_CHECKING:
    from smpscopf.program.pattern import Model

Group = tuple[int, ...]  # the positions of scenarios that are solved together


@dataclass
class Job:
    problem: xr.Dataset
    settings: SolverSettings

    @cached_property
    def model(self) -> "Model":
        from smpscopf.program.compile import build_model

        return build_model(self.problem)

    @cached_property
    def described(self) -> xr.Dataset:
        """The problem, with the components of its cost."""
        return self.problem.assign_coords(component=labels("component", self.model.components))

    @property
    def layout(self) -> Layout:
        declared = self.model.outputs | self.model.prices
        layout = {name: (output.dims, output.unit) for name, output in declared.items()} | RECORD
        return layout | (
            {"continuous_cost": (BLOCK[:1], "currency")} if has_steps(self.problem) else {}
        )

    @cached_property
    def groups(self) -> dict[Group, Group]:
        """Each, and the first that has the same wind and load, and so the same solution."""
        every = range(self.problem.sizes["scenario"])
        first: dict[str, Group] = {}
        groups = [tuple(every)] if self._is_one_group else [(s,) for s in every]
        return {group: first.setdefault(digest(self._own(group)), group) for group in groups}

    @property
    def distinct(self) -> list[Group]:
        return sorted(set(self.groups.values()))

    def key(self, group: Group) -> str:
        """A digest of all that the group's solution depends on."""
        return digest({"common": self._common_key} | self._own(group))[:32]

    @property
    def _is_one_group(self) -> bool:
        return self.settings.method == "direct" or shares_a_plan(self.problem)

    def _own(self, group: Group) -> Arrays:
        names = scenario_inputs(self.problem)
        return {name: self.problem.variables[name].values[list(group)] for name in names}

    @cached_property
    def _common_key(self) -> str:
        problem = self.problem if self._is_one_group else self.problem.drop_dims("scenario")
        # A limit on a local solve changes only whether it ends.
        ignored = {"time_limit"} if self.settings.search == "local" else set()
        rows = {
            f"{position} {name}": getattr(pattern, name)
            for position, pattern in enumerate(self.model.patterns)
            for name in ("row", "first", "second", "parameter", "factor")
        }
        limits = np.concatenate([pattern.limit_map.data for pattern in self.model.patterns])
        settings = self.settings.model_dump_json(exclude=ignored)
        given = {"inputs": digest_inputs(problem), "settings": settings, "code": code_digest()}
        return digest(rows | given | {"limits": limits})
