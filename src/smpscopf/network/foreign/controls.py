"""From the tap changers and switched shunts that a file declares to the controls of its case.

A control changes one number of the case in even steps. So it keeps those positions of the equipment
that are evenly spaced, and at which the rest of the case is still right. A note names all others.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats
from smpscopf.network.case import ISOLATED, Branch, Bus, Case, Control, ControlKind
from smpscopf.network.checks import joins_live_buses
from smpscopf.network.foreign.steps import Steps, distinct, even_steps, run_around
from smpscopf.network.problems import some

MOST_POSITIONS = 10_000
UNUSABLE = "its range or steps are missing or make no sense"
OUT_OF_SERVICE = "it is out of service"

# How far a setting may be from the equipment's: as a share of the ratio, in degrees, and in Mvar.
_TOLERANCE: dict[ControlKind, float] = {"tap": 2e-4, "phase_shifter": 0.01, "shunt": 0.05}
_MOST_DRIFT = 0.01
_ABSURD = 1e9
_OUTSIDE = "its present setting is outside its range"
_UNEVEN = "the steps are uneven"
_CALLED = {"tap": "tap changer", "phase_shifter": "phase shifter"}


class Positions(NamedTuple):
    """What each position of a changer, in their order, does to its branch as it is now."""

    ratio: Floats  # The change in TAP, as a share of it.
    degrees: Floats  # The change in SHIFT.
    drift: Floats  # The size of the change in impedance, as a share of it.


class _Bank(NamedTuple):
    changes_mvar: Floats
    continuous: bool


class Controls:
    """Branches go by their rows from 0, and buses by their numbers."""

    def __init__(self) -> None:
        self._changers: list[tuple[int, ControlKind, Steps]] = []
        self._banks: dict[int, list[_Bank]] = defaultdict(list)
        self._branch_notes: list[tuple[int, ControlKind, str]] = []
        self._notes: list[str] = []
        self._fixed_banks: list[str] = []

    def hold(self, what: str, why: str) -> None:
        self._notes.append(f"{what} is held: {why}")

    def hold_changer(self, row: int, kind: ControlKind, why: str) -> None:
        self._branch_notes.append((row, kind, f"is held: {why}"))

    def hold_bank(self, name: str, why: str) -> None:
        self.hold(f"the shunt {name}", why)

    def take_as_fixed(self, name: str) -> None:
        """A shunt with one step, which is how most files give a fixed one. They share a note."""
        self._fixed_banks.append(name)

    def add_steps(self, row: int, kind: ControlKind, steps: Steps) -> None:
        """A changer that changes nothing else. The steps are changes, as in `Positions`."""
        lowest, highest, _ = steps
        if not (-1 if kind == "tap" else -np.inf) < lowest < highest < np.inf:
            self.hold_changer(row, kind, UNUSABLE)
        elif not _covers_present(lowest, highest, kind):
            self.hold_changer(row, kind, _OUTSIDE)
        else:
            self._changers.append((row, kind, steps.through_present(_TOLERANCE[kind])))

    def add_changer(self, row: int, positions: Positions, *, continuous: bool = False) -> None:
        """It is a tap changer or a phase shifter by what it changes more.

        The positions of a `continuous` one are samples of its range.
        """
        is_shifter = np.ptp(np.radians(positions.degrees)) > np.ptp(positions.ratio)
        kind: ControlKind = "phase_shifter" if is_shifter else "tap"
        settings = positions.degrees if is_shifter else positions.ratio
        if not (np.abs(positions) < _ABSURD).all() or len(every := distinct(settings)) < 2:
            return self.hold_changer(row, kind, UNUSABLE)
        if not _covers_present(every[0], every[-1], kind):
            return self.hold_changer(row, kind, _OUTSIDE)
        holds, why = _rest_holds(positions, kind)
        kept = settings[run_around(holds, int(np.abs(settings).argmin()))]
        if len(kept) < 2 or len(kept := distinct(kept)) < 2:
            return self.hold_changer(row, kind, why)
        if continuous:
            steps, part = Steps(kept[0], kept[-1], 0), "part of its range"
            is_whole = len(kept) == len(every)
        else:
            steps = even_steps(kept, _TOLERANCE[kind])
            part = f"{steps.positions} of its {len(every)} positions"
            is_whole = steps.positions == len(every)
            why = _UNEVEN if steps.positions < len(kept) else why
        if not _covers_present(steps.lowest, steps.highest, kind):
            return self.hold_changer(row, kind, why)
        if not is_whole:
            self._branch_notes.append((row, kind, f"keeps to {part}: {why}"))
        return self.add_steps(row, kind, steps)

    def add_bank(
        self, name: str, bus: int, changes_mva: Complexes | Floats, *, continuous: bool = False
    ) -> None:
        """A switched shunt, by the change in the bus's GS + jBS that each of its settings makes."""
        mw, mvar = changes_mva.real, changes_mva.imag
        if not (np.abs(changes_mva) < _ABSURD).all() or len(every := distinct(mvar)) < 2:
            return self.hold_bank(name, UNUSABLE)
        if not _covers_present(every[0], every[-1], "shunt"):
            return self.hold_bank(name, _OUTSIDE)
        kept = mvar[np.abs(mw) <= _MOST_DRIFT * np.abs(mvar) + 1e-9]
        why = f"its MW change by more than {_MOST_DRIFT:.0%} of its Mvar"
        if len(kept) < 2:
            return self.hold_bank(name, why)
        if len(kept) < len(mvar):
            part = f"{len(kept)} of its {len(mvar)} positions"
            self._notes.append(f"the shunt {name} keeps to {part}: {why}")
        return self._banks[bus].append(_Bank(distinct(kept), continuous))

    def added_to(self, case: Case) -> Case:
        """Once the case is whole, since all that is at a bus makes up its BS."""
        changers, shunts = self._changers_of(case), self._shunts_of(case)
        notes = [
            f"the {_CALLED[kind]} of branch {row + 1} ({case.branch_names[row]}) {note}"
            for row, kind, note in sorted(self._branch_notes)
        ]
        notes += self._notes
        if self._fixed_banks:
            notes.append(f"shunts with one step are taken as fixed: {some(self._fixed_banks)}")
        return replace(case, controls=(*changers, *shunts), control_notes=tuple(notes))

    def _changers_of(self, case: Case) -> list[Control]:
        live = joins_live_buses(case.bus, case.branch) & (case.branch[:, Branch.STATUS] > 0)
        taps, shifts = case.branch[:, [Branch.TAP, Branch.SHIFT]].T.tolist()
        found: dict[tuple[int, ControlKind], Control] = {}
        for row, kind, steps in self._changers:
            if not live[row]:
                self.hold_changer(row, kind, OUT_OF_SERVICE)
            elif (row, kind) in found:
                self._branch_notes.append((row, kind, "is one of two, and only the first moves"))
            elif kind == "tap":
                found[row, kind] = _control(kind, row + 1, taps[row] or 1, steps, taps[row] or 1)
            else:
                found[row, kind] = _control(kind, row + 1, shifts[row], steps)
        return [found[key] for key in sorted(found)]

    def _shunts_of(self, case: Case) -> list[Control]:
        found = []
        for bus, kind, present in case.bus[:, [Bus.NUMBER, Bus.TYPE, Bus.BS]].tolist():
            if banks := self._banks.get(int(bus)):
                steps, note = _together(banks)
                if kind == ISOLATED:
                    steps, note = None, f"is held: {OUT_OF_SERVICE}"
                if note:
                    self._notes.append(f"the shunt at bus {bus:.0f} {note}")
                if steps:
                    found.append(_control("shunt", int(bus), present, steps))
        return found


