"""Opening results and prepared problems, and telling whether they are as they were written."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from smpscopf.errors import InputError
from smpscopf.files.paths import PathLike, user_path
from smpscopf.problem.variables import Variables
from smpscopf.problem.vocabulary import Arrays
from smpscopf.results.layout import FORMAT_VERSION, ScenarioSolution, solution_names
from smpscopf.results.upgrade import upgraded

# The attributes that a result's numbers depend on, and so its checksum covers.
_MEANINGFUL = ("format_version", "branch_limit", "objective", "status")
_VALUES_AT_ONCE = 200_000
_MOST_BYTES_LOADED = 64_000_000


def open_result(path: PathLike) -> xr.Dataset:
    """Open a result. One that is damaged, edited or of a newer format is refused.

    It is read whole if it `fits_in_memory`, and the file is then free to be replaced.
    """
    with ExitStack() as stack:
        result = stack.enter_context(open_unchecked(user_path(path)))
        if not is_intact(result):
            raise InputError(f"{path}: was edited after it was written; solve its study again")
        view = result.copy(deep=False)
        if not fits_in_memory(result):
            # The file stays open, so a later solve to the same name cannot change what is read.
            view.set_close(stack.pop_all().close)
    return view


def fits_in_memory(result: xr.Dataset) -> bool:
    return result.nbytes <= _MOST_BYTES_LOADED


def read_problem(path: Path) -> xr.Dataset:
    with _open(path) as problem:
        return upgraded(problem.load())


@contextmanager
def open_unchecked(path: Path) -> Iterator[xr.Dataset]:
    with _open(path) as result:
        if "cost" not in result:
            raise InputError(f"{path}: holds no costs, so it is not a result")
        yield result.load() if fits_in_memory(result) else result


@contextmanager
def _open(path: Path) -> Iterator[xr.Dataset]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with uncached():
            dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
        with dataset:
            version = dataset.attrs.get("format_version")
            if not isinstance(version, int | np.integer):
                raise InputError(f"{path}: has no format_version, so smpscopf did not write it")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version}, and this smpscopf reads up to "
                    f"{FORMAT_VERSION}; upgrade smpscopf to open it"
                )
            yield dataset
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: is truncated, damaged or not netCDF ({cause})") from None


@contextmanager
def uncached() -> Iterator[None]:
    """Open files without HDF5's chunk cache, which would keep the scenarios already passed."""
    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(1)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


def scenario_solutions(result: xr.Dataset) -> Iterator[ScenarioSolution]:
    """Each scenario in turn, so that only a piece of one is in memory."""
    variables = _solution_variables(upgraded(result))

    def piece(scenario: int, states: slice) -> Arrays:
        return {k: v[scenario, states].values for k, v in variables.items() if "state" in v.dims}

    for scenario in range(result.sizes["scenario"]):
        overall = {
            name: (array[scenario] if "scenario" in array.dims else array).values
            for name, array in variables.items()
            if "state" not in array.dims
        }
        yield ScenarioSolution(overall, partial(piece, scenario))


def _solution_variables(result: xr.Dataset) -> Variables:
    return {name: result.variables[name] for name in solution_names(result)}


def input_arrays(dataset: xr.Dataset) -> Arrays:
    """The variables of a problem, or those of a result that are not its solution."""
    solved = solution_names(dataset)
    return {str(k): array.values for k, array in dataset.variables.items() if k not in solved}


def inputs_of(result: xr.Dataset) -> xr.Dataset:
    """The problem that a result solves."""
    result = upgraded(result)
    return result.drop_vars([*solution_names(result), "component"], errors="ignore").load()


def is_intact(result: xr.Dataset) -> bool:
    return "scenario" in result.dims and result.attrs.get("checksum") == checksum(result)


def checksum(result: xr.Dataset) -> str:
    """A digest of the values, so that saving or compressing them again does not change it."""
    digests, variables = [digest_inputs(result)], _solution_variables(result)
    for scenario in range(result.sizes["scenario"]):
        lazy = {
            k: array[scenario] if "scenario" in array.dims else array
            for k, array in variables.items()
        }
        digests.append(digest(lazy))
    return digest({"parts": digests})


def digest_inputs(dataset: xr.Dataset) -> str:
    attributes = {name: dataset.attrs.get(name, "") for name in _MEANINGFUL}
    return digest(input_arrays(dataset) | attributes)


def digest(arrays: Mapping[str, Any]) -> str:
    """Of arrays or lazy variables, which are read a few rows at a time."""
    total = hashlib.sha256()
    for name in sorted(arrays):
        array = arrays[name] if isinstance(arrays[name], xr.Variable) else np.asarray(arrays[name])
        total.update(f"{name}{array.shape}".encode())
        if array.dtype.kind == "M":  # libraries differ in the resolution that they read times at
            array = np.asarray(array).astype("datetime64[s]")
        if array.dtype.kind not in "biuf":
            total.update("\0".join(map(str, np.asarray(array).ravel())).encode())
            continue
        # Whole chunks, where the file has them, since each is unpacked for every read.
        chunk = getattr(array, "encoding", {}).get("preferred_chunks", {}).get("state", 1)
        step = chunk * max(1, _VALUES_AT_ONCE // max(1, chunk * prod(array.shape[1:])))
        for rows in (
            [slice(at, at + step) for at in range(0, len(array), step)] if array.ndim else [()]
        ):
            values = np.ascontiguousarray(array[rows], "<f8")
            is_nan = np.isnan(values)
            total.update(
                (np.where(is_nan, np.nan, values) if is_nan.any() else values).ravel().data
            )
    return total.hexdigest()
