"""Sludge that has gone and that no withdrawal explains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from models.amount.kalman import CURVE, Belief, Sighting, Step, smooth
from models.amount.ledger import Ledger
from models.amount.records import DAY

LOSS_SHARE = 0.18
"""A fall by this share of the bed is a loss."""
SLOW_DECLINE = 0.001 / DAY
"""So much of the bed may go without counting towards one."""
QUIET = 7 * DAY
"""A loss stands until a measurement this long after it finds that the fall has ended."""

_ALONE = 0.75  # a measurement that shows more of the fall than this needs the next one


@dataclass(frozen=True, kw_only=True)
class Loss:
    start: float
    end: float
    """It happened between these times."""
    told: float
    """The time of the measurement that made it known."""
    share: float
    """Of the sludge that there was."""
    settled: float
    """The settled height that it took. Zero if the bed has only thinned."""
    mass: float | None = None
    by: Literal["heights", "solids", "sensor"]
    stands: bool

    @property
    def sensor_only(self) -> bool:
        """Whether a fault of the level sensor could also explain it."""
        return self.by == "sensor"


class Fall(NamedTuple):
    """A sensor's fall that one height by hand bore out. Heights are shares of the configured one."""

    start: float
    end: float
    before: float
    after: float


def with_falls(found: list[Loss], falls: Sequence[Fall], newest: float, settled_height: float) -> list[Loss]:
    """`found` and those of `falls` that it lacks. `newest` is the time of the last measurement by hand.

    A loss that the sensor saw too was told by the first low height, and needed no second.
    """
    found = [
        replace(loss, told=min(loss.told, *ends), stands=loss.stands and newest < loss.end + QUIET)
        if (ends := [fall.end for fall in falls if loss.start < fall.end <= loss.end])
        else loss
        for loss in found
    ]
    return found + [
        Loss(
            start=start,
            end=end,
            told=end,
            share=1 - after / before,
            settled=(before - after) * settled_height,
            by="heights",
            stands=newest < end + QUIET,
        )
        for start, end, before, after in falls
        if not any(loss.start < end <= loss.end for loss in found)
    ]


def _fall(earlier: Belief, later: Belief, seen: Sighting) -> float:
    """Of the settled height, less what a change of the curve gives back at the flows of `seen`."""
    lift = float(seen.row[CURVE] @ (later.mean - earlier.mean)[CURVE])
    return earlier.settled - later.settled - lift * seen.settled


def in_heights(
    steps: Sequence[Step],
    sightings: Sequence[Sighting],
    ledger: Ledger,
    settled_height: float,
    seconded_at: float | None = None,
) -> list[Loss]:
    """Each run of unexplained falls that adds up to a loss, and that two measurements have seen.

    `seconded_at` is the time of one more, which bears out the last step.
    """
    times = [step.after.time for step in steps] + ([] if seconded_at is None else [seconded_at])
    smoothed, falls = smooth(steps), [0.0]
    for step, seen, earlier, later in zip(steps[1:], sightings, smoothed, smoothed[1:], strict=False):
        fall = _fall(earlier, later, seen) + float(ledger.changed(earlier.time, later.time)[0])
        # In a sudden fall, what the bed would have grown is lost too.
        falls.append(max(fall, _fall(step.before, later, seen)) if step.jumped else fall)

    losses, first = [], 1
    while first < len(steps):
        total, last, told = 0.0, first, None
        for index in range(first, len(steps)):
            span = smoothed[index].time - smoothed[index - 1].time
            if falls[index] <= SLOW_DECLINE * span * smoothed[index].settled and (span or not total):
                break
            total += falls[index]
            if told is None or falls[index] > 2 * SLOW_DECLINE * span * smoothed[index].settled:
                last = index
            if told is None and total >= LOSS_SHARE * (smoothed[index].settled + total):
                told = index + (falls[index] > _ALONE * total)
        else:
            index = len(steps)
        if told is not None and told < len(times):
            left = smoothed[last].settled
            made_up = told < len(steps) - 1 and smoothed[-1].settled >= left + total * (1 - LOSS_SHARE)
            ended = smoothed[-1].time >= smoothed[min(max(last + 1, told), len(steps) - 1)].time + QUIET
            losses.append(
                Loss(
                    start=smoothed[first - 1].time,
                    end=smoothed[last].time,
                    told=times[told],
                    share=total / (left + total),
                    settled=total * settled_height,
                    by="heights",
                    stands=not (made_up or ended),
                )
            )
        first = max(index, first + 1)
    return losses