def sums(first: Floats, second: Floats) -> Floats | None:
    """All that one setting of each adds up to, unless those are too many."""
    if len(first) * len(second) > 100 * MOST_POSITIONS:
        return None
    found = distinct(np.add.outer(first, second))
    return found if len(found) <= MOST_POSITIONS else None


def _together(banks: list[_Bank]) -> tuple[Steps | None, str]:
    """The steps of all the banks at a bus, and a note if they leave out some settings."""
    settings, tolerance = np.zeros(1), _TOLERANCE["shunt"]
    smooth = [bank.changes_mvar[[0, -1]] for bank in banks if bank.continuous]
    for bank in banks:
        if not bank.continuous:
            if (combined := sums(settings, bank.changes_mvar)) is None:
                return None, f"is held: it has more than {MOST_POSITIONS:,} settings"
            settings = combined
    if smooth:
        below, above = np.sum(smooth, axis=0)
        # The continuous banks fill the gaps between steps that are no wider than their range.
        groups = np.append(0, np.cumsum(np.diff(settings) > above - below + tolerance))
        kept = settings[groups == groups[np.abs(settings + (below + above) / 2).argmin()]]
        steps = Steps(kept[0] + below, kept[-1] + above, 0)
        note = "keeps to part of its range: the range has gaps" if groups[-1] else ""
    else:
        steps = even_steps(settings, tolerance) if len(settings) > 1 else Steps(0, 0, 0)
        note = f"keeps to {steps.positions} of its {len(settings)} settings: {_UNEVEN}"
        note = note if steps.positions < len(settings) else ""
    if steps.lowest == steps.highest or not _covers_present(steps.lowest, steps.highest, "shunt"):
        return None, "is held: no even steps reach its present setting"
    return steps.through_present(tolerance), note


def _rest_holds(positions: Positions, kind: ControlKind) -> tuple[Bools, str]:
    """The positions that change nothing but the setting, and what the others change."""
    other: ControlKind = "phase_shifter" if kind == "tap" else "tap"
    pure = np.abs(positions.degrees if kind == "tap" else positions.ratio) <= _TOLERANCE[other]
    steady = positions.drift <= _MOST_DRIFT
    if pure.sum() <= steady.sum():
        return pure & steady, "it changes both the ratio and the angle"
    return pure & steady, f"it changes the impedance by more than {_MOST_DRIFT:.0%}"


def _covers_present(lowest: float, highest: float, kind: ControlKind) -> bool:
    return lowest <= _TOLERANCE[kind] and highest >= -_TOLERANCE[kind]


def _control(
    kind: ControlKind, element: int, present: float, steps: Steps, unit: float = 1
) -> Control:
    lowest, highest, step = (float(unit * value) for value in steps)
    return Control(kind, element, present + lowest, present + highest, step)
