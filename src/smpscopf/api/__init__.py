"""The Python API, which `smpscopf` exports."""

from typing import Any

import smpscopf


def __getattr__(name: str) -> Any:
    """The public names can be imported from here too."""
    if name in smpscopf.__all__:
        return getattr(smpscopf, name)
    raise AttributeError(f"module 'smpscopf.api' has no attribute {name!r}")
