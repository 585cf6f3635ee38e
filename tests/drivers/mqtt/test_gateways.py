"""What gateways really send, through mosquitto and the signal checks."""

import asyncio
import json
import math
import socket
import time
from contextlib import asynccontextmanager, suppress

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from agent.config.mqtt import MqttPoint
from agent.core.state import Frame
from agent.core.step import Core
from agent.sources import build_sources
from drivers.mqtt.payload import Payload
from drivers.mqtt.reader import Message, Reader
from tests.drivers.mqtt.rig import running, until
from tests.support.agent import REACTOR
from tests.support.core import QUIET, config_of

NOON = 1_705_320_000
WILL = 'online_topic = "state"'
ON_CHANGE = f"{WILL}, on_change = true"


class Line:
    """The way to the broker, which a test can cut."""

    def __init__(self, port):
        self._port, self._writers, self.whole = port, [], asyncio.Event()
        self.whole.set()

    async def serve(self, reader, writer):
        async def pump(source, sink):
            with suppress(OSError):
                while data := await source.read(4096):
                    sink.write(data)
            sink.close()

        await self.whole.wait()
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += writer, far_writer
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    def cut(self):
        self.whole.clear()
        for writer in self._writers:
            writer.transport.abort()


class Agent:
    """The source and the core. The signals `feed` and `loop` are on the topics of their names."""

    def __init__(self, port, keys, signal, unit):
        text = f'[alarms]\non_delay = "0s"\n{QUIET}[mqtt.b]\nurl = "mqtt://127.0.0.1:{port}"\n{REACTOR}'
        for name, role in [("feed", "feed"), ("loop", "recycle")][: 1 + (keys == WILL)]:
            text += f'[reactors.R1.signals.{name}]\nrole = "{role}"\nunit = "{unit}"\n{signal}\n'
            text += f'mqtt = {{ broker = "b", topic = "{name}"{keys and ", " + keys} }}\n'
        config, self._readings = config_of(text), {}
        self.source = build_sources(config, self._readings.__setitem__, identity="a")["mqtt.b"]
        self.core, self.seen = Core(config), []

    async def until(self, condition, later=0.0):
        """Tick until `condition(value, quality, reason)`. `later` is added to the core's clock."""
        async with asyncio.timeout(60):
            while True:
                await self.source.poll()
                tick = self.core.step(Frame(NOON * 1000, time.monotonic() + later, self._readings))
                self.seen.append((float(tick.values[0]), int(tick.qualities[0]), tick.reasons.get(0, "")))
                if condition(*self.seen[-1]):
                    return self.seen[-1]
                await asyncio.sleep(0.01)

    async def shows(self, value):
        await self.until(lambda shown, quality, _: (shown, quality) == (value, 0))

    async def count(self, counter, least):
        await until(lambda: self.source.counters()[counter] >= least, counter)

    def faults(self):
        return [id for id, alarm in self.core.board.alarms.items() if "signal_fault" in id and alarm.active]


@asynccontextmanager
async def watching(mosquitto, keys="", signal='stale_after = "1h"', unit="m3/h"):
    line = Line(mosquitto.port)
    async with await asyncio.start_server(line.serve, "127.0.0.1", 0) as server:
        agent = Agent(server.sockets[0].getsockname()[1], keys, signal, unit)
        agent.line = line
        async with running(agent.source):
            await agent.count("connects", 1)
            yield agent
        line.cut()


async def missed(agent, mosquitto, payload):
    """Publish during a break, and wait until the broker has replayed what it retains."""
    agent.line.cut()
    await agent.count("connection_failures", 1)
    await agent.until(lambda *_: True)
    if payload:
        mosquitto.publish("feed", payload, retain=True)
    heard = agent.source.counters()["messages"]
    agent.line.whole.set()
    await agent.count("messages", heard + len(mosquitto.retained()))
    return await agent.until(lambda *_: True)


@pytest.mark.parametrize(
    ("payload", "shown", "quality"), [("260", 260, 1), ("NaN", math.nan, 2), ("50", 50, 0), (None, 50, 0)]
)
async def test_a_change_during_a_break_does_not_leave_the_old_value_good(mosquitto, payload, shown, quality):
    async with watching(mosquitto) as agent:
        mosquitto.publish("feed", "50", retain=True)
        await agent.shows(50)
        assert (await missed(agent, mosquitto, payload))[:2] == pytest.approx((shown, quality), nan_ok=True)
        assert agent.core.board.alarms["R1.washout"].active == (payload == "260")
        mosquitto.publish("feed", "60", retain=True)
        await agent.shows(60)


@pytest.mark.parametrize("keys", ["", ON_CHANGE])
async def test_an_old_retained_value_does_not_come_back_after_a_break(mosquitto, keys):
    mosquitto.publish_many([("feed", "9", 1, True)] + [("state", "online", 1, True)] * bool(keys))
    async with watching(mosquitto, keys) as agent:
        mosquitto.publish("feed", "50")
        await agent.shows(50)
        assert (await missed(agent, mosquitto, None))[1] == 2


