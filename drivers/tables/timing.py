"""Finds the columns that hold the times, and the zone that their headers state."""

import re
from collections.abc import Sequence
from datetime import tzinfo

from drivers.tables.cells import Kind, Row, cells_of, folded, words
from drivers.tables.dates import DAY, MIDNIGHT, from_number, lacks_year, parse_clock, split_stamp
from drivers.tables.header import Column, for_option, listing, need_column
from drivers.tables.notes import quoted
from drivers.tables.options import Options, TableError
from drivers.tables.zones import ZONE_NAMES, stated_zone

_DATE = r"date|datum|fecha|data"
_CLOCK = r"time|(uhr)?zeit|tijd|hora|heure|ora"
_TIME_NAME = re.compile(
    rf"_?(t|ts|t_?stamp|(date_?/?_?)?time(_?stamp)?|epoch|unix(_?time)?|zeitstempel|last_changed|{_DATE}|{_CLOCK})"
    r"(,?_((utc|gmt)[-+\d:]*|local|s|ms|us|ns))?"
)
_PARTS = (
    "year yr yyyy jahr", "month mon monat", "day dd tag", "hour hr hh stunde", "minute min", "second sec ss",
)  # fmt: skip
_ZONE_COLUMN = re.compile(r"time_?zone|zeitzone|tz(_cd)?|(utc|gmt)_?offset")
_SUFFIX_WORDS = {"am", "pm", "ampm", "meridiem", "offset", "zone", "timezone", "zeitzone", "tz", "utc", "gmt"}
_SUFFIX = re.compile(rf"(?i:[ap]\.? ?m\.?)|(UTC|GMT)?[-+]\d\d:\d\d|UTC|GMT|{ZONE_NAMES}")
_OFFSET_COLUMN = re.compile(r"(utc|gmt)_?offset(_(h|hours|min|minutes|s|seconds))?")
_JOINED_ZONE = re.compile(
    r"(?<=[a-z])(?=UTC|Utc|GMT)|(?i:(?<=time|date|tamp|zeit)(?=utc|gmt)|(?<=utc|gmt)(?=time|date|zeit|ts))"
)
_OF_THE_EXPORT = re.compile(r"export|generat|creat|print|download|erstellt|gedruckt", re.IGNORECASE)


def is_time_name(column: Column) -> bool:
    return bool(_TIME_NAME.fullmatch(folded(column.name)))


def _named(columns: Sequence[Column], part: str) -> list[Column]:
    return [column for column in columns if folded(column.name) in part.split()][:1]


def as_offset(cell: str) -> str:
    """Hours, minutes or seconds ahead of UTC in the form +02:00. Any other text stays as it is."""
    if re.fullmatch(r"[-+]?(0|[1-9]\d*)([.,]\d+)?", cell := cell.strip()):
        number = float(cell.replace(",", "."))
        minutes = abs(number) * (60 if abs(number) <= 14 else 1 if abs(number) <= 840 else 1 / 60)
        if round(minutes, 6) % 15 == 0 and not (abs(number) > 14 and "+" in cell and number % 100 == 0):
            return "{}{:02}:{:02}".format("-" if number < 0 else "+", *divmod(round(minutes), 60))
    return cell


def is_suffix(column: Column, head: Sequence[Row]) -> bool:
    """Whether it holds what is written after a time of day: AM or PM, an offset or a zone's name."""
    cells = set(filter(None, cells_of(column.index, head)))
    if _OFFSET_COLUMN.fullmatch(folded(column.name)):
        cells = set(map(as_offset, cells))
    # Initials and signed durations look the same, so the header must agree.
    meant = not column.is_named or not _SUFFIX_WORDS.isdisjoint(words(column.header))
    return meant and bool(cells) and all(map(_SUFFIX.fullmatch, cells))


def time_columns(columns: Sequence[Column], head: Sequence[Row], options: Options) -> list[Column]:
    """The columns that together give the time, largest unit first; none if the table has no times."""
    if options.time_columns:
        found = [need_column(columns, name, "--time-column") for name in options.time_columns]
    elif options.start:
        found = [c for c in columns if is_time_name(c) or words(c.header) & {"elapsed", "time"}]
        if len(found) != 1:
            raise TableError(f"--start needs the elapsed time as --time-column; there are {listing(columns)}")
    else:
        found = _dates(columns, head, options)
        if found and not (len(found) == 1 and _has_time_of_day(found[0], head)):
            found += _clocks(columns, found, head)
    if not found or options.start or options.time_format:
        return found
    timed = len(found) not in (1, 3) or any(_has_time_of_day(column, head) for column in found)
    if any(_has_offset(column, head) for column in found):
        columns = [column for column in columns if not _OFFSET_COLUMN.fullmatch(folded(column.name))]
    return found + [column for column in columns if timed and column not in found and is_suffix(column, head)]


def _has_offset(column: Column, head: Sequence[Row]) -> bool:
    """In its header or its cells, so that a column of offsets beside it speaks of the local clock."""
    text = cells_of(column.index, head)[0]
    stamp, clock = from_number(text), parse_clock(split_stamp(text)[1])
    in_header = words(_JOINED_ZONE.sub(" ", column.header)) & {"utc", "gmt"}
    return bool(in_header or (stamp and stamp[1]) or (clock and clock.offset is not None))


