"""From the heights that count to a calibration, and to whether `model_mismatch` should stand.

The rows of a file check each other in the robust fit. A height that comes alone has only the model to check
it, so the newest few are judged one by one against what was known before each. One that raises the estimate
is taken at once. One that lies below the band, or would end a bed alarm, waits until the next agrees.
"""

import math
from dataclasses import replace

from agent.core.predictor import Knowledge
from agent.knowledge.estimate.result import PUBLISHED, Learnt, expected
from agent.knowledge.records.counting import Standing
from agent.knowledge.records.heights import Sample, samples_of
from agent.knowledge.records.journal import OBSERVED
from models.bed import Bed
from models.calibration import calibration_report

STRIKES = 3
"""How many heights in a row must leave the band, and how many of the newest are judged one by one."""
ROWS_THAT_CHECK_EACH_OTHER = 3
REPEAT = 600_000
"""The same number again within this many milliseconds is a repeated entry and no second measurement."""


def learn(standing: Standing, limit: float) -> Learnt:
    """`limit` is the height at which the first bed alarm trips."""
    bed, samples = standing.bed(), samples_of(standing)
    alone: list[Sample] = []
    for sample in reversed(samples[-STRIKES:]):
        if len(sample.entry.points) >= ROWS_THAT_CHECK_EACH_OTHER:
            break
        alone.insert(0, sample)

    asked = any(entry.kind in ("file", "refit") for entry in standing.live)
    if bed.model in PUBLISHED and not asked:
        earlier = learnt = _fitted(bed, [])
    else:
        earlier = _fitted(bed, samples[: len(samples) - len(alone)])
        learnt = _one_by_one(earlier, alone, limit)

    if earlier.used and set(earlier.used) <= set(learnt.outliers):
        earlier = _fitted(bed, [])  # a band that rested on a slip alone was no fair expectation
    since = max((entry.id for entry in standing.live if entry.kind in ("file", "refit")), default=0)
    observed = [sample for sample in alone if sample.entry.kind in OBSERVED and sample.entry.id > since]
    dated = sorted((sample for sample in samples if sample.point.dated), key=lambda s: s.point.time)
    mismatch = (
        _keep_leaving(earlier.known, observed)
        or _keep_leaving(learnt.known, dated[-STRIKES:])
        or _unseen_alarm(learnt.known, dated[-1:], limit)
    )
    return replace(learnt, known=replace(learnt.known, mismatch=mismatch), samples=samples)


def _fitted(bed: Bed, used: list[Sample]) -> Learnt:
    if not used:
        return Learnt(Knowledge(bed), [], [], [], None)
    points = [sample.point for sample in used]
    newest = max(point.time for point in points)
    report = calibration_report(
        bed,
        [point.u_l for point in points],
        [point.u_g for point in points],
        [point.temperature for point in points],
        [point.height for point in points],
        settled_scale=[sample.settled_scale for sample in used],
        error=[point.error for point in points],
        age=[(newest - point.time) / 1000 for point in points],
    )
    outliers = report.calibration.outliers
    measured_at = max((point.time for i, point in enumerate(points) if i not in outliers), default=newest)
    return Learnt(Knowledge(replace(bed, calibration=report.calibration), measured_at), [], used, [], report)


def _one_by_one(learnt: Learnt, samples: list[Sample], limit: float) -> Learnt:
    waiting: Sample | None = None
    for sample in samples:
        (expects,) = expected(learnt.known, [sample])
        if waiting and _confirms(learnt.known, waiting, sample):
            learnt, waiting = _fitted(learnt.known.bed, [*learnt.used, waiting, sample]), None
        elif expects.side(sample.point) == "below" or expects.height >= limit > sample.point.height:
            waiting = sample
        else:
            learnt, waiting = _fitted(learnt.known.bed, [*learnt.used, sample]), None
    return replace(learnt, held=[sample for sample in samples if sample not in learnt.used])


def _confirms(known: Knowledge, first: Sample, second: Sample) -> bool:
    """Whether a second measurement falls short of the estimate by about as much as the first."""
    a, b = first.point, second.point
    if a.height == b.height and first.entry is not second.entry and abs(a.time - b.time) < REPEAT:
        return False
    for_a, for_b = expected(known, [first, second])
    short_a, short_b = math.log(for_a.height / a.height), math.log(for_b.height / b.height)
    tolerance = max(min(short_a, short_b), math.hypot(a.error / a.height, b.error / b.height))
    return short_b > 0 and abs(short_a - short_b) <= tolerance


def _keep_leaving(known: Knowledge, samples: list[Sample]) -> str | None:
    if len(samples) < STRIKES:
        return None
    sides = {e.side(sample.point) for e, sample in zip(expected(known, samples), samples, strict=True)}
    if None in sides:
        return None
    side = sides.pop() if len(sides) == 1 else "outside"
    return f"the last {STRIKES} measured heights lie {side} the band that was expected for them"


def _unseen_alarm(known: Knowledge, newest: list[Sample], limit: float) -> str | None:
    """A bed that was measured past the alarm's limit must not wait for three strikes."""
    for sample in newest:
        point, (expects,) = sample.point, expected(known, [sample])
        if point.height >= limit > expects.height and point.height - point.error > expects.height:
            return (
                f"the last measured height, {point.height:.2f} m, is past the alarm limit of {limit:.2f} m, "
                f"but the model gives {expects.height:.2f} m at those flows"
            )
    return None
