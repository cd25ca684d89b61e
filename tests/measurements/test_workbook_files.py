import datetime
import zipfile

import openpyxl
import pytest
from pytest import approx

import netsim

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:netsim")

LEVELS = [-3.5, 2.25, -7.0, 4.0]
TIMED = [[datetime.datetime(2024, 1, 1, 12, n), level] for n, level in enumerate(LEVELS)]
HEADED = [["at", "gain"], *TIMED]


@pytest.fixture
def workbook(tmp_path):
    def save(rows, **other_sheets):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for name, other_rows in other_sheets.items():
            sheet = book.create_sheet(name)
            for row in other_rows:
                sheet.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (TIMED, {"column": 2}),
        ([["My walk"], [], ["# remark"], ["at", "gain"], ["hh:mm", "dB"], *TIMED], {"column": 2}),
        ([[], *([None, None, *row] for row in HEADED)], {"column": "gain"}),
        ([["at", 'gain,\n"dB"'], *TIMED[:2], [], *TIMED[2:]], {"column": 'gain, "dB"'}),
        ([["gain"], ["\u22123,5"], [2.25], ["-7"], [4]], {"decimal": ","}),
        ([[], ["A walk"], [], ["gain"], *([level] for level in LEVELS)], {}),
        ([LEVELS], {}),
        ([*HEADED, [], ["Exported on 3 May"]], {"column": "gain"}),
    ],
)
def test_sheets_as_people_lay_them_out(read, workbook, rows, keys):
    assert read(workbook(rows), **keys) == (approx(LEVELS), "")


@pytest.mark.parametrize("gap", [None, "#N/A", "-", 127])
@pytest.mark.parametrize("beside", [[], [7]])
def test_gaps_in_a_sheet(read, workbook, gap, beside):
    path = workbook([[cell, *beside] for cell in (-3, gap, 5)])
    levels, notices = read(path, column=1, missing=[127])
    assert levels == approx([-3, -3, 5]) and "row 2: the first of 1 gap" in notices


@pytest.mark.parametrize("cell", ["#DIV/0!", "oops", True, datetime.date(2024, 1, 1)])
@pytest.mark.parametrize("row", [2, 5])
def test_a_bad_cell_names_its_row(read, workbook, cell, row):
    rows = [[*cells] for cells in HEADED]
    rows[row - 1][1] = cell
    with pytest.raises(netsim.InputError, match=f"sheet 'Sheet', row {row}: '{cell}' is not"):
        read(workbook(rows), column="gain")


def test_the_sheet_is_chosen_by_name(read, workbook, file):
    path = workbook([["Read me"]], Data=HEADED)
    assert read(path, column="gain", sheet="data") == (approx(LEVELS), "")
    with pytest.raises(netsim.InputError, match=r"\(the first of 'Sheet', 'Data'; `sheet` picks"):
        read(path, column="gain")
    with pytest.raises(netsim.InputError, match=r"no sheet named 'Run'.*'Sheet', 'Data'"):
        read(path, sheet="Run")
    with pytest.raises(netsim.InputError, match="has no sheets"):
        read(file("1\n2\n"), sheet="Data")


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_loaded(read, workbook):
    path = workbook(HEADED, Data=HEADED)
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(netsim.InputError, match="row 1,048,576 and column 16,384"):
        read(path, column="gain")
    assert read(path, column="gain", sheet="Data")[0] == approx(LEVELS)


def test_a_cell_that_the_library_cannot_convert_is_an_input_error(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1e15, -3])
    book.active["A1"].number_format = "[h]:mm:ss"  # longer than any duration in Python
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(netsim.InputError, match="as a workbook"):
        read(tmp_path / "log.xlsx", column=2)


def test_an_opendocument_sheet(read, tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{cell.format(x)}</table:table-row>" for x in LEVELS)
    rows += (  # LibreOffice writes out the unused part of a styled sheet
        '<table:table-row table:number-rows-repeated="1048572">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    with zipfile.ZipFile(tmp_path / "log.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Walk">{rows}</table:table>')
    assert read(tmp_path / "log.ods") == (approx(LEVELS), "")
