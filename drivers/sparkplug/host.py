"""Follows the edge nodes of one broker, and delivers their metrics. It has no I/O, and is told the time."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping

from drivers.reading import Reading, Sink
from drivers.sparkplug.node import Absence, Node
from drivers.sparkplug.reader import read
from drivers.sparkplug.rebirth import Pace
from drivers.sparkplug.settings import Point, Rules
from drivers.sparkplug.topics import Address, parse_topic

_COUNTERS = (
    "connects", "connection_failures", "subscriptions_refused", "messages", "oversized", "bad_payloads",
    "retained_ignored", "before_birth", "births", "deaths", "deaths_ignored", "gaps", "unknown_aliases",
    "rebirth_requests",
)  # fmt: skip


class Host:
    """`name` is the connection's in an alarm, and `limit` the largest payload in bytes."""

    def __init__(
        self, name: str, rules: Rules, limit: int, points: Mapping[Hashable, Point], sink: Sink
    ) -> None:
        self._name, self._rules, self._limit = name, rules, limit
        self._points, self._sink = points, sink
        self._wanted: dict[Address, dict[str | None, set[str]]] = {}
        for point in points.values():
            self._wanted.setdefault(point.node, {}).setdefault(point.device, set()).add(point.metric)
        self._paces = {address: Pace(rules.rebirth_interval) for address in self._wanted}
        self._nodes: dict[Address, Node] = {}
        """Empty without a connection."""
        self._told: dict[Hashable, Reading] = {}
        self._polled = -math.inf
        self.topics = [address.everything for address in self._wanted]
        self.refused: dict[str, str] = {}
        """The fault of each of `topics` that the broker has refused."""
        self.counts = Counter(dict.fromkeys(_COUNTERS, 0))

    def begin(self, now: float) -> None:
        """On a new connection nothing is known."""
        for address, wanted in self._wanted.items():
            self._nodes[address] = Node(address, wanted, self._rules, self._limit, self.counts, now)
            self._paces[address].hasten()

    def end(self) -> None:
        self._nodes, self._told, self.refused = {}, {}, {}

    def lose(self, fault: str, now: float) -> None:
        """Without the broker the values are void at once, since a change or a death would not be heard."""
        self.end()
        self.counts["connection_failures"] += 1
        for key in self._points:
            self._sink(key, Reading(None, now, fault, unreachable=self._name, void=True))

    def receive(self, name: str, data: bytes, retained: bool, now: float) -> None:
        self.counts["messages"] += 1
        topic = parse_topic(name)
        if retained:  # it says nothing of the present, and the changes since are lost
            self.counts["retained_ignored"] += 1
        elif topic and topic.node in self._nodes:
            self._nodes[topic.node].receive(topic, data, now)

    def to_ask(self, now: float) -> list[Address]:
        """The nodes to which a rebirth request goes now."""
        due = [
            address
            for address, node in self._nodes.items()
            if self._rules.request_rebirth
            and address.everything not in self.refused
            and self._paces[address].is_due(now, needed=node.needs_birth(now), dead=node.dead)
        ]
        self.counts["rebirth_requests"] += len(due)
        return due

    def push(self, now: float) -> None:
        """Deliver what has changed."""
        for key, reading in self._readings(now):
            told = self._told.get(key)
            if told is None or (told.value, told.fault) != (reading.value, reading.fault):
                self._told[key] = reading
                self._sink(key, reading)

    def poll(self, now: float) -> None:
        """Deliver everything. A value that was there at the last poll is still true, and so is fresh."""
        for key, reading in self._readings(now):
            self._told[key] = reading
            self._sink(key, reading.renewed(now, self._polled, self._nodes[self._points[key].node].heard))
        self._polled = now

    def _readings(self, now: float) -> Iterator[tuple[Hashable, Reading]]:
        """A value has the time of its arrival."""
        for node in self._nodes.values():
            node.advance(now)
        for key, point in self._points.items() if self._nodes else ():
            found = self._nodes[point.node].look(point.device, now)
            if self.refused and (fault := self.refused.get(point.node.everything)):
                found = Absence(point.node.part(), fault)
            if isinstance(found, Absence):
                part = f"{self._name}.{found.part}"
                yield key, Reading(None, now, found.fault, unreachable=part, void=True)
            elif found:
                yield key, read(point, found, now)
