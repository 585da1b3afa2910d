"""The actions of a solved result: where its outages depart from the automatic response."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.findings.broken import with_block_labels
from smpscopf.findings.unacted import Struck, Unacted
from smpscopf.problem import controls
from smpscopf.problem.added import added_to
from smpscopf.problem.labels import label
from smpscopf.problem.vocabulary import BLOCK, has_controls, is_assessed, power_base
from smpscopf.results.upgrade import upgraded
from smpscopf.verify import response
from smpscopf.verify.controls import has_effect
from smpscopf.verify.states import States
from smpscopf.verify.verdict import TOLERANCE

# Outages are compared in runs of about this many values of one variable.
_RUN_VALUES = 2_000_000


class Kind(NamedTuple):
    """What can be acted on: a variable of the result, less its `opposite` if it has one."""

    name: str
    dim: str
    unit: str
    # In words, for a rise and for a fall.
    words: tuple[str, str]
    variable: str
    opposite: str = ""

    def values(self, v: States) -> Floats:
        """By state, period and element."""
        if not self.dim:  # an added variable, whose name could be any attribute's
            return np.asarray(v.read(self.variable)[..., None])
        return np.asarray(getattr(v, self.variable) - getattr(v, self.opposite, 0))


def _moves(what: str = "") -> tuple[str, str]:
    return f"raises {what}{{where}} by {{amount}}", f"lowers {what}{{where}} by {{amount}}"


_SHEDS = "sheds {amount} at {where}", "reconnects {amount} at {where}"
_CURTAILS = "curtails {amount} of {where}", "releases {amount} of {where}"
KINDS = (
    Kind("load_curtailment", "bus", "MW", _SHEDS, "load_curtailment"),
    Kind("renewable_curtailment", "renewable", "MW", _CURTAILS, "renewable_curtailment"),
    Kind(
        "storage",
        "storage",
        "MW",
        _moves("the net discharge of "),
        "storage_discharge",
        "storage_charge",
    ),
    Kind("flexible_load", "flexible_load", "MW", _moves()[::-1], "load_decrease", "load_increase"),
    Kind("dc_line", "dc_line", "MW", _moves("the flow of "), "dc_p"),
    Kind("dispatch", "generator", "MW", _moves(), "generator_p"),
    Kind("voltage", "bus", "pu", _moves("the voltage of "), "voltage_magnitude"),
)
_CONTROLS = [
    Kind(name, "control", kind.unit, _moves("the "), "control_setting")
    for name, kind in controls.KINDS.items()
]


def kinds_of(result: xr.Dataset) -> list[Kind]:
    """`KINDS`, those of any controls, and one for each added variable that injects power."""
    added = added_to(result)
    return [*KINDS, *_CONTROLS * has_controls(result)] + [
        Kind("extension", "", variable.unit, _moves(), name)
        for name, variable in added.variables.items()
        if added.buses_of(name)
    ]


class Comparison:
    """Some outages of one scenario as the result has them, `acted`, and as they struck.

    Its rows have the positions of a block, of a `kind` in `kinds_of` and of an `element`.
    """

    def __init__(self, result: xr.Dataset, unacted: Unacted, states: Ints, periods: Bools) -> None:
        self._result, self._unacted, self._periods = result, unacted, periods
        self.scenario, self.states, self.base = unacted.scenario, states, power_base(result)
        self.normal, self._kinds = unacted.intact, kinds_of(result)
        self.acted = States(result, self.scenario, states)
        self.struck = Struck(result, self.scenario, states)
        self._added = added_to(result)

    @cached_property
    def actions(self) -> pd.DataFrame:
        found = []
        for at, kind in enumerate(self._kinds):
            before, after = self._before(kind), kind.values(self.acted)
            differs = self._differs(kind, before, after) & self._may_act(kind)
            found.append(self._rows(at, before, after, differs & self._departs[..., None]))
        return _in_order(found)

    @cached_property
    def lost(self) -> pd.DataFrame:
        """What the outages take away. `before` is the normal state's."""
        found = []
        for at, kind in enumerate(self._kinds):
            if kind.unit != "pu":
                before, after = kind.values(self.normal), kind.values(self.struck)
                found.append(self._rows(at, before, after, self._differs(kind, before, after)))
        return _in_order(found)

    @cached_property
    def responded(self) -> Struck:
        """The automatic response, in the blocks that may have an action."""
        return self._unacted.responded(self.struck, self._departs, self.acted.generator_p)

    @cached_property
    def _departs(self) -> Bools:
        """The blocks that break a rule of the automatic response. The others need no power flow."""
        departs = self._off_set_point.any(axis=-1) | self._off_share.any(axis=-1)
        for kind in self._kinds:
            if kind.name not in ("dispatch", "voltage"):
                values = (kind.values(v) for v in (self.struck, self.acted))
                departs |= self._differs(kind, *values).any(axis=-1)
        return np.asarray(departs & self._periods)

    @cached_property
    def _off_set_point(self) -> Bools:
        v = self.acted
        v.power_base, v.voltage_set_point = self.base, self.normal.voltage_magnitude
        *_, missed = response.voltages(v)
        return missed.amount > TOLERANCE

    @cached_property
    def _off_share(self) -> Bools:
        v = self.acted
        v.power_base, v.scheduled_p = self.base, v.normal_p
        v.active_violation = np.broadcast_to(v.active_violation, v.voltage_magnitude.shape)
        (missed,) = response.dispatch(v, {"generator_p": v.normal_p})
        off = missed.amount > TOLERANCE
        if hasattr(v, "response_p"):
            off |= abs(v.generator_p - v.response_p) > TOLERANCE * self.base
        return off

    def _before(self, kind: Kind) -> Floats:
        if kind.name == "dispatch" and hasattr(self.acted, "response_p"):
            return np.asarray(self.acted.response_p)
        values = kind.values(self.responded)
        return np.where(np.isnan(values), kind.values(self.struck), values)

    def _may_act(self, kind: Kind) -> Bools | bool:
        """Other differences only follow from the actions."""
        if kind.name == "dispatch" and hasattr(self.acted, "participation"):
            return np.asarray(self.acted.corrective_limit > 0)
        return self._off_set_point if kind.name == "voltage" else True

    def _differs(self, kind: Kind, before: Floats, after: Floats) -> Bools:
        per_unit = {"pu": 1, "degrees": 180 / np.pi}.get(kind.unit, self.base)
        if not kind.dim:
            per_unit = self._added.variables[kind.variable].scale
        differs = abs(after - before) > TOLERANCE * per_unit
        if kind.dim == "control":
            return np.asarray(
                differs & has_effect(self.acted) & (self.acted.control_kind == kind.name)
            )
        return differs

    def _rows(self, kind: int, before: Floats, after: Floats, chosen: Bools) -> pd.DataFrame:
        state, period, element = at = np.nonzero(chosen & self._periods[:, None])
        place = self.scenario, self.states[state], period, kind, element
        figures = (np.broadcast_to(each, chosen.shape)[at] for each in (before, after))
        return _frame(*place, *figures)


