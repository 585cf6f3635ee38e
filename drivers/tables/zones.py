"""Turns the times of a local clock into UTC, across daylight-saving changes."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from drivers.tables.dates import DAY
from drivers.tables.options import TableError

ZONE_NAMES = r"(?:[ECMPA]|AK|A[ECW]|NZ)[SD]T|[CEW]ES?T|MES?Z|[BIJKH]ST|SAST|BRT|MSK|SGT|HKT"
_MS = timedelta(milliseconds=1)
_STATED = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
    r"|(?<![a-z])(?:UTC|GMT)(?![a-z])(?:\s*[-+]\s*\d+(?:[:.,]\d+)?)?|(?<![\w:])[-+]\d\d:?\d\d\b",
    re.IGNORECASE,
)


def naive(ms: int) -> datetime:
    return datetime(1970, 1, 1) + ms * _MS


def find_zone(name: str | None) -> tzinfo:
    """An IANA zone, or a fixed offset such as +01:00."""
    if name is None or name.upper() in ("UTC", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.IGNORECASE):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise TableError(f"--timezone: {name!r} is neither a zone such as Europe/Berlin nor +01:00") from None


def stated_zone(text: str, default: tzinfo) -> tzinfo | None:
    """The zone that a header names. A name such as CST must be the default's own, as it can mean several."""
    found = sorted(
        {re.sub(r"\s", "", name) for name in _STATED.findall(text)}, key=lambda name: "/" not in name
    )
    names = re.findall(rf"(?<![A-Za-z])(?:{ZONE_NAMES})(?![A-Za-z])", text)
    # Windows writes "(UTC+01:00) Amsterdam, Berlin" for a zone whose offset changes in summer.
    if found and ("/" in found[0] or (len(found) == 1 and not re.search(r"\d\) [A-Z][a-z.]", text))):
        with suppress(TableError):
            return find_zone(found[0].upper().replace("GMT", "UTC") if "/" not in found[0] else found[0])
    own = {default.tzname(datetime(2025, month, 1)) for month in (1, 7)}
    if found or not {name.replace("MEZ", "CET").replace("MESZ", "CEST") for name in names} <= own:
        raise TableError(
            f"the header names the zone {' and '.join(map(repr, found or names))}, which does not settle the "
            "offset; pass --timezone with a place such as Europe/Berlin if the clock follows summer time, or "
            "else with its offset, in the form --timezone=+01:00"
        )
    return None


def offsets(local: int, zone: tzinfo) -> tuple[int, int]:
    """The zone's offset before and after a change at this local time.

    They are equal at most times. The first is the larger in the hour that comes twice, and the smaller in
    the hour that is skipped.
    """
    moment = naive(local)
    first, second = ((zone.utcoffset(moment.replace(fold=fold)) or timedelta()) // _MS for fold in (0, 1))
    return first, second


@lru_cache(maxsize=1024)
def steady_offset(day: int, zone: tzinfo) -> int | None:
    """The offset throughout a day, counted from 1970, or None if it changes."""
    found = {*offsets(day * DAY, zone), *offsets((day + 1) * DAY, zone)}
    return found.pop() if len(found) == 1 else None


def offset_of_name(name: str, local: int, zone: tzinfo) -> int:
    """Names such as CST mean different things in different countries, so only the zone's own are taken."""
    for fold, offset in enumerate(offsets(local, zone)):
        if zone.tzname(naive(local).replace(fold=fold)) == name.upper():
            return offset
    raise TableError(
        f"the zone name {name!r} is not that of {zone} on {naive(local):%Y-%m-%d}; "
        "name the file's zone with --timezone, such as Europe/Berlin"
    )


def second_pass(times: Sequence[int]) -> list[bool] | None:
    """Which of a repeated hour's local times, oldest row first, are from its second pass.

    None when the hour is there only once.
    """
    for i, (before, after) in enumerate(pairwise(times), 1):
        if after < before:
            return [False] * i + [True] * (len(times) - i)
    if set(Counter(times).values()) == {2}:  # hourly rows, or rows sorted by their local time
        return [bool(i % 2) for i in range(len(times))]
    return None
