"""`sludge.db`. No row is ever deleted.

Unlike the history it uses a rollback journal and no write-ahead log: a commit then changes the file itself,
and a reader leaves nothing beside it and needs no right to write.
"""

import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from agent.errors import WorkError
from agent.knowledge.records.journal import Entry, Fit, Journal, Kind, Point
from agent.store.format import check_header, is_damage, open_for_reading
from models.fitted import Calibration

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


def read(data_dir: Path, *, points: bool = False) -> dict[str, Journal]:
    """The journal of each reactor that has one. Any other gets an empty one from `[]`."""
    path = data_dir / SLUDGE_FILE
    with _blaming(path, "read"):
        if not path.exists():
            return defaultdict(Journal)
        check_header(path, SLUDGE_MIGRATIONS)
        if path.with_name(f"{SLUDGE_FILE}-journal").exists():
            _roll_back(path)
        with closing(open_for_reading(path, SLUDGE_MIGRATIONS)) as db:
            db.row_factory = sqlite3.Row
            db.execute("BEGIN")
            return _journals(db, points) if _version(db) else defaultdict(Journal)


def _roll_back(path: Path) -> None:
    """After a power cut in the middle of a commit. A read-only connection cannot do it."""
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as db:
        _version(db)


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _rows(db: sqlite3.Connection, query: str, *args: object) -> Iterator[Any]:
    return map(dict, db.execute(query, args))


def _journals(db: sqlite3.Connection, with_points: bool) -> dict[str, Journal]:
    points: dict[int, list[Point]] = defaultdict(list)
    for row in _rows(db, "SELECT * FROM points ORDER BY rowid") if with_points else ():
        flags = {key: bool(row[key]) for key in ("dated", "u_l_from_flow", "u_g_from_flow")}
        points[row.pop("entry")].append(Point(**row | flags))
    entries: dict[str, list[Entry]] = defaultdict(list)
    next_id = 1
    for row in _rows(db, "SELECT * FROM entries ORDER BY id"):
        reactor, next_id = row.pop("reactor"), row["id"] + 1
        if row["kind"] not in get_args(Kind) or not math.isfinite(row["volume"] + row["time"]):
            raise ValueError(f"entry {row['id']} is damaged")
        entries[reactor].append(Entry(**row | {"basis": _basis(row), "points": tuple(points[row["id"]])}))
    fits = {}
    newest = "SELECT * FROM fits WHERE id IN (SELECT max(id) FROM fits GROUP BY reactor)"
    for row in _rows(db, newest):
        reactor, stored = row.pop("reactor"), row["calibration"]
        calibration = None if stored is None else Calibration.from_dict(json.loads(stored))
        fits[reactor] = Fit(**row | {"basis": _basis(row), "calibration": calibration})
    found = {name: Journal(tuple(own), fits[name], next_id) for name, own in entries.items()}
    return defaultdict(lambda: Journal(next_id=next_id), found)


def _basis(row: dict[str, Any]) -> dict[str, Any]:
    basis = dict(json.loads(row["basis"]))
    if not (basis["diameter"] > 0 and basis["settled_bed_height"] > 0):
        raise ValueError("a stored config is damaged")
    return basis


def write(data_dir: Path, reactor: str, read_as: Journal, entry: Entry, fit: Fit) -> bool:
    """Add an entry, or mark a stored one as undone or not, together with the fit that follows.

    False, with nothing written, if somebody else has written since `read_as` was read.
    """
    path = data_dir / SLUDGE_FILE
    with _blaming(path, "write"):
        data_dir.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=PATIENCE, isolation_level=None)) as db:
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("BEGIN IMMEDIATE")
            if _version(db) > len(SLUDGE_MIGRATIONS):
                return False
            _migrate(db)
            heads = db.execute(
                "SELECT (SELECT max(id) FROM fits WHERE reactor = ?), coalesce(max(id), 0) + 1 FROM entries",
                (reactor,),
            ).fetchone()
            if heads != (read_as.fit.id if read_as.fit else None, read_as.next_id):
                return False
            if entry.id == read_as.next_id:
                _add_entry(db, reactor, entry)
            else:
                change = "UPDATE entries SET undone_at = ?, undone_by = ? WHERE id = ?"
                db.execute(change, (entry.undone_at, entry.undone_by, entry.id))
            calibration = json.dumps(fit.calibration.to_dict()) if fit.calibration else None
            stored = {"id": None, "basis": json.dumps(fit.basis), "calibration": calibration}
            _insert(db, "fits", vars(fit) | stored | {"reactor": reactor})
            db.execute("COMMIT")
    return True


def _migrate(db: sqlite3.Connection) -> None:
    """Inside the caller's transaction, which `executescript` would end."""
    version = _version(db)
    for number, script in enumerate(SLUDGE_MIGRATIONS[version:], version + 1):
        for statement in (*script.split(";"), f"PRAGMA user_version = {number}"):
            db.execute(statement)


def _add_entry(db: sqlite3.Connection, reactor: str, entry: Entry) -> None:
    row: dict[str, Any] = vars(entry) | {"reactor": reactor, "basis": json.dumps(entry.basis)}
    points = row.pop("points")
    _insert(db, "entries", row)
    for point in points:
        _insert(db, "points", asdict(point) | {"entry": entry.id})


def _insert(db: sqlite3.Connection, table: str, row: dict[str, Any]) -> None:
    db.execute(
        f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", [*row.values()]
    )
