"""The one place that turns a user's file into text."""

import codecs
import stat
from pathlib import Path

from smpscopf.errors import InputError

# UTF-32 LE comes before UTF-16 LE, whose mark it begins with.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PADDING = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_CONTROL_CHARACTERS = [chr(code) for code in range(9)]
_SNIFF_BYTES = 4096


def read_text(path: Path, *, limit_bytes: int) -> str:
    """The file's text, whatever its encoding, with every line ending as a line feed."""
    return decode(read_bytes(path, limit_bytes=limit_bytes), path)


def read_bytes(path: Path, *, limit_bytes: int) -> bytes:
    """The file's contents. No more than the limit is ever read, even from a pipe."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path}: is a folder; name a file in it")
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid file name") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: is larger than the limit of {limit_bytes / 1e6:.3g} MB")
    return data


def decode(data: bytes, path: Path) -> str:
    """The text in `data`, which came from `path`."""
    encoding = _marked_encoding(data) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: starts as {encoding.upper()} text, but byte {error.start + 1} is not; "
                "save it again as UTF-8"
            ) from None
        # Digits and keys are the same in every legacy code page, so only names can suffer.
        text = data.decode("cp1252", errors="replace")
    # Some exporters pad the end with NULs or with DOS's end-of-file mark.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if any(character in text for character in _CONTROL_CHARACTERS):
        raise InputError(f"{path}: is a binary file where text is expected; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by the zero bytes that pad its ASCII characters."""
    head = data[:_SNIFF_BYTES].rstrip(b"\0") + b"\0"
    if b"\0" not in head[:-1]:
        return None
    lanes = (head[start::4] for start in range(4))
    return _PADDING.get("".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes))
