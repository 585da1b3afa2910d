"""Collecting a file's problems, so that one run shows them all."""

from smpscopf.errors import InputError

_SHOWN = 20
_QUOTED_CHARACTERS = 40


class Problems:
    """The problems of one file. Only the first few are kept; the rest are counted."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._messages: list[str] = []
        self._count = 0

    @property
    def count(self) -> int:
        return self._count

    def add(self, message: str) -> None:
        self._count += 1
        if self._count <= _SHOWN:
            self._messages.append(f"{self.source}: {message}")

    def fatal(self, message: str) -> InputError:
        """The error for a problem that stops the reading, with those found before it."""
        self.add(message)
        return self._error()

    def raise_if_any(self) -> None:
        if self._count:
            raise self._error()

    def _error(self) -> InputError:
        hidden = self._count - _SHOWN
        rest = [f"{self.source}: and {hidden:,} more problems"] if hidden > 0 else []
        return InputError(*self._messages, *rest)


def quoted(cell: str) -> str:
    """A user's text for a message: short, and with its control characters escaped."""
    return repr(cell if len(cell) <= _QUOTED_CHARACTERS else f"{cell[:_QUOTED_CHARACTERS]}...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
