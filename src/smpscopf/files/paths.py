"""Paths as users give them."""

import os
from pathlib import Path

from smpscopf.errors import InputError

PathLike = str | os.PathLike[str]


def user_path(given: PathLike) -> Path:
    """With `~` expanded, which no shell does after `--out=` or inside a file."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a file's name, not {given!r:.60}")
    # Path.expanduser would refuse a name such as `~$load.xlsx`.
    return Path(os.path.expanduser(Path(given)))  # noqa: PTH111
