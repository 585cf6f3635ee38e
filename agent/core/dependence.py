"""Signals that are only as good as another: a PLC's life counter or run bit.

A PLC that stops serves zeros or frozen values at once, and its counter is known to stand only after
`frozen_after`. So a reading counts only when the PLC has been seen to run after it. A marked rise of a flow
counts at once, since it can only bring an alarm nearer. What has counted stands until a later reading does.
Flows that are added up count together, so that their sum is of one moment.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from agent.core.pulse import Pulse
from agent.core.signals import Checker, Spec
from agent.core.state import BAD, DEGRADED, GOOD
from agent.units import format_duration
from drivers.reading import Reading

RISE = 1.05
"""Smaller rises wait like falls, so that noise does not lift the mean."""
SAME_MOMENT = 2.5
"""Seconds. The readings of one poll or scan can reach different steps."""
_WORSE_WHEN_HIGHER = ("feed", "recycle", "biogas", "bed_level", "effluent_solids")


class _Seen(NamedTuple):
    """What a checker says, under the names of its attributes."""

    at: float
    value: float
    quality: int
    reason: str
    waiting: bool
    at_least: float
    at_most: float

    @property
    def least(self) -> float:
        return self.at_least if self.quality == BAD else self.value


_NOTHING = _Seen(math.nan, math.nan, BAD, "", True, math.nan, math.nan)


class Dependent(Checker):
    """A signal with `depends_on`, or one that is added to such a signal.

    Update `parent` first. If it is part of a sum, `settle` the parts when all are updated.
    """

    __slots__ = (
        "_doubt", "_newest", "_open_since", "_own", "_proved", "_pulse", "_rose", "_since", "_standing",
        "_unproved", "parent",
    )  # fmt: skip

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.parent: Checker | None = None
        self._own, self._pulse, self._since = Checker(spec), Pulse(), -math.inf
        self._unproved: deque[tuple[float, _Seen]] = deque(maxlen=4096)
        """Each with the time of the step that brought it."""
        self._proved: deque[tuple[float, _Seen]] = deque(maxlen=4096)
        """These wait for the other parts of the sum."""
        self._open_since = math.inf
        """The first step that brought a reading after the last proved one."""
        self._newest = self._standing = _NOTHING
        self._rose = -math.inf, math.nan
        """When its sum last rose, and its own value before that."""
        self._doubt: str | None = None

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
        parent, self.blamed = self.parent, None
        if parent:
            self._pulse.follow(parent._own if isinstance(parent, Dependent) else parent, now)
        if parent and parent.quality == BAD and not parent.waiting:
            self.blamed = parent.blamed or parent
            self._own.pause()
            self._newest = _NOTHING
            self._stand_on(_NOTHING)
            self._void(f"it depends on {self.spec.depends_on}, which is bad: {parent.reason}")
            self.unreachable = self.blamed.unreachable
            return
        since, late_at, until = self._alive()
        if since > self._since:
            # What came during a stop must not live on in a totaliser's rate or a moving average.
            self._own, self._since, self._newest = self._own.anew(self.kept(now), now), since, _NOTHING
            self._stand_on(self._standing)
        if reading is not None and reading.at < since and reading.value is not None:
            reading = None
        self._own.update(reading, now)
        self._queue(now)
        self._prove(late_at, until)
        self._doubt = self._why_old(now)
        if self.spec.summed:
            self._show()
        else:
            settle([self], now)

    def _alive(self) -> tuple[float, float, float]:
        """`since`, `late_at` and `until` of all the signals above it together."""
        if self.parent is None:
            return -math.inf, -math.inf, math.inf
        pulse = self._pulse
        if not isinstance(self.parent, Dependent):
            return pulse.since, pulse.late_at, pulse.until
        since, late_at, until = self.parent._alive()
        return max(since, pulse.since), max(late_at, pulse.late_at), min(until, pulse.until)

    def _stand_on(self, seen: _Seen) -> None:
        """No reading that has come so far may replace it."""
        self._standing, self._open_since = seen, math.inf
        self._unproved.clear()
        self._proved.clear()

    def _queue(self, now: float) -> None:
        own, before = self._own, self._newest
        at = now if own.quality == BAD else own.at
        self._newest = _Seen(at, own.value, own.quality, own.reason, own.waiting, own.at_least, own.at_most)
        if at == before.at:
            return
        if self._is_higher_bound():
            self._stand_on(self._standing if self._standing.quality == BAD else _NOTHING)
        self._unproved.append((now, self._newest))
        self._open_since = min(self._open_since, now)

    def _is_higher_bound(self) -> bool:
        """Whether the newest is a rise that shows only as "at least". Nothing older may follow it either."""
        if self._has_value or self.spec.role not in _WORSE_WHEN_HIGHER or math.isnan(self._newest.least):
            return False
        before = self._standing.value
        if math.isnan(before):
            before = next((seen.least for _, seen in self._unproved if seen.least >= 0), math.inf)
        return self._newest.least > RISE * before

    def _prove(self, late_at: float, until: float) -> None:
        queue = self._unproved
        while queue and queue[0][1].at <= until:
            entry = queue.popleft()
            if entry[1].at >= late_at:
                self._proved.append(entry)
                self._open_since = queue[0][0] if queue else math.inf

    def _why_old(self, now: float) -> str | None:
        if (parent := self.parent) is None:
            return None
        # While neither is read, the last value stands in for lost replies as any signal's does.
        if still := self._pulse.still_for(now if parent.spec.pushed else max(parent.at, self._own.at)):
            return f"{self.spec.depends_on} has stood for {format_duration(still)}, so this may be old"
        return parent._doubt if isinstance(parent, Dependent) else None

    @property
    def _has_value(self) -> bool:
        return self._standing.quality != BAD and self._newest.quality != BAD

    def _show(self) -> None:
        spec, newest, seen = self.spec, self._newest, self._standing
        if newest.quality == BAD:
            # A stop's zero can be implausible too. It is the meter's own fault once the PLC has run on.
            failed = seen.quality == BAD and seen is not _NOTHING
            own_fault = failed or self._own.unreachable or self.parent is None
            seen = newest if own_fault else newest._replace(waiting=True)
        elif seen.quality == BAD:
            if seen.waiting:
                seen = _NOTHING._replace(reason=f"waiting for {spec.depends_on} to show that the PLC runs")
            seen = seen._replace(at_least=newest.value if spec.role in _WORSE_WHEN_HIGHER else math.nan)
        _, self.value, self.quality, self.reason, self.waiting, self.at_least, self.at_most = seen
        self.at, self.unreachable = self._own.at, self._own.unreachable
        if self.quality != BAD:
            self.held = self.value * spec.factor + spec.offset
        if self.quality == GOOD and self._doubt:
            self.quality, self.reason, self.waiting = DEGRADED, self._doubt, True


def settle(parts: Sequence[Dependent], now: float) -> None:
    """Show the parts of a sum as they were at the last step that is proved for all, or a rise at once.

    A part that has no value, or whose counter is overdue, holds no other back.
    """
    parts = [part for part in parts if not part.blamed]
    horizon = min(
        (part._open_since for part in parts if part._has_value and not part._doubt), default=math.inf
    )
    for part in parts:
        before = horizon if part._has_value else math.inf
        while part._proved and part._proved[0][0] < before:
            part._standing = part._proved.popleft()[1]
    known = [part for part in parts if part._has_value]
    for group in ([part for part in known if not part._doubt], [part for part in known if part._doubt]):
        risen = _change(group, [part._standing.value for part in group]) > RISE
        if risen or _completes_rise(group, now):
            for part in group:
                if risen:
                    part._rose = now, part._standing.value
                part._stand_on(part._newest)
    for part in parts:
        part._show()


def _change(parts: Sequence[Dependent], values: Sequence[float]) -> float:
    """The newest sum over that of `values`. A bypass that falls may be a stop's zero, so that is no rise."""
    before = after = 0.0
    for part, value in zip(parts, values, strict=True):
        old, new = value * part.spec.factor, part._newest.value * part.spec.factor
        if part.spec.role == "bypass":
            before, after = before - old, after - max(old, new)
        elif part.spec.role in _WORSE_WHEN_HIGHER:
            before, after = before + old, after + new
    return after / before if before > 0 else math.inf if after > 0 else 1.0


