"""Reading a case: from MATPOWER's .m or .mat, which is never run, or from another format."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.files.text import read_bytes, read_text
from smpscopf.network import checks, interfaces, unsupported
from smpscopf.network.case import Branch, Bus, Case, Cost, DcLine, Gen
from smpscopf.network.costs import malformed, unusable
from smpscopf.network.foreign.cgmes import read_cgmes
from smpscopf.network.foreign.psse import read_raw
from smpscopf.network.matlab.fields import Field, Fields
from smpscopf.network.matlab.m_file import parse_m
from smpscopf.network.matlab.mat_file import parse_mat
from smpscopf.network.problems import CaseProblems
from smpscopf.network.stored_state import check_stored_state

MAX_FILE_BYTES = 100_000_000

_MAIN_TABLES = ("bus", "gen", "branch", "gencost")
_LEAST_COLUMNS = {"bus": len(Bus), "gen": len(Gen), "branch": Branch.ANGMIN, "gencost": Cost.DATA}
_LEAST_COLUMNS |= {"dcline": len(DcLine), "dclinecost": Cost.DATA}
_NO_ANGLE_LIMITS = (-360.0, 360.0)
_VERSION_2_GEN_COLUMNS = 21
_FLOW_COLUMNS = 4
_ABSENT = Field(None)
_NO_COSTS = (
    "is missing or empty, and an OPF needs costs; give `generators.cost` in the study, or add a "
    "row for each generator, such as [2 0 0 2 30 0] for 30 per MWh"
)
_OTHER_FORMATS = {
    ".xml": "a CGMES model is several files; name their folder or .zip",
    ".json": "JSON is not read; give a .m, .mat or .raw file or a CGMES model, or load a "
    "pandapower net in Python and pass it to smpscopf.solve as `network`",
    **dict.fromkeys((".sav", ".rawx"), "of PSS/E's formats only .raw is read; save the case so"),
}

logger = logging.getLogger(__name__)


def read_case(path: Path, *, need_costs: bool = True) -> Case:
    """The checked case, or an InputError with everything that is wrong with it.

    Without `need_costs` the units' costs are not checked, and may have no rows.
    """
    suffix = path.suffix.lower()
    if suffix == ".zip" or os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises on bad names.
        return read_cgmes(path, need_costs=need_costs)
    if suffix == ".raw":
        return read_raw(read_text(path, limit_bytes=MAX_FILE_BYTES), path, need_costs=need_costs)
    if suffix in _OTHER_FORMATS:
        raise InputError(f"{path}: {_OTHER_FORMATS[suffix]}")
    fields = _case_fields(read_variables(path), path)
    # The checks meet NaN and Inf before they have reported them.
    with np.errstate(all="ignore"):
        return _checked_case(fields, path, need_costs)


def read_variables(path: Path) -> Fields:
    """What a .m or .mat file holds."""
    if path.suffix.lower() == ".mat":
        return parse_mat(read_bytes(path, limit_bytes=MAX_FILE_BYTES), path)
    return parse_m(read_text(path, limit_bytes=MAX_FILE_BYTES), path)


def _case_fields(variables: Fields, path: Path) -> Fields:
    """The fields of the struct that is the case, or the loose variables of version 1."""
    owners = {name.rpartition(".")[::2] for name in variables}
    structs = sorted({owner for owner, field in owners if field in _MAIN_TABLES})
    if not structs:
        raise InputError(
            f"{path}: is not a MATPOWER case: it gives none of mpc.bus, mpc.gen and mpc.branch"
        )
    if len(structs) > 1 and "mpc" not in structs:
        raise InputError(f"{path}: holds {len(structs)} cases; name the one to be read `mpc`")
    prefix = "mpc." if "mpc" in structs else structs[0] and f"{structs[0]}."
    fields: Fields = {}
    for name, field in variables.items():
        if name.startswith(prefix):
            outer, nested, _ = name.removeprefix(prefix).partition(".")
            fields[outer] = Field(None, field.line) if nested else field
            if (inner := name.removeprefix(prefix)) in (interfaces.MAP, interfaces.LIMITS):
                fields[inner] = field
    return fields


def _checked_case(fields: Fields, path: Path, need_costs: bool) -> Case:
    problems = CaseProblems(path, fields)
    base_mva = _base_mva(fields, problems)
    unsupported.check_fields(fields, problems)
    bus, gen, branch = (_table(name, fields, problems) for name in ("bus", "gen", "branch"))
    gencost = _table("gencost", fields, problems if need_costs else CaseProblems(path, fields))
    if bus is None or gen is None or branch is None:
        raise problems.error()
    if _is_version_1(fields, gen, branch, problems):
        # Its further columns are results, where version 2 has capability curves and angle limits.
        gen, branch = gen[:, : len(Gen)], branch[:, : Branch.ANGMIN]
    missing = _NO_ANGLE_LIMITS[branch.shape[1] - Branch.ANGMIN :]
    branch = np.hstack([branch, np.tile(missing, (len(branch), 1))])

    dcline, dclinecost = _dc_lines(fields, problems)
    case = Case(base_mva, bus, gen, branch, _no_rows("gencost") if gencost is None else gencost)
    case = replace(case, dcline=dcline, dclinecost=dclinecost)

    checks.check_network(case, problems)
    if need_costs and gencost is not None:
        checks.check_generator_costs(case, problems)
    checks.check_dc_line_costs(case, problems)
    bus_names = _bus_names(fields, len(bus), problems)
    conductance = _branch_conductance(fields, len(branch), problems)
    limited = interfaces.read_interfaces(fields, len(branch), problems)
    if problems:
        raise problems.error()
    for warning in unsupported.skipped_fields(fields):
        logger.warning("%s: %s", path, warning)
    if conductance.any():
        logger.warning(
            "%s: mpc.branch_g (iron losses and leakage) is added to the buses' shunts, "
            "where it stays if the branch is lost",
            path,
        )
        bus = _with_shunts(bus, branch, conductance * base_mva)
    case = replace(
        case,
        bus=bus,
        gencost=_active_power_costs(case, path),
        interfaces=limited,
        bus_names=bus_names,
        gen_names=_names("gen_name", fields, len(gen), path),
        branch_names=_names("branch_name", fields, len(branch), path),
    )
    # A case that MATPOWER has solved has its branches' flows.
    has_flows = branch[:, len(Branch) : len(Branch) + _FLOW_COLUMNS].any()
    check_stored_state(case, path, maybe_start_values=not has_flows)
    return case


def _no_rows(name: str) -> Floats:
    return np.empty((0, _LEAST_COLUMNS[name]))


def _dc_lines(fields: Fields, problems: CaseProblems) -> tuple[Floats, Floats]:
    """The lines and their costs. Costs without lines price nothing."""
    value = fields["dcline"].value if "dcline" in fields else _no_rows("dcline")
    # The table of lines that are all switched off need not be complete.
    unused = (
        isinstance(value, np.ndarray)
        and DcLine.STATUS < value.shape[1] < len(DcLine)
        and not value[:, DcLine.STATUS].any()
    )
    lines = None if unused else _table("dcline", fields, problems)
    costs = None if lines is None else _table("dclinecost", fields, problems)
    return (
        _no_rows("dcline") if lines is None else lines,
        _no_rows("dclinecost") if costs is None else costs,
    )


def _active_power_costs(case: Case, path: Path) -> Floats:
    units = len(case.gen)
    if len(case.gencost) not in (units, 2 * units):
        return _no_rows("gencost")
    if any(malformed(row) or unusable(row, reactive=True) for row in case.gencost[units:]):
        logger.warning("%s: the reactive-power costs in mpc.gencost are not used", path)
    return case.gencost[:units]


def _base_mva(fields: Fields, problems: CaseProblems) -> float:
    value = fields.get("baseMVA", _ABSENT).value
    if isinstance(value, np.ndarray) and value.size == 1:
        if 0 < value.item() < np.inf:
            return value.item()
        found = f"{value.item():g}"
    else:
        found = "not one number" if "baseMVA" in fields else "missing"
    problems.add("baseMVA", f"is {found}; give a number above 0, such as 100")
    return np.nan


def _table(name: str, fields: Fields, problems: CaseProblems) -> Floats | None:
    value = fields[name].value if name in fields else np.empty((0, 0))
    least = _LEAST_COLUMNS[name]
    if not isinstance(value, np.ndarray):
        problems.add(name, "is not a table of real numbers")
    elif value.size == 0 and name == "branch" and name in fields:
        return np.empty((0, len(Branch)))
    elif value.size == 0 and name not in _MAIN_TABLES:
        return None
    elif value.size == 0:
        problems.add(name, _NO_COSTS if name == "gencost" else "is missing or empty")
    elif value.shape[1] < least:
        problems.add(name, f"has {value.shape[1]} columns; the format needs at least {least:d}")
    else:
        return value
    return None


def _is_version_1(fields: Fields, gen: Floats, branch: Floats, problems: CaseProblems) -> bool:
    if "version" not in fields:
        # No branch table of version 1 has 13 columns, solved or not.
        return gen.shape[1] < _VERSION_2_GEN_COLUMNS and branch.shape[1] != len(Branch)
    value = fields["version"].value
    version = f"{value.item():g}" if isinstance(value, np.ndarray) and value.size == 1 else value
    version = str(version).strip()
    if version not in ("1", "2"):
        problems.add("version", f"is {version[:20]!r}; only versions '1' and '2' are read")
    return version == "1"


def _bus_names(fields: Fields, buses: int, problems: CaseProblems) -> tuple[str, ...]:
    names = fields.get("bus_name", _ABSENT).value
    if not isinstance(names, tuple):
        return ()
    if len(names) not in (0, buses):
        problems.add("bus_name", f"has {len(names)} names; give {buses}, one a bus, or remove it")
    return names


def _names(name: str, fields: Fields, rows: int, path: Path) -> tuple[str, ...]:
    """Names that do not fit their table are no reason to refuse a case that may not use them."""
    value = fields.get(name, _ABSENT).value
    names = (value,) if isinstance(value, str) else value if isinstance(value, tuple) else ()
    if rows == 1:  # Any others are further columns, such as the unit's type and fuel.
        names = names[:1]
    if len(names) not in (0, rows):
        logger.warning(
            "%s: mpc.%s has %d names for %d rows, and is not used", path, name, len(names), rows
        )
        return ()
    return tuple(name.strip() for name in names)


def _branch_conductance(fields: Fields, branches: int, problems: CaseProblems) -> Floats:
    """The shunt conductances that pandapower exports beside the table, in per unit."""
    value = fields["branch_g"].value if "branch_g" in fields else np.zeros(branches)
    if isinstance(value, np.ndarray) and value.size == branches and np.isfinite(value).all():
        return value.ravel()
    problems.add("branch_g", f"must hold a finite number for each of the {branches} branches")
    return np.zeros(branches)


def _with_shunts(bus: Floats, branch: Floats, conductance_mw: Floats) -> Floats:
    """Half of each conductance goes to each end, and the first lies behind the tap."""
    half = conductance_mw * branch[:, Branch.STATUS] / 2
    tap = np.where(branch[:, Branch.TAP] == 0, 1, branch[:, Branch.TAP])
    order = np.argsort(bus[:, Bus.NUMBER])
    bus = bus.copy()
    for end, shunt in ((Branch.FROM, half / tap**2), (Branch.TO, half)):
        rows = order[np.searchsorted(bus[order, Bus.NUMBER], branch[:, end])]
        np.add.at(bus[:, Bus.GS], rows, shunt)
    return bus
