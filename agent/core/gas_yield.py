"""A reactor's gas for each m3 of its feed, against the usual. Souring and toxic shock show here first.

Gas follows the feed by hours, and by how many is not known. So each hour's gas is held against the feed under
a range of lags. The least of them can trip the alarm, and only the most clears it. Two windows are judged: a
few hours, which are quick, and a whole day, which suits batch feeding and a daily cycle.

Storm water brings no food, so no window is expected to give much more gas than it usually does at its lowest.
A dip that comes at the same time of each week, such as a weak weekend feed, is expected at that time.

The usual yield is the median of the last weeks. It rises freely and falls very slowly, and not at all while
the gas is low, so a souring over weeks is not learnt as normal. All figures are rules of thumb.
"""

import math
from collections.abc import Mapping
from statistics import median, median_high, median_low
from typing import Any, NamedTuple

import numpy as np

from agent.judge.view import Yield
from agent.units import HOUR
from models.arrays import Array, floats

WINDOWS = (3, 24)
LAGS, DELAYS = (0, 2, 5, 12), (0, 3, 6)
"""In hours. Each first-order lag is tried after each pure delay."""
LEAST_KNOWN = 2 / 3
"""Of an hour, or of a window's hours, for which a flow must be known."""
LEAST_FEED = 0.25
"""Of the usual feed. With less, the feed counts as stopped and nothing is judged or learnt."""
BRISK_FEED = 0.5
"""With less, only the whole day is judged: little gas leaves a water seal in gulps, hours apart."""
MOST_GAS = 1.25
"""Times a window's usual lowest gas: no more is expected, whatever the feed."""
LEAST_HOURS, LEAST_DAYS, SETTLED_DAYS, KEPT_DAYS = 20, 2, 7, 28
"""A day counts with so many known hours. So many days give a usual yield, a firm one, and are kept."""
DAILY_FALL = 0.0015
"""The share by which a firm usual yield may fall in a day. That is enough for the seasons."""

_DAY, _KEPT_HOURS = 24, 72
_SHIFT = 6
"""Hours. The week's dips are kept by shift."""
_WEEK = 7 * _DAY // _SHIFT


def _responses() -> Array:
    """For each lag and each of the last day's hours, the weights of the kept hours' feed."""
    age = np.arange(_KEPT_HOURS - _DAY, _KEPT_HOURS)[:, None] - np.arange(_KEPT_HOURS)
    weights = np.array(
        [
            np.where(age >= delay, np.exp(-np.maximum(age - delay, 0) / max(lag, 1e-9)), 0.0)
            for lag in LAGS
            for delay in DELAYS
        ]
    )
    return floats(weights / weights.sum(axis=2, keepdims=True))


_RESPONSES = _responses()


class Day(NamedTuple):
    gas_yield: float
    feed: float
    leanest: float
    """The gas of its leanest short window, as a share of its mean."""


