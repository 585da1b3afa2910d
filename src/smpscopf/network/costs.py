"""The rows of `gencost` and `dclinecost`: their coefficients, and what can be wrong with them."""

from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.network.case import PIECEWISE_LINEAR, POLYNOMIAL, Cost

# Rounded points make a straight cost slightly concave. This share of its largest value is let by.
CONVEXITY_TOLERANCE = 1e-4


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


def cost_curves(gencost: Floats) -> CostCurves:
    """The cost of every row. A curve of one point is a constant, and a malformed row is NaN."""
    terms = np.zeros((3, len(gencost)))
    curves = {}
    for unit, row in enumerate(gencost):
        if malformed(row):
            terms[:, unit] = np.nan
        elif row[Cost.MODEL] == POLYNOMIAL:
            lowest_first = cost_data(row)[::-1][:3]
            terms[: len(lowest_first), unit] = lowest_first
        else:
            curves[unit] = _points(row)
    segments = max((len(power) - 1 for power, _ in curves.values()), default=0)
    slope, intercept = np.full((2, len(gencost), segments), np.nan)
    constant, linear, quadratic = terms
    for unit, (power, cost) in curves.items():
        if len(power) == 1:
            constant[unit] = cost[0]
        slopes = np.diff(cost) / np.diff(power)
        slope[unit, : len(slopes)] = slopes
        intercept[unit, : len(slopes)] = cost[:-1] - slopes * power[:-1]
    return CostCurves(quadratic, linear, constant, slope, intercept)


def cost_data(row: Floats) -> Floats:
    """The coefficients (highest first) or the points (MW, cost, ...) of a row, without padding."""
    count = int(row[Cost.COUNT]) * (2 if row[Cost.MODEL] == PIECEWISE_LINEAR else 1)
    return row[Cost.DATA : Cost.DATA + count]


def malformed(row: Floats) -> str:
    """Why the row is not a cost curve at all, if it is not."""
    model, count = row[Cost.MODEL], row[Cost.COUNT]
    if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
        return f"MODEL (column 1) is {model:g}; give 1 (piecewise linear) or 2 (polynomial)"
    piecewise = model == PIECEWISE_LINEAR
    least, needed = (2, 2 * count) if piecewise else (0, count)
    if not count.is_integer() or count < least:
        return f"COUNT (column 4) is {count:g}; give a whole number of {least} or more"
    if needed > len(row) - Cost.DATA:
        return (
            f"COUNT (column 4) is {count:g}, which takes {needed:g} values after it, "
            f"but there are {len(row) - Cost.DATA}"
        )
    data = cost_data(row)
    if not np.isfinite(data).all():
        return f"the cost holds {data[~np.isfinite(data)][0]}; give finite numbers"
    if piecewise:
        power, cost = _points(row)
        with np.errstate(all="ignore"):
            rising = (np.diff(power) > 0) & np.isfinite(np.diff(cost) / np.diff(power))
        if not rising.all():
            before, after = power[rising.argmin() :][:2]
            return f"a point at {after:g} MW follows one at {before:g} MW; list them by rising MW"
    return ""


def unusable(row: Floats, reactive: bool = False) -> str:
    """Why the model cannot price the curve, if it cannot."""
    data = cost_data(row)
    piecewise = row[Cost.MODEL] == PIECEWISE_LINEAR
    if reactive and (data[1::2] if piecewise else data).any():
        return "prices reactive power, which is not modelled; keep only the first half of the rows"
    if not piecewise:
        degree = len(np.trim_zeros(data, "f")) - 1 if len(data) > 3 else 0
        advice = "give one of degree 2 at most, or piecewise-linear points"
        return f"the polynomial has degree {degree}; {advice}" if degree > 2 else ""
    power, cost = _points(row)
    if len(power) == 1:
        return ""
    slope = np.diff(cost) / np.diff(power)
    steepest = np.maximum.accumulate(slope)
    worst = (steepest - slope).argmax()
    # This bounds how far the highest of the segments' lines lies above the curve.
    error = (steepest[worst] - slope[worst]) * (power[-1] - power[0])
    if error > CONVEXITY_TOLERANCE * np.abs(cost).max():
        return (
            f"the cost is not convex: its slope falls from {steepest[worst]:g} to "
            f"{slope[worst]:g} at {power[worst]:g} MW; give slopes that never fall"
        )
    return ""


def _points(row: Floats) -> tuple[Floats, Floats]:
    """The MW and the costs of a piecewise-linear row, less the points that repeat the last."""
    points = cost_data(row).reshape(-1, 2)
    points = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
    return points[:, 0], points[:, 1]
