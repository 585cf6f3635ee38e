"""Solids in the effluent, against their usual level. They are the only sign of sludge that floats off.

Concentrations are in kg/m3. The figures are rules of thumb.
"""

import math
from collections import deque
from statistics import median
from typing import Any

LEAST_RISE = 0.2
RISE_SHARE = 0.5
"""Solids are high when they exceed their usual level by this much, and by this share of it."""
SMOOTHING = 600.0
SPIKE = 3.0
"""In the judgement a reading counts as this many times that rise at most: bubbles and wipers give spikes."""
FALLEN = 0.7
"""They stay high until the excess is below this share of that rise."""
RESTING = 0.05
"""Below this share of its usual flow the feed is at rest, and the probe reads standing liquid."""
HOUR, HOURS = 3600.0, 14 * 24
"""The usual level is the median of so many hourly means. Time in which the solids are high is left out."""


def telling_rise(usual: float) -> float:
    return max(LEAST_RISE, RISE_SHARE * usual)


def is_high(solids: float, usual: float) -> bool:
    return solids - usual >= telling_rise(usual)


def lost(solids: float, usual: float, outflow: float) -> float:
    """In kg/s. NaN if any of the three is unknown."""
    return (0.0 if solids < usual else solids - usual) * outflow


class Probe:
    """Follows an `effluent_solids` signal."""

    def __init__(self) -> None:
        self.solids = math.nan
        """Smoothed."""
        self.live = False
        self.usual = math.nan
        self.high = False
        self._hours: deque[float] = deque(maxlen=HOURS)
        self._sum = self._seconds = self._excess = self._flow = 0.0
        self._at = self._ran_at = -math.inf

    def take(self, solids: float, outflow: float, now: float, stated_usual: float | None = None) -> None:
        """The verdict holds without a reading, and through a rest of the feed. A short rest is no gap."""
        seconds, self._at = min(now - self._at, HOUR), now
        if outflow <= RESTING * self._flow:
            self.live = self.live and not math.isnan(solids) and now - self._ran_at < HOUR
            return
        self._ran_at = now
        if outflow > 0:
            self._flow += (outflow - self._flow) * (seconds / (HOUR + seconds) if self._flow else 1)
        was_live, self.live = self.live, not math.isnan(solids)
        if not self.live:
            return
        if not was_live:
            seconds, self.solids = min(seconds, SMOOTHING / 10), solids
        share = -math.expm1(-seconds / SMOOTHING)
        self.solids += share * (solids - self.solids)
        self.usual = self.usual if stated_usual is None else stated_usual
        if not math.isnan(self.usual):
            excess = min((solids - self.usual) / telling_rise(self.usual), SPIKE)
            self._excess += share * (excess - self._excess)
            self.high = self._excess >= (FALLEN if self.high else 1)
        if not (self.high or is_high(solids, self.usual)):
            self._learn(solids, seconds)

    def _learn(self, solids: float, seconds: float) -> None:
        self._sum, self._seconds = self._sum + solids * seconds, self._seconds + seconds
        if self._seconds >= (HOUR if self._hours else SMOOTHING):
            self._hours.append(round(self._sum / self._seconds, 5))
            self.usual, self._sum, self._seconds = median(self._hours), 0.0, 0.0

    def kept(self) -> dict[str, Any]:
        high = [self.solids, self.usual] if self.high else None
        return {"hours": list(self._hours), "excess": self._excess, "high": high, "flow": self._flow}

    @classmethod
    def from_kept(cls, kept: dict[str, Any]) -> "Probe":
        probe = cls()
        probe._hours.extend(map(float, kept["hours"]))
        probe.high, probe._excess = bool(kept["high"]), float(kept["excess"])
        probe.solids, probe.usual = map(float, kept["high"] or (math.nan, median(probe._hours or [math.nan])))
        probe._flow = float(kept.get("flow", 0.0))
        return probe
