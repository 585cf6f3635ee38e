"""Thins old history and holds the store under its cap. Runs on the store's thread."""

import sqlite3
from collections.abc import Iterable
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.config.services import Storage
from agent.core.state import FIELDS, Tick
from agent.store.codec import FLOAT, Layouts, encode_minute
from agent.store.format import Damaged
from agent.store.rows import Rows, append, put

MINUTE = 60_000
FILL = 0.85
"""The share of the cap for data. The rest is for the write-ahead log and for what comes between two runs."""
ROUNDS = 200
"""Bounds one run, so that a commit never waits long behind it."""
TICKS_A_RUN = 20_000
REFUSED_KEPT = 10_000


class Outcome(NamedTuple):
    removed_through: int
    """No tick up to this one is in the file any more."""
    minutes_dropped: int
    """Minutes of history that the cap took before their time."""


def _one(db: sqlite3.Connection, query: str, *args: object) -> int:
    row = db.execute(query, args).fetchone()
    return int(row[0] or 0) if row else 0


def _used(db: sqlite3.Connection) -> int:
    return (_one(db, "PRAGMA page_count") - _one(db, "PRAGMA freelist_count")) * _one(db, "PRAGMA page_size")


def rolled_through(db: sqlite3.Connection, damaged: set[str] | None = None) -> int:
    span = Rows(db, damaged).first("spans", "ORDER BY id DESC")
    return int(span[3]) if span else 0


def _extremes(ticks: Iterable[tuple[int, Tick]]) -> tuple[int, NDArray[np.float32]]:
    """The number of the last tick, and the lowest and highest of all states, values and qualities."""
    last, low, high = 0, np.full(1, np.nan, FLOAT), np.full(1, np.nan, FLOAT)
    for seq, tick in ticks:
        flat = np.concatenate([tick.states.ravel(), tick.values, tick.qualities], dtype=FLOAT)
        last, low, high = seq, np.fmin(low, flat), np.fmax(high, flat)
    return last, np.array([low, high])


