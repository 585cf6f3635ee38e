"""When the next height should be measured by hand."""

import math
from collections.abc import Sequence

import numpy as np

from models.amount.course import SETTLED, SPREAD, Course, rows_at
from models.amount.findings import Check
from models.amount.losses import Loss
from models.amount.records import DAY
from models.amount.sifting import Sifting
from models.band import Z90

SOONEST, LATEST = 7 * DAY, 60 * DAY
WIDTH = 0.12
"""A measurement is due when the band of the amount has grown to this half-width."""
ORDINARY = 1.06
"""The noise of a good height can lower the estimate by up to this factor. That asks for no second."""


def next_height(
    course: Course, sifting: Sifting, checks: Sequence[Check], losses: Sequence[Loss], unconfirmed: float
) -> float | None:
    """At once while a large change rests on one measurement, and soon while a loss stands.

    Otherwise when the band has grown too wide, or its top reaches an alarm at the newest height's flows.
    """
    if course.sensor_loss:
        return course.sensor_loss.told
    heights = sifting.evidence.heights
    waiting = [h.time for h, check in zip(heights, checks, strict=True) if check.verdict == "waits"]
    if waiting or course.measured_at is None:
        return max(waiting, default=None)
    if unconfirmed > ORDINARY or _jumped_up_alone(sifting, checks):
        return course.measured_at
    newest = max(h.time for h, check in zip(heights, checks, strict=True) if check.verdict == "counts")
    times = np.maximum(course.measured_at + np.arange(SOONEST, LATEST + DAY, DAY), newest + SOONEST)
    rows = rows_at(course.by_hand, times)
    lift = checks[sifting.taken[-1].row].fitted / course.by_hand[0, SETTLED] * unconfirmed
    width = Z90 * rows[:, SPREAD]
    top = lift * rows[:, SETTLED] * np.exp(width)
    due = (width >= WIDTH) | (top >= min(sifting.evidence.alarm_heights, default=math.inf))
    due[0] |= any(loss.stands for loss in losses)
    return float(times[due.argmax() if due.any() else -1])


def _jumped_up_alone(sifting: Sifting, checks: Sequence[Check]) -> bool:
    """Whether the newest height lies above the band of earlier ones, and nothing else has seen the rise."""
    row, evidence = sifting.taken[-1].row, sifting.evidence
    if len(sifting.taken) < 2 or checks[row].side != "above" or row in evidence.scatters:
        return False
    seen_by_sensor = abs(evidence.by_sensor.get(row, math.inf)) < sifting.judged[row].miss / 4
    return not (seen_by_sensor or row in evidence.ruled) and sifting.seconded_at is None
