"""Writing a result's tables as a workbook or as CSV files. Names stay text in both."""

import logging
from collections.abc import Sequence
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import pandas as pd
import xlsxwriter

from smpscopf.errors import InputError, SmpscopfError
from smpscopf.files.atomic import atomic_path, require_replaceable
from smpscopf.files.cells import as_text
from smpscopf.report.element_tables import Tables

logger = logging.getLogger(__name__)

SHEET_ROWS = 1_048_576 - 1  # below the header
_MARK = "Tables written by smpscopf"
_OPTIONS = {
    "constant_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "use_zip64": True,
    "default_date_format": "yyyy-mm-dd hh:mm",
    "remove_timezone": True,
}


def write_tables(tables: Tables, names: Sequence[str], out: Path) -> None:
    """Write these tables, or all. Nothing is replaced but tables that were written here."""
    lengths = {name: tables.length(name) for name in names or tables.names}
    if out.suffix.lower() == ".xlsx":
        # It covers every outage unasked, so it must not keep the others from being written.
        if not names and lengths["actions"] > SHEET_ROWS:
            logger.warning(
                "The %s actions do not fit a sheet, and are left out. `--table actions` with a "
                "folder as --out writes them as CSV.",
                f"{lengths.pop('actions'):,}",
            )
        _require_room(lengths)
        _require_ours_or_nothing(out)
        _write_workbook(tables, list(lengths), out)
    elif out.is_dir() or not (out.exists() or out.suffix[1:2].isalpha()):
        files = {name: out / f"{name}.csv" for name in lengths}
        for file in files.values():
            require_replaceable(file, (b"scenario,state,period,",), "a table of a result", ".csv")
        for name, file in files.items():
            _write_csv(tables, name, file)
    else:
        raise InputError(f"{out}: name an .xlsx workbook, or a folder for a CSV file of each table")


def _require_room(lengths: dict[str, int]) -> None:
    if long := [f"{name} has {rows:,}" for name, rows in lengths.items() if rows > SHEET_ROWS]:
        raise InputError(
            f"a sheet holds {SHEET_ROWS:,} rows, and {', '.join(long)}; narrow it with --scenario, "
            "--state, --period or --table, or write CSV files by naming a folder"
        )


def _require_ours_or_nothing(out: Path) -> None:
    require_replaceable(out, (b"PK",), "a workbook of a result's tables", ".xlsx")
    if out.exists() and out.stat().st_size:
        try:
            with ZipFile(out) as book:
                is_ours = _MARK.encode() in book.read("docProps/core.xml")
        except (BadZipFile, KeyError):
            is_ours = False
        if not is_ours:
            raise InputError(f"{out}: exists and is another workbook, so it is left alone")


def _write_workbook(tables: Tables, names: list[str], out: Path) -> None:
    try:
        with atomic_path(out) as scratch, xlsxwriter.Workbook(scratch, _OPTIONS) as book:
            book.set_properties({"comments": _MARK})
            bold = book.add_format({"bold": True})
            for name in names:
                sheet, row = book.add_worksheet(name), 0
                # Left to itself, `write` takes `{=...}` for a formula.
                sheet.add_write_handler(str, type(sheet).write_string)
                for piece in tables.pieces(name):
                    if not row:
                        sheet.write_row(0, 0, list(piece), bold)
                        sheet.set_column(0, piece.shape[1] - 1, 16)
                        sheet.freeze_panes(1, 0)
                    is_blank = piece.isna() | piece.isin([float("inf"), -float("inf"), ""])
                    for cells in piece.astype(object).mask(is_blank, None).to_numpy().tolist():
                        sheet.write_row(row := row + 1, 0, cells)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise SmpscopfError(f"{out}: cannot be written: {error}") from None


def _write_csv(tables: Tables, name: str, out: Path) -> None:
    with atomic_path(out) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for number, piece in enumerate(tables.pieces(name)):
            texts = {
                column: values.map({text: as_text(text) for text in values.dropna().unique()})
                for column, values in piece.items()
                if pd.api.types.is_string_dtype(values.dtype)
            }
            piece.assign(**texts).to_csv(file, header=not number, index=False, lineterminator="\n")
