"""Writing a case as a MATPOWER .m or .mat file."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import savemat

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.files.atomic import atomic_path, write_text
from smpscopf.network.case import Case
from smpscopf.network.interfaces import interface_tables

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n data",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    "if.map": "ifnum branchidx",
    "if.lims": "ifnum lower upper",
    "dclinecost": "model startup shutdown n data",
}
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|otherwise"
    "|parfor|persistent|return|spmd|switch|try|until|while"
)
_LONGEST_NAME = 63


def write_case(case: Case, path: Path, comment: str = "") -> None:
    """Write version 2 of the format, with every number exact. The suffix picks .m or .mat."""
    suffix = path.suffix.lower()
    if suffix == ".m":
        write_text(path, "".join(f"{line}\n" for line in _m_lines(case, path.stem, comment)))
    elif suffix == ".mat":
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            savemat(file, {"mpc": _struct(case, comment)}, do_compression=True)
    else:
        raise InputError(f"{path}: the name of a MATPOWER case must end in .m or .mat")


def _tables(case: Case) -> dict[str, Floats]:
    optional = {"gencost": case.gencost, "dcline": case.dcline, "dclinecost": case.dclinecost}
    given = {name: table for name, table in optional.items() if len(table)}
    return {"bus": case.bus, "gen": case.gen, "branch": case.branch, **given}


def _names(case: Case) -> dict[str, list[str]]:
    lists = {"bus": case.bus_names, "gen": case.gen_names, "branch": case.branch_names}
    return {
        f"{table}_name": list(map(_printable, names)) for table, names in lists.items() if names
    }


def _struct(case: Case, comment: str) -> dict[str, object]:
    struct: dict[str, object] = {"version": "2", "baseMVA": float(case.base_mva), **_tables(case)}
    for field, names in _names(case).items():
        struct[field] = np.array([[name] for name in names], dtype=object)
    if case.interfaces:
        struct["if"] = interface_tables(case.interfaces)
    if comment:
        struct["comment"] = "\n".join(map(_printable, comment.splitlines()))
    return struct


def _m_lines(case: Case, stem: str, comment: str) -> Iterator[str]:
    yield f"function mpc = {_function_name(stem)}"
    # The space keeps a line that is only a brace from opening a block comment.
    yield from (f"% {_printable(line)}".rstrip() for line in comment.splitlines())
    yield "\nmpc.version = '2';"
    yield f"mpc.baseMVA = {_number(case.base_mva)};"
    tables = _tables(case)
    if case.interfaces:
        tables |= {f"if.{name}": rows for name, rows in interface_tables(case.interfaces).items()}
    for name, table in tables.items():
        yield "\n%\t" + _HEADINGS[name].replace(" ", "\t")
        yield f"mpc.{name} = ["
        yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
        yield "];"
    for field, names in _names(case).items():
        yield f"\nmpc.{field} = {{"
        yield from ("\t'" + name.replace("'", "''") + "';" for name in names)
        yield "};"


def _function_name(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    valid = name[:1].isalpha() and not _KEYWORDS.fullmatch(name)
    return (name if valid else f"case_{name}")[:_LONGEST_NAME]


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _printable(text: str) -> str:
    """A line break would end a MATLAB string or comment, and turn the rest into code."""
    return "".join(character if character.isprintable() else " " for character in text)