class GasYield:
    """Flows are in m3/s, and the gas is wet and at reactor conditions. Hours and days count from 1970."""

    def __init__(self) -> None:
        self.days: dict[int, Day] = {}
        self.usual = math.nan
        self._firm_feed = 0.0
        """The usual feed when the usual yield last followed the days freely."""
        self._lows: dict[int, float] = {}
        """The lowest yield that was judged in each shift."""
        self._hours = np.full((2, _KEPT_HOURS), math.nan)
        """The mean feed and gas of each finished hour, oldest first."""
        self._hour: int | None = None
        self._sums = [0.0, 0.0, 0.0, 0.0]
        """Of the running hour: the feed's volume and its known seconds, and the gas's."""
        self._last: tuple[float, float, float] | None = None
        self._to_trip = self._to_clear = Yield()
        self._stated = math.nan
        self._kept: dict[str, Any] = {}
        """What `kept` gives and changes only by the hour."""
        self._tripped: tuple[int, float] | None = None
        """While the alarm stands: the hour in which it tripped, and at what share."""

    def take(
        self, time: int, now: float, feed: float, gas: float, *, low: bool, stated: float | None = None
    ) -> Yield:
        """Either flow may be NaN. `low` says that the alarm stands. `stated` is the config's usual yield."""
        then, *flows = self._last or (now, math.nan, math.nan)
        self._last, self._stated, end = (now, feed, gas), stated or math.nan, time / 1000
        self._tripped = (self._tripped or (int(end // HOUR), self._to_trip.share)) if low else None
        at = end - min(now - then, _KEPT_HOURS * HOUR)
        while True:  # the last flows have held until now, which in a replay can be many hours
            hour = int(at // HOUR)
            if hour != self._hour:
                self._begin(hour)
            until = min(end, (hour + 1) * HOUR)
            for place, flow in zip((0, 2), flows, strict=True):
                if not math.isnan(flow):
                    self._sums[place] += max(flow, 0.0) * (until - at)
                    self._sums[place + 1] += until - at
            if until < (hour + 1) * HOUR:
                break
            at = until
        if math.isnan(feed + gas):
            return Yield()
        if not self._tripped:
            return self._to_trip
        since, share = self._tripped  # the whole day must have seen it, before it can say that it is over
        return Yield() if 0 <= hour - since < _DAY and self._to_clear.share > share else self._to_clear

    def _begin(self, hour: int) -> None:
        """A clock that is set back only ends the hour early."""
        ended, sums = self._hour, self._sums
        self._hour, self._sums, self._kept = hour, [0.0, 0.0, 0.0, 0.0], {}
        if ended is None:
            return
        means = [sums[i] / sums[i + 1] if sums[i + 1] >= LEAST_KNOWN * HOUR else math.nan for i in (0, 2)]
        for finished in range(ended, min(max(hour, ended + 1), ended + _KEPT_HOURS + 1)):
            self._hours = np.column_stack([self._hours[:, 1:], means])
            means = [math.nan, math.nan]
            if finished % _DAY == _DAY - 1:
                self._end_day(finished // _DAY)
        self._judge(hour)

    @property
    def _usual_feed(self) -> float:
        return median_low([day.feed for day in self.days.values()] or [math.nan])

    def _end_day(self, number: int) -> None:
        feed, gas = (day := self._hours[:, -_DAY:])[:, ~np.isnan(day).any(axis=0)]
        if len(feed) < LEAST_HOURS or not (feed.any() and gas.any()):
            return
        if feed.mean() < LEAST_FEED * self._usual_feed:
            return
        leanest = np.convolve(gas, np.ones(WINDOWS[0]), "valid").min() / WINDOWS[0] / gas.mean()
        self.days = dict(list(self.days.items())[1 - KEPT_DAYS :])
        self.days[number] = Day(float(gas.sum() / feed.sum()), float(feed.mean()), float(leanest))
        if len(self.days) < LEAST_DAYS:
            return
        learnt, feed_now = median_low(day.gas_yield for day in self.days.values()), self._usual_feed
        # What was learnt on a trickle, as in a shutdown, says nothing of the reactor at work.
        on_a_trickle = self._firm_feed < LEAST_FEED * feed_now
        if self._tripped and not on_a_trickle:
            return
        floor = self.usual * (1 - DAILY_FALL)
        if on_a_trickle or len(self.days) <= SETTLED_DAYS or learnt >= floor:
            self.usual, self._firm_feed = learnt, feed_now
        else:
            self.usual = floor

    def _judge(self, hour: int) -> None:
        if self._stated > 0:
            self.usual = self._stated
        self._to_trip = self._to_clear = Yield()
        (feed, gas), usual_feed = self._hours, self._usual_feed
        if not self.usual > 0:
            return
        # An unknown feed is none for the least that the gas may answer to, and the usual one for the most.
        unknown = np.isnan(feed)
        least = _RESPONSES @ np.where(unknown, 0.0, feed)
        most = _RESPONSES @ np.where(unknown, np.nan_to_num(usual_feed), feed) if unknown.any() else least
        leanest = median([day.leanest for day in self.days.values()] or [math.nan])
        to_trip, to_clear = {}, {}
        for window, lean, running in zip(WINDOWS, (leanest, 1.0), (BRISK_FEED, LEAST_FEED), strict=True):
            known = np.flatnonzero(~np.isnan(gas[-window:])) - window
            if len(known) < LEAST_KNOWN * window:
                continue
            made = float(gas[known].mean())
            less, more = float(least[:, known].mean(axis=1).min()), float(most[:, known].mean(axis=1).max())
            if less > 0 and not less < running * usual_feed:
                cap = max(MOST_GAS * lean * usual_feed, 1e-9 * less)
                to_trip[window] = Yield(made / min(less, cap) / self.usual, made / less, self.usual)
                to_clear[window] = Yield(made / min(more, cap) / self.usual, made / more, self.usual)
        if not to_trip:
            return
        shift, lowest = hour // _SHIFT, min(to_trip.values())
        self._to_trip = lowest._replace(dip=self._dip(shift))
        if WINDOWS[-1] in to_clear:
            self._to_clear = min(to_clear.values())
        if shift not in self._lows:
            self._lows = {old: low for old, low in self._lows.items() if 0 < shift - old <= 3 * _WEEK + 1}
        self._lows[shift] = min(lowest.share * self.usual, self._lows.get(shift, math.inf))

    def _dip(self, shift: int) -> float:
        """What the yield fell to at this time of the last weeks, as a share of that before and after."""
        dips = []
        for then in range(shift - _WEEK, shift - 4 * _WEEK, -_WEEK):
            day = then * _SHIFT // _DAY
            sides = [
                max((self.days[d].gas_yield for d in side if d in self.days), default=0.0)
                for side in (range(day - 4, day), range(day + 1, day + 5))
            ]
            lows = [self._lows[near] for near in (then - 1, then, then + 1) if near in self._lows]
            if lows and any(sides):
                dips.append(min(lows) / min(filter(None, sides)))
        return median_high(dips) if dips else 1.0

    def kept(self) -> dict[str, Any]:
        """As plain JSON, for `from_kept`."""
        self._kept = self._kept or {
            "days": [[number, *map(_short, day)] for number, day in self.days.items()],
            "usual": _short(self.usual),
            "firm_feed": self._firm_feed,
            "lows": [[shift, _short(low)] for shift, low in self._lows.items()],
            "hours": [[_short(flow) for flow in flows] for flows in self._hours.tolist()],
            "hour": self._hour,
        }
        tripped = self._tripped and [self._tripped[0], _short(self._tripped[1])]
        return self._kept | {"sums": list(self._sums), "tripped": tripped}

    @classmethod
    def from_kept(cls, kept: Mapping[str, Any]) -> "GasYield":
        found = cls()
        found.days = {int(number): Day(*map(float, day)) for number, *day in kept["days"]}
        found.usual, found._firm_feed = float(kept["usual"] or math.nan), float(kept["firm_feed"])
        found._lows = {int(shift): float(low) for shift, low in kept["lows"]}
        found._hours = np.array(kept["hours"], dtype=float).reshape(found._hours.shape)
        found._hour = None if kept["hour"] is None else int(kept["hour"])
        found._sums = floats(kept["sums"]).reshape(len(found._sums)).tolist()
        if tripped := kept["tripped"]:
            found._tripped = int(tripped[0]), float(tripped[1] or 0)
        return found


def _short(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.5g}")
