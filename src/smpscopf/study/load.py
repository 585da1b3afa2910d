"""Reading a study file."""

from os.path import normpath
from pathlib import Path
from typing import Any

from smpscopf.files.yaml import read_yaml
from smpscopf.study.fields import Context, study_path
from smpscopf.study.schema import Study
from smpscopf.validation import fold_keys, validate


def parse_study(content: dict[str, Any], source: Path) -> Study:
    """Check a study's content. Its paths are relative to `source`, which messages name."""
    return validate(Study, content, source, Context(source.parent, profiles=("",)))


def load_study(path: str | Path) -> Study:
    """Read and check a study file, and the files that it names."""
    return parse_study(read_yaml(Path(path)), Path(path))


def named_files(content: dict[str, Any], source: Path) -> list[Path]:
    """The files that a valid study's content names."""
    content = fold_keys(content)
    names = [content["network"]] + [
        fold_keys(content.get(section) or {}).get(key)
        for section, key in (
            ("load", "shape"),
            ("scenarios", "file"),
            ("redispatch", "market_dispatch"),
        )
    ]
    files = (name for name in names if isinstance(name, str) and name.lower() != "merit_order")
    return [Path(normpath(study_path(source.parent, name))) for name in files]
