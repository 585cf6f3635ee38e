"""Long tables, whose rows belong to several series and say to which."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from drivers.tables.beside import QUALITY, UNIT, VALUE, QualityReader, with_beside
from drivers.tables.cells import Kind, Row, folded, tidy
from drivers.tables.header import Column, either, need_column, split_unit, with_cell_unit
from drivers.tables.options import MAX_TAGS, Options, TableError

__all__ = ["QualityReader", "Shape", "find_shape", "keyed_columns", "with_quality"]

TAG = (
    r"tag(_?(name|id|path))?|name|signal|point(_?name)?|variable|var_?name|parameter|item|sensor"
    r"|channel|_field|entity_id|metric"
)
_INFLUX_TAGS = ("tags", "_measurement")
_VAGUE = ("name", "item")


class Shape(NamedTuple):
    """The columns that give a table its shape. A plain wide table has none."""

    group: Column | None
    tag: Column | None
    value: Column | None
    unit: Column | None

    @property
    def keys(self) -> list[int]:
        return [column.index for column in (self.group, self.tag) if column]


def _first(columns: Sequence[Column], pattern: str) -> Column | None:
    """The column that fits the earliest of the pattern's names."""
    for name in re.split(r"\|(?![^()]*\))", pattern):
        for column in columns:
            if re.fullmatch(name, folded(column.name)):
                return column
    return None


def given_tags(columns: Sequence[Column], options: Options) -> list[Column]:
    given = options.tag_column
    if not given or given == "none":
        return []
    whole = any(folded(given) == folded(column.header) for column in columns)
    return [need_column(columns, name, "--tag-column") for name in ([given] if whole else given.split(","))]


def find_shape(
    columns: Sequence[Column], options: Options, group: str | None, times: Sequence[Column] = ()
) -> Shape:
    """By the options and the names of the columns alone."""
    grouped = _first(columns, re.escape(group)) if group else None
    if options.tag_column == "none":
        return Shape(grouped, None, None, None)
    if options.value_column:
        value: Column | None = need_column(columns, options.value_column, "--value-column")
    else:
        value = _first(columns, VALUE + "|state" * bool(_first(columns, "entity_id")))
    names = [column for column in columns if (value or column.kind is Kind.WORD) and column not in times]
    is_influx = _first(columns, "tags") or any(c.header == "time" and c.kind is Kind.NUMBER for c in columns)
    if not value and not is_influx:  # then "name" may be the operator's, and the German "Tag" is a day
        vague = (*_VAGUE, "tag") if _first(columns, "datum") else _VAGUE
        names = [column for column in names if folded(column.name) not in vague]
    tag = next(iter(given_tags(columns, options)), None) or _first(names, TAG)
    return Shape(None if grouped == tag else grouped, tag, value, _first(columns, UNIT) if tag else None)


def with_quality(columns: Sequence[Column], shape: Shape, options: Options) -> list[Column]:
    """Ties each column to the column, if any, that states its quality."""
    return described(columns, shape, (), options, lambda text: False)


def described(
    columns: Sequence[Column],
    shape: Shape,
    head: Sequence[Row],
    options: Options,
    is_unit: Callable[[str], bool],
) -> list[Column]:
    """The columns, each tied to those that state its quality and unit."""
    result = with_beside(columns, head, options, is_unit)
    if not (shape.tag and shape.value):
        return result
    # Whatever stands between, these speak of the one value.
    judges = [
        c.index for c in columns if re.fullmatch(QUALITY, folded(c.name)) and not options.quality_column
    ]
    for i, column in enumerate(result):
        if column.index == shape.value.index:
            if own := list(dict.fromkeys([*judges, *column.qualities])):
                column = replace(column, quality=own[0], more_quality=tuple(own[1:]))
            result[i] = replace(column, unit_column=shape.unit.index) if shape.unit else column
    return result


def named_tags(columns: Sequence[Column], shape: Shape, options: Options) -> list[Column]:
    """The shape's group and tag, and any further tags that the options or their names point out."""
    found = [column for column in (shape.group, shape.tag) if column] + given_tags(columns, options)
    if shape.tag and options.tag_column != "none":
        found += [column for column in columns if column.header in _INFLUX_TAGS]
    if shape.tag and shape.value and not options.tag_column:
        found += [
            c
            for c in columns
            if c.kind is Kind.WORD and re.fullmatch(TAG, folded(c.name)) and folded(c.name) not in _VAGUE
        ]
    return list(dict.fromkeys(found))


