"""The option `--table`, which gives the keys that a study gives in a table's mapping."""

from typing import Annotated

import typer

from smpscopf.errors import InputError

TableKeys = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="A key that says how to read the file, like decimal=comma. Repeat for more.",
    ),
]


def table_keys(options: list[str] | None) -> dict[str, str | list[str]]:
    return dict(map(_parse_key, options or ()))


def _parse_key(text: str) -> tuple[str, str | list[str]]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--table {text!r} must be a key and its value, like decimal=comma")
    if key.lower() == "time_columns":
        return key, [name.strip() for name in value.strip("[]").split(",") if name.strip()]
    return key, value
