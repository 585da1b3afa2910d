"""What a solver is to screening. Each solver is one module with a class of this shape."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

from smpscopf.program.quadratic import Point, Program

Options = dict[str, Any]


class Termination(Enum):
    SOLVED = "solved"  # a status known to be good; every other is one of those below
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time limit"
    INTERRUPTED = "interrupted"
    UNFINISHED = "out of iterations"
    FAILED = "failed"


# These end at a point that is worth going on from.
NEARLY_FEASIBLE = (Termination.INTERRUPTED, Termination.UNFINISHED)


@dataclass(frozen=True)
class SolverResult:
    termination: Termination
    status: str  # in the solver's own words
    point: Point
    iterations: int
    options: Options  # all that were set
    bound: float | None = None  # proven, on the objective

    @property
    def solved(self) -> bool:
        return self.termination is Termination.SOLVED


class Solver(Protocol):
    version: str
    # Other settings, to try in turn on a program that did not converge.
    retries: tuple[Options, ...]

    def solve(
        self, program: Program, start: Point, changes: Options, seconds: float
    ) -> SolverResult:
        """Solve within `seconds`. A start that has duals is thought to be optimal already."""

    def close(self) -> None:
        """Give back any licence. Another thread may call this while a solve runs."""
