"""One pass over a table that turns its rows into blocks of numbers."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from drivers.tables.cells import Row, folded, is_datum, tidy
from drivers.tables.dates import DAY, Stamp, is_date
from drivers.tables.header import Column
from drivers.tables.notes import Notes, quoted
from drivers.tables.options import TableError
from drivers.tables.table import Table
from drivers.tables.zones import naive, offsets, second_pass, steady_offset

Block = NDArray[np.void]
"""Rows with the fields `time`, `line`, `key` and `values`."""

_BLOCK_CELLS = 20_000
_FOOTER_ROWS = 30
_LOOK_AHEAD = 10_000
_REMARKS = re.compile(r"(remark|comment|note|observation|bemerkung|kommentar)(s|en|e)?")


def _check_units(column: Column, cells: list[str], lines: list[int]) -> None:
    first = column.unit_cell or column.unit
    for cell in dict.fromkeys(cells):
        if (unit := tidy(cell).strip("-")) and folded(unit) != folded(first or ""):
            raise TableError(
                f"line {lines[cells.index(cell)]}: the unit of {quoted(column.header)} changes from "
                f"{quoted(first) if first else 'none'} to {quoted(unit)}; give all its rows one unit, or "
                "split the file there"
            )


def _check_commas(column: Column, beside: Column, rows: list[list[str]], lines: list[int]) -> None:
    """The digits after a comma that has no quotes fall into the next column, if that is free."""
    if not (_REMARKS.fullmatch(folded(beside.name)) or (column.is_named and not beside.is_named)):
        return
    for cells, line in zip(rows, lines, strict=True):
        if cells[beside.index].isdecimal() and cells[column.index].lstrip("-").isdecimal():
            raise TableError(
                f"line {line}: '{cells[column.index]},{cells[beside.index]}' may be one number, which the "
                f"comma parts into {quoted(column.header)} and {quoted(beside.header)}. Numbers with a comma "
                "need quotes or another separator; if they are two, name the second column for what it holds"
            )


class Parser:
    """A row's `values` are those of the channels `members[key]`: NaN if missing, `blank` for a blank cell."""

    def __init__(self, table: Table, channels: Sequence[Column], blank: float = math.nan) -> None:
        self._table, self._channels, self._notes, self._blank = table, channels, table.notes, blank
        members = defaultdict(list)
        for i, channel in enumerate(channels):
            members[tuple(table.times_of(channel)), channel.key].append(i)
        self.members = list(members.values())
        self._keys = {key: i for i, key in enumerate(members)}
        self._zones = {times: table.zone_of(list(times)) for times, _ in members if times}
        self._key_columns = table.keys if any(channel.key for channel in channels) else []
        width = max(map(len, self.members))
        self.dtype = np.dtype([("time", "i8"), ("line", "i8"), ("key", "i4"), ("values", "f8", (width,))])
        self._numbers = [table.number_reader(channel) for channel in channels]
        self._qualities = {i: table.quality_reader(i) for channel in channels for i in channel.qualities}
        self.rows = 0
        self.folds_interleave = False
        """The two passes of a repeated hour alternate, as in a file sorted by its local times."""
        self._repeated: dict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
        """Position, local time and line of the rows in an hour that comes twice, by key and day."""

    @property
    def missing(self) -> list[Counter[str]]:
        return [reader.missing for reader in self._numbers]

    def need_numbers(self) -> None:
        for reader in self._numbers:
            reader.need_a_number()

    def blocks(self) -> Iterator[tuple[Block, list[list[str]]]]:
        """Blocks in the file's order, with their cells. A repeated hour needs `corrections` afterwards."""
        self._notes.recount()
        for times in self._zones or [()]:
            yield from self._blocks(times)
        for reader in self._qualities.values():
            reader.finish()
        if not self.rows:
            raise TableError("there are no rows of data")

    def _blocks(self, times: tuple[Column, ...]) -> Iterator[tuple[Block, list[list[str]]]]:
        rows = self._timed_rows(times)
        size = max(_BLOCK_CELLS // len(self._table.columns), 50)
        while batch := list(islice(rows, size)):
            lines, cells, keys, stamps = (list(field) for field in zip(*batch, strict=True))
            block = np.zeros(len(batch), self.dtype)
            block["line"], block["key"] = lines, keys
            block["time"] = self._utc(stamps, lines, keys, self._zones[times]) if times else 0
            for key in set(keys):
                chosen = np.flatnonzero(block["key"] == key)
                own = cells if len(chosen) == len(cells) else [cells[i] for i in chosen.tolist()]
                own_lines = block["line"][chosen].tolist()
                for place, channel in enumerate(self.members[key]):
                    block["values"][chosen, place] = self._values(channel, own, own_lines)
            self.rows += len(batch)
            yield block, cells

    def _timed_rows(self, times: tuple[Column, ...]) -> Iterator[tuple[int, list[str], int, Stamp]]:
        first = times == next(iter(self._zones), ())
        rows = self._table.rows(self._notes if first else Notes())
        if not times:
            yield from ((line, cells, 0, (0, True)) for line, cells in rows)
            return
        if list(times) != self._table.time_columns:
            self._notes.say("each value is taken at the time that stands beside it")
        reader = self._table.stamp_reader(list(times))
        read, text_of = reader.read, reader.text
        own = [
            self._channels[i].index
            for (t, _), key in self._keys.items()
            if t == times
            for i in self.members[key]
        ]
        key_of = itemgetter(*self._key_columns) if self._key_columns else None
        keys: dict[object, int] = {None: self._keys.get((times, ()), -1)}
        timed = 0
        untimed: list[Row] = []
        """Rows with numbers but no time, which are a footer if no row with a time follows."""

        def refuse(line: int, cells: list[str]) -> None:
            if not self._table.options.skip_bad_rows:
                # Skipping is advised only for a few rows. Of many, it would leave a wrong result.
                ahead = [
                    read(text_of(cells)) is None
                    for _, cells in islice(rows, _LOOK_AHEAD)
                    if any(is_datum(cells[i]) for i in own)
                ]
                bad, seen = sum(ahead) + max(len(untimed), 1), len(ahead) + timed + max(len(untimed), 1)
                advice = (
                    "Correct the row, or pass --skip-bad-rows"
                    if bad <= max(seen / 10, 1) < seen - 1
                    else f"{bad:,} of {seen:,} rows are like it"
                )
                raise TableError(f"line {line}: {reader.explain(text_of(cells))}. {advice}")
            self._notes.count("rows without a valid time, skipped", line, " ".join(cells))

        for line, cells in rows:
            stamp = read(text_of(cells))
            if stamp is None:
                text = tidy(text_of(cells))
                has_numbers = any(is_datum(cells[i]) for i in own)
                if is_date(text) or (has_numbers and (text[:1].isdecimal() or not timed)):
                    refuse(line, cells)
                elif has_numbers:
                    untimed.append((line, cells))
                elif text or not any(map(is_datum, cells)):
                    self._notes.count("rows of text, skipped", line, " ".join(cells))
            timed += stamp is not None
            if untimed and (stamp or len(untimed) > _FOOTER_ROWS):
                for row in untimed:
                    refuse(*row)
                untimed.clear()
            if stamp:
                if (key := keys.get(written := key_of and key_of(cells))) is None:
                    labels = tuple(folded(cells[i]) for i in self._key_columns)
                    key = keys[written] = self._keys.get((times, labels), -1)
                if key >= 0:
                    yield line, cells, key, stamp
                else:
                    self._notes.count("rows of tags that are not used", line)
        for line, cells in untimed:
            self._notes.count("rows without a time below the table, skipped", line, " ".join(cells))

    def _values(self, channel: int, rows: list[list[str]], lines: list[int]) -> NDArray[np.float64]:
        column, reader = self._channels[channel], self._numbers[channel]
        if self._table.source.delimiter == "," and column.index + 1 < len(self._table.columns):
            _check_commas(
                self._table.columns[column.index], self._table.columns[column.index + 1], rows, lines
            )
        values = reader.read(list(map(itemgetter(column.index), rows)), lines)
        if column.unit_column is not None:
            _check_units(column, [cells[column.unit_column] for cells in rows], lines)
        if not math.isnan(self._blank) and reader.missing["blank"]:
            values[
                [i for i in np.flatnonzero(np.isnan(values)).tolist() if not rows[i][column.index].strip()]
            ] = self._blank
        for index in column.qualities:
            judge, codes = self._qualities[index], list(map(itemgetter(index), rows))
            # A blank beside a blank is a row without a sample, which has no quality.
            for i in (
                i
                for i, code in enumerate(codes)
                if code not in judge.good and (code or rows[i][column.index])
            ):
                if not judge.is_good(codes[i], lines[i]):
                    if math.isfinite(values[i]):
                        reader.count_missing(f"quality {tidy(codes[i])}")
                    values[i] = math.nan
        return values

    def is_good(self, column: Column, cells: list[str], line: int) -> bool:
        own = (i for i in column.qualities if i in self._qualities and cells[column.index])
        return all(self._qualities[i].is_good(cells[i], line) for i in own)

    def _utc(self, stamps: list[Stamp], lines: list[int], keys: list[int], zone: tzinfo) -> NDArray[np.int64]:
        times = np.array([stamp[0] for stamp in stamps], np.int64)
        local = ~np.array([stamp[1] for stamp in stamps])
        days = times // DAY
        for day in np.unique(days[local]).tolist():
            self._notes.say(f"times have no offset and are taken as {zone} (see --timezone)")
            chosen = local & (days == day)
            if (offset := steady_offset(day, zone)) is not None:
                times[chosen] -= offset
                continue
            for i in np.flatnonzero(chosen).tolist():
                time = stamps[i][0]
                before, after = offsets(time, zone)
                times[i] -= before
                if before > after:
                    self._repeated[keys[i], day].append((self.rows + i, time, lines[i]))
                elif before < after and (time % DAY or chosen.sum() > 1):  # a bare date may begin at 01:00
                    raise TableError(
                        f"line {lines[i]}: {naive(time)} does not exist in {zone}, where the clocks went "
                        "forward. If this clock keeps one offset all year, pass it, as in "
                        f"--timezone={naive(time).replace(tzinfo=zone).isoformat()[-6:]}"
                    )
        return times

    def corrections(self, newest_first: bool) -> Iterator[tuple[int, int]]:
        """The position and true time of each row in the second pass of a repeated hour."""
        for (key, _), rows in self._repeated.items():
            zone = self._zones[list(self._keys)[key][0]]
            rows = rows[::-1] if newest_first else rows
            later = second_pass([time for _, time, _ in rows])
            if later is None:
                what = "hours that the clocks repeated but the file has once, taken as summer time"
                self._notes.count(what, rows[0][2])
                continue
            self._notes.count(
                "hours repeated at the end of summer time, told apart by their order", rows[0][2]
            )
            self.folds_interleave |= later != sorted(later)
            for (position, time, _), second in zip(rows, later, strict=True):
                if second:
                    yield position, time - offsets(time, zone)[1]
