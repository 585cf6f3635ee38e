"""Keeps a subscription to every edge node that has a point, and sends the rebirth requests."""

import asyncio
import time
from collections.abc import Hashable, Mapping

from drivers.mqtt.connection import Connection, stay_connected
from drivers.mqtt.settings import Broker
from drivers.mqtt.source import RESUBSCRIBE_AFTER
from drivers.reading import Sink
from drivers.sparkplug.host import Host
from drivers.sparkplug.rebirth import request_rebirth
from drivers.sparkplug.settings import Point, Rules

ROUND = 0.25
"""Seconds between looks at the nodes' timers."""


class SparkplugSource:
    """A `Source` for one broker. Each message is decoded as it comes, since none may be dropped."""

    def __init__(
        self, name: str, broker: Broker, rules: Rules, points: Mapping[Hashable, Point], sink: Sink
    ) -> None:
        self._broker = broker
        self._host = Host(f"sparkplug.{name}", rules, broker.max_payload, points, sink)

    async def run(self) -> None:
        await stay_connected(self._broker, self._receive, self._listen, self._lost)

    async def poll(self) -> None:
        self._host.poll(time.monotonic())

    def counters(self) -> dict[str, int]:
        return dict(self._host.counts)

    async def _listen(self, connection: Connection) -> None:
        host, never = self._host, asyncio.Event()
        host.begin(time.monotonic())
        try:
            subscribed = await self._subscribe(connection, host.topics)
            host.counts["connects"] += 1
            while True:
                now = time.monotonic()
                host.push(now)
                for node in host.to_ask(now):
                    request_rebirth(connection, node)
                if host.refused and now - subscribed >= RESUBSCRIBE_AFTER:
                    subscribed = await self._subscribe(connection, list(host.refused))
                await connection.wait(never, ROUND)
        finally:
            host.end()  # However this task ends, no value may be kept alive without it.

    async def _subscribe(self, connection: Connection, topics: list[str]) -> float:
        self._host.refused = await connection.listen_to(topics)
        self._host.counts["subscriptions_refused"] += len(self._host.refused)
        return time.monotonic()

    def _receive(self, topic: str, data: bytes, retained: bool) -> None:
        self._host.receive(topic, data, retained, time.monotonic())

    def _lost(self, why: str) -> None:
        self._host.lose(f"broker {self._broker.host}:{self._broker.port}: {why}", time.monotonic())
