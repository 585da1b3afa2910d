"""Generating wind scenarios from Python."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smpscopf.errors import InputError
from smpscopf.files.paths import PathLike, user_path
from smpscopf.scenarios.generate import generate
from smpscopf.tables.source import file_or_frame
from smpscopf.validation import Count, Positive, Section, validate

logger = logging.getLogger(__name__)


class _Arguments(Section):
    count: Count
    keep: Count | None = None
    seed: int
    periods: Count
    period_hours: Positive
    order: tuple[int, int, int] | None = None
    capacity: tuple[Positive, ...]
    column: tuple[str, ...]
    table: dict[str, Any] | None = None


def generate_scenarios(
    history: Any = None,
    *,
    count: int = 1000,
    keep: int | None = None,
    seed: int = 0,
    periods: int = 24,
    period_hours: float = 1.0,
    order: Sequence[int] | None = None,
    condition: bool = False,
    latest: Any = None,
    capacity: float | Sequence[float] = (),
    column: str | Sequence[str] = (),
    sheet: str | None = None,
    table: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Wind scenarios from an ARIMA model, with the options of `smpscopf scenarios`.

    `history` and `latest` are files, DataFrames, Series or arrays; the default history is the
    paper's Table III. The table has a row for each scenario (and profile, if there are several),
    with its probability and its periods. It serves as a study's `scenarios`.
    """
    numbers = {"count": count, "keep": keep, "seed": seed, "periods": periods, "order": order}
    lists = {"capacity": np.atleast_1d(capacity).tolist(), "column": np.atleast_1d(column).tolist()}
    given = numbers | lists | {"period_hours": period_hours, "table": table}
    checked = validate(_Arguments, given, "generate_scenarios").model_dump()
    try:
        kept, fitted = generate(
            None if history is None else file_or_frame(history, "history"),
            out=None if out is None else user_path(out),
            condition=condition,
            latest=None if latest is None else file_or_frame(latest, "latest"),
            capacities=checked.pop("capacity"),
            columns=checked.pop("column"),
            sheet=sheet,
            table_keys=checked.pop("table"),
            **checked,
        )
    except InputError as error:
        raise InputError(*map(_with_keywords, error.problems)) from None
    logger.info("Fitted %s", "; ".join(fitted))
    index = pd.MultiIndex.from_product([kept.profiles, kept.names], names=["profile", "scenario"])
    labels = [f"t{period + 1}" for period in range(periods)]
    paths = pd.DataFrame(np.concatenate(np.moveaxis(kept.values, -1, 0)), index, labels)
    paths.insert(0, "probability", np.tile(kept.weights, len(kept.profiles)))
    return paths if any(kept.profiles) else paths.droplevel("profile")


def _with_keywords(problem: str) -> str:
    """The generator's messages name the command's flags."""
    return re.sub(
        r"(?<![\w-])--([a-z][a-z-]*)", lambda flag: f"`{flag[1].replace('-', '_')}`", problem
    )
