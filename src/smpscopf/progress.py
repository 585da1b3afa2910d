"""Signs of life from a long solve."""

import logging
import time
from collections.abc import Callable

logger = logging.getLogger(__name__)

Progress = Callable[[int, int], None]  # solves done, and their number

_SECONDS = 10


class Heartbeat:
    """Logs what it is told, but no more often than every few seconds."""

    def __init__(self) -> None:
        self._began = self._last = time.monotonic()

    def say(self, news: str, at_once: bool = False) -> None:
        now = time.monotonic()
        if at_once or now - self._last >= _SECONDS:
            self._last = now
            logger.info("%s after %.0f s", news, now - self._began)

    def beat(self, iteration: int) -> None:
        self.say(f"  still solving: iteration {iteration}")

    def count(self, done: int, total: int) -> None:
        self.say(f"solved {done} of {total}")
