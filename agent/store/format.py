"""Versioned SQLite files.

A file's format number is its `user_version`, and counts the migrations applied to it. To change a format,
append a migration; never edit one that has been released.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import lru_cache
from pathlib import Path

from agent.errors import UsageError

HISTORY_FILE = "bedwatch.db"
HISTORY_MIGRATIONS = (
    """
    CREATE TABLE layouts (id INTEGER PRIMARY KEY, body TEXT NOT NULL);
    CREATE TABLE ticks (
        seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, layout INTEGER NOT NULL, data BLOB NOT NULL);
    CREATE TABLE spans (
        id INTEGER PRIMARY KEY, minute INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
        layout INTEGER NOT NULL);
    CREATE INDEX spans_by_minute ON spans (minute);
    CREATE TABLE minutes (
        reactor TEXT, minute INTEGER, first INTEGER, layout INTEGER NOT NULL, data BLOB NOT NULL,
        PRIMARY KEY (reactor, minute, first)) WITHOUT ROWID;
    CREATE TABLE events (
        seq INTEGER PRIMARY KEY, time INTEGER NOT NULL, tick INTEGER NOT NULL, body TEXT NOT NULL);
    CREATE INDEX events_by_time ON events (time);
    CREATE TABLE refused (
        id INTEGER PRIMARY KEY, time INTEGER NOT NULL, line TEXT NOT NULL, reason TEXT NOT NULL);
    CREATE TABLE kept (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    """,
    # Format 2 gives each row a checksum, and its layouts may name other fields than the first release had.
    # That release would misread their ticks, so it has to refuse the file.
    """
    ALTER TABLE ticks ADD COLUMN checksum INTEGER;
    ALTER TABLE spans ADD COLUMN checksum INTEGER;
    ALTER TABLE minutes ADD COLUMN checksum INTEGER;
    ALTER TABLE events ADD COLUMN checksum INTEGER;
    ALTER TABLE refused ADD COLUMN checksum INTEGER;
    ALTER TABLE kept ADD COLUMN checksum INTEGER;
    """,
)


class Damaged(sqlite3.DatabaseError):
    """A stored row does not read back as it was written."""


def error_code(error: BaseException) -> int:
    """SQLite's primary result code, or 0."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_damage(error: BaseException) -> bool:
    """Whether the file is at fault, and not the disk, a lock, the rights or the query."""
    code = error_code(error)
    bad_header = code == sqlite3.SQLITE_ERROR and str(error) == "unsupported file format"
    return bad_header or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or isinstance(error, Damaged)


def _refuse_newer(path: Path, found: int, known: int) -> None:
    if found > known:
        raise UsageError(
            f"{path} has format {found}, from a newer bedwatch; this one reads up to format {known}. "
            "It was left untouched: upgrade, or choose another data_dir"
        )


def check_header(path: Path, migrations: Sequence[str]) -> None:
    """Refuse a newer file without letting SQLite, which may write on opening, near it."""
    with path.open("rb") as file:
        header = file.read(64)
    if header.startswith(b"SQLite format 3\0") and len(header) == 64:
        _refuse_newer(path, int.from_bytes(header[60:], "big"), len(migrations))


def _columns(db: sqlite3.Connection) -> set[tuple[bytes, bytes]]:
    """Each with its table. Damaged names need not be UTF-8."""
    query = (
        "SELECT CAST(t.name AS BLOB), CAST(c.name AS BLOB) "
        "FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
    )
    try:
        return set(db.execute(query))
    except UnicodeDecodeError:  # of SQLite's own message, which quotes the damage
        raise Damaged("malformed database schema") from None


@lru_cache(maxsize=8)
def _columns_after(migrations: tuple[str, ...]) -> set[tuple[bytes, bytes]]:
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(";".join(migrations))
        return _columns(db)


def _check_tables(db: sqlite3.Connection, migrations: tuple[str, ...], version: int) -> None:
    """A lost table fails a query with the same code as a mistake in the query, so it is looked for here."""
    expected = _columns_after(migrations[: max(0, version)])
    ours = {table for table, _ in expected | _columns_after(migrations)}
    if wrong := {table for table, _ in expected ^ _columns(db)} & ours:
        raise Damaged(f"the table {min(wrong).decode()} is not as format {version} has it")


def open_for_reading(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Works beside a running agent."""
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, check_same_thread=False)
    try:
        db.execute("BEGIN")  # so that the number and the tables are of one moment
        version = db.execute("PRAGMA user_version").fetchone()[0]
        _refuse_newer(path, version, len(migrations))
        _check_tables(db, tuple(migrations), version)
        db.rollback()
    except BaseException:
        db.close()
        raise
    return db


def open_for_writing(path: Path, migrations: Sequence[str]) -> sqlite3.Connection:
    """Create or migrate the file. `with db:` makes a transaction."""
    if path.exists() and path.stat().st_size:
        with closing(open_for_reading(path, migrations)):
            pass
    db = sqlite3.connect(path, timeout=2, check_same_thread=False)
    try:
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version == 0:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        db.execute("PRAGMA journal_mode = WAL")
        for number, script in enumerate(migrations[version:], version + 1):
            db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT;")
    except BaseException:
        db.close()
        raise
    return db
