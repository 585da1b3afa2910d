import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from odf.opendocument import OpenDocumentSpreadsheet, load
from odf.table import Table, TableCell, TableRow
from odf.text import P
from timed import read_as, read_series

from smpscopf.errors import InputError
from smpscopf.scenarios.history import read_history
from smpscopf.scenarios.profiles import read_scenarios
from smpscopf.tables.source import Source, read_records

SHAPE = [["Winter day"], [], [None, "t", "load"], [None, 1, 0.5], [None, 2, "0,75"]]


def xlsx(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def ods(path, repeat_last=1, **sheets):
    document = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        table = Table(name=name)
        for values in rows:
            row = TableRow(numberrowsrepeated=repeat_last if values is rows[-1] else 1)
            for value in values:
                row.addElement(ods_cell(value))
            # LibreOffice pads every row to the sheet's edge.
            row.addElement(TableCell(numbercolumnsrepeated=16_000))
            table.addElement(row)
        document.spreadsheet.addElement(table)
    document.save(path)
    return path


def ods_cell(value):
    if not isinstance(value, str):
        return TableCell() if value is None else TableCell(valuetype="float", value=value)
    cell = TableCell(valuetype="string")
    cell.addElement(P(text=value))
    return cell


@pytest.mark.parametrize("save", [xlsx, ods])
def test_the_table_is_found_behind_notes_whatever_the_file_is_called(tmp_path, save):
    path = save(tmp_path / "load.csv", notes=[["Made by", "Ana"], ["Version", 2]], load=SHAPE)
    assert read_series(path).tolist() == [0.5, 0.75]


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_problem_has_its_sheet_and_row(tmp_path, save):
    with pytest.raises(InputError, match="sheet 'load': row 6, column 'load': '1 MW'"):
        read_series(save(tmp_path / "book", load=[*SHAPE, [None, 3, "1 MW"]]))


@pytest.mark.parametrize(
    "times", [(datetime(2024, 1, 1, 23), datetime(2024, 1, 2)), (time(0), time(1))]
)
def test_time_cells(tmp_path, times):
    path = xlsx(tmp_path / "book", load=[["at", "x"], *zip(times, (0.5, 0.75), strict=True)])
    assert read_series(path).tolist() == [0.5, 0.75]


def test_two_tables_are_ambiguous(tmp_path):
    with pytest.raises(InputError, match="'winter', 'summer' all hold numbers"):
        read_series(xlsx(tmp_path / "book", winter=SHAPE, summer=SHAPE))


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_sheet_is_chosen_by_name(tmp_path, save):
    path = save(tmp_path / "book", load=SHAPE, wind=[["t", "s1"], [1, 0.25], [2, 0]])
    assert read_series(path, sheet="LOAD").tolist() == [0.5, 0.75]
    assert read_scenarios(Source(path, "wind")).values.ravel().tolist() == [0.25, 0]
    assert read_history(path, sheet="wind").values.ravel().tolist() == [0.25, 0]
    with pytest.raises(InputError, match=r"no sheet 'solar', but has .*'load', 'wind'"):
        read_series(path, sheet="solar")


def test_an_error_cell_is_a_gap(tmp_path):
    path = xlsx(tmp_path / "book", wind=[["x"], [0.5], ["#DIV/0!"], [0.75]])
    np.testing.assert_equal(read_history(path).values.ravel(), [0.5, np.nan, 0.75])
    with pytest.raises(InputError, match="row 3, column 'x': '#DIV/0!' is a missing value"):
        read_series(path)


def test_an_error_cell_of_libreoffice_is_a_gap(tmp_path):
    with zipfile.ZipFile(ods(tmp_path / "plain", wind=[["x"], [0.5], [0], [0.75]])) as plain:
        members = {name: plain.read(name) for name in plain.namelist()}
    error = b'office:value="0" xmlns:calcext="urn:calcext" calcext:value-type="error"'
    members["content.xml"] = members["content.xml"].replace(b'office:value="0"', error)
    with zipfile.ZipFile(tmp_path / "book", "w") as book:
        for name, content in members.items():
            book.writestr(name, content)
    np.testing.assert_equal(read_history(tmp_path / "book").values.ravel(), [0.5, np.nan, 0.75])


@pytest.mark.parametrize("midnight", [timedelta(hours=24), datetime(1900, 1, 1), "24:00"])
def test_24_00_is_a_time(tmp_path, midnight):
    day = datetime(2024, 1, 31)
    rows = [["date", "time", "x"], [day, time(22), 1], [day, time(23), 2], [day, midnight, 3]]
    path = xlsx(tmp_path / "book", load=rows)
    assert read_series(path, 1, 1, "2024-02-01").tolist() == [3]


def test_a_far_cell_is_refused(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["Z1000000"] = 1
    workbook.save(tmp_path / "book")
    with pytest.raises(InputError, match="row 1,000,000 and column 26, past the limit"):
        read_series(tmp_path / "book")


def test_repeated_cells_count_towards_the_limit(tmp_path):
    with pytest.raises(InputError, match="past the limit"):
        read_series(ods(tmp_path / "book", repeat_last=1_000_000, load=[[1] * 6]))


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("smpscopf.tables.workbook.LIMIT_UNPACKED_BYTES", 1_000_000)
    path = xlsx(tmp_path / "book", load=SHAPE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(1_000_000))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_series(path)


@pytest.mark.parametrize(
    ("start", "cause"), [(b"PK\x03\x04", "damaged"), (b"\xd0\xcf\x11\xe0", "xls")]
)
def test_other_binary_files(tmp_path, start, cause):
    (tmp_path / "book").write_bytes(start + bytes(100))
    with pytest.raises(InputError, match=cause):
        read_series(tmp_path / "book")


def merged(path, rows, ranges):
    """A workbook with merged ranges, each as its first row and column and its height and width."""
    if path.suffix == ".xlsx":
        workbook = openpyxl.load_workbook(xlsx(path, table=rows))
        for row, column, height, width in ranges:
            last = row + height, column + width
            workbook["table"].merge_cells(None, row + 1, column + 1, *last)
        workbook.save(path)
        return path
    document = load(ods(path, table=rows))
    for row, column, height, width in ranges:
        cell = document.spreadsheet.getElementsByType(TableRow)[row].childNodes[column]
        cell.setAttribute("numberrowsspanned", height)
        cell.setAttribute("numbercolumnsspanned", width)
    document.save(path)
    return path


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods"])
def test_a_merged_cell_holds_for_all_that_it_covers(tmp_path, name):
    rows = [
        ["Winter, by feeder"],
        ["date", "hour", "North (kW)", None],
        [None, None, "a", "b"],
        ["2024-01-31", 1, 1000, 2000],
        [None, 2, 3000, None],
    ]
    ranges = [(0, 0, 1, 4), (1, 0, 2, 1), (1, 1, 2, 1), (1, 2, 1, 2), (3, 0, 2, 1), (4, 2, 1, 2)]
    path = merged(tmp_path / name, rows, ranges)
    assert read_as("MW", path, 2, 1, "2024-01-31", column="b") == [2, 3]


@pytest.mark.parametrize("name", ["book.xlsx", "book.ods"])
def test_merges_that_only_widen_a_list_add_nothing(tmp_path, name):
    rows = [["Outages"], ["name", None, "branch"], ["Tower", None, 1], [None, None, 2]]
    path = merged(tmp_path / name, rows, [(0, 0, 1, 3), (1, 0, 1, 2), (2, 0, 2, 2)])
    assert read_records(Source(path)).rows == [(3, ("Tower", "1")), (4, ("Tower", "2"))]


def written(path, cells, form=None, **options):
    with xlsxwriter.Workbook(path, options) as workbook:
        sheet, style = workbook.add_worksheet(), workbook.add_format({"num_format": form})
        for at, row in enumerate(cells):
            sheet.write(at, 0, row[0], style if form else None)
            sheet.write_row(at, 1, row[1:])
    return path


def test_a_formula_with_no_saved_value_is_refused(tmp_path):
    rows = [["load"], [1], ["=A2*0.9"], [0.8]]
    document = load(ods(tmp_path / "c", load=[["load"], [1], [None], [0.8]]))
    row = document.spreadsheet.getElementsByType(TableRow)[2]
    row.childNodes[0].setAttribute("formula", "of:=[.A2]*0.9")
    document.save(tmp_path / "c")
    for path in (xlsx(tmp_path / "a", load=rows), written(tmp_path / "b", rows), tmp_path / "c"):
        for read in (read_series, read_history, lambda path: read_records(Source(path))):
            with pytest.raises(InputError, match="row 3, column 'load': is a formula with no"):
                read(path)


def test_a_formula_counts_by_its_saved_value(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_formula(0, 0, "=1-1", None, 0)
        sheet.write_formula(1, 0, "=1/2", None, 0.5)
    assert read_series(tmp_path / "book").tolist() == [0, 0.5]


@pytest.mark.parametrize("is_1904", [False, True])
def test_24_00_in_either_calendar(tmp_path, is_1904):
    rows = [["time", "load"], *([hour / 24, hour] for hour in range(1, 25))]
    path = written(tmp_path / "book", rows, "hh:mm", date_1904=is_1904)
    assert read_series(path, 24, 1).tolist() == list(range(1, 25))


def test_cells_shown_in_per_cent_are_shares(tmp_path, caplog):
    rows = [["x (%)"], [0.07], [1]]
    document = load(ods(tmp_path / "c", load=rows))
    for row in document.spreadsheet.getElementsByType(TableRow)[1:]:
        row.childNodes[0].setAttribute("valuetype", "percentage")
    document.save(tmp_path / "c")
    books = [written(tmp_path / "a", rows, "0%"), written(tmp_path / "b", rows, "0.0 %")]
    for path in (*books, tmp_path / "c"):
        assert read_as("per unit", path) == [0.07, 1]
        with pytest.raises(InputError, match="'7%' is in '%', where MW is expected"):
            read_as("MW", path, unit="MW")
    assert not caplog.text
