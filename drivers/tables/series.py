"""A table's channels in order of time.

The file is parsed once into a temporary file of numbers. So every fault in it shows before the first
sample is used, and memory stays flat unless the rows have to be sorted.
"""

import math
import re
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from drivers.tables.beside import check_zeros
from drivers.tables.dates import DAY
from drivers.tables.header import Column, listing
from drivers.tables.notes import Notes, quoted
from drivers.tables.options import MAX_SORTED_BYTES, TableError
from drivers.tables.parse import Block, Parser
from drivers.tables.repeats import other_series, why_repeated
from drivers.tables.stamps import ELAPSED_ADVICE
from drivers.tables.steps import Steps
from drivers.tables.table import Table
from drivers.tables.timing import unread_times

CLOCK_STEP = 2 * 3_600_000
"""A rare step back of up to this many milliseconds is a clock being set."""
IN_MEMORY_BYTES = 8 * 2**20
"""Of parsed rows, beyond which they go to the temporary file."""
_BLOCK_BYTES = 2**17
_BLANK = -math.inf
_AFTERNOON = re.compile(r"(?<![\d:+-])(1[3-9]|2[0-3]):\d\d")
_CHOICE = "choose with --repeats first, last or highest"


class Sample(NamedTuple):
    time: int
    """Milliseconds since 1970, as the file has it."""
    elapsed: float
    """Seconds since the first sample. It always rises, also where the file's clock does not."""
    line: int
    values: dict[int, float]
    """By the channel's position. NaN is a missing value; a channel with no row at this time is absent."""


def need_times(table: Table) -> None:
    """Series are told apart by their times, so a fault in those comes before any other."""
    if not table.time_columns:
        why = unread_times(table.columns, table.head) or (
            "no column holds dates and times; name it with --time-column, and its form with "
            f"--time-format if that is unusual. {ELAPSED_ADVICE}"
        )
        raise TableError(f"{why}. The columns are {listing(table.columns)}")
    reader = table.stamp_reader()
    texts = [(line, reader.text(cells)) for line, cells in table.sample]
    if not table.options.skip_bad_rows and not any(reader.read(text) for _, text in texts):
        raise TableError(
            f"line {texts[0][0]}, column {listing(table.time_columns)}: {reader.explain(texts[0][1])}"
        )


