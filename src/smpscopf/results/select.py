"""Finding scenarios, states and periods by the labels that users give."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any

import xarray as xr

from smpscopf.errors import InputError
from smpscopf.problem.labels import state_names
from smpscopf.validation import folded, spelled_as, suggestion


def positions(result: xr.Dataset, **labels: Any) -> dict[str, list[int]]:
    """Along each dimension, those of one label, of a list of them, or of "all"."""
    found, problems = {}, []
    for dim, given in labels.items():
        known = {str(label): at for at, label in enumerate(result[dim].values)}
        several = isinstance(given, Iterable) and not isinstance(given, str)
        wanted = list(map(str, given if several else [given]))
        if wanted == ["all"] and "all" not in known:
            wanted = list(known)
        if dim == "period" and "time" in result.coords:
            times = result.time.to_index().tz_localize(result.time.attrs.get("time_zone"))
            known |= {str(time): at for at, time in enumerate(times)}
            wanted = [w if w in known else _in_full(w, times.tz) for w in wanted]
        wanted = [spelled_as(label, known) for label in wanted]
        if dim == "state" and not set(wanted) <= set(known):
            others = state_names(result)
            wanted = [w if w in known else others.get(folded(w), w) for w in wanted]
        problems += [
            f"the result has no {dim} `{label}`; {suggestion(label, known)}"
            for label in wanted
            if label not in known
        ]
        found[dim] = sorted({known[label] for label in wanted if label in known})
    if problems:
        raise InputError(*problems)
    return found


def one_each(result: xr.Dataset, reason: str, **labels: Any) -> dict[str, int]:
    """The position of each label that is not None. `reason` says why several will not do."""
    found = positions(result, **{dim: label for dim, label in labels.items() if label is not None})
    if several := [dim for dim, chosen in found.items() if len(chosen) != 1]:
        raise InputError(*(reason.format(dim=dim) for dim in several))
    return {dim: chosen[0] for dim, chosen in found.items()}


def _in_full(text: str, zone: tzinfo | None) -> str:
    """Such as `2030-01-15T04:00` with its seconds, in the result's time zone."""
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        if time.tzinfo is None:
            return str(time.replace(tzinfo=zone))
        return str(time.astimezone(zone) if zone else time)
    return text