async def test_a_last_will_voids_a_senders_signals_with_one_alarm(mosquitto):
    sender = Client(CallbackAPIVersion.VERSION2)
    sender.will_set("state", "Offline", retain=True)
    sender.connect("127.0.0.1", mosquitto.port)
    while not sender.is_connected():
        sender.loop()
    async with watching(mosquitto, WILL) as agent:
        mosquitto.publish_many(
            [("state", "Online", 1, True), ("loop", "5", 1, False), ("feed", "50", 1, False)]
        )
        await agent.shows(50)
        sender.socket().shutdown(socket.SHUT_RDWR)
        await agent.until(lambda _, quality, reason: quality == 2 and "it says 'offline'" in reason)
        mosquitto.publish("state", "online", retain=True)
        await agent.until(lambda _, quality, reason: quality == 2 and "has not sent this signal" in reason)
        assert agent.faults() == ["signal_fault.mqtt.b.state"]
        mosquitto.publish("feed", "55")
        await agent.shows(55)
    sender.socket().close()


async def test_a_steady_value_lives_as_long_as_its_sender(mosquitto):
    mosquitto.publish_many([("feed", "50", 1, True), ("state", '{"up": true}', 1, True)])
    async with watching(mosquitto, ON_CHANGE + ', online_path = "up"', 'stale_after = "1s"') as agent:
        await agent.shows(50)
        since = time.monotonic()
        assert (await agent.until(lambda *_: time.monotonic() - since > 1.1))[:2] == (50, 0)
        assert (await missed(agent, mosquitto, "260"))[:2] == (260, 0)
        assert agent.seen[-2][1] == 2, "unknown during the break"
        mosquitto.publish("state", '{"up": false}', retain=True)
        await agent.until(lambda _, quality, __: quality == 2)
        mosquitto.publish_many([("feed", "70", 1, True), ("state", '{"up": true}', 1, True)])
        await agent.shows(70)


async def test_the_retained_value_of_a_dead_sender_does_not_count_when_it_returns(mosquitto):
    mosquitto.publish_many([("feed", "50", 1, True), ("state", "offline", 1, True)])
    async with watching(mosquitto, ON_CHANGE) as agent:
        await agent.count("messages", 2)
        mosquitto.publish("state", "online", retain=True)
        await agent.until(lambda _, __, reason: "has not sent this signal" in reason)
        assert {quality for _, quality, _ in agent.seen} == {2}


@pytest.mark.parametrize(("keys", "end"), [("", (math.nan, 2)), (ON_CHANGE, (0, 0))])
async def test_a_total_that_is_sent_on_change_does_not_keep_its_rate(mosquitto, keys, end):
    mosquitto.publish("state", "online", retain=True)
    signal = 'stale_after = "1h"\nidle_after = "0.5s"\nrate_window = "0.1s"'
    async with watching(mosquitto, keys, signal, "L") as agent, asyncio.timeout(60):
        pulses = 0
        while not (await agent.until(lambda *_: True))[0] > 0:
            mosquitto.publish("feed", str(pulses := pulses + 1))
            await asyncio.sleep(0.02)
        last = await agent.until(lambda value, *_: not value > 0)
    assert last[:2] == pytest.approx(end, nan_ok=True)


@pytest.mark.parametrize(
    ("keys", "payload", "retained", "words"),
    [
        ('path = "flow", skip_missing = true', '{"Flow": 5}', False, "has no flow (found 'Flow')"),
        ('path = "v", where = { id = "FT1" }', '{"id": "FT2", "v": 5}', False, "skipped: id is 'FT2'"),
        ('path = "v", time_path = "t"', f'{{"v": 5, "t": {NOON}}}', False, "time of the last change"),
        ('path = "v", time_path = "t"', f'{{"v": 5, "t": {NOON}}}', True, "only a retained message has come"),
        ("", "50", True, "only a retained message has come (50)"),
        (ON_CHANGE, "50", True, "waits for its sender to be online"),
    ],
)  # fmt: skip
async def test_the_reason_says_what_came_and_why_it_was_not_used(mosquitto, keys, payload, retained, words):
    if retained:
        mosquitto.publish("feed", payload, retain=True)
    async with watching(mosquitto, keys) as agent:
        await agent.until(lambda *_: True, later=-3601)
        if not retained:
            mosquitto.publish("feed", payload)
        await agent.count("messages", 1)
        _, quality, reason = await agent.until(lambda *_: True)
    assert quality == 2 and words in reason and "link" not in reason


TAGS = 'path = "d[id=FT1].v", time_path = "d[id=FT1].t"'


