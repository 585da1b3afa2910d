"""The rows of `gencost` as coefficients."""

from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.network.case import PIECEWISE_LINEAR, Case, Cost


@dataclass(frozen=True)
class CostCurves:
    """An hour at p MW costs `quadratic p² + linear p + constant + max(slope p + intercept)`.

    The polynomial's terms are [generator], and zero for piecewise-linear units. The segments are
    [generator, segment], padded with NaN, and all NaN for polynomial units.
    """

    quadratic: Floats
    linear: Floats
    constant: Floats
    slope: Floats
    intercept: Floats


def cost_curves(case: Case) -> CostCurves:
    """The cost of every row of `case.gen`, in service or not."""
    piecewise = case.gencost[:, Cost.MODEL] == PIECEWISE_LINEAR
    segments = int(case.gencost[piecewise, Cost.COUNT].max(initial=1)) - 1
    terms = np.zeros((3, len(piecewise)))
    slope, intercept = np.full((2, len(piecewise), segments), np.nan)
    for unit, row in enumerate(case.gencost):
        data = cost_data(row)
        if piecewise[unit]:
            power, cost = data[0::2], data[1::2]
            slopes = np.diff(cost) / np.diff(power)
            slope[unit, : len(slopes)] = slopes
            intercept[unit, : len(slopes)] = cost[:-1] - slopes * power[:-1]
        else:
            lowest_first = data[::-1][:3]
            terms[: len(lowest_first), unit] = lowest_first
    constant, linear, quadratic = terms
    return CostCurves(quadratic, linear, constant, slope, intercept)


def cost_data(row: Floats) -> Floats:
    """The coefficients (highest first) or the points (MW, cost, ...) of a row, without padding."""
    count = int(row[Cost.COUNT]) * (2 if row[Cost.MODEL] == PIECEWISE_LINEAR else 1)
    return row[Cost.DATA : Cost.DATA + count]
