"""What a reactor's days say of its usual feed, and of its usual gas for each m3 of that feed.

The usual yield is the median of the last weeks, but no less than the firm yield. That is a median which has
lasted. It falls only very slowly, or with the temperature, so a souring over weeks is not learnt as normal.
Once it is known, nothing is learnt while the gas is low. All figures are rules of thumb.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import median_low
from typing import Any, NamedTuple

LEAST_FEED = 0.25
"""Of the usual feed. With less, the feed counts as stopped and nothing is judged or learnt."""
LEAST_DAYS, SETTLED_DAYS, KEPT_DAYS = 2, 7, 28
"""So many days give a usual yield, a firm one, and are kept."""
DAILY_FALL = 0.0015
"""The share by which the firm yield may fall in a day. That is enough for a feed's seasons."""
PER_KELVIN, SPARE_KELVIN = 1.07, 2.0
"""It may also fall by this factor for each kelvin of cooling, and lag so far behind the temperature."""
ALIKE = 1.2
"""Two yields within this factor are the same level."""
SPELL_DAYS = 7
"""The alarm stands so long, before a fall back to the firm yield counts as the end of a high spell."""
FOOD_DAYS = 3
"""After so many days of less feed, a higher one must show again that it is food."""


class Day(NamedTuple):
    gas_yield: float
    feed: float
    leanest: float
    """The gas of its leanest short window, as a share of its mean."""
    temperature: float


def short(value: float) -> float | None:
    """As it is kept."""
    return None if math.isnan(value) else float(f"{value:.5g}")


def _middle(values: Iterable[float]) -> float:
    return median_low([value for value in values if not math.isnan(value)] or [math.nan])


class UsualGas:
    """In SI. NaN is unknown."""

    def __init__(self) -> None:
        self.food = 0.0
        """The highest recent feed that the gas has followed for a day."""
        self._medians: list[float] = []
        """The median yield as it stood on each of the last days."""
        self._firm = self._firm_temperature = math.nan
        self._firm_feed = 0.0
        """The usual feed when the firm yield last followed the days freely."""
        self._keep([])

    def _keep(self, days: list[Day]) -> None:
        self._days = days[-KEPT_DAYS:]
        self.day = Day(*(_middle(day[i] for day in self._days) for i in range(len(Day._fields))))
        """The median of each figure."""

    @property
    def gas_yield(self) -> float:
        return max(self._firm, self.day.gas_yield)

    def take(self, day: Day, *, low_for: float | None, stated: float) -> None:
        """`low_for` is the days for which the alarm has stood, if it does."""
        if day.feed < LEAST_FEED * self.day.feed:
            return
        # What was learnt on a trickle, as in a shutdown, says nothing of the reactor at work.
        worked_at = self._firm_feed if low_for is None else max(self._firm_feed, self.food)
        if low_for is not None and self._firm > 0 and worked_at >= LEAST_FEED * day.feed:
            if low_for >= SPELL_DAYS and day.gas_yield * ALIKE >= self._firm:
                self._forget_spell()
            return
        self._keep([*self._days, day])
        self.food = min(self.food, max(day.feed for day in self._days[-FOOD_DAYS:]))
        if len(self._days) < LEAST_DAYS:
            return
        learnt = self.day.gas_yield
        confirmed = learnt < self._firm and 1 / ALIKE < learnt / stated < ALIKE
        if worked_at < LEAST_FEED * self.day.feed or len(self._days) <= SETTLED_DAYS or confirmed:
            self._firm, self._firm_feed, self._firm_temperature = learnt, self.day.feed, self.day.temperature
            self._medians = [learnt]
        elif low_for is None:
            self._follow(learnt)

    def _follow(self, learnt: float) -> None:
        self._medians = [*self._medians, learnt][-KEPT_DAYS:]
        floor, cooled = self._firm * (1 - DAILY_FALL), self._firm_temperature - self.day.temperature
        cooled = cooled if cooled > 0 else 0.0
        if learnt >= floor / PER_KELVIN**cooled:
            self._firm_feed = self.day.feed
        if learnt < floor:  # the cold explains only a fall that has come with it
            used = min(cooled, math.log(floor / learnt, PER_KELVIN))
            floor, cooled = floor / PER_KELVIN**used, cooled - used
        if not math.isnan(self.day.temperature):
            self._firm_temperature = self.day.temperature + min(cooled, SPARE_KELVIN)
        self._firm = max(min(self._medians), min(self._firm, max(learnt, floor)))

    def _forget_spell(self) -> None:
        self._keep([day._replace(gas_yield=min(day.gas_yield, self._firm)) for day in self._days])
        self._medians = [self._firm]

    def kept(self) -> dict[str, Any]:
        """As plain JSON, for `from_kept`."""
        return {
            "days": [[*map(short, day)] for day in self._days],
            "medians": [*map(short, self._medians)],
            "firm": [short(self._firm), short(self._firm_temperature), self._firm_feed],
            "food": self.food,
        }

    @classmethod
    def from_kept(cls, kept: Mapping[str, Any]) -> "UsualGas":
        found, (firm, temperature, feed) = cls(), kept["firm"]
        found._keep([Day(*(math.nan if v is None else float(v) for v in day)) for day in kept["days"]])
        found._firm, found._firm_temperature = float(firm or math.nan), float(temperature or math.nan)
        found._medians = [*map(float, kept["medians"])]
        found._firm_feed, found.food = float(feed), float(kept["food"])
        return found
