"""Checking that the numbers in a case's tables make sense."""

from enum import IntEnum

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.network.case import (
    ISOLATED,
    PIECEWISE_LINEAR,
    POLYNOMIAL,
    PQ,
    PV,
    REFERENCE,
    Branch,
    Bus,
    Cost,
    Gen,
)
from smpscopf.network.costs import cost_data
from smpscopf.network.problems import Problems

# Rounded points make a straight cost slightly concave. This share of its largest value is let by.
CONVEXITY_TOLERANCE = 1e-4
_LARGEST_BUS_NUMBER = 2**53

# Columns go by name, because those of different tables are equal as integers.
_UNUSED = {"AREA", "BASE_KV", "ZONE", "MBASE", "RATE_B", "RATE_C"}
_NO_LIMIT = dict.fromkeys(("VMAX", "PMAX", "QMAX", "RATE_A", "ANGMAX"), np.inf)
_NO_LIMIT |= dict.fromkeys(("PMIN", "QMIN", "ANGMIN"), -np.inf)


def generators_in_service(bus: Floats, gen: Floats) -> Bools:
    return (gen[:, Gen.STATUS] > 0) & ~np.isin(gen[:, Gen.BUS], _isolated(bus))


def check_network(bus: Floats, gen: Floats, branch: Floats, problems: Problems) -> None:
    buses = _Table("bus", bus, problems)
    _check_buses(buses)
    _check_generators(_Table("gen", gen, problems), buses)
    _check_branches(_Table("branch", branch, problems), buses)


def check_costs(gencost: Floats, in_service: Bools, problems: Problems) -> None:
    """Rows beyond one for each generator price reactive power."""
    units = len(in_service)
    if len(gencost) not in (units, 2 * units):
        problems.add("gencost", f"has {len(gencost)} rows; give one for each of {units} generators")
        return
    faults = [
        _malformed(row) or _unusable(row, reactive=index >= units, used=in_service[index % units])
        for index, row in enumerate(gencost)
    ]
    problems.add_rows("gencost", np.array([bool(fault) for fault in faults]), faults.__getitem__)


class _Table:
    def __init__(self, name: str, rows: Floats, problems: Problems) -> None:
        self.name = name
        self.rows = rows
        self.problems = problems

    def __getitem__(self, column: IntEnum) -> Floats:
        return self.rows[:, column]

    def report(self, wrong: Bools, advice: str, *columns: IntEnum) -> None:
        def describe(row: int) -> str:
            values = (f"{c.name} (column {c + 1}) is {self.rows[row, c]:.12g}" for c in columns)
            return f"{' and '.join(values)}; {advice}"

        self.problems.add_rows(self.name, wrong, describe)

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
        self.check(wrong, "the minimum must not be above the maximum", low, high)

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


def _check_branches(branch: _Table, bus: _Table) -> None:
    branch.check_finite(Branch)
    ends = (Branch.FROM, Branch.TO)
    for end in ends:
        branch.check_known(end, bus)
    status = branch[Branch.STATUS]
    branch.check(~np.isin(status, (0, 1)), "give 1 (in service) or 0 (out)", Branch.STATUS)
    used = (status > 0) & ~np.isin(branch.rows[:, list(ends)], _isolated(bus.rows)).any(axis=1)
    loop = branch[Branch.FROM] == branch[Branch.TO]
    branch.check(used & loop, "a branch in service must join two different buses", *ends)
    branch.check(
        used & (branch[Branch.R] == 0) & (branch[Branch.X] == 0),
        "give it a small reactance such as 1e-4, or merge its two buses",
        Branch.R,
        Branch.X,
    )
    branch.check(used & (branch[Branch.RATE_A] < 0), "give MVA, or 0 for no limit", Branch.RATE_A)
    branch.check(used & (branch[Branch.TAP] < 0), "give a ratio above 0, or 0 for none", Branch.TAP)
    branch.check_order(used, Branch.ANGMIN, Branch.ANGMAX)


def _malformed(row: Floats) -> str:
    """Why the row is not a cost curve at all, if it is not."""
    model, count = row[Cost.MODEL], row[Cost.COUNT]
    if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
        return f"MODEL (column 1) is {model:g}; give 1 (piecewise linear) or 2 (polynomial)"
    piecewise = model == PIECEWISE_LINEAR
    least, needed = (2, 2 * count) if piecewise else (0, count)
    if not count.is_integer() or count < least:
        return f"COUNT (column 4) is {count:g}; give a whole number of {least} or more"
    if needed > len(row) - Cost.DATA:
        return (
            f"COUNT (column 4) is {count:g}, which takes {needed:g} values after it, "
            f"but there are {len(row) - Cost.DATA}"
        )
    data = cost_data(row)
    if not np.isfinite(data).all():
        return f"the cost holds {data[~np.isfinite(data)][0]}; give finite numbers"
    if piecewise:
        power, cost = data[0::2], data[1::2]
        rising = (np.diff(power) > 0) & np.isfinite(np.diff(cost) / np.diff(power))
        if not rising.all():
            before, after = power[rising.argmin() :][:2]
            return f"a point at {after:g} MW follows one at {before:g} MW; list them by rising MW"
    return ""


def _unusable(row: Floats, reactive: bool, used: bool) -> str:
    """Why the model cannot price the curve, if it cannot."""
    if not used:
        return ""
    data = cost_data(row)
    piecewise = row[Cost.MODEL] == PIECEWISE_LINEAR
    if reactive and (data[1::2] if piecewise else data).any():
        return "prices reactive power, which is not modelled; keep only the first half of the rows"
    if not piecewise:
        degree = len(np.trim_zeros(data, "f")) - 1 if len(data) > 3 else 0
        advice = "give one of degree 2 at most, or piecewise-linear points"
        return f"the polynomial has degree {degree}; {advice}" if degree > 2 else ""
    power, cost = data[0::2], data[1::2]
    slope = np.diff(cost) / np.diff(power)
    steepest = np.maximum.accumulate(slope)
    worst = (steepest - slope).argmax()
    # This bounds how far the highest of the segments' lines lies above the curve.
    error = (steepest[worst] - slope[worst]) * (power[-1] - power[0])
    if error > CONVEXITY_TOLERANCE * np.abs(cost).max():
        return (
            f"the cost is not convex: its slope falls from {steepest[worst]:g} to "
            f"{slope[worst]:g} at {power[worst]:g} MW; give slopes that never fall"
        )
    return ""
