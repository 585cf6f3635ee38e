"""Signals that are only as good as another: a PLC's life counter or run bit.

A PLC that stops serves zeros or frozen values at once, and its counter is known to stand only after
`frozen_after`. So a reading counts only when the PLC has been seen to run after it. Until then the last such
reading stands. A marked rise of a flow counts at once, since it can only bring an alarm nearer.
"""

import math
from collections import deque
from typing import Any, NamedTuple

from agent.core.signals import Checker, Spec
from agent.core.state import BAD, DEGRADED, GOOD
from agent.units import format_duration
from drivers.reading import Reading

RISE = 1.05
"""Smaller rises wait like falls, so that noise does not lift the mean."""
OVERDUE = 3
"""A counter that has stood for this many of its usual steps may have stopped."""
LATE = 1.4
"""One that took this many may have paused, so it proves nothing of that time."""
_WORSE_WHEN_HIGHER = ("feed", "recycle", "biogas", "bed_level", "effluent_solids")


class Moving(Reading):
    """A life counter's reading that is known to be followed by another count, as in a recorded file."""


class _Seen(NamedTuple):
    """What a checker says, under the names of its attributes."""

    at: float
    value: float
    quality: int
    reason: str
    waiting: bool
    at_least: float
    at_most: float


class _Pulse:
    """Follows a life counter or a run bit. The PLC has run without a stop from `since` to `until`."""

    def __init__(self) -> None:
        self.since = self.until = -math.inf
        self.late_at = -math.inf
        """When a count last came late."""
        self._count = self._read_at = self._moved_at = math.nan
        self._steps: deque[float] = deque(maxlen=8)
        self._stopped = False

    def still_for(self, now: float) -> float:
        """For how long a counter has stood, if that is unusually long, and else zero."""
        still = now - self._moved_at
        return still if self._steps and still > OVERDUE * max(self._steps) else 0.0

    def follow(self, life: Checker, now: float) -> None:
        if life.quality == BAD:
            self._stopped = self._stopped or not life.waiting
        elif life.spec.counter:
            self._count_on(life)
        else:
            if self._stopped:
                self.since, self._stopped = life.at, False
            self.until = max(life.at, now - life.spec.told_within)

    def _count_on(self, life: Checker) -> None:
        if life.at == self._read_at:
            return
        first, moving = math.isnan(self._count), isinstance(life.reading, Moving)
        if first:
            self._moved_at, self._stopped = life.at, not moving
        elif life.value != self._count:
            if self._stopped or self.still_for(life.at):
                self.since = life.at
            elif self._steps and life.at - self._moved_at > LATE * max(self._steps):
                self.late_at = life.at
            if not self._stopped:
                self._steps.append(life.at - self._moved_at)
            # It counted at some time after the reading before, and may have stopped since.
            self.until, self._moved_at, self._stopped = self._read_at, life.at, False
        if moving and self._moved_at == life.at:
            self.until = life.at
        self._count, self._read_at = life.value, life.at


