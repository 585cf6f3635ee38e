"""Finds the header, the row of units and the first row of data among a table's first rows."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from drivers.tables.cells import DATA, Kind, Row, folded, kind_of, match_number, tidy
from drivers.tables.notes import Notes, quoted
from drivers.tables.numbers import MULTIPLIERS
from drivers.tables.options import HEAD_ROWS, Options, TableError

_BRACKETS = re.compile(r"(.*?)[\s_]*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])", re.DOTALL)
LIKE_A_UNIT = re.compile(r"\(.*\)|\[.*\]|[^\s/]{1,6}/[^\s/]{1,7}|°.*|%")
_STATISTIC = re.compile(r"(min|max)(imum)?\.?|avg\.?|average|mean|mittel(wert)?|sum|total", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    """As written; "column 3" where there is none."""
    name: str
    """The header without a unit in brackets."""
    unit: str | None = None
    kind: Kind = Kind.BLANK
    """What most of its first cells hold."""
    aliases: tuple[str, ...] = ()
    """Its text in other header rows."""
    key: tuple[str, ...] = ()
    """In a long table, the group and tag of the rows that it stands for."""
    quality: int | None = None
    """The index of the column that says whether its values are good."""
    unit_column: int | None = None
    """The index of the column that states its unit in each row."""
    unit_cell: str | None = None
    """What that column says in its first rows."""
    unit_in_cells: bool = False
    """No header states its unit, so any that it has is typed beside its numbers."""
    typed: str | None = None
    """That unit, if every one of its first numbers has it."""
    kelvin: bool = False
    """It holds temperatures, so that a K after a number does not mean thousands."""
    labels: tuple[str, ...] = ()
    """Folded, all that its rows say about their series. Any of them, joined by points, name it."""
    is_main: bool = False
    """It is the value of a long table, so its labels name it without the name of its own column."""
    parted_by: tuple["Column", ...] = ()
    """The columns that tell its series from the others."""
    more_quality: tuple[int, ...] = ()
    """The indices of further columns that judge its values."""

    @property
    def qualities(self) -> tuple[int, ...]:
        return () if self.quality is None else (self.quality, *self.more_quality)

    @property
    def is_number(self) -> bool:
        """Its first cells are numbers, or it has a name and they are missing."""
        return self.kind is Kind.NUMBER or (self.kind is Kind.BLANK and self.is_named)

    @property
    def is_named(self) -> bool:
        return self.header != f"column {self.index + 1}"


class SeveralSeries(TableError):
    """A name fits more than one series of a long table."""

    def __init__(self, wanted: str, found: Sequence[Column]) -> None:
        self._wanted, self._found = wanted, found
        super().__init__(self.advising(""))

    def advising(self, option: str) -> str:
        tags = self._found[0].parted_by
        plain = any(re.match("tag|entity_id|_field|var_?name", folded(tag.name)) for tag in tags)
        return (
            f"{quoted(self._wanted)} fits {len(self._found):,} series, told apart by {listing(tags)} "
            f"(--tag-column {for_option(tags, tags)}): {listing(self._found)}. Take one, as in "
            f"{option}{shlex.quote(self._found[0].name)}"
            + "; if all rows are readings of one meter, pass --tag-column none"
            * (not plain)
        )


class Header(NamedTuple):
    columns: list[Column]
    first_line: int
    """Of the data."""
    rows: list[list[str]]
    """Those of names and units, which a file joined from several may repeat."""


def split_unit(header: str) -> tuple[str, str | None]:
    match = _BRACKETS.fullmatch(header) if len(header) < 300 else None
    if not match or not match[1]:
        return header, None
    unit = (match[2] or match[3] or "").strip()
    return match[1], None if unit in ("", "-") else unit


def listing(columns: Iterable[Column], limit: int = 60) -> str:
    names = [quoted(column.header) for column in columns]
    return (", ".join(names[:limit]) or "none") + (
        f" and {len(names) - limit} more" if len(names) > limit else ""
    )


def for_option(columns: Sequence[Column], chosen: Sequence[Column]) -> str:
    """Columns as they can be pasted after an option: by name, or by number where a name would not do."""
    headers = Counter(folded(column.header) for column in columns)
    plain = (
        c.header
        if re.fullmatch(r"[\w .]+", c.header) and headers[folded(c.header)] == 1
        else str(c.index + 1)
        for c in chosen
    )
    return shlex.quote(",".join(plain))


def either(one: str | None, other: str | None) -> str | None:
    """Two units that differ make one that nobody knows, which stops the read if the column is used."""
    return f"{one} or {other}" if one and other and one != other else one or other


def _is_made_of(name: str, parts: Sequence[str], needed: Sequence[str]) -> bool:
    """Whether `name` is some of `parts` joined in any order, with all of `needed` among them."""
    for part in {*parts, *needed}:
        still = [other for other in needed if other != part]
        if name == part and not still:
            return True
        if name.startswith(f"{part}.") and _is_made_of(
            name[len(part) + 1 :], [p for p in parts if p != part], still
        ):
            return True
    return False


def _fits_labels(column: Column, name: str) -> bool:
    own = [folded(column.aliases[-1])] if column.labels else []
    return _is_made_of(name, [*column.labels, *own], [] if column.is_main else own)


def find_column(columns: Sequence[Column], wanted: str) -> Column | None:
    """By header, name, other header row, labels or number, in that order. Two that fit alike are an error."""
    name = folded(wanted)
    tests: tuple[Callable[[Column], bool], ...] = (
        lambda column: folded(column.header) == name,
        lambda column: folded(column.name) == name,
        lambda column: name in map(folded, column.aliases),
        lambda column: _fits_labels(column, name),
        lambda column: (
            name.removeprefix("column_") == str(column.index + 1) and not any(map(str.isdecimal, column.key))
        ),
    )
    for test in tests:
        found = [column for column in columns if test(column)]
        if len({column.key for column in found}) > 1:
            raise SeveralSeries(wanted, found)
        if len(found) > 1:
            numbers = "" if found[0].key else f" (columns {', '.join(str(c.index + 1) for c in found)})"
            raise TableError(
                f"{quoted(wanted)} fits {listing(found)}{numbers}; name one by its full header or its number"
            )
        if found:
            return found[0]
    return None


def need_column(columns: Sequence[Column], wanted: str, flag: str) -> Column:
    column = find_column(columns, wanted)
    if column is None:
        raise TableError(f"{flag}: there is no column {quoted(wanted)}; there are {listing(columns)}")
    return column


def _filled(kinds: Sequence[Kind]) -> int:
    return len(kinds) - kinds.count(Kind.BLANK)


def _typical_row(kinds: list[tuple[Kind, ...]]) -> int:
    """The first row of the shape that holds most of the data, which details above a table do not have."""
    weights: Counter[tuple[Kind, ...]] = Counter()
    for shape in kinds:
        weights[shape] += sum(kind in DATA for kind in shape) ** 2
    best = max(reversed(weights), key=weights.__getitem__)
    if not weights[best]:
        raise TableError(
            f"there are no rows of data: the first {HEAD_ROWS} rows hold no numbers or dates; "
            "if they do, name the separator with --delimiter"
        )
    return kinds.index(best)


def _could_be_names(kinds: Sequence[Kind], typical: Sequence[Kind]) -> bool:
    if Kind.DATE in kinds or Kind.CLOCK in kinds or 2 * _filled(kinds) < _filled(typical):
        return False
    over = [below for kind, below in zip(kinds, typical, strict=False) if kind is Kind.WORD and below in DATA]
    return Kind.DATE in over or len(over) > kinds.count(Kind.NUMBER)


def _is_units(cells: list[str], typical: Sequence[Kind], is_unit: Callable[[str], bool]) -> bool:
    over = [tidy(cell) for cell, below in zip(cells, typical, strict=False) if below is not Kind.DATE]
    words = [text for text in over if kind_of(text) is Kind.WORD]
    if len(set(filter(_STATISTIC.fullmatch, words))) > 1:
        return False  # Min beside Max is not minutes
    units = sum(bool(LIKE_A_UNIT.fullmatch(word)) or is_unit(word) for word in words)
    return units > 0 and 4 * units >= len(words) and not any(kind_of(text) in DATA for text in over)


def _is_figure(cell: str) -> bool:
    """Such as 3/4 or <0.5, which is neither a name nor a number."""
    return bool(re.fullmatch(r"[\W\d]*\d[\W\d]*", cell))


def _without_facts(cells: list[str], is_unit: Callable[[str], bool]) -> list[str]:
    """The row above the header may name its columns, but "Design flow, 2400 m3/d" names none.

    A number before a unit may also belong to a tag, to "Pump 2" in a row of names, or to "(1000 m3/d)".
    """
    if re.match(r"\W*(units?|einheit)\W*$", cells[0], re.IGNORECASE):
        return cells
    named = r"(?<![A-Z][TIQ][ -])(?!(?:(?<=[(\[])|(?<=\bin )|(?<=\bx ))10{3})" + (
        r"(?!\d\s|10{3})" if not tidy(cells[0]) else ""
    )
    figure = re.compile(rf"(?<![\w.,^]){named}\d[\d.,]*\s*([^\s,;()\[\]]{{3,}})")
    return ["" if any(map(is_unit, figure.findall(tidy(cell)))) else cell for cell in cells]


def _spread(rows: list[list[str]], width: int) -> list[list[str]]:
    """A name that stands over Min, Avg and Max belongs to all three, so that none is taken unasked."""
    rows = [[_cell(cells, i) for i in range(width)] for cells in rows]
    for i in range(1, width):
        if any(all(map(_STATISTIC.fullmatch, cells[i - 1 : i + 1])) for cells in rows):
            for cells in rows:
                cells[i] = cells[i] or cells[i - 1]
    return rows


def _names_row(
    head: list[Row], kinds: list[tuple[Kind, ...]], typical: int, is_unit: Callable[[str], bool]
) -> int | None:
    shape = kinds[typical]
    found = [i for i in range(typical) if _could_be_names(kinds[i], shape)]
    for i in found:
        below_names = i - 1 in found and _filled(kinds[i - 1]) >= _filled(kinds[i]) - 1
        if below_names and _is_units(head[i][1], shape, is_unit):
            found = [above for above in found if above < i]
            break

    def names(i: int) -> int:
        row = zip(head[i][1], kinds[i][: len(shape)], strict=False)
        return sum(kind is Kind.NUMBER or (kind is Kind.WORD and not _is_figure(cell)) for cell, kind in row)

    best = max(reversed(found), key=names, default=None)
    return None if best is None else next(i for i in found if head[i][1] == head[best][1])


def find_header(head: list[Row], options: Options, is_unit: Callable[[str], bool], notes: Notes) -> Header:
    """`head` holds the first rows that are not empty."""
    if not head:
        raise TableError("the file is empty")
    kinds = [tuple(map(kind_of, cells)) for _, cells in head]
    names: int | None = None
    if options.header_row:
        names = next((i for i, (line, _) in enumerate(head) if line == options.header_row), None)
        if names is None or names == len(head) - 1:
            raise TableError(f"--header-row: line {options.header_row} is not a header with data below it")
        typical = names + 1 + _typical_row(kinds[names + 1 :])
    else:
        typical = _typical_row(kinds)
        names = _names_row(head, kinds, typical, is_unit) if options.header_row is None else None

    if names is not None:
        rows = range(names + 1, typical + 1)
        first = next(i for i in rows if any(kind in DATA for kind in kinds[i]) or _is_figure(head[i][1][0]))
    elif options.header_row == 0:
        first = 0
    else:
        first = next(i for i in range(typical + 1) if any(kind in DATA for kind in kinds[i]))
        notes.say("there is no header, so columns go by their numbers")
    below = [] if names is None else [cells for _, cells in head[names + 1 : first]]
    units = next((cells for cells in below if _is_units(cells, kinds[typical], is_unit)), [])
    if above := first if names is None else names:
        notes.say(f"rows above the table, skipped: {above} (from {quoted(' '.join(head[0][1]))})")
    for cells in below:
        if cells is not units:
            notes.say(
                f"a row below the header is not data or units, and is skipped: {quoted(' '.join(cells))}"
            )

    written = [] if names is None else head[names][1]
    others = [cells for cells in below if cells is not units]
    if names and _could_be_names(kinds[names - 1], kinds[typical]):
        others.append(_without_facts(head[names - 1][1], is_unit))
    width = len(written) or max(len(cells) for _, cells in head[first:])
    if len(options.column_names) > width:
        raise TableError(f"--column-names gives {len(options.column_names)} names for {width} columns")
    titles = [*options.column_names, *written[len(options.column_names) :]]
    titles, *others = _spread([titles, *others], width)
    columns = []
    for i in range(width):
        column = _column(i, _cell(titles, i), _cell(units, i), [_cell(cells, i) for cells in others])
        seen = Counter(row[i] for row in kinds[first:] if i < len(row) and row[i].value > Kind.MISSING.value)
        kind = max(seen, key=lambda kind: seen[kind] * (3 if kind in DATA else 1), default=Kind.BLANK)
        column = replace(column, kind=kind)
        columns.append(with_cell_unit(column, (_cell(cells, i) for _, cells in head[first:]), is_unit))
    return Header(columns, head[first][0], [written, *below])


def _cell(cells: Sequence[str], index: int) -> str:
    return tidy(cells[index]) if index < len(cells) else ""


def _column(index: int, title: str, unit_cell: str, aliases: list[str]) -> Column:
    header = " ".join(title.lstrip("#").split()) or f"column {index + 1}"
    name, unit = split_unit(header)
    below = unit_cell[1:-1].strip() if unit_cell[:1] in ("(", "[") else unit_cell
    if below.strip("-"):
        unit = either(unit, below)
    others = [alias for alias in aliases if alias]
    others += [f"{alias}.{name}" for alias in others]
    return Column(index, header, name, unit, aliases=tuple(others))


def with_cell_unit(column: Column, cells: Iterable[str], is_unit: Callable[[str], bool]) -> Column:
    """Takes a unit that is typed beside all numbers, or a known one that is typed beside some."""
    if column.unit or column.kind is not Kind.NUMBER:
        return column
    typed = list(dict.fromkeys(match["unit"] for match in map(match_number, cells) if match))
    if len(typed) == 1 and typed[0] and typed[0] not in MULTIPLIERS.keys() - {"K"}:
        return replace(column, unit=typed[0], typed=typed[0], unit_in_cells=True)
    known = (text for text in typed if text and text not in (*MULTIPLIERS, "M") and is_unit(text))
    return replace(column, unit=next(known, None), unit_in_cells=True)
