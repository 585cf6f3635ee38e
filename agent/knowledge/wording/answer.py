"""What a change to the journal did, in words for an operator."""

import math
from typing import Any

from agent.core.predictor import Knowledge
from agent.core.state import iso, rounded
from agent.knowledge.estimate.result import PUBLISHED, Expected, Outcome, expected
from agent.knowledge.records.heights import Sample
from agent.knowledge.records.journal import Entry, Point
from agent.knowledge.records.reactor import Subject
from agent.knowledge.wording.status import count
from agent.units import HOUR, ZERO_CELSIUS
from models.fleet import Fleet

LATER_ALARM = 1.02
"""An alarm that trips at this many times the former flow, or more, is worth a warning."""


def sentence(clause: str) -> str:
    """A config key at the start keeps its case."""
    first = clause.split(" ", 1)[0]
    return (clause if "_" in first else clause[0].upper() + clause[1:]) + "."


def describe(entry: Entry) -> str:
    if entry.kind == "file":
        return f"{count(len(entry.points), 'height')} from {entry.source}"
    if entry.points:
        point = entry.points[0]
        taps = f" ± {point.error:.2g}" if entry.kind == "taps" else ""
        gas = f" and u_g {point.u_g * HOUR:.3g} m/h" if point.u_g else " without gas"
        return f"a bed height of {point.height:.4g}{taps} m at u_l {point.u_l * HOUR:.3g} m/h{gas}"
    if entry.volume:
        return f"{abs(entry.volume):.4g} m3 of sludge {entry.kind}"
    return "a refit under the config" if entry.kind == "refit" else "a fresh start from the config"


def point_object(point: Point) -> dict[str, Any]:
    return {
        "time": iso(point.time) if point.dated else None,
        "line": point.line,
        "bed_height_m": rounded(point.height),
        "error_m": rounded(point.error),
        "u_l_m_h": rounded(point.u_l * HOUR),
        "u_g_m_h": rounded(point.u_g * HOUR),
        "temperature_c": rounded(point.temperature - ZERO_CELSIUS),
    }


def _band(expects: Expected) -> str:
    return f"{expects.low:.2f} to {expects.high:.2f} m"


def _band_object(expects: Expected) -> dict[str, float | None]:
    keys = ("bed_height_m", "bed_height_low_m", "bed_height_high_m")
    return dict(zip(keys, map(rounded, expects), strict=True))


def observation(subject: Subject, entry: Entry, outcome: Outcome, notes: list[str]) -> dict[str, Any]:
    """The `summary` holds every sentence, so that a form which shows only that hides no warning."""
    result: dict[str, Any] = {
        "reactor": subject.name,
        "entry": outcome.entry.id if outcome.entry and outcome.saved else None,
        "kind": entry.kind,
        "time": iso(entry.time),
        "saved": outcome.saved,
        "settled_bed_height_m": rounded(outcome.after.bed.settled_height),
        "mismatch": outcome.after.mismatch,
    }
    if outcome.entry is None:
        return result | {"summary": f"{subject.name}: {describe(entry)} is recorded for that time already."}
    done = f"recorded entry {outcome.entry.id}," if outcome.saved else "would record"
    sentences = [f"{subject.name}: {done} {describe(entry)}."]
    for sample in outcome.learnt.samples:
        if sample.entry.id == outcome.entry.id:
            fields, words = _measurement(subject, outcome, sample)
            result |= fields
            sentences += words
    sentences += [*map(sentence, notes), *consequences(subject, outcome)]
    return result | {"summary": " ".join(sentences)}


def _measurement(subject: Subject, outcome: Outcome, sample: Sample) -> tuple[dict[str, Any], list[str]]:
    point, learnt = sample.point, outcome.learnt
    (before,), (after,) = (expected(known, [sample]) for known in (outcome.before, outcome.after))
    side = before.side(point)
    words = [f"It {f'lies {side}' if side else 'agrees with'} the model's band of {_band(before)}."]
    if sample in learnt.held:
        why = "so low a height" if side else "a height that would end a bed alarm"
        words.append(
            f"It is not used yet: {why} counts only once the next measurement agrees. Measure again."
        )
    elif sample not in learnt.used and subject.reactor.model in PUBLISHED:
        words.append(f"The model {subject.reactor.model} stays as published until `bedwatch calibrate`.")
    else:
        words.append(
            f"The estimate at these flows goes from {before.height:.2f} to {after.height:.2f} m "
            f"({_band(after)})."
        )
        if sample in learnt.outliers:
            words.append("It counts as an outlier, with little weight: check the number.")
        if before.height >= subject.limit > after.height:
            words.append(f"That is below the alarm limit of {subject.limit:.2f} m, and ends the bed alarm.")
    if point.height >= subject.limit:
        words.append(f"The measured bed is past the alarm limit of {subject.limit:.2f} m.")
    fields = point_object(point) | {
        "used": sample in learnt.used,
        "before": _band_object(before),
        "after": _band_object(after),
    }
    return fields, words


def alarm_flow(subject: Subject, known: Knowledge) -> float:
    """The liquid flow in m3/h at which the first bed alarm trips without gas."""
    reactor = subject.reactor
    result = Fleet([known.bed]).evaluate(0, 0.0, 0.0, reactor.liquid.temperature, height_limit=subject.limit)
    u_l = float(result.safe_u_l[0])
    return 0.0 if math.isnan(u_l) else u_l * reactor.cross_section * HOUR


def consequences(subject: Subject, outcome: Outcome) -> list[str]:
    """What else has changed that the user may not expect."""
    before, after, standing, words = outcome.before, outcome.after, outcome.standing, []
    if outcome.entry is None:
        return [f"model_mismatch stands: {after.mismatch}."] if after.mismatch else []
    was, settled = before.bed.settled_height, after.bed.settled_height
    if abs(settled - was) > 1e-6:
        words.append(f"The settled height goes from {was:.2f} to {settled:.2f} m.")
    if standing.absorbed and outcome.was.live and _edited(outcome.was.live[-1], subject):
        changes = count(len(standing.absorbed), "sludge change")
        words.append(f"The edited settled_bed_height is taken to include the {changes} recorded before.")
    aside = [e for e in standing.live if e.points and e not in standing.measuring]
    if aside and standing.measuring and not outcome.was.measuring:
        words.append(
            f"The config has changed, so the {count(sum(len(e.points) for e in aside), 'earlier height')} "
            "no longer count; `bedwatch calibrate --refit` takes them in again."
        )
    old, new = (alarm_flow(subject, known) for known in (before, after))
    if new > LATER_ALARM * old:
        words.append(
            f"The bed alarm now trips later: without gas at {new:.4g} m3/h instead of {old:.4g} m3/h."
        )
    if after.mismatch:
        words.append(f"model_mismatch stands: {after.mismatch}.")
    return words


def _edited(last: Entry, subject: Subject) -> bool:
    return not math.isclose(last.basis["settled_bed_height"], subject.reactor.settled_bed_height)
