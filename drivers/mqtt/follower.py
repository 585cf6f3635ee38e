"""What one point's signal is told: by its messages, its sender's last will, and the link. No I/O."""

import math
from collections.abc import Callable

from drivers.mqtt.paths import BadPayload
from drivers.mqtt.payload import Payload
from drivers.mqtt.reader import Message, Reader
from drivers.mqtt.settings import Online, Point
from drivers.reading import Reading, Unused


class Follower:
    def __init__(self, link: str, point: Point, tell: Callable[[Reading], None]) -> None:
        """`link` names the broker, as in `Reading.unreachable`."""
        self.point, self._link, self._reader, self._tell = point, link, Reader(point), tell
        self._online: bool | None = None
        """None until the sender's state is heard on this connection."""
        self._told: Reading | None = None
        self._steady = False
        """`_told` is a value that is sent on change, and nothing can have been missed since."""
        self._early: tuple[Reading, bool] | None = None
        """A reading that came before its sender was online, and whether it was retained."""
        self._unused: Unused | None = None
        self._polled = -math.inf

    def hear(self, message: Message, payload: Payload) -> Reading | None:
        """A message on the point's topic. Returns what it says."""
        reading, self._unused = self._reader.read(message, payload), self._reader.unused
        if reading is None:
            return None
        unvouched = message.retained and self.point.on_change and not self._online
        if self._online is False or unvouched:
            self._early = None if message.retained and self._online is False else (reading, message.retained)
            why = f"on topic {self.point.topic} a retained message waits for its sender to be online"
            self._unused = Unused(message.monotonic, f"{why}; check online_topic") if unvouched else None
        else:
            self._early = None
            self._say(reading)
        return reading

    def hear_state(self, online: Online, message: Message, payload: Payload) -> None:
        """A message on the topic of the sender's state."""
        try:
            word = payload.word(online.path)
            why = None if word in online.good else f"the sender is not online: it says {word[:60]!r}"
        except BadPayload as error:
            why = message.fault or str(error)
        was, early, self._early, self._online = self._online, self._early, None, why is None
        sender = f"{self._link}.{online.topic}"
        if why:
            self._say(Reading(None, message.monotonic, f"topic {online.topic}: {why}", sender, void=True))
        elif early and (message.retained or not early[1]):  # a sender that has just come may have changed
            self._say(early[0])
        elif was is False:
            why = "the sender is online again, but has not sent this signal since"
            self._say(Reading(None, message.monotonic, f"topic {online.topic}: {why}", sender, void=True))

    def refused(self, fault: str, now: float) -> None:
        self._say(Reading(None, now, fault))

    def out_of_reach(self, fault: str, now: float) -> None:
        """A value that is sent on change may change unheard, so it does not stand until it is stale."""
        self._online, self._early, self._unused, self._steady = None, None, None, False
        void = self.point.on_change or (self._told is not None and self._told.value is None)
        reading = Reading(None, now, fault, self._link, void=void)
        self._told = reading if void else self._told
        self._tell(reading)

    def poll(self, now: float) -> None:
        """Renew a steady value, or say why there is no fresh one."""
        told, polled, self._polled = self._told, self._polled, now
        if told and self._steady and self._online:
            self._tell(told.renewed(now, polled, heard=told.at))
        elif self._unused:
            said = told if told and told.unreachable != self._link else Reading(None, now)
            self._tell(said._replace(unused=self._unused))
        self._unused = None

    def _say(self, reading: Reading) -> None:
        self._told, self._steady = reading, self.point.on_change and reading.value is not None
        self._tell(reading)
