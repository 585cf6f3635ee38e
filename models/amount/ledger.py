"""What is known to happen to a bed between measurements: withdrawals, additions, and the gas it makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.amount.records import DAY, Change, Gas
from models.arrays import Array, Values, floats

CHANGE_ERROR = 0.2
"""The standard deviation of a recorded volume, as a share of it."""
MOST_ACTIVITY = 3.0
RECENT_DAYS = 14
"""Beyond the gas history the activity is the mean of this many of its last days."""


@dataclass(frozen=True, eq=False)
class Ledger:
    """Amounts are shares of the configured settled height."""

    times: Array
    amounts: Array
    clock_times: Array
    clock_days: Array
    """Days at the mean gas flow that have passed by each of `clock_times`."""

    def __post_init__(self) -> None:
        for times, values in ((self.times, self.amounts), (self.clock_times, self.clock_days)):
            if times.shape != values.shape or not np.isfinite([times, values]).all():
                raise ValueError("a ledger needs one finite value for each time")

    @classmethod
    def of(cls, changes: Sequence[Change], gas: Sequence[Gas], settled_volume: float) -> Self:
        ordered = sorted(changes, key=lambda change: change.time)
        amounts = floats([change.volume for change in ordered]) / settled_volume
        return cls(floats([change.time for change in ordered]), amounts, *_clock(gas))

    def since(self, time: float) -> Self:
        """Without what lies before `time`."""
        later, first = self.times > time, max(int(self.clock_times.searchsorted(time)) - 1, 0)
        return type(self)(
            self.times[later], self.amounts[later], self.clock_times[first:], self.clock_days[first:]
        )

    @cached_property
    def _totals(self) -> Array:
        terms = np.array([self.amounts, (CHANGE_ERROR * self.amounts) ** 2])
        return np.concatenate([np.zeros((2, 1)), terms.cumsum(axis=1)], axis=1)

    def changed(self, start: float, end: Values) -> tuple[Array, Array]:
        """The net amount added after `start` and up to `end`, and its variance."""
        first, last = self.times.searchsorted(start, "right"), self.times.searchsorted(end, "right")
        amount, variance = self._totals
        return amount[last] - amount[first], variance[last] - variance[first]

    def active_days(self, start: Values, end: Values) -> Array:
        clock = self.clock_times, self.clock_days
        return floats(np.interp(end, *clock) - np.interp(start, *clock))

    def activity(self, time: Values) -> Array:
        """Over the week up to `time`."""
        return self.active_days(time - 7 * DAY, time) / 7


def _clock(gas: Sequence[Gas]) -> tuple[Array, Array]:
    """A day without a record counts as an average one. The ends lie beyond any date."""
    far = 1e6 * DAY
    starts, flows = np.reshape(sorted({day.time: day.flow for day in gas}.items()), (-1, 2)).T
    if not flows.any():
        return floats([-far, far]), floats([-far, far]) / DAY
    activity = np.minimum(flows / flows.mean(), MOST_ACTIVITY)
    ends = np.minimum(starts + DAY, np.append(starts[1:], np.inf))
    times = np.concatenate([[-far], np.column_stack([starts, ends]).ravel(), [far]])
    rates = np.append(np.column_stack([np.ones(len(starts)), activity]), activity[-RECENT_DAYS:].mean())
    days = np.append(0.0, (rates * np.diff(times)).cumsum()) / DAY
    times, distinct = np.unique(times, return_index=True)
    return times, days[distinct]
