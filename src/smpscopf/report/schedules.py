"""Figures of what devices do over the day, in one scenario and one state."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smpscopf.arrays import Floats
from smpscopf.report import style

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.RED)


def state_of_charge(day: xr.Dataset) -> Figure:
    """The first storage unit's level through the day, which ends where it began."""
    unit = day.isel(storage=0)
    level = unit.state_of_charge.values
    figure = style.new_figure(2.6)
    axes = figure.subplots()
    # A level is that at the start of its period, and so half a step before the period's tick.
    axes.plot(np.arange(len(level) + 1) - 0.5, [*level, level[0]], ".-", color=style.BLUE)
    axes.ticklabel_format(axis="y", useOffset=False)
    # An idle unit would otherwise have its solver noise fill the panel.
    middle, half = (level.max() + level.min()) / 2, max(0.6 * np.ptp(level), 5)
    axes.set_ylim(middle - half, middle + half)
    _dress(axes, day, "State of charge (MWh)", unit.storage.item())
    return figure


def injections(day: xr.Dataset) -> Figure:
    """What each storage unit and flexible load gives to the grid."""
    stored = day.storage_discharge - day.storage_charge
    shifted = day.load_decrease - day.load_increase
    series = [
        (str(name), power.sel({dim: name}).values)
        for dim, power in (("storage", stored), ("flexible_load", shifted))
        for name in day[dim].values
    ]
    # Bars that would round to 0 MW only take room from the others.
    active = [(name, power) for name, power in series if abs(power).max() >= 0.5]
    idle = ", ".join(name for name, _ in series if name not in dict(active))
    title = f"Idle: {idle}" if active and idle else ""
    return _bars(day, active or series, "Net injection (MW)", title)


def load_curtailment(days: Mapping[str, xr.Dataset]) -> Figure:
    """The load that is shed at all buses, with a bar for each of some results."""
    series = [(name, day.load_curtailment.sum("bus").values) for name, day in days.items()]
    return _bars(next(iter(days.values())), series, "Curtailed load (MW)")


def _bars(
    day: xr.Dataset, series: list[tuple[str, Floats]], ylabel: str, title: str = ""
) -> Figure:
    figure = style.new_figure(2.9)
    axes = figure.subplots()
    width = 0.84 / len(series)
    for place, ((name, power), colour) in enumerate(zip(series, cycle(_COLOURS))):
        centres = np.arange(len(power)) + (place - (len(series) - 1) / 2) * width
        axes.bar(centres, power, width, color=colour, label=name)
    axes.axhline(0, color=style.INK, lw=0.6)
    axes.set_ylim(top=max(axes.get_ylim()[1], 1))
    _dress(axes, day, ylabel, title)
    style.legend(figure, axes)
    return figure


def _dress(axes: Axes, day: xr.Dataset, ylabel: str, title: str) -> None:
    count = day.sizes["period"]
    axes.set_xticks(range(count), day.period.values)
    axes.set_xlim(-0.7, count - 0.3)
    axes.grid(axis="y", color="#e4e4e4", lw=0.6)
    axes.set_axisbelow(True)
    style.dress(axes, "Hour", ylabel, title)
