"""The register server, as mbpoll and as raw bytes see it."""

import asyncio
import contextlib

import pytest

from drivers.modbus import server as server_module
from drivers.modbus.server import RegisterServer
from tests.support.modbus_tools import mbpoll


@pytest.fixture
async def server():
    async with RegisterServer("127.0.0.1", 0, {1: 10, 2: 200}) as server:
        server.set(1, 2, [0x40C3, 0x5293])
        yield server


@contextlib.asynccontextmanager
async def client(server):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)

    async def exchange(request, length):
        writer.write(bytes.fromhex(request))
        try:
            return (await reader.readexactly(length)).hex(" ")
        except (asyncio.IncompleteReadError, ConnectionError):
            return "closed"

    try:
        yield exchange
    finally:
        writer.transport.abort()


@pytest.mark.parametrize("table", ["3", "4"])
async def test_mbpoll_reads_both_tables(server, table):
    floats = await asyncio.to_thread(
        mbpoll, server.port, "-a", 1, "-t", f"{table}:float", "-B", "-r", 0, "-c", 2
    )
    assert floats == {0: "0", 2: "6.10383"}
    server.set(2, 199, [4711])
    words = await asyncio.to_thread(mbpoll, server.port, "-a", 2, "-t", table, "-r", 75, "-c", 125)
    assert words == dict.fromkeys(range(75, 199), "0") | {199: "4711"}


@pytest.mark.parametrize(("table", "values"), [("4", [5]), ("4", [5, 6]), ("0", [1])])
async def test_mbpoll_cannot_write(server, table, values):
    with pytest.raises(RuntimeError, match="Illegal function"):
        await asyncio.to_thread(mbpoll, server.port, "-t", table, "-r", 2, write=values)
    assert await asyncio.to_thread(mbpoll, server.port, "-t", "4:hex", "-r", 2) == {2: "0x40C3"}


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("0007 0000 0006 01 03 0009 0002", "01 83 02"),
        ("0007 0000 0006 01 04 0000 0000", "01 84 03"),
        ("0007 0000 0006 02 03 0000 007e", "02 83 03"),
        ("0007 0000 0003 01 03 00", "01 83 03"),
        ("0007 0000 0006 09 03 0000 0001", "09 83 0b"),
    ],
)
async def test_bad_requests_get_their_exception(server, request_, reply):
    async with client(server) as exchange:
        assert await exchange(request_, 9) == f"00 07 00 00 00 03 {reply}"


async def test_requests_may_be_joined_and_cut_anywhere(server):
    async with client(server) as exchange:
        first = await exchange("0001 0000 0006 01 03 0002 0001  0002 0000 0006 01", 11)
        second = await exchange("04 0003 0001", 11)
    assert (first, second) == ("00 01 00 00 00 05 01 03 02 40 c3", "00 02 00 00 00 05 01 04 02 52 93")


async def test_another_protocol_is_hung_up_on(server):
    async with client(server) as exchange:
        assert await exchange(b"GET / HTTP/1.1\r\n\r\n".hex(), 1) == "closed"


async def test_idle_clients_make_room_for_new_ones(server, monkeypatch):
    monkeypatch.setattr(server_module, "MAX_CLIENTS", 2)
    read = "0001 0000 0006 01 03 0002 0001"
    async with client(server) as busy, client(server) as idle:
        for exchange in (idle, busy):
            await exchange(read, 11)
        async with client(server) as new:
            assert [(await exchange(read, 11))[-5:] for exchange in (new, busy, idle)] == [
                "40 c3",
                "40 c3",
                "losed",
            ]


async def test_a_taken_port_is_an_os_error(server):
    with pytest.raises(OSError, match="in use"):
        async with RegisterServer("127.0.0.1", server.port, {1: 1}):
            pass


async def test_stopping_closes_the_clients():
    async with contextlib.AsyncExitStack() as stack:
        async with RegisterServer("127.0.0.1", 0, {1: 1}) as server:
            exchange = await stack.enter_async_context(client(server))
            assert await exchange("0001 0000 0006 01 03 0000 0001", 11) != "closed"
        assert await exchange("0001 0000 0006 01 03 0000 0001", 11) == "closed"


@pytest.mark.parametrize("address", [-1, 9])
async def test_set_cannot_grow_the_map(server, address):
    with pytest.raises(ValueError, match="has no addresses"):
        server.set(1, address, [1, 2])


@pytest.mark.parametrize(
    ("unit", "reply"), [("ff", "05 ff 03 02 12 67"), ("00", "05 00 03 02 12 67"), ("09", "03 09 83 0b")]
)
async def test_a_server_of_one_device_answers_to_the_unit_ids_of_modbus_tcp(unit, reply):
    async with RegisterServer("127.0.0.1", 0, {7: 10}) as server, client(server) as exchange:
        server.set(7, 2, [4711])
        answer = await exchange(f"0001 0000 0006 {unit} 03 0002 0001", 5 + len(reply.split()))
    assert answer == f"00 01 00 00 00 {reply}"
