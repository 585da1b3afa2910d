"""Dates and times of day as seconds, in whichever way a whole column can be read."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.tables import spelling
from smpscopf.tables.spelling import LONGEST_VALUE
from smpscopf.tables.zones import PLACE_NAME

SECONDS_AN_HOUR = 3600
SECONDS_A_DAY = 86_400

_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y"),
    # What `_with_month_number` makes of a month's name.
    *("%d M%m %Y", "M%m %d %Y", "%Y M%m %d", "%d M%m %y", "M%m %d %y"),
)
# In a cell, these have one meaning. Others are left to `zone_named`.
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11},
}
_CLOCK = re.compile(
    r"(?:^|[ T_]|(?<=\d{4}):)(?P<hour>\d\d?)"
    r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?[AP]M))"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|(?-i:[A-Z]{2,4}(?:/[A-Z]{3,4})?)|[A-Z]{2,3}T)? ?"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(
    r"((?:19[5-9]|20\d)\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T :]?([0-2]\d):?(\d\d)?:?(\d\d)?(Z|[+-].*)?)?"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_PLAIN = re.compile(rf"({_ISO_DATE.pattern})[ T](\d\d):([0-5]\d)(?::00)?", re.ASCII)
_REMARK = re.compile(
    rf" ?[(\[]([A-Z/ ]+|{PLACE_NAME}|(?:UTC|GMT)[+-][\d:]+)[)\]]$| ({PLACE_NAME})$"
)
_INTERVAL = re.compile(r" (?:-|\u2013|to) |(?<=:\d\d)\u2013")
_TIGHT_INTERVAL = re.compile(r"(.*?(\d\d?:\d\d))-(\d\d?:\d\d)")
_HOUR_RANGE = re.compile(r"([01]?\d|2[0-3])\s?[-\u2013]\s?([01]?\d|2[0-4])")
_WEEKDAY = re.compile(f"^{spelling.WEEKDAY}", re.IGNORECASE)
_MONTH = re.compile(rf"(?<![a-z]){spelling.MONTH_NAME}(?![a-z])", re.IGNORECASE)
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(spelling.MONTHS, 1)}
# Spreadsheets count days from 1900; these are the years 1968 to 2119, and the start of 1970.
_SERIAL_DAYS = (25_000, 80_000)
_SERIAL_1970 = 25_569


class Times(NamedTuple):
    """A column of times, each as its clock showed it, in seconds since the start of 1970."""

    readings: list[Floats]  # two if the day and the month could be swapped; NaN where unreadable
    offsets: Floats  # ahead of UTC; NaN where none is given
    dated: bool
    zones: list[str]  # the names in the cells, unless the offsets say all that these do


def read_times(cells: list[str]) -> Times:
    """The cells under each date format that fits the most of them."""
    dates, clocks, given, names = zip(*map(_split, _without_tight_ends(cells)), strict=True)
    seconds, offsets = np.array(clocks), np.array(given)
    is_open = any(name and np.isnan(offset) for name, offset in zip(names, given, strict=True))
    zones = list(dict.fromkeys(filter(None, names))) if is_open else []
    if 2 * sum(map(bool, dates)) < len(dates):
        seconds[[bool(date) for date in dates]] = np.nan
        return Times([_past_midnight(seconds)], offsets, False, zones)
    distinct = list(dict.fromkeys(dates))
    sample = distinct[:: 1 + len(distinct) // 40]
    tried = _DATE_FORMATS[:1] if all(map(_ISO_DATE.fullmatch, sample)) else _DATE_FORMATS
    fits = {form: sum(np.isfinite(_day(d, form)) for d in sample) for form in tried}
    best = max(fits.values())
    forms = [form for form, count in fits.items() if count == best][:2]
    seconds[seconds >= SECONDS_A_DAY + SECONDS_AN_HOUR] = np.nan
    days = [{date: _day(date, form) for date in distinct} for form in forms]
    return Times([seconds + [day[date] for date in dates] for day in days], offsets, True, zones)


def numbers_as_times(cells: list[str], *, named_date: bool = False) -> list[str]:
    """Times such as 202401311300, Unix seconds, a spreadsheet's days or `00 - 01`, in ISO form.

    Any other column comes back as it is.
    """
    sample = [cell for cell in cells[:: 1 + len(cells) // 100] if not spelling.is_missing(cell)]
    if not sample or all(map(_COMPACT.fullmatch, sample)):
        return list(map(_expanded, cells))
    if are_hour_ranges(cells[:100]):
        return [f"{h[1]}:00 - {h[2]}:00" if (h := _HOUR_RANGE.fullmatch(c)) else c for c in cells]
    if 2 * sum(spelling.unix_seconds(cell) is not None for cell in sample) > len(sample):
        seconds = map(spelling.unix_seconds, cells)
        return [f"{clock_text(s)}Z" if s else c for s, c in zip(seconds, cells, strict=True)]
    if all(_SERIAL_DAYS[0] < (spelling.number(cell) or 0) < _SERIAL_DAYS[1] for cell in sample):
        days = [spelling.number(cell) or 0 for cell in cells]
        if named_date or any(day % 1 for day in days):
            return [
                clock_text(round((day - _SERIAL_1970) * 1440) * 60)
                if _SERIAL_DAYS[0] < day < _SERIAL_DAYS[1]
                else cell
                for day, cell in zip(days, cells, strict=True)
            ]
    return cells


def are_hour_ranges(cells: list[str]) -> bool:
    """Whether most are different hours like `00 - 01`, which alone could be a branch's buses."""
    found = filter(None, map(_HOUR_RANGE.fullmatch, cells))
    hours = [int(hour[1]) for hour in found if (int(hour[2]) - int(hour[1])) % 24 == 1]
    return 2 * len(hours) > len(cells) and len(set(hours)) > 1


