"""The parts of a case that change its OPF but are not modelled: refused, or warned of."""

import re

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.network.case import Gen
from smpscopf.network.matlab.fields import Fields, is_empty
from smpscopf.network.problems import CaseProblems

# From MATPOWER and its extensions, MatACDC, PowerModels and pandapower.
_FIELDS = {
    "user constraints": "A l u user_constraints",
    "user costs": "N Cw H fparm",
    "user variables": "z0 zl zu",
    "callback functions": "userfcn",
    "soft limits": "softlims",
    "DC grids": "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc source_dc vsc",
    "three-phase elements": "bus3p gen3p load3p line3p xfmr3p shunt3p buslink",
    "FACTS devices": "svc ssc tcsc",
    "switches": "switch",
    "asymmetric branches": "branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
}
_READ = {"bus", "gen", "branch", "dcline", "bus_name", "gen_name", "branch_name", "branch_g"}
_READ |= {"if.map", "if.lims"}
# PowerModels adds the columns of any `mpc.branch_...` to the branches.
_RATINGS = re.compile(r"^branch_|rating|(?<![a-z])rate|limit|current|ampac|thermal|i_?max", re.I)
_CAPABILITY_CURVE = slice(10, 16)


def check_fields(fields: Fields, problems: CaseProblems) -> None:
    for meaning, names in _FIELDS.items():
        for name in names.split():
            if name in fields and not is_empty(fields[name].value):
                problems.add(name, f"holds {meaning}, which are not modelled; remove it to go on")
    if "storage" in fields and not is_empty(fields["storage"].value):
        problems.add("storage", "is not read; remove it and list the units in the study file")


def skipped_fields(fields: Fields) -> list[str]:
    """A warning for each field that is not read, though its author may expect it to hold."""
    warnings = []
    for name, field in fields.items():
        if name in _READ or is_empty(field.value):
            continue
        # Text may have numbers in further columns, but only its headings tell.
        labels = field.headings if isinstance(field.value, str | tuple) else (name, *field.headings)
        if name == "reserves":
            warnings.append("mpc.reserves is ignored: no capacity is held back as reserve")
        elif any(map(_RATINGS.search, labels)):
            columns = f" ({', '.join(field.headings)})" if field.headings else ""
            warnings.append(
                f"mpc.{name}{columns} is not read, so any ratings or limits in it do not hold; "
                "a branch's rating is RATE_A, column 6 of mpc.branch, in MVA"
            )
    return warnings


def capability_curve_faults(gen: Floats) -> dict[int, str]:
    """What is wrong with each row whose capability curve matters."""
    if gen.shape[1] < _CAPABILITY_CURVE.stop:
        return {}
    p_min, p_max, q_min, q_max = gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T
    p1, p2, q1_min, q1_max, q2_min, q2_max = gen[:, _CAPABILITY_CURVE].T
    margin = 1e-9  # MVAr, for a curve that passes through a corner of the box.
    with np.errstate(all="ignore"):
        along = (np.array([p_min, p_max]) - p1) / (p2 - p1)
        cuts_below = q1_min + along * (q2_min - q1_min) > q_min + margin
        cuts_above = q1_max + along * (q2_max - q1_max) < q_max - margin
    return {
        row: f"the capability curve from PC1 {p1[row]:g} to PC2 {p2[row]:g} MW cuts into the P and "
        "Q limits, which is not modelled; set columns 11 to 16 to 0 and narrow QMIN and QMAX"
        for row in np.flatnonzero((p1 != p2) & (cuts_below | cuts_above).any(axis=0)).tolist()
    }
