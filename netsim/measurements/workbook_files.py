"""Workbooks, through calamine. A sheet is read as the CSV file that it would be saved as.

calamine allocates a sheet's whole rectangle, so one stray cell in a far corner would end the
process. A sheet's extent is therefore taken from its XML before it is loaded.
"""

import csv
import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from netsim.errors import InputError
from netsim.measurements.cells import matches, plain
from netsim.measurements.chosen_column import listing
from netsim.measurements.limits import MOST_ROWS
from netsim.measurements.link_keys import MeasuredKeys
from netsim.measurements.text_files import TextTable, table_rows

MOST_CELLS = MOST_ROWS
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="([0-9]+)"')


def open_file(path: Path, raw: bytes, keys: MeasuredKeys) -> TextTable:
    """The sheet that the `keys` name, or the first, of an .xlsx, .xls or .ods workbook."""
    archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
    if archive and "content.xml" in archive.namelist():
        _check_ods(path, archive.read("content.xml"))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    name, title = _chosen_sheet(path, workbook, keys.sheet)
    if archive and "xl/workbook.xml" in archive.namelist():
        _check_xlsx(title, archive.read(_part_of(archive, name)))
    sheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
    if sheet.end:
        _check_extent(title, sheet.end[0] + 1, sheet.end[1] + 1)

    table = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    lines = _as_csv(table, keys.decimal).splitlines()
    if sheet.start and sheet.width == 1:  # here an empty row is an empty cell, and so a gap
        top, left = sheet.start
        gap = "," * left + '""'
        lines[top:] = [line or gap for line in lines[top:]]
    return TextTable(title, "row", lines, table_rows(title, lines), ",", keys)


def _chosen_sheet(path: Path, workbook: Any, wanted: str | None) -> tuple[str, str]:
    """The sheet's name, and its title in messages. The title lists any other choices."""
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


def _check_xlsx(title: str, xml: bytes) -> None:
    """Check an .xlsx sheet's extent. The one that it declares also counts its empty cells."""
    rows = 0
    columns = set()
    for cell in _FILLED_CELL.finditer(xml):
        rows = max(rows, int(cell[2]))
        columns.add(cell[1])
    _check_extent(title, rows, max(map(_column_number, columns), default=0))


def _check_ods(path: Path, xml: bytes) -> None:
    """Check the extent of every sheet of an .ods file, since calamine loads them all at once."""
    row = column = width = 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = _ODS_REPEATS.search(tag[2])
        count = int(repeats[1]) if repeats else 1
        if tag[1] == b"table":
            row = width = 0
        elif tag[1] == b"table-row":
            row += count
            column = 0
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


def _as_csv(table: list[list[Any]], decimal: str | None) -> str:
    """A line for each row, which is blank if the row is empty."""
    rows = ([_text(cell, decimal) for cell in cells] for cells in table)
    file = io.StringIO()
    csv.writer(file).writerows(row if any(row) else [] for row in rows)
    return file.getvalue()


def _text(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, CellError):
        return cell.value
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal or ".")
    return " ".join(plain(str(cell)).split())
