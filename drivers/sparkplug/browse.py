"""Listens to a broker for a while, and lists the metrics that it hears."""

import asyncio
import time
from collections.abc import Iterator

from drivers.browsing import BrowseError, Found, Listing, Query
from drivers.mqtt.connection import BrokerDown, connected
from drivers.mqtt.settings import Broker
from drivers.sparkplug.payload import Payload, Unreadable
from drivers.sparkplug.rebirth import request_rebirth
from drivers.sparkplug.table import Entry, Table, UnknownAlias
from drivers.sparkplug.topics import Address, Topic, check_id, parse_topic
from drivers.sparkplug.values import is_readable, type_name

MOST_HEARD = 20_000
"""Nodes, devices and metrics together."""
MOST_NOTES = 20


async def browse(broker: Broker, query: Query, *, may_ask: bool) -> Listing:
    """Only the one node that `query.under` names is asked for its births, never a whole plant."""
    levels = query.under.strip("/").split("/")[:2] if query.under.strip("/") else []
    try:
        node = Address(*map(check_id, levels), *["+"] * (2 - len(levels)))
    except ValueError as error:
        raise BrowseError(f"--under: a group or node {error}") from None
    heard, named = _Heard(broker.max_payload, may_ask), len(levels) == 2
    try:
        async with connected(broker, receive=heard.receive) as connection:
            for fault in (await connection.listen_to([node.everything])).values():
                raise BrowseError(fault)
            if may_ask and named:
                request_rebirth(connection, node)
            await connection.wait(heard.full, query.wait)
    except BrokerDown as error:
        raise BrowseError(f"broker {broker.host}:{broker.port}: {error}") from None
    under = f"{query.under.strip('/')}/".lstrip("/")
    found = [each for each in heard.found() if f"{each.path}/".startswith(under) and query.matches(each.path)]
    notes = list(heard.notes.values())
    if heard.full.is_set():
        notes.append("The list is cut short. Narrow it with --under GROUP/NODE.")
    elif may_ask and named and not heard.born:
        notes.append(
            f"Node {node} did not answer the rebirth request. Check its name, that it is online, and that "
            f"the broker lets bedwatch publish on {node.commands}."
        )
    elif not (named and heard.born):
        notes.append(
            f"A node lists its metrics only at its birth, and is silent while they are steady. {heard.how}"
        )
    return Listing(sorted(found, key=lambda each: each.path), notes)


class _Heard:
    def __init__(self, limit: int, may_ask: bool) -> None:
        self._limit, self._size = limit, 0
        self._tables: dict[Address, dict[str | None, Table]] = {}
        self._births: set[tuple[Address, str | None]] = set()
        self.full = asyncio.Event()
        self.notes: dict[Address, str] = {}
        self.how = (
            "To ask one for its birth, give --under GROUP/NODE."
            if may_ask
            else "Restart it while this listens, with a longer --wait, or set request_rebirth = true."
        )

    @property
    def born(self) -> bool:
        return bool(self._births)

    def receive(self, name: str, data: bytes, retained: bool) -> None:
        topic = parse_topic(name)
        if topic is None or retained or self.full.is_set():
            return
        try:
            self._take(topic, data)
        except Unreadable as error:
            self._note(topic.node, f"sent a message ({topic.kind}) that cannot be read: {error}")
        except UnknownAlias as error:
            self._note(topic.node, f"sent {error}")
        if self._size > MOST_HEARD:
            self.full.set()

    def _take(self, topic: Topic, data: bytes) -> None:
        node, kind, device = topic
        metrics, now = Payload(data, self._limit).metrics(), time.monotonic()
        if kind.endswith("DEATH"):
            self._note(node, f"has lost its device {device}" if device else "has gone offline")
        if kind == "NBIRTH":
            self.notes.pop(node, None)
        if not kind.endswith("DATA"):
            tables = self._tables.get(node, {})
            for gone in tables.keys() & ({device} if device else tables.keys()):
                self._size -= 1 + len(tables.pop(gone).entries)
                self._births.discard((node, gone))
        if kind.endswith("DEATH"):
            return
        tables = self._tables.setdefault(node, {})
        if device not in tables:
            tables[device] = Table((), now)
            self._size += 1
        table = tables[device]
        if kind.endswith("DATA") and (node, device) in self._births:
            table.update(metrics, now)
            return
        before = len(table.entries)
        if kind.endswith("BIRTH"):
            self._births.add((node, device))
            table.define(metrics, now)
        else:
            self._note(node, "sends data, but its birth was not heard, so only what came by name is listed")
            table.define((metric for metric in metrics if not metric.historical), now)
        self._size += len(table.entries) - before

    def _note(self, node: Address, what: str) -> None:
        if node in self.notes or len(self.notes) < MOST_NOTES:
            self.notes[node] = f"Node {node} {what}."

    def found(self) -> Iterator[Found]:
        for node, tables in self._tables.items():
            for device, table in tables.items():
                place = {"group": node.group, "node": node.node} | ({"device": device} if device else {})
                for name, entry in table.entries.items():
                    if name != "bdSeq" and not name.startswith(("Node Control/", "Device Control/")):
                        yield _found(place | {"metric": name}, entry)


def _found(keys: dict[str, str], entry: Entry) -> Found:
    value, fault = entry.sample
    readable = is_readable(entry.datatype)
    if not entry.datatype:  # data that was heard without its birth
        return Found("/".join(keys.values()), keys)
    return Found(
        path="/".join(keys.values()),
        keys=keys if readable else None,
        value=str(value).lower() if isinstance(value, bool) else value,
        type=type_name(entry.datatype),
        unit=entry.unit,
        fault=fault.partition(";")[0] if fault and readable else None,
    )
