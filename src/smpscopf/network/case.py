"""A MATPOWER case as its file gives it, and the columns of its tables."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from smpscopf.arrays import Floats

Bus = IntEnum("Bus", "NUMBER TYPE PD QD GS BS AREA VM VA BASE_KV ZONE VMAX VMIN", start=0)
Gen = IntEnum("Gen", "BUS PG QG QMAX QMIN VG MBASE STATUS PMAX PMIN", start=0)
Branch = IntEnum(
    "Branch", "FROM TO R X B RATE_A RATE_B RATE_C TAP SHIFT STATUS ANGMIN ANGMAX", start=0
)
DcLine = IntEnum(
    "DcLine",
    "FROM TO STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    start=0,
)
Cost = IntEnum("Cost", "MODEL STARTUP SHUTDOWN COUNT DATA", start=0)
OwnLoad = IntEnum("OwnLoad", "BUS PD QD AREA ZONE SCALES", start=0)

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2


class Assembly(NamedTuple):
    """One element of the file that takes several branches, such as a three-winding transformer.

    If they are `parallel` circuits, each may fail alone, and the first row stands for them all.
    """

    name: str
    rows: tuple[int, ...]  # of the branch table, from 0
    parallel: bool = False


class Interface(NamedTuple):
    """A limit on the MW through some branches, whether or not they are in service."""

    number: int
    branches: tuple[int, ...]  # rows of the branch table, from 1, that run with the interface
    reversed: tuple[int, ...]  # those that run against it
    min_mw: float  # may be -inf
    max_mw: float  # may be inf


ControlKind = Literal["phase_shifter", "tap", "shunt"]


class Control(NamedTuple):
    """The values that may replace a branch's SHIFT or TAP, or a bus's whole BS, in their units.

    The case's own value is within the range, though not always on a step.
    """

    kind: ControlKind
    element: int  # a row of the branch table, from 1, or a bus's number
    lowest: float
    highest: float
    step: float  # 0 if continuous; otherwise the range is a whole number of them


@dataclass(frozen=True)
class Case:
    """Every row of the file, in its order and units, with at least the columns named above.

    A table of costs has a row for each unit or DC line, or no rows. So have the lists of names,
    in which a name may be empty or repeated.

    The fields from `circuits` on keep what other formats say and MATPOWER's tables cannot.
    """

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    bus_names: tuple[str, ...] = ()
    gen_names: tuple[str, ...] = ()
    branch_names: tuple[str, ...] = ()
    dcline: Floats = field(default_factory=lambda: np.empty((0, len(DcLine))))
    dclinecost: Floats = field(default_factory=lambda: np.empty((0, Cost.DATA)))
    interfaces: tuple[Interface, ...] = ()
    # For each branch, the ID that tells it from others between its buses, or "" if it has none.
    circuits: tuple[str, ...] = ()
    # For each unit, the ID that tells it from others at its bus, or "" if it has none.
    machine_ids: tuple[str, ...] = ()
    assemblies: tuple[Assembly, ...] = ()
    # The numbers of buses that a reader made up, such as star points. Messages give their names.
    inner_buses: frozenset[int] = frozenset()
    # The parts of the buses' PD and QD that have another area or zone, or that do not scale.
    own_loads: Floats = field(default_factory=lambda: np.empty((0, len(OwnLoad))))
    # The tap changers, phase shifters and switched shunts in service that the file declares.
    controls: tuple[Control, ...] = ()
    # A sentence for each one that is left out of these, or has only part of its range, and why.
    control_notes: tuple[str, ...] = ()
