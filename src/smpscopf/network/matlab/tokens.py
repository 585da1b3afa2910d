"""Splitting MATLAB text into tokens."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from smpscopf.errors import InputError

# A row of plain numbers counts as one token, so the largest published cases use a quarter of this.
MAX_TOKENS = 2_000_000

_TOKEN = re.compile(
    r"""
    (?P<space> (?: [^\S\n]+ | \.\.\..*\n? | [%\#].* )*+ )
    (?: (?P<number> (?: [0-9]++ (?: \.(?!\.\.|[*/^]) [0-9]*+ )? | \.[0-9]++ )
                    (?: [eEdD][-+]?[0-9]++ )? )
      | (?P<name> [A-Za-z][A-Za-z0-9_]*+ (?: \.[A-Za-z][A-Za-z0-9_]*+ )*+ )
      | (?P<text> (?<![\w)\]}.]) '(?:[^'\n]++|'')*+' | "(?:[^"\n]++|"")*+" )
      | (?P<symbol> \.[*/^] | [\s\S] )
      | (?P<eof> )
    )""",
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(r"([-+0-9.eEIinfNa \t,]{1,100000}+)(?:;?[ \t]*+(?:%.*)?\n|;|(?=]))")
_EMPTY_CELL = re.compile(r",\s*,")
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    line: int
    spaced: bool

    def __str__(self) -> str:
        if self.kind == "eof":
            return "the end of the file"
        return "the end of the line" if self.text == "\n" else repr(self.text[:40])


class Scanner:
    """A cursor on the text. `token` is the next one to be used."""

    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self._text = self._without_block_comments(text)
        self._count = 0
        self.token = Token("symbol", "", 0, 1, False)
        self._scan(0)

    def fail(self, message: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self._path}, line {line or self.token.line}: {message}")

    def take(self) -> Token:
        token = self.token
        self._scan(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        found = self.token.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.fail(f"expected {text!r} but found {self.token}")

    def space_follows(self) -> bool:
        end = self.token.start + len(self.token.text)
        return self._text[end : end + 1].isspace() or self._text.startswith("...", end)

    def take_plain_row(self) -> list[float] | None:
        """Take a table's row at once if it holds only numbers, as nearly all rows do."""
        match = _PLAIN_ROW.match(self._text, self.token.start)
        if not match or _EMPTY_CELL.search(match[1]):
            return None
        try:
            row = list(map(float, match[1].replace(",", " ").split()))
        except ValueError:
            return None
        self._scan(match.end())
        return row

    def _scan(self, position: int) -> None:
        self._count += 1
        if self._count > MAX_TOKENS:
            self.fail(f"the file is past the limit of {MAX_TOKENS:,} rows and symbols")
        match = _TOKEN.match(self._text, position)
        assert match and match.lastgroup  # Its last two choices match anything.
        start = match.end("space")
        line = self.token.line + self._text.count("\n", self.token.start, start)
        self.token = Token(match.lastgroup, match[match.lastgroup], start, line, start > position)

    def _without_block_comments(self, text: str) -> str:
        """Block comments nest. Their line ends stay, so that lines keep their numbers."""
        kept, start, depth = [], 0, 0
        for mark in _BLOCK_COMMENT_MARK.finditer(text):
            if mark[1] == "{":
                if depth == 0:
                    kept.append(text[start : mark.start()])
                    start = mark.start()
                depth += 1
            elif depth > 0:
                depth -= 1
                if depth == 0:
                    kept.append("\n" * text.count("\n", start, mark.end()))
                    start = mark.end()
        if depth > 0:
            line = text.count("\n", 0, start) + 1
            self.fail("this block comment never ends; put %} on a line of its own", line)
        return "".join(kept) + text[start:]
