"""One pass of the filter over the measurements by hand, which decides of each whether it counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from models.amount import forecast, kalman
from models.amount.evidence import Evidence, error_of
from models.amount.findings import Verdict
from models.amount.kalman import BIAS, CURVE, GROWTH, SETTLED, SURPRISE, Belief, Sighting, Step
from models.amount.records import Height
from models.arrays import floats
from models.band import Z90
from models.calibration.measurements import FLOW_SPREAD

SCATTER = 0.03
SCATTER_WEIGHT = 8
"""How far a height strays from day to day, beyond its stated error: a first guess worth so many heights."""
FOLLOWED = 0.8
"""The estimate lies no further below the newest height than this share of its error."""
MOST_STRETCH = 3.0
"""How many times wider than stated the doubt about the curve may become after a surprise."""
STEEPER = 2.5
"""A low height that follows another is not alone, unless it falls this many times as far."""

AGREEMENT = 1 / 3
"""The next measurement bears one out if it lies this share as far from the estimate, on the same side."""

_LOOK_AHEAD = 10


class Judged(NamedTuple):
    verdict: Verdict
    prior: Belief | None
    """The curve by the measurements before it, and the covariance at its time. None if none counted."""
    settled: float
    """The settled height that was expected."""
    miss: float
    """ln(measured / expected)."""


class Taken(NamedTuple):
    """How a measurement that counts went into the filter, so that a later pass can do the same."""

    row: int
    noise: float
    jumped: bool
    tolerance: float
    """How far the estimate may stay below it."""


@dataclass
class Sifting:
    evidence: Evidence
    sightings: Sequence[Sighting]
    newest: int
    """The last height that counts. No later one has put it right, so the estimate is not left below it."""
    curve_wander: Sequence[float]
    judged: list[Judged] = field(default_factory=list)
    taken: list[Taken] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    _strays: list[float] = field(default_factory=lambda: [SCATTER**2] * SCATTER_WEIGHT)
    _fall: float = 0.0
    """The miss of the last measurement, if that was low and counts."""
    _shown: Belief | None = None
    """The belief as it stood while the last measurement was the newest."""
    _fastest: float = 0.0
    """The highest u_l among those that count."""

    def __post_init__(self) -> None:
        for row in range(len(self.sightings)):
            self._sift(row)

    @property
    def seconded_at(self) -> float | None:
        """The time of a bound that bears out the last height taken in, and had nothing to correct."""
        if not self.taken:
            return None
        last = self.taken[-1].row
        miss, settled = self.judged[last].miss, self.sightings[last].settled
        side = "at_most" if miss < 0 else "at_least"
        for seen, judged in zip(self.sightings[last + 1 :], self.judged[last + 1 :], strict=True):
            # It lies near the estimate, which has followed that height, or near the height itself.
            apart = min(abs(judged.miss), abs(math.log(seen.settled / settled)))
            if seen.bound == side and judged.verdict == "counts" and apart < abs(miss) * (1 - AGREEMENT):
                return seen.time
        return None

    def _sift(self, row: int) -> None:
        evidence, height = self.evidence, self.evidence.heights[row]
        seen = self._with_scatter(row)
        prior, settled, spread, miss = self._expect(seen)
        ends_alarm = self._ends_alarm(height.height * math.exp(-miss), height.height)
        below = miss < -spread - error_of(height)
        low = below or ends_alarm
        surprise = seen.surprise(prior)

        verdict = evidence.ruled.get(row)
        if seen.holds(miss):  # it has nothing to correct, though it can refute a slip
            self._judge(verdict or "counts", prior, settled, miss)
            return
        if verdict is None:
            verdict = self._verdict(row, miss, low) if low or (miss > 0 and surprise > SURPRISE) else "counts"
            if verdict == "slip" and low and not below and miss > -SURPRISE * seen.noise:
                verdict, low = "counts", False  # it waited for an alarm's sake, and its error is ordinary
        self._judge(verdict, prior, settled, miss)
        if verdict == "counts":
            self._take(row, seen.as_height(), prior, surprise, low or bool(seen.bound))
        if verdict != "repeat":
            self._fall = miss if low and verdict == "counts" else 0.0

    def _judge(self, verdict: Verdict, prior: Belief, settled: float, miss: float) -> None:
        shown = self._shown and prior._replace(mean=self._shown.mean)
        self.judged.append(Judged(verdict, shown, settled, miss))

    def _with_scatter(self, row: int) -> Sighting:
        seen = self.sightings[row]
        scatter = self.evidence.scatters.get(row, math.sqrt(sum(self._strays) / len(self._strays)))
        return seen if seen.bound else replace(seen, noise=math.hypot(seen.noise, scatter))

    def _expect(self, seen: Sighting) -> tuple[Belief, float, float, float]:
        """The filter's prior; then the settled height, the band and the miss as the forecast had them."""
        if self._shown:
            ledger = self.evidence.ledger
            prior = kalman.predict(self.steps[-1].after, ledger, seen.time, self.curve_wander)
            settled = float(forecast.ahead(self._shown, ledger, floats([seen.time]))[0][0])
        else:
            prior = self.evidence.start(seen.time, len(seen.slopes))
            settled = prior.settled
        return prior, settled, self.spread(seen, prior, settled), seen.log_miss(self._shown or prior, settled)

    @staticmethod
    def spread(seen: Sighting, prior: Belief, settled: float) -> float:
        """The 90% half-width of ln(expected height)."""
        return Z90 * min(math.sqrt(replace(seen, settled=settled).variance(prior)), forecast.MOST_SPREAD)

    def _verdict(self, row: int, miss: float, low: bool) -> Verdict:
        borne_out = self._borne_out(row, miss)
        if borne_out is not None:
            return "counts" if borne_out else "slip"
        sensor_agrees = abs(self.evidence.by_sensor.get(row, math.inf)) < abs(miss) / 4
        alone = miss < STEEPER * self._fall and not sensor_agrees
        return (
            "waits" if low and alone and (self.steps or not self.evidence.corrects_a_guess(row)) else "counts"
        )

    def _borne_out(self, row: int, miss: float, any_flow: bool = False) -> bool | None:
        """Whether later measurements side with this one or with the estimate. None if they cannot tell.

        It takes two to overrule a high one. After one against it, the next must lie nearer to it than not.
        """
        heights, against = self.evidence.heights, 0
        height, settled = heights[row], self._expect(self.sightings[row])[1]
        expected = height.height * math.exp(-miss)
        # A high bed at a flow beyond all earlier ones may be the curve's doing: only that flow can tell.
        untried = miss > 0 and bool(self.steps) and self._untried(row) and not any_flow
        least_flow = (1 - FLOW_SPREAD) * height.u_l if untried else 0.0
        for later in range(row + 1, len(heights))[:_LOOK_AHEAD]:
            other, seen = heights[later], self.sightings[later]
            if self.evidence.ruled.get(later, "counts") != "counts" or other.u_l < least_flow:
                continue
            _, its_settled, _, its_miss = self._expect(seen)
            error = error_of(other)
            too_rough = error > max(abs(its_miss), abs(its_miss - miss), 2 * error_of(height))
            if too_rough or seen.holds(its_miss - AGREEMENT * miss):
                continue
            in_metres = its_settled * math.expm1(its_miss) / (settled * math.expm1(miss))
            both_end_alarm = self._ends_alarm(expected, max(height.height, other.height))
            agrees = max(in_metres, its_miss / miss) >= (0.5 if against else AGREEMENT)
            if agrees or (both_end_alarm and abs(its_miss - miss) < error):
                return True
            against += 1
            if miss < 0 or against > 1:
                return False
        return None

    def _ends_alarm(self, expected: float, measured: float) -> bool:
        return any(expected >= limit > measured for limit in self.evidence.alarm_heights)

    def _take(self, row: int, seen: Sighting, prior: Belief, surprise: float, insists: bool) -> None:
        """A low height that was borne out, or a broken bound, `insists` on being followed."""
        evidence, height = self.evidence, self.evidence.heights[row]
        checked = row in evidence.ruled
        jumps = (insists and not checked) or (abs(surprise) > SURPRISE and row not in evidence.together)
        high = jumps and surprise > SURPRISE and self.judged[row].miss > 0
        if high and self.steps and self._untried(row) and self._amount_stayed(row):
            # The curve explains what it can, and the rest is taken for an error.
            prior, jumps = self._stretched(row, prior, seen, (seen.miss(prior) / SURPRISE) ** 2), False
            lacking = (seen.miss(prior) / SURPRISE) ** 2 - seen.variance(prior)
            seen = replace(seen, noise=math.sqrt(max(lacking, seen.noise**2)))
        elif jumps:
            prior = self._surprised(row, prior, seen)
        tolerance = math.inf if checked else self._tolerance(height)
        believing = kalman.believing(prior, seen, tolerance)
        self._shown = kalman.update(believing, seen)
        prior, tolerance = (believing, tolerance) if row == self.newest else (prior, math.inf)
        after = kalman.update(prior, seen)
        active_days = evidence.ledger.active_days(self.steps[-1].after.time, seen.time) if self.steps else 0
        if self.steps and not (jumps or height.bound or row in evidence.scatters):
            self._learn_scatter(self.sightings[row], after)
        self.steps.append(Step(prior, after, float(active_days), jumps))
        self.taken.append(Taken(row, seen.noise, jumps, tolerance))
        self._fastest = max(self._fastest, height.u_l)

    def _tolerance(self, height: Height) -> float:
        """A height past an alarm's limit takes the estimate past it too."""
        past = [1 - limit / height.height for limit in self.evidence.alarm_heights if limit <= height.height]
        return max(min([FOLLOWED * error_of(height), *(margin / 2 for margin in past)]), 1e-4)

    def _learn_scatter(self, seen: Sighting, after: Belief) -> None:
        """One step of expectation maximisation. A rough measurement says nothing of so small a thing."""
        if seen.noise < 2 * SCATTER:
            stray = seen.miss(after) ** 2 + seen.variance(after) - seen.noise**2
            self._strays.append(max(stray, 0.0))

    def _surprised(self, row: int, prior: Belief, seen: Sighting) -> Belief:
        """A bed that is found higher, or is measured for the first time, casts doubt on the curve as well.

        The doubt grows until the miss is an ordinary one, and half of it falls on the amount. The curve is
        doubted first if the bed is low but has room for its configured amount, or is high at a new flow.
        """
        miss = seen.miss(prior)
        if self.steps and miss < 0:
            return kalman.jumped(prior, seen)
        if abs(seen.surprise(prior)) <= SURPRISE:
            return prior.widened(SETTLED, (3 * seen.noise * seen.settled) ** 2)
        has_room = self.evidence.heights[row].height > prior.settled * self.evidence.bed.settled_height
        curve_first = has_room if miss < 0 else bool(self.steps) and self._untried(row)
        wanted = (2 * miss / SURPRISE) ** 2
        amounts = 0.0 if curve_first else wanted / 2
        prior = kalman.resized(self._stretched(row, prior, seen, wanted - amounts), seen)
        return prior.widened(SETTLED, max(wanted - seen.variance(prior), amounts) * seen.settled**2)

    def _stretched(self, row: int, prior: Belief, seen: Sighting, wanted: float) -> Belief:
        """With the doubt about curve and amount scaled up until the height has the variance `wanted`.

        At a new flow the height at the last flows stays as well known as it was.
        """
        doubt = prior.covariance.copy()
        if self.steps and self._untried(row):
            last = self.sightings[self.taken[-1].row]
            link = doubt @ last.row
            doubt -= np.outer(link, link) / last.variance(prior)
        doubt[[GROWTH, BIAS], :] = doubt[:, [GROWTH, BIAS]] = 0
        room = MOST_STRETCH**2 / max(prior.covariance.diagonal()[CURVE].max(), 1.0) - 1
        stretch = (wanted - seen.variance(prior)) / seen.variance(prior._replace(covariance=doubt))
        return prior._replace(covariance=prior.covariance + max(min(stretch, room), 0.0) * doubt)

    def _amount_stayed(self, row: int) -> bool:
        """Whether the next heights, at whatever flow, are as expected without this one."""
        return self._borne_out(row, self.judged[row].miss, any_flow=True) is False

    def _untried(self, row: int) -> bool:
        """Whether its flow lies well beyond all earlier ones."""
        return (1 - FLOW_SPREAD) * self.evidence.heights[row].u_l > self._fastest
