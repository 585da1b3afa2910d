"""The least departure from zero that meets some linear rows, by HiGHS."""

from functools import cache
from typing import NamedTuple

import highspy
import numpy as np

from smpscopf.arrays import Floats

_PENALTY = 1e5  # for each unit by which a row is missed


class Departures(NamedTuple):
    """Of some variables. Each is a rise less a fall."""

    weights: Floats
    lower: Floats
    upper: Floats


class LinearRows(NamedTuple):
    slopes: Floats  # by row and variable
    low: Floats
    high: Floats


def least_departure(
    variables: Departures, rows: LinearRows, prices: Floats, budget: float
) -> tuple[Floats, float] | None:
    """Their least weighted size, for at most `budget` at the `prices` of a rise and of a fall.

    `rows` may be missed, at a penalty. Also returns the most that one is missed by.
    """
    (weights, lower, upper), (slopes, low, high) = variables, rows
    (count, size), each = slopes.shape, np.eye(len(low))
    scale = abs(prices).max(initial=0) or 1.0
    matrix = np.block(
        [[slopes, -slopes, each, -each], [prices.ravel() / scale, np.zeros(2 * count)]]
    )
    least = np.r_[lower, -upper, np.zeros(2 * count)].clip(min=0)
    most = np.r_[upper, -lower, np.full(2 * count, np.inf)].clip(min=0)
    (kept,), values = np.nonzero(most > 0), np.zeros(len(most))
    matrix = matrix[:, kept]
    row, column = np.nonzero(abs(matrix) > 1e-8)
    highs = _highs()
    highs.passModel(
        matrix.shape[1],
        count + 1,
        len(row),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        np.r_[weights, weights, np.full(2 * count, _PENALTY)][kept],
        least[kept],
        most[kept],
        np.r_[low, -np.inf],
        np.r_[high, budget / scale],
        np.searchsorted(row, np.arange(count + 1)).astype(np.int32),
        column.astype(np.int32),
        matrix[row, column],
        np.zeros(matrix.shape[1], np.int32),
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    values[kept] = highs.getSolution().col_value
    rise, fall, missed = np.split(values, [size, 2 * size])
    return rise - fall, float(missed.max(initial=0))


@cache
def _highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("threads", 1)
    return highs
