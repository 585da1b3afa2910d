"""Splitting text into cells, whichever separator it uses."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from smpscopf.errors import InputError
from smpscopf.tables.grid import LIMIT_CELLS, LIMIT_ROWS, TOO_MANY_CELLS, Row, trimmed
from smpscopf.tables.numbers import STATE_THE_MARK
from smpscopf.tables.spelling import is_amount, number, thousands_mark

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=([\t;|, ])"?(?=\n)', re.IGNORECASE)
# NumPy and gnuplot write their header as a comment.
_COMMENT_MARK = re.compile(r"^# ", re.MULTILINE)
# How pandas tells a gap in a single column from a blank line. Above a header it is neither.
_LONE_EMPTY_CELL = re.compile(r'^""$(?!\n"?[^\W\d])', re.MULTILINE)
_NO_SEPARATOR = "\0"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 100
_ONE_NUMBER = re.compile(r"-?\d+(,\d+)?([eE][+-]?\d+)?(%| [kMG]Wh?)?")


def split_text(
    text: str, path: Path, *, numeric: bool = True, decimal: str | None = None
) -> tuple[str, list[Row]]:
    """The separator and the rows, of a table of numbers or of text."""
    if text.count("\n") > LIMIT_ROWS:
        raise InputError(f"{path}: has more than the limit of {LIMIT_ROWS:,} rows")
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    elif numeric:
        separator = _find_separator(_sample(text), path, decimal)
    else:
        separator = _steadiest_separator(_sample(text))
    if numeric:
        text = _LONE_EMPTY_CELL.sub("NaN", text)
    if text.count(separator) + text.count("\n") > LIMIT_CELLS:
        raise InputError(f"{path}: {TOO_MANY_CELLS}")
    return separator, list(_rows(text, separator, path))


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    if separator == " ":
        text = _COMMENT_MARK.sub("", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = trimmed(raw)
            if cells and not cells[0].startswith("```"):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: row {line}: {error}; is a quotation mark left open?") from None


def _sample(text: str) -> str:
    """The start of the text, up to the end of a line unless that is very far."""
    end = text.find("\n", _SAMPLE_CHARACTERS, 2 * _SAMPLE_CHARACTERS)
    return text[: end if end > 0 else 2 * _SAMPLE_CHARACTERS]


def _find_separator(sample: str, path: Path, decimal: str | None) -> str:
    """The separator that yields the most numbers."""
    lines = [line.strip() for line in sample.split("\n") if re.search(r"\d", line)]
    words = lines[-1].split(" ") if lines else []
    if len(words) > 1 and all(number(word) is not None for word in words if word):
        return " "
    # Quotation marks only pair up under the right separator, so they play no part here.
    rows = [line.replace('"', "") for line in lines[:_SAMPLE_ROWS]]

    def score(separator: str) -> tuple[float, int]:
        cells = [cell for row in rows if separator in row for cell in row.split(separator)]
        numbers = sum(is_amount(cell.strip()) for cell in cells)
        # Splitting `00:00;0,5` at its decimal comma yields a number too.
        return numbers / 2.5 if separator == "," else numbers, len(cells)

    separator = max(_SEPARATORS, key=score)
    if separator == "," and _is_one_column_with_commas(sample, path, decimal):
        return _NO_SEPARATOR
    return separator


def _steadiest_separator(sample: str) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = re.sub(r'"[^"]*"', "x", sample).split("\n")
    lines = [line for line in lines if line.strip() and not line.startswith("# ")][:_SAMPLE_ROWS]

    def score(separator: str) -> tuple[int, int, bool]:
        widths = Counter(line.count(separator) for line in lines if separator in line)
        return widths.total(), max(widths.values(), default=0), separator != ","

    separator = max(_SEPARATORS, key=score)
    return separator if 2 * score(separator)[0] >= len(lines) else ","


def _is_one_column_with_commas(sample: str, path: Path, decimal: str | None) -> bool:
    """Whether lines such as `1,5` hold one number or two. The header tells, if there is one."""
    lines = [line.strip() for line in sample.split("\n") if line.strip()]
    if len(lines) > 1 and "," not in lines[0] and number(lines[0]) is None:
        values = lines[1:]
        if any(map(thousands_mark, values)) and all(
            number(line) is not None and line.count(",") < 2 for line in values
        ):
            return True
    start = next((i for i, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), len(lines))
    body = [line for line in lines[start:] if "," in line]
    if not body or not all(map(_ONE_NUMBER.fullmatch, body)):
        return False
    if start:
        return "," not in lines[start - 1]
    if decimal:
        return decimal == "," or len(body) < len(lines)
    if len(body) < len(lines) or sum(line.startswith("0,") for line in body) > 1:
        return True
    raise InputError(
        f"{path}: {body[0][:40]!r} may be one number with a decimal comma or two numbers; "
        f"add a header row that names the columns, or {STATE_THE_MARK}"
    )
