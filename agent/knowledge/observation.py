"""One observation as a person gives it, at a terminal or in the console's form."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from agent import units
from agent.errors import UsageError
from agent.knowledge.estimate import changes
from agent.knowledge.records.counting import Standing, knowledge_of
from agent.knowledge.records.flows import Given, complete
from agent.knowledge.records.journal import CHANGES, OBSERVED, Entry, Kind
from agent.knowledge.records.reactor import Subject
from agent.knowledge.wording import answer
from models import taps

LARGE_WITHDRAWAL = 0.25
"""Of the settled bed. A slip of the decimal point here would lower every estimate."""
REPEAT = 120_000
"""The same volume again within this many milliseconds is taken for a form that was sent twice."""
CLOCK_SLACK = 300_000
EARLIEST = 946_684_800_000  # 2000-01-01
MOST_COMMENT = 500

FLAGS = {"liquid": "--u-l, or --feed and --recycle", "recycle": "--recycle", "gas": "--biogas or --u-g"}
"""What gives each flow that the history lacks."""

_KINDS: tuple[Kind, ...] = ("height", "taps", "withdrawn", "added")
_FORCE = "If it is right, record it with `bedwatch observe --force`"


def observe(
    subject: Subject,
    told: Mapping[str, Any],
    user: str,
    given: Given | None = None,
    *,
    force: bool = False,
    save: bool = True,
) -> dict[str, Any]:
    """`told` has one of height, taps, withdrawn and added; and may have time, comment and error."""
    told = {key: value for key, value in told.items() if value not in (None, "", [])}
    kinds = [kind for kind in _KINDS if kind in told]
    if unknown := told.keys() - {*_KINDS, "time", "comment", "error"}:
        raise UsageError(f"an observation has no field {min(unknown)!r}")
    if len(kinds) != 1:
        raise UsageError("give exactly one of: a bed height, a tap profile, sludge withdrawn, sludge added")
    kind, comment = kinds[0], told.get("comment", "")
    if not isinstance(comment, str) or len(comment) > MOST_COMMENT:
        raise UsageError(f"comment: must be text of at most {MOST_COMMENT} characters")
    time = _time(subject, told["time"]) if "time" in told else changes.now()

    if kind in OBSERVED:
        height, error, source = _taps(told["taps"]) if kind == "taps" else _height(told)
        bed = knowledge_of(subject.reactor, changes.journal_of(subject)).bed
        point, notes = complete(subject, bed, height, error, time, given or Given())
        entry = changes.new_entry(subject, kind, user, time, comment=comment, source=source, points=(point,))
        return answer.observation(subject, entry, changes.add(subject, entry, save=save), notes)

    volume = units.parse_input(kind, told[kind], "volume")
    if not volume:
        raise UsageError(f"{kind}: the volume must be above zero")
    volume = -volume if kind == "withdrawn" else volume
    entry = changes.new_entry(subject, kind, user, time, comment=comment, volume=volume)
    check = None if force else lambda standing: _check_change(subject, standing, entry)
    return answer.observation(subject, entry, changes.add(subject, entry, save=save, check=check), [])


def _height(told: Mapping[str, Any]) -> tuple[float, float | None, str]:
    error = units.parse_input("error", told["error"], "length") if "error" in told else None
    return units.parse_input("height", told["height"], "length"), error, ""


def _taps(readings: object) -> tuple[float, float, str]:
    if not isinstance(readings, list) or not all(isinstance(tap, dict) for tap in readings):
        raise UsageError("taps: must be a list, each with a height and its solids")
    heights, solids = [], []
    for number, tap in enumerate(readings, 1):
        heights.append(units.parse_input(f"tap {number}, height", tap.get("height"), "length"))
        solids.append(units.parse_input(f"tap {number}, solids", tap.get("solids"), "density"))
    try:
        found = taps.bed_height(heights, solids)
    except ValueError as error:
        raise UsageError(f"the taps give no height, since {error}") from None
    profile = ", ".join(f"{h:g} m: {x:g} g/L" for h, x in sorted(zip(heights, solids, strict=True)))
    return found.height, found.error, profile


def _time(subject: Subject, text: object) -> int:
    try:
        moment = datetime.fromisoformat(str(text).strip())
    except ValueError:
        raise UsageError(f"time: {text!r} is not of the form 2026-03-14T09:30") from None
    if len(str(text).strip()) <= len("2026-03-14"):
        raise UsageError(f"time: {text!r} needs the time of day too, as in 2026-03-14T09:30")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(subject.timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise UsageError(f"time: the clocks changed at {text} in {subject.timezone}; add the offset")
    return checked_time(subject, round(moment.timestamp() * 1000))


def checked_time(subject: Subject, time: int) -> int:
    if time > changes.now() + CLOCK_SLACK:
        raise UsageError(
            f"the time is in the future: it is now {subject.when(changes.now())} in {subject.timezone}"
        )
    if time < EARLIEST:
        raise UsageError("the time is before the year 2000; check it")
    return time


def _check_change(subject: Subject, standing: Standing, entry: Entry) -> None:
    for other in standing.live:
        if other.kind in CHANGES and other.volume == entry.volume and abs(other.time - entry.time) < REPEAT:
            raise UsageError(f"entry {other.id} has the same volume at about the same time. {_FORCE}")
    held = standing.bed().settled_height * subject.reactor.cross_section
    if LARGE_WITHDRAWAL * held < -entry.volume < held:
        raise UsageError(
            f"{-entry.volume:g} m3 is {-entry.volume / held:.0%} of the {held:.3g} m3 of settled sludge in "
            f"{subject.name}, and would lower every estimate by as much. {_FORCE}"
        )
