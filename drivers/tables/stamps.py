"""Reads a row's time from the cells that hold it."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta, tzinfo
from functools import cached_property, lru_cache
from itertools import pairwise
from operator import itemgetter

from drivers.tables.cells import Kind, Row, cells_of, folded, match_number, tidy
from drivers.tables.dates import (
    DAY,
    MIDNIGHT,
    ORDERS,
    Stamp,
    by_pattern,
    from_number,
    lacks_year,
    parse_clock,
    readings,
    split_stamp,
)
from drivers.tables.header import Column
from drivers.tables.notes import Notes, quoted
from drivers.tables.options import Options, TableError
from drivers.tables.timing import as_offset, is_suffix, time_columns
from drivers.tables.zones import naive, offset_of_name

__all__ = ["ElapsedReader", "Stamp", "StampReader", "time_columns"]

_REMEMBERED = 100_000
_INCOMPLETE = " (incomplete)"
_FORMS = (None, "epoch", "excel", "interval", "offset")
_SPAN = re.compile(r"(?<![\dT:])(\d{1,2}:\d\d)[-–](\d{1,2}:\d\d)\s*$")
_DURATIONS = {
    name: ms
    for names, ms in (
        ("ms", 1), ("s sec secs second seconds", 1000), ("min mins minute minutes", 60_000),
        ("h hr hrs hour hours", 3_600_000), ("d day days", DAY),
    )
    for name in names.split()
}  # fmt: skip
ELAPSED_ADVICE = (
    'If it is the time since a start, pass --start "YYYY-MM-DD hh:mm", and its unit with --unit COLUMN=UNIT '
    "(s, min, h or d)"
)


def _duration_unit(column: Column, options: Options) -> int | None:
    """In milliseconds."""
    names = (folded(column.header), folded(column.name), str(column.index + 1))
    given = [unit for name, unit in options.units.items() if folded(name) in names]
    return _DURATIONS.get(folded(given[0] if given else column.unit or folded(column.name).split("_")[-1]))


def _date_text(parts: list[str]) -> str:
    """Of one cell, or of a year, a month and a day."""
    if len(parts) == 3:
        century = ("19" if parts[0] >= "69" else "20") if len(parts[0]) == 2 else ""
        return century + "-".join(parts)
    stamp = from_number(parts[0]) if parts[0].isdecimal() else None
    return naive(stamp[0]).date().isoformat() if stamp else MIDNIGHT.sub("", parts[0])


def _clock_text(parts: list[str], packed: int, shares: bool) -> str:
    """Of one cell, or of hours, minutes and seconds.

    `packed` is the width of a form such as 1405. `shares` are a spreadsheet's shares of a day.
    """
    text = parts[0]
    if ":" in text and len(parts) == 1:
        return text
    if ":" in text:
        widths = (2, 3)[text.count(":") - 1 :]  # seconds and milliseconds may follow
        return ":".join([text, *map(str.zfill, parts[1:], widths)])
    if shares and re.fullmatch(r"[01]([.,]\d+)?", text):
        minutes, seconds = divmod(round(float(text.replace(",", ".")) * 86400), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if not all(part.isdecimal() for part in parts):
        return " ".join(parts)
    if packed:
        parts = re.findall("..", text.zfill(packed))
    return ":".join(part.zfill(2) for part in [*parts, "0"][:3])


def _joiner(columns: Sequence[Column], head: Sequence[Row]) -> Callable[[list[str]], str]:
    """Gives a row's time as one text."""
    if len(columns) > 1 and is_suffix(columns[-1], head):
        time, index = _joiner(columns[:-1], head), columns[-1].index
        return lambda cells: f"{time(cells).strip()} {as_offset(cells[index])}".strip()
    pick = itemgetter(*(column.index for column in columns))
    if len(columns) == 1:
        return pick
    split = 3 if len(columns) > 2 and columns[0].kind is not Kind.DATE else 1
    last, alone = columns[-1], len(columns) == split + 1
    clocks = list(filter(None, cells_of(last.index, head)))
    digits = max((len(text) for text in clocks if text.isdecimal()), default=0)
    packed = digits + digits % 2 if alone and digits > 2 else 0
    fractions = {match[1] for text in clocks if (match := re.fullmatch(r"\d+[.,](\d+)", text))}
    shares = alone and bool(fractions) and not any(re.match(r"0*([2-9]|1\d|1[.,]0*[1-9])", t) for t in clocks)
    if alone and "50" in fractions and fractions <= {"00", "25", "50", "75"} and not shares:
        raise TableError(
            f"column {quoted(last.header)} may hold hours with decimals, or hours and minutes; write its "
            "times as 06:30"
        )

    dated = alone and last.kind is Kind.DATE
    date_text = lru_cache(maxsize=8)(lambda *parts: _date_text(list(parts)))

    def join(cells: list[str]) -> str:
        parts = [part.strip().removesuffix(".0") for part in pick(cells)]
        if not all(parts):
            return " ".join(parts) + _INCOMPLETE if any(parts) else ""
        if dated:
            parts[-1] = split_stamp(parts[-1])[1] or "0:00"
        date = date_text(*parts[:split])
        return f"{date} {_clock_text(parts[split:], packed, shares)}" if parts[split:] else date

    return join


