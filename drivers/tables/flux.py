"""The annotated CSV of InfluxDB 2, which is a run of tables with a header each."""

from collections.abc import Generator, Iterator

from drivers.tables.cells import Row

_NEEDED = {"table", "_time"}
_ANNOTATIONS = ("#group", "#datatype", "#default")


def is_flux(rows: list[Row]) -> bool:
    return any(set(cells) >= _NEEDED for _, cells in rows)


def as_one_table(rows: Iterator[Row]) -> Generator[Row]:
    """Under the first header. The tags that only later tables have go into an added column, `tags`."""
    first: list[str] = []
    names: list[str] = []
    defaults: list[str] = []
    for line, cells in rows:
        if not cells or cells[0] in _ANNOTATIONS:
            defaults = ["", *cells[1:]] if cells[:1] == ["#default"] else defaults
        elif "_time" in cells and set(cells) >= _NEEDED:
            names = cells
            if not first:
                first = names
                yield line, [*first, "tags"]
            elif not ("_value" in first and "_value" in names) and set(names) != set(first):
                first = names  # other fields side by side: the table refuses a header that changes
                yield line, [*first, "tags"]
        elif len(cells) != len(names):
            yield line, cells
        else:
            if len(defaults) == len(cells):
                cells = [cell or default for cell, default in zip(cells, defaults, strict=True)]
            if names == first:
                yield line, [*cells, ""]
            else:
                row = dict(zip(names, cells, strict=True))
                own = [row.pop(name, "") for name in first]
                yield line, [*own, ",".join(f"{name}={text}" for name, text in row.items())]
