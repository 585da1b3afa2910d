"""How people spell the unit of a column, in its header or in its cells."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Quantity = Literal["MW", "Mvar", "per unit"]

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_HOURS = {"m": 1 / 60, "h": 1.0, "d": 24.0}
_ELECTRICAL = (
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt])?(?:(?P<active>watts?|w)|vars?|(?<=m)vr)"
    r"(?P<hours>[ -]?hours?|[·.*-]?hr?s?)?(?:(?<=[kmg]w)(?:el?|ac|dc|p))?"
    r"(?:(?: ?/ ?| per )(?P<count>[1-9]\d*)?[ -]?(?P<time>min|minutes?|h|hr|hour|d|day))?"
)
_SHARE = r"(?P<percent>%|per ?cent(?:age)?|pct)|(?P<per_unit>p\.? ?u\.?|per[ _-]unit)"
# Units of what no table here holds. They are known so that they can be refused.
_OTHER = (
    r"(?P<apparent>[km]vah?)|k[va]|m/s|km/h|°[cf]|hz|[kmgtp]j|(?:mm)?btu|[km]toe|hp"
    r"|[€$£]|eur|usd|gbp"
)
_UNIT = re.compile(
    # A unit is a word of its own, or the end of one such as `LoadGW`.
    r"(?:(?<![^\W\d_])|(?=%)|(?-i:(?<=[a-z])(?=[KMG][WV]|kW|[kg]wh?$)))"
    rf"(?:{_ELECTRICAL}|{_SHARE}|(?P<other>{_OTHER}))(?P<ratio>/[^\s)\]]+)?(?![^\W\d_])",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MULTIPLE = re.compile(
    r"(?<![\d.,])(?:1[,. ]?|')?000(?!\d)|10\^|1e\d|[x*\u00d7] ?10|thousand|million|\b(?:tsd|mio)\b",
    re.IGNORECASE,
)
# What seems to be a unit, though none that is known: `[A]`, `GWmed`, or watts in another script.
_LIKE_A_UNIT = re.compile(
    r"\[(?!MW)[^\W\d_]{1,4}\]|(?<![A-Za-z])\w?(?:kW|GW|TW)[a-z]*(?![A-Z])"
    r"|\b[кГ]Вт\w*|\w?[千万萬]瓦"
)
_AFTER_NUMBER = re.compile(r"(?<=\d)\s*(?=[^\W\d_eE]|%)")
_LONGEST_HEADING = 300


class Unit(NamedTuple):
    text: str  # as it is written
    quantity: Quantity | None  # None for any other
    factor: float = 1.0  # to the quantity, or to its product with hours
    is_energy: bool = False
    is_sure: bool = True  # False if the text may as well be a part of a name


@lru_cache(maxsize=1024)
def unit_named(text: str) -> Unit | None:
    """The unit, if the text is nothing else."""
    match = _UNIT.fullmatch(unicodedata.normalize("NFKC", text).strip("()[] "))
    return _unit(match) if match else None


def split_unit(cell: str) -> tuple[str, Unit | None]:
    """`900 kW` as its digits and its unit of power or energy. Any other cell stays whole."""
    if cell[-1:].isalpha() and (gap := _AFTER_NUMBER.search(cell)):
        unit = unit_named(cell[gap.end() :])
        if unit and unit.quantity in ("MW", "Mvar"):
            return cell[: gap.start()], unit
    return cell, None


def unit_in(heading: str) -> tuple[str, Unit | None]:
    """A heading such as `Load (GW)` or `load_kW` without its unit, and that unit."""
    text = unicodedata.normalize("NFKC", heading)[:_LONGEST_HEADING]
    found = [_in_place(match, text) for match in _UNIT.finditer(text)]
    # One in brackets goes before one among the words, and a later one before an earlier.
    ranked = [(unit.is_sure, text[a] in "([", a, b, unit) for unit, a, b in found if unit]
    if not ranked:
        odd = [*filter(_MULTIPLE.search, _BRACKETS.findall(text)), *_LIKE_A_UNIT.findall(text)]
        return heading, next((Unit(words, None, is_sure=False) for words in odd), None)
    *_, begin, end, unit = max(ranked, key=lambda item: item[:3])
    before = re.sub(r"(?:[ _]in)?[ _/,-]*$", "", text[:begin])
    name = f"{before} {text[end:].lstrip(' _')}".strip()
    return name if name and unit.is_sure else heading, unit


def _in_place(match: re.Match[str], text: str) -> tuple[Unit | None, int, int]:
    """The unit as its neighbours qualify it, and the stretch of the text that it takes."""
    unit, (begin, end) = _unit(match), match.span()
    before, after = text[:begin], text[end:]
    # `P90%` is a quantile, and `var1` a name.
    if (match["percent"] and before[-1:].isdigit()) or after[:1].isdigit():
        return None, begin, end
    is_word = not (match["prefix"] or match["percent"] or match["per_unit"] or match["apparent"])
    for bracket in _BRACKETS.finditer(text):
        if bracket.start() < begin < bracket.end():
            if _MULTIPLE.search(bracket[0]):
                return Unit(bracket[0][1:-1], None), *bracket.span()
            inside = text[bracket.start() + 1 : begin].strip()
            is_rating, is_alone = inside[-1:].isdigit(), unit_named(bracket[0]) is not None
            return unit._replace(is_sure=is_alone or not (is_word or is_rating)), *bracket.span()
    if before.lower().endswith((" in ", "_in_")):
        return unit, begin, end
    if match["other"] and is_word and not match["ratio"]:
        return None, begin, end
    # `W` may be the west, `KW Nord` a power station, and `PV 500kW` the size of one.
    is_spelt = bool(re.match("kW|[MG]W", match[0])) or text.islower()
    is_amount = (before.rstrip() if match["percent"] else before)[-1:].isdigit()
    is_sure = not (is_word or is_amount) and (is_spelt or not after.strip())
    return unit._replace(is_sure=is_sure and not _MULTIPLE.search(before[-10:-1])), begin, end


def _unit(match: re.Match[str]) -> Unit:
    if match["other"] or match["ratio"]:
        return Unit(match[0], None)
    if match["percent"] or match["per_unit"]:
        return Unit(match[0], "per unit", 0.01 if match["percent"] else 1.0)
    factor, is_energy = _PREFIXES[(match["prefix"] or "")[:1].lower()], bool(match["hours"])
    if is_energy and match["time"]:
        factor /= int(match["count"] or 1) * _HOURS[match["time"][0].lower()]
    return Unit(
        match[0], "MW" if match["active"] else "Mvar", factor, is_energy and not match["time"]
    )
