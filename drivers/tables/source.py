"""Opens a file as rows of cells, by what its first bytes say that it is."""

import stat
from collections.abc import Generator
from contextlib import closing
from itertools import islice
from pathlib import Path

from drivers.tables import flux
from drivers.tables.cells import Row, tidy
from drivers.tables.notes import Notes, quoted
from drivers.tables.options import HEAD_ROWS, Options, TableError
from drivers.tables.packed import ZIP, Scratch, is_packed, start_of, unpack
from drivers.tables.text import TextFile
from drivers.tables.workbook import XLS, Workbook


def _open(path: Path, options: Options, notes: Notes) -> TextFile | Workbook:
    start = start_of(path)
    if start.startswith((b"BZh9", b"\xfd7zXZ", b"7z\xbc", b"Rar!")) or is_packed(path):
        raise TableError("this file is compressed, and not as one zip or gz; unpack it first")
    if start.startswith((ZIP, XLS)):
        book = Workbook(path, options)
        notes.say(f"the sheet is {quoted(book.sheet)}")
        return book
    return TextFile(path, options, notes)


class Source:
    def __init__(self, path: Path, options: Options, notes: Notes) -> None:
        if not stat.S_ISREG(path.stat().st_mode):
            raise TableError("this is a folder or a pipe; a table must be a file")
        if is_packed(path):
            self._scratch = Scratch()
            unpack(path, self._scratch.path / "table", notes)
            path = self._scratch.path / "table"
        self.file = _open(path, options, notes)
        self.is_flux = False
        self.head = self._first_rows()
        """The first rows that are not empty."""
        if self.file.delimiter and flux.is_flux(self.head):
            self.is_flux = True
            self.head = self._first_rows()

    def rows(self) -> Generator[Row]:
        return flux.as_one_table(self.file.rows()) if self.is_flux else self.file.rows()

    def _first_rows(self) -> list[Row]:
        with closing(self.rows()) as rows:
            return list(islice((row for row in rows if tidy("".join(row[1]))), HEAD_ROWS))