def _spaced(columns: Sequence[Column]) -> Callable[[list[str]], str]:
    return lambda cells: " ".join(tidy(cells[column.index]) for column in columns)


def _are_intervals(texts: Iterable[str]) -> bool:
    """06:00-07:00 is an interval or a time with an offset. Intervals keep their length, offsets their end."""
    found = [match for text in texts if (match := _SPAN.search(text))]
    spans = [[int(clock[:-3]) * 60 + int(clock[-2:]) for clock in match.groups()] for match in found]
    ends, lengths = {end for _, end in spans}, {(end - start) % 1440 for start, end in spans}
    if len(ends) > min(len(lengths), 2) or any(not 0 < end <= 720 for end in ends):
        return True
    if len(ends) < len(lengths) or all(end <= start for start, end in spans):
        return False
    raise TableError(
        f"{quoted(found[0][0])} may be an interval, or a time with its offset from UTC; pass --time-format "
        "interval or --time-format offset"
    )


def _check_epoch(column: Column, head: Sequence[Row]) -> None:
    """Counts from other years fall into the range of Unix time, at dates that no record has."""
    text = cells_of(column.index, head)[0]
    year = naive(stamp[0]).year if (stamp := from_number(text)) and stamp[1] else 2000
    if year > 2060 or (year < 1992 and float(text.replace(",", ".")) > 1e17):
        raise TableError(
            f"line {head[0][0]}, column {quoted(column.header)}: {quoted(text)} would be in {year} as Unix "
            f"time, and looks like {'LabVIEW time' if year > 2060 else '.NET ticks'}; export the times as "
            "dates, or pass --time-format epoch if that year is right"
        )


def _check_digits(column: Column, head: Sequence[Row]) -> None:
    """A spreadsheet saves a long number as it shows it. Its steps then differ by one in the last digit."""
    texts = cells_of(column.index, head)
    found = [re.fullmatch(r"\d[.,](\d+)[eE]\+?\d\d?", text) for text in texts]
    times = sorted({stamp[0] for text in texts if all(found) and (stamp := from_number(text)) and stamp[1]})
    if not times or times[0] < 10**12:
        return
    grain = 10 ** max(12 - max(len(match[1]) for match in found if match), 0)
    steps = {b - a for a, b in pairwise(times)}
    if grain > 60_000 and (not steps or any(step + grain in steps for step in (0, *steps))):
        raise TableError(
            f"line {head[0][0]}, column {quoted(column.header)}: {quoted(texts[0])} is Unix time rounded to "
            f"{grain // 1000:,} s, as a spreadsheet saves it; use the original export, which has all digits"
        )


