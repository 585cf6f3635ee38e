"""The driver on a real broker, with the npm sparkplug-client as the edge node."""

import asyncio
import glob
import json
import re
from contextlib import asynccontextmanager

import pytest

from agent.config.sparkplug import SparkplugBroker, SparkplugPoint
from drivers.mqtt.connection import connected
from drivers.mqtt.settings import Broker
from drivers.sparkplug import source
from tests.drivers.mqtt.rig import running, subscribed, until
from tests.drivers.sparkplug import wire
from tests.support.servers import Mosquitto
from tests.support.sparkplug import REBIRTH, EdgeNode, metric

BIRTHS = {
    "": [metric("Signal", -87, "Int16", alias=1)],
    "r1": [metric("Feed", 50, alias=2), metric("Total", 4294967209, "UInt32", alias=3)],
    "unread": [metric("Other", 1, alias=4)],
}
POINTS = {"feed": ("r1", "Feed"), "total": ("r1", "Total"), "own": (None, "Signal")}
NODE = "sparkplug.scada.plant.edge"


class Host:
    """A source with `POINTS`, and the newest reading of each."""

    def __init__(self, url, request_rebirth=True, **keys):
        self.newest, self.values = {}, set()
        broker = SparkplugBroker(url=url, request_rebirth=request_rebirth, rebirth_interval="1s", **keys)
        points = {
            key: SparkplugPoint(broker="scada", group="plant", node="edge", device=device, metric=name)
            for key, (device, name) in POINTS.items()
        }
        self.source = broker.connect("scada", points, self._take, identity="north", daemon=True)
        self.run = self.source.run

    def _take(self, key, reading):
        self.newest[key] = reading
        self.values.add(reading.value)

    async def has(self, **values):
        def there():
            return all(key in self.newest and self.newest[key].value == values[key] for key in values)

        await until(there, values)

    async def says(self, words, key="feed"):
        await until(lambda: key in self.newest and words in (self.newest[key].fault or ""), words)
        return self.newest[key]

    async def count(self, counter, least=1):
        await until(lambda: self.source.counters()[counter] >= least, counter)


@asynccontextmanager
async def overheard(mosquitto):
    """Yields the topic of each message on the broker, but for those that an edge node sends."""
    topics = []

    def note(topic, data, retained):
        if not re.fullmatch("spBv1.0/plant/[ND](BIRTH|DATA|DEATH)/.*", topic):
            topics.append(topic)

    async with connected(Broker("127.0.0.1", mosquitto.port, "listener"), receive=note) as connection:
        await connection.listen_to(["#"])
        yield topics
        mosquitto.publish("end", "")
        await until(lambda: "end" in topics, "the last message")
        topics.remove("end")


async def test_a_late_host_asks_for_the_births_and_reads_all_that_the_client_can_send(mosquitto):
    with EdgeNode(mosquitto, BIRTHS) as edge:
        async with overheard(mosquitto) as published, running(Host(mosquitto.url)) as host:
            await host.has(feed=50, total=4294967209, own=-87)
            for bad, says in [
                (metric(2, None), "is null"),
                (metric(2, 5, properties={"Quality": {"type": "Int32", "value": 0}}), "quality bad"),
            ]:
                edge.data("r1", bad)
                assert (await host.says(says)).unreachable is None
            edge.data("r1", metric(2, 60))
            edge.data("r1", metric(2, 999, isHistorical=True))
            for step in range(300):
                edge.data("unread", metric(4, step))
            edge.data("", metric(1, -32767, "Int16"))
            await host.has(feed=60, own=-32767)
            for algorithm, flow in (None, 61), ("DEFLATE", 62), ("GZIP", 63):
                edge.do("compress", algorithm=algorithm)
                edge.data("r1", metric(2, flow))
                await host.has(feed=flow)

            steady = host.newest["feed"]
            for _ in range(2):
                await host.source.poll()
            assert host.newest["feed"].value == 63 and host.newest["feed"].at > steady.at

            edge.do("device_death", device="r1")
            assert (await host.says("lost its device")).unreachable == f"{NODE}.r1"
            assert host.newest["own"].value == -32767
            edge.do("device_birth", device="r1")
            await host.has(feed=63)
        assert not host.values & {0, 5, 999} and host.source.counters()["gaps"] == 0
        # No STATE, which would speak for the SCADA; and no will, which the broker would send now.
        assert set(published) == {"spBv1.0/plant/NCMD/edge"} and not mosquitto.retained()
        assert edge.commands and all(command == REBIRTH for command in edge.commands)


