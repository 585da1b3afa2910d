"""Reading a study, from a file or from Python."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smpscopf.errors import InputError
from smpscopf.files.paths import PathLike, user_path
from smpscopf.files.yaml import read_yaml, split_numbers
from smpscopf.study.fields import Context
from smpscopf.study.schema import Study
from smpscopf.validation import fold_keys, validate

logger = logging.getLogger(__name__)

_NOT_A_STUDY = {
    **dict.fromkeys(
        (".m", ".mat", ".raw", ".zip"),
        "is a network, not a study; name it in a YAML file as `network: {}`, and solve that",
    ),
    ".nc": "is a result or a prepared problem, not a study; give the study's YAML file",
    **dict.fromkeys((".csv", ".xlsx", ".ods"), "is a table, not a study; give the YAML file"),
}


def parse_study(content: dict[str, Any], source: Path) -> Study:
    """Check a study's content. Its paths are relative to `source`, which messages name."""
    farms = _under(content, "renewables")
    context = Context(
        source.parent,
        name=source.resolve().parent.name if source.name == "study.yaml" else source.stem,
        has_own_costs=_under(_under(content, "generators"), "cost") is not None,
        driven_units=tuple(
            unit
            for farm in (farms if isinstance(farms, list | tuple) else ())
            if (unit := _under(farm, "generator")) is not None
        ),
    )
    return validate(Study, content, source, context)


def load_study(given: PathLike | Mapping[str, Any]) -> Study:
    """Check a study, and read the files that it names. A mapping's are relative to here."""
    if isinstance(given, Mapping):
        from smpscopf.study.from_python import plain_study

        return parse_study(plain_study(given), Path("study"))
    path, doubts = user_path(given), []
    try:
        content = read_yaml(path)
        doubts = split_numbers(path)
        study = parse_study(content, path)
    except InputError as error:
        if path.is_file() and (what := _NOT_A_STUDY.get(path.suffix.lower())):
            raise InputError(f"{path}: {what.format(path.name)}") from None
        raise InputError(*doubts, *error.problems) from None
    for doubt in doubts:
        logger.warning("%s", doubt)
    return study


def _under(section: Any, key: str) -> Any:
    return fold_keys(section).get(key) if isinstance(section, dict) else None
