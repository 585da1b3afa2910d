"""Using libraries that are optional, and that talk a lot."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from smpscopf.errors import InputError


def load(library: str, extra: str, path: Path) -> ModuleType:
    try:
        return import_module(library)
    except ImportError as error:
        raise InputError(
            f"{path}: reading this format needs the extra `{extra}` ({error}); "
            f"install it with `pip install '.[{extra}]'` in smpscopf's source folder, "
            f"or with `pip install {library}`"
        ) from None


@contextmanager
def silenced_log(name: str) -> Iterator[None]:
    """Keep a library's warnings and errors from the user, who gets them in our words."""
    logger, handler = logging.getLogger(name), logging.NullHandler()
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
