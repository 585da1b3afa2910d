"""Checking that the numbers in a case's tables make sense."""

from enum import IntEnum

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.network.case import (
    ISOLATED,
    PQ,
    PV,
    REFERENCE,
    Branch,
    Bus,
    Case,
    DcLine,
    Gen,
)
from smpscopf.network.costs import malformed, unusable
from smpscopf.network.problems import CaseProblems
from smpscopf.network.unsupported import capability_curve_faults

_LARGEST_BUS_NUMBER = 2**53
_OUT_OF_ORDER = "the minimum must not be above the maximum"

# Columns go by name, because those of different tables are equal as integers.
_UNUSED = {
    "AREA",
    "BASE_KV",
    "ZONE",
    "MBASE",
    "RATE_B",
    "RATE_C",
    "PF",
    "PT",
    "QF",
    "QT",
    "VF",
    "VT",
}
_NO_LIMIT = dict.fromkeys(("VMAX", "PMAX", "QMAX", "QMAXF", "QMAXT", "RATE_A", "ANGMAX"), np.inf)
_NO_LIMIT |= dict.fromkeys(("PMIN", "QMIN", "QMINF", "QMINT", "ANGMIN"), -np.inf)


def generators_in_service(bus: Floats, gen: Floats) -> Bools:
    return (gen[:, Gen.STATUS] > 0) & ~np.isin(gen[:, Gen.BUS], _isolated(bus))


def unit_faults(case: Case, row: int, *, cost: bool) -> list[str]:
    """What would be wrong with the unit in that row, counted from 0, if it were in service."""
    unit = case.gen[row]
    faults = [
        f"{_values(unit, low, high)}; {_OUT_OF_ORDER}"
        for low, high in ((Gen.PMIN, Gen.PMAX), (Gen.QMIN, Gen.QMAX))
        if unit[low] > unit[high]
    ]
    faults += capability_curve_faults(unit[np.newaxis]).values()
    if cost and row >= len(case.gencost):
        faults.append("the case gives it no cost; give one in the study's `generators.cost`")
    elif cost and (fault := malformed(case.gencost[row]) or unusable(case.gencost[row])):
        faults.append(f"in its row of mpc.gencost, {fault}")
    return faults


def dc_flow_limits(dcline: Floats) -> tuple[Floats, Floats]:
    """The least and most MW that each line takes from its first bus.

    As in MATPOWER, a limit holds where the power enters the line: a negative one at the second bus.
    """
    limits = dcline[:, [DcLine.PMIN, DcLine.PMAX]].T
    with_losses = (limits + dcline[:, DcLine.LOSS0]) / (1 - dcline[:, DcLine.LOSS1])
    least, most = np.where(limits < 0, with_losses, limits)
    return least, most


def check_network(case: Case, problems: CaseProblems) -> None:
    buses = _Table("bus", case.bus, problems)
    _check_buses(buses)
    _check_generators(_Table("gen", case.gen, problems), buses)
    _check_branches(_Table("branch", case.branch, problems), buses)
    _check_dc_lines(_Table("dcline", case.dcline, problems), buses)


def check_generator_costs(case: Case, problems: CaseProblems) -> None:
    """Rows beyond one for each generator price reactive power."""
    rows, units = len(case.gencost), len(case.gen)
    if rows in (units, 2 * units):
        _check_costs("gencost", case.gencost, generators_in_service(case.bus, case.gen), problems)
    else:
        problems.add("gencost", f"has {rows} rows; give one for each of {units} generators")


def check_dc_line_costs(case: Case, problems: CaseProblems) -> None:
    rows, lines = len(case.dclinecost), len(case.dcline)
    if rows in (0, lines):
        used = joins_live_buses(case.bus, case.dcline) & (case.dcline[:, DcLine.STATUS] > 0)
        _check_costs("dclinecost", case.dclinecost, used, problems)
    else:
        problems.add("dclinecost", f"has {rows} rows; give one for each of {lines} DC lines")


def _check_costs(name: str, table: Floats, used: Bools, problems: CaseProblems) -> None:
    count = len(used)
    faults = [
        malformed(row) or (unusable(row, reactive=index >= count) if used[index % count] else "")
        for index, row in enumerate(table)
    ]
    problems.add_rows(name, np.array([bool(fault) for fault in faults]), faults.__getitem__)


def _values(row: Floats, *columns: IntEnum) -> str:
    return " and ".join(f"{c.name} (column {c + 1}) is {row[c]:.12g}" for c in columns)


