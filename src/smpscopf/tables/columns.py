"""A table's columns, and finding one by the name that a user gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from smpscopf.tables.problems import Problems, quoted

_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SHOWN = 20


@dataclass(frozen=True)
class Column:
    index: int  # in each row's cells
    name: str  # empty if the header gives none

    def __str__(self) -> str:
        return f"column {quoted(self.name) if self.name else self.index + 1}"


def named_column(name: str, columns: Sequence[Column], problems: Problems) -> Column:
    """The one column of that name, in any letter case and with or without a unit in brackets."""
    columns = [column for column in columns if column.name]
    folded, bare = _folded(name), _bare(name)
    found = (
        [c for c in columns if c.name == name]
        or [c for c in columns if _folded(c.name) == folded]
        or [c for c in columns if _bare(c.name) == folded or _folded(c.name) == bare]
        or [c for c in columns if _folded(_UNIT.split(c.name)[0]) == folded]
    )
    if len(found) == 1:
        return found[0]
    shown = found or columns
    known = ", ".join(repr(column.name[:100]) for column in shown[:_SHOWN]) or "no header"
    more = f" and {len(shown) - _SHOWN:,} more" if len(shown) > _SHOWN else ""
    spellings = {_bare(column.name): column.name for column in columns}
    close = [] if found else get_close_matches(bare, spellings, n=1)
    hint = f"; did you mean {spellings[close[0]][:100]!r}?" if close else ""
    raise problems.fatal(f"needs one column named {quoted(name)}, but has {known}{more}{hint}")


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _bare(name: str) -> str:
    return _folded(_UNIT.sub(" ", name))
