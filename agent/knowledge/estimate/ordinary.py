"""Tells the heights that were measured at the plant's ordinary flows from those of a surge or a slip."""

from statistics import median_high, median_low

import numpy as np
from numpy.typing import NDArray

from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import DAY
from models import washout
from models.arrays import floats

ALIKE = 1.1
"""Flows within this factor of each other are the same."""
WEEK, MONTH, QUARTER, YEAR = (days * DAY for days in (7, 30, 90, 365))


class Flows:
    """Of `counted.heights`, by their positions. A flow is taken as its share of the configured u_mt."""

    def __init__(self, counted: Counted) -> None:
        reactor, points = counted.reactor, [point for _, point in counted.heights]
        self._counted, self._bed = counted, reactor.bed()
        self.times, u_l, u_g, temperature = (
            floats([getattr(point, name) for point in points])
            for name in ("time", "u_l", "u_g", "temperature")
        )
        self.shares = washout.share(self._bed, u_l + u_g, temperature)
        self.allowed = (u_l < (reactor.upflow_limit or np.inf)) & (u_g < (reactor.gas_upflow_limit or np.inf))
        """Within the separator's limits."""

    def is_ordinary(self, i: int) -> bool:
        return bool(self.allowed[i] and self.shares[i] <= ALIKE * self._usual(i))

    def repeats(self, i: int, among: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The heights at such flows or more, oldest first, if they span a week of the months up to `i`."""
        age = self.times[i] - self.times
        found = np.flatnonzero(
            among & (ALIKE * self.shares >= self.shares[i]) & (age >= 0) & (age <= QUARTER)
        )
        return found[self.times[found].argsort()] if (age[found] >= WEEK).any() else found[:0]

    def _usual(self, i: int) -> float:
        """By the history; else by the heights from before any upset of that time; else by the first ones."""
        if peak := self._counted.usual_peak(*self._counted.heights[i]):
            return washout.share(self._bed, peak.u_l + peak.u_g, peak.temperature).item()
        age = self.times[i] - self.times
        recent = self.allowed & (age <= YEAR)
        if (earlier := recent & (age >= MONTH)).any():
            return float(median_low(self.shares[earlier]))
        first = recent & (self.times < self.times[recent].min() + DAY)
        return float(min(median_low(self.shares[first]), median_high(self.shares[recent])))


def usual_flows(counted: Counted) -> tuple[float, float, float] | None:
    """The u_l, u_g and temperature of the newest dated height that was not measured in a surge."""
    flows = Flows(counted)
    for i in flows.times.argsort(kind="stable")[::-1].tolist():
        _, point = counted.heights[i]
        if (
            point.dated
            and flows.allowed[i]
            and (flows.is_ordinary(i) or flows.repeats(i, flows.allowed).size)
        ):
            return point.u_l, point.u_g, point.temperature
    return None
