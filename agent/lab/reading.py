"""A lab test's table as columns of numbers, with each fault blamed on its line."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agent.errors import UsageError
from agent.tables import Record, Want, read_columns, rows_of_reactor
from drivers.tables.notes import quoted
from drivers.tables.options import Options
from models.arrays import Array

SMALLEST, LARGEST = 1e-15, 1e15


@dataclass(frozen=True)
class LabTable:
    path: Path
    lines: list[int]
    columns: dict[str, Array]
    """In SI. NaN only in a column that may have blanks."""
    unit_texts: dict[str, str | None]
    notes: list[str]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def require(self, sound: np.ndarray, otherwise: str) -> None:
        if not sound.all():
            raise UsageError(f"{self.path}: line {self.lines[int(sound.argmin())]}: {otherwise}")

    def shares(self, name: str) -> Array:
        """A column of shares of one, written as 0.8 or as 80."""
        values = self[name]
        percent = "%" in (self.unit_texts[name] or "") or values.max() > 1
        self.require(values <= 100, f"{name} cannot be above 100%")
        self.require((values > 1) | (not percent), f"{name} must be in percent on every line, or on none")
        return values / 100 if percent else values


def read_test(
    path: Path,
    wanted: Mapping[str, Want],
    options: Options,
    *,
    may_be_zero: Collection[str] = (),
    may_be_blank: Collection[str] = (),
    zero_words: Collection[str] = (),
    reactor: str | None = None,
) -> LabTable:
    """Other values must be there, and above zero. A cell with one of `zero_words` reads as 0.

    With a `reactor`, the rows of others are skipped.
    """
    found = read_columns(path, wanted, options, texts=["reactor"] if reactor else [], times=False)
    if reactor:
        found = found._replace(rows=rows_of_reactor(path, found.rows, reactor, found.notes))
    if not found.rows:
        raise UsageError(f"{path} has no rows")

    def value(row: Record, name: str) -> float | None:
        return 0.0 if row.cells[name].lower() in zero_words else row.values[name]

    columns = {name: np.array([value(row, name) for row in found.rows], dtype=float) for name in found.units}
    notes = [note for note in found.notes if not note.startswith("missing values")]  # each is judged below
    test = LabTable(path, [row.line for row in found.rows], columns, found.unit_texts, notes)
    for name, values in columns.items():
        blank, zero = np.isnan(values), name in may_be_zero
        for i in np.flatnonzero(blank).tolist():
            cell = found.rows[i].cells[name]
            if name not in may_be_blank or re.search(r"\d", cell):
                written = f", only {quoted(cell)}" if cell else ""
                own = zero_words if name == next(iter(wanted)) else ()
                words = "".join(f"; if it is the {word}, write {word} or 0" for word in own)
                raise UsageError(f"{path}: line {test.lines[i]}: {name} has no number{written}{words}")
        least = "cannot be negative" if zero else "must be above zero"
        test.require(blank | (values > 0) | ((values == 0) & zero), f"{name} {least}")
        sized = blank | (values == 0) | ((values > SMALLEST) & (values < LARGEST))
        test.require(sized, f"{name} is not plausible; check its unit")
    return test


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """The models refuse impossible input with a ValueError, in words."""
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{place}: {error}") from None
    except OverflowError:
        raise UsageError(f"{place}: the values are not plausible; check their units") from None
