"""The keys that take one value for all elements of a kind, or one for each."""

import logging
import re
from collections import Counter
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError, ValidationInfo

from smpscopf.study.elements import Elements
from smpscopf.study.fields import Context, Finite, context_of, each_checked, reading, require_length
from smpscopf.study.series import table_source
from smpscopf.tables import spelling
from smpscopf.tables.by_element import read_by_element
from smpscopf.tables.source import Records
from smpscopf.validation import Size, fold_keys, listing

logger = logging.getLogger(__name__)

Values = float | tuple[float | None, ...] | None


def one_or_each(kind: Any, item: str, *, of_all: bool = False) -> PlainValidator:
    """One value for all, a list with one for each `item`, a mapping with a `default`, or a table.

    Those that are left out get None, unless a value is needed `of_all`.
    """
    one, each, named = (TypeAdapter(t) for t in (kind, tuple[kind, ...], dict[str, kind]))

    def check(given: Any, info: ValidationInfo) -> Any:
        context = context_of(info)
        elements = context.elements(item)
        if isinstance(given, dict) and "file" in fold_keys(given):
            return _from_table(given, context, elements, one, of_all) if elements else None
        if isinstance(given, dict):
            values: Any = named.validate_python({str(key): value for key, value in given.items()})
            return None if elements is None else _by_name(values, elements, of_all)
        if not isinstance(given, list | tuple):
            return one.validate_python(given)
        if elements is not None:
            order = ", branches first" * (item == "outage")
            require_length(len(given), len(elements), elements.each + order)
        return each.validate_python(given)

    return PlainValidator(check)


def _by_name(given: dict[str, Any], elements: Elements, of_all: bool) -> tuple[Any, ...]:
    default = [given.pop(key) for key in list(given) if key.lower() == "default"]
    positions = each_checked(elements.find, given)
    if len(set(positions)) < len(positions) or default[1:]:
        raise ValueError(f"gives a {elements.kind} two values, under different names")
    return _filled(dict(zip(positions, given.values(), strict=True)), default, elements, of_all)


def _filled(
    values: dict[int, Any], default: list[Any], elements: Elements, of_all: bool
) -> tuple[Any, ...]:
    if of_all and not default and len(values) < len(elements):
        raise ValueError(f"needs a `default` for each {elements.kind} that it does not name")
    return tuple(values.get(at, default[0] if default else None) for at in range(len(elements)))


def _from_table(
    given: dict[Any, Any], context: Context, elements: Elements, one: TypeAdapter[Any], of_all: bool
) -> tuple[Any, ...]:
    keys = fold_keys(given)
    source = table_source(keys, context, besides=("default", "scale"))

    def checked(place: str, value: Any, kind: TypeAdapter[Any] = one) -> Any:
        try:
            return kind.validate_python(value)
        except ValidationError as error:
            fault = error.errors()[0]["msg"].removeprefix("Input ").removeprefix("Value error, ")
            raise ValueError(f"{place}: {fault}") from None

    default = [checked("default", keys["default"])] if "default" in keys else []
    scale = checked("scale", keys.get("scale", 1), TypeAdapter(Finite))
    with reading():
        records, column, numbers = read_by_element(replace(source, scale=scale))
    rows = _rows(records, column, elements)
    filled = {at: row for at, row in rows.items() if not np.isnan(numbers[row])}
    if not default and (gaps := [records.rows[rows[at]][0] for at in rows.keys() - filled.keys()]):
        message = "%s: column %r has no value in row %s; `default` says what holds there."
        logger.warning(message, records.source, records.header[column], listing(sorted(gaps)))
    values = each_checked(
        lambda row: checked(_place(records, row, records.header[column]), float(numbers[row])),
        filled.values(),
    )
    return _filled(dict(zip(filled, values, strict=True)), default, elements, of_all)


def _rows(records: Records, values: int, elements: Elements) -> dict[int, int]:
    """Each element's row, by the column that names most of them. Names go before numbers."""
    source, kind = records.source, elements.kind
    columns = {
        header: [cells[at] for _, cells in records.rows]
        for at, header in enumerate(records.header)
        if at != values
    }
    # Any column of small numbers would fit, so one counts only if its header says what they are.
    says = re.compile(rf"({elements.words})?(u?id|i|number|num|no|nr|row|name)?\.?")
    numbered = {header for header in columns if says.fullmatch(spelling.key(header))}

    def rank(header: str) -> tuple[int, bool]:
        cells = {c for c in columns[header] if header in numbered or not spelling.is_value(c)}
        return sum(map(elements.knows, cells)), not any(map(spelling.is_value, cells))

    header = max(columns, key=rank, default=None)
    if header is None or not rank(header)[0]:
        if len(records.rows) != len(elements):
            raise ValueError(
                f"{source}: no column names a {kind}; add one headed `{kind}`, with their names or "
                "numbers"
            )
        logger.warning("%s: no column names a %s, so its rows are taken in order.", source, kind)
        return {at: at for at in range(len(elements))}

    def find(row: int) -> int:
        try:
            return elements.find(columns[header][row])
        except ValueError as error:
            raise ValueError(f"{_place(records, row, header)}: {error}") from None

    # A table that has every element may list others too. In any other, that would hide a slip.
    known = [row for row, cell in enumerate(columns[header]) if elements.knows(cell)]
    rows = known if len(known) >= len(elements) else range(len(records.rows))
    positions = each_checked(find, rows)
    for twice in (at for at, count in Counter(positions).items() if count > 1):
        both = [
            records.rows[row][0] for row, at in zip(rows, positions, strict=True) if at == twice
        ]
        raise ValueError(f"{source}: rows {listing(both)} name the same {kind} under {header!r}")
    taken = f"{records.header[values]!r} of {len(rows)} rows, by {header!r}"
    logger.info("Read %s: %s", source, taken)
    return dict(zip(positions, rows, strict=True))


def _place(records: Records, row: int, header: str) -> str:
    return f"{records.source}: row {records.rows[row][0]}, column {header!r}"


PerGenerator = Annotated[Values, one_or_each(Size, "generator", of_all=True)]
OptionalPerGenerator = Annotated[Values, one_or_each(Size | None, "generator")]
OptionalPerBus = Annotated[Values, one_or_each(Size | None, "bus")]
OptionalPerFarm = Annotated[Values, one_or_each(Size | None, "farm")]
