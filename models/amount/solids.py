"""The mass of the bed: tap profiles tell what a settled metre holds, and the course how many there are."""

import math
from collections.abc import Sequence

import numpy as np

from models.amount.kalman import SURPRISE
from models.amount.losses import LOSS_SHARE, QUIET, Loss
from models.amount.records import DAY
from models.arrays import Array

MASS_ERROR = 0.12
"""The standard deviation of ln(mass) from one profile, apart from where between two taps the bed ends."""
WANDER = 0.05**2 / (30 * DAY)
"""What a second adds to the variance of ln(solids in a settled metre)."""
MEMORY = 365 * DAY
"""The mass is unknown once the last profile is this old."""
PLAIN = 4.0
"""A fall by this many standard deviations is a loss at once. A lesser one needs the next profile to agree."""


def follow(times: Sequence[float], masses: Sequence[float], settled: Array) -> tuple[Array, list[Loss]]:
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
