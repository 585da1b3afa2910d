"""The elements of a problem, as a power engineer would name them in a message."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def label(problem: xr.Dataset, dim: str, position: int) -> str:
    """The element at `position` along `dim`, such as `branch 2 (bus 1 to 3)`.

    Where the case has names, it is such as `branch 2 (Abel to Adams)`.
    """

    def value(name: str) -> Any:
        return problem.variables[name].values[position] if name in problem.variables else ""

    number = value(dim)
    if dim == "state":
        for kind in ("branch", "generator"):
            if row := value(f"lost_{kind}"):
                return f"outage of {label(problem, kind, problem.indexes[kind].get_loc(row))}"
        return "normal state" if number == "normal" else f"outage of {number}"
    details = [value(f"{dim}_name")] if dim in ("bus", "branch", "generator") else []
    if dim in ("branch", "dc_line"):
        prefix = "dc_" * (dim == "dc_line")
        details.append(_buses(problem, value(f"{prefix}from_bus"), value(f"{prefix}to_bus")))
    elif dim == "generator":
        details.append(_buses(problem, value("generator_bus")))
    said = ", ".join(detail for detail in details if detail not in ("", str(number)))
    kind = dim.replace("dc_", "DC ").replace("_", " ")
    return f"{kind} {number} ({said})" if said else f"{kind} {number}"


def _buses(problem: xr.Dataset, *numbers: int) -> str:
    at, known = problem.indexes["bus"].get_loc, problem.variables["bus_name"].values
    names = [str(known[at(number)] or number) for number in numbers]
    return "bus " * (names[0] == str(numbers[0])) + " to ".join(names)


def place(problem: xr.Dataset, positions: Mapping[str, Any]) -> str:
    return ", ".join(label(problem, dim, int(position)) for dim, position in positions.items())


def ranges(periods: Any) -> str:
    """Such as `1 to 3, 7`. A spreadsheet would read `1-3` as a date."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1) if len(periods) else []
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