class _Table:
    def __init__(self, name: str, rows: Floats, problems: CaseProblems) -> None:
        self.name = name
        self.rows = rows
        self.problems = problems

    def __getitem__(self, column: IntEnum) -> Floats:
        return self.rows[:, column]

    def report(self, wrong: Bools, advice: str, *columns: IntEnum) -> None:
        self.problems.add_rows(
            self.name, wrong, lambda row: f"{_values(self.rows[row], *columns)}; {advice}"
        )

    def check(self, wrong: Bools, advice: str, *columns: IntEnum) -> None:
        """Report the wrong rows, but for those that `check_finite` has already covered."""
        self.report(wrong & np.isfinite(self.rows[:, list(columns)]).all(axis=1), advice, *columns)

    def check_finite(self, columns: type[IntEnum]) -> None:
        for column in columns:
            if column.name not in _UNUSED:
                no_limit = _NO_LIMIT.get(column.name, np.nan)
                wrong = ~np.isfinite(self[column]) & (self[column] != no_limit)
                other = f", or {no_limit} for no limit".replace("inf", "Inf")
                advice = "give a finite number" + (other if column.name in _NO_LIMIT else "")
                self.report(wrong, advice, column)

    def check_order(self, used: Bools, low: IntEnum, high: IntEnum) -> None:
        wrong = used & (self[low] > self[high])
        self.check(wrong, _OUT_OF_ORDER, low, high)

    def check_known(self, column: IntEnum, bus: "_Table") -> None:
        self.check(~np.isin(self[column], bus[Bus.NUMBER]), "mpc.bus has no such bus", column)


def _isolated(bus: Floats) -> Floats:
    return bus[bus[:, Bus.TYPE] == ISOLATED, Bus.NUMBER]


def _check_buses(bus: _Table) -> None:
    bus.check_finite(Bus)
    number = bus[Bus.NUMBER]
    whole = (number == np.floor(number)) & (number >= 0) & (number < _LARGEST_BUS_NUMBER)
    bus.check(~whole, "give a whole number that is not negative, of up to 15 digits", Bus.NUMBER)
    repeated = np.ones(len(number), dtype=bool)
    repeated[np.unique(number, return_index=True)[1]] = False
    bus.check(repeated, "an earlier row has that number, and each bus needs its own", Bus.NUMBER)
    known = np.isin(bus[Bus.TYPE], (PQ, PV, REFERENCE, ISOLATED))
    bus.check(~known, "give 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)", Bus.TYPE)
    used = bus[Bus.TYPE] != ISOLATED
    bus.check(used & (bus[Bus.VMIN] < 0), "give 0 or more, in per unit", Bus.VMIN)
    bus.check(used & (bus[Bus.VMAX] <= 0), "give more than 0, in per unit", Bus.VMAX)
    bus.check_order(used, Bus.VMIN, Bus.VMAX)


def _check_generators(gen: _Table, bus: _Table) -> None:
    gen.check_finite(Gen)
    gen.check_known(Gen.BUS, bus)
    used = generators_in_service(bus.rows, gen.rows)
    gen.check_order(used, Gen.PMIN, Gen.PMAX)
    gen.check_order(used, Gen.QMIN, Gen.QMAX)
    curves = capability_curve_faults(gen.rows)
    cut = np.isin(np.arange(len(used)), list(curves))
    gen.problems.add_rows("gen", used & cut, curves.__getitem__)


def _check_branches(branch: _Table, bus: _Table) -> None:
    branch.check_finite(Branch)
    used = _check_ends(branch, bus, Branch.FROM, Branch.TO, Branch.STATUS)
    branch.check(
        used & (branch[Branch.R] == 0) & (branch[Branch.X] == 0),
        "give it a small reactance such as 1e-4, or merge its two buses",
        Branch.R,
        Branch.X,
    )
    branch.check(used & (branch[Branch.RATE_A] < 0), "give MVA, or 0 for no limit", Branch.RATE_A)
    branch.check(used & (branch[Branch.TAP] < 0), "give a ratio above 0, or 0 for none", Branch.TAP)
    branch.check_order(used, Branch.ANGMIN, Branch.ANGMAX)


def _check_dc_lines(line: _Table, bus: _Table) -> None:
    line.check_finite(DcLine)
    used = _check_ends(line, bus, DcLine.FROM, DcLine.TO, DcLine.STATUS)
    line.check_order(used, DcLine.PMIN, DcLine.PMAX)
    line.check_order(used, DcLine.QMINF, DcLine.QMAXF)
    line.check_order(used, DcLine.QMINT, DcLine.QMAXT)
    advice = "give the share of the flow that is lost, below 1, such as 0.01"
    line.check(used & (line[DcLine.LOSS1] >= 1), advice, DcLine.LOSS1)
    least, most = dc_flow_limits(line.rows)
    in_order = (line[DcLine.PMIN] <= line[DcLine.PMAX]) & (line[DcLine.LOSS1] < 1)
    advice = "no flow is within both limits, as a negative one holds after the losses; widen them"
    line.check(used & in_order & (least > most), advice, DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0)


def _check_ends(table: _Table, bus: _Table, start: IntEnum, end: IntEnum, status: IntEnum) -> Bools:
    """Check the buses and status of branches or DC lines, and give those that are in service."""
    table.check_known(start, bus)
    table.check_known(end, bus)
    table.check(~np.isin(table[status], (0, 1)), "give 1 (in service) or 0 (out)", status)
    used = joins_live_buses(bus.rows, table.rows) & (table[status] > 0)
    loop = table[start] == table[end]
    table.check(used & loop, "one that is in service must join two different buses", start, end)
    return used


def joins_live_buses(bus: Floats, rows: Floats) -> Bools:
    dead = _isolated(bus)
    return ~np.isin(rows[:, Branch.FROM], dead) & ~np.isin(rows[:, Branch.TO], dead)
