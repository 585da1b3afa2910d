"""Refusing the parts of a case that change its OPF but are not modelled."""

import numpy as np

from smpscopf.arrays import Bools, Floats
from smpscopf.network.case import Gen
from smpscopf.network.matlab.fields import Fields, Value
from smpscopf.network.problems import Problems

# From MATPOWER and its extensions, MatACDC, PowerModels and pandapower.
_FIELDS = {
    "user constraints": "A l u user_constraints",
    "user costs": "N Cw H fparm",
    "user variables": "z0 zl zu",
    "callback functions": "userfcn",
    "reserve requirements": "reserves",
    "interface flow limits": "if",
    "soft limits": "softlims",
    "DC grids": "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc source_dc vsc",
    "three-phase elements": "bus3p gen3p load3p line3p xfmr3p shunt3p buslink",
    "FACTS devices": "svc ssc tcsc",
    "switches": "switch",
    "asymmetric branches": "branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
}
_DC_LINE_STATUS = 2
_CAPABILITY_CURVE = slice(10, 16)


def check_fields(fields: Fields, problems: Problems) -> None:
    for meaning, names in _FIELDS.items():
        for name in names.split():
            if name in fields and not _is_empty(fields[name].value):
                problems.add(name, f"holds {meaning}, which are not modelled; remove it to go on")
    if "storage" in fields and not _is_empty(fields["storage"].value):
        problems.add("storage", "is not read; remove it and list the units in the study file")
    if "dcline" in fields:
        _check_dc_lines(fields["dcline"].value, problems)


def check_capability_curves(gen: Floats, in_service: Bools, problems: Problems) -> None:
    if gen.shape[1] < _CAPABILITY_CURVE.stop:
        return
    p_min, p_max, q_min, q_max = gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T
    p1, p2, q1_min, q1_max, q2_min, q2_max = gen[:, _CAPABILITY_CURVE].T
    along = (np.array([p_min, p_max]) - p1) / (p2 - p1)
    margin = 1e-9  # MVAr, for a curve that passes through a corner of the box.
    cuts_below = q1_min + along * (q2_min - q1_min) > q_min + margin
    cuts_above = q1_max + along * (q2_max - q1_max) < q_max - margin
    problems.add_rows(
        "gen",
        in_service & (p1 != p2) & (cuts_below | cuts_above).any(axis=0),
        lambda row: (
            f"the capability curve from PC1 {p1[row]:g} to PC2 {p2[row]:g} MW cuts into the P and "
            "Q limits, which is not modelled; set columns 11 to 16 to 0 and narrow QMIN and QMAX"
        ),
    )


def _check_dc_lines(lines: Value, problems: Problems) -> None:
    advice = (
        "DC lines are not modelled; set the status (column 3) to 0, and enter a fixed transfer "
        "as a load at one end and a negative load at the other"
    )
    if isinstance(lines, np.ndarray) and lines.shape[1] > _DC_LINE_STATUS:
        problems.add_rows("dcline", lines[:, _DC_LINE_STATUS] != 0, lambda _: advice)
    elif not _is_empty(lines):
        problems.add("dcline", f"is not empty, but {advice}")


def _is_empty(value: Value) -> bool:
    return value is not None and (value.size if isinstance(value, np.ndarray) else len(value)) == 0
