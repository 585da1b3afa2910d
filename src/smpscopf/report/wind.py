"""Figures of the scenario generator: its paths, and how well they match the history."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from smpscopf.arrays import Floats
from smpscopf.report.style import dress, legend, new_figure
from smpscopf.scenarios.history import History
from smpscopf.scenarios.model import WindModel
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.scenarios.statistics import autocorrelation

_BANDS = {95: "#deebf7", 80: "#bdd7ee", 50: "#8fbce0"}
_SAMPLED = "#1764ab"
_KEPT = "#b8480a"
_MEASURED = "#222222"
_LAGS = 12


def fan_chart(paths: Scenarios, kept: Scenarios) -> Figure:
    """The spread of the sampled paths for each farm, and the scenarios kept of them."""
    figure = new_figure(0.8 + 2.6 * len(paths.profiles))
    panels = figure.subplots(len(paths.profiles), sharex=True, squeeze=False)[:, 0]
    periods = np.arange(1, paths.values.shape[1] + 1)
    for farm, (axes, profile) in enumerate(zip(panels, paths.profiles, strict=True)):
        output = paths.values[..., farm]
        for percent, colour in _BANDS.items():
            low, high = _quantiles(output, paths.weights, 0.5 + np.array([-1, 1]) * percent / 200)
            axes.fill_between(periods, low, high, color=colour, lw=0, label=f"{percent}% of paths")
        median = _quantiles(output, paths.weights, np.array([0.5]))[0]
        axes.plot(periods, median, color=_SAMPLED, lw=1.8, ls="--", zorder=3, label="Median")
        lines = axes.plot(periods, kept.values[..., farm].T, color=_KEPT, alpha=0.8)
        for line, weight in zip(lines, kept.weights / kept.weights.max(), strict=True):
            line.set_linewidth(0.3 + 1.2 * weight)
        lines[kept.weights.argmax()].set_label(f"{len(lines)} kept (wider: likelier)")
        axes.set_ylim(0, 1)
        axes.margins(x=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        dress(axes, "Period" if axes is panels[-1] else "", "Output (pu of capacity)", profile)
    legend(figure, panels[0])
    return figure


def fit_diagnostic(history: History, model: WindModel, paths: Scenarios) -> Figure:
    """Distribution, memory and ramps of the history against those of unconditioned paths."""
    figure = new_figure(0.4 + 2.3 * len(model.farms))
    rows = figure.subplots(len(model.farms), 3, squeeze=False)
    lags = np.arange(1, min(_LAGS, paths.values.shape[1] - 1) + 1)
    for i, (farm, (levels, memory, ramps)) in enumerate(zip(model.farms, rows, strict=True)):
        for records, label, colour, dashes in (
            (history.values[..., i], "History", _MEASURED, "-"),
            (paths.values[..., i], "Sampled paths", _SAMPLED, "--"),
        ):
            style = {"color": colour, "ls": dashes, "lw": 1.4, "label": label}
            levels.plot(*_distribution(records), **style)
            memory.plot(lags, autocorrelation(records, len(lags)), marker=".", **style)
            ramps.plot(*_distribution(np.diff(records)), **style)
        levels.set(xlim=(0, 1), ylim=(0, 1))
        ramps.set_ylim(0, 1)
        memory.set_ylim(min(0, memory.get_ylim()[0]), 1)
        memory.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        title = f"{farm.profile}: " * bool(farm.profile) + f"ARIMA{farm.order}"
        dress(levels, "Output (pu of capacity)", "Share of periods below", title)
        dress(memory, "Lag (periods)", "Autocorrelation")
        dress(ramps, "Change in a period (pu)", "Share of changes below")
    legend(figure, rows[0, 0])
    return figure


def _quantiles(output: Floats, weights: Floats, levels: Floats) -> Floats:
    return np.quantile(output, levels, axis=0, weights=weights, method="inverted_cdf")


def _distribution(values: Floats) -> tuple[Floats, Floats]:
    values = values[np.isfinite(values)]
    levels = np.linspace(0.002, 0.998, 250 if values.size else 0)
    return (np.quantile(values, levels) if values.size else values), levels
