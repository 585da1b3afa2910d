"""The time and memory that a solve is given, from the measurements in docs/performance.md."""

from dataclasses import dataclass
from math import ceil

# For each bus in each block of a scenario: seconds, and megabytes while it is being solved.
_SCREENED = (5e-5, 0.008)
_SCREENED_LARGE = (1e-4, 5e-5)
_IN_FULL = (1.6e-3, 0.02)
_START_SECONDS, _START_MB = 5, 400
# Time limits are this many times the estimate: machines and scenarios differ.
_TIME_MARGIN = 5
_SHORT_SECONDS = 180
# In a SLURM job, two Snakemake processes wait on the script and count against its memory.
_SNAKEMAKE_MB = 400
# To write or verify a result: seconds for each bus in each block, with a margin for slow disks.
_FILE_SECONDS = 2e-5


@dataclass(frozen=True)
class Workload:
    """What one job has to solve."""

    bus_blocks: int  # buses x states x periods
    is_large: bool  # a grid whose outages `screened` shares among cores
    scenarios: int  # of each problem
    problems: int
    starts: int
    screened: bool
    together: bool  # its scenarios are one program

    @property
    def seconds(self) -> float:
        """On one core."""
        solves = self.scenarios * self.problems * self.starts
        # Screening saves memory under one plan, but much less time.
        rate = (_IN_FULL if self.together else self._rates)[0]
        return _START_SECONDS + rate * self.bus_blocks * solves

    @property
    def is_short(self) -> bool:
        return self.seconds < _SHORT_SECONDS

    def threads(self, most: int) -> int:
        if self.is_short or (self.together and not self._shares_outages):
            return 1
        return most if self._shares_outages else min(most, self.scenarios)

    def mem_mb(self, threads: int, attempt: int) -> int:
        at_once = self.scenarios if self.together else 1
        process = _START_MB + self._rates[1] * self.bus_blocks * at_once
        job = process * threads + _START_MB * (threads > 1) + _SNAKEMAKE_MB
        return ceil(job * 2 ** (attempt - 1))

    def minutes(self, threads: int, attempt: int) -> int:
        return ceil((5 + _TIME_MARGIN * self.seconds / threads / 60) * 2 ** (attempt - 1))

    def file_minutes(self, attempt: int) -> int:
        seconds = _FILE_SECONDS * self.bus_blocks * self.scenarios * self.problems
        return ceil(5 + seconds / 60) * 2 ** (attempt - 1)

    @property
    def _shares_outages(self) -> bool:
        return self.screened and self.is_large

    @property
    def _rates(self) -> tuple[float, float]:
        if self._shares_outages:
            return _SCREENED_LARGE
        return _SCREENED if self.screened else _IN_FULL
