"""A reactor's sludge over time as plain JSON, for the console. It reads the stored fit, and makes none."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from agent.core.knowledge import Knowledge
from agent.core.state import iso, rounded
from agent.errors import UsageError, WorkError
from agent.knowledge.estimate import effluent
from agent.knowledge.estimate.outlook import usual_peak
from agent.knowledge.estimate.stored import amount_at, knowledge_of
from agent.knowledge.records import file
from agent.knowledge.records.counting import Counted, Record
from agent.knowledge.records.journal import DAY, Entry, Journal, Point
from agent.knowledge.records.reactor import Subject
from agent.knowledge.records.taps import mass_of
from agent.knowledge.wording.answer import point_object
from agent.knowledge.wording.outlook import outlook_object, outlook_words
from agent.knowledge.wording.report import effluent_object
from agent.knowledge.wording.status import STATUS, verdicts_of
from models.amount.course import TIME
from models.fleet import Fleet

STEPS = 120
"""The course is given at this many even steps, and wherever it bends."""
PROFILES = 4


def sludge_object(
    subject: Subject, time: int, span: int = 365 * DAY, ahead: int = 90 * DAY, live: Knowledge | None = None
) -> dict[str, Any]:
    """From `span` before `time` to `ahead` after it, in milliseconds. It blocks, and may raise WorkError.

    `live` is the estimate that a running agent has, in place of the stored one.
    """
    try:
        journal = file.read(subject.data_dir, points=True, only=[subject.name])[subject.name]
    except UsageError as error:
        raise WorkError(str(error)) from None
    reactor, start, end = subject.reactor, time - span, time + ahead
    counted, known = Counted(reactor, journal.entries, journal.days), live or knowledge_of(reactor, journal)
    outlook = outlook_object(subject, known, usual_peak(subject, counted), time)
    profiles = sorted((point for _, point in counted.heights if point.taps), key=lambda point: -point.time)
    records: list[tuple[Entry, Record]] = [*counted.heights, *counted.changes, *counted.effluent]
    first = min((each.time for each in (*(r for _, r in records), *counted.levels)), default=None)
    return {
        "reactor": subject.name,
        "time": iso(time),
        "start": iso(start),
        "end": iso(end),
        "first_record": None if first is None else iso(first),
        "doubtful": known.doubtful,
        "configured_height_m": reactor.settled_bed_height,
        "measured_at": iso(known.measured_at) if known.measured_at else None,
        **outlook,
        "outlook": outlook_words(subject, outlook, time),
        "mismatch": known.mismatch,
        "course": _course(known, start, time, end),
        "measurements": _since(start, _measurements(counted, journal, known)),
        "sensor": _since(start, _readings(counted.levels, known)),
        "changes": _since(
            start,
            (
                (change.time, _origin(entry) | {"volume_m3": rounded(change.volume)})
                for entry, change in counted.changes
            ),
        ),
        "losses": _since(start, _losses(journal, known)),
        "effluent": _since(start, _effluent(counted, known)),
        "profiles": [
            point_object(point) | {"time": iso(point.time), "mass_kg": _rounded(mass_of(reactor, point))}
            for point in profiles[:PROFILES]
        ],
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else rounded(value)


def _since(start: int, items: Iterable[tuple[int, dict[str, Any]]]) -> list[dict[str, Any]]:
    return [item | {"time": iso(time)} for time, item in sorted(items, key=lambda i: i[0]) if time >= start]


def _origin(entry: Entry) -> dict[str, Any]:
    return {"entry": entry.id, "user": entry.user, "comment": entry.comment or None}


def _course(known: Knowledge, start: int, time: int, end: int) -> list[dict[str, Any]]:
    bends = known.course.table[:, TIME] * 1000 if known.course else np.empty(0)
    times = np.concatenate([np.linspace(start, end, STEPS + 1), bends, [time]]).round().astype(int)
    chosen = np.unique(times[(times >= start) & (times <= end)]).tolist()
    amount = amount_at(known, *chosen)
    return [
        {
            "time": iso(moment),
            "settled_height_m": rounded(settled),
            "low_m": rounded(low),
            "high_m": rounded(high),
            "forecast": moment > time,
        }
        for moment, settled, low, high in zip(
            chosen, *(column.tolist() for column in amount[:3]), strict=True
        )
    ]


def _as_settled(points: list[Point], known: Knowledge) -> list[float]:
    """Each height over the curve's lift at its flows, which is asked of a bed too small to reach the top."""
    if not points:
        return []
    flows = [[getattr(point, name) for point in points] for name in ("u_l", "u_g", "temperature")]
    amount, small = amount_at(known, points[0].time), 0.01
    lifted = Fleet([known.bed]).evaluate(0, *flows, settled_scale=small * amount.scale).height
    return [
        point.height * small * amount.settled.item() / h
        for point, h in zip(points, lifted.tolist(), strict=True)
    ]


def _measurements(
    counted: Counted, journal: Journal, known: Knowledge
) -> Iterator[tuple[int, dict[str, Any]]]:
    settled = _as_settled([point for _, point in counted.heights], known)
    for (entry, point), height, verdict in zip(
        counted.heights, settled, verdicts_of(counted, journal), strict=True
    ):
        own = {"settled_height_m": rounded(height), "status": STATUS[verdict]}
        yield point.time, _origin(entry) | point_object(point) | own


def _readings(points: list[Point], known: Knowledge) -> Iterator[tuple[int, dict[str, Any]]]:
    for point, settled in zip(points, _as_settled(points, known), strict=True):
        yield point.time, {"bed_height_m": rounded(point.height), "settled_height_m": rounded(settled)}


def _losses(journal: Journal, known: Knowledge) -> Iterator[tuple[int, dict[str, Any]]]:
    losses = (journal.fit.details or {}).get("losses", []) if journal.fit else []
    if known.course and (fall := known.course.sensor_loss):  # it may be newer than the fit
        others = [loss for loss in losses if loss["by"] != "sensor" or loss["end"] <= fall.start]
        losses = [*others, asdict(fall)]
    for loss in losses:
        yield (
            round(loss["told"] * 1000),
            {
                **{key: iso(round(loss[key] * 1000)) for key in ("start", "end")},
                "share": rounded(loss["share"]),
                "settled_height_m": rounded(loss["settled"]),
                "mass_kg": _rounded(loss["mass"]),
                "by": loss["by"],
            },
        )


def _effluent(counted: Counted, known: Knowledge) -> Iterator[tuple[int, dict[str, Any]]]:
    readings = [reading for _, reading in counted.effluent]
    origins = {reading: _origin(entry) for entry, reading in counted.effluent}
    for reading, sample in effluent.judged(readings, known.course, known.bed.area) if known.course else ():
        solids = {"effluent_solids_mg_l": sample.solids, "usual_solids_mg_l": sample.usual}
        yield (
            reading.time,
            origins[reading]
            | effluent_object(reading)
            | {key: rounded(1000 * x) for key, x in solids.items()},
        )
