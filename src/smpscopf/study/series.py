"""The keys that name tables, and series with a column for each of some elements."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import AfterValidator, PlainValidator, TypeAdapter, ValidationError, ValidationInfo

from smpscopf.arrays import Floats
from smpscopf.series.horizon import Columns
from smpscopf.study.elements import Elements
from smpscopf.study.fields import Context, Finite, context_of, each_checked, reading, require_length
from smpscopf.tables.keys import Stated
from smpscopf.tables.source import Frame, Source
from smpscopf.tables.units import Quantity
from smpscopf.validation import fold_keys, folded, listing, suggestion, validate

# From an element's position among its kind to its value in each period.
Series = dict[int, Floats]

SOURCE_KEYS = ("file", "sheet", "column", "except", *Stated.model_fields)
_NUMBERS = TypeAdapter(list[Finite])


def is_table(given: Any) -> bool:
    return isinstance(given, str | Path | Frame) or (
        isinstance(given, dict) and "file" in fold_keys(given)
    )


def names_tables(given: list[Any] | tuple[Any, ...]) -> bool:
    """Whether a list holds tables and not numbers, which YAML leaves as text."""
    return any(is_table(item) and str(item).strip("0123456789+-.eE_ ") for item in given)


def table_source(given: Any, context: Context, besides: tuple[str, ...] = ()) -> Source:
    """A file's name, or a mapping of `SOURCE_KEYS` and any of the caller's own `besides`."""
    keys = fold_keys(given) if isinstance(given, dict) else {"file": given}
    for key in keys:
        if key not in (known := SOURCE_KEYS + besides):
            raise ValueError(f"`{key}` is an unknown key; {suggestion(key, known)}")
    if (file := keys.get("file")) is None:
        raise ValueError("needs the key `file`")

    def names(key: str) -> tuple[str, ...]:
        value = () if keys.get(key) is None else keys[key]
        return tuple(map(str, value if isinstance(value, list | tuple) else [value]))

    sheet = None if keys.get("sheet") is None else str(keys["sheet"])
    file = file if isinstance(file, Frame) else context.path(file)
    with reading():
        stated = validate(Stated, {k: v for k, v in keys.items() if k in Stated.model_fields}, file)
    return Source(file, sheet, names("column"), names("except"), stated)


def read_columns(
    given: Any,
    context: Context,
    quantity: Quantity | None,
    elements: Elements | None,
    scale: float = 1,
) -> Columns:
    names = set(map(folded, elements.names if elements else ()))
    with reading():
        source = replace(table_source(given, context), scale=scale)
        return context.horizon.read(source, quantity, lambda name: folded(name) in names)


def read_one(
    given: Any, context: Context, quantity: Quantity | None = "per unit", scale: float = 1
) -> Floats:
    with reading():
        return context.horizon.read_one(
            replace(table_source(given, context), scale=scale), quantity
        )


def series_of(kind: str, quantity: Quantity | None = "MW") -> PlainValidator:
    """One table, several, or a mapping from elements to a number, a list or a table for each.

    With no `quantity`, the values are the numbers as they are written.
    """

    def check(given: Any, info: ValidationInfo) -> Series:
        context = context_of(info)
        elements, scale = context.elements(kind), (info.data or {}).get("scale", 1)
        if isinstance(given, dict) and not is_table(given):
            values = each_checked(
                lambda item: _listed(*item, context, quantity, scale), given.items()
            )
            parts = [_found(list(given), values, elements)]
        else:
            tables = given if isinstance(given, list | tuple) else [given]
            parts = each_checked(
                lambda t: by_header(read_columns(t, context, quantity, elements, scale), elements),
                tables,
            )
        positions = [position for part in parts for position, _ in part]
        if elements and len(set(positions)) < len(positions):
            twice = sorted({elements.numbers[p] for p in positions if positions.count(p) > 1})
            raise ValueError(f"gives two series for {kind} {listing(twice)}")
        return dict(pair for part in parts for pair in part)

    return PlainValidator(check)


def on_or_off(kind: str) -> AfterValidator:
    def check(given: Series) -> Series:
        for row, series in given.items():
            for period in np.flatnonzero((series != 0) & (series != 1))[:1]:
                hint = "; does it change within the period?" * bool(0 < series[period] < 1)
                raise ValueError(
                    f"{kind} {row + 1} has {series[period]:g} in period {period + 1}, "
                    f"where 0 or 1 is expected{hint}"
                )
        return given

    return AfterValidator(check)


def by_header(table: Columns, elements: Elements | None) -> list[tuple[int, Floats]]:
    """Columns go by their names. Only those of a table with no header go by their order."""
    if elements is not None and not any(table.names):
        if len(table.names) != len(elements):
            raise ValueError(
                f"{table.source}: has no header, so it needs {len(elements)} columns, one for each "
                f"{elements.each}, and not {len(table.names)}; or name the columns"
            )
        return list(enumerate(table.values.T))
    try:
        return _found(list(table.names), list(table.values.T), elements)
    except ValueError as error:
        lines = [f"{table.source}: {line}" for line in str(error).splitlines()[:10]]
        lines[-1] += " (`except` leaves columns out)"
        raise ValueError("\n".join(lines)) from None


def _found(
    names: list[Any], values: list[Floats], elements: Elements | None
) -> list[tuple[int, Floats]]:
    if elements is None:
        return []
    return list(zip(each_checked(elements.find, names), values, strict=True))


def _listed(
    name: Any, given: Any, context: Context, quantity: Quantity | None, scale: float
) -> Floats:
    try:
        listed = given if isinstance(given, list | tuple) else [given] * (context.periods or 1)
        values = _NUMBERS.validate_python(listed)
    except ValidationError:
        if is_table(given):
            return read_one(given, context, quantity, scale)
        raise ValueError(f"`{name}` should be a number, a list of them or a file") from None
    require_length(len(values), context.periods, f"period, for `{name}`")
    return np.array(values)
