"""The filter: how a belief about the bed moves with time and with a measurement, and its smoother.

The state is the settled height S as a share of the configured one, its growth a day, ln of a level sensor's
bias and, while the curve is free, the curve's numbers in standard deviations of their prior.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.amount.ledger import Ledger
from models.amount.records import DAY
from models.arrays import Array, Values, floats
from models.taps import Bound

SETTLED, GROWTH, BIAS = range(3)
CURVE = slice(3, None)

GROWTH_DEVIATION = 0.0035
"""Of the growth a day before any is measured. This and the next three are shares of the bed."""
GROWTH_WANDER = 0.0004
SETTLED_WANDER = 0.02
BIAS_WANDER = 0.01
"""Standard deviations of the change in a month."""
UNEVEN_GROWTH = 0.15
UNEVEN_MONTHS = 0.3
"""Growth wanders by a further share of itself in a month, and a month's strays about it by a share."""
BIAS_DEVIATION = 0.03
KNOWN = 0.5
"""The growth is known once its variance is down to this share of the first one plus its own square."""
LEAST_SETTLED = 0.01
BEYOND_BOUND = 0.05
SURPRISE = 2.5
"""A measurement this many standard deviations from what was expected is no ordinary error."""

_MONTH = 30.0
_LEAST_SIZE = 0.5  # a bed that was lost can grow as fast as before


class Belief(NamedTuple):
    time: float
    mean: Array
    covariance: Array

    @property
    def settled(self) -> float:
        return max(float(self.mean[SETTLED]), LEAST_SETTLED)

    @property
    def size(self) -> float:
        """What growth and its wander are in proportion to."""
        return max(self.settled, _LEAST_SIZE)

    @property
    def knows_growth(self) -> bool:
        unknown = (GROWTH_DEVIATION * self.size) ** 2 + self.mean[GROWTH] ** 2
        return bool(self.covariance[GROWTH, GROWTH] < KNOWN * unknown)

    def widened(self, index: int, variance: float) -> "Belief":
        covariance = self.covariance.copy()
        covariance[index, index] += variance
        return Belief(self.time, self.mean, covariance)


@dataclass(frozen=True)
class Sighting:
    """A measurement as the filter sees it. Errors and misses are shares of the measured height."""

    time: float
    settled: float
    """The settled height that it implies under the trial curve."""
    noise: float
    """A standard deviation."""
    bound: Bound | None = None
    sensor: bool = False
    bias: float = 0.0
    """The part of ln(a sensor's bias) that has been taken out of `settled`."""
    slopes: tuple[float, ...] = ()
    """How much settled height one step in each of the curve's numbers is worth. Empty for a held curve."""
    offset: float = 0.0
    """`slopes` times the trial curve."""

    @cached_property
    def row(self) -> Array:
        return floats([1, 0, self.settled * self.sensor, *self.slopes]) / self.settled

    def miss(self, belief: Belief) -> float:
        """Positive if the bed was found higher than `belief` has it."""
        return 1 + self.bias + self.offset / self.settled - float(self.row @ belief.mean)

    def log_miss(self, belief: Belief, settled: float) -> float:
        """ln(measured / expected) if the settled height is `settled`."""
        by_curve = float(np.dot(self.slopes, belief.mean[CURVE])) - self.offset
        by_sensor = self.sensor * float(belief.mean[BIAS]) - self.bias
        return math.log(self.settled / max(settled + by_curve, settled / 5)) - by_sensor

    def variance(self, belief: Belief) -> float:
        """Of the expected height, without the measurement's noise."""
        return max(float(self.row @ belief.covariance @ self.row), 1e-12)

    def surprise(self, belief: Belief) -> float:
        """The miss in standard deviations."""
        return self.miss(belief) / math.sqrt(self.variance(belief) + self.noise**2)

    def holds(self, miss: float) -> bool:
        """Whether this is a bound, and an estimate that it misses by `miss` keeps to it."""
        return self.bound == ("at_least" if miss < 0 else "at_most")

    def as_height(self) -> "Sighting":
        """A broken bound says that the bed is beyond it, but not how far: take it to be near."""
        if self.bound is None:
            return self
        beyond = 1 + BEYOND_BOUND if self.bound == "at_least" else 1 / (1 + BEYOND_BOUND)
        return replace(self, settled=self.settled * beyond, noise=0.8 * BEYOND_BOUND, bound=None)


