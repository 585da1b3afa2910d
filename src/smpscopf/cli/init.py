"""`smpscopf init`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from smpscopf.bundled import WORKFLOW, bundled
from smpscopf.errors import InputError


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a runnable copy of the workflow. Nothing that exists is replaced."""
    if taken := [name for name in WORKFLOW if (folder / name).exists()]:
        raise InputError(f"{folder}: already has {', '.join(taken)}; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in WORKFLOW:
            if bundled(name).is_dir():
                caches = shutil.ignore_patterns("__pycache__")
                shutil.copytree(bundled(name), folder / name, ignore=caches)
            else:
                shutil.copyfile(bundled(name), folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None
    print(f"Written to {folder}. In that folder, run `snakemake --cores 2 five_bus`.")
