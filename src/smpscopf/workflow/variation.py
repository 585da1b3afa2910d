"""A study file's content, changed in the few ways that the config can ask for."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smpscopf.errors import InputError
from smpscopf.study.load import parse_study
from smpscopf.study.schema import Study
from smpscopf.validation import fold_keys

if TYPE_CHECKING:
    import xarray as xr


def varied_study(source: Path, content: dict[str, Any], wind: str | Path | None) -> Study:
    """The study, with `wind` in place of its own scenarios."""
    changes = {"scenarios": {"file": Path(wind).resolve()}} if wind else {}
    return parse_study(fold_keys(content) | changes, source)


def prepare_variation(
    source: Path,
    content: dict[str, Any],
    wind: str | None = None,
    wind_mw: float | None = None,
    hours: Sequence[int] | None = None,
    scenarios: int | None = None,
    extensions: Sequence[str] = (),
) -> "xr.Dataset":
    """Prepare a study with farms of `wind_mw`, for only these hours and the first scenarios."""
    # xarray is slow to load, and planning needs none.
    from smpscopf.extensions.apply import extended
    from smpscopf.study.prepare import prepare

    study = varied_study(source, content, wind)
    if wind_mw is not None:
        farms = tuple(farm.model_copy(update={"capacity_mw": wind_mw}) for farm in study.renewables)
        study = study.model_copy(update={"renewables": farms})
    problem = prepare(study)
    if hours:
        if max(hours) > study.periods:
            raise InputError(f"hours: {source} has only {study.periods} periods")
        problem = problem.sel(period=list(hours))
    if scenarios:
        if scenarios > (found := problem.sizes["scenario"]):
            raise InputError(f"{scenarios} scenarios are asked for, but the wind file has {found}")
        problem = problem.isel(scenario=slice(scenarios))
        problem.probability.values = problem.probability.values / problem.probability.values.sum()
    return extended(problem, extensions)
