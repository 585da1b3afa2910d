"""Evenly spaced settings among those that a control can take, each as a change from its present."""

from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Floats

_NEIGHBOURS_TRIED = 40


class Steps(NamedTuple):
    lowest: float
    highest: float
    step: float  # 0 if continuous

    @property
    def positions(self) -> int:
        return round((self.highest - self.lowest) / self.step) + 1 if self.step else 1

    def through_present(self, tolerance: float) -> "Steps":
        """Shifted so that a present setting that was only rounded is one of them."""
        if not self.step:
            return Steps(min(self.lowest, 0), max(self.highest, 0), 0)
        below = round(-self.lowest / self.step)
        if abs(self.lowest + below * self.step) > _allowed(tolerance, self.step):
            return self
        return Steps(-below * self.step, (self.positions - 1 - below) * self.step, self.step)


def distinct(settings: Floats) -> Floats:
    """In order, and without those that differ only by rounding."""
    ordered = np.sort(settings, axis=None)
    return ordered[np.diff(ordered, prepend=-np.inf) > 1e-9]


def run_around(holds: Bools, start: int) -> slice:
    """The unbroken run that holds `start`, or an empty one."""
    breaks = np.flatnonzero(~holds)
    first = breaks[breaks <= start].max(initial=-1) + 1
    return slice(int(first), int(breaks[breaks >= start].min(initial=len(holds))))


def even_steps(settings: Floats, tolerance: float) -> Steps:
    """The most even steps through the present setting that each land on one of the `settings`.

    Those are `distinct`, and at least two. Of equally many steps, the widest are taken.
    """
    nearest = int(np.abs(settings).argmin())
    start = 0.0 if abs(settings[nearest]) <= tolerance else settings[nearest]
    best = _walk(settings, start, np.ptp(settings) / (len(settings) - 1), tolerance)
    if best.positions == len(settings):
        return best
    distances = distinct(np.abs(np.delete(settings, nearest) - start))[:_NEIGHBOURS_TRIED]
    tried = [best, *(_walk(settings, start, step, tolerance) for step in distances[distances > 0])]
    return max(tried, key=lambda steps: (steps.positions, steps.step))


def _walk(settings: Floats, start: float, step: float, tolerance: float) -> Steps:
    """From `start` in both directions, for as long as each step lands on a setting."""
    reach = len(settings)
    points = start + step * np.arange(-reach, reach + 1)
    allowed = _allowed(tolerance, step)
    lands = settings.searchsorted(points - allowed) < settings.searchsorted(points + allowed)
    lands[reach] = True
    lowest, highest = points[run_around(lands, reach)][[0, -1]].tolist()
    return Steps(lowest, highest, float(step))


def _allowed(tolerance: float, step: float) -> float:
    return min(tolerance, step / 10)
