"""Workbooks, through calamine. A sheet is read as the CSV file that it would be saved as."""

import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from netsim.errors import InputError
from netsim.measurements.cells import matches, plain
from netsim.measurements.chosen_column import listing
from netsim.measurements.limits import MOST_ROWS
from netsim.measurements.link_keys import Options
from netsim.measurements.text_files import TextTable, table_rows

MOST_CELLS = MOST_ROWS
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_ERROR_VALUE = re.compile(rb"<(?:\w+:)?v>(#[^<]*)<")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="([0-9]+)"')


def open_file(path: Path, raw: bytes, options: Options) -> TextTable:
    """The sheet that `options` name, or the first, of an .xlsx, .xls or .ods workbook."""
    archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
    if archive and "content.xml" in archive.namelist():
        _scan_ods(path, archive.read("content.xml"))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    name, title = _chosen_sheet(path, workbook, options.sheet)
    errors = {}
    if archive and "xl/workbook.xml" in archive.namelist():
        errors = _scan_xlsx(title, archive.read(_part_of(archive, name)))
    sheet = workbook.get_sheet_by_name(name)
    if sheet.end:
        _check_extent(title, sheet.end[0] + 1, sheet.end[1] + 1)

    table = sheet.to_python(skip_empty_area=False)
    for (row, column), error in errors.items():
        table[row][column] = error
    lines = [_line(cells, options.decimal) for cells in table]
    if sheet.start and sheet.width == 1:  # here an empty row is an empty cell, and so a gap
        gap = "," * sheet.start[1] + '""'
        lines[sheet.start[0] :] = [line or gap for line in lines[sheet.start[0] :]]
    return TextTable(title, "row", lines, table_rows(title, lines), ",", options)


def _chosen_sheet(path: Path, workbook: Any, wanted: str | None) -> tuple[str, str]:
    """The sheet's name, and its title in messages, which shows if it was one choice of several."""
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names: list[str] = [sheet.name for sheet in sheets]
    if wanted is None:
        found = [k for k, sheet in enumerate(sheets) if sheet.visible == SheetVisibleEnum.Visible]
    else:
        found = matches(names, wanted)
    if not found:
        problem = "shows no sheet" if wanted is None else f"has no sheet named {wanted!r}"
        raise InputError(f"{path} {problem}. Its sheets are: {listing(map(repr, names))}.")
    name = names[found[0]]
    title = f"{path}, sheet {name!r}"
    if len(found) > 1:
        title += (
            f" (the first of {listing((repr(names[k]) for k in found), 5)}; `sheet` picks another)"
        )
    return name, title


def _part_of(archive: zipfile.ZipFile, name: str) -> str:
    """The member of an .xlsx archive that holds a sheet."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
    key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return str(PurePosixPath("/xl", target))[1:]


def _scan_xlsx(title: str, xml: bytes) -> dict[tuple[int, int], str]:
    """Check an .xlsx sheet's extent, and find its error values, by row and column from 0.

    calamine does neither. It sets memory aside for the whole rectangle, so one stray cell in a far
    corner ends the process, and it gives #DIV/0! as an empty cell.
    """
    rows, letters, errors = 0, set(), {}
    for cell in _FILLED_CELL.finditer(xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
        if b't="e"' in cell[0] and (error := _ERROR_VALUE.search(xml, cell.end())):
            errors[int(cell[2]) - 1, _column_number(cell[1]) - 1] = error[1].decode()
    _check_extent(title, rows, max(map(_column_number, letters), default=0))
    return errors


def _scan_ods(path: Path, xml: bytes) -> None:
    """Check the extent of every sheet of an .ods file, since calamine loads them all at once."""
    row = column = width = 0
    for tag in _ODS_TAG.finditer(xml):
        count = int(repeats[1]) if (repeats := _ODS_REPEATS.search(tag[2])) else 1
        if tag[1] == b"table":
            row = width = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b":value" in tag[2] or b":formula" in tag[2]:  # an empty cell takes no memory
                width = max(width, column)
                _check_extent(f"{path} has a sheet that", row, width)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _check_extent(title: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{title} reaches to row {rows:,} and column {columns:,}. The limit is "
            f"{MOST_CELLS:,} cells. Delete any stray cells, or save the series alone."
        )


def _line(cells: list[Any], decimal: str | None) -> str:
    """A row as a line of CSV. An empty row is a blank line."""
    texts = [_text(cell, decimal) for cell in cells]
    return ",".join(texts) if any(texts) else ""


def _text(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0").replace(".", decimal or ".")
    else:
        text = " ".join(plain(str(cell)).split())
    if "," in text or '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return text
