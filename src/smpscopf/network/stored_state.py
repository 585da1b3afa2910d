"""Checking a case against the solved voltages that its file stores, to catch a misread."""

import logging
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from smpscopf.arrays import Bools, Complexes, Floats
from smpscopf.network.admittance import two_port
from smpscopf.network.case import REFERENCE, Branch, Bus, Case, DcLine, Gen
from smpscopf.network.checks import dc_flow_limits
from smpscopf.network.topology import Topology

# A bus is far off if it misses more than the sum of these.
_SHARE_OF_FLOW = 0.1  # Of the power through it, and again of that through the average bus.
_ROUNDING_PU = 2e-4  # What this error in its voltage would drive through its branches.
_COARSE_ROUNDING_PU = 0.01  # In its place, for old solutions that were typed in to 3 decimals.
# Start values that are far off at more buses than both of these were never a solution.
_FEW_BUSES, _SMALL_SHARE = 3, 0.05

_BUSES_SHOWN = 5
_INNER_ITERATIONS = 20

logger = logging.getLogger(__name__)


def check_stored_state(
    case: Case,
    source: Path | str,
    *,
    maybe_start_values: bool = False,
    taps_may_differ: bool = False,
    numbered: bool = True,
) -> None:
    """Warn of the buses whose balance is far off at the stored voltages.

    `maybe_start_values` is for a file that does not claim to be solved, and `taps_may_differ` for
    a state at other taps or phase shifts. `numbered` says that the bus numbers are the file's own.
    """
    if not np.ptp(case.bus[:, Bus.VA]):
        return
    is_coarse = maybe_start_values and (case.bus[:, Bus.VM].round(3) == case.bus[:, Bus.VM]).all()
    rounding = _COARSE_ROUNDING_PU if is_coarse else _ROUNDING_PU
    with np.errstate(all="ignore"):  # A voltage that is not known is NaN.
        missing = _Network(Topology(case)).far_off(rounding, taps_may_differ or maybe_start_values)
    count = np.count_nonzero(missing)
    if not count or (maybe_start_values and count > max(_FEW_BUSES, _SMALL_SHARE * len(missing))):
        return
    worst = np.argsort(-missing, kind="stable")[: min(count, _BUSES_SHOWN)]
    logger.warning(
        "%s: its stored voltages do not balance the network as it was read: %s%s. Either the file "
        "was changed after its last power flow, or something at those buses is misread",
        source,
        ", ".join(f"{_called(case, row, numbered)} misses {_mva(missing[row])}" for row in worst),
        f" and {count - len(worst):,} more are off" if count > len(worst) else "",
    )