def _frame(*columns: Ints | Floats | int) -> pd.DataFrame:
    types = dict.fromkeys((*BLOCK, "kind", "element"), np.int32) | {"before": float, "after": float}
    each = zip(types.items(), np.broadcast_arrays(*columns), strict=True)
    return pd.DataFrame({name: values.astype(dtype) for (name, dtype), values in each})


def _in_order(rows: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(rows).sort_values(list(BLOCK), kind="stable", ignore_index=True)


def compared(
    result: xr.Dataset, scenario: int, states: Iterable[int], periods: Sequence[int] | None = None
) -> Iterator[Comparison]:
    """The outages among `states`, some at a time. Each run of neighbours is read at once."""
    result, sizes = upgraded(result), result.sizes
    chosen = np.isin(
        np.arange(sizes["period"]), range(sizes["period"]) if periods is None else periods
    )
    run = max(1, _RUN_VALUES // (sizes["period"] * max(sizes["bus"], sizes["branch"])))
    unacted = None
    for _, some in groupby(filter(None, states), lambda state: state // run):
        unacted = unacted or Unacted(result, scenario)
        yield Comparison(result, unacted, np.sort(list(some)), chosen)


def taken(
    result: xr.Dataset, scenarios: Sequence[int], states: Sequence[int], periods: Sequence[int]
) -> pd.DataFrame:
    """A row for each action in these blocks, by position. An assessment has none."""
    found = [_frame(*np.zeros((7, 0)))]
    for scenario in () if is_assessed(result) else scenarios:
        found += [each.actions for each in compared(result, scenario, states, periods)]
    return pd.concat(found, ignore_index=True)


def described(result: xr.Dataset, kind: Kind, element: int) -> tuple[int, str, str]:
    """An element's number, its name, and both in words. One that has only a name counts from 1."""
    if not kind.dim:
        number = list(added_to(result).variables).index(kind.variable) + 1
        return number, kind.variable, f"added variable {kind.variable}"
    key, names = result[kind.dim].values[element], result.variables.get(f"{kind.dim}_name")
    where = label(result, kind.dim, element)
    if kind.dim == "control":
        return int(result.control_element[element]), control_name(result, element), where
    if isinstance(key, str):
        return element + 1, str(key), where
    return int(key), "" if names is None else str(names.values[element]), where


def control_name(result: xr.Dataset, at: int) -> str:
    """That of its branch or bus."""
    dim, number = (
        controls.KINDS[result.control_kind.values[at]].dim,
        result.control_element.values[at],
    )
    return str(result.variables[f"{dim}_name"].values[result.indexes[dim].get_loc(number)])


def labelled(result: xr.Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """The table of actions, from rows by position. See docs/report.md."""
    kinds = kinds_of(result)
    which, distinct = pd.factorize(rows.kind.to_numpy(np.int64) << 32 | rows.element.to_numpy())
    each = [(kinds[key >> 32], key & 0xFFFFFFFF) for key in distinct.tolist()]
    words = (
        pd.DataFrame(
            [(kind.name, *described(result, kind, at), kind.unit) for kind, at in each],
            columns=["kind", "element", "name", "where", "unit"],
        )
        .astype(str)
        .astype({"element": np.int64})
    )
    table = rows.reset_index(drop=True).assign(**words.iloc[which].reset_index(drop=True))
    columns = [*BLOCK, "kind", "element", "name", "before", "after", "unit", "where"]
    return with_block_labels(result, table[columns])
