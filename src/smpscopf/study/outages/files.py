"""The outages in a file of any format, without what is already out of service."""

import logging
from pathlib import Path
from typing import Any

from smpscopf.network.change_table import read_change_table
from smpscopf.network.topology import Topology
from smpscopf.study.fields import Context, reading
from smpscopf.study.outages.exago import read_cont
from smpscopf.study.outages.outage import Listed, Loss, Outage, OutageList, live
from smpscopf.study.outages.psse import read_con
from smpscopf.study.outages.table import read_outage_table
from smpscopf.study.series import table_source
from smpscopf.tables.problems import counted
from smpscopf.validation import fold_keys, listing, suggestion

logger = logging.getLogger(__name__)

# What a mapping may have beside `file`. Any other file is a table.
_KEYS = {".con": ("subsystems",), ".cont": ()}
_TABLE_KEYS = ("sheet", "column", "except", "header_row", "headers")


def outages_in(given: Any, context: Context, topology: Topology) -> list[Outage]:
    with reading():
        source, listed, columns = _read(given, context, topology)
    if not listed:
        raise ValueError(f"{source}: lists no outages")
    outages: list[Outage] = []
    skipped: dict[str, None] = {}
    for each in listed:
        losses: list[Loss] = []
        for kind, rows in dict.fromkeys(each.losses):
            if in_service := live(topology, kind, rows):
                losses.append((kind, in_service))
            elif kind in ("shunt", "bus"):
                skipped[f"{kind} {topology.shown([topology.numbers[rows[0]]])[0]}"] = None
            else:
                skipped[Outage.single((kind, rows), topology).name] = None
        if len(losses) == 1 and losses[0][0] in ("branch", "generator") and not each.name:
            outages.append(Outage.single(losses[0], topology))
        elif losses:
            group = Outage.group(each.name or each.label, losses)
            outages.append(group._replace(spared=each.spared))
    several = sum(len(set(each.losses)) > 1 for each in listed)
    summary = f"{counted(len(listed), 'outage')}, {several or 'none'} of more than one element"
    logger.info("Read %s: %s%s", source, summary, columns and f", from the columns {columns}")
    if skipped:
        logger.info("Skipped, as they are already out of service: %s", listing(list(skipped), 30))
    return outages


def _read(given: Any, context: Context, topology: Topology) -> OutageList:
    keys = fold_keys(given) if isinstance(given, dict) else {"file": given}
    file = keys.get("file")
    suffix = Path(file).suffix.lower() if isinstance(file, str | Path) else ""
    known = ("file", *_KEYS.get(suffix, _TABLE_KEYS))
    for key in (key for key in keys if key not in known):
        raise ValueError(f"`{key}` is not a key of such an outage list; {suggestion(key, known)}")
    if suffix == ".sub":
        raise ValueError(f"{file}: holds subsystems; give {{file: list.con, subsystems: {file}}}")
    if suffix not in (".m", *_KEYS):
        headers = keys.pop("headers", None)
        return read_outage_table(table_source(keys, context), headers, topology)
    path = context.path(file)
    if suffix == ".con":
        subsystems = keys.get("subsystems") or Path(str(file)).with_suffix(
            ".SUB" if path.suffix.isupper() else ".sub"
        )
        return OutageList(str(path), read_con(path, lambda: context.path(subsystems), topology))
    return OutageList(str(path), (read_cont if suffix == ".cont" else _changes)(path, topology))


def _changes(path: Path, topology: Topology) -> list[Listed]:
    case, outages = topology.case, []
    sizes = {"branch": len(case.branch), "generator": len(case.gen), "shunt": len(case.bus)}
    for change in read_change_table(path):
        rows = dict(zip(sizes, (change.branches, change.generators, change.shunts), strict=True))
        for kind, size in sizes.items():
            if beyond := [row for row in rows[kind] if row > size]:
                raise ValueError(
                    f"{path}: label {change.label} loses {kind} {listing(beyond)}, but the network "
                    f"has {size} rows of those; is the table for another case?"
                )
        losses: list[Loss] = [(kind, (row - 1,)) for kind in rows for row in rows[kind]]
        outages.append(Listed("", losses, f"contingency {change.label}", change.spared))
    return outages
