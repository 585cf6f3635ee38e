"""The options that settle how a table file is read, for every command that reads one.

@reads_table
def calibrate(file: Path, table: TableOptions) -> None: ...
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from agent.errors import UsageError
from drivers.tables.options import Options as TableOptions

__all__ = ["TableOptions", "pairs", "reads_table"]


def _option(flag: str, metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, **more)


def pairs(flag: str, given: list[str] | None, form: str, *, at_last: bool = False) -> dict[str, str]:
    """The values of a repeated option of the form `A=B`. With `at_last`, A may hold the sign too."""
    result: dict[str, str] = {}
    for text in given or ():
        left, _, right = (part.strip() for part in (text.rpartition if at_last else text.partition)("="))
        if not left or not right:
            raise UsageError(f"{flag}: {text!r} is not of the form {form}")
        if result.setdefault(left, right) != right:
            raise UsageError(f"{flag}: {left!r} is given twice")
    return result


def _names(text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",")) if text else ()


def _table_options(
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _option("--encoding", "NAME", "Such as utf-8 or cp1251.")] = None,
    delimiter: Annotated[str | None, _option("--delimiter", "SIGN", "One character, tab or space.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, _option("--decimal", "point|comma", "The file's decimal mark.")
    ] = None,
    header_row: Annotated[
        int | None, _option("--header-row", "LINE", "The header's line; 0 if there is none.", min=0)
    ] = None,
    column_names: Annotated[
        str | None, _option("--column-names", "A,B,...", "Names for the columns, from the left.")
    ] = None,
    column_units: Annotated[
        list[str] | None, _option("--unit", "COLUMN=UNIT", "A column's unit, whatever the file says.")
    ] = None,
    time_column: Annotated[
        str | None, _option("--time-column", "A[,B...]", "The time, its parts from the year down, or each.")
    ] = None,
    time_format: Annotated[
        str | None,
        _option(
            "--time-format", "FORM", "epoch, excel, interval, offset, or a pattern such as '%Y %j %H%M'."
        ),
    ] = None,
    start: Annotated[
        str | None, _option("--start", "TIME", "The time column is the time that has passed since this.")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _option("--date-order", "dmy|mdy|ymd", "How to read 01/02/03.")
    ] = None,
    timezone: Annotated[
        str | None,
        _option("--timezone", "ZONE", "Of times with no offset. Default: the header's, else agent.timezone."),
    ] = None,
    backsteps: Annotated[
        Literal["keep", "sort"] | None,
        _option("--backsteps", "keep|sort", "Where time steps back: keep the file's order, or sort."),
    ] = None,
    repeats: Annotated[
        Literal["first", "last", "highest"] | None,
        _option("--repeats", "first|last|highest", "Which of different values at one time counts."),
    ] = None,
    blanks: Annotated[
        Literal["missing", "hold"] | None,
        _option("--blanks", "missing|hold", "A blank is an unknown value, or no new sample."),
    ] = None,
    skip_bad_rows: Annotated[
        bool,
        typer.Option("--skip-bad-rows", help="Skip and count rows with no valid time or too many cells."),
    ] = False,
    tag_column: Annotated[
        str | None, _option("--tag-column", "A[,B...]", "The tags of a long table, or none.")
    ] = None,
    value_column: Annotated[
        str | None, _option("--value-column", "NAME", "The values of a long table.")
    ] = None,
    quality_column: Annotated[
        str | None, _option("--quality-column", "NAME", "The values' quality, or none to ignore it.")
    ] = None,
    good_quality: Annotated[
        list[str] | None, _option("--good-quality", "CODE", "A quality that is good; all others are bad.")
    ] = None,
) -> TableOptions:
    return TableOptions(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        column_names=_names(column_names),
        units=pairs("--unit", column_units, "COLUMN=UNIT", at_last=True),
        time_columns=_names(time_column),
        time_format=time_format,
        date_order=date_order,
        timezone=timezone,
        backsteps=backsteps,
        skip_bad_rows=skip_bad_rows,
        tag_column=tag_column,
        value_column=value_column,
        quality_column=quality_column,
        good_quality=tuple(good_quality or ()),
        start=start,
        repeats=repeats,
        blanks=blanks,
    )


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command all the table options in place of its one parameter of type `TableOptions`."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    target = next(name for name, parameter in own.items() if parameter.annotation is TableOptions)
    del own[target]
    added = inspect.signature(_table_options).parameters

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        options = _table_options(**{name: given.pop(name) for name in added})
        command(**given, **{target: options})

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *added.values())]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
