"""Normal scores: the map between a farm's bounded, skewed output and a standard normal value."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from smpscopf.arrays import Floats

_QUANTILES = 500


def quantiles_of(output: Floats) -> tuple[float, ...]:
    """The distribution of `output`, as the middles of equally likely slices."""
    quantiles = np.nanquantile(output, _levels(_QUANTILES), method="hazen")
    return tuple(quantiles.round(6).tolist())


def to_scores(output: Floats, quantiles: Sequence[float]) -> Floats:
    """The normal score of each value. NaN stays NaN."""
    count = len(quantiles)
    output = output.round(6).clip(quantiles[0], quantiles[-1])
    scores = ndtri(np.interp(output, quantiles, _levels(count)))
    # A value such as 0, held for many hours, spans a range of scores: it gets their mean.
    lower = np.searchsorted(quantiles, output, side="left") / count
    upper = np.searchsorted(quantiles, output, side="right") / count
    tied = upper > lower
    scores[tied] = (_density(lower[tied]) - _density(upper[tied])) / (upper - lower)[tied]
    return scores


def from_scores(scores: Floats, quantiles: Sequence[float]) -> Floats:
    return np.interp(ndtr(scores), _levels(len(quantiles)), quantiles)


def _levels(count: int) -> Floats:
    return (np.arange(count, dtype=np.float64) + 0.5) / count


def _density(level: Floats) -> Floats:
    """The normal density at the score that has probability `level` below it."""
    return np.exp(-(ndtri(level) ** 2) / 2) / np.sqrt(2 * np.pi)
