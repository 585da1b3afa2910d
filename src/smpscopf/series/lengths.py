"""For how long each row of a file holds, which may change within the file."""

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.series.timestamps import SECONDS_A_DAY, SECONDS_AN_HOUR

# Fewer equal steps in a row, if longer than the usual one, are taken for missing rows.
_SHORTEST_COARSE_RUN = 3


def usual_step(ticks: Floats) -> float | None:
    """The commonest distance between neighbours in time, or the shortest of several."""
    steps = np.diff(np.unique(ticks[np.isfinite(ticks)]))
    values, counts = np.unique(steps, return_counts=True)
    return float(values[counts.argmax()]) if steps.size else None


def stretch_steps(ticks: Floats) -> Floats:
    """For each row, the step of the evenly spaced stretch that it is in. NaN for a lone row."""
    lengths, known = np.full(len(ticks), np.nan), np.isfinite(ticks)
    if (usual := usual_step(ticks)) is None:
        return lengths
    distinct, position = np.unique(ticks[known], return_inverse=True)
    steps = np.diff(distinct)
    # A day is still a day when the clocks change.
    is_shifted = (abs(steps - usual) == SECONDS_AN_HOUR) & (usual >= SECONDS_A_DAY)
    run = np.cumsum(np.diff(steps, prepend=np.nan) != 0)
    is_even = np.bincount(run)[run] >= np.where(steps > usual, _SHORTEST_COARSE_RUN, 2)
    own = np.append(np.where(is_even | is_shifted | (steps == usual), steps, np.nan), np.nan)
    # The last row of a stretch holds as long as those before it.
    before = np.append(usual, np.where(is_even, steps, usual))
    lengths[known] = np.where(np.isnan(own), before, own)[position]
    return lengths


def interval_lengths(clock: Floats, ticks: Floats, ends: Floats) -> Floats | None:
    """The lengths that the rows' own ends give, or None if these mostly start no other row."""
    order = np.argsort(ticks, kind="stable")
    clock, ticks, ends = clock[order], ticks[order], ends[order]
    # An end may lack the date, or be the last minute of its interval, as in `00:00 - 00:59`.
    meets = np.append((clock[1:] - ends[:-1]) % SECONDS_A_DAY <= 60, False)
    if 2 * meets.sum() < len(clock) - 1:
        return None
    written, steps = ends - clock, np.append(np.diff(ticks), np.nan)
    written = np.where(written > 0, written, written % SECONDS_A_DAY)
    written = np.where(written % 300 >= 240, np.ceil(written / 300) * 300, written)
    # Across a change of the clocks, an end is an hour off.
    changes = np.append(np.diff(clock - ticks) != 0, False)
    lengths = np.where(changes | (abs(steps - written) <= 60), steps, written)
    return np.where(lengths > 0, lengths, np.nan)[np.argsort(order)]
