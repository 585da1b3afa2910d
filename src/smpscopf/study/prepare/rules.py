"""A problem's reserves and interfaces. One that has none has no variables of theirs."""

import logging

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.problem.variables import Variables, labels, variable
from smpscopf.problem.vocabulary import WAYS
from smpscopf.study.prepare.units import each_generator
from smpscopf.study.rules import Interface, PerPeriod
from smpscopf.study.schema import Study

logger = logging.getLogger(__name__)


def reserves(study: Study) -> Variables:
    if not (given := study.reserves):
        return {}
    rows = np.flatnonzero(study.topology.generators)
    most = [each_generator(study, r.unit_mw) for r in given]
    is_member = [np.isin(rows, r.generators or rows) for r in given]
    return {
        "reserve": labels("reserve", [reserve.name for reserve in given]),
        "reserve_unit_max": variable("reserve generator", np.where(is_member, most, 0), "MW"),
    } | {
        f"reserve_{way}_required": variable(
            "period reserve", _by_period(study, [getattr(r, f"{way}_mw") for r in given], 0), "MW"
        )
        for way in WAYS
    }


def interfaces(study: Study) -> Variables:
    """The case's, and the study's. One of the study replaces the case's of the same name."""
    given = list({each.name: each for each in (*_in_the_case(study), *study.interfaces)}.values())
    if not given:
        return {}
    rows = np.flatnonzero(study.topology.branches)
    direction = np.array([1 * np.isin(rows, i.branches) - np.isin(rows, i.reversed) for i in given])
    for at in np.flatnonzero(~direction.any(axis=1)).tolist():
        logger.warning("Interface %s has no branch in service, so its flow is 0.", given[at].name)
    found = {
        "interface": labels("interface", [each.name for each in given]),
        "interface_direction": variable("interface branch", direction.astype("i1"), "1"),
    }
    for prefix, limits in (("", given), ("emergency_", [each.after_outage for each in given])):
        for side, absent in (("min", -np.inf), ("max", np.inf)):
            values = _by_period(study, [getattr(each, f"{side}_mw") for each in limits], absent)
            found[f"{prefix}interface_{side}"] = variable("period interface", values, "MW")
    return found


def _in_the_case(study: Study) -> list[Interface]:
    return [
        Interface.model_construct(
            name=str(each.number),
            branches=tuple(row - 1 for row in each.branches),
            reversed=tuple(row - 1 for row in each.reversed),
            min_mw=(each.min_mw,) * study.periods,
            max_mw=(each.max_mw,) * study.periods,
        )
        for each in study.topology.case.interfaces
    ]


def _by_period(study: Study, columns: list[PerPeriod], absent: float) -> Floats:
    return np.array([column or (absent,) * study.periods for column in columns], float).T
