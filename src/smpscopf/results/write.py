"""Writing problems and results. A result is written a piece at a time, compressed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from smpscopf.errors import InputError, SmpscopfError
from smpscopf.files.atomic import atomic_path, require_replaceable
from smpscopf.results.layout import (
    FORMAT_VERSION,
    SOLUTION,
    Arrays,
    ScenarioSolution,
    cost_components,
    pieces,
)
from smpscopf.results.read import uncached


@contextmanager
def atomic_netcdf(path: Path) -> Iterator[Path]:
    with atomic_path(path) as scratch:
        try:
            yield scratch
        except RuntimeError as error:  # netCDF's word for a failed write
            raise SmpscopfError(f"{path}: cannot be written; is the disk full? ({error})") from None


def require_result_or_nothing(path: Path) -> None:
    """Refuse to write a result over any file but a result, whole or damaged."""
    require_replaceable(path, (b"\x89HDF",), "a result", ".nc")
    with suppress(OSError), netCDF4.Dataset(path) as file:
        if "format_version" not in file.ncattrs():
            raise InputError(f"{path}: exists and is not a result, so it is left alone")


def write_problem(problem: xr.Dataset, path: Path) -> None:
    with atomic_netcdf(path) as scratch:
        _write_inputs(problem, scratch)


def write_copy(result: xr.Dataset, path: Path) -> None:
    """Write an opened result again, in its own format."""
    require_result_or_nothing(path)
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, array in result.data_vars.items()
        if array.ndim > 1 and array.size
    }
    with atomic_netcdf(path) as scratch:
        result.drop_encoding().to_netcdf(scratch, engine="netcdf4", encoding=packed)


def write_solutions(problem: xr.Dataset, solutions: Iterable[ScenarioSolution], path: Path) -> None:
    """Write the inputs and then each scenario's solution, in the problem's order."""
    components = xr.Variable("component", cost_components(problem), {"units": "1"})
    _write_inputs(problem.assign_coords(component=components), path)
    with uncached(), netCDF4.Dataset(path, "a") as file:
        for scenario, solution in enumerate(solutions):
            _put(file, solution.overall, scenario)
            for states in pieces(problem):
                _put(file, solution.piece(states), scenario, states)


def _put(file: netCDF4.Dataset, arrays: Arrays, *at: int | slice) -> None:
    for name, values in arrays.items():
        values = np.asarray(values)
        variable = file[name] if name in file.variables else _create(file, name, values)
        if values.size:
            where = at if "scenario" in variable.dimensions else slice(None)
            variable[where] = str(values) if variable.dtype is str else values


def add_attributes(path: Path, attributes: Mapping[str, Any]) -> None:
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(attributes)


def _write_inputs(problem: xr.Dataset, path: Path) -> None:
    stamped = problem.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    # Most states have the same voltage limits.
    packed = {
        name: {"zlib": True, "complevel": 1, "shuffle": False}
        for name in ("voltage_min", "voltage_max")
    }
    stamped.to_netcdf(path, engine="netcdf4", encoding=packed)


def _create(file: netCDF4.Dataset, name: str, values: Any) -> Any:
    dims, units = SOLUTION[name]
    for dim, size in zip(reversed(dims), reversed(values.shape), strict=False):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    chunk = [1] * (len(dims) - values.ndim) + [max(1, size) for size in values.shape]
    packing: dict[str, Any] = {"zlib": True, "complevel": 1, "chunksizes": chunk}
    kind = str if values.dtype.kind == "U" else values.dtype
    variable = file.createVariable(name, kind, dims, **(packing if values.ndim else {}))
    variable.units = units
    return variable
