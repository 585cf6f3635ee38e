"""Tables in which each value, or each few, have a column of times beside them."""

import re
from collections.abc import Sequence
from dataclasses import replace

from drivers.tables.cells import Kind, Row, cells_of, words
from drivers.tables.header import Column, for_option
from drivers.tables.notes import quoted
from drivers.tables.options import Options, TableError
from drivers.tables.timing import counts_time, is_time_name, time_columns

EACH = ("each",)


def _holds_time(column: Column, columns: Sequence[Column], head: Sequence[Row]) -> bool:
    beside = {other.kind for other in columns[max(column.index - 1, 0) : column.index + 2]}
    meant = is_time_name(column) or {Kind.DATE, Kind.CLOCK} <= beside
    if column.kind is Kind.DATE:  # under another name, one date in every row is that of the export
        return meant or not column.is_named or len(set(cells_of(column.index, head))) > 1
    if column.kind is Kind.NUMBER and counts_time(column, head):
        return meant or (
            not column.is_named and any(is_time_name(c) and counts_time(c, head) for c in columns)
        )
    if column.kind is Kind.WORD and (meant or not column.is_named):  # in a form that needs --time-format
        return bool(re.fullmatch(r"\D*(\d+\D+){2,}\d+\D*", cells_of(column.index, head)[0][:60]))
    return column.kind is Kind.CLOCK and meant


def _cut(columns: Sequence[Column], times: set[Column]) -> tuple[list[list[Column]], bool]:
    """Cut before each time that follows a time and its value. Also says whether the last part has a value."""
    parts: list[list[Column]] = [[]]
    timed = valued = False
    for column in columns:
        if column in times and valued:
            parts.append([])
        parts[-1].append(column)
        timed |= column in times
        valued = column not in times and (valued or (timed and column.is_number))
    return parts, valued


def _alike(parts: list[list[Column]], times: set[Column]) -> bool:
    """Whether the headers of the times differ only by a number, or by the name of the value beside them."""
    names = set()
    for part in parts:
        own = {word for c in part if c in times and c.is_named for word in words(c.name)}
        own -= {word for c in part if c not in times for word in words(c.name)}
        names.add(frozenset(re.sub(r"\d", "", word) for word in own) - {""})
    found = names - {frozenset()}
    return len(found) < 2 or found == {frozenset({"date", "time"}), frozenset({"time"})}


def _stem(time: Column, value: Column) -> set[str]:
    """The name of a time column, without a number and without the name of the value beside it."""
    return {re.sub(r"\d", "", word) for word in words(time.name) - words(value.name)} - {""}


class Blocks:
    """The time columns of each value. In most tables they are the same for all."""

    def __init__(self, columns: Sequence[Column], head: Sequence[Row], options: Options) -> None:
        self._columns, self._head = columns, head
        self._chosen = options.time_columns not in ((), EACH)
        times = {column for column in columns if not options.start and _holds_time(column, columns, head)}
        parts, ends_with_value = _cut(columns, times)
        if len(parts) > 1 and not ends_with_value:
            back, whole = _cut(columns[::-1], times)  # each time may stand after its value
            parts = [part[::-1] for part in back[::-1]] if whole and _alike(back, times) else parts[:-1]
        self._sure = options.time_columns == EACH or _alike(parts, times)
        """No time column can be another date, such as that of a service."""
        options = replace(options, time_columns=()) if options.time_columns == EACH else options
        parted = len(parts) > 1 and (self._sure or not options.time_columns)
        self.first = time_columns(parts[0] if parted and not options.time_columns else columns, head, options)
        self._own: dict[int, list[Column]] = {}
        starts = [[column for column in part if column in times] for part in parts]
        model = next((own for own in starts if set(own) & set(self.first)), None)
        for part, own in zip(parts, starts, strict=True) if parted and model else ():
            self._own |= dict.fromkeys((c.index for c in part), self._moved(model or own, own))

    def _moved(self, model: list[Column], own: list[Column]) -> list[Column]:
        """The first value's time columns, at their place in another part. A date may be shared by all."""
        if own[0].kind is Kind.CLOCK and model[0].kind is not Kind.CLOCK:
            return [self.first[0], own[0]]
        if len(own) != len(model) and own[0].kind is Kind.DATE:
            return own
        places = (column.index + own[0].index - model[0].index for column in self.first)
        return [self._columns[place] for place in places if 0 <= place < len(self._columns)]

    @property
    def times(self) -> set[Column]:
        return {*self.first, *(column for own in self._own.values() if self._sure for column in own)}

    def _lacks_time(self, column: Column, time: Column) -> bool:
        """Its own time column is empty or absent, and `time` is that of the value beside it."""
        if time.index + 1 in (column.index, len(self._columns)):
            return False
        owner, left = self._columns[time.index + 1], self._columns[max(column.index - 1, 0)]
        if left.kind is Kind.BLANK and left.index < column.index and left.index != time.index + 1:
            is_spacer = not left.is_named and left.index > time.index
            return owner.is_number and not is_spacer and _stem(left, column) == _stem(time, owner)
        return column.index < time.index and owner.is_number and set() < words(owner.name) < words(time.name)

    def of(self, column: Column) -> list[Column]:
        own = self._own.get(column.index, self.first)
        if (
            column.kind is Kind.NUMBER
            and len(own) == 1
            and not self._chosen
            and self._lacks_time(column, own[0])
        ):
            raise TableError(
                f"line {self._head[0][0]}: column {quoted(column.header)} has no times beside it, and those "
                f"in column {own[0].index + 1} seem to belong to another value; fill in its times, or pass "
                f"--time-column {own[0].index + 1} if it shares them"
            )
        if self._sure or own == self.first:
            return own
        (line, cells), first = self._head[0], for_option(self._columns, self.first)
        raise TableError(
            f"line {line}: column {quoted(column.header)} stands beside another time than the first values, "
            f"{quoted(cells[own[0].index])} in column {quoted(own[0].header)}. If that is its time, pass "
            f"--time-column each; if not, name the time of all values, as in --time-column {first}"
        )
