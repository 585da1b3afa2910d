"""What a .m or .mat file holds, before it is known to be a case."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smpscopf.arrays import Floats

# A matrix (a number is 1 x 1), text, a list of names, or None for anything else that is not empty.
# Of a cell array with several rows and columns, the names are the first column.
Value = Floats | str | tuple[str, ...] | None


@dataclass(frozen=True)
class Field:
    """A variable, or a field of a struct, and the lines that gave it where the file has lines."""

    value: Value
    line: int | None = None
    row_lines: Sequence[int] = ()
    headings: Sequence[str] = ()  # From PowerModels' `%column_names%` comment.


Fields = dict[str, Field]


def is_empty(value: Value) -> bool:
    return value is not None and (value.size if isinstance(value, np.ndarray) else len(value)) == 0
