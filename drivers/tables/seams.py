"""Finds the place where a table goes on in another form, as one that is joined from several exports may."""

import re
from collections.abc import Callable, Sequence

from drivers.tables.cells import Kind, Row, folded, is_datum, kind_of, tidy
from drivers.tables.dates import is_month
from drivers.tables.header import Column
from drivers.tables.notes import quoted
from drivers.tables.options import TableError

_MOMENT = re.compile(
    r"(?<![^\W_])(?<![-+.])(?:(?:\d{4}|\d\d?)([-./])\d\d?\1(?:\d{4}|\d\d?)t?|\d\d?:(?=\d\d))"
    r"(?:[\d:.]*(?:z|_?[ap]m|[-+]\d\d:\d\d)?)"
)
_WORD = re.compile(r"(?:\d\d?\.?[-_])?([^\W\d_]{3,})(?:_\d\d?,)?(?:[-_]20\d\d)?")
_PAGE = re.compile(r"[\W_]*(?:page|seite|rows|records|samples)[\W_]*\d.*")


def gist(cells: Sequence[str]) -> str:
    """A title or a header, without the dates and page numbers in which two exports of one meter differ."""
    text = _PAGE.sub("", _MOMENT.sub("", folded("|".join(map(tidy, cells)))))
    text = re.sub(_WORD, lambda word: "" if is_month(word[1]) else word[0], text)
    return text.lstrip("#_").rstrip("|_")


class Seams:
    """`top` holds the rows above the data, and `names` is the header among them."""

    def __init__(
        self,
        top: Sequence[list[str]],
        names: list[str],
        columns: Sequence[Column],
        timed: bool,
        is_unit: Callable[[str], bool],
    ) -> None:
        self._top, self._names = set(map(gist, top)) - {""}, names
        self._columns, self._timed, self._is_unit = columns, timed, is_unit

    def check_text(self, between: Sequence[Row]) -> None:
        """Of the rows that stand between two rows of data."""
        seen = {gist(cells) for _, cells in between}
        retitled = bool(self._names) and gist(self._names) in seen and not self._top <= seen
        for line, cells in between:
            is_new = gist(cells) not in (*self._top, "")
            if is_new and (retitled or self._names_a_unit(cells) or self._is_header(cells)):
                raise TableError(
                    f"line {line} belongs to another header, {quoted(' '.join(cells))}, so the columns or "
                    "units may change there; split the file, or delete the line if it is only a remark"
                )

    def _names_a_unit(self, cells: Sequence[str]) -> bool:
        """A figure with its unit, as in a remark, is the unit of no column."""
        text = re.sub(r"(?<![^\W_])\d[\d.,]*\s*\S+", "", " ".join(map(tidy, cells)))
        found = re.findall(r"(?<=[(\[])[^()\[\]]+|[^\s,;:=()\[\]]+/\w+", text)
        return any(map(self._is_unit, [*found, *filter(None, map(tidy, cells[1:]))]))

    def _is_header(self, cells: Sequence[str]) -> bool:
        filled, names = ([folded(cell) for cell in row if tidy(cell)] for row in (cells, self._names))
        if any(map(is_datum, cells)):
            return False
        over = zip(self._columns, cells, strict=False)
        over_numbers = any(column.is_number and kind_of(cell) is Kind.WORD for column, cell in over)
        is_remark = filled[0].startswith("#") or (len(filled) == 1 and len(names) != 1)
        return filled[0] in names or (self._timed and over_numbers and not is_remark)

    def check_line_end(self, line: int, cells: Sequence[str]) -> None:
        """Of a row with too many cells, which a header that begins within it must not be skipped with."""
        last = self._columns[-1]
        joint, rest = folded(cells[last.index]), cells[last.index + 1 :]
        named = bool(self._names) and joint.endswith(folded(self._names[0]) or "\n")
        lettered = last.is_number and re.search(r"\d[^\W\d]{2}", joint)
        if (named or lettered or self._names_a_unit(rest)) and not any(map(is_datum, rest)):
            raise TableError(
                f"line {line}: a header seems to begin within {quoted(' '.join(cells[last.index :]))}; "
                "put a line break before it"
            )

    def check_shift(self, line: int, cells: Sequence[str], before: Sequence[str], shift: int) -> None:
        """Of a row with `shift` more cells than the one before. Blanks at its end may just be left out."""
        misfit, fits = 0.0, 0
        for i in reversed(range(max(shift, 0), min(len(cells), len(before) + shift))):
            if not (cells[i] or before[i - shift]):
                continue
            moved = _distance(cells[i], before[i - shift])
            if moved is None or moved > 0.15:
                return
            misfit += max((_distance(cells[i], before[i]) or 0) - moved, 0) if i < len(before) else 0
            fits += 1
            if misfit * fits >= 0.5 and i < len(self._columns):
                raise TableError(
                    f"line {line} has {'more' if shift > 0 else 'fewer'} cells than the row before, and "
                    f"{quoted(cells[i])} seems to have moved into column {quoted(self._columns[i].header)}; "
                    "give all rows the same columns, or split the file there"
                )


def _distance(one: str, other: str) -> float | None:
    """Of two numbers, as a share of the larger. None unless both are numbers, and one is not zero."""
    try:
        a, b = (float(cell.replace(",", ".")) for cell in (one, other))
        return abs(a - b) / max(abs(a), abs(b))
    except (ValueError, ZeroDivisionError):
        return None


def decimals(cell: str) -> int:
    match = re.search(r"[.,](\d+)$", cell)
    return len(match[1]) if match else 0
