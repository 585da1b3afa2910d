"""The cells of an xlsx or ods workbook."""

import io
import re
import zipfile
from pathlib import Path
from xml.parsers import expat

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from smpscopf.errors import InputError
from smpscopf.files.grid import LIMIT_CELLS, Row, trimmed
from smpscopf.files.problems import quoted
from smpscopf.files.spelling import is_value

LIMIT_UNPACKED_BYTES = 100_000_000
_REFERENCE = re.compile(r"([A-Za-z]+)(\d+)")
_SAMPLE_ROWS = 100


def read_sheet(data: bytes, path: Path) -> tuple[str, list[Row]]:
    """The name and the rows of the one visible sheet that holds a table of numbers."""
    try:
        _check_size(data, path)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            sheets = {
                sheet.name: _rows(workbook.get_sheet_by_name(sheet.name))
                for sheet in workbook.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet
                and sheet.visible == SheetVisibleEnum.Visible
            }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise InputError(
            f"{path}: is damaged or is not an xlsx or ods workbook ({error}); "
            "save it again, or as CSV"
        ) from None
    names = [name for name, rows in sheets.items() if _is_mostly_values(rows)]
    names = names or [name for name, rows in sheets.items() if rows][:1]
    if not names:
        raise InputError(f"{path}: has no visible sheet with anything in it")
    if len(names) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(quoted, names[:10]))} all hold numbers; "
            "save the one that you mean as a file of its own, or hide the others"
        )
    return names[0], sheets[names[0]]


def _rows(sheet: CalamineSheet) -> list[Row]:
    cells = (trimmed([_text(cell) for cell in row]) for row in sheet.to_python(False))
    return [Row(number, row) for number, row in enumerate(cells, 1) if row]


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_mostly_values(rows: list[Row]) -> bool:
    cells = [cell for row in rows[-_SAMPLE_ROWS:] for cell in row.cells[:100] if cell]
    return 2 * sum(map(is_value, cells)) > len(cells)


def _check_size(data: bytes, path: Path) -> None:
    """Calamine lays a sheet out in full, so one far cell in a small file could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > LIMIT_UNPACKED_BYTES:
            limit = LIMIT_UNPACKED_BYTES // 1_000_000
            raise InputError(f"{path}: unpacks to more than the limit of {limit} MB; save as CSV")
        extent = _Extent(path)
        for member in members:
            name = member.filename.lower()
            if name.endswith(".bin") and "worksheets/sheet" in name:
                raise InputError(f"{path}: is an xlsb workbook; save it as xlsx, ods or CSV")
            if name == "content.xml" or (name.endswith(".xml") and "worksheets/" in name):
                parser = expat.ParserCreate()
                parser.StartElementHandler = extent.visit
                with archive.open(member) as file:
                    parser.ParseFile(file)


class _Extent:
    """Follows the XML of either format, and stops once the filled area is too large."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._earlier_sheets = self._height = self._width = self._row = self._column = 0

    def visit(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "sheetData" | "table":
                self._earlier_sheets += self._height * self._width
                self._height = self._width = self._row = 0
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "c":
                self._move_to(attributes.get("r", ""))
            case "v" | "is":
                self._fill()
            case "table-row":
                self._row += int(attributes.get("table:number-rows-repeated", 1))
                self._column = 0
            case "table-cell" | "covered-table-cell":
                self._column += int(attributes.get("table:number-columns-repeated", 1))
                if any(name.startswith("office:") for name in attributes):
                    self._fill()

    def _move_to(self, reference: str) -> None:
        if match := _REFERENCE.fullmatch(reference):
            letters = reversed(match[1][:8].upper())
            self._column = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters))
            self._row = int(match[2])
        else:
            self._column += 1

    def _fill(self) -> None:
        self._height, self._width = max(self._height, self._row), max(self._width, self._column)
        if self._earlier_sheets + self._height * self._width > LIMIT_CELLS:
            raise InputError(
                f"{self._path}: reaches row {self._height:,} and column {self._width:,}, past the "
                f"limit of {LIMIT_CELLS:,} cells; delete any stray cell far from the table"
            )
