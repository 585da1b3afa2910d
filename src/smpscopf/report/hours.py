"""Periods as a reader would name them: by the clock where the study has one, else by number."""

import numpy as np
import pandas as pd
import xarray as xr

from smpscopf.arrays import Bools
from smpscopf.problem.labels import ranges


class Hours:
    def __init__(self, problem: xr.Dataset) -> None:
        self.numbers = problem.period.values
        length = float(problem.period_hours)
        self.word = "hour" if length == 1 else "period"
        # The start of each period and the end of the last, if there is a clock.
        self._edges: list[str] = []
        self.start = self.zone = ""
        if "time" in problem.coords:
            times = pd.DatetimeIndex(problem.time.values)
            edges = [*times, times[-1] + pd.Timedelta(hours=length)]
            one_day = edges[-1] <= times[0].normalize() + pd.Timedelta(days=1)
            self._edges = [f"{time:%H:%M}" if one_day else f"{time:%d %b %H:%M}" for time in edges]
            if one_day and self._edges[-1] == "00:00":
                self._edges[-1] = "24:00"
            self.zone = problem.time.attrs.get("time_zone", "")
            self.start = f"{times[0]:%Y-%m-%d %H:%M} {self.zone}".strip()

    @property
    def has_clock(self) -> bool:
        return bool(self._edges)

    @property
    def axis_title(self) -> str:
        return f"start of the {self.word} {self.zone}".strip() if self.has_clock else self.word

    @property
    def ticks(self) -> list[str]:
        return self._edges[:-1] or [str(number) for number in self.numbers]

    @property
    def names(self) -> list[str]:
        """Such as `hour 17`, or `period 5, 16:00 to 20:00`."""
        return [
            f"{self.word} {number}"
            + (f", {self._edges[at]} to {self._edges[at + 1]}" if self.has_clock else "")
            for at, number in enumerate(self.numbers)
        ]

    def spans(self, chosen: Bools) -> str:
        """Such as `5 to 6`, or `16:00 to 24:00`."""
        if not self.has_clock:
            return ranges(self.numbers[chosen])
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        return ", ".join(f"{self._edges[first]} to {self._edges[end]}" for first, end in changes)
