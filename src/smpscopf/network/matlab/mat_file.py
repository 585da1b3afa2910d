"""The variables in a level 5 .mat file, which is what MATLAB's -v6 and -v7 and SciPy write.

`scipy.io.loadmat` is not used: one damaged byte can crash the interpreter in it, and it puts no
bound on what a file unpacks to.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.errors import InputError
from smpscopf.network.matlab.fields import Field, Fields, Value

MAX_UNPACKED_BYTES = 200_000_000
MAX_ELEMENTS = 2_000_000

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
_SAVE_AGAIN = "in MATLAB or Octave, load it and run save('case.mat', 'mpc', '-v7')"

_Element = tuple[int, memoryview]


def parse_mat(data: bytes, path: Path) -> Fields:
    """The file's variables and the fields of its structs, by names such as `mpc.bus`."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            f"{path}: is in the HDF5 format of -v7.3, which is not read; {_SAVE_AGAIN}"
        )
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(
            f"{path}: is not a .mat file of version 5 to 7; if it is a case in text, "
            f"end its name in .m, or else, {_SAVE_AGAIN}"
        )
    try:
        return dict(_Reader(order, path).variables(memoryview(data)[_HEADER_BYTES:]))
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error) as error:
        raise InputError(f"{path}: is damaged or cut off; export the case again") from error


class _Reader:
    def __init__(self, order: str, path: Path) -> None:
        self._order = order
        self._path = path
        self._bytes_left = MAX_UNPACKED_BYTES
        self._elements_left = MAX_ELEMENTS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Field]]:
        for element in self._elements(data):
            kind, content = element
            matrix = self._elements(self._unpack(content))[0] if kind == _COMPRESSED else element
            yield from self._fields(matrix)

    def _fields(self, matrix: _Element, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Field]]:
        """Of the structs inside a struct, only MATPOWER's interfaces are opened."""
        if path and path[1:] != ("if",):
            yield ".".join(path), Field(self._value(matrix))
            return
        flags, shape, name, parts = self._header(matrix)
        path = path or (name,)
        if flags & 0xFF != _STRUCT or math.prod(shape) != 1:
            yield ".".join(path), Field(self._value(matrix))
            return
        (length,) = self._numbers(parts[0])
        names = parts[1][1]
        starts = range(0, len(names), int(length) or 1)
        for start, part in zip(starts, parts[2:], strict=True):
            field = bytes(names[start : start + int(length)]).partition(b"\0")[0]
            yield from self._fields(part, (*path, field.decode("latin-1")))

    def _value(self, matrix: _Element, in_cell: bool = False) -> Value:
        flags, shape, _, parts = self._header(matrix)
        kind = flags & 0xFF
        if 0 in shape:
            return "" if kind == _CHAR else np.empty((0, 0))
        if len(shape) != 2 or flags & _COMPLEX_FLAG:
            return None
        if kind in _NUMERIC:
            return self._numbers(parts[0]).reshape(shape, order="F").copy()
        if kind == _CHAR:
            return self._text(parts[0], rows=shape[0])
        if kind == _CELL and not in_cell:
            listed = parts[: shape[0]] if shape[0] > 1 else parts
            values = [self._value(part, in_cell=True) for part in listed]
            names = tuple(value for value in values if isinstance(value, str))
            return names if len(names) == len(values) else None
        return None

    def _header(self, matrix: _Element) -> tuple[int, list[int], str, list[_Element]]:
        """An array's flags, shape and name, and the elements that hold its contents."""
        if matrix[0] != _MATRIX:
            raise ValueError("not an array")
        parts = self._elements(matrix[1])
        if not parts:
            return 0, [0, 0], "", []
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0][1])
        if flags & 0xFF == _OPAQUE:  # Such as a string or a table, which give no shape.
            return flags, [], "", []
        shape = list(struct.unpack(f"{self._order}{min(len(parts[1][1]) // 4, 32)}I", parts[1][1]))
        return flags, shape, str(parts[2][1], "latin-1"), parts[3:]

    def _numbers(self, element: _Element) -> Floats:
        stored = np.frombuffer(element[1], self._order + _NUMBER_TYPES[element[0]])
        # MATLAB stores whole numbers in as little as a byte, and here each takes eight.
        self._spend_bytes(8 * stored.size - stored.nbytes)
        with np.errstate(invalid="ignore"):
            return stored.astype(np.float64)

    def _text(self, element: _Element, rows: int) -> str | tuple[str, ...]:
        if element[0] == _UTF8:
            text = str(element[1], "utf-8", "replace")
        else:
            codes = np.frombuffer(element[1], self._order + _NUMBER_TYPES[element[0]])
            with np.errstate(invalid="ignore"):
                text = codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
        if rows == 1:
            return text
        self._spend_elements(rows)
        return tuple(text[row::rows].rstrip() for row in range(rows))

    def _elements(self, data: memoryview) -> list[_Element]:
        elements, position = [], 0
        while position < len(data):
            self._spend_elements(1)
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if kind >> 16:  # Up to four bytes share the tag's eight.
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(position, len(data)):
                raise ValueError("cut off")
            elements.append((kind, data[start : start + size]))
        return elements

    def _unpack(self, packed: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(packed, self._bytes_left + 1)
        self._spend_bytes(len(data))
        if not stream.eof:
            raise ValueError("cut off")
        return memoryview(data)

    def _spend_bytes(self, count: int) -> None:
        self._bytes_left -= count
        if self._bytes_left < 0:
            raise InputError(
                f"{self._path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
                "save the case alone in a file"
            )

    def _spend_elements(self, count: int) -> None:
        self._elements_left -= count
        if self._elements_left < 0:
            raise InputError(
                f"{self._path}: has more than the limit of {MAX_ELEMENTS:,} elements; "
                "save the case alone in a file"
            )
