"""The journals in `sludge.db`. No entry is ever deleted."""

import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

from agent.knowledge.records.format import reading, writing
from agent.knowledge.records.journal import (
    Change,
    Day,
    Effluent,
    Entry,
    Fit,
    Journal,
    Kind,
    Point,
    taps_of,
    taps_text,
)
from models.taps import Bound

_LEVEL = ("time", "height", "error", "u_l", "u_g", "temperature")
_BODIES = ("basis", "calibration", "result", "details")
_FIT = "id, time, user, cause, basis, calibration, measured_at, mismatch, result"


class Head(NamedTuple):
    """A journal at a glance."""

    version: tuple[int, int]
    """Changes with every write to it."""
    automatic: bool
    """The last write was bedwatch's own."""
    in_use: bool
    """It has an entry that is not undone, or a sensor's reading, and the reactor has not been retired."""


def heads(data_dir: Path) -> dict[str, Head]:
    query = """
        SELECT reactor, id, time, user = '', reactor NOT IN (SELECT reactor FROM retired) AND (
            EXISTS (SELECT 1 FROM entries WHERE reactor = fits.reactor AND undone_at IS NULL)
            OR EXISTS (SELECT 1 FROM days WHERE reactor = fits.reactor AND height IS NOT NULL))
        FROM fits WHERE id IN (SELECT max(id) FROM fits GROUP BY reactor)
    """
    with reading(data_dir) as db:
        found = {
            name: Head((id, time), bool(own), bool(used)) for name, id, time, own, used in db.execute(query)
        }
        if lost := {name for (name,) in db.execute("SELECT DISTINCT reactor FROM entries")} - found.keys():
            raise ValueError(f"the fits of {min(lost)} are missing")
        return found


def mark(data_dir: Path) -> list[int]:
    """How far the file has got: its newest fit, and the number and time of the newest that a person made."""
    with reading(data_dir) as db:
        (newest,) = db.execute("SELECT coalesce(max(id), 0) FROM fits").fetchone()
        by_hand = db.execute("SELECT id, time FROM fits WHERE user != '' ORDER BY id DESC").fetchone()
        return [int(number) for number in (newest, *(by_hand or ()))]


def has_reached(data_dir: Path, earlier: Sequence[int]) -> bool:
    """Whether it holds all that it held at an `earlier` mark. A fit that a person made is never deleted."""
    newest, *by_hand = earlier
    with reading(data_dir) as db:
        if by_hand and not db.execute("SELECT 1 FROM fits WHERE id = ? AND time = ?", by_hand).fetchone():
            return False
        return bool(db.execute("SELECT coalesce(max(id), 0) >= ? FROM fits", (newest,)).fetchone()[0])


def orphans(heads: Mapping[str, Head], reactors: Container[str]) -> list[str]:
    """The names that have records, and that the config lacks."""
    return [name for name, head in heads.items() if head.in_use and name not in reactors]


def read(data_dir: Path, *, points: bool = False, only: Iterable[str] | None = None) -> dict[str, Journal]:
    """The journal of each reactor that has one. Any other gets an empty one from `[]`.

    Without `points` it holds the bare entries, and of the fit what the core needs.
    """
    with reading(data_dir) as db:
        (next_id,) = db.execute("SELECT coalesce(max(id), 0) + 1 FROM entries").fetchone()
        names = [name for (name,) in db.execute("SELECT reactor FROM entries UNION SELECT reactor FROM fits")]
        wanted = set(names if only is None else only)
        db.row_factory = sqlite3.Row
        found = {name: _journal(db, name, next_id, points) for name in names if name in wanted}
    return defaultdict(lambda: Journal(next_id=next_id), found)


def _rows(db: sqlite3.Connection, query: str, *args: object) -> Iterator[Any]:
    return map(dict, db.execute(query, args))