class Step(NamedTuple):
    """One measurement that was taken in."""

    before: Belief
    after: Belief
    active_days: float
    """Since the step before."""
    jumped: bool = False


def first_belief(time: float, settled: float, deviation: float, curve_numbers: int = 0) -> Belief:
    mean = floats([settled, 0.0, 0.0, *[0.0] * curve_numbers])
    growth = GROWTH_DEVIATION * max(settled, _LEAST_SIZE)
    deviations = floats([max(deviation, 1e-3) * settled, growth, BIAS_DEVIATION, *[1.0] * curve_numbers])
    return Belief(time, mean, np.diag(deviations**2))


def wander(size: Values, growth: Values, days: Values) -> tuple[Values, Values, Values]:
    """What `days` add to the variance of S, to its covariance with the growth, and to that of the growth."""
    months = days / _MONTH
    own = ((SETTLED_WANDER * size) ** 2 + (UNEVEN_MONTHS * growth * _MONTH) ** 2) * months
    rate = ((GROWTH_WANDER * size) ** 2 + (UNEVEN_GROWTH * growth) ** 2) * months
    rate = np.minimum(rate, (GROWTH_DEVIATION * size) ** 2 + growth**2)
    return own + rate * days**2 / 3, rate * days / 2, rate


def _transition(numbers: int, active_days: float) -> Array:
    matrix = np.eye(numbers)
    matrix[SETTLED, GROWTH] = active_days
    return matrix


def predict(belief: Belief, ledger: Ledger, time: float, curve_wander: Sequence[float] = ()) -> Belief:
    """`curve_wander` is what a day adds to the variance of each of the curve's numbers."""
    if time <= belief.time:
        return belief
    days = (time - belief.time) / DAY
    move = _transition(len(belief.mean), float(ledger.active_days(belief.time, time)))
    amount, doubt = ledger.changed(belief.time, time)
    mean = move @ belief.mean
    mean[SETTLED] += amount
    settled, shared, growth = wander(belief.size, belief.mean[GROWTH], days)
    added = days * np.diag([0.0, 0.0, BIAS_WANDER**2 / _MONTH, *curve_wander])
    added[:BIAS, :BIAS] = [[settled + doubt, shared], [shared, growth]]
    return Belief(time, mean, move @ belief.covariance @ move.T + added)


def update(belief: Belief, seen: Sighting) -> Belief:
    link = belief.covariance @ seen.row
    gain = link / (seen.variance(belief) + seen.noise**2)
    return Belief(
        belief.time, belief.mean + gain * seen.miss(belief), belief.covariance - gain[:, None] * link
    )


def jumped(belief: Belief, seen: Sighting) -> Belief:
    """With the variance that lets the settled height go to the measurement, and leaves the rest alone."""
    return resized(belief, seen).widened(
        SETTLED, (max(2 * abs(seen.miss(belief)), 3 * seen.noise) * seen.settled) ** 2
    )


def resized(belief: Belief, seen: Sighting) -> Belief:
    """A bed that is larger than was thought can also grow faster."""
    ratio = max(seen.settled / belief.size, 1.0)
    return belief.widened(GROWTH, (ratio**2 - 1) * belief.covariance[GROWTH, GROWTH])


def believing(belief: Belief, seen: Sighting, tolerance: float) -> Belief:
    """With just the variance that leaves the estimate no more than `tolerance` below the measurement."""
    lacking = seen.noise**2 * (seen.miss(belief) / tolerance - 1) - seen.variance(belief)
    return belief.widened(SETTLED, lacking * seen.settled**2) if lacking > 0 else belief


def smooth(steps: Sequence[Step]) -> list[Belief]:
    """The belief at each step by all of them: Rauch, Tung and Striebel's backward pass."""
    beliefs = [steps[-1].after]
    for step, following in zip(steps[-2::-1], steps[:0:-1], strict=True):
        own, prior, later = step.after, following.before, beliefs[-1]
        move = _transition(len(own.mean), following.active_days)
        gain = np.linalg.solve(prior.covariance, move @ own.covariance).T
        covariance = own.covariance + gain @ (later.covariance - prior.covariance) @ gain.T
        beliefs.append(Belief(own.time, own.mean + gain @ (later.mean - prior.mean), covariance))
    return beliefs[::-1]
