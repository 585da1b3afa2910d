"""Reading the page about a result, and moving its controls."""

from contextlib import contextmanager

import numpy as np
from browser import open_page

from smpscopf.report.page import write_report

# The charts that only a study with controls, interfaces or extensions has.
OPTIONAL_CHARTS = {"phase_shifters", "taps", "shunts", "interfaces", "extensions"}


@contextmanager
def shown(browser, result):
    write_report(result, result.with_suffix(".html"))
    with open_page(browser, result.with_suffix(".html")) as page:
        choose(page)
        yield page


def choose(page, period=None, **positions):
    for control, position in positions.items():
        page.select_option(f"#{control}", value=str(position))
    if period is not None:
        page.fill("#period", str(period + 1))
    page.wait_for_selector("main[aria-busy=false]")


def traces(page, chart):
    return page.evaluate("id => document.getElementById(id).data", f"{chart}-chart")


def named(page, chart):
    return {trace["name"]: trace for trace in traces(page, chart)}


def assert_shows(drawn, values, within=0.051):
    np.testing.assert_allclose(drawn, values, rtol=0, atol=within)
