"""Checking a result, and filling the page's template from it."""

import json
import math
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from smpscopf.errors import InputError
from smpscopf.files.atomic import require_replaceable, write_text
from smpscopf.report.binding import binding_table
from smpscopf.report.page.data import chart_data
from smpscopf.report.page.tables import binding_states, start_spread
from smpscopf.results.read import open_unchecked
from smpscopf.results.summary import summarise
from smpscopf.results.violations import unsecured_outages
from smpscopf.verify.verdict import Verdict, verify_result

_HTML = (b"<!DOCTYPE html", b"<!doctype html", b"<html")
_SCRIPTS = ("plot.js", "network.js", "charts.js", "controls.js")


def write_report(result: Path, out: Path) -> Verdict:
    """Check a result afresh and write its page, which says so if the check failed."""
    require_replaceable(out, _HTML, "an HTML page", ".html")
    verdict = verify_result(result)
    with open_unchecked(result) as opened:
        try:
            content = _content(opened)
        except (AttributeError, KeyError, IndexError, ValueError, TypeError) as error:
            # The checksum leaves out the attributes that only say how a result was found.
            if verdict.intact and not isinstance(error, KeyError):
                raise
            raise InputError(f"{result}: was edited, and cannot be shown: {error}") from None
    write_text(out, _render(name=result.name, verdict=verdict, **content))
    return verdict


def _content(result: xr.Dataset) -> dict[str, Any]:
    binding, summary = binding_table(result), summarise(result)
    return {
        "summary": summary,
        "unsecured": unsecured_outages(summary.violations),
        "attributes": result.attrs,
        "sizes": dict(result.sizes),
        "period_hours": float(result.period_hours),
        "cvar_level": float(result.cvar_level) if "cvar_level" in result else None,
        "starts": start_spread(result),
        "binding": binding_states(binding),
        "data": chart_data(result, binding.state.unique().tolist()),
    }


def _render(**content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    # Plotly's encoder takes arrays, and writes NaN as null.
    environment.policies["json.dumps_function"] = partial(json.dumps, cls=PlotlyJSONEncoder)
    assets = files(__package__) / "assets"
    return environment.get_template("page.html").render(
        style=(assets / "page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script="\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS),
        **content,
    )


def _number(value: float, decimals: int = 0) -> str:
    return "missing" if math.isnan(value) else f"{value:z,.{decimals}f}"
