"""A calibration and a journal as plain objects, for JSON and for the terminal."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from agent.core.predictor import Knowledge
from agent.core.state import iso, rounded
from agent.errors import UsageError
from agent.knowledge.estimate.fit import learn
from agent.knowledge.estimate.result import Learnt, Outcome, expected
from agent.knowledge.records.counting import Standing, knowledge_of
from agent.knowledge.records.heights import Sample
from agent.knowledge.records.journal import CHANGES, Entry, Journal
from agent.knowledge.records.reactor import Subject
from agent.knowledge.wording import answer
from agent.knowledge.wording.status import fit_object, known_object
from agent.units import HOUR
from models.band import Z90
from models.fitted import PARAMETERS, Calibration

DECISIVE = 0.05
"""A height that alone lowers the fit at its flows by this share is pointed out."""


def calibration_object(subject: Subject, outcome: Outcome, notes: list[str]) -> dict[str, Any]:
    learnt, fit = outcome.learnt, outcome.after.bed.calibration
    points = list(_points(learnt)) if learnt.samples else []
    result: dict[str, Any] = {
        "reactor": subject.name,
        "entry": outcome.entry.id if outcome.entry and outcome.saved else None,
        "saved": outcome.saved,
        "calibrated": fit is not None,
        "settled_bed_height_m": rounded(outcome.after.bed.settled_height),
    }
    if fit and learnt.report:
        result |= fit_object(fit) | {
            "parameters": list(_parameters(fit)),
            "held_out_error_pct_by_curve": {
                curve: rounded(100 * error) for curve, error in learnt.report.held_out_errors.items()
            },
            "held_out_error_without_outliers_pct": _mean_error(points, "held_out_m", "used"),
            "uncalibrated_error_pct": _mean_error(points, "uncalibrated_m", "used", "outlier"),
        }
    said = [*map(answer.sentence, notes), *_doubts(learnt), *answer.consequences(subject, outcome)]
    return result | {"measurements": points, "mismatch": outcome.after.mismatch, "notes": said}


def _mean_error(points: list[dict[str, Any]], key: str, *statuses: str) -> float | None:
    misses = [abs(p[key] / p["bed_height_m"] - 1) for p in points if p["status"] in statuses and p[key]]
    return rounded(100 * sum(misses) / len(misses)) if misses else None


def _parameters(fit: Calibration) -> Iterator[dict[str, Any]]:
    for i, name in enumerate(PARAMETERS):
        if name == "voidage" and fit.curve != "richardson_zaki":
            continue
        value = getattr(fit, name) * (HOUR if name == "velocity" else 1)
        width = Z90 * math.sqrt(max(fit.covariance[i][i], 0))
        if name in ("voidage", "gas_weight"):
            low, high = max(value - width, 0), min(value + width, 1)
        else:
            low, high = value * math.exp(-width), value * math.exp(width)
        yield {
            "name": "velocity_m_h" if name == "velocity" else name,
            "value": rounded(value),
            "low": rounded(low),
            "high": rounded(high),
            "fitted": name in fit.fitted,
        }


def _points(learnt: Learnt) -> Iterator[dict[str, Any]]:
    plain = expected(Knowledge(replace(learnt.known.bed, calibration=None)), learnt.samples)
    fitted, outliers = expected(learnt.known, learnt.samples), learnt.outliers
    held_out = dict(zip(learnt.used, learnt.report.held_out_height, strict=True)) if learnt.report else {}
    for sample, before, after in zip(learnt.samples, plain, fitted, strict=True):
        status = "outlier" if sample in outliers else "waiting" if sample in learnt.held else "used"
        yield {
            "entry": sample.entry.id,
            **answer.point_object(sample.point),
            "uncalibrated_m": rounded(before.height),
            "fitted_m": rounded(after.height),
            "held_out_m": rounded(held_out.get(sample, math.nan)),
            "status": status if learnt.report or learnt.held else "checked",
        }


def _decisive(learnt: Learnt) -> list[Sample]:
    """A slip at the edge of a few heights bends the curve to itself, and so is no outlier."""
    if not learnt.report:
        return []
    pulls = learnt.report.fitted_height / learnt.report.held_out_height
    return [sample for sample, pull in zip(learnt.used, pulls, strict=True) if pull < 1 - DECISIVE]


def _doubts(learnt: Learnt) -> Iterator[str]:
    for samples, words in (
        (learnt.outliers, "Outliers, which have little weight; check them"),
        (_decisive(learnt), "The fit is much lower for these heights alone, and no other checks them"),
        (learnt.held, "Not used until the next measurement agrees, as too low to take alone"),
    ):
        if samples:
            listed = "; ".join(f"{s.point.height:.4g} m ({s.place})" for s in samples[:10])
            yield f"{words}: {listed}{'; ...' * (len(samples) > 10)}."


def journal_object(subject: Subject, journal: Journal) -> dict[str, Any]:
    standing, known = Standing(subject.reactor, journal.entries), knowledge_of(subject.reactor, journal)
    stale = bool(journal.fit and standing.problem(journal.fit.basis))
    doubted = {} if stale else _doubted(subject, standing)
    entries = [
        {
            "entry": entry.id,
            "kind": entry.kind,
            "time": iso(entry.time),
            "recorded_at": iso(entry.recorded_at),
            "user": entry.user,
            "what": answer.describe(entry),
            "source": entry.source or None,
            "comment": entry.comment or None,
            "volume_m3": rounded(entry.volume) if entry.kind in CHANGES else None,
            "status": doubted.get(entry.id) or _status(standing, entry, stale),
            "undone_at": iso(entry.undone_at) if entry.undone_at else None,
            "undone_by": entry.undone_by,
            "measurements": [answer.point_object(point) for point in entry.points],
        }
        for entry in journal.entries
    ]
    return {"reactor": subject.name, **known_object(known), "config_changed": stale, "entries": entries}


def _doubted(subject: Subject, standing: Standing) -> dict[int, str]:
    """Of the entries with one height."""
    try:
        learnt = learn(standing, subject.limit)
    except UsageError:  # the list is how the user finds the entry at fault
        return {}
    found = dict.fromkeys(learnt.outliers, "outlier") | dict.fromkeys(learnt.held, "waiting")
    return {sample.entry.id: word for sample, word in found.items() if len(sample.entry.points) == 1}


def _status(standing: Standing, entry: Entry, stale: bool) -> str:
    if entry.undone_at:
        return "undone"
    if entry.kind == "reset":
        return "counts"
    if entry not in standing.live:
        return "before a reset"
    if entry in standing.absorbed:
        return "before an edit of settled_bed_height"
    return "under another config" if entry.points and (stale or entry not in standing.measuring) else "counts"
