"""Some states of a stored result as the check sees them, for those who report on it."""

from collections.abc import Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.arrays import Ints
from smpscopf.problem.added import added_to
from smpscopf.problem.vocabulary import VIOLATIONS
from smpscopf.results.upgrade import upgraded
from smpscopf.verify.added import Additions
from smpscopf.verify.physics import as_set, in_service


class States(SimpleNamespace):
    """One scenario in the states at some positions, in order.

    Its attributes are the result's variables as arrays, and each is read when it is first used.
    """

    def __init__(self, result: xr.Dataset, scenario: int, states: Sequence[int] | Ints) -> None:
        self._result, self._scenario, self._states = upgraded(result), scenario, np.array(states)
        loser = result.indexes["state"][self._states].get_indexer(self.outage_state)
        vars(self).update(in_service(self, loser >= 0, loser[loser >= 0]) | as_set(self))
        vars(self).update({name: 0 for name in VIOLATIONS if name not in result})

    def __getattr__(self, name: str) -> Any:
        if name not in self._result.variables:
            raise AttributeError(name)
        return vars(self).setdefault(name, self.read(name))

    def read(self, name: str) -> Any:
        array, states = self._result.variables[name], self._states
        if "scenario" in array.dims:
            array = array[self._scenario]
        if "state" not in array.dims:
            return array.values
        # A file is far quicker to read in one run.
        return array[states[0] : states[-1] + 1].values[states - states[0]]

    @cached_property
    def normal_p(self) -> Any:
        return self._result.variables["generator_p"][self._scenario, 0].values

    @cached_property
    def normal_setting(self) -> Any:
        return self._result.variables["control_setting"][self._scenario, 0].values

    @property  # not kept, since a cycle of references would keep the arrays too
    def additions(self) -> Additions:
        added, normal = added_to(self._result), None
        if self._states[0] and added.functions:
            normal = States(self._result, self._scenario, [0]).additions
        return Additions(added, self, {name: self.read(name) for name in added.variables}, normal)
