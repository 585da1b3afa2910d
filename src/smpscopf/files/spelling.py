"""How people spell numbers, missing values, times and the names of columns."""

import re
import unicodedata

PERIOD_KEYS = frozenset(
    {"t", "period", "periods", "hour", "hours", "step", "timestep", "interval", "index"}
    | {"time", "timestamp", "date", "datetime", "dateandtime", "snapshot"}
)
SCENARIO_KEYS = frozenset({"scenario", "scenarios"})
PROFILE_KEYS = frozenset({"profile", "profiles"})
PROBABILITY_KEYS = frozenset({"probability", "probabilities"})

# Longer cells are never values, which also bounds the work of the patterns below.
_LONGEST_VALUE = 80
_NUMBER = re.compile(r"([+-]?(?:\d+\.?|\d*[.,]\d+))(?:[eE]([+-]?\d{1,3}))? ?(%?)", re.ASCII)
_MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "n/e", "nan", "null", "none", "missing"})
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TIME = re.compile(r"\d{1,2}:\d\d|\d{1,4}([-/. ])(\d{1,2}|[A-Za-z]{3,9})\1\d{2}|\d+/\d+/\d")
_PERIOD_LABEL = re.compile(r"(?:t|h|hour|period)[ _]?(\d{1,9})", re.ASCII | re.IGNORECASE)


def number(cell: str) -> float | None:
    """The cell's value, with a decimal point or comma, or None if it is no plain number."""
    if len(cell) > _LONGEST_VALUE:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    digits, exponent, percent = match.groups()
    # Moving the exponent, unlike dividing by 100, gives 7% and 0.07 the very same float.
    value = float(f"{digits.replace(',', '.')}e{int(exponent or 0) - 2 * len(percent)}")
    return value if abs(value) < float("inf") else None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_time(cell: str) -> bool:
    """Whether the cell starts like a date or a time of day."""
    return len(cell) <= _LONGEST_VALUE and bool(_TIME.match(cell))


def is_value(cell: str) -> bool:
    """Whether the cell belongs below a header: a number, a time or a word for a gap."""
    if number(cell) is not None or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return True
    return bool(cell) and (is_time(cell) or is_missing(cell))


def period_label(cell: str) -> int | None:
    """The 7 of `t7`, `H07` or `period 7`."""
    match = _PERIOD_LABEL.fullmatch(cell)
    return int(match[1]) if match else None


def key(name: str) -> str:
    """A column's name without case, spaces or unit: `Time stamp (UTC)` is `timestamp`."""
    return re.sub(r"[(\[].*|utc$|[\s_/#:-]", "", name.casefold())
