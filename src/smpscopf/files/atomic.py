"""Writing a file so that it appears whole or not at all."""

import glob
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smpscopf.errors import InputError, SmpscopfError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block succeeds."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SmpscopfError(f"{path}: cannot be written: {error.strerror or error}") from error


def discard_leftovers(path: Path) -> None:
    """Remove the scratch files of processes that were killed while they wrote `path`."""
    for scratch in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def require_replaceable(path: Path, signatures: tuple[bytes, ...], kind: str) -> None:
    """Refuse, before any work, an output that cannot be written or would replace something else."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name the file to write")
        if path.exists():
            with path.open("rb") as file:
                start = file.read(64)
            if start and not start.startswith(signatures):
                raise InputError(f"{path}: exists and is not {kind}, so it is left alone")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
