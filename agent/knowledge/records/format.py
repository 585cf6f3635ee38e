"""The tables of `sludge.db`, and how it is opened.

Unlike the history it uses a rollback journal and no write-ahead log: a commit then changes the file itself,
and a reader leaves nothing beside it and needs no right to write.
"""

import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from agent.errors import WorkError
from agent.store.format import check_header, is_damage, open_for_reading

SLUDGE_FILE = "sludge.db"
SLUDGE_MIGRATIONS = (
    """
    CREATE TABLE entries (
        id INTEGER PRIMARY KEY, reactor TEXT NOT NULL, kind TEXT NOT NULL, time INTEGER NOT NULL,
        recorded_at INTEGER NOT NULL, user TEXT NOT NULL, comment TEXT NOT NULL, source TEXT NOT NULL,
        basis TEXT NOT NULL, volume REAL NOT NULL, undone_at INTEGER, undone_by TEXT);
    CREATE TABLE points (
        entry INTEGER NOT NULL REFERENCES entries, time INTEGER NOT NULL, dated INTEGER NOT NULL,
        line INTEGER, height REAL NOT NULL, error REAL NOT NULL, u_l REAL NOT NULL, u_g REAL NOT NULL,
        temperature REAL NOT NULL, u_l_from_flow INTEGER NOT NULL, u_g_from_flow INTEGER NOT NULL);
    CREATE TABLE fits (
        id INTEGER PRIMARY KEY, reactor TEXT NOT NULL, time INTEGER NOT NULL, user TEXT NOT NULL,
        cause TEXT NOT NULL, basis TEXT NOT NULL, calibration TEXT, measured_at INTEGER, mismatch TEXT);
    CREATE INDEX fits_by_reactor ON fits (reactor, id)
    """,
    """
    ALTER TABLE points ADD COLUMN bound TEXT;
    ALTER TABLE points ADD COLUMN taps TEXT NOT NULL DEFAULT '';
    UPDATE points SET taps = (SELECT source FROM entries WHERE id = entry)
        WHERE entry IN (SELECT id FROM entries WHERE kind = 'taps');
    ALTER TABLE fits ADD COLUMN result TEXT;
    ALTER TABLE fits ADD COLUMN details TEXT;
    CREATE TABLE changes (
        entry INTEGER NOT NULL REFERENCES entries, time INTEGER NOT NULL, line INTEGER, volume REAL NOT NULL);
    CREATE TABLE effluent (
        entry INTEGER NOT NULL REFERENCES entries, time INTEGER NOT NULL, line INTEGER, method TEXT NOT NULL,
        value REAL NOT NULL, flow REAL);
    CREATE TABLE days (
        reactor TEXT, start INTEGER, "end" INTEGER NOT NULL, settled_bed_height REAL NOT NULL,
        diameter REAL NOT NULL, gas REAL, time INTEGER, height REAL, error REAL, u_l REAL, u_g REAL,
        temperature REAL, PRIMARY KEY (reactor, start)) WITHOUT ROWID;
    CREATE TABLE retired (reactor TEXT PRIMARY KEY, time INTEGER NOT NULL, user TEXT NOT NULL) WITHOUT ROWID;
    CREATE INDEX entries_by_reactor ON entries (reactor);
    CREATE INDEX points_by_entry ON points (entry);
    CREATE INDEX changes_by_entry ON changes (entry);
    CREATE INDEX effluent_by_entry ON effluent (entry)
    """,
)
PATIENCE = 20.0
"""Seconds that a writer waits for another."""


@contextmanager
def _blaming(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, ValueError, TypeError, KeyError) as error:
        damaged = is_damage(error) or not isinstance(error, sqlite3.Error | OSError)
        remedy = "; restore it from a backup, or move it away to start afresh" if damaged else ""
        raise WorkError(f"cannot {verb} {path} ({getattr(error, 'strerror', '') or error}){remedy}") from None


@contextmanager
def reading(data_dir: Path) -> Iterator[sqlite3.Connection]:
    """One state of the file, in the newest format. An older or missing file is migrated in memory."""
    path = data_dir / SLUDGE_FILE
    with _blaming(path, "read"), closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
        if path.exists():
            check_header(path, SLUDGE_MIGRATIONS)
            if path.with_name(f"{SLUDGE_FILE}-journal").exists():
                _roll_back(path)
            with closing(open_for_reading(path, SLUDGE_MIGRATIONS)) as db:
                db.execute("BEGIN")
                if not _version(db):
                    raise ValueError("it is empty")
                if _version(db) == len(SLUDGE_MIGRATIONS):
                    yield db
                    return
                db.backup(copy)
        _migrate(copy)
        yield copy


@contextmanager
def writing(data_dir: Path) -> Iterator[sqlite3.Connection]:
    """A transaction that has migrated the file. Nothing is written unless the caller commits."""
    path = data_dir / SLUDGE_FILE
    with _blaming(path, "write"):
        data_dir.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            _create(path)
        with closing(sqlite3.connect(path, timeout=PATIENCE, isolation_level=None)) as db:
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("BEGIN IMMEDIATE")
            if _version(db) > len(SLUDGE_MIGRATIONS):
                raise WorkError(f"a newer bedwatch has written to {path} meanwhile; nothing was recorded")
            _migrate(db)
            yield db


def _create(path: Path) -> None:
    """With its tables from the first moment, so that an empty file is always one that has lost them."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as db:
            db.execute("BEGIN")
            _migrate(db)
            db.execute("COMMIT")
        with suppress(OSError):  # another writer was faster; or there are no links, and SQLite makes the file
            os.link(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _roll_back(path: Path) -> None:
    """After a power cut in the middle of a commit. A read-only connection cannot do it."""
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as db:
        _version(db)


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _migrate(db: sqlite3.Connection) -> None:
    """Inside the caller's transaction, which `executescript` would end."""
    version = _version(db)
    for number, script in enumerate(SLUDGE_MIGRATIONS[version:], version + 1):
        for statement in (*script.split(";"), f"PRAGMA user_version = {number}"):
            db.execute(statement)


def revision(data_dir: Path) -> object:
    """A cheap value that changes whenever the file does."""
    try:
        found = (data_dir / SLUDGE_FILE).stat()
    except OSError as error:
        return error.errno
    return found.st_ino, found.st_size, found.st_mtime_ns
