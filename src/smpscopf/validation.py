"""Strict, frozen settings whose errors are all reported together, in plain words."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import SequenceMatcher, get_close_matches
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from smpscopf.errors import InputError

_MOST_PROBLEMS = 50
# Soft hyphens, spaces of no width, and marks of the direction of writing.
_UNSEEN = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")

AnyCase = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)
Size = Annotated[float, Field(ge=0, le=1e9, allow_inf_nan=False)]
Positive = Annotated[Size, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]


class Section(BaseModel):
    """A mapping of settings. Keys may be in any letter case; an empty one is an absent one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tidy = fold_keys(given)
        if len(tidy) < len(given):
            raise ValueError("a key is given twice, in different letter case")
        return {
            key: value for key, value in tidy.items() if value is not None or key not in _keys(cls)
        }


SectionT = TypeVar("SectionT", bound=Section)


def fold_keys(mapping: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in mapping.items()}


def folded(name: object, *, keep_case: bool = False) -> str:
    """A name as it is compared: whatever its Unicode form, its spacing and its letter case."""
    text = unicodedata.normalize("NFKC", _UNSEEN.sub("", str(name)))
    return " ".join((text if keep_case else text.casefold()).split())


def spelled_as(name: str, known: Collection[str]) -> str:
    """The known name that differs from `name` only in its Unicode form or spacing, else `name`."""
    alike = (each for each in known if folded(each, keep_case=True) == folded(name, keep_case=True))
    return name if name in known else next(alike, name)


def validate(schema: type[SectionT], given: Any, source: object, context: Any = None) -> SectionT:
    """Check `given` against `schema`. `source` names where it came from, in the messages."""
    try:
        return schema.model_validate(given, context=context)
    except ValidationError as error:
        problems = [
            f"{source}: {_key(detail['loc'])}{line}"
            for detail in error.errors()
            for line in _explain(schema, detail).splitlines()
        ]
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"{source}: and {len(problems) - _MOST_PROBLEMS} more"]
    raise InputError(*problems)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that is not among the known ones."""
    choices = list(known)
    spellings = {folded(choice): choice for choice in reversed(choices)}
    for close in get_close_matches(folded(word), spellings, 3):
        if _is_typo(folded(word), close):
            return f"did you mean `{spellings[close]}`?"
    return f"expected one of {listing(choices, 20)}"


def _is_typo(word: str, meant: str) -> bool:
    """Whether a slip or two would make one of the other. Another number is no slip."""
    if [*filter(str.isdigit, word)] != [*filter(str.isdigit, meant)]:
        return False
    edits = SequenceMatcher(None, word, meant).get_opcodes()
    slips = sum(max(b - a, d - c) for edit, a, b, c, d in edits if edit != "equal")
    return slips <= 1 + (len(meant) >= 10) or (slips <= 2 and sorted(word) == sorted(meant))


def listing(items: Sequence[object], most: int = 12) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def _keys(schema: type[Section]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in schema.model_fields.items()}


def _key(location: tuple[int | str, ...]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".") + ": " if location else ""


def _explain(schema: type[Section], detail: ErrorDetails) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        *parents, key = detail["loc"]
        for parent in parents:
            if parent in _keys(schema):
                inner = next(_sections(_keys(schema)[str(parent)].annotation), None)
                if inner is None:
                    return "unknown key"
                schema = inner
        return f"unknown key; {suggestion(str(key), _keys(schema))}"
    if kind == "missing":
        return "this key is required"
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    expected = {
        "model_type": "should be a set of `key: value` pairs",
        "tuple_type": "should be a list",
        "float_parsing": "should be a number, with a decimal point and no unit",
        "string_type": "should be text",
        "int_parsing": "should be a whole number",
    }.get(kind, detail["msg"].removeprefix("Input "))
    return f"{expected}, not {given!s:.60}"


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)
