"""What to try after a message has failed, so that it holds up no other.

A service that is away is tried again after a pause, or at once for a new high alarm. Where the cause
is unknown, any new event goes at once.

A service that refuses is given half the length, again and again, down to one alarm with what to do, and then
to its name. If that is refused too, either that alarm or the recipient is at fault. To learn which, another
alarm is tried. All that waits is set aside until the next round; a new event goes at once, and a success
frees the alarms that were not refused themselves.
"""

import math
from typing import NamedTuple

from agent.outputs.news import News, together
from agent.outputs.notify.outbox import Sending
from drivers.backoff import Backoff
from drivers.notify import Blame

Waiting = dict[str, list[News]]

DOUBT_EVERY = 4
"""Each so many rounds a failure of unknown cause counts as a refusal: a server may choke on a text."""


class _Refusal(NamedTuple):
    time: float
    last: int


class Retries:
    def __init__(self) -> None:
        self.room = math.inf
        """The characters that the next message may have. It holds until all that waits has gone."""
        self.next_round: float | None = None
        self._backoff = Backoff(first=1.0, longest=30.0)
        self._rounds = 0
        self._away = False
        self._aside: dict[str, int] = {}
        """For each alarm, the last event that is set aside."""
        self._refused: dict[str, _Refusal] = {}
        """Alarms whose shortest form was refused, until they have been told."""
        self._refused_this_round: set[str] = set()

    @property
    def stuck(self) -> bool:
        return bool(self._refused)

    def allowed(self, ready: Waiting) -> Waiting:
        """A refused alarm comes as one piece, so that its older news cannot hold up its newer."""
        new = {id: story for id, story in ready.items() if story[-1].last > self._aside.get(id, 0)}
        urgent = (news for story in new.values() for news in story if news.urgent)
        if self._away and all(news.last <= self._aside.get(news.event.id, 0) for news in urgent):
            new = {}
        if not new:
            self.room = math.inf
        return {id: [together(story)] if id in self._refused else story for id, story in new.items()}

    def begin_round(self) -> None:
        self.next_round, self._away, self._aside = None, False, {}
        self._refused_this_round.clear()

    def succeeded(self, waiting: Waiting) -> None:
        self._away, self.room = False, self.room if waiting else math.inf
        self._refused = {id: refusal for id, refusal in self._refused.items() if id in waiting}
        self._aside = {id: last for id, last in self._aside.items() if id in self._refused_this_round}
        if not self._refused:
            self.begin_round()
            self._backoff.reset()
            self._rounds = 0

    def failed(self, sending: Sending, blame: Blame, waiting: Waiting, now: float) -> bool:
        """Returns whether this attempt is over: False while there is a shorter form to try."""
        draft, doubt = sending.draft, self._rounds % DOUBT_EVERY == DOUBT_EVERY - 1
        refused = blame == Blame.TEXT or (blame == Blame.UNKNOWN and doubt)
        if refused and not draft.shortest:
            size = draft.message.size
            self.room = max(size // 2, draft.least) if size > draft.least else size - 1
            self._away = False
            return False
        self.room, self._away = math.inf, blame == Blame.SERVICE
        self._aside = dict.fromkeys(waiting, sending.seen)
        if refused:
            self._try_another(draft.news[0], waiting, now)
        if self.next_round is None:
            self.next_round, self._rounds = now + self._backoff.next(), self._rounds + 1
        return True

    def _try_another(self, refused: News, waiting: Waiting, now: float) -> None:
        """Each new event gets its try. Of the others one does in a round: the longest untried."""
        self._refused[refused.event.id] = _Refusal(now, refused.last)
        self._refused_this_round.add(refused.event.id)
        untried = [
            together(story)
            for id, story in waiting.items()
            if id not in self._refused or story[-1].last > self._refused[id].last
        ]
        others = waiting.keys() - self._refused_this_round
        if untried:
            del self._aside[max(untried, key=lambda news: (news.rank, news.last)).event.id]
        elif others and len(self._refused_this_round) == 1:
            del self._aside[min(others, key=lambda id: self._refused[id].time)]
