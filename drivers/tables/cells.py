"""What kind of thing a cell holds, judged without its column."""

import re
import unicodedata
from collections.abc import Iterable
from enum import Enum

from drivers.tables.dates import is_clock, is_date

Row = tuple[int, list[str]]
"""A row's line in the file, and its cells."""

_NUMBER = re.compile(
    r"(?P<before>[-+(]?)\s*(?P<digits>\d+(?:[ '’]\d{3}(?!\d))*(?:[.,]\d+)*[.,]?|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<after>[-)]?)\s*(?P<unit>(?:[^\W\d_]|[%°])[^\s,;|]{0,11})?"
)
_POWER = re.compile(r"\d[⁰¹²³⁴-⁹⁻¼-¾]")
"""Such as 10³, which would be tidied into 103."""
_MISSING = re.compile(
    r"[-—]+|\?+|#.*[!?]|#?n/?a|nan|null|none|[-+]?inf(inity)?"
    r"|bad.*|i/o timeout|no ?data|error|comm fail|shutdown|unavailable|undefined"
)


class Exact(str):
    """A number that a workbook stores as such, so that its point is a decimal point."""

    __slots__ = ()


class Kind(Enum):
    BLANK, MISSING, WORD, NUMBER, DATE, CLOCK = range(6)


DATA = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def tidy(text: str) -> str:
    """Without padding, and with full-width and typographic signs as their plain forms."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\ufeff", "")
        text = text.replace("−", "-").replace("–", "-")
    return text.strip(" \t\r\n\0\x1a")


def folded(text: str) -> str:
    """The form in which names are compared: any letter case, and a space as good as an underscore."""
    return re.sub(r"[\s_]+", "_", tidy(text).removeprefix("'").casefold())


def words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", folded(text)))


def cells_of(index: int, rows: Iterable[Row]) -> list[str]:
    return [tidy(cells[index]) if index < len(cells) else "" for _, cells in rows]


def match_number(text: str) -> re.Match[str] | None:
    plain = len(text) < 100 and (text.isascii() or not _POWER.search(text))
    return _NUMBER.fullmatch(tidy(text)) if plain else None


def kind_of(cell: str) -> Kind:
    text = tidy(cell)
    if not text:
        return Kind.BLANK
    if _MISSING.fullmatch(text.casefold()):
        return Kind.MISSING
    if is_clock(text):
        return Kind.CLOCK
    if is_date(text):
        return Kind.DATE
    return Kind.NUMBER if match_number(text) else Kind.WORD


def is_datum(cell: str) -> bool:
    return kind_of(cell) in DATA