class ElapsedReader:
    """Times that count from `options.start`. `number` reads a cell."""

    def __init__(
        self, column: Column, options: Options, zone: tzinfo, number: Callable[[str], float]
    ) -> None:
        self.text, self._number = itemgetter(column.index), number
        self._column, self._unit = column, _duration_unit(column, options)
        try:
            start = datetime.fromisoformat(options.start or "")
        except ValueError:
            raise TableError(f"--start: {options.start!r} is not of the form 2025-03-14 06:00") from None
        offset = start.utcoffset() if start.tzinfo else zone.utcoffset(start)
        self._start = (start.replace(tzinfo=None) - naive(0) - (offset or timedelta())) // timedelta(
            milliseconds=1
        )

    def read(self, text: str) -> Stamp | None:
        clock = re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", text.strip())
        number = (
            int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600 if clock else self._number(text)
        )
        unit = 3_600_000 if clock and clock[3] else self._unit
        if math.isnan(number):
            return None
        if unit is None or (clock and unit not in (60_000, 3_600_000)):
            raise TableError(
                f"column {quoted(self._column.header)} does not say in what unit {quoted(text)} is; pass "
                f"--unit {self._column.index + 1}=UNIT, with {'min or h' if clock else 's, min, h or d'}"
            )
        time = self._start + number * unit
        return (round(time), True) if 0 <= time < 7e12 else None

    def explain(self, text: str) -> str:
        return f"{quoted(text)} is no elapsed time that ends between 1970 and 2190 (see --start)"


