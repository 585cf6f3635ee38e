"""Reads a column of numbers, with either decimal mark."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drivers.tables.cells import Exact, Kind, kind_of, match_number, tidy
from drivers.tables.notes import quoted
from drivers.tables.options import TableError

MARKS = {"point": ".", "comma": ","}
MULTIPLIERS = {"k": 3, "K": 3, "Mil": 6, "Mio": 6, "Bil": 9}
"""Powers of ten, as dashboards write them after a number. M is left out: at some plants it is thousands."""
_KINDS_COUNTED = 20
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:(?:[ '’{group}]\d{{3}})+|(?:,\d\d)+,\d{{3}}))(?:[{mark}](\d*))?"
    )
    for mark, group in (".,", ",.")
}


def possible_marks(cell: str) -> str:
    """The decimal marks with which a cell is a number, or "" if it has no point or comma to judge by."""
    match = None if isinstance(cell, Exact) else match_number(cell)
    if not match or not re.search("[.,]", match["digits"]):
        return ""
    if match["exponent"]:
        return max(".,", key=match["digits"].rfind)
    return "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"]))


class NumberReader:
    """Gives NaN for a cell that holds no number, and counts those cells by their text.

    `find_mark` is asked once, and only if a cell has a point or a comma. `typed` may stand after a number as
    well as `unit`. With `kelvin`, a K is a unit and not a multiplier.
    """

    def __init__(
        self,
        name: str,
        unit: str | None,
        find_mark: Callable[[], str],
        is_unit: Callable[[str], bool],
        typed: str | None = None,
        kelvin: bool = False,
    ) -> None:
        self._own = (None, typed, unit)
        self._powers = {sign: power for sign, power in MULTIPLIERS.items() if not (kelvin and sign in "kK")}
        self._name, self._unit, self._find_mark, self._is_unit = name, unit, find_mark, is_unit
        self.missing: Counter[str] = Counter()
        self._has_number = False
        self._figure: tuple[int, str] | None = None
        """The first cell that has a digit and is no number."""

    @cached_property
    def _mark(self) -> str:
        return self._find_mark()

    def count_missing(self, text: str) -> None:
        text = text[:40] or "blank"
        self.missing[
            text if text in self.missing or len(self.missing) < _KINDS_COUNTED else "other text"
        ] += 1

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        written = "".join([cell for cell in cells if type(cell) is str])
        point, comma = "." in written, "," in written
        mark = self._mark if point or comma else "."
        if "_" in written or (point and mark == ","):
            values = np.full(len(cells), math.nan)
        else:
            plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            try:
                values = np.array(list(map(float, plain)))
            except ValueError:
                values = np.array(list(map(_float_or_nan, plain)))
        for i in np.flatnonzero(~np.isfinite(values)).tolist():
            value = self.read_one(cells[i], lines[i])
            if not math.isfinite(value):
                self.count_missing(cells[i].strip())
                if not self._figure and re.search(r"\d", cells[i]) and kind_of(cells[i]) is not Kind.MISSING:
                    self._figure = lines[i], cells[i]
            values[i] = value if math.isfinite(value) else math.nan
        self._has_number = self._has_number or not np.isnan(values).all()
        return values

    def need_a_number(self) -> None:
        """Figures of which none can be read are in a form that is not known, and not merely missing."""
        if self._figure and not self._has_number:
            line, cell = self._figure
            raise TableError(
                f"line {line}, column {self._name}: {quoted(cell)} is no number, and neither is any other "
                "cell; leave only the number and its unit in the cells, or name another column"
            )

    def read_one(self, cell: str, line: int) -> float:
        if isinstance(cell, Exact):
            return float(cell)
        match = match_number(cell)
        if not match and self._unit and (text := tidy(cell)).endswith(f" {self._unit}"):
            match = match_number(text.removesuffix(self._unit))  # 5.2 K m3/d
        if not match:
            return math.nan
        place = f"line {line}, column {self._name}: {quoted(cell)}"
        mark = self._mark if "." in match["digits"] or "," in match["digits"] else "."
        power = 0 if match["unit"] in self._own else self._powers.get(match["unit"])
        if power is None:
            if self._is_unit(match["unit"]):
                raise TableError(f"{place} is not in the column's unit ({self._unit or 'none'}); convert it")
            return math.nan
        sign = {"": "", "+": "", "-": "-", "()": "-"}.get(match["before"] + match["after"])
        digits = _DIGITS[mark].fullmatch(match["digits"])
        if not digits and possible_marks(cell):
            name = "point" if mark == "." else "comma"
            raise TableError(
                f"{place} is not a number with a decimal {name}; use one decimal mark throughout the column, "
                "and name it with --decimal point or --decimal comma"
            )
        if not digits or sign is None:
            return math.nan
        whole = re.sub(r"\D", "", digits[1])
        return float(f"{sign}0{whole}.{digits[2] or 0}e{int((match['exponent'] or 'e0')[1:]) + power}")


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
