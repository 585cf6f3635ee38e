"""The grammar of one written date or time of day."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

Stamp = tuple[int, bool]
"""Milliseconds since 1970, and whether that is UTC rather than the local clock."""

DAY = 86_400_000
MIDNIGHT = re.compile(r"[ T](00?:00(:00(\.0+)?)?|12:00(:00)? AM)$")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_1970 = 25569
_MS = timedelta(milliseconds=1)
_RUN, _HOUR_24 = re.compile(r"%[YymdjHIMS]%[YymdjHIMS]"), re.compile(r"\b24\b")
_WIDTHS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "I": 2, "M": 2, "S": 2}

# English, German, Dutch, French, Spanish, Portuguese and Italian, without accents.
_MONTH_NAMES = (
    "january januar janner januari janvier enero janeiro gennaio",
    "february februar februari fevrier febrero fevereiro febbraio",
    "march marz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august augustus aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|de|t")
_DATE_SIGNS = re.compile(r"[a-z\d /.,_'年月日-]+")
_CLOCK = re.compile(
    r"(?<!\d)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?(?:\s*([ap])\.?\s?m\b\.?)?"
    r"\s*(?:(z|utc|gmt)?\s*(?:([-+])(\d{1,2})(?::?(\d\d))?(?:\s*utc)?)?|([a-z]{3,5}))(?=\s|$)",
    re.IGNORECASE,
)
_HALF = r"\s*[ap]\.?\s?m\b\.?"
_TIME = r"(?<![\d:])\d{1,2}:\d\d(?::\d\d)?"
_SPELLINGS = tuple(
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        (r"(?<=\d)\s*(?:uhr|uur|hrs?|hs?)\.?$", ""),
        (r"(?<![\d:])(\d{1,2}) ?[h時时] ?(\d\d)(?:min|m|分)?(?![\d:])", r"\1:\2"),
        (rf"(?<![\d:.])(\d{{1,2}})({_HALF})", r"\1:00\2"),
        (rf"(?:上午|午前|오전)\s*({_TIME})", r"\1 AM"),
        (rf"(?:下午|午後|오후)\s*({_TIME})", r"\1 PM"),
        # An interval stands for its start. 06:00-07:00 is left alone, since -07:00 can be an offset.
        (rf"({_TIME}{_HALF})\s*(?:[-–~]|to)\s*[\d./ -]*{_TIME}{_HALF}$", r"\1"),
        (rf"({_TIME})(?:\s+(?:[-–]|to|bis|a|à)\s+|\s*~\s*)[\d./ -]*{_TIME}$", r"\1"),
        (rf"({_TIME})[-–](?:\d\d?:\d\d:\d\d|(?:1[3-9]|2\d):\d\d)$", r"\1"),
    )
)
_OTHER_CLOCKS = (
    (re.compile(r"(?<=\d{8})[T _](\d\d)(\d\d)(\d\d)?(?!\d)"), r" \1:\2:\3"),
    (re.compile(r"(?<=\d) +(\d{1,2})[.h](\d\d)(?:\.(\d\d))?$"), r" \1:\2:\3"),
)


class Clock(NamedTuple):
    ms: int
    offset: int | None = None
    """Milliseconds ahead of UTC, when the text says so."""
    zone_name: str | None = None


def _respelled(text: str) -> str:
    """With its time of day in the form that `_CLOCK` knows."""
    if re.search(r"[^\d\s:./TZ+-]|:.*-", text):
        for pattern, plain in _SPELLINGS:
            text = pattern.sub(plain, text)
    return text


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(_respelled(text.strip()))
    if not match:
        return None
    hours, minutes, seconds, fraction, half, utc, sign, zone_hours, zone_minutes, zone_name = match.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    if half:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in "pP" else 0)
    ms = ((hour * 60 + minute) * 60 + second) * 1000 + (
        round(float("." + fraction) * 1000) if fraction else 0
    )
    if minute > 59 or second > 60 or (hour > 23 and ms != DAY) or int(zone_hours or 0) > 14:
        return None
    offset = int(sign + "1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) * 60_000 if sign else None
    return Clock(ms, offset or 0 if utc else offset, zone_name)


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day, which may be empty."""
    text = _respelled(text)
    if ":" not in text:
        for pattern, plain in _OTHER_CLOCKS:
            text = pattern.sub(plain, text)
        text = re.sub(r":(?!\d)", "", text)
    match = _CLOCK.search(text)
    return (f"{text[: match.start()]} {text[match.end() :]}".strip(), match[0]) if match else (text, "")


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else (int(year) - 69) % 100 + 1969
    try:
        return (
            (date(number, int(month), int(day)).toordinal() - _EPOCH) * DAY if 1900 < number < 2200 else None
        )
    except ValueError:
        return None


