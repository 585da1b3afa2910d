"""Stochastic multi-period AC security-constrained optimal power flow.

The names in `__all__` are the public API; the modules behind them are not. They load on first use,
so that a workflow job imports only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smpscopf.errors import InfeasibleError, InputError, SmpscopfError, SolveError

if TYPE_CHECKING:
    from smpscopf.api import Summary, Verdict, open_result, solve_study, verify_result

__all__ = [
    "InfeasibleError",
    "InputError",
    "SmpscopfError",
    "SolveError",
    "Summary",
    "Verdict",
    "open_result",
    "solve_study",
    "verify_result",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("smpscopf.api"), name)
    raise AttributeError(f"module 'smpscopf' has no attribute {name!r}")
