import gc
import gzip
import tempfile
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from drivers.tables import packed, workbook
from drivers.tables.options import TableError
from tests.support import tables

ROWS = [["time", "flow"], [datetime(2024, 1, 13), 1.234], [datetime(2024, 1, 13, 0, 1), 7]]
TIMES = ["2024-01-13 00:00:00", "2024-01-13 00:01:00"]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        made = openpyxl.Workbook()  # its first sheet stays empty
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "plant.xlsx")
        return tmp_path / "plant.xlsx"

    return book


def test_the_only_filled_sheet_is_taken(read, book):
    found = read(book(Data=[["Flows"], [], *ROWS, [datetime(2024, 1, 13, 0, 2), "#N/A"], ["Total", 8.234]]))
    assert (found.times[:2], found.values, found.lines) == (TIMES, [1.234, 7, None], [4, 5, 6])


def test_several_sheets_need_a_choice(read, book):
    path = book(December=ROWS[:2], January=ROWS, Notes=[["by the night shift"]])
    with pytest.raises(TableError, match=r"--sheet: 'December', 'January'$"):
        read(path)
    assert read(path, sheet="january").values == read(path, sheet="3").values == [1.234, 7]
    with pytest.raises(TableError, match="no sheet 'May'"):
        read(path, sheet="May")


def test_typed_text_beside_real_numbers(read, book):
    day = date(2024, 1, 13)
    found = read(book(Data=[["Date", "Time", "flow"], [day, time(0, 0), 1.234], [day, time(0, 1), "7,5"]]))
    assert (found.times, found.values) == (TIMES, [1.234, 7.5])


def test_a_wrong_stated_size_cuts_nothing_off(read, book, tmp_path):
    with zipfile.ZipFile(book(Data=ROWS)) as source, zipfile.ZipFile(tmp_path / "other.xlsx", "w") as target:
        assert b'ref="A1:B3"' in source.read("xl/worksheets/sheet2.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'ref="A1:B3"', b'ref="A1:A1"'))
    assert read(tmp_path / "other.xlsx").values == [1.234, 7]


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK_BYTES", "MAX_UNPACKED_BYTES", "MAX_WORKBOOK_TEXT_BYTES"])
def test_size_limits(read, book, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 1000)
    with pytest.raises(TableError, match="larger than the limit"):
        read(book(Data=ROWS))


@pytest.mark.parametrize("write", [tables.as_xls, tables.as_ods])
def test_other_workbooks_keep_their_lines_columns_and_numbers(read, write):
    day = date(2024, 1, 13)
    rows = [[""], ["", "Date", "Time", "flow"], ["", day, time(0, 0), 1.234], ["", day, time(0, 1), "7,5"]]
    found = read(write(rows), "4")
    assert (found.times, found.values, found.lines) == (TIMES, [1.234, 7.5], [3, 4])


def test_a_small_workbook_cannot_fill_the_memory(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_LOADED_BYTES", 2**26)
    cell = (
        f'office:value-type="string" office:string-value="{"x" * 1000}" table:number-columns-repeated="100"'
    )
    content = tables.ods_of(
        f'<table:table-row table:number-rows-repeated="5000"><table:table-cell {cell}/></table:table-row>'
    )
    assert len(content) < 1000
    with pytest.raises(TableError, match="larger than the limit of 64 MiB"):
        read(content)


@pytest.mark.parametrize(
    "write", [tables.as_gz, tables.as_zip, lambda rows: gzip.compress(tables.as_xlsx(rows))]
)
def test_a_packed_table_is_read_and_leaves_nothing_behind(read, write, tmp_path, monkeypatch):
    content = write(ROWS)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert read(content).values == [1.234, 7]
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("write", [tables.as_gz, tables.as_zip])
def test_unpacking_stops_at_the_limit(read, write, monkeypatch):
    monkeypatch.setattr(packed, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(TableError, match="unpacked, the file is larger than the limit of 1 MiB"):
        read(write([["0" * 1000]] * 2000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tables.zipped({"a.csv": "1", "b.csv": "2"}), r"holds 2 files \('a.csv', 'b.csv'\)"),
        (tables.zipped({"a.csv": "1"}, zipfile.ZIP_BZIP2), "unusual method"),
        (gzip.compress(tables.as_gz(ROWS)), "unpack it first"),
        (tables.as_gz(ROWS)[:-12], "damaged"),
    ],
    ids=["two files", "bzip2", "packed twice", "cut short"],
)
def test_an_archive_that_is_not_one_sound_table_is_refused(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content)
