"""MATPOWER's interface flow limits, `mpc.if.map` and `mpc.if.lims`."""

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.network.case import Interface
from smpscopf.network.matlab.fields import Field, Fields, is_empty
from smpscopf.network.problems import CaseProblems

MAP, LIMITS = "if.map", "if.lims"
_COLUMNS = {MAP: ("interface", "branch"), LIMITS: ("interface", "least MW", "most MW")}


def read_interfaces(fields: Fields, branches: int, problems: CaseProblems) -> tuple[Interface, ...]:
    """Those that have a row of limits, in its order. As in MATPOWER, the others limit nothing."""
    if "if" not in fields or is_empty(fields["if"].value):
        return ()
    members, limits = _table(MAP, fields, problems), _table(LIMITS, fields, problems)
    if members is None or limits is None:
        return ()
    _check_members(members, branches, problems)
    _check_limits(limits, members[:, 0], problems)
    if problems:
        return ()
    rows: dict[int, list[int]] = {}
    for number, row in members.tolist():
        rows.setdefault(int(number), []).append(int(row))
    return tuple(
        Interface(
            int(number),
            tuple(row for row in rows[number] if row > 0),
            tuple(-row for row in rows[number] if row < 0),
            least,
            most,
        )
        for number, least, most in limits.tolist()
    )


def interface_tables(interfaces: tuple[Interface, ...]) -> dict[str, Floats]:
    """The fields of `mpc.if` that are read as these."""
    members = [
        (each.number, row)
        for each in interfaces
        for row in (*each.branches, *(-row for row in each.reversed))
    ]
    limits = [(each.number, each.min_mw, each.max_mw) for each in interfaces]
    return {"map": np.array(members, float), "lims": np.array(limits, float)}


def _table(name: str, fields: Fields, problems: CaseProblems) -> Floats | None:
    value, columns = fields.get(name, Field(None)).value, _COLUMNS[name]
    if not isinstance(value, np.ndarray) or (value.size and value.shape[1] != len(columns)):
        found = f"has {value.shape[1]} columns" if isinstance(value, np.ndarray) else "is no table"
        found = found if name in fields else "is missing"
        problems.add(name, f"{found}; give rows of [{', '.join(columns)}], or remove mpc.if")
        return None
    table = value.reshape(-1, len(columns))
    problems.add_rows(
        name,
        ~_is_whole(table[:, 0]),
        lambda row: f"the interface (column 1) is {table[row, 0]:g}; give a whole number",
    )
    return table


def _check_members(members: Floats, branches: int, problems: CaseProblems) -> None:
    number, branch = members[:, 0], np.abs(members[:, 1])
    problems.add_rows(
        MAP,
        ~(_is_whole(branch) & (branch >= 1) & (branch <= branches)),
        lambda row: (
            f"the branch (column 2) is {members[row, 1]:g}; give a row of mpc.branch from 1 to "
            f"{branches}, with a minus sign if it runs against the interface"
        ),
    )
    problems.add_rows(
        MAP,
        _is_repeated(np.column_stack([number, branch])),
        lambda row: f"interface {number[row]:g} has branch {branch[row]:g} already; give it once",
    )


def _check_limits(limits: Floats, mapped: Floats, problems: CaseProblems) -> None:
    number, least, most = limits.T
    problems.add_rows(
        LIMITS,
        _is_whole(number) & ~np.isin(number, mapped),
        lambda row: f"interface {number[row]:g} has no branches; list them in mpc.if.map",
    )
    problems.add_rows(
        LIMITS,
        _is_repeated(limits[:, :1]),
        lambda row: f"interface {number[row]:g} has limits already; give it one row",
    )
    problems.add_rows(
        LIMITS,
        ~((least <= most) & (least < np.inf) & (most > -np.inf)),
        lambda row: (
            f"the limits are {least[row]:g} and {most[row]:g} MW; give the lower one first, "
            "and -Inf or Inf for none"
        ),
    )


def _is_whole(values: Floats) -> Bools:
    return np.isfinite(values) & (values == np.floor(values))


def _is_repeated(rows: Floats) -> Bools:
    repeated = np.ones(len(rows), dtype=bool)
    repeated[np.unique(rows, axis=0, return_index=True)[1]] = False
    return repeated
