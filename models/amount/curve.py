"""The sludge's curve as the filter needs it: its family, its prior, and its slopes at each measurement."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from models.amount.evidence import FlowTest, error_of
from models.amount.kalman import LEAST_SETTLED, Sighting
from models.amount.records import DAY, Height
from models.arrays import Array, Flags, floats
from models.band import Z90
from models.bed import Bed
from models.calibration.candidate import Candidate
from models.calibration.measurements import checked
from models.curves import BY_NAME
from models.expansion import MOST_LIFT
from models.registry import REGISTRY

NUMBERS = [0, 1, 2, 4]
"""The curve's numbers among models.fitted.PARAMETERS."""
WANDER = floats([0.1, 0.05, 0.015, 0.1])
"""Standard deviations of their change in a year."""

_STEP = 0.05
_MOST_SCORE = 30.0
_YEAR = 365 * DAY


class Curve:
    """One family of curve at the flows of `heights`. Its numbers are scores, as in `Candidate`."""

    def __init__(self, bed: Bed, heights: Sequence[Height], test: FlowTest | None, by_hand: int) -> None:
        """The first `by_hand` heights set the temperature at which the curve is stated."""
        self._bed, self._heights, self._test = bed, heights, test
        u_l, u_g, temperature = np.transpose([(h.u_l, h.u_g, h.temperature) for h in heights])
        data = checked(bed, u_l, u_g, temperature, bed.settled_height, 1.0, None, 0.0)
        family = BY_NAME[test.report.calibration.curve] if test else REGISTRY[bed.model].curve
        typical = float(temperature[: by_hand or None].mean())
        self.candidate = Candidate(bed, family, data, typical)
        self._log_configured = math.log(bed.settled_height)
        deviations = self.candidate.deviations[NUMBERS]
        units = np.where(deviations > 0, deviations, np.inf)
        self.wander: list[float] = ((WANDER / units) ** 2 * DAY / _YEAR).tolist()
        self.start = np.zeros(len(NUMBERS))
        if test:
            fit = test.report.calibration
            found = floats([math.log(fit.velocity), math.log(fit.exponent), fit.voidage, fit.gas_weight])
            self.start = (found - self.candidate.mean[NUMBERS]) / units

    def holding_start(self) -> Array:
        """`start`, with granules that settle fast enough to leave the bed in place where it was measured.

        A curve that carries the bed off is flat, and gives the filter no way back.
        """
        faster = np.eye(len(NUMBERS))[0]
        measured = np.log(np.maximum([h.height for h in self._heights], 1.2 * self._bed.settled_height))

        def excess(score: float) -> float:
            return float((self.log_heights(self.start + score * faster) - measured).max())

        if self._test or excess(0) <= math.log(2) or excess(_MOST_SCORE) >= 0:
            return self.start
        return floats(self.start + brentq(excess, 0, _MOST_SCORE, xtol=0.01) * faster)

    def first(self, count: int) -> "Curve":
        """At the flows of the first `count` heights only."""
        return (
            Curve(self._bed, self._heights[:count], self._test, count)
            if 0 < count < len(self._heights)
            else self
        )

    def scores(self, numbers: Array) -> Array:
        """The five of `Candidate`, within their limits, for the configured amount of sludge."""
        scores = np.zeros((*numbers.shape[:-1], 5))
        scores[..., NUMBERS] = numbers
        return scores.clip(self.candidate.least, self.candidate.most).clip(-_MOST_SCORE, _MOST_SCORE)

    def log_heights(self, numbers: Array) -> Array:
        """Of the configured amount of sludge at each measurement's flows."""
        logs = self.candidate.log_heights(self.scores(numbers))
        return np.minimum(logs, self._log_configured + math.log(MOST_LIFT))

    def carries_off(self, numbers: Array) -> Flags:
        return self.log_heights(numbers) >= self._log_configured + math.log(MOST_LIFT)

    def sightings(self, numbers: Array, free: Flags | None = None) -> list[Sighting]:
        """Under the trial curve `numbers`, with slopes for those that are `free`."""
        steps = _STEP * np.eye(len(NUMBERS))
        logs = self.log_heights(numbers + np.concatenate([0 * steps[:1], steps, -steps]))
        slopes = np.subtract(*np.split(logs[1:], 2)).T / (2 * _STEP)
        settled = np.maximum(floats([h.height for h in self._heights]) / np.exp(logs[0]), LEAST_SETTLED)
        # One amount serves all. With each height's own, the filter would take its noise for news of the
        # curve, and years of heights at one flow would trade the amount away for lift.
        slopes = slopes[:, :0] if free is None else slopes * free * np.median(settled)
        offsets = slopes @ numbers[: slopes.shape[1]]
        return [
            Sighting(h.time, share, error_of(h) / Z90, h.bound, h.sensor, 0.0, tuple(row), offset)
            for h, share, row, offset in zip(
                self._heights, settled.tolist(), slopes.tolist(), offsets.tolist(), strict=True
            )
        ]
