"""For how long a signal has repeated one value, and whether that is a fault."""

import math
from typing import Any

from agent.core.state import BAD, DEGRADED, GOOD

# Without `frozen_after`, a flow is suspect only when it was lively and then stood perfectly still.
LIVELY_CHANGES = 20
LIVELY_HOLD = 60.0
SUSPECT_AFTER = 3600.0
SUSPECT_READINGS = 30


class Stillness:
    __slots__ = ("_changed_at", "_lively", "_read", "_repeats", "_value", "has_moved", "seconds")

    def __init__(self) -> None:
        self._value, self._changed_at, self._repeats, self._lively = math.nan, 0.0, 0, 0
        self._read = self.has_moved = False
        """Whether it has been seen to change since the start."""
        self.seconds = 0.0

    def take(self, value: float, at: float) -> bool:
        """Whether the value repeats."""
        repeats = value == self._value
        if repeats:
            self._repeats += 1
        else:
            lively = self._repeats < 2 or at - self._changed_at <= LIVELY_HOLD
            self._lively = self._lively + 1 if lively else 0
            self._value, self._changed_at, self._repeats, self.has_moved = value, at, 0, self._read
        self._read, self.seconds = True, at - self._changed_at
        return repeats

    def quality(self, frozen_after: float | None) -> int:
        if frozen_after is not None:
            return BAD if self.seconds >= frozen_after else GOOD
        suspect = self._lively >= LIVELY_CHANGES and self.seconds >= SUSPECT_AFTER
        return DEGRADED if suspect and self._repeats >= SUSPECT_READINGS else GOOD

    def kept(self) -> list[Any] | None:
        return None if math.isnan(self._value) else [self._value, self.seconds, self._repeats, self._lively]

    def recall(self, kept: list[Any], now: float) -> None:
        """The time in which nobody looked does not count."""
        self._value, self.seconds, self._repeats, self._lively = (
            float(kept[0]), float(kept[1]), int(kept[2]), int(kept[3])
        )  # fmt: skip
        self._changed_at = now - self.seconds
