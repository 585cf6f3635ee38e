"""Turns a noisy value into a steady condition, with a deadband and two delays."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Trigger:
    """Values are given as their excess over the limit, in the unit of `deadband`; NaN is unknown.

    The on-delay survives dips below the limit as long as most of it was spent above, so noise cannot
    postpone a real crossing for ever. The off-delay starts anew at every value within the deadband. An
    unknown value neither ends it nor starts it anew: a meter that flickers must not join two episodes.
    """

    on_delay: float
    off_delay: float
    deadband: float
    on: bool = False
    since: float | None = None
    """When the running delay began."""
    votes: int = 0
    unknown: bool = False
    """The last value was unknown."""

    def hasten(self) -> None:
        """The on-delay has been served elsewhere: the next value past the limit trips it."""
        if not self.on:
            self.since, self.votes = -math.inf, 1

    def update(self, excess: float, now: float) -> bool:
        """Take a value; True when the condition changed."""
        if self.on:
            if not excess < -self.deadband:
                self.since = self.since if math.isnan(excess) else None
                return False
            if self.since is None:
                self.since = now
            due = now - self.since >= self.off_delay
        else:
            if excess >= 0:
                self.votes += 1
                if self.since is None:
                    self.since, self.votes = now, 1
            elif excess < 0:
                self.votes -= 1
                # After unknown values, the time that has passed is no evidence.
                if self.votes < 0 or (self.unknown and self.votes == 0):
                    self.since = None
            self.unknown = math.isnan(excess)
            due = self.since is not None and now - self.since >= self.on_delay and excess >= -self.deadband
        if due:
            self.on, self.since = not self.on, None
        return due
