"""Writing a file so that it appears whole or not at all."""

import glob
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smpscopf.errors import InputError, SmpscopfError

logger = logging.getLogger(__name__)

_FORMATS = {
    ".nl": "an AMPL model",
    ".nc": "netCDF",
    ".html": "HTML",
    ".htm": "HTML",
    ".csv": "CSV",
} | {
    f".{name}": name
    for name in ("docx", "json", "m", "mat", "ods", "pdf", "png", "svg", "xls", "xlsx", "yaml")
}
_HOW_TO_GET = {
    **{(".nc", to): " `smpscopf tables` makes tables of it." for to in (".csv", ".xls", ".xlsx")},
    **{(".nc", to): " `smpscopf report` makes a page of it." for to in (".html", ".pdf")},
    (".html", ".pdf"): " A browser prints the page as PDF.",
}


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block succeeds."""
    scratch = _scratch(path)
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


def require_replaceable(path: Path, signatures: tuple[bytes, ...], kind: str, suffix: str) -> None:
    """Refuse, before any work, an output that cannot be written or would replace something else."""
    with _as_bad_input(path):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(64)
            if start and not start.startswith(signatures):
                raise InputError(f"{path}: exists and is not {kind}, so it is left alone")
    require_writable(path)
    if _FORMATS.get(path.suffix.lower(), _FORMATS[suffix]) != _FORMATS[suffix]:
        logger.warning(
            "%s: will hold %s despite its name, which should end in %s.%s",
            *(path, _FORMATS[suffix], suffix, _HOW_TO_GET.get((suffix, path.suffix.lower()), "")),
        )


def require_writable(path: Path) -> None:
    with _as_bad_input(path):
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name the file to write")
        if path.exists():
            if not path.is_file():
                raise InputError(f"{path}: is a device or a pipe; name a file to write")
            path.replace(path)  # Windows refuses this while any program holds the file open
        path.parent.mkdir(parents=True, exist_ok=True)
        _scratch(path).touch()
        _scratch(path).unlink()


@contextmanager
def _as_bad_input(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written: {cause}") from None


def _scratch(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.partial")
