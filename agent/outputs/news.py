"""What someone has yet to hear of one alarm: one event, or several in a row taken together."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from agent.alarms.event import Event
from agent.alarms.machine import Cause
from agent.config.alarms import PRIORITIES

_RANKS = ("low", "not watched", "medium", "was high", "high")


class News(NamedTuple):
    first: int
    last: int
    """The journal's numbers of the first and the last event."""
    event: Event
    """The last word."""
    peak: Event | None
    """The latest of the active events with the highest priority."""
    trips: int
    since: int
    """Wall time of the first trip."""
    urgent: bool
    """It holds the first word of a high alarm."""
    wanted: bool = True
    """False for an end that the recipient's routing leaves out. It goes only with news that it outdates."""

    @property
    def retired(self) -> bool:
        return self.event.event == Cause.RETIRE

    @property
    def was_high(self) -> bool:
        """A high alarm that the last word would hide."""
        return self.peak is not None and self.peak is not self.event and self.peak.priority == "high"

    @property
    def rank(self) -> int:
        """Worse is higher. A mere return to normal is -1."""
        if self.was_high:
            return _RANKS.index("was high")
        if self.retired:
            return _RANKS.index("not watched")
        return _RANKS.index(self.event.priority) if self.event.active else -1

    @property
    def must_be_named(self) -> bool:
        """Only low alarms and returns to normal may be left as a count."""
        return self.rank > 0


def news_of(number: int, event: Event) -> News:
    urgent = event.active and event.priority == "high" and event.event in (Cause.TRIP, Cause.ESCALATE)
    peak = event if event.active else None
    return News(number, number, event, peak, int(event.event == Cause.TRIP), event.time, urgent)


def together(story: Iterable[News]) -> News:
    """The news of one alarm, oldest first, as one."""

    def join(old: News, new: News) -> News:
        peaks = filter(None, (new.peak, old.peak))
        peak = max(peaks, key=lambda event: PRIORITIES.index(event.priority), default=None)
        since = old.since if old.trips else new.since
        urgent, wanted = old.urgent or new.urgent, old.wanted or new.wanted
        return News(old.first, new.last, new.event, peak, old.trips + new.trips, since, urgent, wanted)

    return reduce(join, story)


def worst_first(news: Iterable[News]) -> list[News]:
    return sorted(news, key=lambda each: (-each.rank, not each.urgent, each.first))
