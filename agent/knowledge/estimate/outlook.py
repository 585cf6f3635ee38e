"""When and how much to withdraw, at the flows that the reactor usually peaks at."""

import math
from typing import Literal, NamedTuple

import numpy as np

from agent.core.knowledge import Knowledge
from agent.errors import WorkError
from agent.knowledge.estimate.stored import amount_at
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.history import opened, recorded_in
from agent.knowledge.records.journal import DAY
from agent.knowledge.records.reactor import Subject
from models.fleet import Fleet

PEAK_DAYS = 7
PEAK_MINUTES = 15
"""A peak is the mean of so many minutes."""


class Peak(NamedTuple):
    u_l: float
    u_g: float
    temperature: float
    source: Literal["history", "measurement", "given"]


class Withdrawal(NamedTuple):
    days: float
    """Until the bed alarm would trip at the peak. NaN if the bed is not known to grow."""
    volume: float
    """Of settled sludge. NaN if no withdrawal is in sight."""


def usual_peak(subject: Subject, counted: Counted, time: int) -> Peak | None:
    """Of the last days' highest flows the middle one. Without a history, the flows of the newest height."""
    try:
        with opened(subject) as history:
            runs = history.minutes(subject.name, time - PEAK_DAYS * DAY, time) if history else []
    except WorkError:  # a damaged history must not cost the answer to a measurement
        runs = []
    recorded, peaks = recorded_in(subject, runs), []
    ago, weights = (time - recorded.time) // DAY, np.full(PEAK_MINUTES, 1 / PEAK_MINUTES)
    for day in np.unique(ago):
        flows = np.array([recorded.u_l, recorded.u_g, recorded.temperature])[
            :, (ago == day) & (recorded.u_l >= 0)
        ]
        if flows.shape[1] >= 4 * PEAK_MINUTES:
            means = np.array([np.convolve(row, weights, "valid") for row in flows])
            peaks.append(means[:, means[0].argmax()].tolist())
    dated = [point for _, point in counted.heights if point.dated]
    newest = max(dated, key=lambda point: point.time, default=None)
    if not peaks:
        return Peak(newest.u_l, newest.u_g, newest.temperature, "measurement") if newest else None
    u_l, u_g, kelvin = sorted(peaks, key=lambda peak: peak[0])[len(peaks) // 2]
    u_g = u_g if u_g >= 0 else newest.u_g if newest else 0.0
    return Peak(u_l, u_g, kelvin if kelvin > 0 else subject.reactor.liquid.temperature, "history")


def withdrawal(subject: Subject, known: Knowledge, peak: Peak, time: int) -> Withdrawal:
    amount = amount_at(known, time)
    height = Fleet([known.bed]).evaluate(0, *peak[:3], settled_scale=amount.scale).height.item()
    most = amount.settled.item() * subject.limit / height
    days = (known.course.reaches(most, time / 1000) - time / 1000) / 86400 if known.course else math.nan
    volume = (max(amount.settled.item(), most) - 0.9 * most) * subject.reactor.cross_section
    return Withdrawal(days, volume if days >= 0 else math.nan)
