"""Reading a study file."""

from pathlib import Path
from typing import Any

from smpscopf.files.yaml import read_yaml
from smpscopf.study.fields import Context
from smpscopf.study.schema import Study
from smpscopf.validation import fold_keys, validate


def parse_study(content: dict[str, Any], source: Path) -> Study:
    """Check a study's content. Its paths are relative to `source`, which messages name."""
    farms = _under(content, "renewables")
    context = Context(
        source.parent,
        has_own_costs=_under(_under(content, "generators"), "cost") is not None,
        driven_units=tuple(
            unit
            for farm in (farms if isinstance(farms, list | tuple) else ())
            if (unit := _under(farm, "generator")) is not None
        ),
    )
    return validate(Study, content, source, context)


def load_study(path: str | Path) -> Study:
    """Read and check a study file, and the files that it names."""
    return parse_study(read_yaml(Path(path)), Path(path))


def _under(section: Any, key: str) -> Any:
    return fold_keys(section).get(key) if isinstance(section, dict) else None
