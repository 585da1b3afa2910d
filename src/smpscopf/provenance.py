"""Telling one version of the code from another."""

import hashlib
from functools import cache
from pathlib import Path

# The packages that stand between a prepared problem and the numbers of its result.
_SOLVING = ("network", "problem", "model", "program", "solvers", "powerflow", "screening", "run")


@cache
def code_digest() -> str:
    root, total = Path(__file__).parent, hashlib.sha256()
    for path in (
        root / "arrays.py",
        *(p for name in _SOLVING for p in sorted((root / name).glob("*.py"))),
    ):
        total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()
