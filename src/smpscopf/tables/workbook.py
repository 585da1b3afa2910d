"""The cells of an xlsx or ods workbook."""

import io
import re
import zipfile
from collections import defaultdict
from datetime import date, datetime, timedelta
from pathlib import Path
from xml.parsers import expat

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from smpscopf.errors import InputError
from smpscopf.tables.cell_kinds import with_kinds_as_text
from smpscopf.tables.grid import LIMIT_CELLS, Row, cell_text, trimmed
from smpscopf.tables.merges import Merge, fill_merges
from smpscopf.tables.problems import quoted
from smpscopf.tables.spelling import is_value
from smpscopf.validation import folded

LIMIT_UNPACKED_BYTES = 100_000_000
_REFERENCE = re.compile(r"([A-Za-z]+)(\d+)")
# A time of day from 24:00 on is stored as one on the day after a calendar's day 0.
_DAYS_AFTER_ZERO = (date(1900, 1, 1), date(1904, 1, 2))
_SAMPLE_ROWS = 100


def read_sheet(
    data: bytes, path: Path, name: str | None = None, *, numeric: bool = True
) -> tuple[str, list[Row]]:
    """The name and the rows of the sheet named, or of the one visible sheet that holds a table."""
    try:
        merges = _survey(data, path).ods_merges
        with CalamineWorkbook.from_filelike(io.BytesIO(with_kinds_as_text(data))) as workbook:
            wanted = _names(workbook, name, path)
            sheets = {n: _rows(workbook.get_sheet_by_name(n), merges[n]) for n in wanted}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise InputError(
            f"{path}: is damaged or is not an xlsx or ods workbook ({error}); "
            "save it again, or as CSV"
        ) from None
    if name is not None:
        return next(iter(sheets.items()))
    names = [n for n, rows in sheets.items() if (_is_mostly_values(rows) if numeric else rows[1:])]
    names = names or [n for n, rows in sheets.items() if rows][:1]
    if not names:
        raise InputError(f"{path}: has no visible sheet with anything in it")
    if len(names) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(quoted, names[:10]))} all hold "
            f"{'numbers' if numeric else 'tables'}; choose one with `sheet` (or --sheet)"
        )
    return names[0], sheets[names[0]]


def _names(workbook: CalamineWorkbook, wanted: str | None, path: Path) -> list[str]:
    """The sheet that is wanted, even if hidden, or else all visible ones."""
    sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    for name in sorted(names, key=lambda name: name != wanted):
        if folded(name) == folded(wanted):
            return [name]
    known = ", ".join(map(quoted, names[:20]))
    raise InputError(f"{path}: has no sheet {quoted(wanted)}, but has {known}")


def _rows(sheet: CalamineSheet, ods_merges: list[Merge]) -> list[Row]:
    grid = [[_text(cell).strip() for cell in row] for row in sheet.to_python(False)]
    fill_merges(grid, sheet.merged_cell_ranges or ods_merges)
    return [Row(number, row) for number, row in enumerate(map(trimmed, grid), 1) if row]


def _text(cell: object) -> str:
    if isinstance(cell, date) and (day := date(*cell.timetuple()[:3])) in _DAYS_AFTER_ZERO:
        time = datetime.fromisoformat(cell.isoformat()) - datetime.fromisoformat(day.isoformat())
        cell = time + timedelta(days=1)
    return cell_text(cell)


def _is_mostly_values(rows: list[Row]) -> bool:
    cells = [cell for row in rows[-_SAMPLE_ROWS:] for cell in row.cells[:100] if cell]
    return 2 * sum(map(is_value, cells)) > len(cells)


def _survey(data: bytes, path: Path) -> "_Survey":
    """Calamine lays a sheet out in full, so one far cell in a small file could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > LIMIT_UNPACKED_BYTES:
            limit = LIMIT_UNPACKED_BYTES // 1_000_000
            raise InputError(f"{path}: unpacks to more than the limit of {limit} MB; save as CSV")
        survey = _Survey(path)
        for member in members:
            name = member.filename.lower()
            if name.endswith(".bin") and "worksheets/sheet" in name:
                raise InputError(f"{path}: is an xlsb workbook; save it as xlsx, ods or CSV")
            if name == "content.xml" or (name.endswith(".xml") and "worksheets/" in name):
                parser = expat.ParserCreate()
                parser.StartElementHandler = survey.visit
                with archive.open(member) as file:
                    parser.ParseFile(file)
    return survey


class _Survey:
    """Follows the XML of either format, and stops once the filled area is too large.

    It also notes the merged cells of ods sheets, which calamine does not report.
    """

    def __init__(self, path: Path) -> None:
        self.ods_merges: dict[str, list[Merge]] = defaultdict(list)
        self._path, self._sheet, self._top = path, "", 0
        self._earlier_sheets = self._height = self._width = self._row = self._column = 0

    def visit(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "sheetData" | "table":
                self._earlier_sheets += self._height * self._width
                self._height = self._width = self._row = 0
                self._sheet = attributes.get("table:name", "")
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "c":
                self._move_to(attributes.get("r", ""))
            case "v" | "is":
                self._fill()
            case "table-row":
                self._top = self._row
                self._row += int(attributes.get("table:number-rows-repeated", 1))
                self._column = 0
            case "table-cell" | "covered-table-cell":
                self._note_merge(attributes)
                self._column += int(attributes.get("table:number-columns-repeated", 1))
                if any(name.startswith("office:") for name in attributes):
                    self._fill()

    def _note_merge(self, attributes: dict[str, str]) -> None:
        down = int(attributes.get("table:number-rows-spanned", 1)) - 1
        across = int(attributes.get("table:number-columns-spanned", 1)) - 1
        if down or across:
            last = (self._top + down, self._column + across)
            self.ods_merges[self._sheet].append(((self._top, self._column), last))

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
