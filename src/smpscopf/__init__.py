"""Stochastic multi-period AC security-constrained optimal power flow.

The names in `__all__` are the public API; the modules behind them are not. They load on first use,
so that a workflow job imports only what it needs.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from smpscopf.errors import InfeasibleError, InputError, SmpscopfError, SolveError

if TYPE_CHECKING:
    from smpscopf.api.result import Result, load_result
    from smpscopf.api.scenarios import generate_scenarios
    from smpscopf.api.solving import assess, solve, solve_study, to_pyomo
    from smpscopf.findings.summary import Summary
    from smpscopf.results.read import open_result
    from smpscopf.verify.verdict import Verdict, verify_result

__version__ = "0.2.0"
__all__ = [
    "InfeasibleError",
    "InputError",
    "Result",
    "SmpscopfError",
    "SolveError",
    "Summary",
    "Verdict",
    "assess",
    "generate_scenarios",
    "load_result",
    "open_result",
    "solve",
    "solve_study",
    "to_pyomo",
    "verify_result",
]

_MODULES = {
    "api.result": ("Result", "load_result"),
    "api.scenarios": ("generate_scenarios",),
    "api.solving": ("assess", "solve", "solve_study", "to_pyomo"),
    "results.read": ("open_result",),
    "findings.summary": ("Summary",),
    "verify.verdict": ("Verdict", "verify_result"),
}

# Results appear atomically, so they need no lock, and many clusters' file systems refuse one.
# HDF5 reads this once, as it loads.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"smpscopf.{module}"), name)
    raise AttributeError(f"module 'smpscopf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
