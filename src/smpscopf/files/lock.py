"""Keeping an output to one run at a time.

The system holds the lock, so it ends with its process, however that ends.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from smpscopf.errors import InputError


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Refuse an output that another run has claimed. Where no lock can be had, go on without."""
    path = out.parent / f".{out.name}.lock"
    file = _locked(path, out)
    try:
        yield
    finally:
        if file is not None:
            file.close()  # Windows removes no open file
            with suppress(OSError):
                path.unlink()


def _locked(path: Path, out: Path) -> BinaryIO | None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    except (OSError, ValueError):
        return None  # whoever writes `out` says what is wrong with it
    try:
        _lock(file)
        path.stat()
    except FileNotFoundError:  # a run that has just ended removed the file that was opened here
        file.close()
        return _locked(path, out)
    except (BlockingIOError, PermissionError):
        file.close()
        raise InputError(
            f"{out}: is in use by another run; wait for it, stop it, or name another output"
        ) from None
    except OSError:  # many clusters' file systems have no locks
        pass
    return file


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
