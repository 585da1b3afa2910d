"""The elements of a problem, as a power engineer would name them in a message."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from smpscopf.problem.controls import KINDS
from smpscopf.validation import folded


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
    if dim == "control":
        on = KINDS[kind := value("control_kind")].dim
        element = label(problem, on, problem.indexes[on].get_loc(value("control_element")))
        return f"{kind.replace('_', ' ')} {'at' if on == 'bus' else 'of'} {element}"
    if dim == "bus" and value("is_inner_bus"):
        return str(value("bus_name"))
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


def state_names(problem: xr.Dataset) -> dict[str, str]:
    """The states of single outages, by each other name of the lost element that is its alone."""
    bus_name = dict(zip(problem.bus.values.tolist(), problem.bus_name.values, strict=True))
    found: dict[str, set[str]] = defaultdict(set)
    for kind in ("branch", "generator"):
        names = [[name] for name in problem[f"{kind}_name"].values]
        if kind == "branch":
            ends = zip(problem.from_bus.values, problem.to_bus.values, strict=True)
            for known, pair in zip(names, ends, strict=True):
                for a, b in (pair, [bus_name[end] for end in pair]):
                    known += [f"{a}-{b}", f"{b}-{a}", f"{a} to {b}", f"{b} to {a}"]
        for row, known in zip(problem[kind].values, names, strict=True):
            for name in filter(None, known):
                found[folded(name)].add(f"{kind} {row}")
    studied = set(problem.state.values)
    return {name: min(of) for name, of in found.items() if len(of) == 1 and of <= studied}


def place(problem: xr.Dataset, positions: Mapping[str, Any]) -> str:
    return ", ".join(label(problem, dim, int(position)) for dim, position in positions.items())


def ranges(periods: Any) -> str:
    """Such as `1 to 3, 7`. A spreadsheet would read `1-3` as a date."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1) if len(periods) else []
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