def _names_in(label: str, shared: Collection[str] = ()) -> list[str]:
    """InfluxDB writes a series' tags as `line=A,site=north`. Each that is not `shared` goes by its value."""
    pairs = label.split(",")
    if all("=" in pair for pair in pairs):
        return [pair.partition("=")[2] for pair in pairs if pair not in shared]
    return [label]


def _first_of_each(rows: Iterable[Row], keys: Sequence[int], value: Column | None) -> list[list[str]]:
    """A row of each series: the first that has a number, and a unit if there is a column for it."""
    samples: dict[object, list[str]] = {}
    settled: set[object] = set()
    key_of = itemgetter(*keys)
    for _, cells in rows:
        if (key := key_of(cells)) in settled:
            continue
        has_unit = not value or value.unit_column is None or tidy(cells[value.unit_column]).strip("-")
        if key not in samples or has_unit:
            samples[key] = cells
        if has_unit and (not value or re.search(r"\d", cells[value.index])):
            settled.add(key)
        if len(samples) > MAX_TAGS:
            raise TableError(f"there are more than the limit of {MAX_TAGS:,} tags; check --tag-column")
    return sorted(samples.values(), key=key_of)


def _with_own_unit(column: Column, cells: list[str]) -> Column:
    """A column of units may say another for each series."""
    if column.unit_column is None:
        return column
    text = tidy(cells[column.unit_column]).strip("-") or None
    return replace(column, unit=either(split_unit(column.header)[1], text), unit_cell=text)


def _main(value: Column, tag: str, cells: list[str], is_unit: Callable[[str], bool]) -> Column:
    """The value column with the name and the unit of one tag."""
    name, bracketed = split_unit(tag)
    value = _with_own_unit(value, cells)
    unit = (
        value.unit_cell
        or bracketed
        or (None if value.unit_in_cells and value.unit_column is None else value.unit)
    )
    main = replace(value, kind=Kind.NUMBER, unit=unit, typed=None, aliases=(name, value.name), is_main=True)
    return with_cell_unit(main, [cells[value.index]], is_unit)


def keyed_columns(
    columns: Sequence[Column],
    shape: Shape,
    rows: Iterable[Row],
    more: Sequence[Column] = (),
    is_unit: Callable[[str], bool] = lambda text: False,
) -> list[Column]:
    """A column for each value of each series, named `group.tag`.

    Any of `more` tags that it takes to tell the series apart follow, and then the name of the column, unless
    that is the shape's value.
    """
    named = [column for column in (shape.group, shape.tag) if column]
    tags, base = [*named, *more], len(named)
    indices = [column.index for column in tags]
    value = next((c for c in columns if shape.value and c.index == shape.value.index), None)
    others = [column for column in columns if column.index not in indices and column != value]
    if value:
        others = [
            column
            for column in others
            if column.is_number and column.index not in (*value.qualities, value.unit_column)
        ]
    series = {tuple(folded(row[i]) for i in indices): row for row in _first_of_each(rows, indices, value)}
    bases = len({key[:base] for key in series})
    named += [
        tag for i, tag in enumerate(more, base) if len({(key[:base], key[i]) for key in series}) > bases
    ]
    varied = tuple(tag for i, tag in enumerate(tags) if tag in named and len({key[i] for key in series}) > 1)
    pairs = Counter(
        pair for row in series.values() for tag in more for pair in tidy(row[tag.index]).split(",")
    )
    shared = {pair for pair, count in pairs.items() if count == len(series)}
    mains, rest = [], []
    for key, cells in series.items():
        texts = {tag: tidy(cells[tag.index]) for tag in tags}
        parts = [
            name
            for tag in named
            for name in (_names_in(texts[tag], shared) if tag in more else [texts[tag]])
            if name
        ]
        labels = [f"{tag.name}={text}" for tag, text in texts.items()]
        labels += [name for text in texts.values() for name in _names_in(split_unit(text)[0])]
        labels += [pair for tag in more if tag.header == "tags" for pair in texts[tag].split(",")]
        prefix = ".".join(parts)
        own = partial(replace, key=key, labels=tuple(filter(None, map(folded, labels))), parted_by=varied)
        rest += [
            own(
                _with_own_unit(c, cells),
                header=f"{prefix}.{c.header}",
                name=f"{prefix}.{c.name}",
                aliases=(c.name,),
            )
            for c in others
        ]
        if value and shape.tag and prefix:
            main = _main(value, texts[shape.tag], cells, is_unit)
            mains.append(own(main, header=prefix, name=".".join(split_unit(part)[0] for part in parts)))
    return mains + rest
