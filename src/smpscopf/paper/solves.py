"""What a table needs to know of how results were solved."""

from collections.abc import Container, Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from smpscopf.paper.printed import printed_rows
from smpscopf.paper.table import Row, column, euros
from smpscopf.results.read import open_result
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.study.solver import SolverSettings

ACTION_LABELS = {
    "load_curtailment": "Load curtailment",
    "renewable_curtailment": "Wind curtailment",
    "flexible_load": "Flexible load",
    "storage": "Storage",
}
GENERATION, TOTAL = euros("generation", "Generation"), euros("total", "Total")
SECONDS = column("seconds", "Time", "s", 1)
EFFORT = [
    column("variables", "Variables", decimals=0),
    column("constraints", "Constraints", decimals=0),
    column("iterations", "Iterations", decimals=0),
    SECONDS,
]
EFFORT_NOTE = (
    "Sizes, iterations and times are measured here. With direct they are those of the one program, "
    "and otherwise sums over the scenarios' programs. With screened, a size is that of the last "
    "program, which holds only the states and hours that needed optimising. Iterations count both "
    "our own interior-point steps and the solver's."
)
_STATISTICS = ("program_variables", "program_constraints", "solve_iterations", "solve_seconds")
# Table III has two decimals.
_ROUNDING = 0.005 + 1e-9


def open_run(folder: str | Path, only: Container[str] | None = None) -> dict[str, xr.Dataset]:
    """A run's results by name, in the order of their wind capacity."""
    paths = [path for path in Path(folder).glob("*.nc") if only is None or path.stem in only]
    results = {path.stem: open_result(path) for path in paths}
    return dict(sorted(results.items(), key=lambda item: wind_mw(item[1])))


def open_cases(
    folders: Iterable[str | Path], only: Container[str] | None = None
) -> dict[int, dict[str, xr.Dataset]]:
    """The runs in folders that are named `case0` to `case3`, by that number."""
    return {
        int(Path(f).name.removeprefix("case")): open_run(f, only) for f in sorted(folders, key=str)
    }


def wind_mw(result: xr.Dataset) -> float:
    return float(result.renewable_capacity.sum())


def effort(result: xr.Dataset, scenarios: Sequence[int] | None = None) -> Row:
    """What solving the scenarios at these positions took, or nothing if that was not measured."""
    everything = range(result.sizes["scenario"])
    chosen = list(everything if scenarios is None else scenarios)
    if len(set(chosen)) < len(chosen):
        return {}
    if result.attrs["method"] == "direct":
        if len(chosen) < len(everything):
            return {}
        chosen = [0]  # each scenario repeats the figures of the one program
    return {
        heading.key: float(result[name].values[chosen].sum())
        for heading, name in zip(EFFORT, _STATISTICS, strict=True)
    }


def describe(result: xr.Dataset) -> str:
    settings = SolverSettings.model_validate_json(result.attrs["solver_settings"])
    starts = f" and {settings.starts - 1} more" if settings.starts > 1 else ""
    proof = ", unless screening proves a scenario's optimum global" * settings.prove_first
    return (
        f"Method {settings.method} with {result.attrs['solver_version']}, from the "
        f"{settings.start} start{starts}{proof}. Scenarios x states x hours: "
        + " x ".join(str(result.sizes[dim]) for dim in ("scenario", "state", "period"))
        + "."
    )


def distance_from_table_iii(wind: Scenarios) -> float:
    """The largest difference between the two, which is infinite if their layouts differ."""
    rows = printed_rows("table_iii").values()
    names = list(next(iter(rows)))[1:]
    if set(wind.names) != set(names) or wind.values.shape[1] != len(rows):
        return np.inf
    if not np.allclose(wind.weights, 1 / len(names)):
        return np.inf
    printed = np.array([[row[name] for row in rows] for name in wind.names], dtype=float)
    return float(abs(wind.values - printed[..., None]).max())


def describe_wind(wind: Scenarios) -> str:
    distance = distance_from_table_iii(wind)
    if distance == 0:
        return "Table III as printed, whose rounding to two decimals moves the costs a little"
    return "which rounds to Table III" if distance <= _ROUNDING else "which is not Table III"


def obstacles(result: xr.Dataset, wind: Scenarios) -> list[str]:
    """Why a result's costs are not those of the paper's problem."""
    found = []
    if (hours := result.sizes["period"]) < (day := wind.values.shape[1]):
        found.append(f"it is reduced to {hours} of the {day} hours")
    if (count := result.sizes["scenario"]) < len(wind.names):
        found.append(f"it is reduced to {count} of the {len(wind.names)} scenarios")
    if distance_from_table_iii(wind) > _ROUNDING:
        found.append("it uses other wind than Table III")
    return found


def warning(reasons: Sequence[str]) -> list[str]:
    """The note that goes with every cost of such a result."""
    return (
        [f"This run is not comparable with the paper: {' and '.join(reasons)}."] if reasons else []
    )
