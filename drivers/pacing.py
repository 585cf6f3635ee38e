"""Polls a source less often than the agent ticks."""

import math
from time import monotonic

from drivers.reading import Source, faults_of

_EARLY = 0.1
"""A tick that comes this share of the period early still polls, since ticks jitter."""
_MOST_EARLY = 0.25


class Paced:
    """A `Source` that passes on one poll in each `period` seconds."""

    def __init__(self, source: Source, period: float) -> None:
        self._source, self._period = source, period
        self._due = -math.inf

    async def run(self) -> None:
        await self._source.run()

    async def poll(self) -> None:
        now = monotonic()
        if now < self._due - min(_EARLY * self._period, _MOST_EARLY):
            return
        on_schedule = now - self._due < self._period / 2
        self._due = (self._due if on_schedule else now) + self._period
        await self._source.poll()

    def counters(self) -> dict[str, int]:
        return self._source.counters()

    def faults(self) -> dict[str, str | None]:
        return faults_of(self._source)
