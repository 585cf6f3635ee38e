"""A level sensor's readings, taken into the filter one by one.

Readings minutes apart share their errors, so a day of them weighs as much as one. A higher bed is followed
at once, and a much lower one when it has stayed so for half an hour. But a sensor can foul or stick, so the
track also keeps the level that the sensor has lately held. The alarms take no less than that, and a fall
well below it is a loss which the sensor could also explain. A measurement by hand settles the matter.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Self

from models.amount import kalman
from models.amount.kalman import BIAS, SETTLED, SURPRISE, Belief, Sighting, Step
from models.amount.ledger import Ledger
from models.amount.losses import LOSS_SHARE, SLOW_DECLINE, Loss
from models.amount.records import DAY
from models.arrays import floats

NOISE = 0.025
"""The standard deviation of a reading, as a share of it, apart from the sensor's bias."""
TOLERANCE = 0.03
"""The estimate stays no further than this share below a reading."""
PATIENCE = 25 * 60.0
NEARBY = 2 * DAY
"""A reading and a height by hand this close in time can be held against each other."""
STRIKES = 3
"""This many readings in a row outside the band of the measurements by hand are a mismatch."""


@dataclass(frozen=True, eq=False)
class Track:
    """The filter after the newest measurement. Heights are shares of the configured settled height."""

    belief: Belief
    held: float = 0.0
    """Follows the estimate upwards within a day, and downwards by SLOW_DECLINE. Zero before any is known."""
    read_at: float | None = None
    """The time of the last reading, whether or not it was taken in."""
    low_since: float | None = None
    fell_after: float | None = None
    """The last time at which the estimate was near `held`."""
    lost_at: float | None = None
    strikes: int = 0
    apart: float = 0.0
    """ln of the last reading over the estimate by hand."""
    resets: Literal["bias", "level"] | None = None
    """What the next reading sets anew: the bias after a height by hand has contradicted the sensor, and the
    level, with `held` in step, after the curve has changed."""

    @property
    def by_hand(self) -> bool:
        """Whether a measurement by hand is newer than the last reading."""
        return self.read_at is None or self.read_at < self.belief.time

    def loss(self, settled_height: float) -> Loss | None:
        if self.lost_at is None:
            return None
        return Loss(
            start=self.lost_at if self.fell_after is None else self.fell_after,
            end=self.lost_at,
            told=self.lost_at,
            share=1 - self.belief.settled / self.held,
            settled=(self.held - self.belief.settled) * settled_height,
            by="sensor",
            stands=True,
        )

    @property
    def mismatch(self) -> str | None:
        if self.strikes < STRIKES:
            return None
        side = "above" if self.apart > 0 else "below"
        return (
            f"the level sensor keeps reading {abs(math.expm1(self.apart)):.0%} {side} the model, "
            "outside its band"
        )

    def compared(self, apart: float, spread: float) -> Self:
        """After a reading `apart` from the estimate by hand, whose band has the half-width `spread`."""
        if abs(apart) > spread:
            return replace(self, strikes=min(self.strikes + 1, 2 * STRIKES - 1), apart=apart)
        return replace(self, strikes=max(self.strikes - 1, 0))

    def to_dict(self) -> dict[str, Any]:
        time, mean, covariance = self.belief
        return asdict(self) | {"belief": [time, mean.tolist(), covariance.tolist()]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        time, mean, covariance = stored["belief"]
        belief = Belief(float(time), floats(mean).reshape(3), floats(covariance).reshape(3, 3))
        rest = {name: value for name, value in stored.items() if name != "belief"}
        track = cls(belief, **rest)
        times = [time, track.read_at or 0, track.low_since or 0, track.fell_after or 0, track.lost_at or 0]
        numbers = [*times, *belief.mean, *belief.covariance.flat, track.held, track.strikes, track.apart]
        if not all(map(math.isfinite, numbers)) or track.held < 0 or belief.covariance.diagonal().min() < 0:
            raise ValueError("a number is out of range")
        return track

    def explained(self, change: float) -> Self:
        """After a change of the sludge that the sensor has seen is recorded late."""
        held = max(self.held + min(change, 0.0), min(self.held, self.belief.settled))
        lost = self.belief.settled <= (1 - LOSS_SHARE / 2) * held
        return replace(self, held=held, lost_at=self.lost_at if lost else None)

    def overruling(self, heard: "Track", measured_at: float) -> Self:
        """This track has a height by hand that is news to `heard`. A sensor that it refutes stays so."""
        apart = math.log(heard.belief.settled / self.belief.settled) + float(heard.belief.mean[BIAS])
        resets = "bias" if self.belief.time == measured_at and contradicts(apart) else self.resets
        still_off = abs(apart) > SURPRISE * NOISE and heard.belief.time > measured_at - NEARBY
        return replace(self, resets=resets, strikes=heard.strikes * still_off, apart=heard.apart)

    def scaled(self, ratio: float) -> Self:
        time, mean, covariance = self.belief
        scales = floats([ratio, ratio, 1.0])
        belief = Belief(time, mean * scales, covariance * scales * scales[:, None])
        return replace(self, belief=belief, held=self.held * ratio)


def follow(track: Track, ledger: Ledger, time: float, settled: float) -> tuple[Track, Step | None]:
    """Take in a reading that implies `settled`. There is no step while a low reading waits."""
    if track.resets == "level":
        track = track.scaled(settled * math.exp(-track.belief.mean[BIAS]) / track.belief.settled)
    earlier = track.belief
    before = kalman.predict(earlier, ledger, time)
    # The filter's row adds the bias, which is right only while that is small: take the known part out.
    bias = float(before.mean[BIAS])
    implied = max(settled * math.exp(-bias), kalman.LEAST_SETTLED)
    seen = Sighting(time, implied, NOISE, sensor=True, bias=bias)
    surprise, miss = seen.surprise(before), seen.log_miss(before, before.settled)
    mended = abs(surprise) > SURPRISE and abs(miss + bias) < abs(miss) / 4
    near = Sighting(time, before.settled, NOISE, sensor=True, bias=bias + miss)
    if track.resets == "bias" or mended:
        # A measurement by hand has contradicted the sensor, or the sensor reads true again.
        before = before.widened(BIAS, (3 * miss) ** 2)
        after = kalman.update(before, near)
    elif surprise < -SURPRISE and (track.low_since is None or time - track.low_since < PATIENCE):
        return replace(track, read_at=time, low_since=track.low_since or time), None
    elif abs(surprise) > SURPRISE or not track.held:  # a first reading is better than the config
        before = kalman.jumped(before, seen).widened(SETTLED, implied**2)
        after = kalman.update(before, seen)
    else:
        if track.read_at is not None and miss < TOLERANCE:
            near = replace(near, noise=NOISE * math.sqrt(max(DAY / max(time - track.read_at, 1.0), 1.0)))
        before = kalman.believing(before, near, TOLERANCE)
        after = kalman.update(before, near)
        if not track.by_hand:  # only a height by hand can tell the bias
            after.mean[SETTLED] *= 1 + after.mean[BIAS] - bias
            after.mean[BIAS] = bias
    step = Step(before, after, float(ledger.active_days(earlier.time, time)))
    return _holding(track, after, ledger), step


def _holding(track: Track, belief: Belief, ledger: Ledger) -> Track:
    since, time, settled = track.belief.time, belief.time, belief.settled
    held = track.held + float(ledger.changed(since, time)[0]) if track.held else settled
    if settled > held:
        held += (settled - held) * min((time - (track.read_at or since)) / DAY, 1.0)
    else:
        held = max(held * math.exp(-SLOW_DECLINE * (time - since)), settled)
    fall = 1 - settled / held
    lost = fall >= (LOSS_SHARE if track.lost_at is None else LOSS_SHARE / 2)
    return replace(
        track,
        belief=belief,
        held=max(held, kalman.LEAST_SETTLED),
        read_at=time,
        low_since=None,
        resets=None,
        fell_after=time if fall < LOSS_SHARE / 4 else track.fell_after or since,
        lost_at=(track.lost_at or time) if lost else None,
    )


def contradicts(apart: float) -> bool:
    """Whether a height by hand that lies `apart` from the sensor, in ln, shows the sensor to be wrong."""
    return abs(apart) > 2 * SURPRISE * NOISE
