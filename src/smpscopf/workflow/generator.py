"""What the rules that generate scenarios share: the history, and the periods to be made."""

from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from smpscopf.scenarios.history import History, paper_history, read_history
from smpscopf.scenarios.model import WindModel
from smpscopf.scenarios.profiles import Scenarios
from smpscopf.scenarios.sample import sample


def history_of(snakemake: Any, period_hours: float = 1) -> History:
    """The history that the config names, by period, or else Table III by hour."""
    if not snakemake.input.history:
        return paper_history()
    return read_history(
        Path(snakemake.input.history), period_hours=period_hours, **snakemake.params.reading
    )


def sample_by_hour(
    model: WindModel, *, count: int, periods: int, period_hours: float, seed: int
) -> Scenarios:
    """Paths from a model of hours, as their means over periods of any length."""
    paths = sample(model, count=count, periods=ceil(periods * period_hours), seed=seed)
    if period_hours == 1:
        return paths
    energy = np.pad(paths.values.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    so_far = make_interp_spline(np.arange(energy.shape[1]), energy, k=1, axis=1)
    means = np.diff(so_far(period_hours * np.arange(periods + 1)), axis=1) / period_hours
    return replace(paths, values=means.round(4).clip(0, 1))