def _journal(db: sqlite3.Connection, name: str, next_id: int, whole: bool) -> Journal:
    parts: dict[int, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for table, make in (("points", _point), ("changes", _change), ("effluent", _effluent)) if whole else ():
        query = f"SELECT * FROM {table} WHERE entry IN (SELECT id FROM entries WHERE reactor = ?)"
        for row in _rows(db, f"{query} ORDER BY rowid", name):
            entry = row.pop("entry")
            parts[entry][table].append(make(row))
    entries = []
    for row in _rows(db, "SELECT * FROM entries WHERE reactor = ? ORDER BY id", name):
        del row["reactor"]
        if row["kind"] not in get_args(Kind) or not math.isfinite(row["volume"] + row["time"]):
            raise ValueError(f"entry {row['id']} is damaged")
        own = {table: tuple(items) for table, items in parts[row["id"]].items()}
        entries.append(Entry(**row | own | {"basis": _basis(row)}))
    days = _rows(db, "SELECT * FROM days WHERE reactor = ? ORDER BY start", name) if whole else ()
    return Journal(tuple(entries), _fit(db, name, whole), next_id, tuple(map(_day, days)))


def _check(row: dict[str, Any], *numbers: str, sound: bool = True) -> None:
    if not (sound and math.isfinite(sum(row[key] for key in numbers))):
        raise ValueError("a stored record is damaged")


def _point(row: Any) -> Point:
    _check(row, *_LEVEL, sound=row["height"] > 0 and row["bound"] in (None, *get_args(Bound)))
    flags = {key: bool(row[key]) for key in ("dated", "u_l_from_flow", "u_g_from_flow")}
    return Point(**row | flags | {"taps": taps_of(str(row["taps"]))})


def _change(row: Any) -> Change:
    _check(row, "time", "volume")
    return Change(**row)


def _effluent(row: Any) -> Effluent:
    _check(row, "time", "value", sound=row["method"] in ("cone", "solids"))
    return Effluent(**row)


def _day(row: Any) -> Day:
    _check(row, "start", "end", "settled_bed_height", sound=row["diameter"] > 0 and (row["gas"] or 0) >= 0)
    del row["reactor"]
    level = {key: row.pop(key) for key in _LEVEL}
    rest = {"dated": True, "u_l_from_flow": True, "u_g_from_flow": True, "bound": None, "taps": ""}
    return Day(**row, level=None if level["height"] is None else _point(level | rest))


def _fit(db: sqlite3.Connection, name: str, whole: bool) -> Fit:
    query = f"SELECT {_FIT}{', details' * whole} FROM fits WHERE reactor = ? ORDER BY id DESC LIMIT 1"
    row = next(_rows(db, query, name), None)
    if row is None:
        raise ValueError(f"the fits of {name} are missing")
    bodies = {key: json.loads(row[key]) for key in _BODIES if row.get(key) is not None}
    return Fit.from_dict(row | bodies | {"basis": _basis(row)})


def _basis(row: dict[str, Any]) -> dict[str, Any]:
    basis = dict(json.loads(row["basis"]))
    if not (basis["diameter"] > 0 and basis["settled_bed_height"] > 0):
        raise ValueError("a stored config is damaged")
    return basis


def write(
    data_dir: Path,
    reactor: str,
    read_as: Journal,
    entry: Entry | None,
    fit: Fit,
    *,
    days: Sequence[Day] | None = None,
    taking: tuple[str, Journal] | None = None,
) -> bool:
    """Store a fit together with the change that it follows from.

    `entry` is added, or marked as undone or not. `days` take the place of the stored ones. `taking` is
    another name, and its journal as it was read, whose entries become this reactor's.
    False, with nothing written, if somebody else has written since the journals were read.
    """
    with writing(data_dir) as db:
        for name, journal in [(reactor, read_as), *([taking] if taking else [])]:
            (newest,) = db.execute("SELECT max(id) FROM fits WHERE reactor = ?", (name,)).fetchone()
            if newest != (journal.fit.id if journal.fit else None):
                return False
            db.execute("DELETE FROM retired WHERE reactor = ?", (name,))
        if entry and entry.id == read_as.next_id:
            if db.execute("SELECT 1 FROM entries WHERE id >= ?", (entry.id,)).fetchone():
                return False
            _add_entry(db, reactor, entry)
        elif entry:
            change = "UPDATE entries SET undone_at = ?, undone_by = ? WHERE id = ?"
            db.execute(change, (entry.undone_at, entry.undone_by, entry.id))
        if taking:
            for table in ("entries", "fits"):
                db.execute(f"UPDATE {table} SET reactor = ? WHERE reactor = ?", (reactor, taking[0]))
            db.execute("DELETE FROM days WHERE reactor = ?", (taking[0],))
        if days is not None:
            _replace_days(db, reactor, set(read_as.days), set(days))
        _add_fit(db, reactor, fit)
        db.execute("COMMIT")
    return True


def retire(data_dir: Path, reactor: str, time: int, user: str) -> None:
    """Note that a reactor is gone. Its records stay, and count again if its name comes back."""
    with writing(data_dir) as db:
        db.execute("REPLACE INTO retired VALUES (?, ?, ?)", (reactor, time, user))
        db.execute("COMMIT")


def _add_entry(db: sqlite3.Connection, reactor: str, entry: Entry) -> None:
    row: dict[str, Any] = vars(entry) | {"reactor": reactor, "basis": json.dumps(entry.basis)}
    parts = {table: row.pop(table) for table in ("points", "changes", "effluent")}
    _insert(db, "entries", row)
    for table, items in parts.items():
        for item in items:
            taps = {"taps": taps_text(item.taps)} if table == "points" else {}
            _insert(db, table, vars(item) | taps | {"entry": entry.id})


def _replace_days(db: sqlite3.Connection, reactor: str, old: set[Day], new: set[Day]) -> None:
    db.executemany(
        "DELETE FROM days WHERE reactor = ? AND start = ?", [(reactor, d.start) for d in old - new]
    )
    for day in new - old:
        row: dict[str, Any] = vars(day) | {"reactor": reactor}
        level = row.pop("level")
        _insert(db, "days", row | {key: getattr(level, key) for key in _LEVEL if level})


def _add_fit(db: sqlite3.Connection, reactor: str, fit: Fit) -> None:
    """Of the earlier fits there stays who changed what and when."""
    row = fit.to_dict() | {"id": None, "reactor": reactor}
    row |= {key: json.dumps(row[key], allow_nan=False) for key in _BODIES if row[key] is not None}
    earlier = (reactor, _insert(db, "fits", row))
    db.execute("DELETE FROM fits WHERE reactor = ? AND id < ? AND user = ''", earlier)
    db.execute(
        "UPDATE fits SET result = NULL, details = NULL WHERE reactor = ? AND id < ? AND result IS NOT NULL",
        earlier,
    )


def _insert(db: sqlite3.Connection, table: str, row: dict[str, Any]) -> int | None:
    columns = ", ".join(f'"{key}"' for key in row)
    query = f"INSERT INTO {table} ({columns}) VALUES ({', '.join('?' * len(row))})"
    return db.execute(query, [*row.values()]).lastrowid