class Series:
    """Use it in a `with` block. `progress` is told the share of the file that is read."""

    def __init__(
        self, table: Table, channels: Sequence[Column], progress: Callable[[float], None] = lambda share: None
    ) -> None:
        need_times(table)
        self._table, self._channels, self._parser = table, channels, Parser(table, channels, _BLANK)
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 (closed by __exit__)
        self._backwards = self._sort = False
        self._sparse: set[int] = set()
        self.rows_done = 0
        try:
            self._store(progress)
            self._measure()
            self._choose_order()
            self.rows, self.missing = self._parser.rows, self._parser.missing
            by_channel = {c: self._by_key[key] for key, own in enumerate(self._parser.members) for c in own}
            self.steps = [by_channel[channel] for channel in range(len(channels))]
            """Of each channel's own rows."""
            self._judge_blanks()
            self._check_repeats()
        except BaseException:
            self._file.close()
            raise
        if table.stores_changes:
            table.notes.say("the file has only changes, so a value holds until its next row")
            for steps in self.steps:
                steps.holds = (self.all_steps.latest - self.all_steps.earliest) / 1000 + self.all_steps.usual

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _store(self, progress: Callable[[float], None]) -> None:
        table, with_zeros = self._table, set()
        for block, _ in self._parser.blocks():
            rows, places = np.nonzero(block["values"] == 0)
            with_zeros |= set(zip(block["key"][rows].tolist(), places.tolist(), strict=True))
            self._file.write(block.tobytes())
            progress(self._table.source.share_read)
        self._parser.need_numbers()
        members = self._parser.members
        suspects = (self._channels[members[key][i]] for key, i in sorted(with_zeros) if i < len(members[key]))
        for value in {
            c.index: c for c in suspects if not (c.qualities or table.options.quality_column)
        }.values():
            for after in table.columns[value.index + 1 : value.index + 2]:
                if after.index not in (*table.keys, value.unit_column):
                    check_zeros(value, after, lambda: table.rows(Notes()))

    def _measure(self) -> None:
        self._tally(self._blocks())
        forward, back = (sum(steps.count[way] for steps in self._by_key) for way in (1, -1))
        self._backwards = back > forward
        corrected = False
        for position, time in self._parser.corrections(self._backwards):
            self._file.seek(position * self._parser.dtype.itemsize)
            self._file.write(np.int64(time).tobytes())
            corrected = True
        if corrected or self._backwards:
            self._tally(self._blocks())

    def _tally(self, blocks: Iterable[Block]) -> None:
        self.all_steps, self._by_key = Steps(), [Steps() for _ in self._parser.members]
        for block in blocks:
            self.all_steps.add(block)
            for key in np.unique(block["key"]).tolist():
                self._by_key[key].add(block[block["key"] == key])

    def _choose_order(self) -> None:
        notes, wanted = self._table.notes, self._table.options.backsteps
        count, (longest, line) = self.all_steps.count[-1], self.all_steps.longest[-1]
        if self._backwards:
            notes.say("the newest row comes first, so the file is read from its end")
        if not count:
            return
        tag_by_tag = not any(steps.count[-1] for steps in self._by_key)
        sizes_fit = longest <= CLOCK_STEP and count <= max(1, self._parser.rows / 100)
        if not (wanted or tag_by_tag or self._parser.folds_interleave):
            self._check_step_back(sizes_fit)
        if wanted == "sort" or tag_by_tag or self._parser.folds_interleave:
            if self._parser.rows * self._parser.dtype.itemsize > MAX_SORTED_BYTES:
                raise TableError(
                    f"the rows are out of order, and exceed the limit of {MAX_SORTED_BYTES // 2**20:,} MiB "
                    "for sorting; sort the file by time, or split it"
                )
            self._sort = True
            notes.say("the rows are not in order of time, and are sorted")
            self._tally(self._blocks())
            return
        fact = (
            f"the time steps back {count:,} time{'s' * (count > 1)}, by up to {_span(longest)} (line {line})"
        )
        if not (wanted == "keep" or sizes_fit):
            texts = map(self._table.stamp_reader().text, (cells for _, cells in self._table.sample))
            if_twelve = 10 <= longest / 3_600_000 < 12 and not any(map(_AFTERNOON.search, texts))
            twelve = "If the clock counts 12 hours, add AM and PM. " * if_twelve
            raise TableError(
                f"{fact}. {twelve}Pass --backsteps sort if the rows are out of order or two exports overlap, "
                "or --backsteps keep if the clock was set back; check --timezone and --date-order too"
            )
        notes.say(
            f"{fact}: taken as a clock being set, so rows stay in the file's order (see --backsteps, and "
            "--timezone if it is the end of summer time)"
        )

    def _check_step_back(self, sizes_fit: bool) -> None:
        """Time also starts again where the next series begins, which must not pass for a clock being set."""
        key, steps = max(enumerate(self._by_key), key=lambda item: item[1].longest[-1])
        size, line = steps.longest[-1]
        before = np.zeros(0, self._parser.dtype)
        for rows in self._rows_of(key):
            rows = np.concatenate([before[-1:], rows])
            if len(at := np.flatnonzero(rows["line"][1:] == line)):
                break
            before = rows
        last, first = rows[at[0] : at[0] + 2]
        if advice := other_series(self._table, self._channels, (int(last["line"]), line)):
            raise TableError(f"line {line}: the time steps back by {_span(size)}. {advice}")
        seen: dict[int, np.void] = {}
        for rows in self._rows_of(key) if sizes_fit else ():
            for row in rows[(rows["time"] >= first["time"]) & (rows["time"] <= last["time"])]:
                other = seen.setdefault(int(row["time"]), row)
                a, b = other["values"], row["values"]
                if (np.isfinite(a) & np.isfinite(b) & (a != b)).any():
                    lines = int(other["line"]), int(row["line"])
                    raise TableError(
                        f"{_repeat(lines)}, after a step back on line {line}. "
                        f"{why_repeated(self._table, self._channels, lines, 'pass --backsteps keep')}"
                    )

    def _rows_of(self, key: int) -> Iterator[Block]:
        return (rows for block in self._blocks() if len(rows := block[block["key"] == key]))

    def _judge_blanks(self) -> None:
        """Blanks mean "no new sample" in a column that is often blank, and has no gaps without those rows.

        In a sheet of days, they are days without a measurement.
        """
        wanted, notes = self._table.options.blanks, self._table.notes
        if wanted == "missing" or (not wanted and self.all_steps.usual >= DAY / 2000):
            return
        is_wide = len(self._table.numbers) > 1
        for key, members in enumerate(self._parser.members):
            for place, channel in enumerate(members):
                if not (blanks := self.missing[channel]["blank"]):
                    continue
                steps, breaks = self._without_blanks(key, place)
                name = quoted(self._channels[channel].header)
                if steps.rows and (wanted or (is_wide and breaks >= max(2, steps.rows / 20, 2 * steps.gaps))):
                    self._sparse.add(channel)
                    self.steps[channel] = steps
                    del self.missing[channel]["blank"]
                    notes.say(f"blanks in column {name} are taken as no new sample (see --blanks)")
                elif 10 * blanks > steps.rows > 0:
                    notes.say(f"blanks in column {name} are unknown; for no new sample, pass --blanks hold")

    def _without_blanks(self, key: int, place: int) -> tuple[Steps, int]:
        """The steps of a channel's other rows, and how often blanks come between two of them."""
        steps, runs, was_blank = Steps(), 0, True
        for rows in self._rows_of(key):
            blank = rows["values"][:, place] == _BLANK
            runs += int(np.count_nonzero(~blank & np.append(was_blank, blank[:-1])))
            was_blank = bool(blank[-1])
            if not blank.all():
                steps.add(rows[~blank])
        return steps, runs - 1

    def _check_repeats(self) -> None:
        """Before the first sample is used. It looks only at rows that may share a time with a neighbour."""

        def suspects(block: Block) -> Block:
            same = np.concatenate([[True], np.diff(block["time"]) == 0, [True]])
            return np.compress(same[1:] | same[:-1], block)

        if any(steps.rows > 1 + steps.count[1] + steps.count[-1] for steps in self._by_key):
            deque(self._samples(map(suspects, self._blocks()), self._table.notes), 0)
            self.rows_done = 0

    def _blocks(self) -> Iterator[Block]:
        dtype, rows = self._parser.dtype, self._parser.rows
        size = max(_BLOCK_BYTES // dtype.itemsize, 1)
        way = -1 if self._backwards else 1
        if self._sort:
            self._file.seek(0)
            everything = np.frombuffer(self._file.read(), dtype)[::way]
            order = np.argsort(everything["time"], kind="stable")
            yield from (everything[order[start : start + size]] for start in range(0, rows, size))
            return
        for start in range(0, rows, size)[::way]:
            self._file.seek(start * dtype.itemsize)
            yield np.frombuffer(self._file.read(size * dtype.itemsize), dtype)[::way]

    def __iter__(self) -> Iterator[Sample]:
        """Rows of one time make one sample."""
        return self._samples(self._blocks(), Notes())

    def _samples(self, blocks: Iterable[Block], notes: Notes) -> Iterator[Sample]:
        step = round(self.all_steps.usual * 1000) or 1000
        held: Sample | None = None
        lines: dict[int, int] = {}
        clock = shift = 0
        for block in blocks:
            for time, line, values in zip(
                block["time"].tolist(), block["line"].tolist(), self._values(block), strict=True
            ):
                if self._sparse and not (values := {c: v for c, v in values.items() if v != _BLANK}):
                    continue
                if held is None:
                    shift = -time
                elif time == held.time:
                    self._merge(held, values, line, lines, notes)
                    continue
                else:
                    yield held
                    if time < held.time:
                        shift = clock + step - time
                clock = time + shift
                held, lines = Sample(time, clock / 1000, line, values), {}
            self.rows_done += len(block)
        if held:
            yield held

    def _values(self, block: Block) -> Iterator[dict[int, float]]:
        """Of each row, by channel. Only a sparse channel keeps its blanks apart from other missing values."""
        members = self._parser.members
        sparse = np.zeros((len(members), block["values"].shape[1]), bool)
        for key, own in enumerate(members if self._sparse else ()):
            sparse[key, : len(own)] = [channel in self._sparse for channel in own]
        numbers = np.where((block["values"] == _BLANK) & ~sparse[block["key"]], math.nan, block["values"])
        return map(dict, map(zip, map(members.__getitem__, block["key"].tolist()), numbers.tolist()))

    def _merge(
        self, held: Sample, new: dict[int, float], line: int, lines: dict[int, int], notes: Notes
    ) -> None:
        """`lines` are those of the values that did not come with the sample's first row."""
        choice, what = self._table.options.repeats, None
        for channel, value in new.items():
            old = held.values.get(channel)
            if old is None or math.isnan(old):
                held.values[channel], lines[channel] = value, line
            elif abs(old - value) > 0:
                if not choice:
                    pair = lines.get(channel, held.line), line
                    advice = why_repeated(self._table, [self._channels[channel]], pair, _CHOICE)
                    raise TableError(f"{_repeat(pair)}, {old:g} and {value:g}. {advice}")
                later = choice == ("first" if self._backwards else "last")
                held.values[channel] = value if later or (choice == "highest" and value > old) else old
                what = f"rows that repeat a time with other values, of which the {choice} counts"
            what = what or (old is not None and "rows that repeat a time and its values, merged") or None
        if what:
            notes.count(what, line)


def _repeat(lines: tuple[int, int]) -> str:
    return f"lines {min(lines)} and {max(lines)} have the same time and different values"


def _span(ms: int) -> str:
    for size, name in ((86_400_000, "days"), (3_600_000, "h"), (60_000, "min")):
        if ms >= 2 * size:
            return f"{ms / size:.0f} {name}"
    return f"{ms / 1000:g} s"
