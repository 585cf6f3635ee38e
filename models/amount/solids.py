"""The mass of the bed: tap profiles tell what a settled metre holds, and the course how many there are."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.amount.course import SETTLED, SOLIDS, TIME, Course, rows_at
from models.amount.findings import Check
from models.amount.forecast import just_before
from models.amount.kalman import SURPRISE
from models.amount.losses import LOSS_SHARE, QUIET, Loss
from models.amount.records import DAY, Height
from models.arrays import Array, floats

MASS_ERROR = 0.12
"""The standard deviation of ln(mass) from one profile."""
WANDER = 0.05**2 / (30 * DAY)
"""What a second adds to the variance of ln(solids in a settled metre)."""
MEMORY = 365 * DAY
"""The mass is unknown once the last profile is this old."""
PLAIN = 4.0
"""A fall by this many standard deviations is a loss at once. A lesser one needs the next profile to agree."""


def with_mass(
    course: Course, heights: list[Height], checks: list[Check], found: list[Loss]
) -> tuple[Course, list[Loss]]:
    """The course with its mass, and `found` with theirs and with the losses that thinned the bed."""
    profiles = [
        (height, check)
        for height, check in zip(heights, checks, strict=True)
        if height.mass is not None and check.verdict in ("counts", "waits")
    ]
    if not profiles:
        return course, found
    # The taps give the solids, and the course knows better than they where the bed ends.
    times = [height.time for height, _ in profiles]
    masses = [(height.mass or 0) * check.fitted / height.height for height, check in profiles]
    levels, thinned = _follow(times, masses, rows_at(course.table, floats(times))[:, SETTLED])
    newest, check = profiles[-1]
    if check.verdict == "waits":  # its mass trips no alarm, so it is shown as it was measured
        levels[-1] *= newest.height / check.fitted
    lapses = times[-1] + MEMORY
    at = np.union1d(course.table[:, TIME], [*times, lapses, *just_before(floats([times[0], lapses]))])
    table = rows_at(course.table, at)
    table[:, SOLIDS] = np.where(at < lapses, np.interp(at, times, levels, left=np.nan), np.nan)
    per_metre = (
        rows_at(table, floats([loss.start for loss in found]))[:, SOLIDS] / course.frame.settled_height
    )
    weighed = [
        replace(loss, mass=None if math.isnan(load) else load * loss.settled)
        for loss, load in zip(found, per_metre.tolist(), strict=True)
    ]
    return replace(course, table=table), weighed + thinned


def _follow(times: Sequence[float], masses: Sequence[float], settled: Array) -> tuple[Array, list[Loss]]:
    """The mass of a bed of the configured height after each profile, and the losses that thinned the bed.

    `settled` is the settled height at each, as a share of the configured one.
    """
    logs, noise = np.log(masses / settled), MASS_ERROR**2
    levels, variance, losses = [float(logs[0])], noise, []
    for index in range(1, len(times)):
        level = levels[-1]
        variance += WANDER * (times[index] - times[index - 1])
        miss = float(logs[index]) - level
        surprise = miss / math.sqrt(variance + noise)
        is_last = index == len(times) - 1
        if abs(surprise) <= SURPRISE:
            gain = variance / (variance + noise)
            levels.append(level + gain * miss)
            variance *= 1 - gain
        elif not is_last and (logs[index + 1] - level) / miss < 0.5:
            levels.append(level)
        else:
            levels.append(level + miss)
            variance = noise
            if surprise < -PLAIN or (miss < math.log1p(-LOSS_SHARE) and not is_last):
                told = times[index if surprise < -PLAIN else index + 1]
                made_up = logs[-1] > level + miss / 4
                losses.append(
                    Loss(
                        start=times[index - 1],
                        end=times[index],
                        told=told,
                        share=-math.expm1(miss),
                        settled=0.0,
                        mass=masses[index] * math.expm1(-miss),
                        by="solids",
                        stands=not made_up and times[-1] < told + QUIET,
                    )
                )
    return np.exp(levels), losses
