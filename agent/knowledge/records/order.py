"""Puts the records in their true order where their times alone would not.

Entries are numbered as they are made, so the clock must rise from one to the next. Where it does not, the
longest run of entries that agree has the right times. Each other entry is moved just far enough to take its
place among them. None is dropped: a height says how high the bed stood, whatever the clock said.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from agent.knowledge.records.journal import CLOCK_SLACK, DAY, Change, Effluent, Entry, Point

R = TypeVar("R", Point, Change, Effluent)

STEP = 1000
"""Of records with one time, a withdrawal is this much later than a height before it."""
APART = 900_000
"""An entry is moved to this far from its neighbour, so that the two count as two measurements."""


def misdated(entries: Sequence[Entry]) -> dict[int, int]:
    """By its number, when each entry that a wrong clock stamped is taken to have been made."""
    stamps, found = [entry.recorded_at for entry in entries], {}
    for before, after in pairwise([-1, *_longest_rise(stamps), len(stamps)]):
        between = after - before - 1
        gap = APART
        if before >= 0 and after < len(stamps):
            gap = min(gap, (stamps[after] - stamps[before]) // (between + 1))
        for place in range(before + 1, after):
            if after < len(stamps) and stamps[place] > stamps[after] + CLOCK_SLACK:
                found[entries[place].id] = stamps[after] - gap * (after - place)
            elif before >= 0 and stamps[place] < stamps[before] - CLOCK_SLACK:
                found[entries[place].id] = stamps[before] + gap * (place - before)
    return found


def _longest_rise(values: Sequence[int]) -> list[int]:
    """The places of a longest run that never falls. Of two such runs, the one with the later places."""
    ends: list[int] = []
    links: list[int] = []
    for place, value in enumerate(values):
        length = bisect_right(ends, value, key=values.__getitem__)
        links.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [place]
    run = ends[-1:]
    while run and links[run[-1]] >= 0:
        run.append(links[run[-1]])
    return run[::-1]


def redated(records: Sequence[tuple[Entry, R]], made: Mapping[int, int]) -> list[tuple[Entry, R]]:
    """A time that lies days before its entry was typed, and owes nothing to the clock."""

    def moved(entry: Entry, record: R) -> R:
        before = entry.recorded_at - record.time
        return replace(
            record, time=min(record.time, made[entry.id]) if before > DAY else made[entry.id] - before
        )

    return [(entry, moved(entry, record) if entry.id in made else record) for entry, record in records]


def after_heights(
    changes: Sequence[tuple[Entry, Change]], heights: Sequence[tuple[Entry, Point]]
) -> list[tuple[Entry, Change]]:
    """Of a height and a withdrawal with one time the height comes first: it was the reason."""
    times = {point.time for _, point in heights}
    return [(entry, replace(c, time=c.time + STEP) if c.time in times else c) for entry, c in changes]
