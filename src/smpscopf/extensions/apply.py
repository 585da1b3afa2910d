"""Running the functions that the user has named. No other step runs their code."""

import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from smpscopf.errors import InputError
from smpscopf.files.paths import user_path
from smpscopf.validation import suggestion

# A function of the model, or `FILE.py:function`.
Extension = Callable[[Any], object] | str
Extensions = Iterable[Extension] | Extension | None

_LIBRARIES = (str(Path(__file__).parents[1]), str(Path(traceback.__file__).parent), "<frozen")


def extended(problem: xr.Dataset, extensions: Extensions) -> xr.Dataset:
    """`problem` with the rows that the extensions add."""
    is_several = isinstance(extensions, Iterable) and not isinstance(extensions, str)
    given: Any = extensions if is_several else [] if extensions is None else [extensions]
    if not (listed := list(given)):
        return problem
    from smpscopf.extensions.model import ExtensibleModel  # Pyomo is slow to load

    model, names = ExtensibleModel(problem), []
    for each in listed:
        function = _loaded(each) if isinstance(each, str) else each
        if not callable(function):
            raise InputError(f"an extension is a function or `FILE.py:function`, not {each!r:.60}")
        named = getattr(function, "func", function)  # that of a `partial`
        names.append(getattr(named, "__name__", type(named).__name__))
        with _blaming(f"extension `{names[-1]}`"):
            if isinstance(function(model), Iterator):
                raise InputError("it yields, so none of it has run")
            model._symbols.require_unchanged()
    return model._problem_with(names)


def file_and_function(named: str) -> tuple[Path, str]:
    file, _, function = named.rpartition(":")
    if not file.lower().endswith(".py") or not function.isidentifier():
        raise InputError(f"extension `{named}`: should be FILE.py:function")
    if not user_path(file).is_file():
        raise InputError(f"extension `{named}`: no such file")
    return user_path(file), function


def _loaded(named: str) -> object:
    path, function = file_and_function(named)
    # As for a script, the modules beside it can be imported.
    sys.path += {str(path.parent.resolve())} - {*sys.path}
    with _blaming(f"extension `{named}`"):
        found = runpy.run_path(str(path), run_name=path.stem)
    if function not in found:
        own = [
            k for k, v in found.items() if callable(v) and getattr(v, "__module__", "") == path.stem
        ]
        raise InputError(f"{path}: has no function `{function}`; {suggestion(function, own)}")
    return found[function]


@contextmanager
def _blaming(extension: str) -> Iterator[None]:
    """Turn whatever it raises into an error that names it, with the last line of its own."""
    try:
        yield
    except (Exception, SystemExit) as error:
        own = [
            f" ({Path(frame.filename).name}, line {frame.lineno})"
            for frame in traceback.extract_tb(error.__traceback__)
            if not frame.filename.startswith(_LIBRARIES) and "site-packages" not in frame.filename
        ]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        first_paragraph = cause.strip().partition("\n\n")[0]
        raise InputError(f"{extension}{''.join(own[-1:])}: {first_paragraph}") from None
