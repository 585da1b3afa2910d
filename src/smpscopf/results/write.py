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
from smpscopf.problem.vocabulary import Arrays
from smpscopf.results.layout import FORMAT_VERSION, LISTED, Layout, ScenarioSolution, pieces
from smpscopf.results.read import uncached

# The inputs that are worth compressing: most states have the same voltage limits.
_REPETITIVE = ("voltage_min", "voltage_max")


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
    with atomic_netcdf(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        _put_inputs(file, problem)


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


def write_solutions(
    problem: xr.Dataset, layout: Layout, solutions: Iterable[ScenarioSolution], path: Path
) -> None:
    """Write the inputs and then each scenario's solution, in the problem's order."""
    with uncached(), netCDF4.Dataset(path, "w") as file:
        _put_inputs(file, problem.assign_attrs({LISTED: " ".join(layout)}))
        for scenario, solution in enumerate(solutions):
            _put(file, layout, solution.overall, scenario)
            for states in pieces(problem):
                _put(file, layout, solution.piece(states), scenario, states)


def _put(file: netCDF4.Dataset, layout: Layout, arrays: Arrays, *at: int | slice) -> None:
    for name, values in arrays.items():
        values = np.asarray(values)
        known = name in file.variables
        variable = file[name] if known else _create(file, name, *layout[name], values)
        if values.size:
            where = at if "scenario" in variable.dimensions else slice(None)
            variable[where] = str(values) if variable.dtype is str else values


def add_attributes(path: Path, attributes: Mapping[str, Any]) -> None:
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(attributes)


def _put_inputs(file: netCDF4.Dataset, problem: xr.Dataset) -> None:
    """As `to_netcdf`, in a third of its time: every variable is declared before any is filled."""
    file.setncatts(problem.attrs | {"format_version": FORMAT_VERSION})
    for dim, size in problem.sizes.items():
        file.createDimension(str(dim), size)
    arrays = {str(name): array for name, array in problem.variables.items()}
    if "time" in arrays:
        arrays["time"] = xr.coders.CFDatetimeCoder().encode(arrays["time"])
    for name, array in arrays.items():
        kind, dims = array.dtype.kind, tuple(map(str, array.dims))
        variable = file.createVariable(
            name,
            str if kind in "UO" else array.dtype,
            dims,
            compression="zlib" if name in _REPETITIVE else None,
            complevel=1,
            shuffle=False,
            fill_value=np.nan if kind == "f" else None,
        )
        variable.setncatts(array.attrs)
        if "time" in arrays and "period" in dims and name in problem.data_vars:
            variable.coordinates = "time"
    file.set_auto_maskandscale(False)
    for name, array in arrays.items():
        if array.size:
            file[name][...] = array.values


def _create(
    file: netCDF4.Dataset, name: str, dims: tuple[str, ...], units: str, values: Any
) -> Any:
    for dim, size in zip(reversed(dims), reversed(values.shape), strict=False):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    chunk = [1] * (len(dims) - values.ndim) + [max(1, size) for size in values.shape]
    packing: dict[str, Any] = {"zlib": True, "complevel": 1, "chunksizes": chunk}
    kind = str if values.dtype.kind == "U" else values.dtype
    variable = file.createVariable(name, kind, dims, **(packing if values.ndim else {}))
    variable.units = units
    variable.set_auto_maskandscale(False)
    return variable
