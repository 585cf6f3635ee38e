"""A Modbus TCP server of registers that clients can read and not write."""

import asyncio
import struct
from collections.abc import Mapping, Sequence
from typing import Self, cast

MAX_CLIENTS = 128
"""One more closes the one that has been idle longest, so that half-open sockets cannot lock a PLC out."""

_THE_SERVER = (0, 255)
"""The Modbus TCP implementation guide has a client send one of these to a server that is not a gateway."""
_HEAD = struct.Struct(">HHH")
_READ = struct.Struct(">BBHH")
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _NO_SUCH_DEVICE = 1, 2, 3, 11


class RegisterServer:
    """Serves addresses 0 to count - 1 of each device, as holding and as input registers. They start at 0.

    The addresses in `gap` are refused, like those past the end. A server of one device also answers to the
    unit ids that stand for the server itself.
    """

    def __init__(self, host: str, port: int, registers: Mapping[int, int], *, gap: range = range(0)) -> None:
        for device, count in registers.items():
            if not (0 <= device <= 255 and 0 <= count <= 65536):
                raise ValueError(f"device {device} with {count} registers does not fit Modbus")
        self.host, self.port, self._gap = host, port, gap
        self._memory = {device: bytearray(2 * count) for device, count in registers.items()}
        if len(registers) == 1:
            (memory,) = self._memory.values()
            self._memory |= dict.fromkeys(_THE_SERVER, memory)
        self._clients: dict[asyncio.Transport, None] = {}  # the one idle longest comes first
        self._server: asyncio.Server | None = None

    async def __aenter__(self) -> Self:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Client(self), self.host, self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        server, self._server = self._server, None
        if server:
            server.close()
            for transport in list(self._clients):
                transport.abort()
            await server.wait_closed()
            await asyncio.sleep(0)  # aborted transports close their sockets in the loop's next round

    def set(self, device: int, address: int, words: Sequence[int]) -> None:
        """Change registers. A request sees all of the change or none of it."""
        memory = self._memory[device]
        if address < 0 or 2 * (address + len(words)) > len(memory):
            raise ValueError(f"device {device} has no addresses {address} to {address + len(words) - 1}")
        memory[2 * address : 2 * (address + len(words))] = struct.pack(f">{len(words)}H", *words)

    def _answer(self, request: bytes) -> bytes:
        """Both are a device number and a PDU."""
        device, function = request[:2]
        memory = self._memory.get(device)
        if function not in (3, 4):
            code = _ILLEGAL_FUNCTION
        elif memory is None:
            code = _NO_SUCH_DEVICE
        elif len(request) != _READ.size:
            code = _ILLEGAL_VALUE
        else:
            _, _, address, count = _READ.unpack(request)
            in_gap = max(address, self._gap.start) < min(address + count, self._gap.stop)
            if 1 <= count <= 125 and 2 * (address + count) <= len(memory) and not in_gap:
                return bytes([device, function, 2 * count]) + memory[2 * address : 2 * (address + count)]
            code = _ILLEGAL_ADDRESS if 1 <= count <= 125 else _ILLEGAL_VALUE
        return bytes([device, function | 0x80, code])


class _Client(asyncio.BufferedProtocol):
    _transport: asyncio.Transport

    def __init__(self, server: RegisterServer) -> None:
        self._server = server
        self._clients = server._clients
        self._received = bytearray()
        self._inbox = memoryview(bytearray(1024))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._clients) >= MAX_CLIENTS:
            idlest = next(iter(self._clients))
            del self._clients[idlest]
            idlest.abort()
        self._clients[self._transport] = None
        if self._server._server is None:  # accepted just as the server stopped
            self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.pop(self._transport, None)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._inbox

    def buffer_updated(self, nbytes: int) -> None:
        self._clients[self._transport] = self._clients.pop(self._transport, None)
        received = self._received
        received += self._inbox[:nbytes]
        while len(received) >= _HEAD.size and not self._transport.is_closing():
            id_, protocol, length = _HEAD.unpack_from(received)
            if protocol or not 2 <= length <= 254:
                self._transport.abort()
            elif len(received) >= (end := _HEAD.size + length):
                reply = self._server._answer(bytes(received[_HEAD.size : end]))
                del received[:end]
                self._transport.write(_HEAD.pack(id_, 0, len(reply)) + reply)
            else:
                break

    def pause_writing(self) -> None:
        """A client that asks and never reads would fill our memory."""
        self._transport.abort()
