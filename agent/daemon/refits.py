"""Has the worker fit the records again: after an edit of the config, and daily with the day's history."""

import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from agent.config.root import Config
from agent.daemon.learning import Held, KnowledgeKeeper
from agent.errors import WorkError
from agent.knowledge import remote
from agent.knowledge.estimate.stored import lacks_a_day
from agent.knowledge.records.journal import DAY
from drivers.backoff import Backoff

log = logging.getLogger(__name__)

MOST_AT_ONCE = 50
"""Reactors for one worker, and so for one change to the core, which no tick can run beside."""
AFTER_MIDNIGHT = 600_000
"""Milliseconds that the history gets to finish a day."""
FIRST_PAUSE, LONGEST_PAUSE = 10.0, 3600.0
MOST_NAMED = 3


@dataclass
class _Failure:
    held: Held
    """A change to the records or the config deserves a new attempt at once."""
    reason: str = ""
    retry_at: float = 0.0
    backoff: Backoff = field(default_factory=lambda: Backoff(FIRST_PAUSE, LONGEST_PAUSE))


class Refits:
    def __init__(self, keeper: KnowledgeKeeper, take_up: Callable[[], Awaitable[None]], since: int) -> None:
        """`take_up` has the core take what the keeper finds. The history begins at `since`, or later."""
        self._keeper, self._take_up, self._since = keeper, take_up, since
        self._condensed: dict[str, int] = {}
        """The day on which each reactor's history was last gone through."""
        self._failures: dict[str, _Failure] = {}

    def faults(self) -> dict[str, str | None]:
        """While a fit is awaited, a fault from before a restart neither stands nor ends."""
        held = self._keeper.held
        failed = [f"{name}: {each.reason}" for name, each in self._failures.items() if name in held]
        if not failed:
            return {"fit": None} if any(each.stale for each in held.values()) else {}
        more = f"; and {len(failed) - MOST_NAMED} more" * (len(failed) > MOST_NAMED)
        return {
            "fit": f"the records could not be brought up to date ({'; '.join(failed[:MOST_NAMED])}{more}). "
            "The last fit stays in use, and bedwatch keeps trying."
        }

    async def run_due(self, config: Config, now: int, *, clock_ok: bool = True) -> None:
        """One worker's share of what is due."""
        today = (now - AFTER_MIDNIGHT) // DAY * DAY
        held = {name: self._keeper.held[name] for name in self._due(today if clock_ok else None)}
        if not held:
            return
        stale = any(each.stale for each in held.values())
        results = await self._ask(config, list(held), None if stale else today)
        for name, (error, unsaved) in results.items():
            if unsaved and stale:
                log.warning("The new fit of %s is used, but was not stored: %s", name, error)
                self._keeper.hold(name, held[name], unsaved)
            elif error:
                self._fail(name, held[name], error)
            elif not stale:
                self._condensed[name] = today
        await self._take_up()
        for name, (error, _) in results.items():
            if stale and not error and self._keeper.held.get(name) is held[name]:
                self._fail(name, held[name], "the new fit is not in the file")

    async def _ask(self, config: Config, names: list[str], until: int | None) -> dict[str, remote.Refitted]:
        self._keeper.deferring = True
        try:
            return await remote.refit(config, names, until)
        except WorkError as error:
            return dict.fromkeys(names, remote.Refitted(str(error), None))
        finally:
            self._keeper.deferring = False

    def _due(self, today: int | None) -> list[str]:
        """Stale fits go first. One that has failed goes alone, so that it cannot hold up others."""
        if self._keeper.fault:
            return []
        stale: list[str] = []
        daily: list[str] = []
        again: list[str] = []
        for name, held in self._keeper.held.items():
            failure = self._failures.get(name)
            if not (held.stale or (today and self._lacks_a_day(name, held, today))):
                if today or (failure and failure.held is not held):
                    self._failures.pop(name, None)
            elif failure is None or failure.held is not held:
                (stale if held.stale else daily).append(name)
            elif time.monotonic() >= failure.retry_at:
                again.append(name)
        return (stale or daily or again[:1])[:MOST_AT_ONCE]

    def _lacks_a_day(self, name: str, held: Held, today: int) -> bool:
        done = self._since >= today or self._condensed.get(name) == today
        return not done and held.journal is not None and lacks_a_day(held.reactor, held.journal.fit, today)

    def _fail(self, name: str, held: Held, reason: str) -> None:
        failure = self._failures.get(name)
        if failure is None or failure.held is not held:
            failure = self._failures[name] = _Failure(held)
        if reason != failure.reason:
            log.error("The records of %s could not be brought up to date: %s", name, reason)
        failure.reason, failure.retry_at = reason, time.monotonic() + failure.backoff.next()