class _Network:
    """What is in service. Admittances are in MVA at 1 pu, and buses go by their rows."""

    def __init__(self, grid: Topology) -> None:
        case = grid.case
        bus, branch = case.bus, case.branch[grid.branches]
        self._bus, self._ends = bus, grid.rows_of(grid.ends[grid.branches]).T
        self._inner = grid.buses & np.isin(grid.numbers, list(case.inner_buses))
        self._outer = grid.buses & ~self._inner
        self._load = bus[:, Bus.PD] + 1j * bus[:, Bus.QD]
        self._least_mw, self._most_mw, self._has_source = _sources(grid)
        tap, shift = branch[:, Branch.TAP], np.radians(branch[:, Branch.SHIFT])
        self._is_transformer = (tap != 0) | (shift != 0)
        ratio = np.where(tap == 0, 1, tap) * np.exp(1j * shift)
        impedance = branch[:, Branch.R] + 1j * branch[:, Branch.X]
        self._two_port = case.base_mva * two_port(impedance, branch[:, Branch.B], ratio)
        row, column = np.broadcast_arrays(self._ends[:, None], self._ends[None])
        places = row.ravel(), column.ravel()
        branches = sparse.csr_array((self._two_port.ravel(), places), (len(bus), len(bus)))
        self._admittance = branches + sparse.diags_array(bus[:, Bus.GS] + 1j * bus[:, Bus.BS])

    def far_off(self, rounding_pu: float, taps_may_differ: bool) -> Floats:
        """The MVA that each bus misses, or 0 if that is little or cannot be known."""
        voltage = self._with_inner_voltages(self._stored_voltages())
        needed = voltage * np.conj(self._admittance @ voltage) + self._load
        active = abs(needed.real - np.clip(needed.real, self._least_mw, self._most_mw))
        missing = np.hypot(active, np.where(self._has_source, 0, needed.imag))
        allowed = self._tolerance(voltage, rounding_pu)
        if taps_may_differ:
            # Another tap upsets both ends, unless a unit's Mvar or an inner bus hides it at one.
            upset = self._inner | (missing > allowed / 4)
            missing = np.where(self._across_transformer(self._has_source), active, missing)
            missing[self._across_transformer(upset)] = 0
        return np.where(self._outer & (missing > allowed), missing, 0)

    def _stored_voltages(self) -> Complexes:
        """NaN at a flat start, which leaves angles at 0 or at the shift of a vector group."""
        magnitude, degrees = self._bus[:, Bus.VM], self._bus[:, Bus.VA]
        flat = self._outer & (degrees % 30 == 0)
        solved = self._outer & (magnitude > 0) & (2 * flat.sum() <= self._outer.sum() + 1)
        # The slack's angle is round too, and it may be at 1 pu.
        if (unset := flat & (magnitude == 1)).sum() > 1:
            solved &= ~unset | (self._bus[:, Bus.TYPE] == REFERENCE)
        return np.where(solved, magnitude * np.exp(1j * np.radians(degrees)), np.nan)

    def _with_inner_voltages(self, stored: Complexes) -> Complexes:
        """Inner buses are balanced by Gauss's method, so that their faults show next to them."""
        inner, voltage = self._inner, stored.copy()
        if not inner.any():
            return voltage
        rows = self._admittance[inner]
        try:
            solve = linalg.splu(sparse.csc_array(rows[:, inner])).solve
        except RuntimeError:  # The admittances of a star's windings cancel.
            return voltage
        from_outside = rows[:, ~inner] @ voltage[~inner]
        load = np.where(self._has_source, np.nan, self._load)[inner]
        voltage[inner] = solve(-from_outside)
        for _ in range(_INNER_ITERATIONS):
            voltage[inner] = solve(-from_outside - np.conj(load / voltage[inner]))
        return voltage

    def _tolerance(self, voltage: Complexes, rounding_pu: float) -> Floats:
        at_ends = voltage[self._ends]
        flows = abs(at_ends * np.conj((self._two_port * at_ends).sum(axis=1)))
        through, stiffness = (
            np.bincount(self._ends.ravel(), np.nan_to_num(each).ravel(), len(voltage))
            for each in (flows / 2, abs(self._two_port[[0, 1], [1, 0]]))
        )
        average = through.sum() / max(np.count_nonzero(through), 1)
        return _SHARE_OF_FLOW * (through + average) + rounding_pu * stiffness

    def _across_transformer(self, marked: Bools) -> Bools:
        """The buses that a transformer joins to a marked bus."""
        ends = self._ends[:, self._is_transformer]
        return np.isin(np.arange(len(marked)), ends[marked[ends[::-1]]])


def _sources(grid: Topology) -> tuple[Floats, Floats, Bools]:
    """The least and most MW that units and DC lines can give each bus, and whether it has any.

    Files often keep a schedule beside the voltages of another dispatch, so any output will do that
    is within the limits or up to the schedule. A power flow holds its slack to no limit.
    """
    gen, line = grid.case.gen[grid.generators], grid.case.dcline[grid.dc_lines]
    scheduled = np.where(line[:, DcLine.PF] == 0, np.nan, line[:, DcLine.PF])
    sent = np.array([*dc_flow_limits(line), scheduled])
    received = sent * (1 - line[:, DcLine.LOSS1]) - line[:, DcLine.LOSS0]
    given = np.hstack([gen[:, [Gen.PMIN, Gen.PMAX, Gen.PG]].T, -sent, received])
    buses = np.r_[gen[:, Gen.BUS], line[:, DcLine.FROM], line[:, DcLine.TO]]
    rows, count = grid.rows_of(buses.astype(np.int64)), len(grid.numbers)
    least, most = np.zeros((2, count))
    np.add.at(least, rows, np.nanmin(given, axis=0))
    np.add.at(most, rows, np.nanmax(given, axis=0))
    is_slack = grid.case.bus[:, Bus.TYPE] == REFERENCE
    least[is_slack], most[is_slack] = -np.inf, np.inf
    return least, most, np.isin(np.arange(count), rows)


def _called(case: Case, row: int, numbered: bool) -> str:
    name = case.bus_names[row].strip() if case.bus_names else ""
    if not numbered:
        return f"bus {name}"
    return f"bus {case.bus[row, Bus.NUMBER]:.0f}" + (f" ({name})" if name else "")


def _mva(power: float) -> str:
    return f"{power:,.0f} MVA" if power >= 10 else f"{power:.2g} MVA"
