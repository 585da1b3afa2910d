"""What the master program and the subproblems share while a group of scenarios is screened."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from smpscopf.arrays import Bools
from smpscopf.program.instance import Instance
from smpscopf.progress import Heartbeat
from smpscopf.screening.cut_pool import CutPool
from smpscopf.screening.store import BlockStore
from smpscopf.screening.strategy import Strategy
from smpscopf.solvers.protocol import Options, Termination

T = TypeVar("T")


class Spread(Protocol):
    def __call__(self, task: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """`task(optimiser, *each)` for each of `arguments`, in order, wherever it is worked out."""


class Status(IntEnum):
    """Of a block. The last three are those of a subproblem."""

    FREE = 0  # it has a free point, or is about to be given one
    MASTER = 1
    DUE = 2  # to be solved in this round
    DEFERRED = 3  # a little out of date, and to be solved before the end
    SOLVED = 4


class State:
    def __init__(
        self, instance: Instance, strategy: Strategy, spread: Spread, store: BlockStore
    ) -> None:
        self.instance, self.strategy, self.spread, self.store = instance, strategy, spread, store
        self.status = np.full(instance.shape, Status.FREE, np.int8)
        # The blocks that were last found hard, and the periods whose others are yet to be checked.
        self.suspects, self.unswept = (
            np.ones(instance.shape, bool),
            np.zeros(instance.shape[2], bool),
        )
        self.pool = CutPool(instance, strategy)
        self.rounds = 0
        self.iterations = Counter[bool]()  # by whether they are the study's solver's
        self.heartbeat = Heartbeat()
        # With violations at a price, a state without weight has no say in the optimum.
        self.has_a_say = (instance.state_weights > 0) | instance.is_strict

    def whole(self, blocks: Bools) -> Bools:
        """`blocks` with the rest of their days, where outages have days."""
        return blocks | (blocks.any(axis=2, keepdims=True) & self.instance.model.outages_have_days)


class Cause(NamedTuple):
    """A reason why a study has no solution."""

    size: float  # to rank it by
    state: int
    text: str
    family: str  # of the row that is broken


@dataclass
class Unsolved(Exception):
    """Screening has ended with no solution."""

    termination: Termination
    status: str
    options: Options = field(default_factory=dict)
    suspects: Bools | None = None  # the blocks of the program that failed
    causes: list[Cause] = field(default_factory=list)  # the violations that a strict study kept
