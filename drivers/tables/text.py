"""The rows of a CSV or TSV file."""

import csv
import os
import re
from collections import Counter
from collections.abc import Generator
from itertools import islice
from pathlib import Path

from drivers.tables.cells import Kind, Row, is_datum, kind_of
from drivers.tables.encoding import find_encoding
from drivers.tables.notes import Notes
from drivers.tables.options import HEAD_ROWS, MAX_FILE_BYTES, Options, TableError

_NAMES = {"tab": "\t", "\\t": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter parts the lines into even rows of numbers and dates."""
    try:
        rows = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if any(row)]
    except csv.Error:
        return 0.0
    if not rows:
        return 0.0
    width, even = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell for row in rows[-30:] for cell in row[:50] if cell.strip()]
    share = sum(kind_of(cell) is not Kind.WORD for cell in cells) / max(len(cells), 1)
    return (share + 0.01) * (1 + even / len(rows)) * (1.0 if width > 1 else 0.1)


def _other_delimiter(text: str) -> str | None:
    """The one that would part a whole line into a time and numbers."""
    for delimiter in "\t;|,":
        first, *rest = text[:200].split(delimiter)
        if any(map(is_datum, rest)) and (kind_of(first) is Kind.DATE or re.fullmatch(r"\d{10,}", first)):
            return delimiter
    return None


class TextFile:
    def __init__(self, path: Path, options: Options, notes: Notes) -> None:
        self._path, self._size = path, path.stat().st_size
        if self._size > MAX_FILE_BYTES:
            raise TableError(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**30} GiB; split it")
        if options.sheet:
            raise TableError("--sheet is for workbooks, and this is a text file")
        self._encoding, self._errors = find_encoding(path, options.encoding, notes)
        with path.open(encoding=self._encoding, errors=self._errors, newline="") as file:
            lines = [line[:20_000] for line in islice(file, HEAD_ROWS)]
        declared = _SEP_LINE.fullmatch(lines[0].rstrip("\r\n")) if lines else None
        self._skip = 1 if declared else 0
        given = options.delimiter or (declared[1] if declared else None)
        self.delimiter = _NAMES.get(given, given) if given else max(",\t;|", key=lambda d: _fit(lines, d))
        if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
            raise TableError("--delimiter takes one character, or tab, comma, semicolon, pipe or space")
        self.share_read = 0.0
        self.unfinished_line: int | None = None
        """The last line, once it is reached, if it has no line end."""

    def rows(self) -> Generator[Row]:
        with self._path.open(encoding=self._encoding, errors=self._errors, newline="") as file:
            last = ""
            lines = (last := text for text in islice(file, self._skip, None))
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            line = self._skip + 1
            strays: list[int] = []
            try:
                for cells in reader:
                    following = reader.line_num + self._skip + 1
                    if following > line + 1:
                        self._check_quotes(line, cells)
                    if len(cells) == 1 and (other := _other_delimiter(cells[0])):
                        strays.append(line)
                        if len(strays) > 2:
                            raise TableError(
                                f"line {strays[0]} has the separator {other!r}, and the file is read with "
                                f"{self.delimiter!r}; use one throughout, or split the file where it changes"
                            )
                    if last[-1] not in "\r\n":
                        self.unfinished_line = line
                    if not line % 1024:
                        self.share_read = os.lseek(file.fileno(), 0, os.SEEK_CUR) / self._size
                    yield line, cells
                    line = following
            except csv.Error:
                raise TableError(
                    f"line {line} has a quote that is never closed, or a cell longer than the limit of "
                    f"{csv.field_size_limit():,} characters"
                ) from None

    def _check_quotes(self, line: int, cells: list[str]) -> None:
        """A cell may hold line breaks, but one that holds rows comes from a stray quote."""
        for cell in cells:
            for inner in cell.splitlines()[1:]:
                parts = inner.split(self.delimiter)
                if len(parts) >= max(len(cells), 2) and any(map(is_datum, parts)):
                    raise TableError(
                        f'line {line} has a quote (") that swallows the rows below it; remove it'
                    )
