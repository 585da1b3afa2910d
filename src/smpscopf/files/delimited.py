"""Splitting text into cells, whichever separator it uses."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from smpscopf.errors import InputError
from smpscopf.files.grid import LIMIT_CELLS, LIMIT_ROWS, Row, trimmed
from smpscopf.files.spelling import number

# The comma is last, and so loses ties, because it may also be the decimal mark.
_SEPARATORS = "\t;|,"
_SEPARATOR_LINE = re.compile(r'"?sep=([\t;|, ])"?(?=\n)', re.IGNORECASE)
# NumPy and gnuplot write their header as a comment.
_COMMENT_MARK = re.compile(r"^# ", re.MULTILINE)
_NO_SEPARATOR = "\0"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 100
_ONE_NUMBER = re.compile(r"-?\d+(,\d+)?([eE][+-]?\d+)?%?")


def split_text(text: str, path: Path) -> list[Row]:
    if text.count("\n") > LIMIT_ROWS:
        raise InputError(f"{path}: has more than the limit of {LIMIT_ROWS:,} rows")
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS], path)
    if text.count(separator) + text.count("\n") > LIMIT_CELLS:
        raise InputError(f"{path}: has more than the limit of {LIMIT_CELLS:,} cells")
    return list(_rows(text, separator, path))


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


def _find_separator(sample: str, path: Path) -> str:
    """The separator that yields the most numbers."""
    lines = [line.strip() for line in sample.split("\n") if re.search(r"\d", line)]
    words = lines[-1].split(" ") if lines else []
    if len(words) > 1 and all(number(word) is not None for word in words if word):
        return " "
    # Quotation marks only pair up under the right separator, so they play no part here.
    unquoted = sample.replace('"', "")

    def numbers(separator: str) -> int:
        rows = islice((line for line in unquoted.split("\n") if separator in line), _SAMPLE_ROWS)
        return sum(number(cell.strip()) is not None for r in rows for cell in r.split(separator))

    counts = {separator: numbers(separator) for separator in _SEPARATORS}
    separator = max(counts, key=counts.__getitem__) if any(counts.values()) else ","
    if separator == "," and _is_one_column_of_decimal_commas(sample, path):
        return _NO_SEPARATOR
    return separator


def _is_one_column_of_decimal_commas(sample: str, path: Path) -> bool:
    """Whether lines such as `1,5` hold one number or two. The header tells, if there is one."""
    lines = [line.strip() for line in sample.split("\n") if line.strip()]
    start = next((i for i, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), len(lines))
    body = [line for line in lines[start:] if "," in line]
    if not body or not all(map(_ONE_NUMBER.fullmatch, body)):
        return False
    if start:
        return "," not in lines[start - 1]
    if len(body) < len(lines) or sum(line.startswith("0,") for line in body) > 1:
        return True
    raise InputError(
        f"{path}: {body[0][:40]!r} may be one number with a decimal comma or two numbers; "
        "add a header row that names the columns"
    )
