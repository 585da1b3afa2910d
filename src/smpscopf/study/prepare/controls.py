"""A problem's controls. One that has none has no variables of theirs."""

import logging
from typing import get_args

import numpy as np

from smpscopf.network.case import Branch, Bus, Control, ControlKind
from smpscopf.network.topology import Topology
from smpscopf.problem.controls import OWN_UNIT
from smpscopf.problem.variables import Variables, labels, variable
from smpscopf.study.schema import Study

logger = logging.getLogger(__name__)


def controls(study: Study) -> Variables:
    """The network's, and the study's. One of the study replaces the network's on its element."""
    section, network = study.controls, study.topology
    given = [(each, 0.0) for each in _declared(network)] if section.from_network else []
    given += [
        (Control(each.kind, number, each.lowest, each.highest, each.step or 0), each.corrective)
        for each in (*section.phase_shifters, *section.taps, *section.shunts)
        for number in each.elements
    ]
    distinct = {(each.kind, each.element): (*each, corrective) for each, corrective in given}
    if not distinct:
        return {}
    rows = sorted(distinct.values(), key=lambda row: get_args(ControlKind).index(row[0]))
    kinds, elements, lowest, highest, step, corrective = map(np.array, zip(*rows, strict=True))
    steps = np.floor((highest - lowest) / np.where(step > 0, step, np.inf) + 1e-6)
    settings = {
        "min": lowest,
        "max": np.where(step > 0, lowest + steps * step, highest),
        "step": step,
        "corrective": corrective,
        "in_case": [_in_case(network, kind, number) for kind, number, *_ in rows],
    }
    return {
        "control": variable("control", np.arange(1, len(rows) + 1), "1"),
        "control_kind": labels("control", kinds.tolist()),
        "control_element": variable("control", elements, "1"),
    } | {
        f"control_{name}": variable("control", np.array(values, float), OWN_UNIT)
        for name, values in settings.items()
    }


def _declared(network: Topology) -> list[Control]:
    for note in network.case.control_notes:
        logger.warning("controls: %s.", note)
    buses = set(network.numbers[network.buses].tolist())
    found = [
        each
        for each in network.case.controls
        if (each.element in buses if each.kind == "shunt" else network.branches[each.element - 1])
    ]
    if not found:
        logger.warning("controls: the network declares none that can move; list them yourself.")
    return found


def _in_case(network: Topology, kind: str, number: int) -> float:
    if kind == "shunt":
        return float(network.case.bus[network.numbers == number, Bus.BS][0])
    tap, shift = network.case.branch[number - 1, [Branch.TAP, Branch.SHIFT]]
    return float(tap or 1 if kind == "tap" else shift)
