"""A signal's moving average. It outlasts gaps, and knows how much of its span it has seen."""

import math

SETTLED = 0.5
"""With less than this share of its weight from readings, one pulse could pass for the mean."""


class Smoother:
    __slots__ = ("_at", "_broken", "_seconds", "_step", "mean", "weight")

    def __init__(self, seconds: float) -> None:
        self._seconds, self._at, self._step, self._broken = seconds, -math.inf, 0.0, True
        self.mean = self.weight = 0.0

    def interrupt(self) -> None:
        """The next reading does not stand for the time since the last one."""
        self._broken = True

    def take(self, value: float, at: float) -> float:
        elapsed = max(at - self._at, 0.0)
        covered = min(elapsed, self._step) if self._broken else elapsed
        share = -math.expm1(-covered / self._seconds)
        self.weight = self.weight * math.exp(-elapsed / self._seconds) + share
        self.mean = self.mean + (value - self.mean) * share / self.weight if self.weight else value
        self._at, self._step, self._broken = at, elapsed if elapsed < math.inf else 0.0, False
        return self.mean

    def kept(self, now: float) -> list[float] | None:
        return [self.mean, self.weight, now - self._at] if self.weight else None

    def recall(self, kept: list[float], then: float) -> None:
        self.mean, self.weight, self._at = float(kept[0]), float(kept[1]), then - kept[2]
