"""Checking a result, and filling the page's template from it."""

import json
import math
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import xarray as xr
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from smpscopf.errors import InputError
from smpscopf.files.atomic import require_replaceable, write_text
from smpscopf.findings.summary import Summary, summarise
from smpscopf.findings.violations import unsecured_outages
from smpscopf.report.binding import binding_limits
from smpscopf.report.charts import theme
from smpscopf.report.charts.source import MOST_BUS_LABELS, Source
from smpscopf.report.figures import VIEWED
from smpscopf.report.page.assessment import Assessment
from smpscopf.report.page.data import chart_data
from smpscopf.report.page.findings import Findings
from smpscopf.report.page.rules import rule_tables
from smpscopf.results.read import open_unchecked
from smpscopf.verify.verdict import Verdict, verify_opened

_HTML = (b"<!DOCTYPE html", b"<!doctype html", b"<html")
_SCRIPTS = ("plot.js", "network.js", "charts.js", "actions.js", "controls.js")


class StartSpread(NamedTuple):
    each: int
    # The most by which a verified start's objective is above the one kept, in any scenario.
    widest: float
    failed: int


def write_report(result: Path, out: Path) -> Verdict:
    """`write_page` for a file, which need not be intact."""
    with open_unchecked(result) as opened:
        return write_page(opened, out, result)


def write_page(result: xr.Dataset, out: Path, file: Path = Path("result")) -> Verdict:
    """Check a result afresh and write its page, which says so if the check failed."""
    require_replaceable(out, _HTML, "an HTML page", ".html")
    verdict = verify_opened(result, file)
    try:
        content = _content(result)
    except (AttributeError, KeyError, IndexError, ValueError, TypeError) as error:
        # The checksum leaves out the attributes that only say how a result was found.
        if verdict.intact and not isinstance(error, KeyError):
            raise
        raise InputError(f"{file}: was edited, and cannot be shown: {error}") from None
    title = str(content["attributes"].get("study") or file.stem)
    write_text(out, _render(title=title, file=file.name, verdict=verdict, **content))
    return verdict


def _content(result: xr.Dataset) -> dict[str, Any]:
    source, summary = Source(result), summarise(result)
    own = {"findings": Assessment(source)} if source.is_assessed else _of_a_solve(source, summary)
    return own | {
        "assessed": source.is_assessed,
        "summary": summary,
        "attributes": result.attrs,
        "sizes": dict(source.problem.sizes),
        "hours": source.hours,
        "added": source.added,
        "rules": list(rule_tables(source)),
        "period_hours": float(result.period_hours),
        "outage_hours": float(result.get("outage_hours", 0)),
        "power_decimals": source.power_decimals,
        "data": chart_data(source, own["findings"].ranked),
    }


def _of_a_solve(source: Source, summary: Summary) -> dict[str, Any]:
    result = source.result
    findings = Findings(source, binding_limits(result), summary.violations)
    return {
        "unsecured": unsecured_outages(summary.violations),
        "has_duals": not result.ramp_price.isnull().any(),
        "cvar_level": float(result.cvar_level) if "cvar_level" in result else None,
        "starts": _start_spread(result),
        "findings": findings,
        "threats": findings.threats(),
    }


def _start_spread(result: xr.Dataset) -> StartSpread | None:
    """How much the starts disagree, if there were several."""
    if result.sizes.get("start", 1) == 1:
        return None
    cost = result.start_cost.values
    spread = np.fmax.reduce(cost, axis=1) - np.fmin.reduce(cost, axis=1)
    # After a proof of the global optimum, the other starts were not tried.
    proven = [json.loads(made)[0].get("is_global", False) for made in result.solve_attempts.values]
    failed = int(np.isnan(cost[~np.array(proven)]).sum())
    return StartSpread(cost.shape[1], float(np.fmax.reduce(spread)), failed)


def _render(**content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "sentence": _sentence, "decimals": theme.decimals_of}
    environment.filters |= {"cost_name": theme.cost_name, "cost_colour": theme.cost_colour}
    environment.globals["most_bus_labels"] = MOST_BUS_LABELS
    environment.globals["chart_titles"] = {name: title for name, (title, *_) in VIEWED.items()}
    # Plotly's encoder takes arrays, and writes NaN as null.
    environment.policies["json.dumps_function"] = partial(json.dumps, cls=PlotlyJSONEncoder)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    assets = files(__package__) / "assets"
    return environment.get_template("page.html").render(
        style=(assets / "page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script="\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS),
        **content,
    )


def _number(value: float, decimals: int = 0) -> str:
    return "missing" if math.isnan(value) else f"{value:z,.{decimals}f}"


def _sentence(text: str) -> str:
    """Jinja's `capitalize` would put the names in it into lower case."""
    return text[:1].upper() + text[1:]
