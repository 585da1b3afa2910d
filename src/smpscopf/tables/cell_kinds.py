"""Rewriting as text the cells of a workbook whose kind calamine does not report.

It gives an error or a formula that was never calculated as blank or 0, and 80% as 0.8.
"""

import io
import re
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

from smpscopf.tables.grid import UNSAVED_FORMULA

_XLSX_ERROR = re.compile(rb'(<(?:\w+:)?c\b[^<>]*)\st="e"')
_XLSX_NUMBER = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)(?<!/)>\s*"
    rb"(?P<formula><(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>))?\s*"
    rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
)
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>]")
_XLSX_TYPE = re.compile(rb'\st="(\w+)"')
_XLSX_STYLE = re.compile(rb'\ss="(\d+)"')
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')
_ODS_CELL = re.compile(
    rb'<table:table-cell(?=[^<>]*(?:value-type="(?:error|percentage)"|table:formula=))([^<>]*>)'
)
_ODS_VALUE = re.compile(rb'office:value="([^"]*)"')


def with_kinds_as_text(data: bytes) -> bytes:
    """The xlsx or ods workbook, with such cells as a text file would hold them."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    percent_styles = _percent_styles(members.get("xl/styles.xml"))
    recalculates = re.search(rb'fullCalcOnLoad="(1|true)"', members.get("xl/workbook.xml", b""))
    changed = dict(members)
    for name, xml in members.items():
        if name == "content.xml":
            changed[name] = _ODS_CELL.sub(_ods_cell, xml)
        elif "worksheets/" in name.lower():
            changed[name] = _xlsx_sheet(xml, percent_styles, bool(recalculates))
    if changed == members:
        return data
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as archive:
        for name, content in changed.items():
            archive.writestr(name, content)
    return rewritten.getvalue()


def _percent_styles(xml: bytes | None) -> set[int]:
    if not xml:
        return set()
    styles = ElementTree.fromstring(xml)
    formats = _BUILT_IN_PERCENT_FORMATS | {
        form.get("numFmtId")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERALS.sub("", form.get("formatCode", ""))
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {at for at, style in enumerate(used) if style.get("numFmtId") in formats}


def _xlsx_sheet(xml: bytes, percent_styles: set[int], recalculates: bool) -> bytes:
    if b't="e"' in xml:
        xml = _XLSX_ERROR.sub(rb'\1 t="str"', xml)
    if not percent_styles and not _XLSX_FORMULA.search(xml):
        return xml
    # XlsxWriter saves 0 for every formula, and leaves the rest to whoever opens the file.
    results = (cell["value"] for cell in _XLSX_NUMBER.finditer(xml) if cell["formula"])
    are_placeholders = recalculates and all(value in (None, b"", b"0") for value in results)

    def rewritten(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, formula, value = cell.groups()
        kind, style = _XLSX_TYPE.search(attributes), _XLSX_STYLE.search(attributes)
        if kind and kind[1] != b"n":
            return cell[0]
        if formula and (not value or are_placeholders):
            text = UNSAVED_FORMULA.encode()
        elif value and style and int(style[1]) in percent_styles:
            text = _percent(value)
        else:
            return cell[0]
        opening = b'<%sc%s t="str">' % (prefix, _XLSX_TYPE.sub(b"", attributes))
        return b"%s<%sv>%s</%sv></%sc>" % (opening, prefix, text, prefix, prefix)

    return _XLSX_NUMBER.sub(rewritten, xml)


def _ods_cell(cell: re.Match[bytes]) -> bytes:
    tag = cell[1]
    if b'value-type="error"' in tag:
        text = b"#N/A"
    elif b'value-type="percentage"' in tag and (value := _ODS_VALUE.search(tag)):
        text = _percent(value[1])
    elif b"value-type" not in tag and tag.endswith(b"/>"):
        text = UNSAVED_FORMULA.encode()
    else:
        return cell[0]
    rest = re.sub(rb'\s(?:office|calcext):[\w-]+="[^"]*"', b"", tag)
    return b'<table:table-cell office:value-type="string" office:string-value="%s%s' % (
        text + b'"',
        rest,
    )


def _percent(value: bytes) -> bytes:
    return f"{Decimal(repr(float(value))).scaleb(2):f}%".encode()
