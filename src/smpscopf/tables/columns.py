"""A table's columns, and finding one by the name that a user gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from smpscopf.tables.problems import Problems, quoted
from smpscopf.tables.units import unit_in
from smpscopf.validation import folded

_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SHOWN = 20


@dataclass(frozen=True)
class Column:
    index: int  # in each row's cells
    name: str  # empty if the header gives none
    lines: tuple[str, ...] = ()  # what the header's other rows say of it

    def __str__(self) -> str:
        return f"column {quoted(self.name) if self.name else self.index + 1}"


def named_column(name: str, columns: Sequence[Column], problems: Problems) -> Column:
    """The one column of that name, in any letter case and with or without its unit.

    Under a header of several rows, the name may be that in any of them, or those in two.
    """
    columns = [column for column in columns if column.name]
    wanted, bare = folded(name), _bare(name)
    found = (
        [c for c in columns if c.name == name]
        or [c for c in columns if folded(c.name) == wanted]
        or [c for c in columns if _bare(c.name) == wanted or folded(c.name) == bare]
        or [c for c in columns if folded(_UNIT.split(c.name)[0]) == wanted]
        or [c for c in columns if wanted in _other_names(c)]
    )
    if len(found) == 1:
        return found[0]
    shown = found or columns
    known = ", ".join(repr(column.name[:100]) for column in shown[:_SHOWN]) or "no header"
    more = f" and {len(shown) - _SHOWN:,} more" if len(shown) > _SHOWN else ""
    spellings = {_bare(column.name): column.name for column in columns}
    close = [] if found else get_close_matches(bare, spellings, n=1)
    hint = f"; did you mean {spellings[close[0]][:100]!r}?" if close else ""
    if not found and not close:
        hint = "; if its header is another row, give `header_row`"
    raise problems.fatal(f"needs one column named {quoted(name)}, but has {known}{more}{hint}")


def _bare(name: str) -> str:
    return folded(_UNIT.sub(" ", name))


def _other_names(column: Column) -> set[str]:
    lines = [column.name, *column.lines]
    names = [*lines, *(f"{first} {second}" for first in lines for second in lines)]
    return {folded(form) for name in names for form in (name, unit_in(name)[0])}
