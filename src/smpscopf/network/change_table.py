"""Reading the outages in a MATPOWER change table, such as the `contab_*.m` files."""

import logging
from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.network.case import Branch, Bus, Gen
from smpscopf.network.matlab.fields import Field
from smpscopf.network.problems import MAX_ROWS_PER_CHECK
from smpscopf.network.read import read_variables

_Column = IntEnum("_Column", "LABEL PROB TABLE ROW COL CHGTYPE NEWVAL", start=0)
_Cell = tuple[int, int, int]  # A table, a row from 1 and a column from 0.
_BUS, _GEN, _BRANCH = 1, 2, 3
_REPLACE, _SCALE, _ADD = 1, 2, 3
_TABLES: dict[float, tuple[str, type[IntEnum]]] = {
    _BUS: ("bus", Bus),
    _GEN: ("gen", Gen),
    _BRANCH: ("branch", Branch),
}
_OTHER_TABLES: dict[float, str] = {
    4: "the buses of an area (CT_TAREABUS)",
    5: "the generators of an area (CT_TAREAGEN)",
    6: "the branches of an area (CT_TAREABRCH)",
    7: "a load (CT_TLOAD)",
    8: "the load of an area (CT_TAREALOAD)",
    9: "a cost (CT_TGENCOST)",
    10: "the costs of an area (CT_TAREAGENCOST)",
}
_STATUSES = {(_BRANCH, Branch.STATUS), (_GEN, Gen.STATUS)}
_SHUNTS = {(_BUS, Bus.GS), (_BUS, Bus.BS)}
_ONLY_LOSSES = "only losses are read: BR_STATUS, GEN_STATUS, or a bus's GS or BS, set to 0"

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Change:
    """What is lost together, as rows of mpc.branch, mpc.gen and mpc.bus, counted from 1."""

    label: int
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    shunts: tuple[int, ...] = ()
    spared: tuple[tuple[int, Bus], ...] = ()  # Of those shunts, each column that is not set to 0.


def read_change_table(path: Path) -> list[Change]:
    """One change for each label, in the file's order."""
    table, field = _find_table(path)
    faults = []
    cells: dict[int, list[_Cell]] = defaultdict(list)
    for index, row in enumerate(table):
        if fault := _fault(row):
            place = f"line {field.row_lines[index]}" if field.row_lines else f"row {index + 1}"
            faults.append(f"{path}, {place}: label {row[_Column.LABEL]:.12g} {fault}")
        else:
            cell = int(row[_Column.TABLE]), int(row[_Column.ROW]), int(row[_Column.COL]) - 1
            cells[int(row[_Column.LABEL])].append(cell)
    if faults:
        hidden = len(faults) - MAX_ROWS_PER_CHECK
        more = [f"{path}: and {hidden:,} more rows cannot be read"] if hidden > 0 else []
        raise InputError(*faults[:MAX_ROWS_PER_CHECK], *more)
    if table[:, _Column.PROB].any():
        logger.warning(
            "%s: its probabilities are not used; each outage has `contingencies.weight`", path
        )
    return [_change(label, zeroed) for label, zeroed in cells.items()]


def _change(label: int, zeroed: list[_Cell]) -> Change:
    branches, generators, shunts = (
        tuple(dict.fromkeys(row for table, row, _ in zeroed if table == kind))
        for kind in (_BRANCH, _GEN, _BUS)
    )
    parts = [(row, column) for row in shunts for column in (Bus.GS, Bus.BS)]
    spared = tuple(part for part in parts if (_BUS, *part) not in zeroed)
    return Change(label, branches, generators, shunts, spared)


def _find_table(path: Path) -> tuple[Floats, Field]:
    tables = {
        name: (field.value, field)
        for name, field in read_variables(path).items()
        if isinstance(field.value, np.ndarray) and field.value.shape[1] == len(_Column)
    }
    if "chgtab" in tables:
        return tables["chgtab"]
    if len(tables) > 1:
        raise InputError(f"{path}: holds {len(tables)} tables; name the one to be read `chgtab`")
    if not tables:
        raise InputError(
            f"{path}: is not a MATPOWER change table: it gives no matrix with rows of 7 values, "
            "such as [1 0 CT_TBRCH 12 BR_STATUS CT_REP 0]"
        )
    return next(iter(tables.values()))


def _fault(change: Floats) -> str:
    """Why the row is not the loss of one element, if it is not."""
    label, _, table, row, column, kind, value = change.tolist()
    if not label.is_integer():
        return "is not a whole number"
    if table not in _TABLES:
        return f"changes {_OTHER_TABLES.get(table, f'the unknown table {table:g}')}; {_ONLY_LOSSES}"
    name, columns = _TABLES[table]
    if not row.is_integer() or row < 1:
        which = "every row" if row == 0 else f"row {row:g}"
        return f"changes {which} of mpc.{name}; give each lost element's row, counted from 1"
    if kind not in (_REPLACE, _SCALE, _ADD):
        return f"has the change type {kind:g}; give CT_REP"
    is_status = (table, column - 1) in _STATUSES
    if kind == _ADD:
        is_loss = is_status and value == -1
    else:
        is_loss = (is_status or (table, column - 1) in _SHUNTS) and value == 0
    if is_loss:
        return ""
    heading = next((c.name for c in columns if c + 1 == column), f"column {column:g}")
    what = f"{heading} of mpc.{name} row {row:.0f}"
    action = {
        _REPLACE: f"sets {what} to {value:g}",
        _SCALE: f"multiplies {what} by {value:g}",
        _ADD: f"adds {value:g} to {what}",
    }
    return f"{action[int(kind)]}; {_ONLY_LOSSES}"
