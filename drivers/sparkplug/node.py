"""What is known of one edge node and its devices. It has no I/O, and is told the time."""

import math
from collections import Counter
from collections.abc import Container, Mapping
from typing import NamedTuple

from drivers.sparkplug.payload import Metric, Payload, Unreadable, session_number
from drivers.sparkplug.sequence import Gap, Sequence
from drivers.sparkplug.settings import Rules
from drivers.sparkplug.table import Table, UnknownAlias
from drivers.sparkplug.topics import Address, Topic

BIRTH_WAIT = 3.0
"""Seconds for a birth that is on its way: a node's after connecting, and a device's after its node's."""
_CHECK_NODE = "check its power and network, and the SCADA if the node waits for it"


class Absence(NamedTuple):
    """Why a node or a device has no values."""

    part: str
    fault: str


class _Message(NamedTuple):
    topic: Topic
    metrics: tuple[Metric, ...]


class Node:
    """It lives as long as one connection to the broker, since anything may have happened between two.

    `wanted` has the metrics to keep for each device, and under None those of the node itself.
    """

    def __init__(
        self,
        address: Address,
        wanted: Mapping[str | None, Container[str]],
        rules: Rules,
        limit: int,
        counts: Counter[str],
        now: float,
    ) -> None:
        self._address, self._wanted, self._rules = address, wanted, rules
        self._limit, self._counts = limit, counts
        self._name = f"node {address}"
        self._sequence: Sequence[_Message] | None = None
        """None while the node's values are not known."""
        self._session: object = None
        self._scopes: dict[str | None, Table | Absence] = {}
        self._absence: Absence | None = None
        self._confused: set[str | None] = set()
        """The devices that are alive, and that only a new birth can explain."""
        self._since = self.heard = now
        self.dead = False

    def look(self, device: str | None, now: float) -> Table | Absence | None:
        """None while a birth may be on its way, so that a rebirth does not interrupt a signal."""
        if found := self._absence or self._scopes.get(device):
            return found
        if now - self._since < BIRTH_WAIT:
            return None
        if self._sequence is None:
            return Absence(self._address.part(), self._unborn())
        return Absence(
            self._address.part(device),
            f"{self._name} is online without its device {device}; check the device and its name",
        )

    def needs_birth(self, now: float) -> bool:
        """A node that has long been silent is asked in time to prove that it lives."""
        quiet = now - self.heard >= (self._rules.silent_after or math.inf) / 2
        return self._sequence is None or bool(self._confused) or quiet

    def advance(self, now: float) -> None:
        if self._sequence is None:
            return
        try:
            self._sequence.check(now)
        except Gap as gap:
            self._lose_track(gap)
        if now - self.heard >= (self._rules.silent_after or math.inf):
            self._end(f"{self._name} has sent nothing for longer than silent_after; {_CHECK_NODE}")

    def receive(self, topic: Topic, data: bytes, now: float) -> None:
        if topic.kind == "NDEATH":
            self._die(data)
            return
        self.heard = now
        if self.dead:
            self._end(f"{self._name} sends data again, but its birth was missed; {self._remedy()}")
        if self._sequence is None and topic.kind != "NBIRTH":
            self._counts["before_birth"] += 1
            if self._absence is None and now - self._since >= BIRTH_WAIT:
                self._end(f"{self._name} sends data, but its birth was missed; {self._remedy()}")
            return
        try:
            self._read(topic, data, now)
        except Unreadable as error:
            self._counts["oversized" if len(data) > self._limit else "bad_payloads"] += 1
            after = "" if self._rules.request_rebirth else ", then restart the node"
            self._end(f"{self._name} sent a message ({topic.kind}) that cannot be read: {error}{after}")
        except Gap as gap:
            self._lose_track(gap)

    def _read(self, topic: Topic, data: bytes, now: float) -> None:
        payload = Payload(data, self._limit)
        metrics = payload.metrics() if topic.device in self._wanted or topic.kind == "NBIRTH" else ()
        ready = [_Message(topic, metrics)]
        # An encoder may leave out a number that is 0.
        if topic.kind == "NBIRTH" or self._sequence is None:
            self._counts["births"] += 1
            self._sequence = Sequence(payload.seq or 0, self._rules.reorder_timeout)
            self._session, self._absence, self._since = session_number(metrics), None, now
            self._scopes, self._confused = {}, set()
        elif payload.seq is not None or self._sequence.expected == 0:
            ready = self._sequence.put(payload.seq or 0, hash((topic, data)), ready[0], now)
        elif topic.kind != "DDEATH":
            raise Gap("a message has no sequence number")
        for message in ready:
            if message.topic.device in self._wanted:
                self._apply(message, now)

    def _apply(self, message: _Message, now: float) -> None:
        (_, kind, device), metrics = message
        who = f"device {device} of {self._name}" if device else self._name
        if kind.endswith("BIRTH"):
            self._scopes[device] = Table(metrics, now, self._wanted[device])
            self._confused.discard(device)
        elif kind == "DDEATH":
            fault = f"{self._name} has lost its device {device}; check the device and its link to the node"
            self._scopes[device] = Absence(self._address.part(device), fault)
            self._confused.discard(device)
        elif isinstance(table := self._scopes.get(device), Table):
            try:
                table.update(metrics, now)
            except UnknownAlias as error:
                self._counts["unknown_aliases"] += 1
                self._confuse(device, f"{who} sent {error}")
        elif device not in self._confused and not all(metric.historical for metric in metrics):
            self._confuse(device, f"{who} sends data without a birth")

    def _confuse(self, device: str | None, what: str) -> None:
        self._scopes[device] = Absence(self._address.part(device), f"{what}; {self._remedy()}")
        self._confused.add(device)

    def _die(self, data: bytes) -> None:
        try:
            session = session_number(Payload(data, self._limit).metrics())
        except Unreadable:
            session = None
        # Only a number that differs shows an earlier connection's will. Some nodes never count up.
        if self._sequence and None not in (session, self._session) and session != self._session:
            self._counts["deaths_ignored"] += 1
            return
        self._counts["deaths"] += 1
        self._end(f"{self._name} has gone offline; {_CHECK_NODE}")
        self.dead = True

    def _lose_track(self, gap: Gap) -> None:
        self._counts["gaps"] += 1
        self._end(f"a change of {self._name} may be lost, as {gap}; {self._remedy()}")

    def _end(self, fault: str) -> None:
        self._sequence, self._scopes, self.dead = None, {}, False
        self._absence = Absence(self._address.part(), fault)

    def _unborn(self) -> str:
        if self._rules.request_rebirth:
            return (
                f"{self._name} has sent no birth, though asked; {_CHECK_NODE}. "
                "If it is online, check its name and that the broker lets bedwatch publish its NCMD"
            )
        return f"{self._name} has sent no birth since bedwatch connected; {self._remedy()}"

    def _remedy(self) -> str:
        if self._rules.request_rebirth:
            return "bedwatch asks for a rebirth. If none comes, check the node and the broker's access list"
        return "ask for a rebirth from the SCADA, restart the node, or set request_rebirth = true"
