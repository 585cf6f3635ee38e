"""`bedwatch probe` on a Sparkplug broker."""

import asyncio
import json

import pytest

from agent.cli import probe_signals
from agent.config.sparkplug import SparkplugBroker
from drivers.browsing import BrowseError, Query
from drivers.mqtt.connection import Connection
from drivers.sparkplug import browse
from tests.drivers.mqtt.rig import until
from tests.drivers.sparkplug import wire
from tests.drivers.sparkplug.rig import signal
from tests.drivers.sparkplug.wire import payload
from tests.support.agent import REACTOR, bedwatch
from tests.support.core import config_of
from tests.support.process import free_port
from tests.support.sparkplug import REBIRTH, EdgeNode, metric


@pytest.fixture
def listen(mosquitto, monkeypatch):
    """Browses, and listens for as long as it takes to hear `messages` and not for a fixed time."""

    async def listing(messages, query=None, request_rebirth=False, then=lambda: None):
        heard_all = asyncio.Event()
        receive, wait = browse._Heard.receive, Connection.wait

        def counted(self, topic, *rest):
            receive(self, topic, *rest)
            if "/END/" in topic:
                heard_all.set()

        async def publish_and_wait(self, event, timeout):
            await asyncio.to_thread(then)
            sent = [
                (f"spBv1.0/{topic}", data, 1, False) for topic, data in [*messages, ("plant/END/edge", b"")]
            ]
            await asyncio.to_thread(mosquitto.publish_many, sent)
            await wait(self, heard_all, 60)

        with monkeypatch.context() as patch:
            patch.setattr(browse._Heard, "receive", counted)
            patch.setattr(Connection, "wait", publish_and_wait)
            broker = SparkplugBroker(url=mosquitto.url, request_rebirth=request_rebirth)
            return await broker.browse("scada", query or Query(), identity="probe")

    return listing


def values(listing):
    return {found.path: found.value for found in listing.found}


PLANT = [
    ("plant/NBIRTH/edge", payload(wire.metric("bdSeq", 0), wire.metric("Uptime", 7), seq=0)),
    ("plant/DBIRTH/edge/r1", payload(wire.metric("Gas/Flow", 20.0, alias=1), wire.metric("Run", True))),
    ("plant/DBIRTH/edge/r10", payload(wire.metric("Feed", 5.0, quality=0), wire.metric("When", 1, 13))),
    ("plant/DDATA/edge/r1", payload(wire.metric(1, 21.0))),
    ("plant/DCMD/edge/r1", payload(wire.metric("Setpoint", 1.0))),
    ("yard/NDATA/late", payload(wire.metric("Level", 2.5), wire.metric(4, 1.0))),
]


async def test_it_lists_what_it_hears_and_says_what_it_could_not(listen):
    listing = await listen([*PLANT, ("yard/NDATA/json", b"{}")])
    assert values(listing) == {
        "plant/edge/Uptime": 7,
        "plant/edge/r1/Gas/Flow": 21,
        "plant/edge/r1/Run": "true",
        "plant/edge/r10/Feed": None,
        "plant/edge/r10/When": None,
        "yard/late/Level": 2.5,
    }
    own, gas, _, bad, date, _ = listing.found
    assert own.keys == {"group": "plant", "node": "edge", "metric": "Uptime"}
    assert gas.keys == {"group": "plant", "node": "edge", "device": "r1", "metric": "Gas/Flow"}
    assert (bad.fault, bad.type, date.keys, date.type) == (
        "has the quality bad (0)",
        "Float",
        None,
        "DateTime",
    )
    late, unreadable, advice = listing.notes
    assert "yard/late sends data, but its birth was not heard" in late
    assert "yard/json sent a message (NDATA) that cannot be read" in unreadable
    assert "request_rebirth = true" in advice


@pytest.mark.parametrize(
    ("query", "paths"),
    [
        (Query(under="plant/edge/r1/"), ["plant/edge/r1/Gas/Flow", "plant/edge/r1/Run"]),
        (Query(search="gas r1"), ["plant/edge/r1/Gas/Flow"]),
        (Query(search="up", under="plant"), ["plant/edge/Uptime"]),
    ],
)
async def test_the_list_can_be_narrowed(listen, query, paths):
    assert list(values(await listen(PLANT, query))) == paths


