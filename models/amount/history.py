"""The second stage: every measurement under the curve that was found, smoothed into a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models.amount import course, forecast, kalman, sensor
from models.amount.course import JUDGED, REACH, TIME
from models.amount.evidence import Evidence
from models.amount.kalman import BIAS, GROWTH, SETTLED, SURPRISE, Belief, Sighting, Step
from models.amount.ledger import Ledger
from models.amount.losses import LOSS_SHARE, Fall
from models.amount.records import DAY
from models.amount.sensor import Track
from models.amount.sifting import Taken
from models.arrays import Array, floats
from models.band import MOST_DRIFT, Z90

_USUAL = 30  # daily readings


@dataclass
class History:
    evidence: Evidence
    track: Track | None = None
    steps: list[Step] = field(default_factory=list)
    held: list[float] = field(default_factory=list)
    """`Track.held` at each step."""
    lowered: float = 1.0
    """The settled height before the last measurement by hand over that after it, if a sensor had set it."""
    confirmed: list[Fall] = field(default_factory=list)
    """Falls that the sensor saw first."""
    reach: float = 0.0
    """How far the band stays open beyond the last measurement, if that is a bound."""

    def by_hand(self, seen: Sighting, taken: Taken, expected: float | None = None) -> None:
        """`expected` is the settled height by the earlier heights by hand alone, if there are any."""
        ledger = self.evidence.ledger
        track = self.track or Track(self.evidence.start(seen.time))
        before = prior = kalman.predict(track.belief, ledger, seen.time)
        self.reach = self._reach(seen, prior)
        seen = replace(seen.as_height(), noise=taken.noise)
        if taken.jumped or (
            abs(seen.surprise(before)) > SURPRISE and taken.row not in self.evidence.together
        ):
            before = kalman.jumped(before, seen)
        before = kalman.believing(before, seen, taken.tolerance)
        after = kalman.update(before, seen)
        self._add(Step(before, after, float(ledger.active_days(track.belief.time, seen.time))), after.settled)
        self.track, self.lowered = Track(after, after.settled, track.read_at, resets=track.resets), 1.0
        if not track.by_hand:
            self._against_sensor(track, prior, after, expected)

    def _reach(self, seen: Sighting, prior: Belief) -> float:
        """Only earlier measurements limit a bed that is beyond a bound, and only if their band took it in."""
        if seen.bound is None:
            return 0.0
        spread = Z90 * math.sqrt(seen.variance(prior))
        reach = min(spread, MOST_DRIFT) if self.steps and abs(seen.miss(prior)) < spread else MOST_DRIFT
        return reach if seen.bound == "at_least" else -reach

    def _against_sensor(self, track: Track, prior: Belief, after: Belief, expected: float | None) -> None:
        """A height by hand either bears out a fall that the sensor has seen, or shows it to be wrong.

        A peak that only the sensor saw may have been foam. So the fall counts from no higher than the earlier
        heights by hand have the bed or, without any, than the sensor's usual level.
        """
        if track.lost_at is not None or track.low_since is not None:
            start, ledger = track.fell_after or track.belief.time, self.evidence.ledger
            if expected is None:
                earlier = [step.after for step in self.steps if step.after.time <= start] or [track.belief]
                levels = [b.settled + ledger.changed(b.time, after.time)[0] for b in earlier[-_USUAL:]]
                expected = float(np.median(levels))
            before = min(track.held + float(ledger.changed(track.belief.time, after.time)[0]), expected)
            if after.settled <= (1 - LOSS_SHARE) * before:
                self.confirmed.append(Fall(start, after.time, before, after.settled))
        if track.low_since is None:
            self.lowered = max(prior.settled / after.settled, 1.0)
            if self.track and sensor.contradicts(math.log(after.settled / prior.settled)):
                self.track = replace(self.track, resets="bias")

    def by_sensor(self, seen: Sighting) -> None:
        track = self.track or Track(self.evidence.start(seen.time))
        self.track, step = sensor.follow(track, self.evidence.ledger, seen.time, seen.settled)
        if step:
            self._add(step, self.track.held)
            self.reach = 0.0

    def expects(self, time: float) -> float | None:
        if not self.steps:
            return None
        return float(forecast.ahead(self.steps[-1].after, self.evidence.ledger, floats([time]))[0][0])

    def _add(self, step: Step, held: float) -> None:
        self.steps.append(step)
        self.held.append(held)

    def table(self, by_hand: Array | None = None) -> Array:
        """`by_hand` is the table without the level sensor, if this history has one."""
        ledger, smoothed = self.evidence.ledger, kalman.smooth(self.steps)
        past = np.concatenate([_before(smoothed[0], ledger), _measured(smoothed, ledger)])
        if by_hand is not None:
            times = [belief.time for belief in smoothed]
            above = [
                max(held - step.after.settled, 0) for held, step in zip(self.held, self.steps, strict=True)
            ]
            past[:, JUDGED] += np.interp(past[:, TIME], times, above)
            past[:, JUDGED] = np.maximum(past[:, JUDGED], course.rows_at(by_hand, past[:, TIME])[:, JUDGED])
        future = course.table_ahead(smoothed[-1], ledger, self.held[-1], by_hand)
        future[:, REACH] = self.reach
        return np.concatenate([past, future])


def _before(first: Belief, ledger: Ledger) -> Array:
    """Up to the first measurement the bed follows its recorded changes, and the band grows into the past."""
    days = forecast.knots(ledger.since(math.inf), first) - first.time
    times = np.union1d(
        first.time - days, np.append(forecast.knots(ledger), forecast.just_before(floats(first.time)))
    )
    times = times[times < first.time]
    settled, _ = forecast.unmeasured(ledger, np.append(times, first.time))
    deviation = math.sqrt(max(first.covariance[SETTLED, SETTLED], 0)) / first.settled
    mirrored = kalman.first_belief(first.time, first.settled, deviation)
    _, spread = forecast.ahead(mirrored, Ledger.of([], [], 1.0), 2 * first.time - times)
    return course.table_of(times, settled[:-1] * first.settled / settled[-1], spread)


def _measured(smoothed: Sequence[Belief], ledger: Ledger) -> Array:
    """Between two measurements, what the changes do not explain is spread over the active days."""
    at, means = floats([belief.time for belief in smoothed]), np.array([belief.mean for belief in smoothed])
    variances = np.array([belief.covariance.diagonal()[:BIAS] for belief in smoothed]).clip(min=0)
    sizes = floats([belief.size for belief in smoothed])
    quarters = at[:-1, None] + np.diff(at)[:, None] * [0.25, 0.5, 0.75]
    extra = [
        quarters[np.diff(at) > forecast.REGROWTH / 3].ravel(),
        ledger.times,
        forecast.just_before(ledger.times),
    ]
    times = np.unique(np.concatenate([at, *extra]))
    times = times[(times >= at[0]) & (times < at[-1])]

    left = at.searchsorted(times, "right") - 1
    right = left + 1
    elapsed, span = times - at[left], at[right] - at[left]
    active = ledger.active_days(at[left], times) + 1e-6 * elapsed / span
    share = active / (ledger.active_days(at[left], at[right]) + 1e-6)

    def blend(values: Array) -> Array:
        return floats(values[left] + share * (values[right] - values[left]))

    (changed, _), (changed_at, doubt_at) = ledger.changed(at[0], times), ledger.changed(at[0], at)
    settled = np.maximum(blend(means[:, SETTLED] - changed_at) + changed, kalman.LEAST_SETTLED)
    unseen = 2 * kalman.wander(sizes[left], means[left, GROWTH], span / DAY / 2)[0]
    unseen += doubt_at[right] - doubt_at[left]
    variance = blend(variances[:, SETTLED]) + share * (1 - share) * unseen
    known = blend(floats([belief.knows_growth for belief in smoothed])) >= 0.5
    rate = np.where(known, blend(means[:, GROWTH]) * ledger.activity(times), np.nan)
    return course.table_of(
        times, settled, np.minimum(np.sqrt(variance) / settled, forecast.MOST_SPREAD), rate
    )