def interval_ends(cells: list[str]) -> list[str] | None:
    """The second halves of cells such as `00:00 - 01:00`."""
    if _without_tight_ends(cells[:2]) != cells[:2]:
        return [cell.rpartition("-")[2] for cell in cells]
    if not _INTERVAL.search(cells[0]):
        return None
    return [_INTERVAL.split(cell[:LONGEST_VALUE])[-1] for cell in cells]


def formatted_time(cell: str, form: str) -> str | None:
    """A time in the codes of strftime, in ISO form. Its hour may be 24."""
    cell = _INTERVAL.split(cell)[0] if _INTERVAL.search(cell) and " - " not in form else cell
    earlier = [f"{cell[: at.start()]}23{cell[at.end() :]}" for at in re.finditer("24", cell[:80])]
    for text in [cell, *earlier]:
        try:
            time = datetime.strptime(text, form)
        except ValueError:
            continue
        clock = time.timetz().isoformat()
        if text != cell:
            if time.hour != 23:
                continue
            clock = f"24{clock[2:]}"
        return f"{time.date()} {clock}".removeprefix("1900-01-01 ")
    return None


def month_number(name: str) -> int | None:
    return _MONTH_NUMBERS[name[:3].lower()] if _MONTH.fullmatch(name.rstrip(".")) else None


def clock_text(seconds: float, offset: float | None = None) -> str:
    """Seconds since 1970 as `2024-01-31 13:00`, and the clock's offset from UTC if it has one."""
    text = str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(":00")
    if offset is None:
        return text
    hours, minutes = divmod(round(abs(offset)) // 60, 60)
    return f"{text}{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def duration_text(seconds: float) -> str:
    if seconds >= SECONDS_AN_HOUR:
        return f"{seconds / SECONDS_AN_HOUR:g} h"
    return f"{seconds / 60:g} min" if seconds >= 60 else f"{seconds:g} s"


def _without_tight_ends(cells: list[str]) -> list[str]:
    """`00:00-01:00` is an interval, and has no offset, if it ends at the next row's time."""
    first, second = (_TIGHT_INTERVAL.fullmatch(cell[:LONGEST_VALUE]) for cell in [*cells, ""][:2])
    if first and second and first[3] != second[3] and {first[3], second[3]} & {first[2], second[2]}:
        return [cell.rpartition("-")[0] for cell in cells]
    return cells


def _split(cell: str) -> tuple[str, float, float, str]:
    """The text of the date, the seconds since its midnight, the offset from UTC and the zone."""
    if plain := _PLAIN.fullmatch(cell):
        return plain[1], 60.0 * (60 * int(plain[2]) + int(plain[3])), np.nan, ""
    # An interval, `00:00 - 01:00`, goes by its start.
    start = _INTERVAL.split(cell[:LONGEST_VALUE])[0]
    remark = _REMARK.search(start) or _REMARK.search(cell[:LONGEST_VALUE])
    zone = (remark[1] or remark[2]) if remark else ""
    cell = _WEEKDAY.sub("", _expanded(" ".join(_REMARK.sub("", start).split())))
    if not (clock := _CLOCK.search(cell)):
        return cell, 0.0 if cell else np.nan, np.nan, zone
    hour = int(clock["hour"])
    if clock["half"]:
        is_pm = clock["half"].upper() == "PM"
        if hour > (23 if is_pm else 12):
            return cell, np.nan, np.nan, zone
        hour = hour % 12 + 12 * is_pm
    second = round(float((clock["second"] or "0").replace(",", ".")))
    seconds = SECONDS_AN_HOUR * hour + 60 * int(clock["minute"] or 0) + second
    offset = SECONDS_AN_HOUR * _ZONE_HOURS.get((clock["zone"] or "").upper(), np.nan)
    zone = (clock["zone"] or "").upper() or zone
    if clock["sign"]:
        offset = SECONDS_AN_HOUR * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        offset *= -1 if clock["sign"] == "-" else 1
    return cell[: clock.start()].strip(", "), float(seconds), float(offset), zone


def _expanded(cell: str) -> str:
    if not (match := _COMPACT.fullmatch(cell)):
        return cell
    year, month, day, hour, minute, second, zone = match.groups()
    clock = f" {hour}:{minute or '00'}:{second or '00'}{zone or ''}" if hour else ""
    return f"{year}-{month}-{day}{clock}"


def _day(date: str, form: str) -> float:
    try:
        return datetime.strptime(_with_month_number(date), form).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan


def _with_month_number(date: str) -> str:
    """`Jan. 31st, 2024` as `M1 31 2024`, since strptime knows only the locale's names."""
    numbered, found = _MONTH.subn(lambda name: f" M{month_number(name[0])} ", date)
    if not found:
        return date
    return " ".join(re.sub(r"(?<=\d)(st|nd|rd|th)|[-/.,]", " ", numbered).split())


def _past_midnight(seconds: Floats) -> Floats:
    """Times of day without dates: a fall of half a day or more starts the next day."""
    falls = np.diff(seconds, prepend=seconds[0]) <= -SECONDS_A_DAY / 2
    return seconds + SECONDS_A_DAY * np.cumsum(falls)
