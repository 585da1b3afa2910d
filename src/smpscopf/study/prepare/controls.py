"""A problem's controls. One that has none has no variables of theirs."""

import logging
from collections.abc import Iterator
from math import ceil, floor

import xarray as xr

from smpscopf.network.case import Case
from smpscopf.problem.controls import KINDS, Control, with_controls
from smpscopf.study.schema import Study

logger = logging.getLogger(__name__)

# A network may declare a phase shifter's range as the whole circle.
_WIDEST_DEGREES = 89


def controlled(study: Study, problem: xr.Dataset) -> xr.Dataset:
    """With the network's and the study's. One of the study replaces the network's of its kind."""
    section = study.controls
    given = list(_declared(study.topology.case, problem)) if section.from_network else []
    if section.from_network and not given:
        logger.warning("controls: the network declares none that can move; list them yourself.")
    given += [
        Control(each.kind, number, each.lowest, each.highest, each.step or 0, each.corrective)
        for each in (*section.phase_shifters, *section.taps, *section.shunts)
        for number in each.elements
    ]
    return with_controls(problem, map(_to_its_last_step, given))


def _to_its_last_step(control: Control) -> Control:
    _, _, low, high, step, _ = control
    last = low + step * floor((high - low) / step + 1e-6) if step else high
    return control if abs(high - last) < 1e-12 else control._replace(max=last)


def _declared(case: Case, problem: xr.Dataset) -> Iterator[Control]:
    for note in case.control_notes:
        logger.warning("controls: %s.", note)
    for control in (Control(*each) for each in case.controls):
        if control.element not in problem.indexes[KINDS[control.kind].dim]:
            continue
        kind, branch, low, high, step, _ = control
        if kind == "phase_shifter" and max(-low, high) >= 90:
            below = max(-_WIDEST_DEGREES - low, 0)
            low += step * ceil(below / step) if step else below
            control = control._replace(min=low, max=min(high, _WIDEST_DEGREES))
            is_held = not low <= problem.phase_shift.sel(branch=branch) <= control.max
            logger.warning(
                "controls: the phase shifter of branch %d %s: angles must be within 90 degrees.",
                *(branch, "is held" if is_held else "keeps to part of its range"),
            )
            if is_held:
                continue
        yield control
