"""How people spell numbers, missing values, times and the names of columns."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

from smpscopf.tables.units import split_unit

PERIOD_KEYS = frozenset(
    {"t", "period", "periods", "hour", "hours", "step", "timestep", "interval", "index"}
    | {"time", "timestamp", "date", "datetime", "dateandtime", "snapshot"}
)
SCENARIO_KEYS = frozenset({"scenario", "scenarios"})
YEAR_KEYS = frozenset({"year", "yr", "yyyy"})
MONTH_KEYS = frozenset({"month", "mo", "mon", "mm"})
DAY_KEYS = frozenset({"day", "dy", "dd"})
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
MONTH_NAME = f"(?:{'|'.join([*MONTHS, 'sept', *(month[:3] for month in MONTHS)])})"
WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?,? +"
PROFILE_KEYS = frozenset({"profile", "profiles"})
PROBABILITY_KEYS = frozenset({"probability", "probabilities"})

# Longer cells are never values, which also bounds the work of the patterns below.
LABEL_KEYS = SCENARIO_KEYS | PROFILE_KEYS | PERIOD_KEYS
LONGEST_VALUE = 80
_NUMBER = re.compile(r"([+-]?(?:\d+\.?|\d*[.,]\d+))(?:[eE]([+-]?\d{1,3}))? ?(%?)", re.ASCII)
_MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "n/e", "nan", "null", "none", "missing"})
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
# `1,234` and `1.234` are left to _NUMBER: only the rest of their file can tell what they are.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' \u2019])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?",
    re.ASCII,
)
_TIME = re.compile(
    rf"(?:{WEEKDAY})?(?:\d{{1,2}}:\d\d|\d{{1,2}} ?[AP]M$|\d+/\d+/\d|\d{{8}}[T :]\d\d"
    r"|\d{1,4}([-/. ])(\d{1,2}|[A-Z]{3,9})\1\d{2}|\d{4}([-.])\d\d?\3\d"
    rf"|{MONTH_NAME}[-/. ]+\d\d?(?:st|nd|rd|th)?[-/, ]+\d\d"
    rf"|\d\d?(?:st|nd|rd|th)?[. ]*{MONTH_NAME}[., ]*\d\d)",
    re.IGNORECASE,
)
_LIKE_A_TIME = re.compile(
    rf"\d[:h]\d\d|\d\D+(?:19|20)\d\d\b|\b(?:19|20)\d\d\D+\d"
    rf"|\b{MONTH_NAME}\W+\d|\d\W+{MONTH_NAME}\b",
    re.IGNORECASE,
)
_PERIOD_LABEL = re.compile(r"(?:t|he?|hour|period)[ _]?(\d{1,9})", re.ASCII | re.IGNORECASE)


@lru_cache(maxsize=1024)
def number(cell: str) -> float | None:
    """The cell's value, with a decimal point or comma, or None if it is no plain number."""
    if len(cell) > LONGEST_VALUE:
        return None
    cell = _plain(cell)
    if not (match := _NUMBER.fullmatch(cell)):
        mark = thousands_mark(cell)
        return number(cell.replace(mark, "")) if mark else None
    digits, exponent, percent = match.groups()
    # Moving the exponent, unlike dividing by 100, gives 7% and 0.07 the very same float.
    value = float(f"{digits.replace(',', '.')}e{int(exponent or 0) - 2 * len(percent)}")
    return value if abs(value) < float("inf") else None


def thousands_mark(cell: str) -> str | None:
    """What groups the digits of `1.369,76`, `1,234,567` or `1 250`, which have one reading."""
    cell = _plain(cell)
    match = None if _NUMBER.fullmatch(cell) else _GROUPED.fullmatch(cell)
    return match["mark"] if match else None


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_time(cell: str) -> bool:
    """Whether the cell starts like a date or a time of day."""
    return len(cell) <= LONGEST_VALUE and bool(_TIME.match(cell))


def is_amount(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return number(split_unit(cell[: LONGEST_VALUE + 1])[0]) is not None


def is_value(cell: str) -> bool:
    """Whether the cell belongs below a header: a number, a time or a word for a gap."""
    if is_amount(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return True
    return bool(cell) and (is_time(cell) or is_missing(cell))


def period_label(cell: str) -> int | None:
    """The 7 of `t7`, `H07` or `period 7`."""
    match = _PERIOD_LABEL.fullmatch(cell)
    return int(match[1]) if match else None


def period_number(cell: str) -> float | None:
    """That of a label, or the cell's own."""
    return number(cell) if (label := period_label(cell)) is None else label


def key(name: str) -> str:
    """A column's name without case, spaces or unit: `Time stamp (UTC)` is `timestamp`."""
    return re.sub(r"[(\[].*|utc$|[\s_/#:-]", "", name.casefold())


def resembles_time(cell: str) -> bool:
    """Whether a person would take the cell for a date or a time, readable or not."""
    return is_time(cell) or (
        not is_amount(cell) and bool(_LIKE_A_TIME.search(cell[:LONGEST_VALUE]))
    )


def is_unix_time(cells: list[str]) -> bool:
    """Whether the cells count whole minutes since 1970, in seconds or in thousandths of them."""
    seconds = [unix_seconds(cell) or 0 for cell in cells]
    steps = {b - a for a, b in pairwise(seconds)}
    return all(seconds) and bool(steps - {0}) and all(step % 60 == 0 for step in steps)


def unix_seconds(cell: str) -> int | None:
    """A number as seconds since 1970, if it or its thousandths fall between 1973 and 2103."""
    value = number(cell) or 0
    return next((round(value / n) for n in (1, 1e3, 1e6, 1e9) if 1e8 < value / n < 4.2e9), None)
