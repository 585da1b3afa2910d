"""A MATPOWER case as its file gives it, and the columns of its tables."""

from dataclasses import dataclass
from enum import IntEnum

from smpscopf.arrays import Floats

Bus = IntEnum("Bus", "NUMBER TYPE PD QD GS BS AREA VM VA BASE_KV ZONE VMAX VMIN", start=0)
Gen = IntEnum("Gen", "BUS PG QG QMAX QMIN VG MBASE STATUS PMAX PMIN", start=0)
Branch = IntEnum(
    "Branch", "FROM TO R X B RATE_A RATE_B RATE_C TAP SHIFT STATUS ANGMIN ANGMAX", start=0
)
Cost = IntEnum("Cost", "MODEL STARTUP SHUTDOWN COUNT DATA", start=0)

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class Case:
    """Every row of the file, in its order and units, with at least the columns named above."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    bus_names: tuple[str, ...] = ()
