"""The statements of PSS/E's `.con` and `.sub` files, without comments and quotation marks."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from smpscopf.files.text import read_text
from smpscopf.tables.grid import LIMIT_BYTES

_LONGEST_LINE = 1000
_COMMENT = re.compile(r"\s*(COM\b|[#@])", re.IGNORECASE)
# A quotation mark closes a word only before a gap, so a name may hold an apostrophe.
_WORD = re.compile(r"""(['"])(.*?)\1(?=[\s,/!]|$)|([/!].*)|([^\s,/!]+)""")
# It stands for a space inside a word. No text file has it.
_SPACE = "\x01"


class Statement(NamedTuple):
    path: Path
    line: int
    words: list[str]

    def match(self, pattern: str) -> list[str] | None:
        """The groups of a pattern that has one space between words, in any letter case."""
        text = " ".join(re.sub(r"\s", _SPACE, word) or _SPACE for word in self.words)
        match = re.fullmatch(pattern, text, re.IGNORECASE)
        return match and [group.replace(_SPACE, " ") for group in match.groups("")]

    def error(self, message: object) -> ValueError:
        return ValueError(f"{self.path}, line {self.line}: {message}")

    def __str__(self) -> str:
        return f"`{' '.join(self.words):.80}`"


def statements(path: Path) -> Iterator[Statement]:
    for count, text in enumerate(read_text(path, limit_bytes=LIMIT_BYTES).split("\n"), start=1):
        if _COMMENT.match(text):
            continue
        found = _WORD.findall(text[:_LONGEST_LINE])
        words = [quoted.strip() or bare for _, quoted, comment, bare in found if not comment]
        if words:
            yield Statement(path, count, words)
