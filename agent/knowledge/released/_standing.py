"""Adapts `agent.knowledge.records.counting` and `agent.knowledge.estimate`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

from agent.config.reactor import Reactor
from agent.core.knowledge import Knowledge
from agent.knowledge.estimate import stored
from agent.knowledge.estimate.fit import learn
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import CHANGES, Day, Entry, Journal, now
from agent.knowledge.records.settings import Basis, differences
from agent.knowledge.records.taps import LEAST_HEIGHT as LEAST_SETTLED
from models.bed import Bed

__all__ = ["LEAST_SETTLED", "Standing", "knowledge_of"]


class Standing(Counted):
    def __init__(self, reactor: Reactor, entries: Sequence[Entry], days: Sequence[Day] = ()) -> None:
        super().__init__(reactor, entries, days)
        applied = {entry.id for entry, _ in self.changes}
        self.measuring = [entry for entry in self.live if entry.points]
        self.applied = [entry for entry in self.live if entry.kind in CHANGES and entry.id in applied]
        self.absorbed = [entry for entry in self.live if entry.kind in CHANGES and entry.id not in applied]

    @classmethod
    def of(cls, counted: Counted) -> Self:
        return cls(counted.reactor, counted.entries, counted.days)

    @cached_property
    def _known(self) -> Knowledge:
        return learn(self, ()).known

    def settled_at(self, time: float = float("inf")) -> float:
        return stored.amount_at(self._known, now() if time == float("inf") else round(time)).settled.item()

    def is_empty_at(self, time: float = float("inf")) -> bool:
        return self.settled_at(time) <= LEAST_SETTLED * self.reactor.settled_bed_height

    def bed(self) -> Bed:
        return replace(stored.as_of(self._known, now()).bed, calibration=None)

    def changed_since(self, fitted_under: Basis) -> list[str]:
        own = {
            key: value
            for key, value in fitted_under.items()
            if not key.endswith(("separator_height", "liquid_height", "_upflow"))
        }
        return differences(own, self.basis) if self.measuring else []

    def problem(self, fitted_under: Basis) -> str | None:
        """Always None: no edit of the config keeps records from being used."""
        return None


def knowledge_of(reactor: Reactor, journal: Journal) -> Knowledge:
    """A journal that was read without its points cannot be fitted again, and may give a `doubtful` one."""
    if not stored.is_current(reactor, journal.fit) and any(entry.points for entry in journal.entries):
        return stored.as_of(learn(Counted(reactor, journal.entries, journal.days), ()).known, now())
    return stored.as_of(stored.knowledge_of(reactor, journal), now())
