"""Carries the journal to one recipient: reads what it is owed, and decides what goes when."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from agent.alarms.event import Event
from agent.alarms.load import FLOOD, TEN_MINUTES
from agent.outputs.messages import Wording
from agent.outputs.news import News, together, worst_first
from agent.outputs.notify.outbox import SINGLY, Outbox, Sending
from agent.outputs.notify.retries import Retries
from agent.store.history import READ_ERRORS
from agent.store.store import Store
from drivers.notify import Blame, Recipient, SendFailed
from drivers.notify.target import MOST_THREADS

log = logging.getLogger(__name__)

FLOOD_PAUSE = 60.0
"""Seconds between digests in a flood. A new high-priority alarm does not wait."""
HEAD_START = 2.0
"""Seconds that an unanswered message keeps a high alarm behind it. Others wait for the timeout."""
PAGE = 5000


class Failure(NamedTuple):
    since: float
    reason: str


class Courier:
    def __init__(
        self,
        name: str,
        recipient: Recipient,
        outbox: Outbox,
        store: Store,
        wording: Wording,
        wanted: Callable[[Event], bool],
    ) -> None:
        self.name, self.recipient, self.outbox = name, recipient, outbox
        self._store, self._wording, self._wanted = store, replace(wording, fits=self._fits), wanted
        self._retries = Retries()
        self._woken = store.watch()
        self._sent: deque[float] = deque(maxlen=FLOOD)
        self._failure: Failure | None = None
        self._to_follow: set[str] = set()
        """The alarms for which the last digest had no room."""
        self._idle = False
        self.closing = False
        """No new message is begun."""

    def _fits(self, title: str, body: str) -> bool:
        return len(title) + len(body) <= self._retries.room and self.recipient.fits(title, body)

    async def run(self, save: Callable[[], None]) -> None:
        """`save` hands the outbox's account to the store."""
        for sending in self.outbox.under_way:
            self._wake_after(sending)
        while True:
            self._woken.clear()
            self._idle = False
            before = self.outbox.read, len(self.outbox.under_way)
            await self._read()
            arrived = self._take_answers(time.monotonic())
            if before != (self.outbox.read, len(self.outbox.under_way)):
                save()
            if arrived:
                await self._store.commit(durable=True)
                for title in arrived:
                    log.info("Notified %s: %s", self.name, title)
                continue
            now = time.monotonic()
            if not self.closing and (news := self._due(now)):
                self._send(news, now)
            self._idle = True
            with suppress(TimeoutError):
                async with asyncio.timeout(self._rest(now)):
                    await self._woken.wait()

    async def _read(self) -> None:
        """Take in all that is owed before anything is sent: the worst may be at the end."""
        events, outbox = self._store.events, self.outbox
        while outbox.read < (head := events.head):
            try:
                page = await self._store.events_after(outbox.read, PAGE)
            except READ_ERRORS:  # Old news must not hold up an alarm. It stays owed, and is asked for again.
                self._take(events.between(outbox.read, events.head, len(events.items)))
                break
            self._take(page)
            outbox.read = page[-1][0] if page else head

    def _take(self, page: list[tuple[int, Event]]) -> None:
        self.outbox.take(page, self._wanted)

    # What goes when

    def _due(self, now: float) -> list[News]:
        news, retries = self._choose(now), self._retries
        if (
            not news
            and retries.next_round is not None
            and now >= retries.next_round
            and self._free(now, True)
        ):
            retries.begin_round()
            news = self._choose(now)
        return news

    def _free(self, now: float, urgent: bool) -> bool:
        """Messages go one at a time, to keep their order, unless an answer is slow to come."""
        under_way = self.outbox.under_way
        wait = min(HEAD_START, self.recipient.timeout) if urgent else self.recipient.timeout
        room = len(under_way) < MOST_THREADS - (not urgent)
        return room and all(now - sending.started >= wait for sending in under_way)

    def _choose(self, now: float) -> list[News]:
        ready = self._retries.allowed(self.outbox.ready())
        count = sum(map(len, ready.values()))
        urgent = any(news.urgent for story in ready.values() for news in story)
        flood = len(self._sent) == FLOOD and now - self._sent[0] < TEN_MINUTES / 1000
        following = not self._to_follow.isdisjoint(ready)
        held = flood and not urgent and not following and now - self._sent[-1] < FLOOD_PAUSE
        if not ready or held or not self._free(now, urgent):
            return []
        news = worst_first(map(together, ready.values()))
        if following or count > (1 if flood else SINGLY):
            return news
        story = ready[next((each for each in news if each.urgent), news[0]).event.id]
        if not all(each.event.active for each in story):
            return [together(story)]  # Told one by one, an alarm that has ended would read as standing.
        # What came before a high trip is outdated by it, and goes with it.
        return [together(story[: 1 + next((i for i, each in enumerate(story) if each.urgent), 0)])]

    def _rest(self, now: float) -> float | None:
        """Seconds until the passing of time alone may make something due."""
        waits = (HEAD_START, self.recipient.timeout, self.recipient.longest)
        times = [sending.started + wait for sending in self.outbox.under_way for wait in waits]
        if self.outbox.waiting:
            times += [self._retries.next_round or now, self._sent[-1] + FLOOD_PAUSE if self._sent else now]
        return min((each - time.monotonic() for each in times if each > now), default=None)

    # Sending

    def _send(self, news: list[News], now: float) -> None:
        draft = self._wording.draft(news)
        sending = Sending(draft, self.recipient.start(*draft.message), now, self._store.events.head)
        self.outbox.sent(sending)
        self._to_follow = {each.event.id for each in news} - {each.event.id for each in draft.news}
        self._wake_after(sending)

    def _wake_after(self, sending: Sending) -> None:
        loop = asyncio.get_running_loop()

        def wake(_: object) -> None:
            with suppress(RuntimeError):  # The agent has stopped.
                loop.call_soon_threadsafe(self._woken.set)

        sending.outcome.add_done_callback(wake)

    def _take_answers(self, now: float) -> list[str]:
        """Returns the titles of the messages that have arrived."""
        arrived = []
        for sending in list(self.outbox.under_way):
            if not sending.outcome.done():
                if now - sending.started >= self.recipient.longest > 0:
                    self._failed(sending, self.recipient.no_answer(), now)
            elif error := sending.outcome.exception():
                self._failed(sending, error, now)
            else:
                self.outbox.arrived(sending)
                self._retries.succeeded(self.outbox.waiting)
                self._sent.append(now)
                self._failure = self._failure if self._retries.stuck else None
                arrived.append(sending.draft.message.title)
        return arrived

    def _failed(self, sending: Sending, error: BaseException, now: float) -> None:
        if not isinstance(error, SendFailed):  # Its message may quote the URL.
            error = SendFailed(f"sending broke down ({type(error).__name__})", Blame.UNKNOWN)
        self.outbox.came_back(sending)
        if not any(news.event.id in self.outbox.waiting for news in sending.draft.news):
            return  # A later message has outdated it.
        if not self._retries.failed(sending, error.blame, self.outbox.waiting, now):
            log.debug("%s did not take a message: %s. A shorter one is tried", self.name, error)
            return
        if not self._failure:
            log.warning("Cannot notify %s: %s. It will be tried again", self.name, error)
        self._failure = Failure(self._failure.since if self._failure else sending.started, error.reason)

    # How it fares

    def failure(self, now: float) -> Failure | None:
        oldest = min((sending.started for sending in self.outbox.under_way), default=now)
        if not self._failure and now - oldest >= self.recipient.timeout:
            return Failure(oldest, self.recipient.no_answer().reason)
        return self._failure

    def unproven(self) -> bool:
        """Whether it is still at its first message, so that a fault from before a restart may yet hold."""
        return not self._sent and (self.busy() or bool(self.outbox.waiting))

    def busy(self) -> bool:
        working = not self._idle or self._woken.is_set() or bool(self.outbox.under_way)
        return working and not self._failure