class StampReader:
    """`all_rows` is gone through only if a date does not show its own order."""

    def __init__(
        self,
        columns: Sequence[Column],
        head: Sequence[Row],
        options: Options,
        zone: tzinfo,
        all_rows: Callable[[], Iterable[Row]],
        notes: Notes,
    ) -> None:
        self._options, self._zone, self._all_rows, self._notes = options, zone, all_rows, notes
        form = options.time_format
        self._pattern = None if form in _FORMS else form
        self._count = form if form in ("epoch", "excel") else None
        self._is_duration = len(columns) == 1 and not form and _duration_unit(columns[0], options)
        rows = [cells for _, cells in head if len(cells) > max(column.index for column in columns)]
        spaced = _spaced(columns)
        _check_digits(columns[0], head)
        if not form:
            _check_epoch(columns[0], head)
        if self._pattern and any(by_pattern(spaced(cells), self._pattern) for cells in rows):
            self.text = spaced
        else:
            self.text = text = _joiner(columns, head)
            if self._pattern and not any(by_pattern(tidy(text(cells)), self._pattern) for cells in rows):
                self.text = spaced
            elif form == "interval" or (not form and _are_intervals(map(text, rows))):
                self.text = lambda cells: _SPAN.sub(r"\1", text(cells))
        self._days: dict[str, int] = {}
        self._clocks: dict[str, Stamp] = {}
        self._forms: dict[bool, str] = {}

    def read(self, text: str) -> Stamp | None:
        """None when the text is no time. Days and times of day recur, so each is parsed once."""
        cut = max(text.find(":") - 2, 0)
        if cut and not text[cut].isdecimal():
            cut += 1
        day, clock = self._days.get(text[:cut]), self._clocks.get(text[cut:])
        if day is None or clock is None:
            return self._parse(text, cut)
        return day + clock[0], clock[1]

    def _parse(self, written: str, cut: int) -> Stamp | None:
        text = tidy(written)
        if self._pattern:
            return by_pattern(text, self._pattern)
        if (stamp := from_number(text, self._count)) or self._count:
            if stamp and self._is_duration and not stamp[1]:
                return None  # 30000 seconds are not a spreadsheet's day
            if stamp and not self._count:
                self._notes.say("times are numbers, read as " + ("Unix time" if stamp[1] else "dates"))
            return stamp
        date, time = tidy(written[:cut]), written[cut:]
        if not (plain := cut and parse_clock(time) and readings(date)):
            date, time = split_stamp(text[:100])
        day, clock = self._day(date), parse_clock(time or "0:00")
        if day is None or clock is None:
            return None
        if clock.zone_name:
            return day + clock.ms - offset_of_name(clock.zone_name, day + clock.ms, self._zone), True
        ms, utc = clock.ms - (clock.offset or 0), clock.offset is not None
        if plain and len(self._clocks) < _REMEMBERED:
            self._clocks[time] = ms, utc
        if plain and len(self._days) < _REMEMBERED:
            self._days[written[:cut]] = day
        return day + ms, utc

    def _day(self, text: str) -> int | None:
        found = readings(text, self._options.date_order)
        if not found:
            return None
        self._forms.setdefault("" in found, text)
        if len(self._forms) > 1 and (self._swapped or not self._options.date_order):
            raise TableError(
                f"dates are written in two ways, {' and '.join(map(quoted, self._forms.values()))}. "
                + (self._swapped or "Check that none has day and month swapped, then pass --date-order")
            )
        return found[""] if "" in found else found.get(self.order)

    @cached_property
    def _swapped(self) -> str | None:
        """A spreadsheet of another country swaps the dates that it can, and leaves the others as text."""
        days: list[tuple[int, int]] = []
        place = None
        for line, cells in self._all_rows():
            date = split_stamp(tidy(self.text(cells))[:100])[0]
            if not (found := readings(date)):
                continue
            day = other = found.get(self._options.date_order or "", next(iter(found.values())))
            if "" in found:
                if (moment := naive(day)).day > 12:
                    return None
                other = (moment.replace(month=moment.day, day=moment.month) - naive(0)).days * DAY
                place = place or (other != day and f"line {line}, {quoted(date)}")
            days += [(day, other)] * (days[-1:] != [(day, other)])
        written, turned = (sum(abs(b[i] - a[i]) for a, b in pairwise(days)) for i in (0, 1))
        advice = "use the original export, or import it again with the dates as text"
        return (
            f"A spreadsheet has swapped day and month in some ({place}); {advice}"
            if turned < written
            else None
        )

    def explain(self, text: str) -> str:
        """Why `read` gave None."""
        if not text.strip():
            return "the time is blank"
        if text.endswith(_INCOMPLETE):
            return (
                f"{quoted(text.removesuffix(_INCOMPLETE))} is only a part of the time, as another cell is "
                "blank; if a date stands only once a day, fill it into every row"
            )
        if form := self._pattern or self._count:
            joining = "--time-column A,B joins columns"
            return f"{quoted(text)} is no time, with its year, of the form {form!r} ({joining})"
        if found := readings(split_stamp(tidy(text)[:100])[0]):
            if "" not in found and self.order not in found:
                return f"{quoted(text)} is not a date with the {ORDERS[self.order]} (see --date-order)"
            return f"{quoted(text)} has no valid time of day"
        if match_number(text) or re.fullmatch(r"\d+(:\d\d)+", text.strip()):
            return f"{quoted(text)} is no date (--time-format takes other forms). {ELAPSED_ADVICE}"
        if lacks_year(tidy(text)):
            return f"{quoted(text)} is a date with no year"
        return f"{quoted(text)} is not a valid time (--time-format takes any other form)"

    @cached_property
    def order(self) -> str:
        """The one order in which the whole column makes sense."""
        if self._options.date_order:
            return self._options.date_order
        days: dict[str, dict[str, int]] = {}
        orders, example = list(ORDERS), None
        before = ""
        for line, cells in self._all_rows():
            text = self.text(cells)
            if before and text.startswith(before):  # the same day as in the last row
                continue
            date = split_stamp(tidy(text)[:100])[0]
            before = f"{date} " if readings(date) else ""
            found = readings(date)
            if date in days or not any(order in found for order in orders):
                continue
            days[date], orders = found, [order for order in orders if order in found]
            if example is None and len({found[order] for order in orders}) > 1:
                example = line, date
            if len(orders) == 1:
                break
        series = {order: [found[order] for found in days.values()] for order in orders}
        orders = [order for order in orders if not _yearly(series[order])] or orders
        if example and any(series[order] != series[orders[0]] for order in orders):
            line, date = example
            choices = (f"--date-order {o} for {naive(days[date][o]):%d %B %Y}" for o in orders)
            raise TableError(
                f"line {line}: the date {quoted(date)} can be read in more than one way, and no other row "
                f"settles it; pass {' or '.join(choices)}"
            )
        self._notes.say(f"dates are read with the {ORDERS[orders[0]]}")
        return orders[0]


def _yearly(days: list[int]) -> bool:
    """Whether no two dates fall in the same year, as when the day is mistaken for a two-digit year."""
    return len(days) > 1 and all(b - a >= 365 * DAY for a, b in pairwise(sorted(days)))
