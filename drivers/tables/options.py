"""What a user can say about a table, and what a table may not exceed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

MAX_FILE_BYTES = 16 * 2**30
MAX_LINE_CHARS = 2**20
MAX_WORKBOOK_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_WORKBOOK_TEXT_BYTES = 256 * 2**20
"""Of a workbook's parts other than its sheets, which are loaded whole."""
MAX_LOADED_BYTES = 2**30
"""Of an xls, xlsb or ods workbook, which is loaded whole."""
MAX_TAGS = 100_000
MAX_SORTED_BYTES = 2**30
"""Of parsed rows that are out of order and so have to be held in memory."""
HEAD_ROWS = 300
"""The header must lie within this many rows."""


class TableError(ValueError):
    """A table cannot be read, or can be read in two ways. The message names the place and the remedy."""


@dataclass(frozen=True)
class Options:
    """None leaves a matter to the file. A column is given by its name, or by its number from 1."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    """"point" or "comma"."""
    header_row: int | None = None
    """The header's line; 0 when there is none."""
    column_names: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """By column, in place of what the file says."""
    time_columns: tuple[str, ...] = ()
    time_format: str | None = None
    """"epoch", "excel", "interval", "offset" or a `strptime` pattern."""
    date_order: str | None = None
    """"dmy", "mdy" or "ymd"."""
    timezone: str | None = None
    backsteps: str | None = None
    """"keep" or "sort"."""
    skip_bad_rows: bool = False
    tag_column: str | None = None
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: tuple[str, ...] = ()
    start: str | None = None
    """An ISO date and time. With it, the time column holds the time that has passed since."""
    repeats: str | None = None
    """"first", "last" or "highest": which of different values at one time counts."""
    blanks: str | None = None
    """"missing", or "hold" if a blank cell means that there is no new sample."""
