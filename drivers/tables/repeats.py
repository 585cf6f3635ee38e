"""Names the column that the read has left out, when a time repeats or starts again, or a tag is not found."""

import re
from collections.abc import Sequence

from drivers.tables.cells import Kind, cells_of, folded, tidy
from drivers.tables.header import Column, for_option, listing
from drivers.tables.labels import could_be_label
from drivers.tables.notes import Notes, quoted
from drivers.tables.table import Table
from drivers.tables.timing import is_time_name


def _differing(table: Table, channels: Sequence[Column], lines: tuple[int, int]) -> dict[Column, list[str]]:
    """The columns that the read does not use and in which the two lines differ, with their cells."""
    used = {i for c in channels for i in (c.index, *c.qualities, c.unit_column)} | set(table.keys)
    used |= {column.index for channel in channels for column in table.times_of(channel)}
    unused = [column for column in table.columns if column.index not in used]
    rows = []
    for line, cells in table.rows(Notes()) if unused else ():
        rows += [cells] * (line in lines)
        if len(rows) == 2:
            break
    found = {column: [tidy(cells[column.index]) for cells in rows] for column in unused}
    return {column: cells for column, cells in found.items() if len(set(cells)) == 2 and all(cells)}


def _tag_option(table: Table, column: Column) -> str:
    tags = [c for c in table.tag_columns if c != table.shape.group]
    return f"--tag-column {for_option(table.columns, [*tags, column])}"


def where_is(table: Table, name: str) -> str:
    """Advice, if a name that no channel has stands in the cells of a column."""
    for column in table.columns:
        if column.index not in table.keys and folded(name) in map(folded, cells_of(column.index, table.head)):
            return f". It stands in column {quoted(column.header)}: pass {_tag_option(table, column)}"
    return ""


def other_series(table: Table, channels: Sequence[Column], lines: tuple[int, int]) -> str | None:
    """Advice, if a label changes between the two lines."""
    if table.options.tag_column == "none" or not any(could_be_label(c, table.head) for c in table.columns):
        return None
    for column, cells in _differing(table, channels, lines).items():
        if could_be_label(column, table.head):
            return (
                f"Column {quoted(column.header)} changes there from {' to '.join(map(quoted, cells))}. If it "
                f"names the series, pass {_tag_option(table, column)} and take one of them; if not, pass "
                "--tag-column none"
            )
    return None


def why_repeated(table: Table, channels: Sequence[Column], lines: tuple[int, int], otherwise: str) -> str:
    """Advice on two lines that have the same time and different values. `otherwise` is the last resort."""
    differing, times = _differing(table, channels, lines), table.times_of(channels[0])
    for column, cells in differing.items():
        fact = f"Column {quoted(column.header)} tells them apart, by {' and '.join(map(quoted, cells))}"
        tags = f"it names the series, pass {_tag_option(table, column)} and take one of them"
        if column.kind is Kind.DATE:
            name = for_option(table.columns, [column])
            return f"{fact}. If it is their time, pass --time-column {name}; if not, {otherwise}"
        if column.kind is not Kind.NUMBER and all(re.match(r"\d\d?(?!\d)", cell) for cell in cells):
            return (
                f"{fact}. If it is the time of day, write it as 06:00, or pass --time-column "
                f"{for_option(table.columns, [*times, column])} and the form of both with --time-format; "
                f"if {tags}"
            )
        if column.kind is not Kind.NUMBER:
            return f"{fact}. If {tags}; if it is only a remark, {otherwise}"
    whole = [c for c, cells in differing.items() if is_time_name(c) or not re.search("[.,]", "".join(cells))]
    if whole:
        return (
            f"They also differ in {listing(whole[:5])}. If that is a part of the time, name all parts, as in "
            f"--time-column {for_option(table.columns, [*times, whole[0]])} (see --time-format); if it "
            f"numbers the series, pass {_tag_option(table, whole[0])}; if it is neither, {otherwise}"
        )
    return (
        "No other column tells them apart. If this is the hour that comes twice at the end of summer time, "
        f"pass the file's zone with --timezone; if both are readings of one meter, {otherwise}"
    )
