"""Keeping names as text in the CSV files that we write."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(name: str) -> str:
    """`name` as a CSV cell that no spreadsheet takes for a formula. `from_text` undoes it."""
    return f"'{name}" if _needs_guard(name) else name


def from_text(cell: str) -> str:
    """The name that `as_text` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _needs_guard(name: str) -> bool:
    # A name that already looks guarded is guarded again, or it would not read back the same.
    return name.lstrip("' ").startswith(_FORMULA_STARTS)