def _dates(columns: Sequence[Column], head: Sequence[Row], options: Options) -> list[Column]:
    named = list(filter(is_time_name, columns))
    dates = [column for column in columns if column.kind is Kind.DATE]
    if len(dates) > 1:
        chosen = [column for column in dates if column in named]
        if len(chosen) == 2 or not chosen:
            chosen = [a for a in chosen or dates if any(_is_clock_of(a, b, head) for b in dates)]
        if len(chosen) != 1:
            raise TableError(
                f"{listing(dates)} all hold dates; choose the one that belongs to the values with "
                "--time-column NAME or NUMBER"
            )
        return chosen
    if not dates:
        dates = [column for part in _PARTS[:3] for column in _named(columns, part)]
        if len(dates) < 3:
            dates = [column for column in named if options.time_format or counts_time(column, head)]
        if len(dates) == 2:
            raise TableError(f"{listing(dates)} could both be the time; choose with --time-column")
    return dates


def counts_time(column: Column, head: Sequence[Row]) -> bool:
    return any(map(from_number, cells_of(column.index, head[:3])))


def _has_time_of_day(column: Column, head: Sequence[Row]) -> bool:
    for text in cells_of(column.index, head):
        stamp = from_number(text)
        if stamp[1] or stamp[0] % DAY if stamp else split_stamp(MIDNIGHT.sub("", text))[1]:
            return True
    return False


def _is_clock_of(date: Column, other: Column, head: Sequence[Row]) -> bool:
    """A spreadsheet may keep a date in a cell that shows a time of day: the row's own, or always the same."""
    if _has_time_of_day(date, head) or not _has_time_of_day(other, head):
        return False
    own, days = ([split_stamp(text)[0] for text in cells_of(c.index, head)] for c in (date, other))
    pairs = {(a, b) for a, b in zip(own, days, strict=True) if a and b}
    dummy = len({b for _, b in pairs}) == 1 and re.search("1899|1900|1904|1970", max(days))
    return bool(dummy) or all(a == b for a, b in pairs)


def _clocks(columns: Sequence[Column], dates: Sequence[Column], head: Sequence[Row]) -> list[Column]:
    others = [column for column in columns if column not in dates and any(cells_of(column.index, head))]
    clocks = [c for c in others if c.kind is Kind.CLOCK and not is_suffix(c, head)]
    if len(clocks) > 1:
        raise TableError(
            f"{listing(clocks)} all hold times of day; choose the one at which a row begins, as in "
            f"--time-column {for_option(columns, [*dates, clocks[0]])}"
        )
    clocks = clocks or [c for c in others if c.kind is Kind.DATE and _is_clock_of(dates[0], c, head)][:1]
    if clocks:
        return clocks
    for part in _PARTS[3:]:
        if not _named(others, part):
            break
        clocks += _named(others, part)
    return [column for column in others if re.fullmatch(_CLOCK, folded(column.name))][:1] or clocks


def _zone_text(column: Column) -> str:
    """A title in the row above may tell when the file was made, or hold the name of a firm."""
    texts = [column.header, column.unit or ""]
    for alias in column.aliases[: len(column.aliases) // 2]:  # the others are joined to the column's name
        if not (_OF_THE_EXPORT.search(alias) or len(re.findall(r"(?<![-+\d:])\d\d?:\d\d", alias)) == 1):
            meant = len(alias.split()) == 1 or re.search(r"time|zeit|zone|\bin\b", alias, re.IGNORECASE)
            texts.append(alias if meant else re.sub(rf"(?<![(\[])\b(?:{ZONE_NAMES})\b", "", alias))
    return _JOINED_ZONE.sub(" ", "\n".join(texts))


def header_zone(
    columns: Sequence[Column], head: Sequence[Row], times: Sequence[Column], above: str, default: tzinfo
) -> tzinfo | None:
    """The zone that the headers of the times state, or else a column of zones, or else the text above."""
    texts = [_zone_text(c) for c in times if not is_suffix(c, head)]
    zones = [c for c in columns if _ZONE_COLUMN.fullmatch(folded(c.name)) and c not in times]
    cells = {cell for column in zones for cell in cells_of(column.index, head) if cell}
    remarks = re.findall(
        r"(?:time ?zone|zeitzone|utc.?offset|times? (?:are )?in\b)(.*)", above, re.IGNORECASE
    )
    for text in ("\n".join(texts), " ".join(sorted(cells)), " ".join(remarks)):
        if zone := stated_zone(text, default):
            return zone
    if cells and not any(_has_offset(column, head) for column in times):
        raise TableError(
            f"column {quoted(zones[0].header)}: {quoted(min(cells))} is no zone that bedwatch knows; name it "
            "with --timezone"
        )
    return None


def unread_times(columns: Sequence[Column], head: Sequence[Row]) -> str | None:
    """For a table without time columns: what is wrong with a column that was meant as one."""
    for column in columns:
        cells = zip(head, cells_of(column.index, head), strict=True)
        line, cell = next(((row[0], cell) for row, cell in cells if cell), (0, ""))
        place = f"line {line}, column {quoted(column.header)}: {quoted(cell)}"
        dated = re.fullmatch(_DATE, folded(column.name)) and folded(column.name) != "data"
        meant = dated or (is_time_name(column) and column.kind is Kind.WORD)
        if lacks_year(cell) and (meant or (column.index == 0 and not column.is_named)):
            return f"{place} is a date with no year; add the year to the dates"
        if meant and re.search(r"\d", cell):
            return f"{place} is no date that bedwatch knows; give its form with --time-format"
    return None