class Dependent(Checker):
    """A signal with `depends_on`. Update `parent` first."""

    __slots__ = ("_own", "_proved", "_pulse", "_since", "_unproved", "parent")

    parent: Checker

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._own, self._pulse, self._since = Checker(spec), _Pulse(), -math.inf
        self._unproved: deque[_Seen] = deque(maxlen=4096)
        self._proved: _Seen | None = None

    @property
    def reading(self) -> Reading | None:
        return self._own.reading

    def kept(self, now: float) -> dict[str, Any]:
        kept = self._own.kept(now)
        if kept["mean"]:  # its own mean has readings that are not proved
            shown = (self.held - self.spec.offset) / self.spec.factor
            kept["mean"] = None if math.isnan(shown) else [shown, *kept["mean"][1:]]
        return kept

    def recall(self, kept: dict[str, Any], then: float, now: float) -> None:
        self._own.recall(kept, then, now)

    def update(self, reading: Reading | None, now: float) -> None:
        parent, pulse = self.parent, self._pulse
        pulse.follow(parent._own if isinstance(parent, Dependent) else parent, now)
        self.blamed = parent.blamed or parent if parent.quality == BAD else None
        if self.blamed and not parent.waiting:
            self._start_anew(None, now)
            self._void(f"it depends on {self.spec.depends_on}, which is bad: {parent.reason}")
            self.unreachable = self.blamed.unreachable
            return
        if pulse.since != self._since:
            self._start_anew(self._proved, now)
            self._since = pulse.since
        if reading is not None and reading.at < pulse.since and reading.value is not None:
            reading = None
        self._own.update(reading, now)
        self._show(self._newest(now), now)

    def _start_anew(self, proved: _Seen | None, now: float) -> None:
        """What came during a stop must not live on in a totaliser's rate or a moving average."""
        if self._unproved or self._proved or self._own.reading:
            kept, self._own = self.kept(now), Checker(self.spec)
            self._own.recall(kept, now, now)
        self._unproved.clear()
        self._proved = proved

    def _alive_until(self) -> float:
        above = self.parent._alive_until() if isinstance(self.parent, Dependent) else math.inf
        return min(self._pulse.until, above)

    def _newest(self, now: float) -> _Seen:
        """Queue what the signal's own checks say, and take out of the queue what has been proved."""
        own, queue = self._own, self._unproved
        at = now if own.quality == BAD else own.at
        newest = _Seen(at, own.value, own.quality, own.reason, own.waiting, own.at_least, own.at_most)
        if not queue or queue[-1].at != at:
            queue.append(newest)
        alive_until = self._alive_until()
        while queue and queue[0].at <= alive_until:
            seen = queue.popleft()
            if seen.at >= self._pulse.late_at:
                self._proved = seen
        return newest

    def _show(self, newest: _Seen, now: float) -> None:
        spec, seen = self.spec, self._proved
        worse = spec.role in _WORSE_WHEN_HIGHER
        if newest.quality == BAD:
            # A stop's zero can be implausible too. It is the meter's own fault once the PLC has run on.
            own_fault = self._own.unreachable or (seen is not None and seen.quality == BAD)
            seen = newest if own_fault else newest._replace(waiting=True)
        elif worse and seen and newest.value > RISE * seen.value:
            seen = newest
        elif seen is None or seen.quality == BAD:
            if seen is None or seen.waiting:
                why = f"waiting for {spec.depends_on} to show that the PLC runs"
                seen = _Seen(newest.at, math.nan, BAD, why, True, math.nan, math.nan)
            seen = seen._replace(at_least=newest.value if worse else math.nan)
        _, self.value, self.quality, self.reason, self.waiting, self.at_least, self.at_most = seen
        self.at, self.unreachable, self.blamed = self._own.at, self._own.unreachable, None
        if self.quality != BAD:
            self.held = self.value * spec.factor + spec.offset
        if self.quality == GOOD and (doubt := self._doubt(now)):
            self.quality, self.reason, self.waiting = DEGRADED, doubt, True

    def _doubt(self, now: float) -> str | None:
        if still := self._pulse.still_for(now):
            return f"{self.spec.depends_on} has stood for {format_duration(still)}, so this may be old"
        return self.parent._doubt(now) if isinstance(self.parent, Dependent) else None


def checker_for(spec: Spec) -> Checker:
    return Dependent(spec) if spec.depends_on else Checker(spec)


def in_order(checkers: dict[tuple[str, str], Checker]) -> list[tuple[int, tuple[str, str], Checker]]:
    """Tie each dependent signal to its parent. Gives every checker with its position, parents first."""
    for (reactor, _), checker in checkers.items():
        if isinstance(checker, Dependent) and checker.spec.depends_on:
            checker.parent = checkers[reactor, checker.spec.depends_on]

    def depth(checker: Checker) -> int:
        return 1 + depth(checker.parent) if isinstance(checker, Dependent) else 0

    placed = ((i, key, checker) for i, (key, checker) in enumerate(checkers.items()))
    return sorted(placed, key=lambda entry: depth(entry[2]))