async def test_what_has_died_is_not_listed_with_a_value(listen):
    listing = await listen([*PLANT, ("plant/DDEATH/edge/r1", b""), ("yard/NDEATH/late", b"")])
    assert list(values(listing)) == ["plant/edge/Uptime", "plant/edge/r10/Feed", "plant/edge/r10/When"]
    assert {"Node yard/late has gone offline.", "Node plant/edge has lost its device r1."} < set(
        listing.notes
    )


async def test_a_large_plant_is_cut_short(listen, monkeypatch):
    monkeypatch.setattr(browse, "MOST_HEARD", 30)
    listing = await listen([(f"plant/NDATA/n{n}", payload(wire.metric("x", 1.0))) for n in range(50)])
    assert len(listing.found) == 16 and "cut short" in listing.notes[-1]


async def test_only_a_node_that_is_named_is_asked_and_only_with_request_rebirth(listen, mosquitto):
    with EdgeNode(mosquitto, {"r1": [metric("Feed", 50)]}) as edge:
        for query, allowed in (
            (Query(), True),
            (Query(under="plant"), True),
            (Query(under="plant/edge"), False),
        ):
            await listen([], query, allowed, lambda: edge.data("r1", metric("Feed", 51)))
        mosquitto.publish("spBv1.0/plant/NCMD/edge", payload(wire.metric("Last", True)))
        await until(lambda: edge.commands, "the test's own command")
        assert edge.commands == [[{"name": "Last", "type": "Boolean", "value": True}]]
    unanswered = await listen([], Query(under="plant/edge"), True)
    assert "did not answer the rebirth request" in unanswered.notes[-1]


@pytest.mark.parametrize(("under", "says"), [("", "connection refused"), ("plant/#", "--under")])
async def test_a_failure_is_named(under, says):
    broker = SparkplugBroker(url=f"mqtt://127.0.0.1:{free_port()}", request_rebirth=True)
    with pytest.raises(BrowseError, match=says):
        await broker.browse("scada", Query(under=under), identity="probe")


def test_the_line_that_it_prints_reads_the_metric(mosquitto, tmp_path):
    name, unit = 'Feed "A"/Flow', {"engUnit": {"type": "String", "value": "m3/h"}}
    config = tmp_path / "bedwatch.toml"
    config.write_text(f'[sparkplug.scada]\nurl = "{mosquitto.url}"\nrequest_rebirth = true\n{REACTOR}')
    with EdgeNode(mosquitto, {"r1": [metric(name, 212.5, alias=1, properties=unit)]}) as edge:
        command = "probe", "-c", config, "--browse", "scada", "--under", "plant/edge", "--wait"
        # The next try listens for longer, in case the machine is busy.
        done = next(filter(lambda run: run.returncode == 0, (bedwatch(*command, w) for w in ("1s", "20s"))))
        assert "212.5" in done.stdout and edge.commands[0] == REBIRTH
        lines = done.stdout[done.stdout.index("sparkplug = ") :]
        config.write_text(f'{config.read_text()}[reactors.R1.signals.feed]\nrole = "feed"\n{lines}')
        (row,) = json.loads(bedwatch("probe", "-c", config, "--json", "--wait", "60s").stdout)
    assert (row["source"], row["value"], row["unit"], row["quality"]) == (
        "sparkplug.scada",
        212.5,
        "m3/h",
        "good",
    )


async def test_probe_waits_for_a_node_that_is_dead_to_be_born(mosquitto):
    table = f'[sparkplug.scada]\nurl = "{mosquitto.url}"\nrequest_rebirth = false\n'
    config = config_of(table + REACTOR + signal("feed", "Feed", "feed", "m3/h", device=None))
    heard = probe_signals._Heard(config)
    reading = asyncio.create_task(probe_signals._read_once(config, heard, 60))
    await until(lambda: mosquitto.publish("spBv1.0/plant/NDEATH/edge", b"") or heard.arrivals, "the death")
    mosquitto.publish("spBv1.0/plant/NBIRTH/edge", payload(wire.metric("Feed", 50.0), seq=0))
    assert heard.pushed
    await reading
    assert heard.arrivals["R1", "feed"][0].value == 50