def _fields(text: str) -> tuple[list[str], int | None]:
    """The numbers in a date, and its month if that is named."""
    text = "".join(c for c in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(c))
    words = [word for word in re.findall("[a-z]+", text) if not _FILLER.fullmatch(word)]
    if not _DATE_SIGNS.fullmatch(text) or len(words) > 1 or (words and words[0] not in _MONTHS):
        return [], None
    if not words and re.search(r"\d,\d", text):
        return [], None
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    return numbers, _MONTHS[words[0]] if words else None


@lru_cache(maxsize=1024)
def readings(text: str, order: str | None = None) -> dict[str, int]:
    """Midnight in milliseconds under each order in which `text` is a date.

    A date that shows its own order, by a month's name or a leading four-digit year, is under "".
    """
    numbers, month = _fields(text)
    found: dict[str, int | None] = {}
    if month and len(numbers) == 2:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4)
        year, day = numbers if year_first else numbers[::-1]
        found[""] = _day(year, str(month), day)
    elif not month and len(numbers) == 3:
        a, b, c = numbers
        if len(a) == 4:
            found[""] = _day(a, b, c)
        else:
            found = {"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)}
    return {name: day for name, day in found.items() if day is not None}


def from_number(text: str, form: str | None = None) -> Stamp | None:
    """An Excel serial, an epoch count or a date in bare digits. Their ranges do not overlap."""
    if not re.fullmatch(r"\d{1,19}([.,]\d+)?([eE]\+?\d\d?)?", text):
        return None
    number = float(text.replace(",", "."))
    if form == "excel" or (not form and 25569 <= number < 73051):
        # A serial has too few digits for milliseconds.
        return (round((number - _EXCEL_1970) * 86400) * 1000, False) if 366 < number < 1e5 else None
    if not form and len(text) in (8, 12, 14) and text.isdecimal() and text.startswith(("19", "20")):
        day, clock = readings(text[:8]).get(""), parse_clock("{}{}:{}{}:{}{}".format(*text[8:].ljust(6, "0")))
        return None if day is None or clock is None else (day + clock.ms, False)
    if not form and re.fullmatch(r"20[0-4]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", text):
        return None  # a date with its hour, or Unix time in the 2030s
    for per_second in (1, 1e3, 1e6, 1e9):
        if (0 if form else 6e8) <= number / per_second < 4.2e9:
            return round(number / per_second * 1000), True
    return None


def _mended(text: str, pattern: str) -> tuple[str, int]:
    """With the zeros that loggers drop before a run such as %H%M; 24:00 gives 00:00 and a day to add."""
    runs, late = iter(re.findall(r"(?:%[YymdjHIMSf])+", pattern)), 0

    def mend(digits: re.Match[str]) -> str:
        nonlocal late
        codes = next(runs, "")[1::2]
        widths = [_WIDTHS.get(code, 0) for code in codes]
        text = digits[0].zfill(sum(widths)) if len(codes) > 1 else digits[0]
        at = sum(widths[: codes.find("H")])
        if "H" in codes and text[at : at + 2] == "24":
            text, late = f"{text[:at]}00{text[at + 2 :]}", DAY
        return text

    return text if re.search(r"\d", pattern) else re.sub(r"\d+", mend, text), late


def by_pattern(text: str, pattern: str) -> Stamp | None:
    """`strptime` by itself reads 130 under %H%M as 13:00, and knows no 24:00."""
    text, late = _mended(text, pattern) if _RUN.search(pattern) or _HOUR_24.search(text) else (text, 0)
    try:
        moment = datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None
    if not 1900 < moment.year < 2200:  # a pattern with no year gives 1900
        return None
    offset = moment.utcoffset()
    local = (moment.replace(tzinfo=None) - datetime(1970, 1, 1)) // _MS + late
    return (local, False) if offset is None else (local - offset // _MS, True)


def lacks_year(text: str) -> bool:
    numbers, month = _fields(split_stamp(text[:100])[0])
    return len(numbers) == (1 if month else 2) and all(len(n) < 3 and 0 < int(n) < 32 for n in numbers)


def is_month(word: str) -> bool:
    return word in _MONTHS


def is_clock(text: str) -> bool:
    return len(text) < 40 and parse_clock(text) is not None


def is_date(text: str) -> bool:
    """Whether it is written like a date, with or without a time; the day need not exist."""
    if not 6 <= len(text) < 80 or text.replace(".", "", 1).isdecimal():
        return False
    numbers, month = _fields(split_stamp(text)[0])
    return len(numbers) == (2 if month else 3) and all(len(number) in (1, 2, 4) for number in numbers)
