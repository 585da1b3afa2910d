"""ExaGO's list of outages, `.cont`: a line for each lost element."""

import logging
import re
from pathlib import Path

from smpscopf.files.text import read_text
from smpscopf.network.topology import Topology
from smpscopf.study.elements import Branches, Units
from smpscopf.study.fields import each_checked
from smpscopf.study.outages.outage import Listed, Loss
from smpscopf.tables.grid import LIMIT_BYTES

logger = logging.getLogger(__name__)

_SEPARATOR = re.compile(r"[,;]\t*|\t+[,;]?")
_FIELDS = ("Num", "Type", "Bus", "Fbus", "Tbus", "Id", "Status", "Prob")
# ExaGO's data files count the types from 1, and the examples in its source from 0. The buses that
# a line fills in tell which is meant.
_UNIT_TYPES, _BRANCH_TYPES = (0, 1), (1, 2, 3)


def read_cont(path: Path, topology: Topology) -> list[Listed]:
    """Lines with the same number are lost together."""
    units, branches = Units(topology, strict=True), Branches(topology, strict=True)
    outages: dict[int, Listed] = {}

    def read(line: tuple[int, list[str]]) -> float:
        try:
            number, loss, probability = _record(line[1], units, branches)
        except ValueError as error:
            raise ValueError(f"{path}, line {line[0]}: {error}") from None
        outages.setdefault(number, Listed("", [], f"contingency {number}")).losses.append(loss)
        return probability

    lines = [
        (count, [value.strip(' "') for value in _SEPARATOR.split(text.strip().rstrip(",;"))])
        for count, text in enumerate(read_text(path, limit_bytes=LIMIT_BYTES).split("\n"), start=1)
        if _SEPARATOR.sub("", text).strip() and not text.lstrip().startswith("#")
    ]
    if any(each_checked(read, lines)):
        message = "%s: its probabilities are not used; each outage has `contingencies.weight`"
        logger.warning(message, path)
    return list(outages.values())


def _record(values: list[str], units: Units, branches: Branches) -> tuple[int, Loss, float]:
    if len(values) not in (len(_FIELDS) - 1, len(_FIELDS)):
        raise ValueError(
            f"has {len(values)} values; give {','.join(_FIELDS)}, such as 1,2,0,4,5,'1 ',0,0.01"
        )
    fields = dict(zip(_FIELDS, [*values, "0"], strict=False))
    own_id = fields.pop("Id")
    *whole, probability = (_number(name, text) for name, text in fields.items())
    number, kind, bus, start, end, status = map(int, whole)
    if status:
        raise ValueError(f"Status is {status}, but only losses are read; give 0")
    if kind in _UNIT_TYPES and not (start or end):
        return number, ("generator", (units.at_bus(bus, own_id),)), probability
    if kind in _BRANCH_TYPES and (start or end) and not (bus and kind in _UNIT_TYPES):
        return number, ("branch", branches.between([start, end], own_id)), probability
    raise ValueError(
        f"Type is {kind}, with Bus {bus}, Fbus {start} and Tbus {end}; give 1 and Bus for a "
        "generator, or 2 or 3 and Fbus and Tbus for a branch. A load cannot be an outage"
    )


def _number(name: str, text: str) -> float:
    try:
        return float(text) if name == "Prob" else int(text.removesuffix(".0"))
    except ValueError:
        kind = "number" if name == "Prob" else "whole number"
        raise ValueError(f"{name} is {text[:40]!r}; give a {kind}") from None