def roll_up(db: sqlite3.Connection, *, everything: bool = False, damaged: set[str] | None = None) -> None:
    """Keep the extremes of each finished minute, which outlive its ticks."""
    layouts, after = Layouts(db), rolled_through(db, damaged)

    def placed(seq: int, time: int, layout: int, data: bytes) -> tuple[tuple[int, int], tuple[int, Tick]]:
        return (time // MINUTE, layout), layouts.tick(seq, time, layout, data)

    def keep(minute: int, layout_id: int, last: int, both: NDArray[np.float32]) -> None:
        nonlocal after
        layout, first = layouts[layout_id], _one(db, "SELECT min(seq) FROM ticks WHERE seq > ?", after)
        cells = len(layout.reactors) * len(FIELDS)
        states, signals = both[:, :cells].reshape(2, -1, len(FIELDS)), both[:, cells:].reshape(2, 2, -1)
        for row, reactor in enumerate(layout.reactors):
            own = signals[:, :, layout.signals_of[reactor]].reshape(2, -1)
            put(db, "minutes", reactor, minute, first, layout_id, encode_minute(layout, states[:, row], own))
        append(db, "spans", minute, first, last, layout_id)
        after = last

    ticks = Rows(db, damaged).decoded("ticks", "WHERE seq > ? ORDER BY seq", after, decode=placed)
    unfinished = None
    for (minute, layout_id), run in groupby(islice(ticks, TICKS_A_RUN), lambda pair: pair[0]):
        if unfinished:
            keep(*unfinished)
        unfinished = minute, layout_id, *_extremes(numbered for _, numbered in run)
    if unfinished and everything:
        keep(*unfinished)


def _expired_through(rows: Rows, keep: float, interval: float, time: int) -> int:
    """The last tick that is older than `keep` both by the clock and by the amount recorded since.

    A clock that has jumped years ahead therefore expires nothing.
    """
    newest = _one(rows.db, "SELECT max(id) FROM spans")
    span = rows.first(
        "spans",
        "WHERE id <= ? AND minute NOT BETWEEN ? AND ? ORDER BY id DESC",
        *(newest - keep / max(60, interval), (time - keep * 1000) // MINUTE, time // MINUTE),
    )
    return int(span[3]) if span else 0


def _reactors(db: sqlite3.Connection, layouts: Layouts, layout: int) -> Iterable[str]:
    try:
        return layouts[layout].reactors
    except Damaged:
        return [name for (name,) in db.execute("SELECT DISTINCT reactor FROM minutes")]


def _remove_minutes(rows: Rows, through: int, most: int) -> int:
    """Remove the oldest minutes and their part of the journal. The newest span marks what is rolled up."""
    db, layouts, removed = rows.db, Layouts(rows.db), 0
    for id, minute, first, last, layout in list(islice(rows.sound("spans", "ORDER BY id"), most + 1))[:-1]:
        if last > through:
            break
        keys = [(reactor, minute, first) for reactor in _reactors(db, layouts, layout)]
        db.executemany("DELETE FROM minutes WHERE reactor = ? AND minute = ? AND first = ?", keys)
        db.execute("DELETE FROM spans WHERE id <= ?", (id,))
        kept = rows.first("events", "WHERE tick > ? ORDER BY seq", last)
        kept_from = kept[0] if kept else _one(db, "SELECT max(seq) FROM events")
        db.execute("DELETE FROM events WHERE seq < ?", (kept_from,))
        removed += 1
    return removed


def run(
    db: sqlite3.Connection,
    limits: Storage,
    interval: float,
    time: int,
    delivered: int,
    damaged: set[str] | None = None,
) -> Outcome:
    """`delivered` is the tick up to which no output is owed anything. `damaged` gains the rows skipped."""
    rows = Rows(db, damaged)
    with db:
        roll_up(db, damaged=damaged)
        head = _one(db, "SELECT max(seq) FROM ticks")
        size = _one(db, "SELECT length(data) + 30 FROM ticks WHERE seq = ?", head) or 1
        chunk = max(1, int(min(limits.max_size / 100, 4e6) // size))
        gone = max(0, _one(db, "SELECT min(seq) FROM ticks") - 1)

        def remove_ticks(through: int) -> int:
            through = min(through, head - 1)  # the newest tick carries the count and the time over a restart
            db.execute("DELETE FROM ticks WHERE seq <= ?", (through,))
            return max(gone, through)

        expired = _expired_through(rows, min(limits.full_resolution, limits.retention), interval, time)
        gone = remove_ticks(min(expired, delivered, gone + 10 * chunk))
        _remove_minutes(rows, min(_expired_through(rows, limits.retention, interval, time), gone), 60)
        db.execute(
            "DELETE FROM refused WHERE id <= (SELECT max(id) FROM refused) - ?", (_refused_kept(limits),)
        )

        dropped = 0
        for _ in range(ROUNDS):
            if (used := _used(db)) <= FILL * limits.max_size:
                break
            if rolled_through(db) < gone + chunk:
                roll_up(db, everything=True, damaged=damaged)
            # First go ticks that are only detail, down to a tenth of the file. Then old minutes or owed
            # ticks, whichever take more room.
            ticks_share = (head - gone) * size / used
            if gone < min(delivered, head - 1) and ticks_share > 0.1:
                gone = remove_ticks(min(delivered, gone + chunk))
            elif ticks_share < 0.5 and (removed := _remove_minutes(rows, gone, max(1, chunk // 4))):
                dropped += removed
            elif gone < head - 1:
                gone = remove_ticks(gone + chunk)
            else:
                break
    if _one(db, "PRAGMA freelist_count") > max(16, _one(db, "PRAGMA page_count") // 20):
        db.executescript("PRAGMA incremental_vacuum(2000)")
    return Outcome(gone, dropped)


def _refused_kept(limits: Storage) -> int:
    return min(REFUSED_KEPT, int(limits.max_size / 10_000))
