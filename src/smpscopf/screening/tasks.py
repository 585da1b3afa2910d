"""How a method hands out work that may be done side by side."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from smpscopf.screening.optimiser import Optimiser

T = TypeVar("T")


class Spread(Protocol):
    def __call__(self, task: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        """`task(optimiser, *each)` for each of `arguments`, in order, wherever it is worked out."""


def in_turn(optimiser: Optimiser) -> Spread:
    def spread(task: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> Iterator[T]:
        return (task(optimiser, *each) for each in arguments)

    return spread
