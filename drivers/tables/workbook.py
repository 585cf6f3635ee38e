"""The rows of one sheet of a workbook.

An xlsx sheet is streamed by openpyxl, since calamine would hold all of it in memory. calamine reads the
other formats.
"""

import pickle
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from drivers.tables.cells import Exact, Row, is_datum, tidy
from drivers.tables.options import (
    HEAD_ROWS,
    MAX_LOADED_BYTES,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_TEXT_BYTES,
    Options,
    TableError,
)
from drivers.tables.packed import ZIP, Scratch, start_of

XLS = b"\xd0\xcf\x11\xe0"
_LAST_ROW = 2**20


class _Sheet(NamedTuple):
    name: str
    visible: bool
    height: int
    values: Callable[[], Generator[Sequence[object]]]
    formats: Callable[[], list[tuple[int, int, str]]] = list


@contextmanager
def _parsing() -> Iterator[None]:
    """openpyxl warns of styles that it drops, and raises unrelated types for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except TableError:
        raise
    except Exception as error:
        raise TableError(f"this is not a sound xlsx workbook ({error}); save it as xlsx or CSV") from None


def _checked_parts(path: Path) -> list[str]:
    """The names of a zipped workbook's parts, once its sizes are within the limits."""

    def check(size: int, limit: int, what: str) -> None:
        if size > limit:
            raise TableError(f"{what} larger than the limit of {limit // 2**20:,} MiB; save the sheet as CSV")

    check(path.stat().st_size, MAX_WORKBOOK_BYTES, "the workbook is")
    if not start_of(path).startswith(ZIP):
        return []
    with _parsing(), zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    check(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "unpacked, the workbook is")
    text = [p for p in parts if p.filename.endswith(".xml") and "/worksheets/" not in p.filename]
    check(sum(part.file_size for part in text), MAX_WORKBOOK_TEXT_BYTES, "the workbook's text and styles are")
    return [part.filename for part in parts]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


def _has_data(sheet: _Sheet) -> bool:
    """Whether it has a number or a date beside another cell, which a sheet of notes has not."""
    with closing(sheet.values()) as rows, _parsing():
        filled = (list(filter(None, map(_text, row))) for row in islice(rows, HEAD_ROWS))
        return any(len(cells) > 1 and any(map(is_datum, cells)) for cells in filled)


@contextmanager
def _xlsx(path: Path) -> Iterator[Any]:
    import openpyxl

    with path.open("rb") as file:
        with _parsing():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield book


def _xlsx_values(path: Path, name: str) -> Generator[Sequence[object]]:
    with _xlsx(path) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # some exporters state a wrong size, which would cut rows off
        yield from sheet.iter_rows(values_only=True)


def _xlsx_formats(path: Path, name: str) -> list[tuple[int, int, str]]:
    with _xlsx(path) as book, _parsing():
        sheet = book[name]
        sheet.reset_dimensions()
        cells = (cell for row in islice(sheet.iter_rows(), HEAD_ROWS) for cell in row)
        return [(c.row, c.column - 1, c.number_format) for c in cells if isinstance(c.value, int | float)]


def _xlsx_sheets(path: Path) -> list[_Sheet]:
    with _xlsx(path) as book, _parsing():
        return [
            _Sheet(
                s.title,
                s.sheet_state == "visible",
                s.max_row,
                partial(_xlsx_values, path, s.title),
                partial(_xlsx_formats, path, s.title),
            )
            for s in book.worksheets
        ]


def _copied_values(scratch: Scratch, number: int) -> Generator[Sequence[object]]:
    with (scratch.path / str(number)).open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)


def _other_sheets(path: Path) -> list[_Sheet]:
    scratch, script = Scratch(), Path(__file__).with_name("calamine.py")
    command = [sys.executable, "-P", str(script), str(path), str(scratch.path), str(MAX_LOADED_BYTES)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if re.search("memory allocation|MemoryError|limit exceeded", done.stderr):
        raise TableError(
            f"loaded, the workbook is damaged or larger than the limit of {MAX_LOADED_BYTES // 2**20:,} MiB; "
            "save the sheet as xlsx or CSV"
        )
    if done.returncode:
        why = done.stderr.strip().rpartition("\n")[2].partition(": ")[2][:200]
        raise TableError(
            f"this is not a sound ods or old .xls workbook, or it has a password ({why}); save it as plain "
            "xlsx or CSV"
        )
    found = enumerate(pickle.loads((scratch.path / "sheets").read_bytes()))
    return [
        _Sheet(name, shown, rows, partial(_copied_values, scratch, i)) for i, (name, shown, rows) in found
    ]


class Workbook:
    delimiter = None
    unfinished_line = None

    def __init__(self, path: Path, options: Options) -> None:
        parts = _checked_parts(path)
        is_xlsx = "[Content_Types].xml" in parts and "xl/workbook.bin" not in parts
        sheets = _xlsx_sheets(path) if is_xlsx else _other_sheets(path)
        if not sheets:
            raise TableError("the workbook has no sheet of cells")
        self.share_read = 0.0
        self.sheet = self._choose(sheets, options.sheet)
        self._sheet = next(sheet for sheet in sheets if sheet.name == self.sheet)

    @staticmethod
    def _choose(sheets: list[_Sheet], wanted: str | None) -> str:
        names = [sheet.name for sheet in sheets]
        if wanted is None:
            filled = [
                sheet.name for sheet in sheets if len(sheets) > 1 and sheet.visible and _has_data(sheet)
            ]
            if len(filled) > 1:
                raise TableError(f"choose a sheet with --sheet: {', '.join(map(repr, filled))}")
            return (filled or names)[0]
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise TableError(f"--sheet: there is no sheet {wanted!r}; there are {', '.join(map(repr, names))}")

    @cached_property
    def _formats(self) -> list[tuple[int, int, str]]:
        return self._sheet.formats()

    def shown_beside(self, index: int, first_line: int) -> list[str]:
        """The texts that formats such as `0.0 "L/s"` show beside a column's first numbers. Only in xlsx."""
        forms = {form for line, i, form in self._formats if i == index and line >= first_line}
        parts = (re.findall(r'"([^"]*)"|\\(.)', form.partition(";")[0]) for form in forms)
        return sorted({tidy("".join(map("".join, found))) for found in parts} - {""})

    def rows(self) -> Generator[Row]:
        with closing(self._sheet.values()) as values:
            rows = enumerate(values, 1)
            while True:
                with _parsing():
                    block = list(islice(rows, HEAD_ROWS))
                if not block:
                    return
                if block[-1][0] > _LAST_ROW:
                    raise TableError(f"the sheet is longer than Excel's limit of {_LAST_ROW:,} rows")
                self.share_read = min(block[-1][0] / (self._sheet.height or _LAST_ROW), 1.0)
                yield from ((line, list(map(_text, row))) for line, row in block)
