"""The history file, as the store's thread writes it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from agent.alarms.event import Event
from agent.core.state import Layout, Tick
from agent.store import codec
from agent.store.format import (
    HISTORY_FILE,
    HISTORY_MIGRATIONS,
    check_header,
    error_code,
    is_damage,
    open_for_writing,
)
from agent.store.kept import decode_kept
from agent.store.rows import Rows, append, put

PRELOADED_EVENTS = 1000
_TICKS_TRIED = 1000
"""How far back a start looks for a sound tick."""
_SUFFIXES = ("", "-wal", "-shm")


@dataclass
class Contents:
    """What an agent needs to carry on."""

    kept: dict[str, Any] = field(default_factory=dict)
    last_tick: int = 0
    newest: Tick | None = None
    events: list[tuple[int, Event]] = field(default_factory=list)
    first_tick: int = 0
    last_event: int = 0
    damaged: set[str] = field(default_factory=set)
    """The rows that were skipped."""


@dataclass
class Batch:
    """One transaction."""

    ticks: list[tuple[int, Tick]]
    events: list[tuple[int, Event]]
    kept: dict[str, Any]
    refused: list[tuple[int, str, str]]
    head: int
    durable: bool
    all_kept: bool = False
    """`kept` replaces every row, which also removes those that a damaged key hides."""


def _read(db: sqlite3.Connection) -> Contents:
    if db.execute("PRAGMA user_version").fetchone()[0] == 0:
        return Contents()
    rows, newest = Rows(db), "ORDER BY seq DESC LIMIT ?"
    kept = dict(rows.decoded("kept", "", decode=decode_kept))
    _, tick = next(rows.decoded("ticks", newest, _TICKS_TRIED, decode=codec.Layouts(db).tick), (0, None))
    events = list(rows.decoded("events", newest, PRELOADED_EVENTS, decode=codec.numbered_event))
    first_tick, last_tick, last_event = (
        db.execute(f"SELECT {end}(seq) FROM {table}").fetchone()[0] or 0
        for end, table in (("min", "ticks"), ("max", "ticks"), ("max", "events"))
    )
    return Contents(kept, last_tick, tick, events[::-1], first_tick, last_event, rows.damaged)


class HistoryFile:
    def __init__(self, data_dir: Path, max_size: float) -> None:
        self.path = data_dir / HISTORY_FILE
        self.max_size = max_size
        self._mark = data_dir / "up-to-date"
        self.up_to_date = self._mark.exists()
        """False when alarms may have changed, and been sent, after the last write that succeeded."""
        self._db: sqlite3.Connection | None = None
        self._inode = 0
        self._durable: bool | None = None
        self._layout: tuple[Layout | None, int] = None, 0

    def load(self) -> Contents:
        """Read the file at start-up, even on a full disk."""
        if self.path.exists():
            check_header(self.path, HISTORY_MIGRATIONS)
        try:
            return _read(self.connection())
        except sqlite3.Error as error:
            if is_damage(error) or error_code(error) == sqlite3.SQLITE_READONLY:
                raise
        self.close()
        if not self.path.exists():
            return Contents()
        with closing(sqlite3.connect(self.path)) as db:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")  # needs no room for the shared-memory file
            return _read(db)

    def connection(self) -> sqlite3.Connection:
        if self._db is None:
            self._db = open_for_writing(self.path, HISTORY_MIGRATIONS)
            self._inode, self._durable, self._layout = self.path.stat().st_ino, None, (None, 0)
            log_size = int(min(self.max_size / 20, 4e6))
            self._db.execute(f"PRAGMA wal_autocheckpoint = {log_size // 4096}")
            self._db.execute(f"PRAGMA journal_size_limit = {log_size * 5 // 4}")
            self._db.execute("PRAGMA cache_size = -1000")
        return self._db

    @contextmanager
    def working(self) -> Iterator[None]:
        """Closes the file after an error that may mean a lost table. Opening it again then finds out."""
        try:
            yield
        except sqlite3.Error as error:
            if error_code(error) == sqlite3.SQLITE_ERROR:
                self.close()
            raise

    def vanished(self) -> bool:
        """Whether the open file was deleted or replaced, so that writes would go nowhere."""
        return self._db is not None and not (self.path.exists() and self.path.stat().st_ino == self._inode)

    def write(self, batch: Batch) -> None:
        try:
            with self.working():
                self._write(batch)
        except BaseException:
            self.mark(self.up_to_date and not batch.events)
            raise
        self.mark(True)

    def _write(self, batch: Batch) -> None:
        db = self.connection()
        if batch.durable != self._durable:
            db.execute(f"PRAGMA synchronous = {'FULL' if batch.durable else 'NORMAL'}")
            self._durable = batch.durable
        layout, layout_id = self._layout
        with db:
            for seq, tick in batch.ticks:
                if tick.layout is not layout:
                    layout, (layout_id, body) = tick.layout, codec.encode_layout(tick.layout)
                    db.execute("REPLACE INTO layouts VALUES (?, ?)", (layout_id, body))
                put(db, "ticks", seq, tick.time, layout_id, codec.encode_tick(tick))
            for seq, event in batch.events:
                put(db, "events", seq, event.time, batch.head, codec.encode_event(event))
            if batch.all_kept:
                db.execute("DELETE FROM kept")
            for key, value in batch.kept.items():
                if value is None:
                    db.execute("DELETE FROM kept WHERE key = ?", (key,))
                else:
                    put(db, "kept", key, json.dumps(value))
            for refused in batch.refused:
                append(db, "refused", *refused)
        self._layout = layout, layout_id

    def rewrite_layout(self) -> None:
        """Have the next tick store its layout again, which mends a damaged copy."""
        self._layout = None, 0

    def mark(self, up_to_date: bool) -> None:
        """The mark is a file that is removed, since that works on a full disk."""
        if up_to_date != self.up_to_date:
            with suppress(OSError):
                self._mark.touch() if up_to_date else self._mark.unlink(missing_ok=True)
                self.up_to_date = up_to_date

    def set_aside(self) -> Path | None:
        """Rename a damaged file, so that a new one can begin. Returns where it is now, if anywhere."""
        self.close()
        stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%f")
        aside = self.path.with_name(f"{self.path.name}.damaged-{stamp}")
        for suffix in reversed(_SUFFIXES):
            with suppress(FileNotFoundError):
                Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
        return aside if aside.exists() else None

    def size(self) -> int:
        total = 0
        for suffix in _SUFFIXES:
            with suppress(OSError):
                total += Path(f"{self.path}{suffix}").stat().st_size
        return total

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None
