"""Runs a source for a test, and stands between it and its server."""

import asyncio
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from cryptography import x509

from agent.config.opcua import OpcUaPoint, OpcUaServer
from drivers.opcua import certificates
from tests.drivers.mqtt.rig import running, until
from tests.support.opcua import PLANT

PASSWORD = "correct-horse-7"
USUAL = {"users": {"bedwatch": PASSWORD}, "max_nodes_per_read": 10}


def section_of(url, data_dir, **keys):
    section = OpcUaServer(url=url, **keys)
    section.place(data_dir)
    return section


def settings_of(url, data_dir, **keys):
    return section_of(url, data_dir, **keys).settings("plc")


def trust(plc, data_dir, which="first"):
    certificate = x509.load_pem_x509_certificate((plc.folder / f"{which}.pem").read_bytes())
    certificates.trust(settings_of(plc.url, data_dir), certificate)


def named(name, **keys):
    return {"node": f"nsu={PLANT};s={name}", **keys}


class Reader:
    """A source and all that it has delivered. Without a `data_dir` it has no security."""

    def __init__(self, url, points, data_dir=None, **keys):
        if not isinstance(points, dict):
            points = {name: named(name) for name in points}
        self.readings = defaultdict(list)
        self.source = section_of(
            url, data_dir or Path(), **{} if data_dir else {"security": "none"}, **keys
        ).connect(
            "plc",
            {key: OpcUaPoint(server="plc", **point) for key, point in points.items()},
            lambda key, reading: self.readings[key].append(reading),
            identity="north",
        )
        self.run = self.source.run

    async def poll(self):
        """The newest reading of each point."""
        await self.source.poll()
        return {key: readings[-1] for key, readings in self.readings.items()}

    async def values(self):
        return {key: reading.value for key, reading in (await self.poll()).items()}

    async def poll_until(self, key, condition):
        deadline = asyncio.get_running_loop().time() + 60
        while not condition(reading := (await self.poll())[key]):
            assert asyncio.get_running_loop().time() < deadline, reading
            await asyncio.sleep(0.03)
        return reading

    async def value(self, key, value):
        return await self.poll_until(key, lambda reading: reading.value == value)

    async def fault(self, key, words):
        return await self.poll_until(key, lambda reading: words in (reading.fault or ""))

    def seen(self, key):
        return {reading.value for reading in self.readings[key]} - {None}


def reading(url, points, data_dir=None, **keys):
    """The usual timeout is too short for a busy test machine."""
    return running(Reader(url, points, data_dir, **{"timeout": "60s"} | keys))


async def read_once(url, points, data_dir=None, **keys):
    async with reading(url, points, data_dir, **keys) as reader:
        return await reader.poll()


class Wire:
    """What passes a `tap`. Clear `flowing` to hold the server's answers back."""

    def __init__(self):
        self.sent, self.received, self.flowing = bytearray(), bytearray(), asyncio.Event()
        self.flowing.set()
        self.change = lambda answer: answer
        self.url, self.writers, self.tasks = "", [], []

    def cut(self):
        for writer in self.writers:
            writer.transport.abort()


@asynccontextmanager
async def tap(plc):
    """A relay on loopback to `plc`, whole messages at a time."""
    wire = Wire()

    async def carry(reader, writer, answers):
        with suppress(OSError, asyncio.IncompleteReadError):
            while head := await reader.readexactly(8):
                message = head + await reader.readexactly(int.from_bytes(head[4:], "little") - 8)
                if answers:
                    await wire.flowing.wait()
                (wire.received if answers else wire.sent).extend(message)
                writer.write(wire.change(message) if answers else message)
        writer.close()

    async def serve(reader, writer):
        wire.tasks.append(asyncio.current_task())
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", plc.port)
        wire.writers += [writer, far_writer]
        await asyncio.gather(carry(reader, far_writer, False), carry(far_reader, writer, True))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        wire.url = f"opc.tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            yield wire
        finally:
            wire.flowing.set()
            await until(lambda: all(task.done() for task in wire.tasks), "the client to close its sockets")
