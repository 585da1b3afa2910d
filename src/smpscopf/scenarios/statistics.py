"""Statistics that compare sampled output with measured output."""

import numpy as np

from smpscopf.arrays import Floats


def autocorrelation(records: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`, of values by [record, period]. No pair spans two records or a gap."""
    centred = records - np.nanmean(records)
    correlations = np.full(lags, np.nan)
    for lag in range(1, lags + 1):
        earlier, later = centred[:, :-lag], centred[:, lag:]
        paired = np.isfinite(earlier * later)
        earlier, later = earlier[paired], later[paired]
        if scale := np.sqrt((earlier @ earlier) * (later @ later)):
            correlations[lag - 1] = earlier @ later / scale
    return correlations