@pytest.mark.parametrize(
    ("keys", "payloads", "value"),
    [
        (TAGS, ['{"d": [{"id": "FT1", "v": 7, "t": NOW}, {"id": "FT1", "v": 6, "t": 1705320000}]}'], 7),
        ('path = "v", where = { id = "FT1" }', ['{"id": "FT1", "v": 7}', '{"id": "FT2", "v": 6}'], 7),
        ("", ['"00E1"'], math.nan),
        ("hex = true", ['"00E1"'], 225),
        ('path = "v", status_path = "q", status_optional = true', ['{"v": 7}'], 7),
        ('path = "v", status_path = "q", status_optional = true', ['{"v": 7}', '{"v": 7, "q": 8}'], math.nan),
        ("words = { on = 40, off = 0 }", ["OFF", "ON"], 40),
    ],
)
async def test_a_gateways_messages_become_the_signal(mosquitto, keys, payloads, value):
    async with watching(mosquitto, keys) as agent:
        mosquitto.publish_many([("feed", p.replace("NOW", str(time.time())), 1, False) for p in payloads])
        await agent.count("messages", len(payloads))
        shown, _, reason = await agent.until(lambda *_: True)
    assert shown == pytest.approx(value, nan_ok=True) and "waiting" not in reason


def read(document, **keys):
    data = document if isinstance(document, bytes) else json.dumps(document).encode()
    reader = Reader(MqttPoint(broker="b", topic="t", **keys).settings())
    reading = reader.read(Message(data, False, 0.0, NOON), Payload(data))
    return reading and (reading.fault or reading.value)


BATCH = {"path": "[*].values.flow", "time_path": "[*].ts"}
SAMPLES = {"path": "[id=1].v", "time_path": "[id=1].t", "status_path": "[id=1].q", "status_optional": True}
OPTIONAL = {"path": "v", "status_path": "q", "status_optional": True}
PUMP = {"words": {"On": 40, "true": 40, "1": 40, "false": 0}}


def sample(age, **values):
    return {"id": 1, "t": NOON - age, "ts": (NOON - age) * 1000, "values": values, **values}


@pytest.mark.parametrize(
    ("document", "keys", "expected"),
    [
        ([sample(9, flow=1), sample(2, flow=2), sample(5, flow=3), sample(0, ph=7)], BATCH, 2),
        ([sample(0, ph=7), sample(2, flow=2)], BATCH, 2),
        ([sample(0, ph=7)], BATCH | {"skip_missing": True}, None),
        ([sample(1, flow=1), sample(1, flow=1)], BATCH, 1),
        ([sample(1, flow=1), sample(1, flow=2)], BATCH, "with the same time"),
        ([sample(1, flow=1), sample(2, flow=2)], {"path": "[*].flow"}, "with a time_path"),
        ([sample(1, flow=1), sample(2, flow=2)], BATCH | {"time_path": "[0].t"}, "with a time_path"),
        ([sample(1, flow=1)] * 1001, BATCH, "more than 1000 times"),
        ([sample(9, v=1, q="bad"), sample(2, v=2)], SAMPLES, 2),
        ([sample(9, v=1), sample(2, q="bad")], SAMPLES | {"skip_missing": True}, "marks the value as bad"),
        ({"a": {"n": 7}, "v": 3}, {"path": "v", "where": {"a.n": 7}}, 3),
        ({"v": 3}, {"path": "v", "where": {"a.n": 7}}, None),
        ({"n": 7}, {"path": "v", "where": {"n": 7}}, "has no v"),
        (b"junk", {"path": "v", "where": {"n": 7}}, "not JSON"),
        (b"00E1", {}, "set hex"),
        (b"1e3", {}, 1000),
        ({"v": "12e3"}, {"path": "v"}, "set hex"),
        ({"v": "00FA"}, {"path": "v"}, "set hex"),
        (b'{"v": 12e3}', {"path": "v"}, 12000),
        ({"v": "0x0010"}, {"path": "v", "hex": True, "scale": 0.5}, 8),
        (b"FFFF", {"hex": True, "sentinels": 0xFFFF}, "mark for no value"),
        ({"v": 10}, {"path": "v", "hex": True}, "hex digits"),
        ({"v": 3, "q": 192}, OPTIONAL | {"status_good": 192}, 3),
        ({"v": 3, "q": None}, OPTIONAL, "marks the value as bad"),
        ({"v": 3}, {"path": "v", "status_path": "q", "status_good": 192}, "set status_optional"),
        (b" oN\n", PUMP, 40),
        ({"v": True}, PUMP | {"path": "v"}, 40),
        ({"v": 1.0}, PUMP | {"path": "v"}, 40),
        ({"v": False}, PUMP | {"path": "v"}, 0),
        (b"2", PUMP, "none of `words`"),
        (b"ON", {}, "`words` gives"),
    ],
)  # fmt: skip
def test_payload(document, keys, expected):
    found = read(document, **keys)
    assert expected in found if isinstance(expected, str) else found == expected


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"on_change": True}, "on_change: needs online_topic"),
        ({"online_topic": "t"}, "must be another topic"),
        ({"where": {"id": 1}}, "where: needs path"),
        ({"path": "v", "status_optional": True}, "status_optional: needs status_path"),
        ({"words": {"on": 1, "ON": 2}}, "a word twice"),
        ({"words": {"on": 1}, "hex": True}, "not both"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        MqttPoint(broker="b", topic="t", **keys)
