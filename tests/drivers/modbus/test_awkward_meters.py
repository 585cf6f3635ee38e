"""Meters that keep to Modbus in their own way. On a loaded machine a value may be late, and never wrong."""

import asyncio
import json
import struct
import time

import pytest

from agent.config.modbus import ModbusPoint
from tests.support.agent import bedwatch
from tests.support.modbus import Meters, Rig, at, counting, word

MODES = ["tcp", "rtu", "ascii"]


def apart(count):
    return {address: word(address) for address in range(100, 100 * count + 1, 100)}


def right(points):
    return {address: address for address in points}


def deaf(seconds, lose=()):
    """A meter that hears nothing for `seconds` after each reply. It also loses the requests in `lose`."""
    replied, count = 0.0, 0

    def script(asked, reply):
        nonlocal replied, count
        count += 1
        if count in lose or time.monotonic() - replied < seconds:
            return b""
        replied = time.monotonic()
        return reply

    return script


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
async def test_a_meter_that_is_deaf_after_each_reply_is_read_again_after_a_lost_request(mode):
    async with (
        Meters(mode, {1: counting()}, deaf(0.05, lose=[1])) as meters,
        Rig(meters.url, {"x": word(100)}, timeout="1s") as rig,
    ):
        assert [await rig.values(), await rig.values()] == [{"x": None}, {"x": 100}]


@pytest.mark.parametrize(("seconds", "polls"), [(0.05, 2), (0.15, 4)])
async def test_a_deaf_meter_with_several_requests_gets_the_rest_that_it_needs(seconds, polls):
    points = apart(3)
    async with (
        Meters("rtu", {1: counting()}, deaf(seconds)) as meters,
        Rig(meters.url, points, timeout="700ms", max_backoff="0s") as rig,
    ):
        await rig.until(right(points), polls=polls)


async def test_a_meter_that_needs_no_rest_is_soon_read_at_full_speed_again(monkeypatch):
    points, rests, sleep = apart(3), [], asyncio.sleep
    async with (
        Meters("tcp", {1: counting()}, deaf(0, lose=[2])) as meters,
        Rig(meters.url, points, timeout="1s") as rig,
    ):
        await rig.until(right(points))
        monkeypatch.setattr(asyncio, "sleep", lambda seconds: rests.append(seconds) or sleep(seconds))
        assert await rig.values() == right(points)
        assert rests == []


async def test_a_request_that_is_always_ignored_does_not_slow_the_others_for_good(monkeypatch):
    rests, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: rests.append(seconds) or sleep(seconds))
    async with (
        Meters("tcp", {1: counting()}, lambda asked, reply: b"" if asked.address == 300 else reply) as meters,
        Rig(meters.url, apart(3), timeout="100ms", max_backoff="0s", resync=False) as rig,
    ):
        for _ in range(30):
            rests.clear()
            if await rig.values() == {100: 100, 200: 200, 300: None} and len(meters.asked) > 6 and not rests:
                return
    pytest.fail(f"still resting for {rests}")


@pytest.mark.parametrize("blocks", [1, 2])
@pytest.mark.parametrize(("every", "after_a_loss"), [(3, False), (3, True), (2, False)])
async def test_a_meter_that_is_often_busy_is_read_at_every_poll(blocks, every, after_a_loss):
    def script(asked, reply):
        if after_a_loss and len(meters.asked) == 1:
            return b""
        return reply if len(meters.asked) % every else meters.refusal(asked, 6)

    points = apart(blocks)
    async with Meters("rtu", {1: counting()}, script) as meters, Rig(meters.url, points, timeout="1s") as rig:
        if after_a_loss:
            await rig.poll()
        assert [await rig.values() for _ in range(3)] == [right(points)] * 3


async def test_busy_does_not_prove_that_a_late_reply_is_out_of_the_way():
    replies = []

    def script(asked, reply):
        replies.append(reply)
        return {1: b"", 2: meters.refusal(asked, 6), 3: replies[0] + reply}.get(len(replies), reply)

    async with (
        Meters("rtu", {1: counting()}, script) as meters,
        Rig(meters.url, apart(2), timeout="300ms") as rig,
    ):
        await rig.until(right(apart(2)))


async def test_a_meter_that_stays_busy_says_so():
    async with (
        Meters("tcp", {1: counting()}, lambda asked, _: meters.refusal(asked, 6)) as meters,
        Rig(meters.url, {"x": word(1)}) as rig,
    ):
        reading = (await rig.poll())["x"]
    assert "is busy" in reading.fault and reading.unreachable and len(meters.asked) == 3


class Closing(Meters):
    """It serves so many requests on a connection, and closes it when the next is already on its way."""

    replies = 1

    async def _serve(self, reader, writer):
        self._handlers.add(asyncio.current_task())
        try:
            for _ in range(self.replies):
                writer.write(self.reply(await self._request(reader)))
            await reader.read(1)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        writer.close()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("replies", [1, 2])
async def test_a_server_that_closes_after_a_reply_is_read(mode, replies):
    async with Closing(mode, {1: counting()}) as meters, Rig(meters.url, apart(3)) as rig:
        meters.replies = replies
        assert [await rig.values() for _ in range(2)] == [right(apart(3))] * 2


