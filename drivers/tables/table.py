"""A table file: its columns, and its rows as numbers and times."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import tzinfo
from functools import cached_property, partial
from pathlib import Path

from drivers.tables import long
from drivers.tables.beside import QualityReader, is_unsure
from drivers.tables.blocks import Blocks
from drivers.tables.cells import Exact, Kind, Row, cells_of, is_datum, match_number, tidy
from drivers.tables.header import Column, find_header
from drivers.tables.labels import could_be_id, could_be_label, find_labels
from drivers.tables.notes import Notes, quoted
from drivers.tables.numbers import MARKS, NumberReader, possible_marks
from drivers.tables.options import HEAD_ROWS, Options, TableError
from drivers.tables.seams import Seams, decimals, gist
from drivers.tables.source import Source
from drivers.tables.stamps import ElapsedReader, StampReader
from drivers.tables.timing import header_zone, is_time_name
from drivers.tables.zones import find_zone

_SUMMARY = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median"
    r"|min|max|minimum|maximum|count)\W*|#.*|```.*",
    re.IGNORECASE,
)


def _is_words(cells: list[str]) -> bool:
    return not any(map(is_datum, cells))


class Table:
    """Opening one finds its form. It keeps no file open, and each pass reads the file anew.

    `is_unit` tells whether a text names a unit, for rows of units and units typed beside numbers. `group`
    names a column, if the file has it, whose values part the rows as tags do. `timezone` holds where
    neither the options nor the file name one.
    """

    def __init__(
        self,
        path: Path,
        options: Options,
        is_unit: Callable[[str], bool] = lambda text: False,
        group: str | None = None,
        timezone: str | None = None,
    ) -> None:
        self.options, self.notes = options, Notes()
        self._zone = find_zone(options.timezone or timezone)
        self._is_unit, self._group = is_unit, group
        self._source = Source(path, options, self.notes)
        self.source = self._source.file
        head = self._source.head
        self._header = find_header(head, options, is_unit, self.notes)
        self.above = "\n".join(
            " ".join(cells)
            for line, cells in head
            if line < self._header.first_line and cells not in self._header.rows
        )
        """The titles and remarks above the table."""
        self.columns = self._header.columns
        self.head = [row for row in head if row[0] >= self._header.first_line]
        """The first rows below the header, as they are written."""

    @cached_property
    def sample(self) -> list[Row]:
        """The head without its totals, remarks and repeats of the header, each row as wide as the table."""
        width = len(self.columns)
        rows = (row for row in self.head if not _is_words(row[1]) and not self._is_summary(row[1]))
        return [(line, (cells + [""] * width)[:width]) for line, cells in list(rows) or self.head]

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.columns, self.sample, self.options)

    @cached_property
    def time_columns(self) -> list[Column]:
        """Of the table, or of its first values if each has its own."""
        return self._blocks.first

    def times_of(self, column: Column) -> list[Column]:
        return self._blocks.of(column) if self.time_columns else []

    @property
    def zone(self) -> tzinfo:
        return self.zone_of(self.time_columns)

    def zone_of(self, times: Sequence[Column]) -> tzinfo:
        """Of times that carry no offset."""
        if self.options.timezone:
            return self._zone
        stated = header_zone(self.columns, self.sample, times, self.above, self._zone)
        return stated or (self._zone if times == self.time_columns else self.zone)

    @cached_property
    def _named_shape(self) -> long.Shape:
        return long.find_shape(self.columns, self.options, self._group, self.time_columns)

    @cached_property
    def described(self) -> list[Column]:
        """The columns other than the times, each tied to those that state its quality and its unit."""
        times = self._blocks.times if self.time_columns else set()
        columns = [column for column in self.columns if column not in times]
        return long.described(columns, self._named_shape, self.sample, self.options, self._is_unit)

    @cached_property
    def numbers(self) -> list[Column]:
        """The columns that hold measured values."""
        taken = {i for column in self.described for i in column.qualities} | set(self._named_shape.keys)
        found = [c for c in self.described if c.kind is Kind.NUMBER and c.index not in taken]
        return [column for column in found if not could_be_label(column, self.sample)]

    @cached_property
    def tag_columns(self) -> list[Column]:
        """All that say to which series a row belongs: by the options, by their names, or by the rows."""
        shape = self._named_shape
        known = long.named_tags(self.columns, shape, self.options)
        taken = {i for c in self.described for i in (*c.qualities, c.unit_column)}
        taken |= {column.index for column in (*known, shape.value) if column}
        free = (self.columns[column.index] for column in self.described if column.index not in taken)
        labels = [
            column
            for column in free
            if could_be_label(column, self.sample)
            or (len(self.numbers) > 1 and could_be_id(column, self.sample))
        ]
        if self.options.tag_column or not labels or not self.time_columns:
            return known
        reader, narrow = self.stamp_reader(), len(self.numbers) == 1

        def time_of(cells: list[str]) -> int | None:
            stamp = reader.read(reader.text(cells))
            return stamp and stamp[0]

        def rows() -> Iterable[Row]:
            """A pass over a wide table or a workbook takes long. `Series` stops if the head has misled."""
            return self.rows(Notes()) if (known or narrow) and self.source.delimiter else self.sample

        return known + find_labels(
            labels,
            known,
            self.sample,
            rows,
            time_of,
            0.4 if narrow and not known else 0.9,
            self.numbers,
            self.notes.say,
        )

    @property
    def keys(self) -> list[int]:
        return [column.index for column in self.tag_columns]

    @cached_property
    def shape(self) -> long.Shape:
        shape = self._named_shape
        tag = next((column for column in self.tag_columns if column != shape.group), None)
        numbers = [column for column in self.numbers if column.index not in self.keys]
        value = shape.value or (numbers[0] if len(numbers) == 1 else None)
        if self.options.value_column and not tag:
            raise TableError("a long table needs both --tag-column and --value-column")
        return shape._replace(tag=tag, value=value if tag else None)

    @cached_property
    def channels(self) -> list[Column]:
        """The series that the table holds: its columns, or the tags of a long table."""
        if not self.shape.keys:
            return self.described
        more = self.tag_columns[len(self.shape.keys) :]
        return long.keyed_columns(self.described, self.shape, self.rows(Notes()), more, self._is_unit)

    @property
    def stores_changes(self) -> bool:
        """Home Assistant writes a row only when a value changes, and "unavailable" when it is lost."""
        return {"entity_id", "last_changed"} <= {column.header for column in self.columns}

    def rows(self, notes: Notes) -> Iterator[Row]:
        """The rows below the header, each as wide as it. Whatever else stands there goes into `notes`."""
        width, first = len(self.columns), self._header.first_line
        top = [cells for line, cells in self._source.head if line < first]
        seams = Seams(top, self._header.rows[0], self.columns, bool(self.time_columns), self._is_unit)
        headers = {gist(cells) for cells in self._header.rows} - {""}
        times = (
            c.index
            for c in self.columns
            if c.kind is Kind.DATE or (c.kind is Kind.NUMBER and is_time_name(c))
        )
        probe = next(times, 0) if self.columns[0].kind is Kind.WORD or self._source.is_flux else 0
        is_text, has_spare = self.source.delimiter is not None, not self.columns[-1].is_named
        between: deque[Row] = deque(maxlen=HEAD_ROWS)
        before: list[str] = []
        length = 0
        with closing(self._source.rows()) as rows:
            for row in rows:
                line, cells = row
                if line < first:
                    continue
                plain = len(cells) == width and cells[probe][:1].isdecimal() and cells[0][:1] != "#"
                if not plain and not tidy("".join(cells)):
                    notes.count("empty rows, skipped", line)
                    continue
                is_summary = not plain and self._is_summary(cells)
                if plain or (not is_summary and self._is_data(cells)):
                    if between:
                        seams.check_text(between)
                        between.clear()
                    shift = len(cells) - (has_spare and not cells[-1]) - length
                    if shift and is_text and before:
                        seams.check_shift(line, cells, before, shift)
                    is_open = len(cells) < width or line == self.source.unfinished_line
                    if is_text and is_open and self._breaks_off(row, before, notes):
                        continue
                    before, length = cells, length + shift
                elif not is_summary or tidy("".join(cells)).startswith("#"):
                    between.append((line, list(cells)))
                if plain:
                    yield row
                elif _is_words(cells) and gist(cells) in headers:
                    notes.count("repeats of the header, skipped", line)
                elif is_summary:
                    notes.count("totals and comments, skipped", line, " ".join(cells))
                elif self._fit(line, cells, notes, seams):
                    yield row

    def _is_data(self, cells: list[str]) -> bool:
        if not self.time_columns:
            return not _is_words(cells)
        times = ((c, cells[c.index]) for c in self.time_columns if c.index < len(cells))
        return any(is_datum(cell) or (c.kind is Kind.WORD and re.search(r"\d", cell)) for c, cell in times)

    @cached_property
    def _decimals(self) -> list[int]:
        """The fewest that a column's numbers have, if there are enough whole rows to tell."""
        rows = [cells for _, cells in self.head[:-1] if len(cells) == len(self.columns)]
        columns = ([cells[c.index] for cells in rows if match_number(cells[c.index])] for c in self.columns)
        return [min(map(decimals, cells)) if len(cells) >= 20 else 0 for cells in columns]

    def _breaks_off(self, row: Row, before: list[str], notes: Notes) -> bool:
        """Of a row that is short or has no line end. A number that is cut lacks its decimals."""
        line, cells = row
        is_last, last = line == self.source.unfinished_line, len(cells) - 1
        is_number = last < len(self.columns) and match_number(cells[last])
        if (is_last and len(cells) < len(self.columns)) or (
            is_number and decimals(cells[last]) < self._decimals[last]
        ):
            if is_last:
                notes.say(f"line {line} breaks off, and is skipped: {quoted(' '.join(cells))}")
            elif self.options.skip_bad_rows:
                notes.count("rows that break off in a number, skipped", line, " ".join(cells))
            else:
                raise TableError(
                    f"line {line} is short, and seems to break off in {quoted(cells[last])}. Correct the "
                    "row, or pass --skip-bad-rows"
                )
            return True
        if is_last and is_number and len(before) > last and len(cells[last]) < len(before[last]):
            notes.say(f"line {line} has no line end, so its last number, {quoted(cells[last])}, may be cut")
        return False

    def _is_summary(self, cells: list[str]) -> bool:
        index, text = next((i, text) for i, text in enumerate(map(tidy, cells)) if text)
        if not _SUMMARY.fullmatch(text) or re.fullmatch(r"#N/A|#.*[!?]", text):
            return False
        # In a column of names, "Total" may be a tag. Then its row has a time.
        names = index < len(self.columns) and self.columns[index].kind is Kind.WORD
        times = [c.index for c in self.columns[: len(cells)] if c.kind is Kind.DATE]
        return not (names and any(is_datum(cells[i]) for i in times))

    def _fit(self, line: int, cells: list[str], notes: Notes, seams: Seams) -> bool:
        """Make a row as wide as the header. False means that it is skipped."""
        width, text = len(self.columns), self.source.delimiter is not None
        if text and len(cells) > width and tidy("".join(cells[width:])) and any(map(is_datum, cells)):
            seams.check_line_end(line, cells)
            if not self.options.skip_bad_rows:
                raise TableError(
                    f"line {line} has {len(cells)} cells and the header has {width}. Numbers with a comma "
                    "need quotes or another separator; or see --header-row, --delimiter and --skip-bad-rows"
                )
            notes.count("rows with too many cells, skipped", line)
            return False
        if text and len(cells) < width and any(map(is_datum, cells)):
            if line == self.source.unfinished_line and self._breaks_off((line, cells), [], notes):
                return False
            notes.count("short rows, whose last cells count as blank", line)
        cells[:] = cells[:width] + [""] * (width - len(cells))
        return True

    def stamp_reader(self, times: Sequence[Column] = ()) -> StampReader | ElapsedReader:
        """For `times`, or else for the table's time columns."""
        times = times or self.time_columns
        zone = self.zone_of(times)
        if not self.options.start:
            return StampReader(times, self.sample, self.options, zone, lambda: self.rows(Notes()), self.notes)
        self.notes.say(f"column {quoted(times[0].header)} is the time since {self.options.start}")
        numbers = NumberReader("", times[0].typed, partial(self._mark, times[0]), lambda text: False)
        return ElapsedReader(times[0], self.options, zone, lambda cell: numbers.read_one(cell, 0))

    def quality_reader(self, index: int) -> QualityReader:
        column = self.columns[index]
        unsure = not self.options.quality_column and is_unsure(column, self.columns, self.sample)
        further = not any(other.quality == index for other in self.described)
        return QualityReader(self.options.good_quality, column.header, unsure, further)

    def number_reader(self, column: Column) -> NumberReader:
        mark = partial(self._mark, column)
        return NumberReader(
            quoted(column.header), column.unit, mark, self._is_unit, column.typed, column.kelvin
        )

    def _mark(self, column: Column) -> str:
        """A column's decimal mark: by its own cells, or else by those of the other columns."""
        if self.options.decimal:
            return MARKS[self.options.decimal]
        doubt: tuple[int, str] | None = None
        for rows in (self.head, self.rows(Notes())):
            for line, cells in rows:
                cell = cells[column.index] if column.index < len(cells) else ""
                marks = possible_marks(cell) if "." in cell or "," in cell else ""
                if len(marks) == 1:
                    return marks
                doubt = doubt or ((line, cell) if marks else None)
        if doubt is None:
            return "."
        line, cell = doubt
        others = self._marks_shown([c for c in self.columns if c.kind is Kind.NUMBER])
        if not others and self.source.delimiter == "," and "." in cell:
            others = ["."]  # where the comma is the decimal mark, it is not the separator
        if len(others) == 1 and not (others[0] in cell and self._hints_at_thousands(column, others[0])):
            meaning = "is taken as a decimal mark" if others[0] in cell else "is taken to part the thousands"
            self.notes.say(
                f"column {quoted(column.header)}: the mark in {quoted(cell)} {meaning} (see --decimal)"
            )
            return others[0]
        raise TableError(
            f"line {line}, column {quoted(column.header)}: in {quoted(cell)} the mark may be a decimal mark "
            "or part the thousands, and no other cell settles it; pass --decimal point or --decimal comma"
        )

    def _hints_at_thousands(self, column: Column, mark: str) -> bool:
        """800 stands beside 1.260, or the dates are those of a country that writes a thousand as 1.000."""
        own = cells_of(column.index, self.sample)
        if any(re.fullmatch(r"\d{3}", c) for c in own) and any(mark in c and c.endswith("0") for c in own):
            return True
        cells = [cell for _, cells in self.sample for cell in cells]
        dotted = mark == "." and any(re.match(r"\d\d?\.\d\d?\.\d\d", cell) for cell in cells)
        return dotted and not any(re.fullmatch(r"-?(0|\d{4,})\.\d{3}", cell) for cell in cells)

    def _marks_shown(self, columns: Sequence[Column]) -> list[str]:
        cells = (cells[c.index] for _, cells in self.head for c in columns if c.index < len(cells))
        shown = Counter(possible_marks(cell) for cell in cells if not isinstance(cell, Exact))
        return [marks for marks in shown if len(marks) == 1]
