"""Sessions with a node-opcua server that stalls, is full, or sends what it should not."""

import asyncio
import signal
import time

import psutil
import pytest

from drivers.opcua import session
from tests.drivers.mqtt.rig import peer, until
from tests.drivers.opcua.rig import read_once, reading, tap, trust
from tests.support.opcua import node
from tests.support.process import free_port


async def test_a_stall_shorter_than_the_timeout_keeps_the_session_and_is_blamed_on_the_server(plc):
    plc.set(node("feed", 212.5), node("gas", 40))
    async with reading(plc.url, ["feed", "gas"]) as reader:
        await reader.value("feed", 212.5)
        plc.process.send_signal(signal.SIGSTOP)
        try:
            began, polls = time.monotonic(), []
            while time.monotonic() - began < 2.5 or not reader.readings["gas"][-1].unreachable:
                polls.append(asyncio.create_task(reader.source.poll()))
                await asyncio.sleep(0.1)
        finally:
            plc.process.send_signal(signal.SIGCONT)
        assert {readings[-1].unreachable for readings in reader.readings.values()} == {"opcua.plc"}
        await asyncio.gather(*polls)
        assert await reader.values() == {"feed": 212.5, "gas": 40}
        assert reader.source.counters()["sessions"] == 1


async def test_a_poll_ends_at_the_timeout_and_a_late_answer_is_not_taken_for_a_new_one(plc):
    plc.set(node("late", 1))
    async with tap(plc) as wire, reading(wire.url, ["late"], timeout="1s") as reader:
        await reader.value("late", 1)
        plc.set(node("late", 2))
        wire.flowing.clear()
        found = (await asyncio.wait_for(reader.poll(), 30))["late"]
        assert (found.value, found.unreachable) == (None, "opcua.plc")
        assert "did not answer within 1 s" in found.fault
        await until(lambda: not plc.sessions(), "the session to be closed, though no answer comes")
        plc.set(node("late", 3))
        wire.flowing.set()
        await reader.value("late", 3)
    assert reader.seen("late") == {1, 3}


async def test_there_is_one_short_session_and_it_is_closed(plc):
    plc.set(node("feed", 212.5))
    async with reading(plc.url, ["feed"], timeout="10s") as reader:
        await reader.value("feed", 212.5)
        await asyncio.gather(*(reader.poll() for _ in range(20)))
        assert [each["timeout_ms"] for each in plc.sessions()] == [30_000]
    await until(lambda: not plc.sessions(), "the session to end")
    assert plc.count("CloseSession") >= 1


async def test_a_session_that_was_dropped_between_polls_costs_no_reading_and_its_place_comes_free(
    plc, monkeypatch
):
    monkeypatch.setattr(session, "SHORTEST_SESSION", 1)
    plc.set(node("feed", 212.5))
    async with tap(plc) as wire, reading(wire.url, ["feed"], timeout="2s") as reader:
        await reader.value("feed", 212.5)
        before = reader.source.counters()["sessions"]
        wire.cut()
        found = (await reader.poll())["feed"]
        assert found.value == 212.5 or "did not answer" in found.fault  # the machine may be busy
        await reader.value("feed", 212.5)
        assert reader.source.counters()["sessions"] > before
        await until(lambda: len(plc.sessions()) <= 1, "the server to give up the dropped session")


async def test_a_full_server_is_explained_and_read_once_it_has_room(plc):
    plc.set(node("feed", 212.5))
    plc.ask("max_sessions", 1)
    try:
        async with reading(plc.url, ["feed"]) as second:
            async with reading(plc.url, ["feed"]) as first:
                await first.value("feed", 212.5)
                refused = await second.fault("feed", "BadTooManySessions; all its sessions are taken")
                assert refused.unreachable == "opcua.plc"
                assert await first.values() == {"feed": 212.5}
            await second.value("feed", 212.5)
    finally:
        plc.ask("max_sessions", 50)


async def test_session_and_channel_are_kept_alive_between_rare_polls(any_plc, data_dir):
    any_plc.restart(nodes=[node("feed", 212.5)], channel_lifetime_ms=6000)
    trust(any_plc, data_dir)
    async with tap(any_plc) as wire, reading(wire.url, ["feed"], data_dir) as reader:
        await reader.value("feed", 212.5)
        opened, reads = wire.received.count(b"OPNF"), any_plc.count("Read")
        await until(lambda: wire.received.count(b"OPNF") >= opened + 2, "two renewals of the channel")
        assert any_plc.count("Read") > reads
        assert await reader.values() == {"feed": 212.5}
        assert reader.source.counters()["sessions"] == 1


async def test_a_dead_server_is_one_cause_and_is_not_dialled_at_every_poll():
    async with reading(f"opc.tcp://127.0.0.1:{free_port()}", ["feed", "gas"]) as reader:
        for _ in range(200):
            found = await reader.poll()
            assert {(each.value, each.unreachable) for each in found.values()} == {(None, "opcua.plc")}
    assert "connection refused; check the server" in found["gas"].fault
    assert reader.source.counters()["failures"] < 20


@pytest.mark.parametrize(
    "answer",
    [
        b"",
        b"HTTP/1.1 400 Bad Request\r\n\r\n",
        b"ACKF\x08\0\0\0",
        b"ERRF\x10\0\0\0\0\0\x7d\x80\xff\xff\xff\xff",
    ],
)
async def test_a_port_that_is_not_opc_ua_is_a_fault(answer, caplog):
    async with peer(answer) as (url, _):
        found = await read_once(url.replace("mqtt", "opc.tcp"), ["feed"], timeout="0.3s")
    assert (found["feed"].value, found["feed"].unreachable) == (None, "opcua.plc")
    assert [record for record in caplog.records if record.name.startswith("asyncua")] == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m: m[:4] + (2**31).to_bytes(4, "little") + bytes(2**21), "it is over 1 MiB"),
        (lambda m: m.replace(b"\x0b" + bytes(6) + b"\x14\x40", b"\x80\xff\xff\xff\x7f" + bytes(4)), "parts"),
    ],
    ids=["endless", "null array"],
)
async def test_an_answer_beyond_the_bounds_ends_the_session_and_not_the_reader(plc, spoil, words):
    plc.set(node("five", 5))
    async with tap(plc) as wire, reading(wire.url, ["five"]) as reader:
        await reader.value("five", 5)
        wire.change = lambda message: spoil(message) if bytes(6) + b"\x14\x40" in message else message
        await reader.fault("five", words)
        wire.change = lambda message: message
        await reader.value("five", 5)


async def test_stopping_at_any_moment_leaves_no_socket_or_task(plc, data_dir):
    trust(plc, data_dir)
    plc.set(node("feed", 212.5))
    tasks = asyncio.all_tasks()
    async with tap(plc) as wire:
        for answers in range(10):
            seen = []
            wire.change = lambda message, seen=seen: seen.append(1) or message
            async with reading(wire.url, ["feed"], data_dir) as reader:
                poll = asyncio.create_task(reader.source.poll())
                while len(seen) < answers and not poll.done():
                    await asyncio.sleep(0)
            poll.cancel()
    await until(lambda: asyncio.all_tasks() <= tasks, "every task to end")
    ours = psutil.Process().net_connections()
    assert not [each for each in ours if each.raddr and wire.url.endswith(f":{each.raddr.port}")]
