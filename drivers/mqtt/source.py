"""Keeps a subscription to every point's topic and delivers readings."""

import asyncio
import time
from collections import deque
from collections.abc import Hashable, Mapping
from functools import partial

from drivers.mqtt.connection import Connection, stay_connected
from drivers.mqtt.follower import Follower
from drivers.mqtt.payload import Payload
from drivers.mqtt.reader import Message
from drivers.mqtt.settings import Broker, Point
from drivers.reading import Sink

WAITING_PER_TOPIC = 16
"""A topic's newest messages that are kept until the next round of decoding. Older ones are dropped."""
ROUND = 0.05
"""Least seconds between rounds, which bounds the decoding that a flood can cause."""
RESUBSCRIBE_AFTER = 30.0
"""Seconds until a refused subscription is asked for again."""
_COUNTERS = (
    "connects", "connection_failures", "subscriptions_refused", "messages", "dropped", "oversized",
    "bad_payloads", "retained_ignored", "skipped",
)  # fmt: skip


class MqttSource:
    """A `Source` for one broker."""

    def __init__(self, name: str, broker: Broker, points: Mapping[Hashable, Point], sink: Sink) -> None:
        self._broker = broker
        self._followers = [
            Follower(f"mqtt.{name}", point, partial(sink, key)) for key, point in points.items()
        ]
        # The senders' states are asked for first, so that they are known when retained values come.
        self._by_topic: dict[str, list[Follower]] = {}
        for follower in self._followers:
            if online := follower.point.online:
                self._by_topic.setdefault(online.topic, []).append(follower)
        for follower in self._followers:
            self._by_topic.setdefault(follower.point.topic, []).append(follower)
        self._waiting: dict[str, deque[Message]] = {}
        self._arrived = asyncio.Event()
        self._counts = dict.fromkeys(_COUNTERS, 0)

    async def run(self) -> None:
        await stay_connected(self._broker, self._receive, self._listen, self._lost)

    async def poll(self) -> None:
        self._deliver()
        now = time.monotonic()
        for follower in self._followers:
            follower.poll(now)

    def counters(self) -> dict[str, int]:
        return dict(self._counts)

    async def _listen(self, connection: Connection) -> None:
        if self._counts["connection_failures"]:
            self._out_of_reach("connected again, but nothing has come on this signal's topic since")
        refused = await self._subscribe(connection, list(self._by_topic))
        self._counts["connects"] += 1
        asked = time.monotonic()
        while True:
            await connection.wait(self._arrived, RESUBSCRIBE_AFTER if refused else None)
            self._deliver()
            await asyncio.sleep(ROUND)
            if refused and time.monotonic() - asked >= RESUBSCRIBE_AFTER:
                refused, asked = await self._subscribe(connection, refused), time.monotonic()

    async def _subscribe(self, connection: Connection, topics: list[str]) -> list[str]:
        """Returns the topics that the broker refused."""
        refused = await connection.listen_to(topics)
        self._counts["subscriptions_refused"] += len(refused)
        for topic, fault in refused.items():
            for follower in self._by_topic[topic]:
                follower.refused(fault, time.monotonic())
        return list(refused)

    def _receive(self, topic: str, data: bytes, retained: bool) -> None:
        self._counts["messages"] += 1
        if topic not in self._by_topic:
            self._counts["skipped"] += 1
            return
        fault = None
        if len(data) > self._broker.max_payload:
            self._counts["oversized"] += 1
            fault = f"the payload has {len(data)} bytes, and max_payload is {self._broker.max_payload}"
            data = b""
        if topic not in self._waiting:
            self._waiting[topic] = deque(maxlen=WAITING_PER_TOPIC)
        elif len(self._waiting[topic]) == WAITING_PER_TOPIC:
            self._counts["dropped"] += 1
        self._waiting[topic].append(Message(data, retained, time.monotonic(), time.time(), fault))
        self._arrived.set()

    def _deliver(self) -> None:
        waiting, self._waiting = self._waiting, {}
        self._arrived.clear()
        arrived = ((topic, message) for topic, messages in waiting.items() for message in messages)
        for topic, message in sorted(arrived, key=lambda each: each[1].monotonic):
            payload = Payload(message.data)
            for follower in self._by_topic[topic]:
                if (online := follower.point.online) and online.topic == topic:
                    follower.hear_state(online, message, payload)
                elif reading := follower.hear(message, payload):
                    self._counts["bad_payloads"] += reading.fault is not None
                else:
                    self._counts["retained_ignored" if message.retained else "skipped"] += 1

    def _lost(self, why: str) -> None:
        self._counts["connection_failures"] += 1
        self._deliver()
        self._out_of_reach(why)

    def _out_of_reach(self, why: str) -> None:
        fault, now = f"broker {self._broker.host}:{self._broker.port}: {why}", time.monotonic()
        for follower in self._followers:
            follower.out_of_reach(fault, now)
