"""A file of measured heights, as an entry of the journal."""

from collections import defaultdict
from dataclasses import replace
from datetime import time as time_of_day
from pathlib import Path

from agent.errors import UsageError
from agent.knowledge.estimate import changes
from agent.knowledge.observation import checked_time
from agent.knowledge.records.counting import Standing, knowledge_of
from agent.knowledge.records.flows import Given, UnknownFlow, complete
from agent.knowledge.records.heights import MOST_POINTS, identity
from agent.knowledge.records.journal import Entry, Journal, Point
from agent.knowledge.records.reactor import Subject
from agent.knowledge.wording.status import count
from agent.tables import Columns, Record, Want, read_columns
from drivers.tables.options import Options
from models.bed import Bed

_WANTED = {
    "bed_height": Want("length", aliases=("height",)),
    "u_l": Want("velocity", required=False, aliases=("upflow",)),
    "u_g": Want("velocity", required=False),
    "feed": Want("flow", required=False),
    "recycle": Want("flow", required=False),
    "biogas": Want("flow", required=False, reference_gas=True),
    "temperature": Want("temperature", required=False),
    "error": Want("length", required=False),
}
_COLUMNS = {
    "liquid": "'u_l (m/h)', or 'feed (m3/h)' and 'recycle (m3/h)'",
    "recycle": "'recycle (m3/h)'",
    "gas": "'u_g (m/h)' or 'biogas (Nm3/h)'",
}
_NO_GAS = (
    "the gas flow is not known, so the heights are taken as measured without gas, and live gas adds to "
    f"them. If there was gas, add a column {_COLUMNS['gas']}"
)


def read_heights(subject: Subject, path: Path, options: Options, user: str) -> tuple[Entry, list[str]]:
    """The entry, and notes on what was assumed."""
    table = read_columns(path, _WANTED, options, texts=("reactor", "time", "date"), timezone=subject.timezone)
    if not table.has_times and not table.units.keys() & {"u_l", "feed"}:
        raise UsageError(f"{path}: there is no column 'time', and no {_COLUMNS['liquid']}")
    rows, notes = _own_rows(subject, path, table)
    journal = changes.journal_of(subject)
    bed = knowledge_of(subject.reactor, journal).bed
    entry = changes.new_entry(subject, "file", user, source=path.name)
    points, lines_of = [], defaultdict(list)
    for row in rows:
        try:
            point, said = _point(subject, bed, table, row, entry.time)
        except UnknownFlow as error:
            remedy = f"give it in a column {_COLUMNS[error.flow]}"
            raise UsageError(f"{path}: line {row.line}: {error}; {remedy}") from None
        except UsageError as error:
            raise UsageError(f"{path}: line {row.line}: {error}") from None
        points.append(replace(point, line=row.line))
        for note in said:
            lines_of[note].append(row.line)
    for note, lines in lines_of.items():
        where = (
            f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:10]))}{', ...' * (len(lines) > 10)}: "
        )
        notes.append(note if len(lines) == len(rows) else where + note)
    entry = replace(entry, points=tuple(points))
    return entry, notes + _overlaps(subject, journal, entry)


def _own_rows(subject: Subject, path: Path, table: Columns) -> tuple[list[Record], list[str]]:
    rows, notes = table.rows, list(table.notes)
    names = {row.cells.get("reactor", subject.name) for row in rows}
    if "" in names and len(names) > 1:
        line = next(row.line for row in rows if not row.cells["reactor"])
        raise UsageError(f"{path}: line {line} names no reactor")
    if names - {subject.name, ""}:
        rows = [row for row in rows if row.cells["reactor"] == subject.name]
        if not rows:
            raise UsageError(f"{path} has no row for {subject.name}, only for {', '.join(sorted(names))}")
        notes.append(f"{count(len(table.rows) - len(rows), 'row')} of other reactors, skipped")
    rows = [row for row in rows if row.values["bed_height"] is not None]
    if not rows:
        raise UsageError(f"{path} has no row with a bed height")
    if len(rows) > MOST_POINTS:
        raise UsageError(
            f"{path} has {len(rows):,} heights, and a calibration takes {MOST_POINTS:,}. Pick some at steady "
            'flows; a sensor belongs in the config, with role = "bed_level"'
        )
    return rows, notes


def _point(subject: Subject, bed: Bed, table: Columns, row: Record, now: int) -> tuple[Point, list[str]]:
    values, gas_unit = row.values.get, table.units.get("biogas")
    for name in ("feed", "recycle"):
        if name in row.values and values("u_l") is None and (values(name) is None) and _any_flow(row):
            raise UsageError(f"the {name} cell is empty; write 0 if there was no flow")
    biogas = None
    if gas_unit and (flow := values("biogas")) is not None:
        biogas = f"{gas_unit.from_si(flow):.12g} {table.unit_texts['biogas']}"
    given = Given(
        u_l=values("u_l"),
        feed=values("feed"),
        recycle=values("recycle"),
        u_g=values("u_g"),
        biogas=biogas,
        temperature=values("temperature"),
    )
    gas_column = bool(row.values.keys() & {"u_g", "biogas"})
    liquid_given = given.u_l is not None or _any_flow(row)
    if gas_column and liquid_given and given.u_g is None and biogas is None:
        raise UsageError("the gas cell is empty; write 0 if there was no gas")
    time = now if row.time is None else checked_time(subject, row.time)
    timed = row.time is not None and not _is_only_a_date(subject, row, time)
    if row.time is not None and not timed and not liquid_given:
        raise UsageError("the flows can be looked up only for a date with a time of day")

    def completed(given: Given) -> tuple[Point, list[str]]:
        height = values("bed_height") or 0.0
        point, notes = complete(subject, bed, height, values("error"), time, given, dated=timed)
        return replace(point, dated=row.time is not None), notes

    try:
        return completed(given)
    except UnknownFlow as error:
        if error.flow != "gas" or not liquid_given:
            raise
    point, notes = completed(replace(given, u_g=0.0))
    return point, [*notes, _NO_GAS]


def _any_flow(row: Record) -> bool:
    return any(row.values.get(name) is not None for name in ("feed", "recycle"))


def _is_only_a_date(subject: Subject, row: Record, time: int) -> bool:
    written = row.cells.get("time", "") + row.cells.get("date", "")
    return subject.local(time).time() == time_of_day() and ":" not in written and not written.isdecimal()


def _overlaps(subject: Subject, journal: Journal, entry: Entry) -> list[str]:
    """A corrected file must not leave its old, wrong row in the fit unnoticed."""
    new, notes, known = set(map(identity, entry.points)), [], set()
    for earlier in Standing(subject.reactor, journal.entries).measuring:
        old = set(map(identity, earlier.points))
        known |= old
        if earlier.source == entry.source and old & new and old - new:
            notes.append(
                f"entry {earlier.id}, from a file of this name, has {count(len(old - new), 'row')} that this "
                "one lacks, still in the fit. If this file corrects that one, run "
                f"`bedwatch calibrate --undo --entry {earlier.id}`"
            )
    if repeated := sum(identity(point) in known for point in entry.points):
        notes.append(
            f"{repeated} of the {count(len(entry.points), 'height')} had been recorded; each counts once"
        )
    return notes
