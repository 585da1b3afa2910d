"""The elements of a problem, as a power engineer would name them in a message."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def label(problem: xr.Dataset, dim: str, position: int) -> str:
    """The element at `position` along `dim`, such as `branch 2 (bus 1 to 3)`."""
    name = problem[dim].values[position]
    if dim == "branch":
        ends = problem.from_bus.values[position], problem.to_bus.values[position]
        return f"branch {name} (bus {ends[0]} to {ends[1]})"
    if dim == "generator":
        return f"generator {name} (bus {problem.generator_bus.values[position]})"
    if dim == "state":
        for kind in ("branch", "generator"):
            if row := problem[f"lost_{kind}"].values[position]:
                return f"outage of {label(problem, kind, problem.indexes[kind].get_loc(row))}"
        return "normal state"
    return f"{dim.replace('_', ' ')} {name}"


def place(problem: xr.Dataset, positions: Mapping[str, Any]) -> str:
    return ", ".join(label(problem, dim, int(position)) for dim, position in positions.items())


def ranges(periods: Any) -> str:
    """Such as `1 to 3, 7`. A spreadsheet would read `1-3` as a date."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1) if len(periods) else []
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