def _completes_rise(parts: Sequence[Dependent], now: float) -> bool:
    """Whether the other half of a change-over has come: what rose stays up, and the sum has not fallen."""
    if len(parts) < 2 or any(now - part._rose[0] > SAME_MOMENT for part in parts):
        return False
    risen = [part for part in parts if part._standing.value > RISE * part._rose[1]]
    stay_up = all(RISE * part._newest.value >= part._standing.value for part in risen)
    return stay_up and RISE * _change(parts, [part._rose[1] for part in parts]) >= 1


def checker_for(spec: Spec) -> Checker:
    return Dependent(spec) if spec.depends_on or spec.summed else Checker(spec)


def in_order(checkers: dict[tuple[str, str], Checker]) -> list[tuple[int, tuple[str, str], Checker]]:
    """Tie each dependent signal to its parent. Gives every checker with its position, parents first."""
    for (reactor, _), checker in checkers.items():
        if isinstance(checker, Dependent) and checker.spec.depends_on:
            checker.parent = checkers[reactor, checker.spec.depends_on]

    def depth(checker: Checker) -> int:
        return 1 + depth(checker.parent) if isinstance(checker, Dependent) and checker.parent else 0

    placed = ((i, key, checker) for i, (key, checker) in enumerate(checkers.items()))
    return sorted(placed, key=lambda entry: depth(entry[2]))
