"""The flows at which a reactor's bed usually stands highest in a day."""

import math
from statistics import median_low
from typing import NamedTuple

DAYS = 7
SMOOTHING = 60.0
"""Seconds. A spike that trips no alarm is no peak."""
_DAY = 86_400_000


class Peak(NamedTuple):
    ratio: float
    """Of the bed's height to its settled height."""
    u_l: float
    u_g: float
    temperature: float


class DailyPeak:
    """The middle one of the last days' peaks, so that one surge or one idle day changes nothing."""

    def __init__(self, days: dict[int, Peak] | None = None) -> None:
        self.days = days or {}
        """By the day's number, oldest first. The last is still running."""
        self.usual: Peak | None = None
        self._smoothed, self._at = (0.0, 0.0, 0.0), -math.inf
        self._day, self._highest = -1, 0.0
        self.choose()

    def take(self, time: int, now: float, ratio: float, u_l: float, u_g: float, temperature: float) -> None:
        keep, (was, liquid, gas) = math.exp((self._at - now) / SMOOTHING), self._smoothed
        ratio, u_l, u_g = ratio + keep * (was - ratio), u_l + keep * (liquid - u_l), u_g + keep * (gas - u_g)
        self._smoothed, self._at, day = (ratio, u_l, u_g), now, time // _DAY
        if day != self._day:
            today = self.days.pop(day, None)
            self.days = dict(list(self.days.items())[-DAYS:]) | ({day: today} if today else {})
            self._day, self._highest = day, today.ratio if today else 0.0
        if ratio > self._highest:
            self.days[day], self._highest = Peak(ratio, u_l, u_g, temperature), ratio
            self.choose()

    def choose(self) -> None:
        """After a change to `days`. The running day counts only while there is no other."""
        peaks = list(self.days.values())
        self.usual = median_low(peaks[:-1] or peaks) if peaks else None

    def rescale(self, ratios: list[float]) -> None:
        """Take what another curve gives at each day's flows."""
        for (day, peak), ratio in zip(self.days.items(), ratios, strict=True):
            self.days[day] = peak._replace(ratio=ratio)
        self._day, self._at = -1, -math.inf
        self.choose()

    def kept(self) -> list[list[float]]:
        return [[day, *peak] for day, peak in self.days.items()]

    @classmethod
    def from_kept(cls, kept: list[list[float]]) -> "DailyPeak":
        return cls({int(day): Peak(*map(float, peak)) for day, *peak in kept})
