"""The amount of sludge of each reactor at each time, and the time until it is too much. In SI."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from agent.core.knowledge import Knowledge
from models.amount import Amount, Course, Courses
from models.arrays import Array, Numbers, floats

DAY = 86400.0
FURTHEST = 730 * DAY
"""No withdrawal is foretold further ahead."""


class Amounts:
    """Times are in milliseconds.

    Unless the `past` is asked for, a time before a reactor's newest record counts as that record's: a box
    that boots with an old date must not go back to the sludge of that date.
    """

    def __init__(self, knowledge: Sequence[Knowledge], *, past: bool = False) -> None:
        self.courses = Courses([known.course or Course.configured(known.bed) for known in knowledge])
        self.earliest = floats([-math.inf if past else known.newest for known in knowledge])

    def of(self, row: int, times: Numbers) -> Amount:
        return self.courses[row].at(np.maximum(times, self.earliest[row]) / 1000)

    def at(self, times: Sequence[int]) -> Amount:
        """Of every reactor at the first time, then of every reactor at the second, and so on."""
        if len(times) > 1:
            each = np.array([self.of(row, floats(times)) for row in range(len(self.courses))])
            return Amount(*each.transpose(1, 2, 0).reshape(len(Amount._fields), -1))
        table = np.array(self.courses.at(times[0] / 1000))
        for row in np.flatnonzero(times[0] < self.earliest).tolist():
            table[:, row] = np.ravel(self.of(row, times[0]))
        return Amount(*table)

    def newest(self, rows: NDArray[np.intp]) -> Amount:
        """For each of `rows`, at that reactor's newest record."""
        distinct, places = np.unique(rows, return_inverse=True)
        return Amount(*np.array([np.ravel(self.of(row, 0)) for row in distinct.tolist()])[places].T)


def judged(amount: Amount) -> Array:
    """The settled height that the alarms take."""
    return amount.settled * amount.alarm_scale / amount.scale


def time_to_withdraw(amount: Amount, most: Numbers) -> Array:
    """Until the settled height is `most`, at which the first bed alarm trips at the usual peak flow.

    It is NaN unless the records have told the growth, and if the bed is not growing towards that height.
    """
    short = most - amount.carried
    growing = amount.trend * FURTHEST > np.maximum(short, 0)
    there = np.where((short <= 0) & ~np.isnan(amount.trend), 0.0, math.nan)
    return np.where(growing, np.maximum(short, 0) / np.where(growing, amount.trend, 1.0), there)