async def test_through_a_lost_message_and_restarts_of_the_node_and_the_broker(mosquitto):
    with EdgeNode(mosquitto, BIRTHS) as edge:
        async with running(Host(mosquitto.url, reorder_timeout="0.1s")) as host:
            await host.has(feed=50)
            edge.do("lose", device="r1", metrics=[metric(2, 260)])
            edge.data("unread", metric(4, 2))
            await host.has(feed=260)
            assert host.source.counters()["gaps"] == 1

            edge.kill()
            dead = await host.says("has gone offline")
            assert (dead.unreachable, dead.void) == (NODE, True)
            edge.births = {"r1": [metric("Total", 7, "UInt32", alias=2), metric("Feed", 70, alias=3)]}
            await asyncio.to_thread(edge.start)
            edge.data("r1", metric(2, 8, "UInt32"))
            await host.has(feed=70, total=8)

            mosquitto.kill()
            gone = await host.says(f"broker 127.0.0.1:{mosquitto.port}")
            assert (gone.unreachable, gone.void) == ("sparkplug.scada", True)
            await host.source.poll()
            assert host.newest["feed"].value is None
            edge.data("r1", metric(3, 80))
            mosquitto.start()
            await host.has(feed=80)

        stopped = host.newest["feed"]
        await host.source.poll()
        assert host.newest["feed"] is stopped, "a source that has stopped keeps nothing alive"


async def test_without_request_rebirth_nothing_is_published_and_the_next_birth_is_awaited(mosquitto):
    with EdgeNode(mosquitto, BIRTHS) as edge:
        async with overheard(mosquitto) as published, running(Host(mosquitto.url, False)) as host:
            await host.count("connects")
            edge.data("r1", metric("Feed", 60))
            assert (await host.says("set request_rebirth = true")).unreachable == NODE
            assert host.values == {None}
            edge.do("birth")
            await host.has(feed=60)
        assert published == edge.commands == []


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_tls_login_and_max_payload_are_the_mqtt_drivers(tmp_path, protocol):
    with Mosquitto(tmp_path, tls=True, login=("bedwatch", "word"), client_certificate=True) as broker:
        certs = broker.certs
        keys = {"ca_file": certs.ca, "cert_file": certs.client, "key_file": certs.client_key}
        keys |= {"username": "bedwatch", "protocol": protocol, "max_payload": "1 KiB"}
        async with running(Host(broker.url, password="wrong", **keys)) as host:
            await host.says("check username and password")
        async with running(Host(broker.url, password="word", **keys)) as host:
            await host.count("connects")
            broker.publish("spBv1.0/plant/NBIRTH/edge", wire.payload(wire.metric("Signal", 3.0), seq=0))
            await host.has(own=3)
            broker.publish("spBv1.0/plant/NDATA/edge", bytes(2000))
            await host.says("2000 bytes; raise max_payload", "own")


async def test_a_refused_subscription_is_told_and_asked_for_again_and_no_request_is_sent(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(source, "RESUBSCRIBE_AFTER", 0.1)
    (plugin,) = glob.glob("/usr/lib/*/mosquitto_dynamic_security.so") or pytest.skip("no access control")
    (tmp_path / "rules.json").write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    with Mosquitto(
        tmp_path, extra=f"plugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json"
    ) as broker:
        async with running(Host(broker.url)) as host:
            assert (await host.says("refused the subscription")).unreachable == NODE
            await host.count("subscriptions_refused", 2)
    assert host.source.counters()["rebirth_requests"] == 0


async def test_an_mqtt_table_of_the_same_name_has_another_client_id(mosquitto):
    broker = SparkplugBroker(url=mosquitto.url, request_rebirth=False)
    point = SparkplugPoint(broker="plant", group="g", node="n", metric="m")
    sparkplug = broker.connect("plant", {"k": point}, lambda *_: None, identity="north", daemon=True)
    async with subscribed(mosquitto.url, {"k": "t"}), running(sparkplug):
        await until(lambda: sparkplug.counters()["connects"], "the connection")
    assert len(set(re.findall(r" as (bedwatch\S+)", mosquitto.log.read_text()))) == 2