@pytest.mark.parametrize(
    ("value", "exponent", "between"),
    [
        (0, 4, "served"),
        (4, 0, "served"),
        (0, 4, "refused"),
        (4, 0, "refused"),
        (0, 4, "ignored"),
        (0, 500, ""),
    ],
)
async def test_a_value_and_its_exponent_are_of_one_moment(value, exponent, between):
    """99.9 is 999 and -1, or 9990 and -2. The meter changes over after the requests in `changes`."""
    registers = (counting(0, 9) if between == "served" else {}) | {value: 999, exponent: 0xFFFF}
    changes = {2, 7, 10, 15, 18, 25, 32, 35}

    def script(asked, reply):
        if len(meters.asked) in changes:
            registers.update({value: 10989 - registers[value], exponent: registers[exponent] ^ 1})
        return b"" if between == "ignored" and asked.count > 2 else reply

    point = {"x": word(value, exponent={"address": exponent})}
    async with Meters("tcp", {1: registers}, script) as meters, Rig(meters.url, point, timeout="1s") as rig:
        values = [(await rig.values())["x"] for _ in range(16)]
    known = [each for each in values if each is not None]
    assert known == pytest.approx([99.9] * len(known)) and len(known) >= 16 - len(changes)
    if between == "served":
        assert [asked[3:] for asked in meters.asked] == [(0, 5)] * 16


async def test_a_status_is_read_after_the_value_that_it_vouches_for():
    registers = {0: 0, 50: 180}

    def fail(asked, reply):
        if len(meters.asked) == 1:
            registers.update({0: 1, 50: 0})

    async with (
        Meters("tcp", {1: registers}, fail) as meters,
        Rig(meters.url, {"x": word(50, status={"address": 0})}) as rig,
    ):
        assert await rig.values() == {"x": None}


@pytest.mark.parametrize(
    ("words", "keys", "value"),
    [
        ("0987", {"type": "bcd16"}, 987),
        ("1234 5678", {"type": "bcd32"}, 12345678),
        ("5678 1234", {"type": "bcd32", "order": "CDAB", "scale": 0.5}, 6172839),
        ("7856 3412", {"type": "bcd32", "order": "DCBA"}, 12345678),
        ("0000 0012 3456 7890", {"type": "bcd64"}, 1234567890),
        ("12A4", {"type": "bcd16"}, None),
        ("9999", {"type": "bcd16", "sentinels": [9999, 0xFFFF]}, None),
        ("0099", {"type": "bcd16", "sentinels": [153]}, 99),
    ],
)
async def test_bcd(words, keys, value):
    async with Meters("tcp", {1: at(0, words)}) as meters, Rig(meters.url, {"x": word(0, **keys)}) as rig:
        assert await rig.values() == {"x": value}


def test_a_bcd_total_wraps_at_its_digits():
    assert ModbusPoint(bus="b", address=0, type="bcd32", scale=0.5).modulus == 5e7


class Enron(Meters):
    """A flow computer: 16-bit registers below 5000, and 32-bit ones from there."""

    def __init__(self, mode):
        floats = {7001: "4251 999A", 7002: "40C3 5293", 7003: "3E80 0000"}
        super().__init__(mode, {1: {3001: "0007", 5001: "0001 E240", **floats}})

    def reply(self, asked):
        texts = [self.devices[1].get(asked.address + i) for i in range(asked.count)]
        if None in texts:
            return self.refusal(asked, 2)
        data = bytes.fromhex("".join(texts))
        return self.frame(asked, struct.pack("BBB", 1, asked.function, len(data)) + data)


@pytest.mark.parametrize("mode", MODES)
async def test_enrons_registers_are_read_beside_ordinary_ones(mode):
    points = {address: word(address, type="float32", register_bits=32) for address in (7001, 7002, 7003)}
    points |= {5001: word(5001, type="uint32", register_bits=32), 3001: word(3001)}
    async with Enron(mode) as meters, Rig(meters.url, points) as rig:
        values = await rig.values()
    assert values == pytest.approx({7001: 52.4, 7002: 6.10383, 7003: 0.25, 5001: 123456, 3001: 7})
    assert [asked[3:] for asked in meters.asked] == [(3001, 1), (5001, 1), (7001, 3)]


async def test_without_register_bits_the_fault_names_that_key():
    async with Enron("tcp") as meters, Rig(meters.url, {"x": word(7001, type="float32")}) as rig:
        assert "register_bits = 32" in (await rig.poll())["x"].fault


def test_a_register_of_32_bits_needs_a_type_that_fills_it():
    with pytest.raises(ValueError, match="does not fill 32 bits"):
        ModbusPoint.model_validate({"bus": "b", **word(0, register_bits=32)})


async def probe(meters, address, expect, *more):
    arguments = "--url", meters.url, "--address", address, "--expect", expect, *more
    return (await asyncio.to_thread(bedwatch, "probe", *arguments)).stdout


async def test_probe_offers_bcd_first_when_all_digits_agree():
    async with Meters("tcp", {1: at(0, "0000 0012 3456 0000 0000 0000")}) as meters:
        best = json.loads(await probe(meters, 1, 12345.6, "--json", "--timeout", "30s"))["matches"][0]
    assert (best["address"], best["type"], best["order"], best["factor"]) == (1, "bcd32", "ABCD", 0.1)


@pytest.mark.parametrize(("mode", "timeout"), [("tcp", "30s"), ("rtu", "500ms")])
async def test_probe_offers_enrons_registers(mode, timeout):
    async with Enron(mode) as meters:
        printed = await probe(meters, 7001, 52.4, "--timeout", timeout, "--around", int(mode == "tcp"))
    first = printed.split("likeliest first:\n")[1].splitlines()[0]
    assert first.endswith('address = 7001, type = "float32", order = "ABCD", register_bits = 32')
